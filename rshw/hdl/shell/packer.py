"""The last part of a decoder with a wide output."""

from collections.abc import Iterator
from typing import Any

from amaranth.hdl import Module, Mux
from amaranth.lib import stream

from rshw.core.description import Core
from rshw.core.ports import datapath_ports
from rshw.core.timing import Machine, Workload
from rshw.hdl import streams
from rshw.hdl.link.part import LinkPart
from rshw.hdl.parts.logic import lanes_through, split
from rshw.hdl.parts.notes import named, register

#: The fields that have a part for each lane. The others are the same for the whole frame.
_PER_LANE = ("data", "error_value")


class _PackerTiming(Machine):
    def __init__(self, sink: Machine, sizes: Iterator[int]) -> None:
        """`sizes` gives the bytes in each output beat."""
        self._sink, self._sizes, self._valid, self._missing = sink, sizes, False, 0

    def clock(self, cycle: int, valid: bool) -> bool:
        if ready := self._sink.clock(cycle, self._valid) or not self._valid:
            if valid:
                self._missing = (self._missing or next(self._sizes)) - 1
            self._valid = valid and not self._missing
        return ready


class Packer(LinkPart):
    """Gathers each frame's bytes into beats of {lanes}, the earliest in lane 0. Each frame begins on a new beat, and
    the unused lanes of its last beat are 0. All the outputs come from flip-flops."""

    title = instance = "packer"

    def __init__(self, core: Core, source: stream.Signature) -> None:
        self._codec, self._lanes, self.delay = core.codec, core.lanes_out, min(core.lanes_out, core.output_length())
        wide = streams.fields_in(datapath_ports(core.codec, core.link, core.system), is_input=False)
        super().__init__(source, streams.stream_of(**wide), lanes=self._lanes)

    def machine(self, sink: Machine, work: Workload) -> Machine:
        lengths = (self._codec.output_length(each.length, each.block_format) for each in work.blocks)
        sizes = (min(self._lanes, left) for length in lengths for left in range(length, 0, -self._lanes))
        return _PackerTiming(sink, sizes)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        i, beat = self.i.payload, register(self.o.payload.shape(), "beat", "")
        lane = register(range(self._lanes), "lane", "the next byte's lane", reset=0)
        taken = named(m, self.i.valid & self.i.ready, "taken", "a byte is taken")
        completes = named(m, i.last | lane.all(), "completes", "the byte is its beat's last")
        m.d.comb += [self.i.ready.eq(self.o.ready | ~self.o.valid), self.o.payload.eq(beat)]
        with m.If(self.i.ready):
            m.d.sync += self.o.valid.eq(self.i.valid & completes)
        with m.If(taken):
            m.d.sync += [lane.eq(Mux(i.last, 0, lane + 1)), beat.keep.eq(lanes_through(lane, self._lanes))]
            m.d.sync += [beat[name].eq(i[name]) for name, _ in i.shape() if name not in _PER_LANE]
            for name in (name for name in _PER_LANE if name in i.shape().members):
                for index, byte in enumerate(split(beat[name], 8)):
                    m.d.sync += byte.eq(Mux(lane == index, i[name], Mux(lane == 0, 0, byte) if index else byte))
        return m
