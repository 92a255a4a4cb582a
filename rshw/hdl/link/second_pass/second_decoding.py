"""The second Viterbi pass itself, with the delay for its soft values."""

from typing import Any

from amaranth.hdl import Cat, EnableInserter, Module
from amaranth.lib.wiring import In, Out

from rshw.hdl.link.part import DelayLine, delay_line, merge_ecc_status
from rshw.hdl.link.second_pass.fields import residuals_field
from rshw.hdl.link.second_pass.plan import FeedbackPlan
from rshw.hdl.link.second_pass.viterbi import Reencoder, SecondViterbi
from rshw.hdl.parts.notes import Part, named, notes, register
from rshw.hdl.parts.pipeline import registered
from rshw.hdl.parts.ram import ECC_STATUS


class SecondDecoding(Part):
    """Delays the residuals until their bits' errors are known, and decodes them again. A step is one bit.

    The errors are encoded, and taken out of the residuals too. What is left is the code sequence of the bits that the
    first pass has still got wrong, and those can lie only in retried codewords. All other bits are known to be 0.
    """

    title = "second_decoding"

    def __init__(self, plan: FeedbackPlan, viterbi: SecondViterbi) -> None:
        self._plan, self._viterbi, self._residuals = plan, viterbi, residuals_field(plan.stage)
        super().__init__({
            "step": (In(1), "the clock enable: a bit of the stream is taken"),
            "residuals": (In(self._residuals), ""),
            "error": (In(1), f"the bit of {plan.residual_delay} steps ago has been found wrong"),
            "retried": (In(1), f"the bit of {plan.residual_delay} steps ago is in a codeword that has failed"),
            "bit_index": (In(3), "the place of the bit of `error` in its byte; 0 is the earliest"),
            "changes": (Out(8), "for the Viterbi decoder's last eight bits, the earliest highest: the bit changes"),
            "were_retried": (Out(8), "for each bit of `changes`: the bit is retried"),
            **ECC_STATUS,
        })  # fmt: skip
        notes(self.were_retried).unread = "only the earliest bit always lies in the symbol that ends in its byte"
        if plan.stage.constraint.differential:
            self.about += (
                "\n\nWith NRZ-M the Viterbi decoder works on levels, and a known bit is one at which the level stays. "
                "The first bit of each byte counts as unknown, since the metrics of a path and of its inverse would "
                "otherwise drift apart without limit."
            )

    def _decode(self, m: Module) -> DelayLine:
        """Add the logic around the Viterbi decoder, all of which `step` enables."""
        plan, viterbi, residuals = self._plan, self._viterbi, self.residuals.as_value()[:]
        line = delay_line(
            m, "residual_delay", residuals, plan.residual_delay, "the residuals", protected=plan.is_protected
        )
        m.submodules.reencoder = reencoder = Reencoder(self._residuals)
        error, known, difference = self.error & line.delayed_valid, ~self.retried, viterbi.o.payload.data
        if plan.stage.constraint.differential:
            level = register(1, "error_level", "the errors before this step's, in NRZ-M", reset=0)
            previous = register(1, "previous_level", "the Viterbi decoder's previous level", reset=0)
            error = named(m, error ^ level, "next_error_level", "the errors up to this step's, in NRZ-M")
            m.d.sync += [level.eq(error), previous.eq(difference & viterbi.o.valid)]
            known, difference = known & self.bit_index.any(), difference ^ previous
        pair = registered(m, reencoder.residuals, "pair", "the residuals without the errors' code sequence")
        started = register(1, "started", "the stream has reached the Viterbi decoder", reset=0)
        retried = named(m, viterbi.o.valid & viterbi.o.payload.retried, "may_change", "the decoded bit is retried")
        m.d.sync += [
            started.eq(line.delayed_valid),
            self.changes.eq(Cat(difference & retried, self.changes[:-1])),
            self.were_retried.eq(Cat(retried, self.were_retried[:-1])),
        ]
        m.d.comb += [
            reencoder.data.eq(error),
            reencoder.pair.eq(line.delayed),
            viterbi.i.valid.eq(started),
            Cat(viterbi.i.payload.g1, viterbi.i.payload.g2).eq(pair),
            viterbi.i.payload.known.eq(registered(m, known, "is_known", "the pair's bit is known")),
            viterbi.i.payload.retried.eq(registered(m, self.retried, "is_retried", "the pair's bit is retried")),
        ]
        return line

    def elaborate(self, platform: Any) -> Module:
        m, stepped = Module(), Module()
        line = self._decode(stepped)
        m.submodules.stepped, m.submodules.viterbi = EnableInserter(self.step)(stepped), self._viterbi
        m.d.comb += self._viterbi.o.ready.eq(self.step)
        merge_ecc_status(m, self, [line, self._viterbi], self.step)
        return m
