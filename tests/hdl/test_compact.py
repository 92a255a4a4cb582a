"""The compact decoder, against the cycle-accurate model and against brute force."""

from dataclasses import asdict

import numpy as np
import pytest

from rshw import Code
from rshw.checks.faults.upsets import run_campaign
from rshw.core.options import core_from
from rshw.core.style import Style
from rshw.core.timing import Block, Stalls, Workload
from rshw.engines.rtl import RtlEngine
from rshw.hdl.timing import schedule
from tests.support import as_arrays, bench, check_core, every_syndrome, flags, partly_slow, random_code, small

LINK = {"code": "ccsds", "n": 23, "k": 18, "randomizer": "short"}
SHAPES = [
    LINK | {"variable_length": True, "keep_parity": True, "reset": "async"},
    {"n": 2, "k": 1, "symbol_bits": 3},
    LINK | {"interleave": 3, "flight": True},
]
LARGER = [
    {},
    {"code": "ccsds", "interleave": 2},
    {"n": 80, "k": 16, "variable_length": True, "flight": True, "tmr": False},
    *(asdict(random_code(np.random.default_rng(bits), bits)) for bits in (3, 5, 7, 9, 12)),
]


@pytest.mark.parametrize("options", partly_slow([*SHAPES, *LARGER], 2), ids=str)
def test_it_matches_the_model_and_its_manifest(options, tmp_path):
    check_core(options | {"compact": True}, tmp_path, words=100 if options in SHAPES else 25)


@pytest.mark.parametrize("language", ["verilog", "vhdl"])
@pytest.mark.parametrize("options", [small(), small(flight=True, variable_length=True)], ids=str)
def test_its_bench_passes_with_no_x(options, language, tmp_path):
    assert bench(core_from(options | {"compact": True}), Style(language), tmp_path).stdout.startswith("PASS")


def test_failure_is_exact_on_every_syndrome():
    code = Code(6, 2, 3, first_root=0)
    words, corrected, counts = every_syndrome(code)
    engine = RtlEngine(core_from(asdict(code) | {"compact": True, "keep_parity": True}))
    data, found = as_arrays(engine.decode(list(words)))
    assert np.array_equal(data, corrected)
    assert np.array_equal(found, counts)


def test_the_next_block_comes_in_while_one_is_decoded():
    core = core_from(small(compact=True))
    ins, outs = schedule(core, Workload([Block(15, core.block_format)] * 2), 30, 2 * core.beats_out, Stalls())
    assert ins == list(range(1, 31))
    assert ins[-1] < outs[0]


@pytest.mark.slow
@pytest.mark.parametrize("double", [False, True])
def test_no_upset_gives_wrong_data_in_a_flight_core(double):
    campaign = run_campaign(core_from(small(compact=True, flight=True)), 1500, 1, double=double)
    assert campaign.total("wrong") == campaign.total("hung") == 0
    assert (campaign.counts["processor", "RAM", "flagged"] > 20) if double else campaign.total("flagged") == 0


@pytest.mark.parametrize(
    "options",
    [{"lanes": 2}, {"cells": 3}, {"erasures": True}, {"cut_through": True}, {"encoder": True},
     {"flight": True, "watch_datapath": True}],
    ids=str,
)  # fmt: skip
def test_what_it_cannot_do_is_refused_with_the_reason(options, refused, tmp_path):
    said = refused("verilog", "-o", tmp_path, "--compact", *flags(options))
    assert " cannot be combined with --" in said and "--compact" in said and ": it" in said


def test_its_manifest_makes_it_again_and_files_go_through_it(rshw, tmp_path):
    assert rshw("verilog", "-o", tmp_path / "a", *flags(small(compact=True))).status == 0
    config = ["--config", tmp_path / "a/rs_decoder.json"]
    assert rshw("verilog", "-o", tmp_path / "b", *config).status == 0
    assert "rs_decoder_processor processor" in (tmp_path / "b/rs_decoder.v").read_text()
    (tmp_path / "data").write_bytes(bytes(range(9)))
    assert rshw("encode", tmp_path / "data", "-o", tmp_path / "coded", *config).status == 0
    assert rshw("decode", tmp_path / "coded", "-o", tmp_path / "back", "--engine", "rtl", *config).status == 0
    assert (tmp_path / "back").read_bytes() == bytes(range(9))
