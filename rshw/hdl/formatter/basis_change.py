"""Conversion between the conventional and the dual basis, for a core that selects the basis at run time."""

from dataclasses import replace
from typing import Any

from amaranth.hdl import Module, Mux, Value
from amaranth.lib.wiring import In, Out

from rshw.hdl.parts.gf import linear_map
from rshw.hdl.parts.notes import Part
from rshw.model.rs.code import BASES, CCSDS_POLY, Code


class Rebase(Part):
    """Converts a symbol from the {source} basis to the {target} basis, or passes it unchanged."""

    def __init__(self, source: Code, target: Code) -> None:
        self.title, self._codes = f"to_{target.basis}", (source, target)
        super().__init__({
            "convert": (In(1), "high to convert the symbol, low to pass it unchanged"),
            "symbol": (In(source.symbol_bits), "the input symbol"),
            "result": (Out(source.symbol_bits), "the output symbol"),
        }, source=source.basis, target=target.basis)  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        source, target = self._codes
        formula = f"the symbol in the {target.basis} basis"
        converted = linear_map(m, self.symbol, lambda x: target.to_wire[source.from_wire[x]], "converted", formula)
        m.d.comb += self.result.eq(Mux(self.convert, converted, self.symbol))
        return m


def rebased(m: Module, built: Code, symbol: Value, other_basis: Value, *, inwards: bool) -> Value:
    """`symbol`, converted to the built basis if `inwards` and from it if not, whenever `other_basis` is high.

    Only the CCSDS field has two bases. In any other field there is nothing to convert.
    """
    if built.field_poly != CCSDS_POLY:
        return symbol
    other = replace(built, basis=BASES[1 - BASES.index(built.basis)])
    m.submodules.rebase = unit = Rebase(other, built) if inwards else Rebase(built, other)
    m.d.comb += [unit.convert.eq(other_basis), unit.symbol.eq(symbol)]
    return unit.result
