"""Between the built basis and the other one."""

from dataclasses import replace
from typing import Any

from amaranth.hdl import Module, Mux, Value
from amaranth.lib.wiring import In, Out

from rshw.hdl.parts.gf import linear_map
from rshw.hdl.parts.notes import Part
from rshw.model.rs.code import BASES, Code


class Rebase(Part):
    """Changes a symbol from the {source} basis to the {target} one, or leaves it."""

    def __init__(self, source: Code, target: Code) -> None:
        self.title, self._codes = f"to_{target.basis}", (source, target)
        super().__init__({
            "change": (In(1), "change it"),
            "symbol": (In(source.symbol_bits), "the symbol"),
            "result": (Out(source.symbol_bits), "the same element"),
        }, source=source.basis, target=target.basis)  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        source, target = self._codes
        formula = f"the symbol in the {target.basis} basis"
        changed = linear_map(m, self.symbol, lambda x: target.to_wire[source.from_wire[x]], "changed", formula)
        m.d.comb += self.result.eq(Mux(self.change, changed, self.symbol))
        return m


def rebased(m: Module, built: Code, symbol: Value, other_basis: Value, *, inwards: bool) -> Value:
    """A block's symbol in the built basis if `inwards`, and else the way back. Some fields have no other basis."""
    if not len(other_basis):
        return symbol
    other = replace(built, basis=BASES[1 - BASES.index(built.basis)])
    m.submodules.rebase = unit = Rebase(other, built) if inwards else Rebase(built, other)
    m.d.comb += [unit.change.eq(other_basis), unit.symbol.eq(symbol)]
    return unit.result
