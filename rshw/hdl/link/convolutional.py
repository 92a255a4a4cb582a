"""The inner code. A receiver undoes it with the node synchronizer and the Viterbi decoder."""

from functools import reduce
from itertools import repeat
from operator import xor
from typing import Any

from amaranth.hdl import Cat, Module, Mux

from rshw.core.codec import CodecSpec
from rshw.core.timing import Machine, Repeater, Workload
from rshw.hdl.link.node_sync import NodeSynchronizer
from rshw.hdl.link.part import LinkPart, bit_field, sent_stream
from rshw.hdl.link.viterbi import Viterbi
from rshw.hdl.parts.notes import named, register
from rshw.hdl.streams import feed
from rshw.model.link.convolutional import ConvolutionalCode
from rshw.model.link.trellis import MEMORY, TAPS


class ConvolutionalEncoder(LinkPart):
    """The rate-1/2 convolutional encoder of CCSDS, of constraint length 7. For each bit it sends G1 = 171 octal, then
    G2 = 133 inverted. The state is 0 after a reset, and carries over from frame to frame."""

    title, instance = "convolutional_encoder", "inner_code"

    def __init__(self, codec: CodecSpec) -> None:
        super().__init__(sent_stream(codec, *bit_field(8)), sent_stream(codec, *bit_field(2)))

    def machine(self, sink: Machine, work: Workload) -> Machine:
        return Repeater(sink, repeat(8))

    def datasheet(self) -> list[str]:
        return ["The inner code's state is 0 after a reset, and carries over from frame to frame with no tail bits."]

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        index = register(3, "index", "the byte's next bit, counted from the highest", reset=0)
        state = register(MEMORY, "state", "the last six bits, the newest lowest", reset=0)
        rest = register(7, "rest", "a shift register of the byte's bits after its first, the next one highest")
        unsent = Mux(index.any(), Cat(self.i.payload.data[0], rest), self.i.payload.data)
        unsent = named(m, unsent, "unsent", "the byte's bits that are still to be sent, the next one highest")
        bits = named(m, Cat(unsent[-1], state), "bits", "the seven bits that the taps see, the newest lowest")
        g1, g2 = (reduce(xor, (bits[back] for back in taps)) for taps in TAPS)
        g1, g2 = named(m, g1, "g1", "G1's symbol, sent first"), named(m, ~g2, "g2", "G2's symbol, inverted")
        with m.If(self.o.valid & self.o.ready):
            m.d.sync += [index.eq(index + 1), state.eq(bits), rest.eq(unsent[:-1])]
        feed(m, self.i, self.o, without=("data", "last"))
        m.d.comb += [
            self.i.ready.eq(self.o.ready & index.all()),
            self.o.payload.data.eq(Cat(g2, g1)),
            self.o.payload.last.eq(self.i.payload.last & index.all()),
        ]
        return m


def transmit(stage: ConvolutionalCode, codec: CodecSpec) -> list[LinkPart]:
    return [ConvolutionalEncoder(codec)]


def receive(stage: ConvolutionalCode, codec: CodecSpec) -> list[LinkPart]:
    return [NodeSynchronizer(stage.marker, stage.soft_bits, codec), Viterbi(stage.soft_bits, codec)]
