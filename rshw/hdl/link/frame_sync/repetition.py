"""Recognizing a dropout or a tone. `model/link/frame_sync/repetition.py` has the same rule."""

from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Value
from amaranth.lib.wiring import In, Out

from rshw.hdl import streams
from rshw.hdl.link.frame_sync.plan import SyncPlan
from rshw.hdl.parts.logic import at_least, below, either, split
from rshw.hdl.parts.notes import Part, constant, named, register
from rshw.hdl.parts.pipeline import registered
from rshw.model.link.frame_sync.repetition import FULL_LENGTH, delays, plain_mismatches


class RepetitionDetector(Part):
    """Tells whether a block's first codeword repeats itself, as it does in a dropout or a tone. Such a block can decode
    with no error, whatever was sent.

    The codeword is compared with itself at a delay of {delays}. It is periodic if, at some delay, fewer than
    half of its symbols differ. With no randomizer true data may repeat itself too, but its parity symbols do not. So
    the mismatches must then also be at most seven eighths of the number of parity symbols.
    """

    title = "repetition_detector"

    def __init__(self, plan: SyncPlan) -> None:
        self._decoder = decoder = plan.decoder
        # A length that is set at run time may be any up to the built length.
        lengths = [decoder.code.n, decoder.code.n - 1] if decoder.runtime else [decoder.code.n]
        self._delays = sorted({delay for n in lengths for delay in delays(n)})
        super().__init__({
            "restart": (In(1), "a block begins in the next cycle"),
            "sample": (In(1), "symbol belongs to the block's first codeword"),
            "symbol": (In(8), "a symbol of the block, still randomized"),
            "cfg": (In(streams.settings(decoder)), ""),
            "periodic": (Out(1), "three cycles after the block's last symbol: the codeword is periodic"),
            "exact": (Out(1), "with periodic: the codeword has no mismatch"),
        }, delays=" or ".join(map(str, self._delays)))  # fmt: skip

    def _count_mismatches(self, m: Module) -> dict[int, Value]:
        longest = self._delays[-1]
        lags = {delay: constant(f"DELAY_{delay}", delay, "a delay, in symbols") for delay in self._delays}
        history = register(8 * longest, "history", "the codeword's latest symbols, the newest lowest", bulk=True)
        known = register(range(longest + 1), "known", "how many symbols of history belong to this codeword")
        with m.If(self.sample):
            m.d.sync += history.eq(Cat(self.symbol, history))
        m.d.sync += known.eq(Mux(self.restart, 0, known + (self.sample & below(known, lags[longest]))))
        restarted = registered(m, self.restart, "restarted", "the mismatch counters are cleared")
        counts = {}
        for delay in self._delays:
            differs = self.sample & at_least(known, lags[delay]) & (self.symbol != split(history, 8)[delay - 1])
            differs = registered(m, differs, f"differs{delay}", f"a symbol differs from the one {delay} before it")
            note = f"the codeword's mismatches so far, at a delay of {delay}"
            count = counts[delay] = register(range(self._decoder.code.n), f"mismatches{delay}", note)
            m.d.sync += count.eq(Mux(restarted, 0, count + differs))
        return counts

    def _is_periodic(self, count: Value) -> Value:
        decoder, cfg = self._decoder, self.cfg
        if decoder.runtime:
            return (count < cfg.n[1:]) & (cfg.randomizer.any() | (count + cfg.checks[3:] <= cfg.checks))
        limit = decoder.code.n // 2
        if decoder.block_format.randomizer == "none":
            limit = min(limit, plain_mismatches(decoder.code.parity_symbols) + 1)
        return below(
            count, constant("MISMATCH_LIMIT", limit, "the fewest mismatches in a codeword that is not periodic")
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        counts = self._count_mismatches(m)
        applies = dict.fromkeys(counts, Const(1))
        if self._decoder.runtime and self._decoder.code.n == FULL_LENGTH:
            full_length = constant("FULL_N", FULL_LENGTH, "n of a code that is not shortened")
            full = named(m, self.cfg.n == full_length, "full_length", "the code is not shortened")
            applies = {delay: full if delay in delays(FULL_LENGTH) else ~full for delay in counts}
        m.d.sync += self.periodic.eq(either([applies[at] & self._is_periodic(counts[at]) for at in counts]))
        m.d.sync += self.exact.eq(either([applies[at] & (counts[at] == 0) for at in counts]))
        return m
