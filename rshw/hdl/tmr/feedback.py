"""Chooses the register bits that triple logic votes on, so that every feedback loop has a voter.

A register that can hold its value is a feedback loop, and so is a cycle through a RAM. A RAM's contents and its read
and output registers are not, since they are loaded afresh before they are used. Nor is the hold of a register that
is marked as flushed, since an upset in it is shifted out.
"""

from collections.abc import Iterable, Iterator, Sequence
from graphlib import TopologicalSorter
from itertools import accumulate
from typing import Any, NamedTuple

from amaranth.hdl import Fragment, Value
from amaranth.hdl import _ast as ast
from amaranth.hdl._mem import MemoryInstance

from rshw.hdl.parts.notes import notes
from rshw.hdl.tmr.fragments import children, part_of, registers, walk

#: A signal's `duid`, and the index of one of its bits.
Bit = tuple[int, int]
Bits = frozenset[Bit]
_NONE: Bits = frozenset()


def bits_of(target: Value) -> list[Bit]:
    """The bits of an assignment's target, lowest first."""
    if isinstance(target, ast.Signal):
        return [(target.duid, at) for at in range(len(target))]
    if isinstance(target, ast.Slice):
        return bits_of(target.value)[target.start : target.stop]
    parts = target.parts if isinstance(target, ast.Concat) else target.operands
    return [bit for part in parts for bit in bits_of(part)]


def always_assigned(statements: Sequence[Any]) -> set[Bit]:
    """The bits that are assigned whatever the conditions are."""
    found: set[Bit] = set()
    for statement in statements:
        if isinstance(statement, ast.Assign):
            found.update(bits_of(statement.lhs))
        elif any(patterns is None for patterns, _, _ in statement.cases):
            found |= set.intersection(*(always_assigned(body) for _, body, _ in statement.cases))
    return found


class _FanIn:
    """`reads` maps each assigned bit of a design to the bits that it, or its next value, is computed from.

    The analysis is conservative: it may list a bit that has no effect. A RAM's read data depends on its write data.
    """

    def __init__(self, top: Fragment) -> None:
        self.reads: dict[Bit, set[Bit]] = {}
        self._cache: dict[int, tuple[Value, list[Bits]]] = {}
        for fragment in walk(top):
            if isinstance(fragment, MemoryInstance):
                self._add_memory(fragment)
            for statements in fragment.statements.values():
                self._add(statements, _NONE)

    def of(self, *values: Value) -> Bits:
        """All the bits that the values read."""
        return _NONE.union(*(each for value in values for each in self._per_bit(value)))

    def _add(self, statements: Sequence[Any], conditions: Bits) -> None:
        for statement in statements:
            if isinstance(statement, ast.Assign):
                self._assign(statement.lhs, statement.rhs, conditions)
            else:
                for _, body, _ in statement.cases:
                    self._add(body, conditions | self.of(statement.test))

    def _assign(self, target: Value, value: Value, conditions: Bits) -> None:
        bits = bits_of(target)
        for bit, sources in zip(bits, self._resized(value, len(bits)), strict=True):
            self.reads.setdefault(bit, set()).update(sources, conditions)

    def _add_memory(self, memory: Any) -> None:
        for reader in memory._read_ports:
            controls = self.of(*(each for port in (reader, *memory._write_ports) for each in (port._addr, port._en)))
            for written in [port._data for port in memory._write_ports] or [ast.Const(0)]:
                self._assign(reader._data, written, controls)

    def _resized(self, value: Value, width: int) -> list[Bits]:
        each = self._per_bit(value)
        if len(each) >= width:
            return each[:width]
        return each + [each[-1] if value.shape().signed else _NONE] * (width - len(each))

    def _per_bit(self, value: Value) -> list[Bits]:
        """For each bit of a value, the bits that it reads."""
        if id(value) not in self._cache:
            self._cache[id(value)] = value, self._analyse(value)
        return self._cache[id(value)][1]

    def _analyse(self, value: Any) -> list[Bits]:
        if isinstance(value, ast.Signal):
            return [frozenset([bit]) for bit in bits_of(value)]
        if isinstance(value, ast.Slice):
            return self._per_bit(value.value)[value.start : value.stop]
        if isinstance(value, ast.Concat):
            return [each for part in value.parts for each in self._per_bit(part)]
        width = len(value)

        def bitwise(operands: Sequence[Value], also: Bits = _NONE) -> list[Bits]:
            return [
                also.union(*column) for column in zip(*(self._resized(each, width) for each in operands), strict=True)
            ]

        if isinstance(value, ast.SwitchValue):
            return bitwise([choice for _, choice in value.cases], self.of(value.test))
        if not isinstance(value, ast.Operator):
            return [frozenset(bit for signal in value._rhs_signals() for bit in bits_of(signal))] * width
        if value.operator in ("~", "&", "|", "^", "u", "s"):
            return bitwise(value.operands)
        if value.operator in ("+", "-", "*"):
            return list(accumulate(bitwise(value.operands), lambda carry, own: carry | own))
        return [self.of(*value.operands)] * width


