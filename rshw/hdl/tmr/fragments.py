"""Elaborated designs, as the hardening transforms see them.

The stages are written with ordinary registers. The transforms rewrite their fragments, as Amaranth's own
`ResetInserter` does, so with the writer they are the only code that reaches into Amaranth's internals.
"""

from collections.abc import Iterator
from typing import Any

from amaranth.hdl import Fragment, Signal, Value
from amaranth.hdl._ast import Assign, SignalDict
from amaranth.hdl._xfrm import StatementTransformer, ValueTransformer

from rshw.hdl.parts.notes import Part, notes


class Retarget(StatementTransformer):
    """Turns assignments to some signals into assignments to what stands in for them."""

    class _Targets(ValueTransformer):
        def __init__(self, stand_ins: SignalDict) -> None:
            self._stand_ins = stand_ins

        def on_Signal(self, value: Signal) -> Value:
            return self._stand_ins.get(value, value)

    def __init__(self, stand_ins: SignalDict) -> None:
        self._targets = self._Targets(stand_ins)

    def on_Assign(self, stmt: Assign) -> Assign:
        return Assign(self._targets(stmt.lhs), stmt.rhs)


def children(fragment: Fragment) -> list[Fragment]:
    return [child for child, _, _ in fragment.subfragments]


def walk(fragment: Fragment) -> Iterator[Fragment]:
    yield fragment
    for child in children(fragment):
        yield from walk(child)


def part_of(fragment: Fragment) -> Any:
    """The `Part` that it was elaborated from, or None."""
    return next((origin for origin in fragment.origins or () if isinstance(origin, Part)), None)


def registers(fragment: Fragment) -> list[Signal]:
    """Those that are to be hardened. A RAM's output register is not, and is the only one in its fragment."""
    found, wires = (
        fragment.statements[domain]._lhs_signals() if domain in fragment.statements else ()
        for domain in ("sync", "comb")
    )
    if mixed := [signal.name for signal in found if signal in wires]:
        raise ValueError(f"{mixed[0]} is partly a register and partly not, so it cannot be hardened")
    return sorted((signal for signal in found if not notes(signal).in_ram), key=lambda signal: signal.duid)
