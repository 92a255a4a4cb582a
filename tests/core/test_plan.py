from itertools import product

import pytest

from rshw.core.options import core_from
from rshw.core.timing import Block, Stalls, Workload, plan_of
from rshw.hdl.parts.networks import share_terms
from rshw.hdl.timing import cycles_per_block, latency, schedule


def test_the_default_is_the_fewest_cells_that_keep_up():
    assert plan_of(core_from({}).decoder).array.cells == 6
    assert [cycles_per_block(core_from({"cells": cells})) for cells in (1, 5, 6, 7, 49)] == [1536, 319, 255, 255, 255]


@pytest.mark.parametrize(
    ("options", "cells"),
    [({"code": "dvb"}, 3), ({"cut_through": True}, 7), ({"variable_length": True}, 7), ({"runtime": True}, 7)],
    ids=str,
)
def test_a_cell_is_not_saved_at_the_cost_of_latency_or_of_the_rate_of_short_words(options, cells):
    assert plan_of(core_from(options).decoder).array.cells == cells


@pytest.mark.parametrize(("lanes", "depth"), list(product((1, 2, 4, 8, 16), range(1, 9))))
@pytest.mark.parametrize("n", [255, 177])
def test_no_idle_beat_at_any_width_or_depth(lanes, depth, n):
    core = core_from({"n": n, "k": n - 32, "lanes": lanes, "interleave": depth, "keep_parity": True})
    length = core.block_format.block_length
    work = Workload([Block(length, core.block_format)] * 20)
    beats = 20 * core.codec.beats(length)
    ins, outs = schedule(core, work, beats, beats, Stalls())
    assert ins[-1] - ins[0] + 1 == len(ins) == 20 * cycles_per_block(core)
    assert outs[-1] - outs[0] + 1 == len(outs)
    assert outs[0] - ins[0] == latency(core)


@pytest.mark.parametrize(
    ("options", "second_release", "growth", "cycles"),
    [
        ({}, 747, 1.05, 255),
        ({"erasures": True}, 758, 1.05, 255),
        ({"code": "ccsds", "interleave": 5}, 3045, 1.05, 1275),
        ({"lanes": 2}, 397, 1.5, 128),
        ({"lanes": 4}, 208, 1.5, 64),
        ({"lanes": 8}, 149, 1.5, 32),
        ({"lanes": 16}, 119, 1.5, 16),
        ({"code": "kr4", "lanes": 16}, 111, 1.5, 33),
        ({"cut_through": True}, 485, 1, 255),
        ({"cut_through": True, "cells": 49}, 293, 1, 255),
    ],
    ids=str,
)
def test_less_area_and_a_faster_clock_cost_little_latency_and_no_rate(options, second_release, growth, cycles):
    assert latency(core_from(options)) <= second_release * growth
    assert cycles_per_block(core_from(options)) == cycles


@pytest.mark.parametrize("spare", [0, 2])
def test_shared_sums_keep_the_function_and_save_luts(spare, rng):
    rows = tuple(rng.integers(0, 1 << 24, 40).tolist())
    sums, outputs = share_terms(rows, 24, spare)
    masks = [1 << index for index in range(24)] + [sum(1 << index for index in terms) for terms in sums]
    assert tuple(sum(masks[index] for index in terms) for terms in outputs) == rows
    luts = len(sums) + sum((len(terms) + spare + 1) // 3 for terms in outputs)
    assert luts < 0.8 * sum((row.bit_count() + spare + 1) // 3 for row in rows)
