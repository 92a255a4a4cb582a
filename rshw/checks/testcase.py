"""A test case: the stimulus for one simulation run, and the response that the model predicts."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rshw.core.beats import Beats, EmptyBeats, kept_lanes, with_empty_beats
from rshw.core.description import Core
from rshw.core.ports import beat_ports
from rshw.core.timing import Stalls
from rshw.hdl.timing import latency
from rshw.model.link.chain import Reception
from rshw.model.rs.vector import Flags, Integers
from rshw.prediction.expected import expected_cycles, expected_output, expected_reception, frames_as_traffic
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


FULL_CONTRACT = Contract()


@dataclass(frozen=True)
class Testcase:
    core: Core
    contract: Contract
    traffic: Traffic
    run: Run
    #: In a receiver, the model's outputs of the parts before the decoder.
    reception: Reception | None
    expected: Beats
    #: The cycle in which each beat is due, in and out.
    due_in: list[int]
    due_out: list[int]
    #: For each beat in and out, the first codeword of its block.
    words_in: Integers
    words_out: Integers
    #: For each block, the index of its first beat in.
    firsts: Integers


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
    which blocks have their full length."""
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
    beats["last"][ends[full & (rng.random(len(full)) < 0.5)]] = 0
    if core.codec.lanes > 1:
        # `keep` is read only with `last`, and lane 0 needs no bit of its own unless the beat would be empty.
        needless = (beats["keep"] > 1) | core.block_format.variable_length
        needless[ends[full]] = True
        chosen = rng.random(len(beats)) < 0.3
        beats["keep"][chosen & needless] &= 0xFFFE
        beats["keep"][chosen & (beats["last"] == 0)] = 0


def make_testcase(
    core: Core, traffic: Traffic, stalls: Stalls, rng: np.random.Generator, contract: Contract
) -> Testcase:
    lengths = [len(block) for block in traffic.at_port(core)]
    empty_beats = [
        random_empty_beats(rng, core.codec, length) if contract.empty_beats else EmptyBeats() for length in lengths
    ]
    reception = expected_reception(core, traffic) if core.receiver else None
    ins, outs = expected_cycles(core, traffic, stalls, empty_beats, reception)
    beats = with_empty_beats(traffic.beats(core), empty_beats)
    expected = expected_output(core, traffic, reception)
    counts = [
        each.leading + core.codec.beats(length) + each.closing
        for length, each in zip(lengths, empty_beats, strict=True)
    ]
    words_in = np.repeat(first_words(core, traffic), counts)
    block_of_each = np.cumsum(expected["last"], dtype=int) - expected["last"]
    words_out = first_words(core, frames_as_traffic(reception.frames) if reception else traffic)[block_of_each]
    ends = np.cumsum(counts) - 1
    firsts = ends + 1 - counts + [each.leading for each in empty_beats]
    full = [
        block_format.data_length if core.encoder else block_format.block_length
        for block_format in traffic.block_formats(core)
    ]
    _randomize_dont_cares(rng, core, beats, firsts, ends, np.equal(lengths, full))

    linger = latency(core) + 8
    end = max(ins[-1:] + outs[-1:])  # a receiver's stream goes on after its last frame
    wanted = 0 if core.receiver else len(outs)
    run = Run(beats, wanted, end + linger, linger, stalls, int(rng.integers(1 << 30)))
    if rng.random() < 0.5:
        run = replace(run, false_start=int(rng.integers(1, min(run.limit, 3 * linger))))
    if not contract.timed:
        # The last beats in may wait for a whole round of the source's pattern of stalls.
        linger += len(stalls.offer) + _EXTRA_CYCLES
        run = replace(run, limit=_SLOWDOWN * run.limit + linger, linger=linger)
    return Testcase(core, contract, traffic, run, reception, expected, ins, outs, words_in, words_out, firsts)
