"""The decoder: the choice of its stages, and their wiring.

    i ─ (formatter) ─ input_stage ─┐
      ┌────────────────────────────┘
      │                   ┌─ (erasures) ┐                  ┌──────────┐
      ├─ (deinterleaver) ─┴─ syndromes ─┴─ euclid ─ chien ─┴─ forney ─┴─ failure_detector ─ (bit_counter) ─┐
      └─ word_buffer ◂─────────────────────────────────────────────────────────────────────────────────────┘
           └─ skid ─ o

The stages in parentheses come with `runtime`, `interleave`, `erasures` and `statistics`. A wide decoder has a
register in the formatter's place. A compact decoder has one small processor in place of the stages from the
deinterleaver to the failure detector. A receiver with two passes and a weak code has a retry limit after those.
"""

from collections.abc import Collection
from typing import Any

from amaranth.hdl import EnableInserter, Module, Signal
from amaranth.lib.wiring import connect, flipped

from rshw.core.basis import datapath
from rshw.core.codec import DecoderSpec
from rshw.core.compact import CompactPlan
from rshw.core.plan import Plan
from rshw.core.runtime import RuntimePlan
from rshw.core.timing import plan_of
from rshw.hdl import streams
from rshw.hdl.compact.processor import Processor
from rshw.hdl.datapath import Datapath, Probe
from rshw.hdl.decoder import interfaces
from rshw.hdl.decoder.beat_register import BeatRegister
from rshw.hdl.decoder.buffer import Buffer
from rshw.hdl.decoder.chien import Chien
from rshw.hdl.decoder.corrected_bits import CorrectedBitCounter
from rshw.hdl.decoder.cut_through import CutThroughBuffer, Throttle
from rshw.hdl.decoder.deinterleaver import Deinterleaver
from rshw.hdl.decoder.erasures import ErasureQueue
from rshw.hdl.decoder.failure_detector import FailureDetector
from rshw.hdl.decoder.forney import Forney
from rshw.hdl.decoder.holding import HoldingBuffer
from rshw.hdl.decoder.input_stage import FixedInputStage
from rshw.hdl.decoder.retry_limit import RetryLimit
from rshw.hdl.decoder.runtime_input import RuntimeInputStage
from rshw.hdl.decoder.slips import SlipDetector
from rshw.hdl.decoder.solver import solver
from rshw.hdl.decoder.status_table import FixedStatusTable, RuntimeStatusTable
from rshw.hdl.decoder.syndrome import Syndromes
from rshw.hdl.formatter.top import DecoderFormatter
from rshw.hdl.parts.notes import noted
from rshw.hdl.parts.ram import RamReader
from rshw.hdl.parts.skid import Skid
from rshw.hdl.streams import feed

_ADDS_ERRORS = "keeps the received symbols and adds the error values to them"


def _front_end(plan: Plan) -> dict[str, Any]:
    """The stages from the input port to a block's commit, in order and by instance name."""
    if isinstance(plan, RuntimePlan):
        return {"formatter": DecoderFormatter(plan.spec), "input_stage": RuntimeInputStage(plan)}
    register = {"beat_register": BeatRegister(plan.spec)} if plan.has_beat_register else {}
    return {**register, "input_stage": FixedInputStage(plan)}


def _error_path(plan: Plan) -> dict[str, Any]:
    """The stages that find each codeword's error values and status, in order and by instance name."""
    spec, stages = plan.spec, dict[str, Any]()
    if isinstance(plan, CompactPlan):
        stages["processor"] = Processor(plan)
    else:
        if spec.block_format.interleave > 1:
            stages["deinterleaver"] = Deinterleaver(plan)
        stages["syndromes"] = Syndromes(plan)
        if spec.erasures:
            stages["erasures"] = ErasureQueue(plan)
        stages["euclid"] = solver(plan)
        stages["chien"] = Chien(plan)
        stages["forney"] = Forney(plan)
        stages["failure_detector"] = FailureDetector(plan)
    if spec.limits_retries:
        stages["retry_limit"] = RetryLimit(plan)
    if spec.statistics:
        stages["bit_counter"] = CorrectedBitCounter(plan)
    return stages


def _buffer(plan: Plan) -> Buffer:
    if plan.spec.cut_through:
        return CutThroughBuffer(plan)
    status_table = RuntimeStatusTable(plan) if plan.depth_varies else FixedStatusTable(plan)
    return HoldingBuffer(plan, status_table, SlipDetector(plan) if plan.spec.detects_slips else None)


def _diagram(front_end: Collection[str], error_path: Collection[str], *, has_throttle: bool) -> str:
    """The block diagram of the stages with these instance names."""
    entry = f"s_axis -> {' -> '.join(front_end)} -+"
    path = f"  +-> {' -> '.join(name for name in error_path if name != 'erasures')} ------+"
    lines = [entry, "  +".ljust(len(entry) - 1, "-") + "+", path]
    if "erasures" in error_path:  # the erasure queue is in parallel with the syndrome cells
        fork = path.index("-> syndromes") - 1
        lines.append(("  |".ljust(fork)[:fork] + "+-> erasures ----^").ljust(len(path) - 1) + "|")
    lines += ["  +-> word_buffer <".ljust(len(path) - 1, "-") + "+", "        +-> skid -> m_axis"]
    if has_throttle:
        lines.append("             +-> throttle -> s_axis_tready")
    return "\n".join(lines)


