# amaranth: UnusedElaboratable=no
"""The decoder.

                                                 ┌ (collector) ┐
    i ─ (formatter) ─ intake ─┬─ (deinterleaver) ┴─ syndromes ─┴─ euclid ─ chien ─┬─ forney ─┬─ verdict ─┐
                              │                                                   └──────────┘           │
                              └─ buffer ◂──────────────────────────────────────────────── (census) ◂─────┘
                                   └─ skid ─ o

In brackets are the stages that come with `runtime`, `interleave`, `erasures` and `statistics`.

The syndrome cells, the Euclid array, the search and the output each work on a different word at once.
A compact decoder has one small engine in place of everything between the intake and the buffer.
"""

from typing import Any

from amaranth.hdl import EnableInserter, Module, Signal
from amaranth.lib.wiring import connect, flipped

from rshw.core.compact import CompactPlan
from rshw.core.description import Core
from rshw.core.plans import plan_of
from rshw.core.runtime import RuntimePlan
from rshw.hdl import streams
from rshw.hdl.base import CoreComponent, describe
from rshw.hdl.compact.engine import Engine
from rshw.hdl.decoder import ports
from rshw.hdl.decoder.buffer import Buffer
from rshw.hdl.decoder.census import Census
from rshw.hdl.decoder.chien import Chien
from rshw.hdl.decoder.cut_through import CutThroughBuffer, Throttle
from rshw.hdl.decoder.deinterleaver import Deinterleaver
from rshw.hdl.decoder.erasures import Collector
from rshw.hdl.decoder.forney import Forney
from rshw.hdl.decoder.holding import HoldingBuffer
from rshw.hdl.decoder.intake import Intake
from rshw.hdl.decoder.overview import diagram, overview
from rshw.hdl.decoder.solver import solver
from rshw.hdl.decoder.syndrome import Syndromes
from rshw.hdl.decoder.verdict import Verdict
from rshw.hdl.parts.notes import noted
from rshw.hdl.parts.ram import Reading
from rshw.hdl.parts.skid import Skid
from rshw.hdl.runtime.formatter import with_format
from rshw.hdl.runtime.intake import RuntimeIntake
from rshw.hdl.streams import feed
from rshw.model.code import Code


class Decoder(CoreComponent):
    """A Reed–Solomon decoder for `code`: a `Code`, a name from the catalog, or RS(255,223) by default.

    `options` are those of the command line, with `_` for `-`. The payload of `i` has `data` and `last`, and
    `erased` with erasures. That of `o` has `data`, `last`, `failed` and `count`. With several lanes both have
    `keep`, and every field but `last` has a part for each lane, lane 0 lowest. docs/python.md has the rest.
    """

    def __init__(self, code: Code | Core | str | None = None, **options: Any) -> None:
        core = describe(code, options, "decoder")
        super().__init__(core)
        self._plan = plan = plan_of(core)
        self._moving = noted(Signal(init=1, name="moving"), "low while the output is full: every register then holds")
        #: The stages whose outputs have a model, in order. The last gives the corrections.
        self._stages: tuple[Any, ...] = (
            (Engine(plan),)
            if isinstance(plan, CompactPlan)
            else (Syndromes(plan), solver(plan), Chien(plan), Verdict(plan))
        )
        self.diagram, self.overview = diagram(core), overview(plan)

    def _own_probes(self) -> dict[str, list[Any]]:
        return {
            name: [stage.o.valid, self._moving, stage.o.payload.as_value()]
            for name, stage in zip(ports.stage_outputs(self._plan), self._stages, strict=True)
        }

    def _twin(self) -> "Decoder":
        return Decoder(self.core)

    def _pipeline(self, m: Module, words: Any, buffer: Buffer) -> list[Reading]:
        """From the intake's output to the corrections. Returns the stages that have RAM."""
        plan, with_ram = self._plan, list[Reading]()
        syndromes, euclid, chien, verdict = self._stages
        if self.core.link.interleave > 1:
            m.submodules.deinterleaver = deinterleaver = Deinterleaver(plan)
            feed(m, words, deinterleaver.i)
            words, with_ram = deinterleaver.o, [deinterleaver]
        m.submodules.syndromes = syndromes
        if self.core.erasures:
            m.submodules.collector = collector = Collector(plan)
            feed(m, words, collector.i)
            m.d.comb += euclid.erasures.eq(collector.queue)
        m.submodules.euclid = euclid
        m.submodules.chien = chien
        m.submodules.forney = forney = Forney(plan)
        m.submodules.verdict = verdict

        feed(m, words, syndromes.i)
        feed(m, syndromes.o, euclid.i)
        feed(m, euclid.o, chien.i, verdict.solved, buffer.solved)
        feed(m, chien.o, forney.i, verdict.i)
        m.d.comb += verdict.errors.eq(forney.errors)
        return with_ram

    def wired(self) -> tuple[Module, list[Reading]]:
        core, plan = self.core, self._plan
        m = Module()
        m.submodules.intake = intake = RuntimeIntake(plan) if isinstance(plan, RuntimePlan) else Intake(plan)
        buffer = (CutThroughBuffer if core.cut_through else HoldingBuffer)(plan)
        if core.compact:
            m.submodules.engine = engine = self._stages[0]
            feed(m, intake.o, engine.i)
            with_ram = [engine]
        else:
            with_ram = self._pipeline(m, intake.o, buffer)
        corrections = self._stages[-1].o
        if core.statistics:
            m.submodules.census = census = Census(plan)
            feed(m, intake.o, census.received)
            feed(m, corrections, census.i)
            corrections, with_ram = census.o, [*with_ram, census]
        m.submodules.word_buffer = buffer
        feed(m, corrections, buffer.corrections)
        feed(m, intake.o, buffer.received)
        m.d.comb += [intake.busy.eq(buffer.busy), buffer.filling.eq(intake.slot)]

        top = Module()
        given = with_format(top, core, flipped(self.i)).o if core.runtime else flipped(self.i)
        top.submodules.pipeline = EnableInserter(self._moving)(m) if core.cut_through else m
        top.submodules.skid = skid = Skid(streams.decoder_output(core))
        connect(top, given, intake.i)
        connect(top, buffer.o, skid.i)
        connect(top, skid.o, flipped(self.o))
        if core.cut_through:
            top.submodules.throttle = throttle = Throttle()
            top.d.comb += [
                self._moving.eq(skid.i.ready),
                throttle.moving.eq(self._moving),
                throttle.moving_soon.eq(skid.ready_soon),
                throttle.intake_ready.eq(intake.i.ready),
                throttle.intake_ready_soon.eq(intake.ready_soon),
                self.i.ready.eq(throttle.ready),
            ]
        return top, [*with_ram, buffer]
