"""The expected response of a core to given traffic: the output beats, their cycles and each stage's results."""

from bisect import bisect_right
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from rshw.core.basis import datapath
from rshw.core.beats import Beats, EmptyBeats, by_symbol, kept_lanes, set_by_block, statuses, to_beats
from rshw.core.codec import DecoderSpec
from rshw.core.description import Core
from rshw.core.plan import Plan
from rshw.core.timing import Block, Stalls, Workload, plan_of
from rshw.hdl.timing import beats_needed, schedule
from rshw.model.link.chain import ReceiverModel, Reception
from rshw.model.link.frame_sync.synchronizer import Frame
from rshw.model.numbers import ceil_div
from rshw.model.rs import stages
from rshw.model.rs.block_format import BlockFormat, DecodedBlock, Flags, Symbols
from rshw.model.rs.blocks import changed_bits, decode_blocks, failed_block, randomized
from rshw.model.rs.code import Code
from rshw.prediction.traffic import Traffic

#: About how many beats a receiver's model is fed at once. The model needs about 140 bytes of memory per beat.
_PIECE_BEATS = 1 << 18


class WordModel(NamedTuple):
    """For each stage, each field of its output: a row for each beat, in the datapath's basis and order."""

    stages: dict[str, dict[str, Symbols]]
    #: The error values in the order of arrival, as on the wire, even if the word fails.
    errors: Symbols


def word_model(plan: Plan, word_code: Code, word: Symbols, erased: Flags) -> WordModel:
    """Each stage's results for one derandomized codeword. Run-time settings can make `word_code` a smaller code."""
    spec, code, unused = plan.spec, plan.spec.code, plan.spec.formats.unused_roots(word_code.parity_symbols)
    basis, centre = datapath(plan)
    coordinates = np.argsort(basis.element)
    padded = ceil_div(len(word), plan.width) * plan.width
    positions = plan.origin + np.arange(padded)[::-1]
    sent = positions[: len(word)]

    syndromes = stages.syndrome_map(code, sent)(np.take(word_code.from_wire, word[None]).astype(np.uint16))
    syndromes[:, : unused[0]] = 0
    locators = stages.inverse_locators(code, sent, erased[None]) if spec.erasures else None
    (state,) = deque(stages.euclid_steps(code, syndromes, locators, unused, divides=plan.array.divides), maxlen=1)
    roots, odd, omega = stages.ChienSearch(code, spec.max_changes, positions, centre)(state)
    roots[:, len(word) :] = False
    errors = np.take(word_code.to_wire, stages.forney(code, roots, odd, omega)).astype(np.uint16)

    def in_search_order(values: np.ndarray) -> Symbols:
        return values.reshape(-1, plan.width)[:: 1 if spec.cut_through else -1]

    results: dict[str, dict[str, np.ndarray]] = {
        "syndromes": {"syndromes": coordinates[syndromes]},
        "euclid": {"sigma": coordinates[state.sigma], "omega": coordinates[state.omega]},
        "chien": {
            "root": in_search_order(roots),
            "odd": in_search_order(coordinates[odd]),
            "omega": in_search_order(coordinates[omega]),
        },
        "forney": {"errors": in_search_order(errors)},
    }
    return WordModel(results, errors[0, : len(word)])


def word_models(spec: DecoderSpec, traffic: Traffic) -> list[WordModel | None]:
    """A model for each codeword, or `None` where the block holds none and the stages' results are unused."""
    plan, models = plan_of(spec), []
    for index, (block, block_format, fits) in enumerate(
        zip(traffic.blocks, traffic.block_formats(spec), traffic.settings_in_range(spec), strict=True)
    ):
        derandomized = randomized(block_format, block)
        flags = traffic.erased[index] if traffic.erased else np.zeros(len(block), bool)
        for word in range(block_format.interleave):
            part = slice(word, None, block_format.interleave)
            models.append(
                word_model(plan, block_format.code, derandomized[part], flags[part])
                if fits and block_format.decodable(len(block))
                else None
            )
    return models


def expected_reception(core: Core, traffic: Traffic, *, with_outputs: bool = True) -> Reception:
    """The model's reception of the traffic. `with_outputs` keeps each stage's output, which takes much memory."""
    model, settings = ReceiverModel(core.link), traffic.settings_in(core)
    size = len(settings) if with_outputs else ceil_div(_PIECE_BEATS, core.beats_in)
    frames, results, corrected, starts = [], [], [], []
    for start in range(0, len(settings), size):
        reception = model.feed(traffic.blocks[start : start + size], settings[start : start + size])
        frames += reception.frames
        results += reception.results
        corrected += reception.corrected
        starts += reception.starts
    # The hardware lags behind the model, so the last frames may still be within it.
    log, taken = reception.log, reception.log.beats * core.link.channel.port_beats
    count = bisect_right(frames, taken, key=lambda frame: beats_needed(core, frame.tick + 1, log))
    outputs = reception.outputs if with_outputs else {}
    return Reception(outputs, frames[:count], results[:count], corrected[:count], starts, log)


