"""A decoder or an encoder as one stage of a larger core."""

from textwrap import indent
from typing import Any

from amaranth.hdl import Module
from amaranth.lib.wiring import In, Out, connect, flipped

from rshw.hdl.base import CoreComponent
from rshw.hdl.link.part import ECC_STATUS, merge_ecc_status
from rshw.hdl.parts.notes import Part, notes


class Inner(Part):
    """The {core.code} {core.kind}. This module only wires its stages together.

    {diagram}

    {overview}
    """

    def __init__(self, component: CoreComponent) -> None:
        """It is hardened with the rest of that core, and not by itself."""
        self._component, self.title = component, component.core.kind
        members = component.signature.members
        ports = {
            "i": (In(members["i"].signature.flip()), "a symbol is offered"),
            "o": (Out(members["o"].signature), "a symbol is offered"),
            "corrected": ECC_STATUS["corrected"],
            "uncorrectable": (Out(1), "an upset cost data"),
            "cfg_error": (Out(int("cfg_error" in members)), "pulses for settings that are out of range"),
        }
        diagram = component.diagram.replace("s_axis", "    in").replace("m_axis", "out")
        super().__init__(ports, core=component.core, diagram=indent(diagram, "    "), overview=component.overview)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        component = self._component
        m.submodules.stages, with_ram = component.wired()
        notes(component.i.payload).dispensable = notes(component.o.payload).dispensable = True
        connect(m, flipped(self.i), component.i)
        connect(m, component.o, flipped(self.o))
        m.d.comb += self.cfg_error.eq(getattr(component, "cfg_error", 0))
        merge_ecc_status(m, self, list(with_ram))
        return m
