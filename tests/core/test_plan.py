from itertools import product

import pytest

from rshw.core.options import core_from
from rshw.core.plan import Plan
from rshw.core.timing import Block, Stalls, Workload
from rshw.hdl.parts.networks import share_terms
from rshw.hdl.timing import cycles_per_block, latency, schedule


def test_the_default_is_the_fewest_cells_that_keep_up():
    assert Plan(core_from({}).decoder).cells == 7
    assert [cycles_per_block(core_from({"cells": cells})) for cells in (1, 6, 7, 49)] == [1568, 288, 255, 255]


@pytest.mark.parametrize(("lanes", "depth"), list(product((1, 2, 4, 8, 16), range(1, 9))))
@pytest.mark.parametrize("n", [255, 177])
def test_no_idle_beat_at_any_width_or_depth(lanes, depth, n):
    core = core_from({"n": n, "k": n - 32, "lanes": lanes, "interleave": depth, "keep_parity": True})
    length = core.block_format.block_length
    work = Workload([Block(length, core.block_format)] * 20)
    ins, outs = schedule(core, work, 20 * core.codec.beats(length), Stalls())
    assert ins[-1] - ins[0] + 1 == len(ins) == 20 * cycles_per_block(core)
    assert outs[-1] - outs[0] + 1 == len(outs)
    assert outs[0] - ins[0] == latency(core)


@pytest.mark.parametrize(
    ("options", "first_release", "growth", "cycles"),
    [
        ({}, 745, 1.15, 255),
        ({"erasures": True}, 756, 1.15, 255),
        ({"code": "ccsds", "interleave": 5}, 3043, 1.15, 1275),
        ({"lanes": 2}, 397, 1.6, 128),
        ({"lanes": 4}, 205, 1.6, 64),
        ({"lanes": 8}, 109, 1.6, 32),
        ({"lanes": 16}, 78, 1.6, 16),
        ({"cut_through": True}, 485, 1, 255),
        ({"cut_through": True, "cells": 49}, 293, 1, 255),
    ],
    ids=str,
)
def test_a_faster_clock_costs_little_latency_and_no_rate(options, first_release, growth, cycles):
    assert latency(core_from(options)) <= first_release * growth
    assert cycles_per_block(core_from(options)) == cycles


@pytest.mark.parametrize("spare", [0, 2])
def test_shared_sums_keep_the_function_and_save_luts(spare, rng):
    rows = tuple(rng.integers(0, 1 << 24, 40).tolist())
    sums, outputs = share_terms(rows, 24, spare)
    masks = [1 << index for index in range(24)] + [sum(1 << index for index in terms) for terms in sums]
    assert tuple(sum(masks[index] for index in terms) for terms in outputs) == rows
    luts = len(sums) + sum((len(terms) + spare + 1) // 3 for terms in outputs)
    assert luts < 0.8 * sum((row.bit_count() + spare + 1) // 3 for row in rows)
