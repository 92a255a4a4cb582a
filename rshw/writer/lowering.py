"""Translates Amaranth's values and statements to the intermediate form. Each field of a signal becomes a net."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from amaranth.hdl import Shape, Signal, Value
from amaranth.hdl import _ast as ast

from rshw.hdl.parts.notes import constant_notes, fields_of, notes
from rshw.writer.form import Assign, Const, Expr, If, NamedConstant, Net, Op, Ref, Statement, Unsupported, Word, whole
from rshw.writer.simplify import ONE, ZERO, binary, cat, chained, compare, const, invert, mux, repeat

_REDUCTIONS = {"b": "any", "r|": "any", "r&": "all", "r^": "parity"}
#: Each of Amaranth's comparisons as one of the intermediate form, and whether the operands are swapped.
_COMPARISONS = {"==": ("==", 0), "!=": ("!=", 0), "<": ("<", 0), ">=": (">=", 0), ">": ("<", 1), "<=": (">=", 1)}
_RESULTS = {"+": "sum", "-": "difference", "*": "product"}
#: A multiplexer of at least this many constants is written as a table.
_MIN_TABLE_ENTRIES = 4


def constant_bits(value: ast.Const, start: int, width: int) -> Const:
    """Some bits of an Amaranth constant, which keep the constant's name if they hold its whole value."""
    known = constant_notes(value)
    named = known and NamedConstant(known.name, value.value, known.note, known.is_number)
    return const(value.value >> start, width, None if start else named)


@dataclass(eq=False)
class FieldNet(Net):
    """One field of an Amaranth signal. All the modules that the field passes through share this object."""

    signal: Any = field(default=None, repr=False)
    offset: int = 0
    dispensable: bool = False

    @property
    def init(self) -> Const:
        reset = notes(self.signal).reset
        if reset is not None and reset.value == self.signal.init:
            return constant_bits(reset, self.offset, self.width)
        return const(self.signal.init >> self.offset, self.width)


class FieldNets:
    """Splits a signal into a net for each field, and gives the same nets each time."""

    def __init__(self) -> None:
        self._known: dict[int, list[FieldNet]] = {}

    def __call__(self, signal: Signal) -> list[FieldNet]:
        if id(signal) not in self._known:
            own, name = notes(signal), re.sub("_+", "_", signal.name)
            self._known[id(signal)] = [
                FieldNet(
                    f"{name}_{path}".strip("_"), width, note, own.formula, own.unread, dict(signal.attrs), own.generic,
                    signal=signal, offset=offset, dispensable=own.dispensable or not note,
                )
                for path, offset, width, note in fields_of(signal)
            ]  # fmt: skip
        return self._known[id(signal)]


class Drive(NamedTuple):
    """An assignment to some bits of one net, from the bits of `value` that start at `offset`."""

    target: Ref
    value: Value
    offset: int


