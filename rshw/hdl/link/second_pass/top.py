"""The second pass as one part of a receiver, in the correlator's place."""

from typing import Any

from amaranth.hdl import Cat, EnableInserter, Module

from rshw.core.codec import DecoderSpec
from rshw.core.second_pass import first_decoder
from rshw.core.timing import Machine, PipelineTiming, Workload
from rshw.hdl import streams
from rshw.hdl.datapath import Probe
from rshw.hdl.link.frame_sync.correlator import Correlator, correlated
from rshw.hdl.link.frame_sync.plan import SyncPlan
from rshw.hdl.link.frame_sync.synchronizer import Synchronizer
from rshw.hdl.link.part import DelayLine, Expected, LinkPart, merge_ecc_status
from rshw.hdl.link.second_pass.fields import residuals_field
from rshw.hdl.link.second_pass.first_decoding import RESULTS, FirstDecoding
from rshw.hdl.link.second_pass.plan import FeedbackPlan
from rshw.hdl.link.second_pass.second_decoding import SecondDecoding
from rshw.hdl.link.second_pass.viterbi import SecondViterbi
from rshw.hdl.link.trellis import metric_bits, metric_spread
from rshw.hdl.parts.notes import named
from rshw.hdl.parts.pipeline import held
from rshw.model.link.chain import Link
from rshw.model.link.feedback import retry_limits
from rshw.model.link.frame_sync.correlator import Correlations
from rshw.model.link.second_pass import SecondPass


class SecondPassPart(LinkPart):
    """The second Viterbi pass. A codeword that decodes fixes its share of the frame's bytes, and a Viterbi decoder that
    may take only the paths through those bytes makes fewer errors in the other codewords.

        in -+-> correlator -+-> byte_delay ---------------------> XOR -> out
            |               +-> first_decoding -+                  ^
            +-----------------------------------+-> second_decoding +

    The output is the correlator's, {plan.byte_delay} bytes later. Only the symbols of codewords that have failed are
    changed, and no marker's score. So the frame synchronizer and the decoder behind this module find the same frames as
    with one pass, and the same errors in the codewords that have decoded. They alone give a codeword its status.
    """

    title = instance = "second_pass"
    has_ram, delay = True, 1

    def __init__(self, stage: SecondPass, sync: SyncPlan) -> None:
        first = SyncPlan(stage.framing, first_decoder(stage, sync.decoder))
        self._sync, self._correlator = sync, Correlator(first)
        self._viterbi = SecondViterbi(stage, sync.decoder)
        self._plan = FeedbackPlan(stage, first, self._correlator.steps_needed(0), self._viterbi.steps_needed(0))
        bits = streams.members_of(self._correlator.signature.members["i"].signature.flip())
        super().__init__(streams.stream_of(**bits, residuals=residuals_field(stage)), correlated(sync), plan=self._plan)

    def steps_needed(self, results: int) -> int:
        return self._plan.lag + 8 * results

    def machine(self, sink: Machine, work: Workload) -> Machine:
        return PipelineTiming(sink, self._plan.lag, 8)

    @property
    def probes(self) -> dict[str, Probe]:
        return {self.instance: Probe.of(self.o, self.o.ready)}

    def expected(self, modelled: Correlations) -> Expected:
        (fields,) = self._correlator.expected(modelled).values()
        retried = {"retried": modelled["retried"]} if self._sync.decoder.limits_retries else {}
        return {self.instance: {**fields, **retried}}

    def datasheet(self) -> list[str]:
        return _datasheet(self._plan)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        plan, correlator, o = self._plan, self._correlator, self.o.payload
        step = named(m, self.i.valid & self.o.ready, "step", "the clock enable: a bit is taken")
        byte_step = named(m, step & correlator.o.valid, "byte_step", "a byte is taken from the correlator")
        first, second = FirstDecoding(plan), SecondDecoding(plan, self._viterbi)
        byte = correlator.o.payload
        line = DelayLine(
            "byte_delay", byte.shape(), plan.byte_delay, "the correlator's bytes", protected=plan.is_protected
        )
        m.submodules.correlator, m.submodules.first_decoding = correlator, first
        m.submodules.second_decoding = second
        m.submodules.byte_delay = EnableInserter(byte_step)(line)
        m.d.comb += [
            self.i.ready.eq(self.o.ready),
            correlator.i.valid.eq(1),
            *(correlator.i.payload[name].eq(self.i.payload[name]) for name, _ in correlator.i.payload.shape()),
            correlator.o.ready.eq(step),
            first.bit_step.eq(step),
            first.arrives.eq(correlator.o.valid),
            first.byte.eq(byte),
            line.undelayed.eq(byte),
            second.step.eq(step),
            second.residuals.eq(self.i.payload.residuals),
            *(getattr(second, name).eq(getattr(first, name)) for name in RESULTS),
        ]
        with m.If(self.o.ready):
            m.d.sync += self.o.valid.eq(byte_step & line.delayed_valid)
        passed = {name: line.delayed[name] for name, _ in byte.shape()}
        passed |= {"data": line.delayed.data ^ second.changes, "retried": second.were_retried[-1]}
        passed_on = Cat(passed[name] for name, _ in o.shape())
        m.d.comb += o.eq(held(m, o.shape()(passed_on), byte_step, "passed", "the output"))
        merge_ecc_status(m, self, [first, second, (line, byte_step), *([correlator] if correlator.has_ram else [])])
        return m


def _datasheet(plan: FeedbackPlan) -> list[str]:
    stage, formats = plan.stage, plan.sync.decoder.formats
    metrics = stage.inner_code.quantizer, stage.constraint
    sentences = [
        "Each frame has two Viterbi passes. The second takes only the paths through the codewords that decoded after "
        "the first, and gives the other codewords anew. A codeword that decoded after the first pass keeps its data "
        "and its count, unless the second pass shows the block to be a repeating pattern, which may fail the frame. "
        "Any other codeword's count, statistics and uncorrected symbols are those of the second pass.",
        "A frame that may overlap another has one pass.",
    ]
    if formats.runtime:
        sentences.append(f"So has a block of one codeword, or with n below {stage.shortest_codeword}.")
    for parity, limit in retry_limits(formats).items():
        if 2 * limit <= parity:
            sentences.append(
                f"With {parity} parity symbols, a codeword from the second pass fails if it needs {limit} or more "
                "corrections, since it could be miscorrected."
            )
    return [
        " ".join(sentences),
        f"The second pass delays the stream by {plan.lag} bits. Its path metrics have {metric_bits(*metrics)} bits, "
        f"and two that are compared differ by at most {metric_spread(*metrics)}.",
    ]


def receive(stage: SecondPass, link: Link, codec: DecoderSpec) -> list[LinkPart]:
    plan = SyncPlan(stage.framing, codec)
    return [SecondPassPart(stage, plan), Synchronizer(plan)]
