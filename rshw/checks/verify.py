"""A simulated core against the model: the cycle and value of every beat, and every stage's results."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rshw.core.beats import Beats, kept_lanes, with_empties
from rshw.core.description import Core
from rshw.core.plans import plan_of
from rshw.core.predict import expected_output, frames_as_traffic, front_end, timed, word_models
from rshw.core.sidebands import sidebands
from rshw.core.timing import Stalls, cycles_per_block, latency
from rshw.core.traffic import Traffic, random_empties, random_stalls, random_traffic
from rshw.hdl.decoder.ports import stage_outputs
from rshw.hdl.probes import probe_records
from rshw.model.coding.receiver import Stages
from rshw.model.coding.sightings import SIGHTING
from rshw.model.numbers import ceil_div
from rshw.model.vector import Flags, Integers
from rshw.simulators.run import RtlStopped, Run, Simulator, Trace

#: A verification is split into runs, each from its own random state and with its own kind of stalls.
_FEWEST_RUNS = 5
_MOST_BLOCKS_A_RUN = 100


class Mismatch(NamedTuple):
    cycle: int
    #: Counted in codewords from the start of the run.
    word: int
    what: str


def _first(differs: np.ndarray) -> int | None:
    return int(differs.argmax()) if differs.any() else None


def _timing(side: str, seen: Integers, due: list[int], words: Integers) -> Iterator[Mismatch]:
    shared = min(len(seen), len(due))
    if (at := _first(seen[:shared] != due[:shared])) is not None:
        what = f"{side} beat {at} moved in cycle {seen[at]}, but the model says {due[at]}"
        yield Mismatch(min(int(seen[at]), due[at]), int(words[at]), what)
    elif len(seen) < len(due):
        yield Mismatch(due[shared], int(words[shared]), f"{side} beat {shared} never moved")
    elif len(seen) > len(due):
        yield Mismatch(int(seen[shared]), int(words[-1:].sum()), f"an {side} beat came after the last one")


def _word_of_each(core: Core, traffic: Traffic, beats: Beats) -> Integers:
    """The first codeword of each beat's block."""
    return _first_words(core, traffic)[np.cumsum(beats["last"], dtype=int) - beats["last"]]


def _first_words(core: Core, traffic: Traffic) -> Integers:
    return np.cumsum([0, *(link.interleave for link in traffic.links(core))])[:-1]


def _values(trace: Trace, expected: Beats, words: Integers) -> Iterator[Mismatch]:
    shared = min(len(trace.beats), len(expected))
    seen = trace.beats[:shared].copy()
    seen["user"] *= kept_lanes(seen)
    if (at := _first(seen != expected[:shared])) is not None:
        name = next(name for name in seen.dtype.names or () if np.any(seen[at][name] != expected[at][name]))
        what = (
            f"{name if '_' in name else f'm_axis_t{name}'} is {seen[at][name]}, but the model says {expected[at][name]}"
        )
        yield Mismatch(int(trace.cycles[at]), int(words[at]), what)


