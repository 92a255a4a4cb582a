"""What a core must do with given traffic: every beat out, and every stage's results on the way."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rshw.core.basis import datapath
from rshw.core.beats import Beats, Empties, statuses, to_beats
from rshw.core.compact import plan_of
from rshw.core.description import Core
from rshw.core.plan import Plan
from rshw.core.receiver import ReceiverPlan
from rshw.core.timing import Stalls, schedule
from rshw.core.traffic import Traffic
from rshw.model import stages
from rshw.model.bulk import decode_blocks, encode_blocks, randomized
from rshw.model.coding.receiver import Stages, decode_frames
from rshw.model.coding.transmitter import Transmitter
from rshw.model.link import DecodedBlock, Flags, Symbols
from rshw.model.numbers import ceil_div


class WordModel(NamedTuple):
    """For each stage, each field of its output: a row for each beat, in the datapath's basis and order."""

    stages: dict[str, dict[str, Symbols]]
    #: The error values in the order of arrival, as on the wire, even if the word fails.
    errors: Symbols


def word_model(plan: Plan, word: Symbols, erased: Flags) -> WordModel:
    """One derandomized codeword's way through the stages."""
    core, code = plan.core, plan.core.code
    basis, centre = datapath(plan)
    coordinates = np.argsort(basis.element)
    padded = ceil_div(len(word), plan.width) * plan.width
    positions = plan.origin + np.arange(padded)[::-1]
    sent = positions[: len(word)]

    syndromes = stages.syndrome_cells(code, sent)(np.take(code.from_wire, word[None]).astype(np.uint16))
    locators = stages.inverse_locators(code, sent, erased[None]) if core.erasures else None
    (state,) = deque(stages.euclid_steps(code, syndromes, locators), maxlen=1)
    roots, odd, omega = stages.Search(code, core.max_changes, positions, centre)(state)
    roots[:, len(word) :] = False
    errors = np.take(code.to_wire, stages.forney(code, roots, odd, omega)).astype(np.uint16)

    def searched(values: np.ndarray) -> Symbols:
        return values.reshape(-1, plan.width)[:: 1 if core.cut_through else -1]

    results: dict[str, dict[str, np.ndarray]] = {
        "syndromes": {"syndromes": coordinates[syndromes]},
        "euclid": {"sigma": coordinates[state.sigma], "omega": coordinates[state.omega]},
        "chien": {"root": searched(roots), "odd": searched(coordinates[odd]), "omega": searched(coordinates[omega])},
        "forney": {"errors": searched(errors)},
    }
    return WordModel(results, errors[0, : len(word)])


def word_models(core: Core, traffic: Traffic) -> list[WordModel | None]:
    """A model for each codeword, or `None` where the block holds none and the stages' results are unused."""
    link, plan, models = core.link, plan_of(core), []
    for index, block in enumerate(traffic.blocks):
        clear = randomized(link, block)
        flags = traffic.erased[index] if traffic.erased else np.zeros(len(block), bool)
        for word in range(link.interleave):
            part = slice(word, None, link.interleave)
            models.append(word_model(plan, clear[part], flags[part]) if link.decodable(len(block)) else None)
    return models


def front_end(core: Core, traffic: Traffic) -> Stages:
    """What a receiver makes of its traffic, up to its decoder."""
    return ReceiverPlan(core).model().feed(np.concatenate(traffic.blocks))


def timed(core: Core, traffic: Traffic, stalls: Stalls, empties: Sequence[Empties] = ()) -> tuple[list[int], list[int]]:
    """The cycle of each beat in and of each beat out."""
    ticks = [frame.tick for frame in front_end(core, traffic).frames] if core.receiver else []
    return schedule(core, [len(block) for block in traffic.blocks], stalls, empties, ticks)


def expected_output(core: Core, traffic: Traffic) -> Beats:
    if core.encoder:
        blocks = encode_blocks(core.link, traffic.blocks)
        return to_beats(core, Transmitter(core.channel).feed(blocks) if core.transmitter else blocks)
    if core.receiver:
        results = decode_frames(core.link, front_end(core, traffic).frames)
    else:
        results = decode_blocks(core.link, traffic.blocks, traffic.erased)
    if core.cut_through:
        # The search has applied its error values by the time that it knows better.
        for index, (result, model) in enumerate(zip(results, word_models(core, traffic), strict=True)):
            if model and result.counts == (-1,):
                results[index] = DecodedBlock(result.data ^ model.errors[: len(result.data)], result.counts)
    return to_beats(core, [result.data for result in results], [statuses(core, result) for result in results])
