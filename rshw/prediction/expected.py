"""The expected response of a core to given traffic: the output beats, their cycles and each stage's results."""

from bisect import bisect_right
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import groupby, repeat
from typing import NamedTuple

import numpy as np

from rshw.core.basis import datapath
from rshw.core.beats import Beats, EmptyBeats, by_symbol, kept_lanes, set_by_block, statuses, to_beats
from rshw.core.codec import DecoderSpec
from rshw.core.description import Core
from rshw.core.plan import Plan
from rshw.core.timing import Block, FrameOrder, SentFrame, Stalls, Workload, plan_of
from rshw.hdl.timing import beats_needed, schedule
from rshw.model.link.chain import ReceiverModel, Reception
from rshw.model.link.frame_sync.synchronizer import Frame
from rshw.model.link.idle_frames import FrameMultiplexer
from rshw.model.numbers import ceil_div
from rshw.model.rs import stages
from rshw.model.rs.block_format import BlockFormat, DecodedBlock, Flags, Symbols
from rshw.model.rs.blocks import changed_bits, decode_blocks, failed_block, randomized, unless_failed_later
from rshw.model.rs.code import Code
from rshw.prediction.accesses import bus_schedule
from rshw.prediction.traffic import Traffic

#: About how many beats a receiver's model is fed at once. The model needs about 140 bytes of memory per beat.
_PIECE_BEATS = 1 << 18

Results = list[DecodedBlock]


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


class Prediction(NamedTuple):
    #: The cycle of each item in and of each beat out, and those beats.
    ins: list[int]
    outs: list[int]
    beats: Beats
    #: The blocks that go into the Reed–Solomon encoder or decoder, before any other stage has changed them.
    coded: Traffic
    reception: Reception | None = None
    #: With idle frames: all the frames that have begun.
    frames: Sequence[SentFrame] = ()

    @property
    def end(self) -> int:
        """The last cycle with a transfer. A receiver's input goes on after its last frame."""
        return max(self.ins[-1:] + self.outs[-1:])


def _timing_blocks(core: Core, traffic: Traffic, empty_beats: Sequence[EmptyBeats] = ()) -> list[Block]:
    rates = (each.puncture for each in traffic.settings_in(core))
    lengths, formats = map(len, traffic.blocks), traffic.block_formats(core)
    return list(map(Block, lengths, formats, empty_beats or repeat(EmptyBeats()), rates))


def whole_messages(core: Core, traffic: Traffic) -> list[bool]:
    """For each message, whether it has its format's length."""
    return [block.is_whole_message(core.lanes_in) for block in _timing_blocks(core, traffic)]


def _multiplexed(core: Core, traffic: Traffic, frames: Sequence[SentFrame]) -> Traffic:
    """The data frames and the idle frames, in the order in which they are sent."""
    assert core.system.idle_frames
    multiplexer, blocks = FrameMultiplexer(core.system.idle_frames), []
    for _, message, settings in frames:
        length = core.formats.format_for(settings).data_length
        if message is None:
            blocks.append(multiplexer.idle_frame(length))
        else:
            blocks.append(multiplexer.data_frame(traffic.blocks[message][:length]))
    labels = traffic.labels and [0 if frame.message is None else traffic.labels[frame.message] for frame in frames]
    return Traffic(blocks, None, [frame.settings for frame in frames], labels)


def predict(
    core: Core,
    traffic: Traffic,
    stalls: Stalls,
    stimulus: Beats | None = None,
    empty_beats: Sequence[EmptyBeats] = (),
    *,
    with_outputs: bool = False,
) -> Prediction:
    """The whole response to a `stimulus`: the traffic's beats, with these `empty_beats` and any accesses among them.

    `with_outputs` keeps the output of each of a receiver's stages.
    """
    stimulus = traffic.beats(core) if stimulus is None else stimulus
    work = Workload([], bus=bus_schedule(core, stimulus))
    if core.has_delimiter:  # no empty beat gets past it
        work, empty_beats = work._replace(messages=_timing_blocks(core, traffic, empty_beats)), ()
    if core.system.idle_frames:
        order = FrameOrder(traffic.settings_in(core), core.link.settings if core.system.bus else None)
        ins, outs = schedule(core, work._replace(blocks=order.blocks, order=order), len(stimulus), 0, stalls)
        sent = _multiplexed(core, traffic, order.frames)
        return Prediction(ins, outs, expected_output(core, sent)[: len(outs)], sent, frames=order.frames)

    reception, coded = None, traffic
    if core.receiver:
        reception = expected_reception(core, traffic, with_outputs=with_outputs)
        work = work._replace(frames=reception.frames, starts=reception.starts, log=reception.log)
        coded, empty_beats = frames_as_traffic(reception.frames), ()
    beats, work = (
        expected_output(core, traffic, reception),
        work._replace(blocks=_timing_blocks(core, coded, empty_beats)),
    )
    return Prediction(*schedule(core, work, len(stimulus), len(beats), stalls), beats, coded, reception)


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


def _for_statistics(core: Core, traffic: Traffic, decoded: Results, delivered: Results) -> Results:
    """The Reed–Solomon decoder's results. A block that is failed as a whole after it counts as never corrected."""
    return [
        unless_failed_later(block_format, block, own, final)
        if final.is_good or not core.system.is_wide
        else failed_block(block_format, block)
        for block, block_format, own, final in zip(
            traffic.blocks, traffic.block_formats(core), decoded, delivered, strict=True
        )
    ]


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
        in_lanes = np.zeros_like(beats["data"])
        in_lanes[kept_lanes(beats)] = np.concatenate(values)
        beats[name] = in_lanes[:, : beats[name].shape[1]]


def expected_output(core: Core, traffic: Traffic, reception: Reception | None = None) -> Beats:
    """Every output beat, apart from idle frames. A receiver's `reception` is computed if not given."""
    if core.encoder:
        beats = to_beats(core, _encoded(core, traffic), is_input=False)
    else:
        if core.receiver:
            reception = reception or expected_reception(core, traffic, with_outputs=False)
            traffic, results, decoded = frames_as_traffic(reception.frames), reception.results, reception.corrected
        else:
            decoded = _decoded(core, traffic)
            results = core.link.message_decoder().feed(decoded)
        users = [statuses(core, result) for result in results]
        beats = to_beats(core, [result.data for result in results], users, is_input=False)
        if core.decoder.statistics:
            _add_statistics(core, beats, traffic, _for_statistics(core, traffic, decoded, results))
    if core.codec.id_bits and traffic.labels:
        set_by_block(beats, "m_axis_tid", traffic.labels)
    return beats
