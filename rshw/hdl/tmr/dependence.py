"""Which bits of an elaborated design each bit depends on. Where it is in doubt, it says that one does."""

from collections.abc import Sequence
from itertools import accumulate
from typing import Any

from amaranth.hdl import Fragment, Value
from amaranth.hdl import _ast as ast
from amaranth.hdl._mem import MemoryInstance

from rshw.hdl.tmr.fragments import walk

#: A signal's `duid`, and a place in it.
Bit = tuple[int, int]
Bits = frozenset[Bit]
_NONE: Bits = frozenset()


def bits_of(target: Value) -> list[Bit]:
    """Those of something that can be assigned to."""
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


class Dependence:
    """`reads` has what each assigned bit is computed from, a register's in the next cycle. A word that is read from
    a RAM depends on what is written there."""

    def __init__(self, top: Fragment) -> None:
        self.reads: dict[Bit, set[Bit]] = {}
        self._known: dict[int, tuple[Value, list[Bits]]] = {}
        for fragment in walk(top):
            if isinstance(fragment, MemoryInstance):
                self._add_memory(fragment)
            for statements in fragment.statements.values():
                self._add(statements, _NONE)

    def of(self, *values: Value) -> Bits:
        """All the bits that the values read."""
        return _NONE.union(*(each for value in values for each in self._each(value)))

    def _add(self, statements: Sequence[Any], conditions: Bits) -> None:
        for statement in statements:
            if isinstance(statement, ast.Assign):
                self._assign(statement.lhs, statement.rhs, conditions)
            else:
                for _, body, _ in statement.cases:
                    self._add(body, conditions | self.of(statement.test))

    def _assign(self, target: Value, value: Value, conditions: Bits) -> None:
        bits = bits_of(target)
        for bit, sources in zip(bits, self._fitted(value, len(bits)), strict=True):
            self.reads.setdefault(bit, set()).update(sources, conditions)

    def _add_memory(self, memory: Any) -> None:
        for reader in memory._read_ports:
            controls = self.of(*(each for port in (reader, *memory._write_ports) for each in (port._addr, port._en)))
            for written in [port._data for port in memory._write_ports] or [ast.Const(0)]:
                self._assign(reader._data, written, controls)

    def _fitted(self, value: Value, width: int) -> list[Bits]:
        each = self._each(value)
        if len(each) >= width:
            return each[:width]
        return each + [each[-1] if value.shape().signed else _NONE] * (width - len(each))

    def _each(self, value: Value) -> list[Bits]:
        """For each bit of a value, the bits that it reads."""
        if id(value) not in self._known:
            self._known[id(value)] = value, self._work_out(value)
        return self._known[id(value)][1]

    def _work_out(self, value: Any) -> list[Bits]:
        if isinstance(value, ast.Signal):
            return [frozenset([bit]) for bit in bits_of(value)]
        if isinstance(value, ast.Slice):
            return self._each(value.value)[value.start : value.stop]
        if isinstance(value, ast.Concat):
            return [each for part in value.parts for each in self._each(part)]
        width = len(value)

        def by_place(operands: Sequence[Value], also: Bits = _NONE) -> list[Bits]:
            return [
                also.union(*column) for column in zip(*(self._fitted(each, width) for each in operands), strict=True)
            ]

        if isinstance(value, ast.SwitchValue):
            return by_place([choice for _, choice in value.cases], self.of(value.test))
        if not isinstance(value, ast.Operator):
            return [frozenset(bit for signal in value._rhs_signals() for bit in bits_of(signal))] * width
        if value.operator in ("~", "&", "|", "^", "u", "s"):
            return by_place(value.operands)
        if value.operator in ("+", "-", "*"):
            return list(accumulate(by_place(value.operands), lambda carry, own: carry | own))
        return [self.of(*value.operands)] * width
