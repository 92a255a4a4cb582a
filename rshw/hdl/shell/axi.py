# amaranth: UnusedElaboratable=no
"""A core behind AXI4-Stream ports, as it is exported."""

from collections.abc import Iterator, Mapping
from functools import reduce
from operator import getitem
from textwrap import indent
from typing import Any

from amaranth.hdl import Cat, ClockDomain, Fragment, Module, Value
from amaranth.lib.wiring import In, Out

from rshw.core.description import Core
from rshw.core.ports import beat_ports, ports_of
from rshw.hdl.base import CoreComponent
from rshw.hdl.parts.logic import split
from rshw.hdl.parts.notes import KEEP_MODULE, KEEP_REGISTER, Part, noted, notes
from rshw.hdl.tmr.reset import Synchronizer, TripleReset
from rshw.hdl.tmr.three_copies import three_copies
from rshw.hdl.tmr.triple import Voter
from rshw.hdl.tmr.voting import Bus, new_bus

THREE_COPIES = """\
        +-> copy_a -+
s_axis -+-> copy_b -+-> vote_PORT -> m_axis
        +-> copy_c -+"""
_THREE = """\
An {core.code} {core.kind} with AXI4-Stream ports, in three copies. This module only wires them together.

{diagram}

Each copy has its own {parts}, and shows the other two the flip-flops that it votes on. Each output is the copies'
majority, but for upset_corrected, which is high if it is so in any. Only the fan-out of the inputs, these last voters
and that one gate are single."""
_COPY = "One of the three copies. Its attributes keep synthesis from merging it with the other two."
_VOTED = (
    " Every feedback loop has a voter: NAME_own is this copy's flip-flops, and NAME, which the logic reads, is their "
    "vote with the other copies' in NAME_vote. Of a register, only the bits that it takes to cut every loop are voted."
)
_UNRESET = ", except a RAM's read and output registers, which its check bits cover"


def axi_pairs(core: Core, wires: Mapping[str, Value], i: Any, o: Any) -> Iterator[tuple[str, Value, Value]]:
    """Each stream port's name, some of its bits, and the part of the streams `i` and `o` that they are."""
    for side, stream, is_input in ("s_axis", i, True), ("m_axis", o, False):
        for name, signal in (f"{side}_tvalid", stream.valid), (f"{side}_tready", stream.ready):
            yield name, wires[name], signal
        for port in beat_ports(core, is_input=is_input):
            fields = [split(reduce(getitem, field.path, stream.payload), field.bits) for field in port.fields]
            for bits, *parts in zip(split(wires[port.name], port.stride), *fields, strict=True):
                lane = Cat(parts) if parts[1:] else parts[0]
                yield from ((port.name, each, lane) for each in (bits if port.is_keep else [bits[: len(lane)]]))