def _front_end(core: Core, trace: Trace, found: Stages) -> Iterator[Mismatch]:
    records, markers = probe_records(core), found.sightings.astype([(name, int) for name in SIGHTING.names or ()])
    place = (markers["offset"] | markers["inverted"] << 3) << records["correlator"]["place"].offset
    pairs = found.soft.astype(int) @ [1, 1 << records["pairing"].size // 2]
    wanted = {"pairing": pairs, "viterbi": found.bits, "correlator": markers["score"] | place, "locked": found.locked}
    for stage in wanted.keys() & trace.probes.keys():
        probed, size = trace.probes[stage], records[stage].size
        shared = min(len(probed.cycles), len(wanted[stage]))
        seen = probed.bits[:shared, :size] @ (1 << np.arange(size)) if shared else wanted[stage][:0]
        if (at := _first(seen != wanted[stage][:shared])) is not None:
            what = f"the {stage} output is {seen[at]:#x}, but its model has {wanted[stage][at]:#x}"
            yield Mismatch(int(probed.cycles[at]), 0, what)


def _stages(core: Core, trace: Trace, traffic: Traffic) -> Iterator[Mismatch]:
    models, plan = word_models(core, traffic), plan_of(core)
    beats = [
        core.beats(len(block)) if link.variable_length else ceil_div(link.code.n, plan.width)
        for block, link in zip(traffic.blocks, traffic.links(core), strict=True)
        for _ in range(link.interleave)
    ]
    for stage, record in stage_outputs(plan).items():
        at, fields, probed = 0, dict(record), trace.probes[stage]
        for word, (model, searched) in enumerate(zip(models, beats, strict=True)):
            rows = searched if "last" in fields else 1
            if at + rows > len(probed.cycles):
                break  # the beats that are missing at the output will be reported
            for name, wanted in model.stages[stage].items() if model else ():
                if not wanted.size:
                    continue
                bits = probed.bits[at : at + rows, fields[name].offset :][:, : fields[name].width].reshape(
                    *wanted.shape, -1
                )
                seen = bits @ (1 << np.arange(bits.shape[-1]))
                if (row := _first((seen != wanted).any(axis=1))) is not None:
                    what = (
                        f"the {stage} stage has {name} = {seen[row].tolist()}, but its model has {wanted[row].tolist()}"
                    )
                    yield Mismatch(int(probed.cycles[at + row]), word, what)
            at += rows


def _refusals(core: Core, trace: Trace, traffic: Traffic, firsts: Integers, expected: Beats) -> Iterator[Mismatch]:
    """`cfg_error` must pulse once for each block that is out of range, between its first beat in and its first out."""
    pulses, starts = trace.probes["cfg_error"].cycles.tolist(), np.append(0, np.flatnonzero(expected["last"]) + 1)
    for block in (block for block, fits in enumerate(traffic.fitting(core)) if not fits):
        if starts[block] >= len(trace.cycles) or firsts[block] >= len(trace.taken):
            return  # the beats that are missing will be reported
        first_in, first_out = int(trace.taken[firsts[block]]), int(trace.cycles[starts[block]])
        if not pulses or not first_in < pulses.pop(0) < first_out:
            yield Mismatch(
                first_out,
                int(_first_words(core, traffic)[block]),
                "cfg_error did not pulse in time for settings that are out of range",
            )
    yield from (Mismatch(cycle, 0, "cfg_error pulsed for settings that are in range") for cycle in pulses)


def _vary(rng: np.random.Generator, core: Core, beats: Beats, firsts: Integers, ends: Integers, full: Flags) -> None:
    """Make random whatever the contract leaves open. Each block has its first and last beat, and may be `full`."""
    if core.receiver:
        beats["last"] = rng.random(len(beats)) < 0.1
        return
    for each in (each for each in sidebands(core) if each.is_input):
        read = beats[each.port][firsts]
        beats[each.port][:, 0] = rng.integers(1 << each.bits, size=len(beats))
        beats[each.port][firsts] = read
    junk = rng.integers(0, 1 << core.lane_bits, beats["data"].shape, np.uint16)
    beats["data"] |= np.where(kept_lanes(beats), junk >> core.code.symbol_bits << core.code.symbol_bits, junk)
    beats["user"] |= ~kept_lanes(beats) & (junk & 1)
    beats["last"][ends[full & (rng.random(len(full)) < 0.5)]] = 0
    if core.lanes > 1:
        # `keep` is read only with `last`, and lane 0 needs no bit of its own unless the beat would be empty.
        needless = (beats["keep"] > 1) | core.link.variable_length
        needless[ends[full]] = True
        chosen = rng.random(len(beats)) < 0.3
        beats["keep"][chosen & needless] &= 0xFFFE
        beats["keep"][chosen & (beats["last"] == 0)] = 0


def check(
    core: Core, simulator: Simulator, traffic: Traffic, stalls: Stalls, rng: np.random.Generator
) -> tuple[Run, Mismatch | None]:
    """Run some traffic. Returns the run, and its earliest mismatch."""
    lengths = [len(block) for block in traffic.blocks]
    empties = [random_empties(rng, core, length) for length in lengths]
    front = front_end(core, traffic) if core.receiver else None
    coder, blocks = (core.inner, frames_as_traffic(front.frames)) if front else (core, traffic)
    ins, outs = timed(core, traffic, stalls, empties, front)
    beats = with_empties(traffic.beats(core), empties)
    expected = expected_output(core, traffic, front)
    counts = [each.strays + core.beats(length) + each.closing for length, each in zip(lengths, empties, strict=True)]
    words_in = np.repeat(_first_words(core, traffic), counts)
    words_out = _word_of_each(core, blocks, expected)
    ends, full = (
        np.cumsum(counts) - 1,
        [link.data_length if core.encoder else link.block_length for link in traffic.links(core)],
    )
    firsts = ends + 1 - counts + [each.strays for each in empties]
    _vary(rng, core, beats, firsts, ends, np.equal(lengths, full))

    linger = latency(core) + 8
    end = max(ins[-1:] + outs[-1:])  # a receiver's stream goes on after its last frame
    run = Run(beats, len(outs) * (not core.receiver), end + linger, linger, stalls, int(rng.integers(1 << 30)))
    if rng.random() < 0.5:
        run = replace(run, false_start=int(rng.integers(1, min(run.limit, 3 * linger))))
    stop = None
    try:
        trace = simulator(run)
    except RtlStopped as stopped:
        trace, word = stopped.trace, words_in[max(0, min(len(stopped.trace.taken), len(words_in)) - 1)]
        stop = Mismatch(stopped.cycle, int(word), str(stopped))
        if stopped.in_false_start:  # the same traffic from the same state, so this run stops in the same way
            run = replace(run, false_start=0)
    found = [
        *([stop] if stop else ()),
        *(_front_end(core, trace, front) if trace.probes and front else ()),
        *(_stages(coder, trace, blocks) if trace.probes and not core.encoder else ()),
        *(_refusals(core, trace, traffic, firsts, expected) if "cfg_error" in trace.probes else ()),
        *_timing("input", trace.taken, ins, words_in),
        *_timing("output", trace.cycles, outs, words_out),
        *_values(trace, expected, words_out),
    ]
    return run, min(found, default=None)


@dataclass
class Outcome:
    words: int = 0
    cycles: int = 0
    runs: int = 0
    #: The runs with stalls, and those that were cut off by a reset and begun again.
    stalled_runs: int = 0
    resets: int = 0
    mismatch: Mismatch | None = None


def verify(
    core: Core,
    simulator: Simulator,
    words: int,
    seed: int,
    *,
    fewest_runs: int = _FEWEST_RUNS,
    waves: Path | None = None,
    progress: Callable[[int], object] = lambda words: None,
) -> Outcome:
    """At least `words` codewords of random traffic, up to the first mismatch.

    `waves` gets the cycles that lead up to the mismatch, or else the first few blocks of the last run.
    """
    rng, depth, outcome = np.random.default_rng(seed), core.link.interleave, Outcome()
    size = min(_MOST_BLOCKS_A_RUN, ceil_div(words, depth * fewest_runs))
    span = 2 * latency(core) + 2 * cycles_per_block(core)
    while outcome.words < words and not outcome.mismatch:
        blocks = min(size, ceil_div(words - outcome.words, depth))
        traffic, stalls = random_traffic(rng, core, blocks), random_stalls(rng, outcome.runs, span // 2)
        sent = sum(link.interleave for link in traffic.links(core))
        run, mismatch = check(core, simulator, traffic, stalls, rng)
        if mismatch:
            outcome.mismatch = mismatch._replace(word=outcome.words + mismatch.word)
        outcome.words += sent
        outcome.cycles += run.limit
        outcome.runs += 1
        outcome.stalled_runs += not all(stalls.offer + stalls.accept)
        outcome.resets += bool(run.false_start)
        progress(sent)
    if waves:
        end = outcome.mismatch.cycle + 16 if outcome.mismatch else 2 * span
        with suppress(RtlStopped):  # it is the mismatch, or it follows the mismatch
            simulator(replace(run, waves=waves, limit=min(end, run.limit), window=range(end - 2 * span, end)))
    return outcome
