"""From the flag `retried` of each byte in the frame synchronizer's buffer to that of each codeword."""

from typing import Any

from amaranth.hdl import Cat, EnableInserter, Module, Mux, Value
from amaranth.lib.wiring import In, Out

from rshw.core.plan import RAM_DELAY
from rshw.hdl import streams
from rshw.hdl.link.frame_sync.plan import READER_DELAY
from rshw.hdl.parts.logic import masked
from rshw.hdl.parts.notes import Part, register
from rshw.hdl.parts.pipeline import delayed


class RetriedCodewords(Part):
    """Finds which of a block's codewords come from the second Viterbi pass, from the flags of their first symbols."""

    title = "retried_codewords"

    def __init__(self, depth: int) -> None:
        super().__init__({
            "fetched": (In(1), f"the flag of the byte that was fetched {RAM_DELAY} cycles ago"),
            "valid": (In(1), f"the symbol that was fetched {READER_DELAY} cycles ago is offered to the decoder"),
            "last": (In(1), "with valid: the symbol is its block's last"),
            "retried": (Out(depth), f"for each codeword: {streams.RETRIED}"),
        })  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        flag = delayed(m, self.fetched, READER_DELAY - RAM_DELAY, "flag", "the symbol's flag")
        word = register(len(self.retried), "word", "one-hot: the codeword whose first symbol is next, if any", reset=1)
        with m.If(self.valid):
            m.d.sync += word.eq(Mux(self.last, 1, Cat(0, word[:-1])))
            m.d.sync += self.retried.eq(self.retried & ~word | masked(word, flag))
        return m


def retried_codewords(m: Module, fetched: Value, checker: Any, advance: Value) -> Value:
    """The flags for the block that the frame reader's `checker` passes on."""
    unit = RetriedCodewords(len(checker.retried))
    m.submodules.retried_codewords = EnableInserter(advance)(unit)
    m.d.comb += [unit.fetched.eq(fetched), unit.valid.eq(checker.valid), unit.last.eq(checker.beat.last)]
    return unit.retried