class AxiCore(Part):
    """An {code} {core.kind} with AXI4-Stream ports. This module only wires the stages together.

    {diagram}

    {overview}
    """

    def __init__(self, core: Core, copy: CoreComponent | None = None) -> None:
        """With a `copy`, this is the module of one of the three in a core with triple logic."""
        self._core, self.title = core, "copy" if copy else core.name
        self.inner = copy or CoreComponent(core)
        self.buses: list[Bus] = []
        ports = {pin.name: ((In if pin.is_input else Out)(pin.width), pin.meaning) for pin in ports_of(core)}
        beside = {
            "throttle: makes s_axis_tready, and holds the input while the output is full": not core.encoder
            and core.decoder.cut_through,
            "monitor: gathers the news of upsets": core.hardening.has_copies
            or (core.hardening.flight and not core.encoder),
            "reset_release: releases the reset on the clock": core.reset == "async" and not core.hardening.tripled,
            "triple_reset: makes a reset net for each of the three copies": core.hardening.tripled,
            "reset_vote: makes the copies leave reset together": core.reset == "async" and core.hardening.triple_logic,
        }
        self.diagram = "\n\n".join(
            [self.inner.datapath.diagram, "\n".join(line for line, there in beside.items() if there)]
        ).strip()
        super().__init__(
            ports,
            code=core.code,
            core=core,
            diagram=indent(self.diagram, "    "),
            overview=self.inner.datapath.overview,
        )
        if core.hardening.flight:
            self.about += f"\n\nEvery register has a reset{'' if core.encoder else _UNRESET}."
        else:
            self.about += "\n\nOnly some registers have a reset. The others are loaded before anything depends on them."
        if copy:
            self.about, self.attributes = f"{_COPY}\n\n{self.about}{_VOTED}", KEEP_MODULE | KEEP_REGISTER
        elif core.hardening.triple_logic:
            parts = "logic and voters" if core.encoder else "logic, voters and RAM"
            self.about = _THREE.format(core=core, parts=parts, diagram=indent(THREE_COPIES, "    "))
        elif core.hardening.tripled:
            self.about += " Each is a triple, in an instance called NAME_tmr, and NAME_next is what it takes next."
        notes(self.s_axis_tdata).unread = f"a lane is whole bytes, and a symbol has {core.code.symbol_bits} bits"
        if core.receiver:
            notes(self.s_axis_tlast).unread = "a channel has no blocks"
        if core.codec.lanes > 1:
            notes(self.s_axis_tkeep).unread = "a lane is kept or not as a whole, so one of its bytes speaks for it"

    def elaborate(self, platform: Any) -> Module:
        core = self._core
        if self.inner.copies:
            return three_copies(self, [AxiCore(core, copy) for copy in self.inner.copies], platform)

        m = Module()
        stages = Fragment.get(self.inner, platform)
        sync = self._with_triple_reset(m, stages) if core.hardening.tripled else self._with_one_reset(m)
        m.domains.sync = sync
        m.d.comb += noted(sync.clk, "the clock", dispensable=True).eq(self.aclk)
        m.submodules.core = stages
        self.buses += self.inner.buses
        notes(self.inner.i.payload).dispensable = notes(self.inner.o.payload).dispensable = True

        wires = {pin.name: getattr(self, pin.name) for pin in ports_of(core)}
        for name, bits, field in axi_pairs(core, wires, self.inner.i, self.inner.o):
            m.d.comb += field.eq(bits) if self.signature.members[name].flow == In else bits.eq(field)
        if core.codec.has_empty_beats and core.codec.lane_bits > 8:
            # A beat is empty only if no byte at all is kept, not even half a lane.
            m.d.comb += self.inner.i.payload.keep[0].eq(self.s_axis_tkeep.any())
        others = [name for name in self.inner.signature.members if name not in ("i", "o")]
        m.d.comb += [getattr(self, name).eq(getattr(self.inner, name)) for name in others]
        return m

    @property
    def probes(self) -> dict[str, list[Any]]:
        """The signals of each probe. A flag of the core is taken at its port."""
        return {
            name: [getattr(self, name)] * 3 if name == "cfg_error" else list(probe[:3])
            for name, probe in self.inner.probes.items()
        }

    def _with_triple_reset(self, m: Module, stages: Fragment) -> ClockDomain:
        """The clock domain of a core with tripled registers. It has no reset, since each copy has its own."""
        sync = ClockDomain(reset_less=True)
        m.submodules.triple_reset = resets = TripleReset(asynchronous=self._core.reset == "async")
        m.d.comb += resets.resetn.eq(self.aresetn)
        resets.connect_copies(m, stages, sync.clk)
        return sync

    def _with_one_reset(self, m: Module) -> ClockDomain:
        """The clock domain of any other core, or of one copy in a core with triple logic."""
        sync = ClockDomain(async_reset=self._core.reset == "async", local=self.inner.is_copy)
        noted(sync.rst, f"reset, active high, {'asynchronous' if sync.async_reset else 'synchronous'}").name = "reset"
        m.d.comb += sync.rst.eq(self._reset(m))
        return sync

    def _reset(self, m: Module) -> Value:
        core = self._core
        if core.reset == "sync":
            return ~self.aresetn
        m.submodules.reset_release = release = Synchronizer()
        m.d.comb += release.raw_resetn.eq(self.aresetn)
        if not core.hardening.triple_logic:
            return release.clean_reset
        m.submodules.reset_vote = voter = Voter(1)
        self.buses.append(bus := new_bus(1, "reset", "synchronized reset"))
        m.d.comb += [bus.own.eq(release.clean_reset), Cat(voter.a, voter.b, voter.c).eq(Cat(bus))]
        return voter.q
