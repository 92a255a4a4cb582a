"""NRZ-M: a 1 is sent as a change of level."""

from typing import Any

import numpy as np
from amaranth.hdl import Cat, Module

from rshw.core.codec import CodecSpec
from rshw.hdl.link.part import Expected, LinkPart, Pipeline, bit_field, decoded_stream, frame_stream
from rshw.hdl.link.rates import ambiguity_field
from rshw.hdl.parts.notes import named, register
from rshw.hdl.parts.pipeline import registered
from rshw.hdl.streams import feed
from rshw.model.link.bits import Bits
from rshw.model.link.chain import Link
from rshw.model.link.nrzm import Nrzm


class NrzmEncoder(LinkPart):
    """The NRZ-M encoder: a 1 is sent as a change of level. The level is 0 after a reset, and carries over."""

    title, instance = "nrzm_encoder", "nrzm"

    def __init__(self, link: Link, codec: CodecSpec) -> None:
        bits = frame_stream(link, codec)
        super().__init__(bits, bits)

    def datasheet(self) -> list[str]:
        return ["The NRZ-M level is 0 after a reset, and carries over from frame to frame."]

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        level, data = register(1, "level", "the level that was sent last", reset=0), self.i.payload.data
        levels = Cat(level ^ data[bit:].xor() for bit in range(8))
        levels = named(m, levels, "levels", "a level for each bit", formula="level + the byte's bits down to each")
        with m.If(self.o.valid & self.o.ready):
            m.d.sync += level.eq(levels[0])
        feed(m, self.i, self.o, without=("data",))
        m.d.comb += self.o.payload.data.eq(levels)
        return m


class NrzmDecoder(Pipeline):
    """The NRZ-M decoder: a change of level is a 1."""

    title, instance = "nrzm_decoder", "nrzm"

    def __init__(self, width: int, link: Link, codec: CodecSpec) -> None:
        bits = decoded_stream(link, codec, data=bit_field(width), ambiguity=ambiguity_field(link.ambiguity))
        super().__init__(codec, bits, bits, lag=0)

    def expected(self, modelled: Bits) -> Expected:
        width = len(self.o.payload.data)
        return {self.instance: {"data": modelled.reshape(-1, width) @ (1 << np.arange(width)[::-1])}}

    def each_beat(self, m: Module) -> int:
        levels, level = self.i.payload.data, register(1, "level", "the last level of the previous beat", reset=0)
        m.d.sync += level.eq(levels[0])
        changes = registered(m, levels ^ Cat(levels[1:], level), "changes", "for each bit: the level changed")
        m.d.comb += self.o.payload.data.eq(changes)
        return 1


def transmit(stage: Nrzm, link: Link, codec: CodecSpec) -> list[LinkPart]:
    return [NrzmEncoder(link, codec)]


def receive(stage: Nrzm, link: Link, codec: CodecSpec) -> list[LinkPart]:
    return [NrzmDecoder(stage.bits_per_beat, link, codec)]
