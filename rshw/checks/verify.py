"""Simulating a core against the model: the cycle and value of every beat, and the output of every stage."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rshw.checks.protocol import port_mismatches
from rshw.checks.registers import bus_mismatches, check_counters
from rshw.checks.testcase import FULL_CONTRACT, Contract, Mismatch, Testcase, first_words, make_testcase, word_at
from rshw.checks.waves import write_waves
from rshw.core.beats import Beats, kept_lanes
from rshw.core.description import Core
from rshw.core.timing import Stalls, plan_of
from rshw.flow.transcript import transcribe
from rshw.hdl.decoder.interfaces import stage_outputs
from rshw.hdl.shell.system import parts_of, probe_records
from rshw.hdl.timing import cycles_per_block, latency
from rshw.model.link.chain import Reception
from rshw.model.numbers import ceil_div
from rshw.model.rs.vector import Integers
from rshw.prediction.events import expected_pulses
from rshw.prediction.expected import word_models
from rshw.prediction.traffic import Traffic, random_stalls, random_traffic
from rshw.simulators.run import RtlStopped, Simulator, Trace
from rshw.text import counted

#: A verification is split into runs, each from its own random state and with its own pattern of stalls.
_FEWEST_RUNS = 5
_MOST_BLOCKS_A_RUN = 100
#: The blocks of the run whose sink is ready only once it has seen `m_axis_tvalid`.
_BLOCKS_FOR_A_WAITING_SINK = 3


def _first(differs: np.ndarray) -> int | None:
    return int(differs.argmax()) if differs.any() else None


def _timing(side: str, seen: Integers, due: list[int], words: Integers) -> Iterator[Mismatch]:
    shared = min(len(seen), len(due))
    if (at := _first(seen[:shared] != due[:shared])) is not None:
        what = f"{side} beat {at} moved in cycle {seen[at]}, but the model says {due[at]}"
        yield Mismatch(min(int(seen[at]), due[at]), int(words[at]), what, of_timing=True)
    elif len(seen) < len(due):
        yield Mismatch(due[shared], int(words[shared]), f"{side} beat {shared} never moved")


def _missing(case: Testcase, trace: Trace) -> Iterator[Mismatch]:
    """For a run whose timing is not checked: the first beat that was still due when the streams came to a halt."""
    halt = 1 + max([*trace.taken[-1:].tolist(), *trace.cycles[-1:].tolist()], default=-1)
    for side, moved, words in ("output", trace.cycles, case.words_out), ("input", trace.taken, case.words_in):
        if len(moved) < len(words):
            what = f"{side} beat {len(moved)} never moved"
            if case.run.stalls.sink_waits_for_valid:
                what += " with a sink that waits for m_axis_tvalid: m_axis_tvalid must not wait for m_axis_tready"
            yield Mismatch(halt, int(words[len(moved)]), what)
            return


def _values(trace: Trace, expected: Beats, words: Integers) -> Iterator[Mismatch]:
    shared = min(len(trace.beats), len(expected))
    seen = trace.beats[:shared].copy()
    seen["user"] *= kept_lanes(seen)
    if (at := _first(seen != expected[:shared])) is not None:
        name = next(name for name in seen.dtype.names or () if np.any(seen[at][name] != expected[at][name]))
        port = name if "_" in name else f"m_axis_t{name}"
        what = f"{port} is {seen[at][name]}, but the model says {expected[at][name]}"
        yield Mismatch(int(trace.cycles[at]), int(words[at]), what)
    if len(trace.beats) > shared:
        yield Mismatch(int(trace.cycles[shared]), word_at(words, shared), "an output beat came after the last one")


def _link_parts(core: Core, trace: Trace, found: Reception) -> Iterator[Mismatch]:
    """The outputs of a receiver's parts before its decoder, against their models."""
    records = probe_records(core)
    for part in parts_of(core):
        for probe, fields in part.expected(found.outputs.get(part.instance)).items():
            probed = trace.probes[probe]
            for name, wanted in fields.items():
                if not (shared := min(len(probed.cycles), len(wanted))):
                    continue
                field = records[probe][name]
                seen = probed.bits[:shared, field.offset :][:, : field.width] @ (1 << np.arange(field.width))
                if (at := _first(seen != wanted[:shared])) is not None:
                    what = f"the {probe} output has {name} = {seen[at]:#x}, but its model has {wanted[at]:#x}"
                    yield Mismatch(int(probed.cycles[at]), 0, what)


