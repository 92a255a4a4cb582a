"""A test case: the stimulus for one simulation run, and the response that the model predicts."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rshw.core.beats import Beats, EmptyBeats, is_access, kept_lanes, with_empty_beats
from rshw.core.description import Core
from rshw.core.ports import beat_ports
from rshw.core.timing import Stalls
from rshw.hdl.timing import latency
from rshw.model.link.chain import Reception
from rshw.model.rs.vector import Flags, Integers
from rshw.prediction.accesses import harmless_accesses, settings_changes, with_accesses
from rshw.prediction.expected import Prediction, predict
from rshw.prediction.traffic import Traffic, random_empty_beats
from rshw.simulators.run import Run

#: A core whose timing is not checked may take this many times as long as the model, plus the extra cycles.
_SLOWDOWN, _EXTRA_CYCLES = 4, 256


class Mismatch(NamedTuple):
    cycle: int
    #: Counted in codewords from the start of the run.
    word: int
    what: str
    #: Whether a beat was transferred in another cycle than the model predicts.
    of_timing: bool = False


@dataclass(frozen=True)
class Contract:
    """What the RTL must meet. RTL from an earlier release may promise less than this release's."""

    #: Whether every beat must move in the cycle that the model says.
    timed: bool = True
    #: Whether the core handles a last beat with no byte kept. Release 0.1.0 takes lane 0 of it for a symbol.
    empty_beats: bool = True

    def time_for(self, cycles: int, stalls: Stalls) -> int:
        """The most that may be taken for what takes the model so many cycles."""
        # The last beats in may wait for a whole round of the source's pattern of stalls.
        return cycles if self.timed else _SLOWDOWN * cycles + len(stalls.offer) + _EXTRA_CYCLES


FULL_CONTRACT = Contract()


@dataclass(frozen=True)
class Testcase:
    core: Core
    contract: Contract
    traffic: Traffic
    run: Run
    prediction: Prediction
    #: For each item in and each beat out, the first codeword of its block.
    words_in: Integers
    words_out: Integers
    #: For each block, the index of its first beat among the items in.
    firsts: Integers

    @property
    def reception(self) -> Reception | None:
        """In a receiver, the model's outputs of the parts before the decoder."""
        return self.prediction.reception

    @property
    def expected(self) -> Beats:
        return self.prediction.beats


def first_words(core: Core, traffic: Traffic) -> Integers:
    """The index of each block's first codeword."""
    return np.cumsum([0, *(block_format.interleave for block_format in traffic.block_formats(core))])[:-1]


def word_at(words: Integers, beat: int) -> int:
    """The codeword of a beat, from `words_in` or `words_out`. A beat past the end counts as the last beat."""
    return int(words[min(beat, len(words) - 1)]) if len(words) else 0


def _randomize_dont_cares(
    rng: np.random.Generator, core: Core, beats: Beats, firsts: Integers, ends: Integers, full: Flags
) -> None:
    """Randomize the don't-care inputs. `firsts` and `ends` are each block's first and last beat, and `full` says
    which blocks have their full length and no closing empty beat."""
    if core.receiver:
        beats["last"] = rng.random(len(beats)) < 0.1
        symbols = next(port for port in beat_ports(core, is_input=True) if port.column == "data")
        if unread := symbols.width - (used := symbols.fields[0].bits):
            beats["data"] |= rng.integers(0, 1 << unread, beats["data"].shape, np.uint16) << used
        return
    for port in (port for port in beat_ports(core, is_input=True) if port.is_sideband):
        read = beats[port.name][firsts]
        beats[port.name][:, 0] = rng.integers(1 << port.width, size=len(beats))
        beats[port.name][firsts] = read
    junk = rng.integers(0, 1 << core.codec.lane_bits, beats["data"].shape, np.uint16)
    beats["data"] |= np.where(kept_lanes(beats), junk >> core.code.symbol_bits << core.code.symbol_bits, junk)
    beats["user"] |= ~kept_lanes(beats) & (junk & 1)
    if not core.system.idle_frames:
        beats["last"][ends[full & (rng.random(len(full)) < 0.5)]] = 0
    if core.lanes_in > core.codec.lanes:
        # A full message's padding may be marked as data, and `keep` is read only with `last`.
        arbitrary = rng.integers(1 << core.lanes_in, size=len(beats), dtype=np.uint16)
        beats["keep"][ends[full]] |= arbitrary[ends[full]]
        beats["keep"] = np.where(beats["last"], beats["keep"], arbitrary)
    elif core.codec.lanes > 1:
        # `keep` is read only with `last`, and lane 0 needs no bit of its own unless the beat would be empty.
        needless = (beats["keep"] > 1) | core.block_format.variable_length
        needless[ends[full]] = True
        chosen = rng.random(len(beats)) < 0.3
        beats["keep"][chosen & needless] &= 0xFFFE
        beats["keep"][chosen & (beats["last"] == 0)] = 0


