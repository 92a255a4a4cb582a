"""Real spacecraft frames and published vectors."""

import json
from itertools import product

import numpy as np
import pytest

from rshw.model.link.catalog import links
from tests.link.streams import good_frames, in_order
from tests.support import slow

CASES = """astrocast ax100 aztec_6bit bbc_whp031 bluewalker3 ccsds_annex_g meteor_m2_2 qr queqiao_must_fail
rs255_239 snpp swiatowid trisat""".split()
#: These are in the folder `recordings`, beside the captures.
RECORDINGS = "bluewalker3_unpacked dabplus_superframe ssdv_preamble uat_long".split()
#: So are these, which have the inner code.
SOFT = "by70_1_soft_nrzm ks1q_soft meteor_m2_soft_s8".split()
CODED = sorted([*SOFT, "meteor_m2_2_hard_nrzm"])
#: The cases in the folder `links`, each with the first frames that a receiver may lose: one, or those until it locks.
LINKS = {
    "ccsds_3_4": 5, "ccsds_zero_filled": 1, "dvbs_1_2": 8, "dvbs_3_4": 8, "meteor_after_noise": 1, "meteor_erased": 1,
    "meteor_oqpsk": 1, "meteor_outliers": 1, "qzss_l6": 1, "qzss_qpsk_turned": 1, "voyager1": 1,
}  # fmt: skip
#: For each named link, a case that it must decode.
CONFIRMED = {
    "dvb-s": "dvbs_1_2", "voyager": "voyager1", "meteor-m2": "meteor_m2_soft_s8", "meteor-m2-2": "meteor_erased",
    "snpp": "snpp", "astrocast": "astrocast", "bluewalker3": "bluewalker3", "trisat": "trisat", "ks-1q": "ks1q_soft",
    "by70-1": "by70_1_soft_nrzm", "qzss-l6": "qzss_l6", "ssdv": "ssdv_preamble", "ax100": "ax100",
    "swiatowid": "swiatowid", "dab-plus": "dabplus_superframe", "uat-long": "uat_long",
}  # fmt: skip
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
    assert {path.parent.name for path in captures.parent.glob("links/*/case.json")} == set(LINKS)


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


@pytest.fixture
def holds_expected(captures, rshw, tmp_path):
    """Whether the good frames of a case include the expected ones, in order, apart from the first `spared`."""

    def run(name, *options, source=None, spared=0):
        _, own_source, expected = load(captures, name)
        rshw("decode", source or own_source, "-o", tmp_path / "out", "--report", tmp_path / "report", *options)
        good = good_frames((tmp_path / "out").read_bytes(), tmp_path / "report")
        size = len(good[0])
        return in_order([expected[at : at + size] for at in range(spared * size, len(expected), size)], good)

    return run


@pytest.mark.parametrize("way", ["file", "receiver", *slow(["RTL"])])
@pytest.mark.parametrize(
    ("name", "change"), [*((name, "") for name in (*CODED, "bluewalker3_unpacked")), *product(SOFT, CHANGES)]
)
def test_recording_with_markers(captures, name, change, way, holds_expected, tmp_path):
    case, source, _ = load(captures, name)
    if change:
        CHANGES[change](np.fromfile(source, np.int8)).astype(np.int8).tofile(source := tmp_path / "in")
    assert holds_expected(name, *case["options"], *WAYS[way], source=source)


@pytest.mark.parametrize("way", ["file", "receiver", *slow(["RTL"])])
@pytest.mark.parametrize("name", LINKS)
def test_link(captures, name, way, holds_expected):
    spared = 0 if way == "file" else LINKS[name]
    assert holds_expected(name, *load(captures, name)[0]["options"], *WAYS[way], spared=spared)


@pytest.mark.parametrize(
    "name",
    [
        "qzss_l6", "dvbs_3_4", "meteor_after_noise",
        *slow(["ccsds_3_4", "ccsds_zero_filled", "dvbs_1_2", "meteor_oqpsk", "qzss_qpsk_turned", "voyager1"]),
        *slow(["bluewalker3_unpacked", "by70_1_soft_nrzm", "meteor_m2_2_hard_nrzm", "snpp", "trisat"]),
    ],
)  # fmt: skip
def test_auto_finds_the_link(name, holds_expected):
    assert holds_expected(name, "--auto")


@pytest.mark.parametrize("link", links)
def test_each_named_link_decodes_its_recording(captures, link, rshw, tmp_path):
    case, source, _ = load(captures, CONFIRMED[link])
    options = case["options"]
    file_format = options[options.index("--format") :][:2] if "--format" in options else []
    rshw("decode", source, "-o", tmp_path / "by options", *options)
    rshw("decode", source, "-o", tmp_path / "by name", "--link", link, *file_format)
    assert (tmp_path / "by name").read_bytes() == (tmp_path / "by options").read_bytes() != b""


def test_a_wrong_length_is_named_in_one_line(captures, rshw, tmp_path):
    ran = rshw("decode", load(captures, "qzss_l6")[1], "-o", tmp_path / "out", "--code", "ccsds", "--asm", "1ACFFC1D")
    _totals, hint = ran.err.splitlines()
    assert (ran.status, "do decode with: --n 246 --k 214 " in hint) == (1, True)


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
