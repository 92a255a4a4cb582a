"""The two Viterbi decoders of a receiver with two passes. `model/link/feedback.py` explains what joins them."""

from collections.abc import Mapping
from functools import reduce
from operator import xor
from typing import Any

from amaranth.hdl import Cat, Module, Value
from amaranth.lib.wiring import In, Out

from rshw.core.codec import CodecSpec
from rshw.hdl.link.second_pass.fields import residuals_field
from rshw.hdl.link.viterbi import Viterbi
from rshw.hdl.parts.notes import Part, Record, named, register
from rshw.model.link.second_pass import SecondPass
from rshw.model.link.trellis import MEMORY, TAPS

BIT_RETRIED = "the bit is retried: its codeword has failed in the first pass"


class Reencoder(Part):
    """Encodes `data` with the inner code, and inverts each soft value whose code symbol is 1. That takes the code
    sequence of the bits out of the soft values. G2's inversion is no part of that sequence."""

    title = "reencoder"

    def __init__(self, pair: Record) -> None:
        super().__init__({
            "data": (In(1), "the bit of this pair; 0 before the stream begins"),
            "pair": (In(pair.size), "the soft values of G1 and, above it, of G2, each with its hard decision lowest"),
            "residuals": (Out(pair.size), "the same pair, without the code sequence"),
        })  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        state = register(MEMORY, "state", "the last six bits, the newest lowest", reset=0)
        bits = named(m, Cat(self.data, state), "bits", "the bits that the taps see, the newest lowest")
        m.d.sync += state.eq(bits[:MEMORY])
        width, residuals = len(self.pair) // 2, []
        for generator, taps in enumerate(TAPS):
            name, soft = f"g{generator + 1}", self.pair[generator * width :][:width]
            symbol = named(m, reduce(xor, (bits[back] for back in taps)), name, f"{name.upper()}'s code symbol")
            residuals += [soft[0] ^ symbol, soft[1:]]
        m.d.comb += self.residuals.eq(Cat(residuals))
        return m


class FirstViterbi(Viterbi):
    """The Viterbi decoder of the first pass, for the rate-1/2 code of CCSDS, of constraint length 7: G1 = 171 octal,
    then G2 = 133 inverted. It takes a pair of soft values with each beat, and puts out their bit {lag} beats later.

    With each bit go its residuals: its soft values, without the code sequence of the decoded bits. The second pass
    decodes those.
    """

    def __init__(self, stage: SecondPass, codec: CodecSpec, sidebands: Mapping[str, Any]) -> None:
        self._residuals = residuals_field(stage)
        super().__init__(stage.inner_code, codec, sidebands, {**sidebands, "residuals": self._residuals})

    def each_beat(self, m: Module) -> Value:
        i, o, primed = self.i.payload, self.o.payload, super().each_beat(m)
        line = self._delay_line(m, "pair_delay", Cat(i.g1, i.g2), self.steps_needed(1), "the soft values")
        m.submodules.reencoder = reencoder = Reencoder(self._residuals)
        m.d.comb += [
            reencoder.data.eq(o.data & line.delayed_valid),
            reencoder.pair.eq(line.delayed),
            o.residuals.eq(reencoder.residuals),
        ]
        return primed


class SecondViterbi(Viterbi):
    """The Viterbi decoder of the second pass. It takes a pair of soft values with each beat, and puts out their bit
    {lag} beats later. It takes only the paths on which each known bit {rule}."""

    title = "second_viterbi"

    def __init__(self, stage: SecondPass, codec: CodecSpec) -> None:
        rule = "equals the bit before it" if stage.constraint.differential else "is 0"
        known, retried = {"known": (1, f"the pair's bit is known: it {rule}")}, {"retried": (1, BIT_RETRIED)}
        without_settings = codec.fixed(codec.block_format)
        super().__init__(stage.inner_code, without_settings, known | retried, retried, stage.constraint, rule=rule)

    def each_beat(self, m: Module) -> Value:
        m.d.comb += self._trellis.known.eq(self.i.payload.known)
        return super().each_beat(m)
