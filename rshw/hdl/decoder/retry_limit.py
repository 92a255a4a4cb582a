"""The limit on the corrections in a codeword from a receiver's second Viterbi pass."""

from typing import Any

from amaranth.hdl import Module, Value
from amaranth.lib.wiring import In, Out

from rshw.core.plan import Plan
from rshw.hdl import streams
from rshw.hdl.decoder import interfaces
from rshw.hdl.decoder.word_format import WordFormat
from rshw.hdl.parts.logic import at_least, choose, masked
from rshw.hdl.parts.notes import Part, constant, named
from rshw.model.link.feedback import LATER_PASS_BITS, retry_limits


class RetryLimit(Part):
    """Fails a codeword from the second Viterbi pass that has so many corrections that it may be miscorrected.

    Such a codeword is called retried: it failed after the first pass. Decoding it again is a second chance of a
    miscorrection. The limit is the lowest count at which a random word would be accepted more than once in 2^{bits}
    decodings. The module has no registers.

    In a block whose alignment is unconfirmed, one failed codeword fails all. If such a block has a retried codeword,
    the others owe their status to the second pass too, so the limit applies to them as well.
    """

    title = "retry_limit"

    def __init__(self, plan: Plan) -> None:
        self._plan, corrections = plan, interfaces.corrections(plan)
        ports = {"i": (In(corrections), "an error value is valid"), "o": (Out(corrections), "an error value is valid")}
        super().__init__(ports, bits=LATER_PASS_BITS)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        spec, i, o = self._plan.spec, self.i.payload, self.o.payload

        def reaches_limit(parity: int) -> Value:
            note = f"the fewest corrections that fail a retried codeword with {parity} parity symbols"
            return at_least(i.count, constant(f"LIMIT_{parity}", retry_limits(spec.formats)[parity], note))

        alignment = named(m, streams.alignment(spec)(i.tag.alignment), "alignment", "")
        retried = named(m, choose(list(alignment.retried), i.tag.word), "retried", streams.RETRIED)
        is_all = alignment.retried.any() & alignment.check.any()
        is_all = named(m, is_all, "limits_all", "the block's alignment is unconfirmed, and it has a retried codeword")
        fails = (retried | is_all) & WordFormat(self._plan, i.tag).by_parity(reaches_limit)
        fails = named(m, fails, "fails", "the limit applies to the codeword, and its corrections reach it")
        streams.feed(m, self.i, self.o, without=("failed", "count"))
        m.d.comb += [o.failed.eq(i.failed | fails), o.count.eq(masked(i.count, ~fails))]
        return m