def _decoder_stages(core: Core, trace: Trace, traffic: Traffic) -> Iterator[Mismatch]:
    models, plan = word_models(core.decoder, traffic), plan_of(core.decoder)
    beats = [
        core.codec.beats(len(block)) if block_format.variable_length else ceil_div(block_format.code.n, plan.width)
        for block, block_format in zip(traffic.blocks, traffic.block_formats(core), strict=True)
        for _ in range(block_format.interleave)
    ]
    for stage, record in stage_outputs(plan).items():
        at, fields, probed = 0, dict(record), trace.probes[stage]
        for word, (model, search_beats) in enumerate(zip(models, beats, strict=True)):
            rows = search_beats if "last" in fields else 1
            if at + rows > len(probed.cycles):
                break  # the beats that are missing at the output will be reported
            for name, wanted in model.stages[stage].items() if model else ():
                if not wanted.size:
                    continue
                field = fields[name]
                bits = probed.bits[at : at + rows, field.offset :][:, : field.width].reshape(*wanted.shape, -1)
                seen = bits @ (1 << np.arange(bits.shape[-1]))
                if (row := _first((seen != wanted).any(axis=1))) is not None:
                    what = f"has {name} = {seen[row].tolist()}, but its model has {wanted[row].tolist()}"
                    yield Mismatch(int(probed.cycles[at + row]), word, f"the {stage} stage {what}")
            at += rows


def _cfg_errors(case: Testcase, trace: Trace) -> Iterator[Mismatch]:
    """`cfg_error` must pulse once for each block that is out of range, between its first beat in and its first out."""
    if "cfg_error" not in trace.status:
        return
    core, coded, pulses = case.core, case.prediction.coded, trace.status.high("cfg_error").tolist()
    starts = np.append(0, np.flatnonzero(case.expected["last"]) + 1)
    for block in (block for block, fits in enumerate(coded.settings_in_range(core)) if not fits):
        first = 0 if core.system.idle_frames else case.firsts[block]  # an idle frame has no beat in
        if starts[block] >= len(trace.cycles) or first >= len(trace.taken):
            return  # the beats that are missing will be reported
        first_out = int(trace.cycles[starts[block]])
        if not pulses or not trace.taken[first] < pulses.pop(0) < first_out:
            what = "cfg_error did not pulse in time for settings that are out of range"
            yield Mismatch(first_out, int(first_words(core, coded)[block]), what)
    yield from (Mismatch(cycle, 0, "cfg_error pulsed for settings that are in range") for cycle in pulses)


def _frame_flags(case: Testcase, trace: Trace) -> Iterator[Mismatch]:
    for port, wanted in expected_pulses(case.core, case.traffic, case.prediction).items():
        if (seen := len(trace.status.high(port))) != wanted:
            what = f"{port} was high in {counted(seen, 'cycle')} of the run, but the model says {wanted}"
            yield Mismatch(trace.status.cycles, word_at(case.words_in, len(trace.taken)), what)


def _mismatches(case: Testcase, trace: Trace, stopped: bool) -> Iterator[Mismatch]:
    core, reception = case.core, case.reception
    if trace.probes and reception:
        yield from _link_parts(core, trace, reception)
    if trace.probes and not core.encoder:
        yield from _decoder_stages(core, trace, case.prediction.coded)
    yield from _cfg_errors(case, trace)
    yield from _frame_flags(case, trace)
    yield from bus_mismatches(core, case.run.beats, trace)
    yield from port_mismatches(case, trace)
    if case.contract.timed:
        yield from _timing("input", trace.taken, case.prediction.ins, case.words_in)
        yield from _timing("output", trace.cycles, case.prediction.outs, case.words_out)
    elif not stopped:
        yield from _missing(case, trace)
    yield from _values(trace, case.expected, case.words_out)


