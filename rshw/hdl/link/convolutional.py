"""The inner code. A receiver undoes it with node synchronization, a depuncturer and the Viterbi decoder."""

from functools import reduce
from itertools import repeat
from operator import xor
from typing import Any

from amaranth.hdl import Cat, Module, Mux

from rshw.core.codec import CodecSpec
from rshw.core.timing import Machine, Repeater, Workload
from rshw.hdl.link.node_sync import MarkerNodeSynchronizer, NodeSynchronizer
from rshw.hdl.link.parity_monitor import ParityMonitor
from rshw.hdl.link.part import LinkPart, frame_stream
from rshw.hdl.link.puncturing import BITS_PER_BEAT, Depuncturer, Puncturer
from rshw.hdl.link.rates import ambiguity_field
from rshw.hdl.link.second_pass.viterbi import FirstViterbi
from rshw.hdl.link.viterbi import Viterbi
from rshw.hdl.parts.notes import named, register
from rshw.hdl.streams import feed
from rshw.model.link.chain import Link
from rshw.model.link.convolutional import TRELLIS_PATTERN, ConvolutionalCode
from rshw.model.link.puncturing import Pattern
from rshw.model.link.second_pass import SecondPass
from rshw.model.link.trellis import MEMORY, TAPS


class ConvolutionalEncoder(LinkPart):
    """The rate-1/2 convolutional encoder, of constraint length 7. For each bit it sends {order}. It takes {bits} in
    each cycle. The state is 0 after a reset, and carries over from frame to frame."""

    title, instance = "convolutional_encoder", "inner_code"

    def __init__(self, pattern: Pattern, bits_per_beat: int, link: Link, codec: CodecSpec) -> None:
        self._pattern, self._width = pattern, bits_per_beat
        bits = "one bit" if bits_per_beat == 1 else f"{bits_per_beat} bits"
        symbols = frame_stream(link, codec, 2 * bits_per_beat)
        super().__init__(frame_stream(link, codec), symbols, order=pattern.order, bits=bits)

    def machine(self, sink: Machine, work: Workload) -> Machine:
        return Repeater(sink, repeat(8 // self._width))

    def datasheet(self) -> list[str]:
        return ["The inner code's state is 0 after a reset, and carries over from frame to frame with no tail bits."]

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        width, data = self._width, self.i.payload.data
        index = register(range(8 // width), "index", "the beats of the byte that have gone", reset=0)
        state = register(MEMORY, "state", "the last six bits, the newest lowest", reset=0)
        rest = register(8 - width, "rest", "a shift register of the byte's bits after its first beat, the next highest")
        unsent = Mux(index.any(), Cat(data[:width], rest), data)
        unsent = named(m, unsent, "unsent", "the byte's bits that are still to be sent, the next one highest")
        bits = named(m, Cat(unsent[-width:], state), "bits", "the bits that the taps see, the newest lowest")
        symbols = []
        for step in range(width):
            for _, generator in self._pattern.symbols:
                symbol = reduce(xor, (bits[width - 1 - step + back] for back in TAPS[generator]))
                inverted = generator and self._pattern.inverts_g2
                note = f"G{generator + 1}'s symbol of step {step}{', inverted' if inverted else ''}"
                symbols.append(named(m, ~symbol if inverted else symbol, f"g{generator + 1}_step{step}", note))
        with m.If(self.o.valid & self.o.ready):
            m.d.sync += [index.eq(index + 1), state.eq(bits), rest.eq(unsent[:-width])]
        feed(m, self.i, self.o, without=("data", "last"))
        m.d.comb += [
            self.i.ready.eq(self.o.ready & index.all()),
            self.o.payload.data.eq(Cat(symbols[::-1])),
            self.o.payload.last.eq(self.i.payload.last & index.all()),
        ]
        return m


def transmit(stage: ConvolutionalCode, link: Link, codec: CodecSpec) -> list[LinkPart]:
    if not stage.puncturing.is_punctured:
        return [ConvolutionalEncoder(stage.puncturing.built, 1, link, codec)]
    return [ConvolutionalEncoder(TRELLIS_PATTERN, BITS_PER_BEAT, link, codec), Puncturer(link, codec)]


def receive(stage: ConvolutionalCode, link: Link, codec: CodecSpec) -> list[LinkPart]:
    sidebands, second_pass = {"ambiguity": ambiguity_field(link.ambiguity)}, link.find(SecondPass)
    return [
        ParityMonitor(stage, codec),
        (MarkerNodeSynchronizer if stage.marker_pairs.size else NodeSynchronizer)(stage, codec),
        *([Depuncturer(stage, link, codec)] if stage.needs_depuncturer else []),
        FirstViterbi(second_pass, codec, sidebands) if second_pass else Viterbi(stage, codec, sidebands, sidebands),
    ]
