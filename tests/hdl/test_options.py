"""Cores of many shapes, each against the cycle-accurate model."""

from dataclasses import asdict
from itertools import combinations, product

import numpy as np
import pytest

from rshw import RshwError
from rshw.checks.verify import verify
from rshw.core.options import core_from
from rshw.core.plan import Plan
from rshw.core.style import Style
from rshw.hdl.decoder.interfaces import MANY_SLOTS
from rshw.simulators.interpreted import InterpretedSimulator
from tests.support import bench, check_core, random_code

# 8-bit symbols, for the randomizers and the dual basis, in a code short enough to build quickly.
BASE = {"code": "ccsds", "n": 37, "k": 32}
CHOICES = {
    "encoder": (False, True),
    "basis": ("conventional", "dual"),
    "interleave": (1, 2, 5),
    "randomizer": ("none", "short", "long", "tc"),
    "variable_length": (False, True),
    "keep_parity": (False, True),
    "cells": (None, 1, 8),
    "lanes": (1, 2, 4),
    "erasures": (False, True),
    "cut_through": (False, True),
    "flight": (False, True),
    "reset": ("sync", "async"),
}
REFUSED = [
    ("variable_length", "interleave"),
    ("cut_through", "interleave"),
    ("cut_through", "variable_length"),
    ("encoder", "cells"),
    ("encoder", "erasures"),
    ("encoder", "cut_through"),
]


def is_refused(options):
    return any(all(options.get(key, CHOICES[key][0]) != CHOICES[key][0] for key in pair) for pair in REFUSED)


def pairwise():
    """Greedily, cores among which every allowed pair of choices occurs."""
    rng = np.random.default_rng(1)
    pool = [{key: values[rng.integers(len(values))] for key, values in CHOICES.items()} for _ in range(3000)]
    pool = [options for options in pool if not is_refused(options)]
    pairs = combinations([(key, value) for key, values in CHOICES.items() for value in values], 2)
    left = {pair for pair in pairs if pair[0][0] != pair[1][0] and not is_refused(dict(pair))}
    while left:
        best = max(pool, key=lambda options: len(left.intersection(combinations(options.items(), 2))))
        assert left & set(combinations(best.items(), 2))
        left -= set(combinations(best.items(), 2))
        yield {key: value for key, value in best.items() if value != CHOICES[key][0] or key in ("basis", "reset")}


@pytest.mark.slow
@pytest.mark.parametrize("options", list(pairwise()), ids=str)
def test_every_pair_of_options(options, tmp_path):
    check_core(BASE | options, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("options", list(pairwise()), ids=str)
def test_every_pair_of_options_in_vhdl(options, tmp_path):
    ran = bench(core_from(BASE | options), Style("vhdl"), tmp_path)
    assert (ran.returncode, ran.stdout[:4]) == (0, "PASS"), ran.stdout + ran.stderr


@pytest.mark.parametrize(
    ("options", "arrays"),
    [
        ({"lanes": 8, "k": 55}, 1),
        ({"lanes": 16, "k": 55}, 2),
        ({"lanes": 4, "k": 57, "cells": 10, "variable_length": True}, 1),
    ],
    ids=str,
)
def test_two_words_take_turns_in_an_array(options, arrays, tmp_path):
    options = {"n": 63, "symbol_bits": 6} | options
    plan = Plan(core_from(options).decoder)
    assert (plan.threads, plan.arrays) == (2, arrays)
    check_core(options, tmp_path)


def test_a_buffer_of_many_slots(tmp_path):
    options = {"n": 15, "k": 11, "symbol_bits": 4, "lanes": 4}
    assert Plan(core_from(options).decoder).slots >= MANY_SLOTS
    check_core(options, tmp_path, words=1000)


def test_the_other_pairs_are_refused_with_a_reason():
    for one, other in REFUSED:
        for values in product(CHOICES[one][1:], CHOICES[other][1:]):
            with pytest.raises(RshwError, match=r"cannot be combined with \S+: \w+"):
                core_from(BASE | dict(zip((one, other), values, strict=True)))


@pytest.mark.slow
@pytest.mark.parametrize("bits", range(3, 13))
def test_random_codes(bits, tmp_path):
    code = random_code(np.random.default_rng(bits), bits)
    check_core(asdict(code) | {"flight": bits in (5, 10), "lanes": 1 + (bits == 9)}, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"n": 255, "k": 191},
        {"n": 2, "k": 1, "symbol_bits": 3},
        {"n": 7, "k": 3, "symbol_bits": 3, "lanes": 16, "interleave": 3},
        {"n": 7, "k": 1, "symbol_bits": 3, "lanes": 8, "cut_through": True, "erasures": True},
        {"n": 63, "k": 57, "symbol_bits": 6, "lanes": 16, "interleave": 4},
        {"n": 31, "k": 27, "symbol_bits": 5, "lanes": 8, "interleave": 32, "encoder": True},
        {"n": 15, "k": 11, "symbol_bits": 4, "lanes": 4, "interleave": 32},
        {"n": 255, "k": 253, "interleave": 17},  # groups of pages
        {"n": 15, "k": 9, "symbol_bits": 4, "flight": True, "tmr": False},
        {"code": "ccsds", "lanes": 16, "interleave": 5, "randomizer": "short", "n": 200, "k": 194},
    ],
    ids=str,
)
def test_extremes(options, tmp_path):
    check_core(options, tmp_path, words=150)


@pytest.mark.slow
@pytest.mark.parametrize(("lanes", "depth"), [(1, 31), (2, 9), (8, 12), (16, 17)])
def test_deep_interleaving(lanes, depth):
    core = core_from({"n": 7, "k": 5, "symbol_bits": 3, "lanes": lanes, "interleave": depth})
    assert verify(core, InterpretedSimulator(core, probed=True), 5 * depth, 1).mismatch is None