def _simulate(case: Testcase, simulator: Simulator) -> tuple[Testcase, Trace, Mismatch | None]:
    """Returns a test case that reproduces the result, the core's trace, and the earliest mismatch."""
    try:
        trace, stops = simulator(case.run), []
    except RtlStopped as stopped:
        trace = stopped.trace
        stops = [Mismatch(stopped.cycle, word_at(case.words_in, max(0, len(trace.taken) - 1)), str(stopped))]
        if stopped.in_false_start:  # the same traffic from the same state stops in the same way without the reset
            case = replace(case, run=replace(case.run, false_start=0))
    mismatch = min([*stops, *_mismatches(case, trace, bool(stops))], default=None)
    result = f"cycle {mismatch.cycle}: {mismatch.what}" if mismatch else "matches the model"
    counts = f"{len(case.traffic.blocks)} blocks, {len(trace.taken)} beats in, {len(trace.beats)} beats out"
    transcribe(f"run from state {case.run.seed}: {counts}, {trace.status.cycles} cycles; {result}")
    return case, trace, mismatch


def simulate(
    core: Core, simulator: Simulator, traffic: Traffic, stalls: Stalls, rng: np.random.Generator
) -> tuple[Testcase, Trace, Mismatch | None]:
    """One run of given traffic against the model: its test case, the core's trace, and the earliest mismatch."""
    return _simulate(make_testcase(core, traffic, stalls, rng, FULL_CONTRACT), simulator)


def _with_waiting_sink(core: Core, rng: np.random.Generator, contract: Contract) -> Testcase:
    """A test case that fails if `m_axis_tvalid` waits for `m_axis_tready`, which AXI4-Stream forbids."""
    traffic = random_traffic(rng, core, _BLOCKS_FOR_A_WAITING_SINK, full=True)
    return make_testcase(core, traffic, Stalls(sink_waits_for_valid=True), rng, replace(contract, timed=False))


@dataclass
class Outcome:
    words: int = 0
    cycles: int = 0
    runs: int = 0
    #: The runs with stalls, and the runs that were interrupted by a reset and begun again.
    stalled_runs: int = 0
    resets: int = 0
    mismatch: Mismatch | None = None
    #: Whether the mismatch is in the run that reads the counters, of which there is no waveform.
    is_in_counters: bool = False


def verify(
    core: Core,
    simulator: Simulator,
    words: int,
    seed: int,
    *,
    fewest_runs: int = _FEWEST_RUNS,
    waves: Path | None = None,
    progress: Callable[[int], object] = lambda words: None,
    contract: Contract = FULL_CONTRACT,
) -> Outcome:
    """At least `words` codewords of random traffic, up to the first mismatch.

    If the simulator samples the ports, the rules of AXI4-Stream and the flags are checked too. `waves` gets the cycles
    that lead up to the mismatch, or else the first few blocks of the last run.
    """
    rng, depth, outcome = np.random.default_rng(seed), core.block_format.interleave, Outcome()
    size = min(_MOST_BLOCKS_A_RUN, ceil_div(words, depth * fewest_runs))
    pause, mismatch = latency(core) + cycles_per_block(core), None
    while outcome.words < words and not mismatch:
        blocks, first_word = min(size, ceil_div(words - outcome.words, depth)), outcome.words
        traffic, stalls = random_traffic(rng, core, blocks), random_stalls(rng, outcome.runs, pause)
        sent = sum(block_format.interleave for block_format in traffic.block_formats(core))
        case, trace, mismatch = _simulate(make_testcase(core, traffic, stalls, rng, contract), simulator)
        outcome.words += sent
        outcome.cycles += case.run.limit if trace.ports is None else trace.ports.count
        outcome.runs += 1
        outcome.stalled_runs += not all(stalls.offer + stalls.accept)
        outcome.resets += bool(case.run.false_start)
        progress(sent)
    if trace.ports is not None and not mismatch:
        last, _, mismatch = _simulate(_with_waiting_sink(core, rng, contract), simulator)
        outcome.runs += 1
        if mismatch:
            case, first_word = last, outcome.words
    if core.system.bus and not mismatch:
        outcome.mismatch = check_counters(core, simulator, rng, contract)
        outcome.is_in_counters = bool(outcome.mismatch)
        outcome.runs += 1
    if mismatch:
        outcome.mismatch = mismatch._replace(word=first_word + mismatch.word)
    if waves:
        write_waves(waves, case, simulator, first_word, mismatch)
    return outcome