def _with_register_accesses(
    rng: np.random.Generator, core: Core, traffic: Traffic, beats: Beats, starts: Integers
) -> Beats:
    """The beats with the writes of the settings, and with other accesses at random places."""
    if not core.system.bus:
        return beats
    planned = settings_changes(core, traffic.settings_in(core), starts.tolist())
    for index in rng.integers(len(beats), size=len(traffic.blocks) + 2).tolist():
        planned.setdefault(index, []).extend(harmless_accesses(rng, core))
    return with_accesses(core, beats, planned)


def _run_for(core: Core, items: Beats, prediction: Prediction, stalls: Stalls, rng: np.random.Generator) -> Run:
    """Idle frames never end, so such a run ends with the last beat that is predicted."""
    linger, wanted = latency(core) + 8, 0 if core.receiver else len(prediction.outs)
    run = Run(items, wanted, prediction.end + linger, linger, stalls, int(rng.integers(1 << 30)))
    if rng.random() < 0.5:
        run = replace(run, false_start=int(rng.integers(1, min(run.limit, 3 * linger))))
    return replace(run, linger=0) if core.is_endless else run


def make_testcase(
    core: Core, traffic: Traffic, stalls: Stalls, rng: np.random.Generator, contract: Contract
) -> Testcase:
    empty_beats = [
        random_empty_beats(rng, core, len(block)) if contract.empty_beats else EmptyBeats() for block in traffic.blocks
    ]
    leading, closing = np.array(empty_beats, int).T
    starts = np.cumsum([0, *(leading + traffic.beat_counts(core) + closing)])
    full = [
        len(block) == (block_format.data_length if core.encoder else block_format.block_length)
        for block, block_format in zip(traffic.blocks, traffic.block_formats(core), strict=True)
    ]
    beats, firsts = with_empty_beats(traffic.stream_beats(core), empty_beats), starts[:-1] + leading
    _randomize_dont_cares(rng, core, beats, firsts, starts[1:] - 1, full & (closing == 0))
    items = _with_register_accesses(rng, core, traffic, beats, starts)
    places = np.flatnonzero(~is_access(core, items))

    prediction = predict(core, traffic, stalls, items, empty_beats, with_outputs=True)
    block_of_each_in = np.searchsorted(places[starts[1:-1]], np.arange(len(items)), "right")
    block_of_each_out = np.cumsum(prediction.beats["last"], dtype=int) - prediction.beats["last"]
    words_in, words_out = (
        first_words(core, traffic)[block_of_each_in],
        first_words(core, prediction.coded)[block_of_each_out],
    )
    run = _run_for(core, items, prediction, stalls, rng)
    if not contract.timed:
        linger = run.linger and run.linger + contract.time_for(0, stalls)
        run = replace(run, limit=contract.time_for(run.limit, stalls) + run.linger, linger=linger)
    return Testcase(core, contract, traffic, run, prediction, words_in, words_out, places[firsts])