class _Group(NamedTuple):
    """One bit of one register, in every instance of a part. All instances get a voter or none, to stay one module.

    Groups sort in the order in which their voters are removed: wide data first, so that the voters end up on control.
    """

    is_control: bool
    narrowness: int
    title: str
    name: str
    position: int


def _flip_flops(fragment: Fragment, title: str = "") -> Iterator[tuple[Bit, _Group, bool]]:
    """Each flip-flop in and below a fragment, its group, and whether its hold is a loop that needs a voter."""
    title = getattr(part_of(fragment), "title", title)
    assigned = always_assigned(fragment.statements.get("sync", ()))
    for signal in registers(fragment):
        for bit in bits_of(signal):
            holds = bit not in assigned and not notes(signal).flushed
            yield bit, _Group(not notes(signal).bulk, -len(signal), title, signal.name, bit[1]), holds
    for child in children(fragment):
        yield from _flip_flops(child, title)


def _reached(sources: Sequence[int], start: int, through: int) -> int:
    """The flip-flops in `start` and their transitive fan-in through the flip-flops in `through`, as bit masks."""
    reached, pending = start, start & through
    while pending:
        lowest = pending & -pending
        new = sources[lowest.bit_length() - 1] & ~reached
        reached, pending = reached | new, pending ^ lowest | new & through
    return reached


def voted_bits(top: Fragment, outputs: Sequence[Value]) -> set[Bit]:
    """A minimal feedback vertex set: register bits that cut every loop on which `outputs` depend."""
    fan_in, flip_flops = _FanIn(top), list(_flip_flops(top))
    masks = {bit: 1 << number for number, (bit, _, _) in enumerate(flip_flops)}

    def mask_of(bits: Iterable[Bit]) -> int:
        mask = 0
        for bit in bits:
            mask |= masks.get(bit, 0)
        return mask

    logic = {bit: reads for bit, reads in fan_in.reads.items() if bit not in masks}
    masks |= dict.fromkeys(logic, 0)
    for bit in TopologicalSorter(logic).static_order():
        if bit in logic:
            masks[bit] = mask_of(logic[bit])
    sources = [mask_of(fan_in.reads.get(bit, ())) | (masks[bit] if holds else 0) for bit, _, holds in flip_flops]
    live = _reached(sources, mask_of(fan_in.of(*outputs)), -1)

    groups: dict[_Group, list[int]] = {}
    for number, (_, group, _) in enumerate(flip_flops):
        groups.setdefault(group, []).append(number)
    unvoted, voted = 0, set[Bit]()
    for _, numbers in sorted(groups.items()):
        trial = unvoted | sum(1 << number for number in numbers) & live
        if any(_reached(sources, sources[number], trial) & live & 1 << number for number in numbers):
            voted.update(flip_flops[number][0] for number in numbers)
        else:
            unvoted = trial
    return voted
