"""The attached sync marker. A receiver finds it with the correlator and the synchronizer of `frame_sync/`."""

from itertools import chain, repeat
from typing import Any

from amaranth.hdl import Module, Mux

from rshw.core.codec import CodecSpec, DecoderSpec
from rshw.core.timing import Machine, Repeater, Workload
from rshw.hdl import streams
from rshw.hdl.link.frame_sync.correlator import Correlator
from rshw.hdl.link.frame_sync.plan import SyncPlan
from rshw.hdl.link.frame_sync.synchronizer import Synchronizer
from rshw.hdl.link.part import LinkPart, block_stream, frame_stream
from rshw.hdl.parts.logic import lookup
from rshw.hdl.parts.notes import constant, named, register
from rshw.model.link.chain import Link
from rshw.model.link.sync_marker import SyncMarker

_NO_GAP = "The output has no gap while the input keeps up."


class MarkerInserter(LinkPart):
    """Sends the sync marker {marker} before each block, as soon as the block's first symbol is offered."""

    title, instance = "marker_inserter", "marker"

    def __init__(self, link: Link, codec: CodecSpec) -> None:
        self._marker, self._codec = link.marker, codec
        blocks = block_stream(link, codec)
        super().__init__(blocks, frame_stream(link, codec), marker=link.marker.hex().upper())

    def machine(self, sink: Machine, work: Workload) -> Machine:
        lengths = (self._codec.output_length(each.length, each.block_format) for each in work.blocks)
        beats = ([len(self._marker) + 1, *repeat(1, length - 1)] for length in lengths)
        return Repeater(sink, chain.from_iterable(beats))

    def datasheet(self) -> list[str]:
        return [_NO_GAP]

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        i, o, count = self.i.payload, self.o.payload, len(self._marker)
        in_marker = register(1, "in_marker", "the marker is being sent", reset=1)
        index = register(range(count), "index", "the index of the marker's next byte", reset=0)
        marker_byte = constant("MARKER", self._marker[0], "the sync marker", 8)
        if count > 1:
            marker_byte = named(m, lookup(self._marker, index, 8), "marker_byte", "the marker's next byte")
        last_byte = constant("LAST_BYTE", count - 1, "the marker's length − 1")
        streams.feed(m, self.i, self.o, without=("data", "last"))
        with m.If(self.o.valid & self.o.ready):
            m.d.sync += in_marker.eq(Mux(in_marker, index != last_byte, i.last))
            m.d.sync += index.eq(Mux(in_marker, index + 1, 0))
        m.d.comb += [
            self.i.ready.eq(self.o.ready & ~in_marker),
            o.data.eq(Mux(in_marker, marker_byte, i.data)),
            o.last.eq(i.last & ~in_marker),
        ]
        return m


class FillInserter(LinkPart):
    """Sends {count} bytes of zeros after each block. The block's last symbol is taken with the last of them."""

    title, instance = "fill_inserter", "marker"

    def __init__(self, link: Link, codec: CodecSpec) -> None:
        self._marker, self._codec = link.marker, codec
        blocks = block_stream(link, codec)
        super().__init__(blocks, frame_stream(link, codec), count=len(link.marker))

    def machine(self, sink: Machine, work: Workload) -> Machine:
        lengths = (self._codec.output_length(each.length, each.block_format) for each in work.blocks)
        beats = ([*repeat(1, length - 1), len(self._marker) + 1] for length in lengths)
        return Repeater(sink, chain.from_iterable(beats))

    def datasheet(self) -> list[str]:
        return [
            f"**Each message must begin with the marker {self._marker.hex().upper()}**: the core neither adds nor "
            f"checks it. The fill is zeros. {_NO_GAP}"
        ]

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        i, o, count = self.i.payload, self.o.payload, len(self._marker)
        left = register(range(count + 1), "fill_left", "the bytes of fill that are left, with this one", reset=0)
        in_fill = named(m, left.any(), "in_fill", "fill is being sent")
        streams.feed(m, self.i, self.o, without=("data", "last"))
        with m.If(self.o.valid & self.o.ready & (in_fill | i.last)):
            m.d.sync += left.eq(Mux(in_fill, left - 1, constant("FILL_BYTES", count, "the bytes after each block")))
        m.d.comb += [
            self.i.ready.eq(self.o.ready & Mux(in_fill, o.last, ~i.last)),
            o.data.eq(Mux(in_fill, 0, i.data)),
            o.last.eq(left == 1),
        ]
        return m


def transmit(stage: SyncMarker, link: Link, codec: CodecSpec) -> list[LinkPart]:
    return [(FillInserter if stage.framing.embedded else MarkerInserter)(link, codec)]


def receive(stage: SyncMarker, link: Link, codec: DecoderSpec) -> list[LinkPart]:
    plan = SyncPlan(stage.framing, codec)
    return [Correlator(plan), Synchronizer(plan)]
