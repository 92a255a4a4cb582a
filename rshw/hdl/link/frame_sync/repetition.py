"""Recognizing a dropout or a tone. `model/link/frame_sync/repetition.py` has the same rule."""

from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Value
from amaranth.lib.wiring import In, Out

from rshw.core.codec import DecoderSpec
from rshw.hdl import streams
from rshw.hdl.parts.logic import at_least, either, split
from rshw.hdl.parts.notes import Part, named, register
from rshw.hdl.parts.pipeline import registered
from rshw.model.link.frame_sync.repetition import FULL_LENGTH, delays, plain_mismatches


class RepetitionDetector(Part):
    """Tells whether a block's first codeword repeats itself, as it does in a dropout or a tone. Such a block can decode
    with no error, whatever was sent.

    Each symbol is compared with the one {delays} symbols before it. The word is periodic if, at one delay, fewer than
    half of its symbols differ. With no randomizer true data may repeat itself too, but its parity symbols do not. So
    the mismatches must then also be at most seven eighths of the number of parity symbols.
    """

    title = "repetition_detector"

    def __init__(self, decoder: DecoderSpec) -> None:
        self._decoder = decoder
        # A length that is set at run time may be any below the built one.
        lengths = [decoder.code.n, decoder.code.n - 1] if decoder.runtime else [decoder.code.n]
        self._delays = sorted({delay for n in lengths for delay in delays(n)})
        may_be_plain = decoder.runtime or decoder.block_format.randomizer == "none"
        super().__init__({
            "restart": (In(1), "a block begins in the next cycle"),
            "sample": (In(1), "a symbol of the block's first codeword is here"),
            "symbol": (In(8), "that symbol, as it was on the channel"),
            "cfg": (In(streams.settings(decoder)), ""),
            "periodic": (Out(1), "three cycles after the block's last symbol: the word is periodic"),
            "exact": (Out(int(may_be_plain)), "with periodic: it has no mismatch"),
        }, delays=" or ".join(map(str, self._delays)))  # fmt: skip

    def _count_mismatches(self, m: Module) -> dict[int, Value]:
        longest = self._delays[-1]
        history = register(8 * longest, "history", "the word's latest symbols, the newest lowest", bulk=True)
        known = register(range(longest + 1), "known", "how many of those belong to this word")
        with m.If(self.sample):
            m.d.sync += history.eq(Cat(self.symbol, history))
        m.d.sync += known.eq(Mux(self.restart, 0, known + (self.sample & ~at_least(known, longest))))
        restarted = registered(m, self.restart, "restarted", "the counts begin again")
        counts = {}
        for delay in self._delays:
            differs = self.sample & at_least(known, delay) & (self.symbol != split(history, 8)[delay - 1])
            differs = registered(m, differs, f"differs{delay}", f"a symbol differs from the one {delay} before it")
            count = counts[delay] = register(range(self._decoder.code.n), f"mismatches{delay}", "such symbols so far")
            m.d.sync += count.eq(Mux(restarted, 0, count + differs))
        return counts

    def _is_periodic(self, count: Value) -> Value:
        decoder, cfg = self._decoder, self.cfg
        if decoder.runtime:
            return (count < cfg.n[1:]) & (cfg.randomizer.any() | (count + cfg.checks[3:] <= cfg.checks))
        limit = decoder.code.n // 2
        if decoder.block_format.randomizer == "none":
            limit = min(limit, plain_mismatches(decoder.code.parity_symbols) + 1)
        return ~at_least(count, limit)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        counts = self._count_mismatches(m)
        applies = dict.fromkeys(counts, Const(1))
        if self._decoder.runtime and self._decoder.code.n == FULL_LENGTH:
            full = named(m, self.cfg.n == FULL_LENGTH, "full_length", "the code is not shortened")
            applies = {delay: full if delay in delays(FULL_LENGTH) else ~full for delay in counts}
        m.d.sync += self.periodic.eq(either([applies[at] & self._is_periodic(counts[at]) for at in counts]))
        if len(self.exact):
            m.d.sync += self.exact.eq(either([applies[at] & (counts[at] == 0) for at in counts]))
        return m
