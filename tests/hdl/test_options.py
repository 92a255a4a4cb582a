"""Cores of many shapes, each against the cycle-accurate model."""

from dataclasses import asdict

import numpy as np
import pytest

from rshw.checks.verify import verify
from rshw.core.options import core_from
from rshw.core.plan import Plan
from rshw.core.timing import plan_of
from rshw.hdl.decoder.interfaces import MANY_SLOTS
from rshw.simulators.interpreted import InterpretedSimulator
from tests.support import check_core, partly_slow, random_code, small


@pytest.mark.parametrize(
    ("options", "arrays"),
    [
        ({"lanes": 8, "k": 55}, 1),
        pytest.param({"lanes": 16, "k": 55}, 2, marks=pytest.mark.slow),
        pytest.param({"lanes": 4, "k": 57, "cells": 10, "variable_length": True}, 1, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_three_words_take_turns_in_an_array(options, arrays, tmp_path):
    options = {"n": 63, "symbol_bits": 6} | options
    plan = Plan(core_from(options).decoder)
    assert (plan.array.words, plan.arrays) == (3, arrays)
    check_core(options, tmp_path)


@pytest.mark.parametrize(
    "options",
    partly_slow(
        [
            small(k=7, cells=2, erasures=True, runtime_checks=[4, 1]),
            {"code": "ccsds", "n": 120, "k": 104, "first_root": 120, "interleave": 2, "runtime_checks": [8]},
            {"n": 63, "k": 55, "symbol_bits": 6, "cut_through": True, "cells": 2},
            {"n": 63, "k": 54, "symbol_bits": 6, "lanes": 2, "cells": 2, "erasures": True, "variable_length": True},
            {"n": 63, "k": 39, "symbol_bits": 6, "cells": 6, "flight": True},
        ],
        1,
    ),
    ids=str,
)
def test_an_array_that_divides(options, tmp_path):
    """The codes with which the pairs of options are tested are too small for that."""
    assert plan_of(core_from(options).decoder).array.divides
    check_core(options, tmp_path)


def test_a_buffer_of_many_slots(tmp_path):
    options = {"n": 15, "k": 10, "symbol_bits": 4, "lanes": 4}
    assert Plan(core_from(options).decoder).slots >= MANY_SLOTS
    check_core(options, tmp_path, words=1000)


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
