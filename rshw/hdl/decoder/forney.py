"""Forney's formula."""

from typing import Any

from amaranth.hdl import Cat, Module, Mux
from amaranth.lib.wiring import In, Out

from rshw.core.basis import datapath
from rshw.core.plan import Plan
from rshw.hdl.decoder import interfaces
from rshw.hdl.parts.gf import MultiplierMatrix, linear_map, matrix_product
from rshw.hdl.parts.inverse import Inverse
from rshw.hdl.parts.logic import split
from rshw.hdl.parts.notes import Part
from rshw.hdl.parts.pipeline import delayed


class Lane(Part):
    """Forney's formula for one position: `error_value` is ω divided by σ's odd part at a root, and 0 elsewhere,
    {delay} cycles after the inputs. ω is expanded into a multiplication matrix while σ's odd part is inverted."""

    title = "forney_lane"

    def __init__(self, plan: Plan) -> None:
        self._plan, bits = plan, plan.spec.code.symbol_bits
        members = {
            "root": (In(1), "the position is a root of σ"),
            "odd": (In(bits), "σ's odd part at the position"),
            "omega": (In(bits), "ω at the position"),
            "error_value": (Out(bits), "the error value, in the wire's basis"),
        }
        super().__init__(members, delay=plan.forney_delay)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        spec, (basis, _) = self._plan.spec, datapath(self._plan)
        matrix, inverse_delay = MultiplierMatrix(basis), self._plan.inverse_delay
        m.submodules.invert = inverse = Inverse(
            basis, logic=spec.hardening.flight, kept=spec.hardening.tripled, delay=inverse_delay
        )
        m.d.comb += inverse.x.eq(self.odd)

        root, omega = delayed(m, self.root, inverse_delay, "root"), delayed(m, self.omega, inverse_delay - 1, "omega")
        entries = delayed(m, matrix.entries(m, omega, "omega"), 1, "omega_entries")
        ratio = matrix_product(
            m, matrix.columns(m, entries, "omega"), inverse.reciprocal, "ratio", "ω / odd", kept=spec.hardening.tripled
        )
        value = delayed(
            m,
            Mux(root, ratio, 0),
            self._plan.forney_delay - inverse_delay,
            "value",
            "ω / odd at a root, and 0 elsewhere",
        )
        if not basis.is_wire:
            value = linear_map(m, value, basis.to_wire, "wire_value", "the error value, converted to the wire's basis")
        m.d.comb += self.error_value.eq(value)
        return m


class Forney(Part):
    """Computes the error values by Forney's formula, {delay} cycles after the Chien search has located them."""

    title = "forney"

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        members = {
            "i": (In(interfaces.evaluations(plan)), "a beat of the search is valid"),
            "errors": (Out(plan.width * plan.spec.code.symbol_bits), "the beat's error values, in the wire's basis"),
        }
        super().__init__(members, delay=plan.forney_delay)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        i, bits = self.i.payload, self._plan.spec.code.symbol_bits
        lanes = [Lane(self._plan) for _ in i.root]
        for at, (lane, odd, omega) in enumerate(zip(lanes, split(i.odd, bits), split(i.omega, bits), strict=True)):
            m.submodules[f"lane{at}"] = lane
            m.d.comb += [lane.root.eq(i.root[at]), lane.odd.eq(odd), lane.omega.eq(omega)]
        m.d.comb += self.errors.eq(Cat(lane.error_value for lane in lanes))
        return m