def frames_as_traffic(frames: Sequence[Frame]) -> Traffic:
    """The input of the Reed–Solomon decoder inside a receiver."""
    return Traffic([frame.block for frame in frames], settings=[frame.settings for frame in frames])


def _encoded(core: Core, traffic: Traffic) -> list[Symbols]:
    """What an encoder's or a transmitter's output port gives for each message."""
    frames = core.link.encoder()(traffic.blocks, traffic.settings_in(core))
    return list(map(core.link.channel.from_transmitter, frames)) if core.transmitter else frames


def expected_cycles(
    core: Core,
    traffic: Traffic,
    stalls: Stalls,
    empty_beats: Sequence[EmptyBeats] = (),
    reception: Reception | None = None,
) -> tuple[list[int], list[int]]:
    """The cycle of each input beat and of each output beat. A receiver's `reception` is computed if not given."""
    empty_beats = empty_beats or [EmptyBeats()] * len(traffic.blocks)
    beats_in = sum(core.codec.beats(len(block)) for block in traffic.at_port(core)) + sum(map(sum, empty_beats))
    work = Workload([])
    if core.receiver:
        reception = reception or expected_reception(core, traffic, with_outputs=False)
        work = Workload([], reception.frames, reception.starts, reception.log)
        traffic, empty_beats = frames_as_traffic(reception.frames), [EmptyBeats()] * len(reception.frames)
    rates = (each.puncture for each in traffic.settings_in(core))
    blocks = list(map(Block, map(len, traffic.blocks), traffic.block_formats(core), empty_beats, rates))
    if core.transmitter:  # with puncturing a frame's beats depend on the frames before it
        beats_out = sum(map(len, _encoded(core, traffic)))
    else:
        beats_out = sum(core.codec.beats(core.output_length(each.length, each.block_format)) for each in blocks)
    return schedule(core, work._replace(blocks=blocks), beats_in, beats_out, stalls)


def _format_runs(core: Core, traffic: Traffic) -> Iterator[tuple[BlockFormat, slice]]:
    """Each run of consecutive blocks that have the same format."""
    stop = 0
    for block_format, run in groupby(traffic.block_formats(core)):
        start, stop = stop, stop + len(list(run))
        yield block_format, slice(start, stop)


def _decoded(core: Core, traffic: Traffic) -> list[DecodedBlock]:
    results, in_range = [], traffic.settings_in_range(core)
    for block_format, run in _format_runs(core, traffic):
        blocks = traffic.blocks[run]
        decoded = decode_blocks(block_format, blocks, traffic.erased and traffic.erased[run])
        outcomes = zip(blocks, decoded, in_range[run], strict=True)
        results += [result if fits else failed_block(block_format, block) for block, result, fits in outcomes]
    if core.decoder.cut_through:
        # A cut-through decoder has already applied the error values when it detects a failure.
        for index, (result, model) in enumerate(zip(results, word_models(core.decoder, traffic), strict=True)):
            if model and result.counts == (-1,):
                results[index] = DecodedBlock(result.data ^ model.errors[: len(result.data)], result.counts)
    return results


def _add_statistics(core: Core, beats: Beats, traffic: Traffic, results: list[DecodedBlock]) -> None:
    rows = []
    for block_format, run in _format_runs(core, traffic):
        blocks, run_results = traffic.blocks[run], results[run]
        for block, (data, _), counts in zip(
            blocks, run_results, changed_bits(block_format, blocks, run_results), strict=True
        ):
            removed = data ^ randomized(block_format, block)[: len(data)]
            rows.append([removed, *(by_symbol(core, column, len(data)) for column in counts.T)])
    for name, values in zip(("error_value", "bits_set", "bits_cleared"), zip(*rows, strict=True), strict=False):
        beats[name][kept_lanes(beats)] = np.concatenate(values)


def expected_output(core: Core, traffic: Traffic, reception: Reception | None = None) -> Beats:
    """Every output beat. A receiver's `reception` is computed if not given."""
    if core.encoder:
        beats = to_beats(core, _encoded(core, traffic))
    else:
        if core.receiver:
            reception = reception or expected_reception(core, traffic, with_outputs=False)
            traffic, results, corrected = frames_as_traffic(reception.frames), reception.results, reception.corrected
        else:
            results = corrected = _decoded(core, traffic)
        beats = to_beats(core, [result.data for result in results], [statuses(core, result) for result in results])
        if core.decoder.statistics:
            _add_statistics(core, beats, traffic, corrected)
    if core.codec.id_bits and traffic.labels:
        set_by_block(beats, "m_axis_tid", traffic.labels)
    return beats
