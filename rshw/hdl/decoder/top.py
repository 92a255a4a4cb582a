# amaranth: UnusedElaboratable=no
"""The decoder.

                                                 ┌ (collector) ┐
    i ─ (formatter) ─ intake ─┬─ (deinterleaver) ┴─ syndromes ─┴─ euclid ─ chien ─┬─ forney ─┬─ verdict ─┐
                              │                                                   └──────────┘           │
                              └─ buffer ◂──────────────────────────────────────────────── (census) ◂─────┘
                                   └─ skid ─ o

In brackets are the stages that come with `runtime`, `interleave`, `erasures` and `statistics`.

The syndrome cells, the Euclid array, the search and the output each work on a different word at once.
A compact decoder has one small processor in place of everything between the intake and the buffer.
"""

from typing import Any

from amaranth.hdl import EnableInserter, Module, Signal
from amaranth.lib.wiring import connect, flipped

from rshw.core.codec import DecoderSpec
from rshw.core.compact import CompactPlan
from rshw.core.plans import plan_of
from rshw.core.runtime import RuntimePlan
from rshw.hdl import streams
from rshw.hdl.compact.processor import Processor
from rshw.hdl.datapath import Datapath, Probe
from rshw.hdl.decoder import interfaces
from rshw.hdl.decoder.buffer import Buffer
from rshw.hdl.decoder.chien import Chien
from rshw.hdl.decoder.corrected_bits import CorrectedBitCounter
from rshw.hdl.decoder.cut_through import CutThroughBuffer, Throttle
from rshw.hdl.decoder.deinterleaver import Deinterleaver
from rshw.hdl.decoder.erasures import Collector
from rshw.hdl.decoder.failure_detector import FailureDetector
from rshw.hdl.decoder.forney import Forney
from rshw.hdl.decoder.holding import HoldingBuffer
from rshw.hdl.decoder.input_stage import InputStage
from rshw.hdl.decoder.overview import diagram, overview
from rshw.hdl.decoder.runtime_input import RuntimeInputStage
from rshw.hdl.decoder.solver import solver
from rshw.hdl.decoder.syndrome import Syndromes
from rshw.hdl.formatter.top import with_format
from rshw.hdl.parts.notes import noted
from rshw.hdl.parts.ram import RamReader
from rshw.hdl.parts.skid import Skid
from rshw.hdl.streams import feed


class DecoderDatapath(Datapath):
    def __init__(self, spec: DecoderSpec) -> None:
        super().__init__(streams.codec_input(spec), streams.codec_output(spec))
        self.spec = spec
        self._plan = plan = plan_of(spec)
        self._moving = noted(Signal(init=1, name="moving"), "low while the output is full: every register then holds")
        #: The stages whose outputs have a model, in order. The last gives the corrections.
        self._stages: tuple[Any, ...] = (
            (Processor(plan),)
            if isinstance(plan, CompactPlan)
            else (Syndromes(plan), solver(plan), Chien(plan), FailureDetector(plan))
        )
        self.diagram, self.overview = diagram(spec), overview(plan)

    @property
    def probes(self) -> dict[str, Probe]:
        stages = zip(interfaces.stage_outputs(self._plan), self._stages, strict=True)
        return {name: Probe.of(stage.o, self._moving) for name, stage in stages}

    def _pipeline(self, m: Module, words: Any, buffer: Buffer) -> list[RamReader]:
        """From the intake's output to the corrections. Returns the stages that have RAM."""
        plan, with_ram = self._plan, list[RamReader]()
        syndromes, euclid, chien, failure_detector = self._stages
        if self.spec.block_format.interleave > 1:
            m.submodules.deinterleaver = deinterleaver = Deinterleaver(plan)
            feed(m, words, deinterleaver.i)
            words, with_ram = deinterleaver.o, [deinterleaver]
        m.submodules.syndromes = syndromes
        if self.spec.erasures:
            m.submodules.collector = collector = Collector(plan)
            feed(m, words, collector.i)
            m.d.comb += euclid.erasures.eq(collector.queue)
        m.submodules.euclid = euclid
        m.submodules.chien = chien
        m.submodules.forney = forney = Forney(plan)
        m.submodules.failure_detector = failure_detector

        feed(m, words, syndromes.i)
        feed(m, syndromes.o, euclid.i)
        feed(m, euclid.o, chien.i, failure_detector.solved, buffer.solved)
        feed(m, chien.o, forney.i, failure_detector.i)
        m.d.comb += failure_detector.errors.eq(forney.errors)
        return with_ram

    def wired(self) -> tuple[Module, list[RamReader]]:
        spec, plan = self.spec, self._plan
        m = Module()
        m.submodules.input_stage = input_stage = (
            RuntimeInputStage(plan) if isinstance(plan, RuntimePlan) else InputStage(plan)
        )
        buffer = (CutThroughBuffer if spec.cut_through else HoldingBuffer)(plan)
        if spec.compact:
            m.submodules.processor = processor = self._stages[0]
            feed(m, input_stage.o, processor.i)
            with_ram = [processor]
        else:
            with_ram = self._pipeline(m, input_stage.o, buffer)
        corrections = self._stages[-1].o
        if spec.statistics:
            m.submodules.bit_counter = bit_counter = CorrectedBitCounter(plan)
            feed(m, input_stage.o, bit_counter.received)
            feed(m, corrections, bit_counter.i)
            corrections, with_ram = bit_counter.o, [*with_ram, bit_counter]
        m.submodules.word_buffer = buffer
        feed(m, corrections, buffer.corrections)
        feed(m, input_stage.o, buffer.received)
        m.d.comb += [input_stage.busy.eq(buffer.busy), buffer.filling.eq(input_stage.slot)]

        top = Module()
        given = with_format(top, spec, flipped(self.i)).o if spec.runtime else flipped(self.i)
        top.submodules.pipeline = EnableInserter(self._moving)(m) if spec.cut_through else m
        top.submodules.skid = skid = Skid(streams.codec_output(spec))
        connect(top, given, input_stage.i)
        connect(top, buffer.o, skid.i)
        connect(top, skid.o, flipped(self.o))
        if spec.cut_through:
            top.submodules.throttle = throttle = Throttle()
            top.d.comb += [
                self._moving.eq(skid.i.ready),
                throttle.moving.eq(self._moving),
                throttle.moving_soon.eq(skid.ready_soon),
                throttle.input_ready.eq(input_stage.i.ready),
                throttle.input_ready_soon.eq(input_stage.ready_soon),
                self.i.ready.eq(throttle.ready),
            ]
        return top, [*with_ram, buffer]