class Lowering:
    """The translation of one module.

    Neither language can slice an expression, so a sum or a product whose upper bits are used gets a wire of its own.
    `extra` collects the assignments to those wires.
    """

    def __init__(self, field_nets: FieldNets) -> None:
        self._field_nets = field_nets
        self._shapes: dict[int, tuple[Value, Shape]] = {}
        self._hoisted: dict[int, Ref] = {}
        #: The net that is being assigned, after which an extra wire is named.
        self._target = ""
        self.domains: dict[str, Any] = {}
        self.extra: list[Assign] = []

    def _shape(self, value: Value) -> Shape:
        if id(value) not in self._shapes:
            self._shapes[id(value)] = value, value.shape()
        return self._shapes[id(value)][1]

    def whole(self, value: Value) -> Expr:
        return self.bits(value, 0, self._shape(value).width)

    def bits(self, value: Value, start: int, stop: int) -> Expr:
        """A range of a value's bits. Above its width the value is sign-extended, or zero-extended if unsigned."""
        shape = self._shape(value)
        if start >= stop:
            return const(0, 0)
        if isinstance(value, ast.Const):
            return constant_bits(value, start, stop - start)
        # Amaranth's sums, differences and products never overflow, so they can be computed at any width.
        if isinstance(value, ast.Operator) and value.operator in _RESULTS and not start:
            operands = [self.bits(operand, 0, stop) for operand in value.operands]
            return binary(value.operator, *[const(0, stop), *operands][-2:])
        if stop <= shape.width:
            return self._within(value, start, stop)
        top = self.bits(value, shape.width - 1, shape.width) if shape.signed else ZERO
        return cat([self.bits(value, start, shape.width), repeat(top, stop - max(start, shape.width))])

    def _within(self, value: Value, start: int, stop: int) -> Expr:
        if isinstance(value, ast.Signal):
            return cat(self._refs(value, start, stop))
        if isinstance(value, ast.ClockSignal | ast.ResetSignal) and value.domain in self.domains:
            domain = self.domains[value.domain]
            return self.whole(domain.clk if isinstance(value, ast.ClockSignal) else domain.rst or ast.Const(0, 1))
        if isinstance(value, ast.Slice):
            return self.bits(value.value, value.start + start, value.start + stop)
        if isinstance(value, ast.Concat):
            return cat(self.bits(*each) for each in self._covered(value, start, stop))
        if isinstance(value, ast.SwitchValue):
            result: Expr = const(0, stop - start)
            for patterns, choice in value.cases[::-1]:
                result = mux(self._matches(value.test, patterns), self.bits(choice, start, stop), result)
            return result
        if isinstance(value, ast.Operator):
            return self._operator(value, start, stop)
        raise Unsupported(value)

    def _refs(self, signal: Signal, start: int, stop: int) -> Iterator[Ref]:
        for field_net in self._field_nets(signal):
            if (low := max(0, start - field_net.offset)) < (high := min(field_net.width, stop - field_net.offset)):
                yield Ref(field_net, low, high - low)

    def _covered(self, value: ast.Concat, start: int, stop: int) -> Iterator[tuple[Value, int, int]]:
        for each in value.parts:
            width = self._shape(each).width
            if max(0, start) < min(width, stop):
                yield each, max(0, start), min(width, stop)
            start, stop = start - width, stop - width

    def _operator(self, value: ast.Operator, start: int, stop: int) -> Expr:
        kind, operands = value.operator, value.operands
        if kind in ("u", "s"):
            return self.bits(operands[0], start, stop)
        if kind in ("~", "&", "|", "^"):
            args = [self.bits(operand, start, stop) for operand in operands]
            return invert(*args) if kind == "~" else binary(kind, *args)
        if kind in _REDUCTIONS:  # not simplified yet: a one-bit operand may turn out to have the width WIDTH
            return Op(_REDUCTIONS[kind], (self.whole(operands[0]),), 1)
        if kind in _COMPARISONS:
            kind, swapped = _COMPARISONS[kind]
            shape = Shape._unify(map(self._shape, operands))
            args = [self.bits(operand, 0, shape.width) for operand in operands[:: -1 if swapped else 1]]
            return compare(f"signed {kind}" if shape.signed and kind in ("<", ">=") else kind, *args)
        if kind not in _RESULTS:
            raise Unsupported(f"the operator {kind} in {value!r}")
        if id(value) not in self._hoisted:
            result = self.whole(value)
            wire = FieldNet(f"{self._target}_{_RESULTS[kind]}", result.width, f"full {_RESULTS[kind]}, which is sliced")
            self._hoisted[id(value)] = whole(wire)
            self.extra.append(Assign(whole(wire), result))
        return Ref(self._hoisted[id(value)].net, start, stop - start)

    def _matches(self, test: Value, patterns: Sequence[str] | None) -> Expr:
        def matches(pattern: str) -> Expr:
            if "1" not in pattern and "-" not in pattern:
                return invert(Op("any", (self.whole(test),), 1))
            runs = re.finditer("[01]+", pattern[::-1])
            equal = (
                compare("==", self.bits(test, *run.span()), const(int(run[0][::-1], 2), len(run[0]))) for run in runs
            )
            return chained("&", equal, ONE)

        return ONE if patterns is None else chained("|", map(matches, patterns), ZERO)

    def _targets(self, value: Value, start: int, stop: int) -> Iterator[Ref]:
        if isinstance(value, ast.Signal):
            yield from self._refs(value, start, stop)
        elif isinstance(value, ast.Slice):
            yield from self._targets(value.value, value.start + start, value.start + stop)
        elif isinstance(value, ast.Concat):
            for each in self._covered(value, start, stop):
                yield from self._targets(*each)
        elif isinstance(value, ast.Operator) and value.operator in ("u", "s"):
            yield from self._targets(value.operands[0], start, stop)
        else:
            raise Unsupported(f"an assignment to {value!r}")

    def drives(self, statement: ast.Assign) -> Iterator[Drive]:
        offset = 0
        for target in self._targets(statement.lhs, 0, len(statement.lhs)):
            yield Drive(target, statement.rhs, offset)
            offset += target.width

    def assign(self, drive: Drive) -> Assign:
        self._target = drive.target.net.name
        return Assign(drive.target, self.bits(drive.value, drive.offset, drive.offset + drive.target.width))

    def table(self, drive: Drive) -> Assign | None:
        """The assignment as a read of a constant table, if it selects among enough constants."""
        value, name = drive.value, drive.target.net.name
        if not isinstance(value, ast.SwitchValue) or not _MIN_TABLE_ENTRIES <= len(value.cases) == 1 << len(value.test):
            return None
        keys = [(f"{index:0{len(value.test)}b}",) for index in range(len(value.cases))]
        if [key for key, entry in value.cases if isinstance(entry, ast.Const)] != keys:
            return None
        entries = tuple(const(entry.value >> drive.offset, drive.target.width).value for _, entry in value.cases)
        net = Net(f"{name}_table".upper(), drive.target.width, f"look-up table for {name}", depth=len(entries))
        net.contents, net.is_logic = entries, True
        return Assign(drive.target, Word(net, self.whole(value.test), net.width))

    def statements(self, statements: Sequence[ast.Statement]) -> tuple[Statement, ...]:
        lowered: list[Statement] = []
        for statement in statements:
            if isinstance(statement, ast.Assign):
                lowered += map(self.assign, self.drives(statement))
            elif isinstance(statement, ast.Switch):
                self._target = "condition"
                tests = [self._matches(statement.test, patterns) for patterns, _, _ in statement.cases]
                bodies = (self.statements(body) for _, body, _ in statement.cases)
                lowered.append(If(tuple(zip(tests, bodies, strict=True))))
            else:
                raise Unsupported(statement)
        return tuple(lowered)
