"""Real spacecraft frames and published vectors."""

import json
from itertools import product

import numpy as np
import pytest

from tests.link.streams import good_frames, in_order
from tests.support import slow

CASES = """astrocast ax100 aztec_6bit bbc_whp031 bluewalker3 ccsds_annex_g meteor_m2_2 qr queqiao_must_fail
rs255_239 snpp swiatowid trisat""".split()
#: These are in the folder `recordings`, beside the captures.
RECORDINGS = "bluewalker3_unpacked dabplus_superframe ssdv_preamble uat_long".split()
#: So are these, which have the inner code.
SOFT = "by70_1_soft_nrzm ks1q_soft meteor_m2_soft_s8".split()
CODED = sorted([*SOFT, "meteor_m2_2_hard_nrzm"])
#: The cases in the folder `links` that decode whole, and the ways in which they do.
LINKS = [
    *product(["meteor_after_noise", "meteor_outliers", "qzss_l6"], ["file", "receiver"]),
    *product(["ccsds_zero_filled", "meteor_erased"], ["file"]),
]
WAYS = {"file": [], "receiver": ["--receiver"], "RTL": ["--receiver", "--engine", "rtl"]}
CHANGES = {
    "negated": lambda values: (-values.astype(int)).clip(-127, 127),
    "a symbol late": lambda values: values[1:],
    "a third": lambda values: np.rint(values / 3),
}


def load(captures, name):
    if name not in CASES:
        captures = captures.parent / ("recordings" if name in RECORDINGS + CODED else "links")
    case = json.loads((captures / name / "case.json").read_text())
    return case, captures / name / case["input"], (captures / name / case["expected"]).read_bytes()


def test_no_case_is_left_out(captures):
    assert sorted(path.parent.name for path in captures.glob("*/case.json")) == CASES
    assert {path.parent.name for path in captures.parent.glob("recordings/*/case.json")} == {*RECORDINGS, *CODED}


@pytest.mark.parametrize("engine", ["model", *slow(["rtl"])])
@pytest.mark.parametrize("name", CASES + RECORDINGS)
def test_case(captures, name, engine, rshw, tmp_path):
    case, source, expected = load(captures, name)
    ran = rshw(
        "decode", source, "-o", tmp_path / "out", "--report", tmp_path / "report", "--engine", engine, *case["options"]
    )
    assert (tmp_path / "out").read_bytes() == expected
    assert json.loads((tmp_path / "report").read_text())["codewords"] == case["codewords"]
    assert ran.status == (-1 in case["codewords"])
    assert "warning" not in ran.err


@pytest.mark.parametrize("way", ["file", "receiver", *slow(["RTL"])])
@pytest.mark.parametrize(
    ("name", "change"), [*((name, "") for name in (*CODED, "bluewalker3_unpacked")), *product(SOFT, CHANGES)]
)
def test_recording_with_markers(captures, name, change, way, rshw, tmp_path):
    case, source, expected = load(captures, name)
    if change:
        CHANGES[change](np.fromfile(source, np.int8)).astype(np.int8).tofile(source := tmp_path / "in")
    rshw("decode", source, "-o", tmp_path / "out", "--report", tmp_path / "report", *case["options"], *WAYS[way])
    good = good_frames((tmp_path / "out").read_bytes(), tmp_path / "report")
    assert in_order([expected[at : at + len(good[0])] for at in range(0, len(expected), len(good[0]))], good)


@pytest.mark.parametrize(("name", "way"), LINKS)
def test_link(captures, name, way, rshw, tmp_path):
    case, source, expected = load(captures, name)
    rshw("decode", source, "-o", tmp_path / "out", "--report", tmp_path / "report", *case["options"], *WAYS[way])
    good, size = good_frames((tmp_path / "out").read_bytes(), tmp_path / "report"), case["frame_bytes"]
    assert in_order([expected[at : at + size] for at in range(0, len(expected), size)], good)


@pytest.mark.parametrize(("offset", "inverted"), [(3, False), (13, True)])
def test_meteor_at_any_bit_offset(captures, offset, inverted, rshw, tmp_path, rng):
    case, source, expected = load(captures, "meteor_m2_2")
    bits = np.concatenate([rng.integers(0, 2, 4000 + offset, np.uint8), np.unpackbits(np.fromfile(source, np.uint8))])
    np.packbits(bits ^ inverted).tofile(tmp_path / "in")
    rshw("decode", tmp_path / "in", "-o", tmp_path / "out", *case["options"])
    assert (tmp_path / "out").read_bytes() == expected


def test_snpp_without_derandomizing_draws_a_warning(captures, rshw, tmp_path):
    case, source, _ = load(captures, "snpp")
    ran = rshw("decode", source, "-o", tmp_path / "out", *case["options"], "--randomizer", "none")
    assert ran.status == 0
    assert "looks still randomized" in ran.err


def test_meteor_with_the_wrong_options_is_told_the_right_ones(captures, rshw, tmp_path):
    ran = rshw("decode", load(captures, "meteor_m2_2")[1], "-o", tmp_path / "out", "--code", "ccsds")
    first = next(line for line in ran.err.splitlines() if "do decode" in line)
    assert first.endswith("--basis conventional --interleave 4 --randomizer short --asm 1ACFFC1D")
