"""Soft symbols: tiny files, the count of `--skip`, and NaNs, infinities and impulses."""

import numpy as np
import pytest

from rshw.files.format_detection import detect_soft_format
from rshw.files.soft import SOFT_FORMATS, as_soft

CODE = ["--n", 40, "--k", 24]
CODED = [*CODE, "--asm", "1ACFFC1D", "--randomizer", "short", "--convolutional"]
LARGEST = np.finfo(np.float32).max

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture
def run(rshw, tmp_path):
    def run(command, data, *args):
        (tmp_path / "in").write_bytes(data)
        ran = rshw(command, tmp_path / "in", "-o", tmp_path / "out", *args)
        return ran, (tmp_path / "out").read_bytes() if ran.status < 2 else b""

    return run


@pytest.mark.parametrize("options", [CODE, [*CODE, "--convolutional"], CODED], ids=["bare", "coded", "framed"])
@pytest.mark.parametrize("file_format", ["bin", *SOFT_FORMATS])
def test_a_tiny_file_is_reported_with_no_warning_from_numpy(file_format, options, run):
    for size in 1, 3, 5:
        ran, out = run("decode", b"\x41\xc0\x80\x7f\xff"[:size], "--format", file_format, *options)
        assert (ran.status, out) == (1, b"")
        assert "cut short" in ran.err or "no marker" in ran.err


def test_format_detection_copes_with_any_length_and_content(rng):
    signalling_nan = bytes.fromhex("0100807f")
    for size in range(1, 80):
        for pattern in b"\0", b"\xff", signalling_nan, np.float32(np.inf).tobytes():
            assert detect_soft_format((pattern * size)[:size]) != "f32"
    for file_format in SOFT_FORMATS:
        if file_format != "u8":  # u8's levels, 0 and 255, are also s8's 0 and -1
            assert detect_soft_format(as_soft(rng.integers(0, 2, 500), file_format)) == file_format


@pytest.mark.parametrize(
    ("options", "size"),
    [
        (["--format", "s8"], 320),
        (["--format", "u8", "--convolutional"], 640),
        (["--format", "f32"], 1280),
        (["--format", "bits"], 320),
        (["--convolutional"], 80),
    ],
)
def test_a_skip_past_the_end_gives_both_sizes(options, size, run, rng):
    coded = run("encode", rng.bytes(24), *CODE, *options)[1]
    ran, _ = run("decode", coded, *CODE, *options, "--skip", 41)
    assert (ran.status, len(coded)) == (2, size)
    assert ran.err.endswith(f"has {size} bytes; --skip counts the bytes of the blocks, and it holds 40 of those\n")


#: A function from the ±1 symbols sent to the values that replace them, and the fractions replaced that must decode.
EXTREMES = {
    "NaN": (lambda sent, rng: np.nan, [0.02, 0.2]),
    "+inf": (lambda sent, rng: np.inf, [0.02, 0.2]),
    "-inf": (lambda sent, rng: -np.inf, [0.02, 0.2]),
    "a mixture": (lambda sent, rng: rng.choice([np.nan, np.inf, -np.inf, LARGEST], len(sent)), [0.02, 0.2]),
    "inf of the right sign": (lambda sent, rng: sent * np.inf, [0.02, 0.3, 0.8, 1]),
    "impulses": (lambda sent, rng: rng.normal(0, 1e6, len(sent)), [0.02]),
}


@pytest.mark.parametrize("kind", EXTREMES)
@pytest.mark.parametrize("engine_options", [[], ["--receiver"]], ids=["file", "receiver"])
def test_extreme_floats_do_not_outweigh_the_others(kind, engine_options, run, rng):
    data, (extreme, fractions) = rng.bytes(24 * 8), EXTREMES[kind]
    sent = np.frombuffer(run("encode", data + bytes(24), *CODED, "--format", "f32")[1], "<f4")
    for fraction in fractions:
        values, chosen = 1e-3 * rng.normal(sent, 0.3), rng.random(len(sent)) < fraction
        values[chosen] = extreme(sent[chosen], rng)
        _, out = run("decode", values.astype("<f4").tobytes(), *CODED, "--format", "f32", *engine_options)
        assert out[: len(data)] == data, fraction


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_a_file_of_nothing_but_extreme_floats_has_no_frame(value, run):
    ran, out = run("decode", np.full(3000, value, "<f4").tobytes(), *CODED, "--format", "f32")
    assert (ran.status, out, "no marker" in ran.err) == (1, b"", True)


def test_large_values_of_the_wrong_sign_among_many_erasures_cost_no_frame(run, rng):
    data = rng.bytes(24 * 60)
    sent = np.frombuffer(run("encode", data + bytes(24), *CODED, "--format", "s8")[1], np.int8)
    values = rng.normal(sent / 4, 3)
    values[rng.random(len(sent)) < 0.25] = 0
    wrong = rng.random(len(sent)) < 0.01
    values[wrong] = -1.9 * sent[wrong]
    assert run("decode", np.rint(values).astype(np.int8).tobytes(), *CODED, "--format", "s8")[1][: len(data)] == data


def test_a_depunctured_stream_locks_although_every_parity_check_has_an_erasure(run, rng):
    """At rate 3/4, where G2 is not inverted. The frames are long, so the markers alone must hold the lock."""
    data, options = rng.bytes(4 * 223 * 4), [*CODED[len(CODE) :], "--interleave", 4, "--format", "s8"]
    sent = np.frombuffer(run("encode", data + bytes(4 * 223), *options)[1], np.int8)
    ran, out = run("decode", (sent * np.resize(np.int8([1, -1, 0, -1, 1, 0]), len(sent))).tobytes(), *options)
    assert out[: len(data)] == data
    assert ran.err.count("the inner code is") == 1
