"""Recognizing a dropout or a tone. `model/link/frame_sync/repetition.py` has the same rule."""

from collections.abc import Sequence
from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Value
from amaranth.lib.wiring import In, Out

from rshw.hdl import streams
from rshw.hdl.link.frame_sync.plan import SyncPlan
from rshw.hdl.parts.logic import at_least, below, choose, either, split
from rshw.hdl.parts.notes import Part, constant, named, register
from rshw.hdl.parts.pipeline import delayed, registered
from rshw.model.link.frame_sync.repetition import FULL_LENGTH, delays, plain_mismatches


def _is_full_length(m: Module, cfg: Any) -> Value:
    full_length = constant("FULL_N", FULL_LENGTH, "n of a code that is not shortened")
    return named(m, cfg.n == full_length, "full_length", "the code is not shortened")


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
            full = _is_full_length(m, self.cfg)
            applies = {delay: full if delay in delays(FULL_LENGTH) else ~full for delay in counts}
        m.d.sync += self.periodic.eq(either([applies[at] & self._is_periodic(counts[at]) for at in counts]))
        m.d.sync += self.exact.eq(either([applies[at] & (counts[at] == 0) for at in counts]))
        return m


class RepetitionScreen(Part):
    """Tells whether any of a block's interleaved codewords may be periodic. A tone can leave such a codeword, which
    decodes, beside others that do not.

    Each symbol is compared with an earlier one of its codeword. An error causes at most two mismatches, so a word that
    decodes to a periodic one has at most 2t. In a full-length word only the symbols' parities are compared.
    """

    title = "repetition_screen"

    def __init__(self, plan: SyncPlan) -> None:
        self._decoder = decoder = plan.decoder
        super().__init__({
            "restart": (In(1), "a block begins in the next cycle"),
            "in_block": (In(1), "symbol belongs to the block"),
            "row_start": (In(1), "symbol belongs to the block's first codeword"),
            "symbol": (In(8), "a symbol of the block, still randomized"),
            "cfg": (In(streams.settings(decoder)), ""),
            "suspect": (Out(1), "three cycles after the block's last symbol: a codeword may be periodic"),
        })  # fmt: skip

    def _rows_back(self, entries: list[Value], rows: int) -> Value:
        """Of `entries`, one for each earlier symbol and the newest first, the one `rows` rows of the block back."""
        built = self._decoder.block_format.interleave
        if not self._decoder.runtime:
            return entries[rows * built - 1]
        by_depth = [entries[rows * depth - 1] for depth in range(1, built + 1)]
        return choose([by_depth[-1], *by_depth], self.cfg.interleave)

    def _differs(self, m: Module, value: Value, lags: Sequence[int], name: str) -> list[Value]:
        """For each of the `lags`: whether `value` differs from what it was so many rows back."""
        entries, note = lags[-1] * self._decoder.block_format.interleave, f"the latest {name}, the newest lowest"
        history = register(entries * len(value), name, note, bulk=True)
        m.d.sync += history.eq(Cat(value, history))
        return [value != self._rows_back(split(history, len(value)), lag) for lag in lags]

    def _mismatches(self, m: Module) -> tuple[dict[int, Value], Value]:
        """A cycle after a symbol: whether it differs at each delay, and whether it is past the skipped rows."""
        decoder, lags, shortened_lags = self._decoder, delays(self._decoder.code.n), delays(FULL_LENGTH - 1)
        skipped = constant("SKIPPED_ROWS", lags[-1], "the longest delay: these rows have nothing to be compared with")
        rows = register(range(lags[-1] + 2), "rows", "the rows that have begun; stops one beyond SKIPPED_ROWS")
        compared = rows > skipped
        m.d.sync += rows.eq(Mux(self.restart, 0, rows + (self.row_start & ~compared)))
        if decoder.code.n < FULL_LENGTH:
            differs = self._differs(m, self.symbol, lags, "symbols")
        else:
            parity = named(m, self.symbol.xor(), "parity", "the XOR of the symbol's bits")
            differs = self._differs(m, parity, lags, "parities")
            if decoder.runtime:
                full = _is_full_length(m, self.cfg)
                (if_shortened,) = self._differs(m, self.symbol, shortened_lags, "symbols")
                differs = [Mux(full, each, if_shortened) for each in differs]
                compared = Mux(full, compared, rows > shortened_lags[0])
        late = {
            lag: registered(m, each, f"differs{lag}", f"a mismatch, for the delay of {lag} rows")
            for lag, each in zip(lags, differs, strict=True)
        }
        return late, named(m, compared, "compared", "the previous symbol's mismatches count")

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        differs, compared = self._mismatches(m)
        parity_symbols, depth = self._decoder.code.parity_symbols, self._decoder.block_format.interleave
        limit = constant("MISMATCH_LIMIT", parity_symbols + 1, "2t + 1: more mismatches than t errors can cause")
        width, few = len(limit), []
        parity_set = delayed(m, self.cfg.checks, 1, "checks") if self._decoder.runtime else None
        for lag, mismatch in differs.items():
            note = f"each codeword's mismatches for the delay of {lag} rows, the latest codeword's lowest"
            counts = register(width * depth, f"mismatches{lag}", note, bulk=True)
            count = named(m, self._rows_back(split(counts, width), 1), f"count{lag}", "this codeword's mismatches")
            counted = Mux(compared, count + (mismatch & below(count, limit)), 0)[:width]
            m.d.sync += counts.eq(Cat(counted, counts))
            few.append(counts[:width] <= parity_set if self._decoder.runtime else below(counts[:width], limit))
        found = named(m, either(few), "found", "the latest codeword has few mismatches so far")
        in_block, row_start = delayed(m, self.in_block, 2, "in_block"), delayed(m, self.row_start, 2, "row_start")
        with m.If(in_block):
            m.d.sync += self.suspect.eq(self.suspect & ~row_start | found)
        return m
