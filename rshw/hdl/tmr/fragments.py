"""Elaborated designs, as the hardening transforms see them.

The stages are written with ordinary registers. The transforms rewrite their fragments, as Amaranth's own
`ResetInserter` does, so they reach into Amaranth's internals. So do the writer, `parts/notes.py` and
`checks/equivalence.py`.
"""

from collections.abc import Iterator
from typing import Any

from amaranth.hdl import Const, Fragment, Signal, Value
from amaranth.hdl._ast import Assign, SignalDict
from amaranth.hdl._xfrm import StatementTransformer, ValueTransformer

from rshw.hdl.parts.notes import Part, fields_of, notes


class Retarget(StatementTransformer):
    """Turns assignments to some signals into assignments to their replacements."""

    class _Targets(ValueTransformer):
        def __init__(self, replacements: SignalDict) -> None:
            self._replacements = replacements

        def on_Signal(self, value: Signal) -> Value:
            return self._replacements.get(value, value)

    def __init__(self, replacements: SignalDict) -> None:
        self._targets = self._Targets(replacements)

    def on_Assign(self, stmt: Assign) -> Assign:
        return Assign(self._targets(stmt.lhs), stmt.rhs)


def children(fragment: Fragment) -> list[Fragment]:
    return [child for child, _, _ in fragment.subfragments]


def walk(fragment: Fragment) -> Iterator[Fragment]:
    yield fragment
    for child in children(fragment):
        yield from walk(child)


def part_of(fragment: Fragment) -> Any:
    """The `Part` that a fragment was elaborated from, or None."""
    return next((origin for origin in fragment.origins or () if isinstance(origin, Part)), None)


def registers(fragment: Fragment) -> list[Signal]:
    """A fragment's registers, except a RAM's output register, which the RAM's ECC covers."""
    found, wires = (
        fragment.statements[domain]._lhs_signals() if domain in fragment.statements else ()
        for domain in ("sync", "comb")
    )
    if mixed := [signal.name for signal in found if signal in wires]:
        raise ValueError(f"{mixed[0]} is partly a register and partly not, so it cannot be hardened")
    return sorted((signal for signal in found if not notes(signal).in_ram), key=lambda signal: signal.duid)


def register_fields(register: Signal) -> Iterator[tuple[str, Value, Const]]:
    """The name, the bits and the reset value of each field of a register. Each field is hardened by itself."""
    for path, offset, width, _ in fields_of(register):
        name = f"{register.name}_{path}".rstrip("_")
        yield name, register[offset : offset + width], Const(register.init >> offset, width)
