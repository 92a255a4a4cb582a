"""The register in front of a wide decoder's input stage."""

from typing import Any

from amaranth.hdl import Module
from amaranth.lib.wiring import In, Out

from rshw.core.codec import DecoderSpec
from rshw.hdl import streams
from rshw.hdl.parts.notes import Part, register


class BeatRegister(Part):
    """Registers each input beat, so that the input stage's handshake does not wait for the OR of a wide `keep`. On the
    way, bit 0 of `keep` is set if any bit is. `out_ready` is the clock enable, so it must come from a register."""

    title = "beat_register"

    def __init__(self, spec: DecoderSpec) -> None:
        beats = streams.decoder_input(spec)
        super().__init__({"i": (In(beats), "an input beat is valid"), "o": (Out(beats), "a registered beat is valid")})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        beat = register(self.i.payload.shape(), "beat", "")
        with m.If(self.o.ready):
            m.d.sync += [
                self.o.valid.eq(self.i.valid),
                beat.eq(self.i.payload),
                beat.keep[0].eq(self.i.payload.keep.any()),
            ]
        m.d.comb += [self.i.ready.eq(self.o.ready), self.o.payload.eq(beat)]
        return m
