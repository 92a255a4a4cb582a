"""The counter that finds the end of a full-length message."""

from typing import Any

from amaranth.hdl import Const, Module, Mux, Value
from amaranth.lib.wiring import In, Out

from rshw.core.codec import CodecSpec
from rshw.hdl import streams
from rshw.hdl.formatter.settings import range_checks
from rshw.hdl.parts.notes import Part, constant, named, register


class LengthCounter(Part):
    """Counts down the symbols of a full-length message. After a reset it is at the start of one."""

    title = "length_counter"

    def __init__(self, codec: CodecSpec) -> None:
        self._codec = codec
        super().__init__({
            **({"cfg": (In(streams.settings(codec)), "")} if codec.runtime else {}),
            "start": (In(1), "the next symbol begins a message"),
            "step": (In(1), "go on to the next symbol"),
            "second_last": (Out(1), "the present symbol is the message's last but one"),
            "completes": (Out(1, init=codec.input_length == 1), "the present symbol completes the message"),
            "completes_next": (Out(1), "the value of completes in the next cycle"),
        })  # fmt: skip
        if codec.runtime:
            self.about += (
                " The message has a row for each data symbol of a codeword, and a symbol in each row for each codeword."
                " The settings are read with `start`. If they are out of range, the message has the built length."
            )

    def _count_symbols(self, m: Module) -> Value:
        """For a fixed format. Returns whether a message has only one symbol."""
        length, formula = self._codec.input_length, streams.per_block("k", self._codec.block_format)
        last = constant("LAST_SYMBOL", length - 1, f"{formula} − 1: the index of a full message's last symbol")
        left = register(range(max(2, length)), "left", "the message's symbols after the present one", reset=last)
        m.d.sync += left.eq(Mux(self.start, last, left - self.step))
        m.d.comb += self.second_last.eq(left == 1)
        return Const(length == 1)

    def _count_rows(self, m: Module) -> Value:
        """For run-time formats. Returns whether the settings give a message of only one symbol."""
        codec, cfg, depth = self._codec, self.cfg, self._codec.block_format.interleave
        parity_ok, size_ok = range_checks(codec, cfg)
        in_range = named(m, parity_ok & size_ok, "in_range", "the settings are in range")
        built_last_row = constant("BUILT_LAST_ROW", codec.code.k - 1, "the built k, minus 1")
        rows = register(range(max(2, codec.code.n)), "rows_left", "the rows after this one", reset=built_last_row)
        last_row = Mux(in_range, (cfg.n - cfg.checks - 1)[: len(rows)], built_last_row)
        last_row = named(m, last_row, "last_row", "the index of the new message's last row")
        if depth == 1:
            with m.If(self.start | self.step):
                m.d.sync += rows.eq(Mux(self.start, last_row, rows - 1))
            m.d.comb += self.second_last.eq(rows == 1)
            return last_row == 0

        built_last_word = constant("BUILT_LAST_WORD", depth - 1, "the built interleave depth, minus 1")
        words = register(range(depth), "words_left", "the row's symbols after this one", reset=built_last_word)
        last_word = register(range(depth), "last_word", "the message's depth, minus 1", reset=built_last_word)
        new_last_word = Mux(in_range, (cfg.interleave - 1)[: len(words)], built_last_word)
        new_last_word = named(m, new_last_word, "new_last_word", "the new message's depth, minus 1")
        with m.If(self.start):
            m.d.sync += [rows.eq(last_row), words.eq(new_last_word), last_word.eq(new_last_word)]
        with m.Elif(self.step):
            m.d.sync += [rows.eq(rows - (words == 0)), words.eq(Mux(words == 0, last_word, words - 1))]
        m.d.comb += self.second_last.eq((rows == 0) & (words == 1) | (rows == 1) & (last_word == 0))
        return (last_row == 0) & (new_last_word == 0)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        is_single = self._count_rows(m) if self._codec.runtime else self._count_symbols(m)
        m.d.comb += self.completes_next.eq(Mux(self.start, is_single, Mux(self.step, self.second_last, self.completes)))
        m.d.sync += self.completes.eq(self.completes_next)
        return m
