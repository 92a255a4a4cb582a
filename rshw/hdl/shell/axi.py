"""A core behind AXI4-Stream ports, as it is exported."""

from collections.abc import Iterator, Mapping
from functools import reduce
from operator import getitem
from typing import Any

from amaranth.hdl import Cat, Module, Value
from amaranth.lib.wiring import In, Out

from rshw.core.description import Core
from rshw.core.ports import beat_ports, ports_of
from rshw.hdl.base import CoreDesign
from rshw.hdl.parts.logic import split
from rshw.hdl.parts.notes import Part, notes
from rshw.hdl.tmr.harden import harden, hardened_diagram, top_comment


def axi_pairs(core: Core, wires: Mapping[str, Value], i: Any, o: Any) -> Iterator[tuple[str, Value, Value]]:
    """Maps the AXI4-Stream ports to the streams `i` and `o`: a port's name, a slice of the port, and its field."""
    for side, stream, is_input in ("s_axis", i, True), ("m_axis", o, False):
        for name, signal in (f"{side}_tvalid", stream.valid), (f"{side}_tready", stream.ready):
            yield name, wires[name], signal
        for port in beat_ports(core, is_input=is_input):
            fields = [split(reduce(getitem, field.path, stream.payload), field.bits) for field in port.fields]
            for bits, *parts in zip(split(wires[port.name], port.stride), *fields, strict=True):
                lane = Cat(parts) if parts[1:] else parts[0]
                yield from ((port.name, each, lane) for each in (bits if port.is_keep else [bits[: len(lane)]]))


class AxiShell(CoreDesign):
    """A core before hardening, with AXI4-Stream ports. Any logic that is added here is hardened with the datapath."""

    def __init__(self, core: Core) -> None:
        super().__init__(core)
        self.summary += " with AXI4-Stream ports"

    def connect_streams(self, m: Module, ports: Any) -> None:
        codec, i, o = self.core.codec, self.datapath.i, self.datapath.o
        notes(i.payload).dispensable = notes(o.payload).dispensable = True
        wires = {name: getattr(ports, name) for name in ports.signature.members}
        for name, bits, field in axi_pairs(self.core, wires, i, o):
            m.d.comb += field.eq(bits) if ports.signature.members[name].flow == In else bits.eq(field)
        if codec.has_empty_beats and codec.lane_bits > 8:
            # A beat is empty only if no byte at all is kept, not even half a lane.
            m.d.comb += i.payload.keep[0].eq(ports.s_axis_tkeep.any())


class AxiCore(Part):
    """The top module of an exported core: the AXI4-Stream shell with its hardening, clock and reset."""

    def __init__(self, core: Core) -> None:
        self._core, self._shell, self.title = core, AxiShell(core), core.name
        self.diagram = hardened_diagram(self._shell, core.hardening, core.reset)
        ports = {port.name: ((In if port.is_input else Out)(port.width), port.meaning) for port in ports_of(core)}
        super().__init__(ports)
        self.about = top_comment(self._shell, core.hardening, core.reset)
        notes(self.s_axis_tdata).unread = f"a lane is whole bytes, and a symbol has {core.code.symbol_bits} bits"
        if core.receiver:
            notes(self.s_axis_tdata).unread = "a hard channel symbol is in bit 0"
            notes(self.s_axis_tlast).unread = "a channel has no blocks"
        for name in (name for name in ports if name.endswith("addr")):
            notes(getattr(self, name)).unread = "a register is a whole word"
        for name in (name for name in ports if name.endswith(("wdata", "strb"))):
            notes(getattr(self, name)).unread = "no register has a field there"
        if core.codec.lanes > 1:
            notes(self.s_axis_tkeep).unread = "a lane is kept or dropped as a whole, so only one of its bits is read"

    @property
    def probes(self) -> dict[str, list[Any]]:
        """The signals of each probe. With triple logic they are in copy_a."""
        return {name: list(probe[:3]) for name, probe in self._shell.datapath.probes.items()}

    def elaborate(self, platform: Any) -> Module:
        return harden(self, self._shell, self._core.hardening, platform, self._core.reset)