def _overview(plan: Plan) -> str:
    """The text under the block diagram, in the top module's comment."""
    if plan.spec.compact:
        work = "The processor decodes one block while the next block comes in."
    else:
        work = (
            "The syndrome cells, the Euclid array, the Chien search and the output each work on a different codeword."
        )
    if plan.spec.runtime:
        work += "\nEach codeword carries its format, so blocks of different formats may be in the pipeline together."
    buffer = "keeps only the error values" if plan.spec.errors_only else _ADDS_ERRORS
    power = plan.spec.code.field.log[datapath(plan)[0].powers[1]]
    root = "α" if power == 1 else f"(α^{power})"
    return f"""\
{work}
The buffer {buffer}.
No stage after the input stage refuses a beat, so the inner streams have no ready.

From the input stage to the error values, field elements are in the datapath's basis, in which bit j stands for
{root}^j. Addition is XOR. A vector of several elements has its first element in the lowest bits."""


class DecoderDatapath(Datapath):
    has_ram = True

    def __init__(self, spec: DecoderSpec) -> None:
        super().__init__(streams.codec_input(spec), streams.codec_output(spec))
        self.spec = spec
        self._plan = plan = plan_of(spec)
        self._front_end, self._error_path = _front_end(plan), _error_path(plan)
        self._advance = noted(Signal(init=1, name="advance"), "clock enable of all stages: low while skid is full")
        self.diagram = _diagram(self._front_end, self._error_path, has_throttle=spec.cut_through)
        self.overview = _overview(plan)

    @property
    def probes(self) -> dict[str, Probe]:
        # The error values are compared where they have their status.
        instances = {"forney": "processor" if self.spec.compact else "failure_detector"}
        return {
            name: Probe.of(self._error_path[instances.get(name, name)].o, self._advance)
            for name in interfaces.stage_outputs(self._plan)
        }

    def _wire_error_path(self, m: Module, blocks: Any, buffer: Buffer) -> None:
        stages = self._error_path
        if processor := stages.get("processor"):
            feed(m, blocks, processor.i)
            corrections = processor.o
        else:
            syndromes, euclid, chien = stages["syndromes"], stages["euclid"], stages["chien"]
            forney, failure_detector, words = stages["forney"], stages["failure_detector"], blocks
            if deinterleaver := stages.get("deinterleaver"):
                feed(m, blocks, deinterleaver.i)
                words = deinterleaver.o
            if erasure_queue := stages.get("erasures"):
                feed(m, words, erasure_queue.i)
                m.d.comb += euclid.erasures.eq(erasure_queue.queue)
            feed(m, words, syndromes.i)
            feed(m, syndromes.o, euclid.i)
            feed(m, euclid.o, chien.i, failure_detector.solved, buffer.solved)
            feed(m, chien.o, forney.i, failure_detector.i)
            m.d.comb += failure_detector.errors.eq(forney.errors)
            corrections = failure_detector.o
        if retry_limit := stages.get("retry_limit"):
            feed(m, corrections, retry_limit.i)
            corrections = retry_limit.o
        if bit_counter := stages.get("bit_counter"):
            feed(m, blocks, bit_counter.received)
            feed(m, corrections, bit_counter.i)
            corrections = bit_counter.o
        feed(m, corrections, buffer.corrections)

    def wired(self) -> tuple[Module, list[RamReader]]:
        pipeline, input_stage, buffer = Module(), self._front_end["input_stage"], _buffer(self._plan)
        stages = {"input_stage": input_stage, **self._error_path, "word_buffer": buffer}
        for name, stage in stages.items():
            pipeline.submodules[name] = stage
        self._wire_error_path(pipeline, input_stage.o, buffer)
        feed(pipeline, input_stage.o, buffer.received)
        pipeline.d.comb += [input_stage.busy.eq(buffer.busy), buffer.input_slot.eq(input_stage.slot)]

        m, source = Module(), flipped(self.i)
        for name, stage in self._front_end.items():
            if stage is not input_stage:
                m.submodules[name] = stage
                connect(m, source, stage.i)
                source = stage.o
        m.submodules.pipeline = EnableInserter(self._advance)(pipeline) if self.spec.cut_through else pipeline
        m.submodules.skid = skid = Skid(streams.codec_output(self.spec))
        connect(m, source, input_stage.i)
        connect(m, buffer.o, skid.i)
        connect(m, skid.o, flipped(self.o))
        if self.spec.cut_through:
            m.submodules.throttle = throttle = Throttle()
            m.d.comb += [
                self._advance.eq(skid.i.ready),
                throttle.advance.eq(self._advance),
                throttle.advance_next.eq(skid.ready_next),
                throttle.input_ready.eq(input_stage.i.ready),
                throttle.input_ready_next.eq(input_stage.ready_next),
                self.i.ready.eq(throttle.ready),
            ]
        return m, [stage for stage in stages.values() if isinstance(stage, RamReader)]
