"""Soft symbols, NRZ-M and the inner code in files."""

import csv
import io
import json
import re

import numpy as np
import pytest

from rshw.files.blocks import Layout
from rshw.files.streams import Source
from tests.link.streams import CODED, LINK, PHASES, SHORT, Frames, f32, noise
from tests.support import flags, small


def with_phase(levels, phase):
    pairs = levels.reshape(-1, 2) * [1, -1 if phase.negated else 1]
    return np.append([0.3] * phase.straddles, pairs[:, ::-1] if phase.swapped else pairs)


@pytest.mark.parametrize("form", ["bin", "hex", "bits", "s8", "u8", "f32"])
@pytest.mark.parametrize(
    "options",
    [CODED | {"nrzm": True}, LINK | {"nrzm": True}, LINK, {"convolutional": True}, small(convolutional=True)],
    ids=str,
)
def test_what_is_encoded_decodes(form, options, encode, rshw, tmp_path, rng):
    data = bytes(rng.integers(0, 16, 9 * 223, np.uint8))
    given = data.hex().encode() if form == "hex" else data
    encode(given, options, "--format", form)
    ran = rshw("decode", tmp_path / "sent", "-o", tmp_path / "out", "--format", form, *flags(options))
    out = (tmp_path / "out").read_bytes()
    assert (ran.status, out.replace(b"\n", b"") if form == "hex" else out) == (0, given)
    assert "0 corrected" in ran.err and "warning" not in ran.err


@pytest.mark.parametrize("phase", PHASES, ids=str)
def test_the_node_synchronization_phase_is_found_and_reported(phase, decode, tmp_path, rng):
    sent = Frames(rng, CODED, 6)
    levels = -with_phase(sent.levels(), phase)
    noisy = levels + 0.6 * rng.standard_normal(len(levels))
    ran, good = decode(f32(rng.standard_normal(20_000), noisy), CODED, "--format", "f32")
    assert (ran.status, good) == (0, sent.messages)
    report = json.loads((tmp_path / "report").read_text())
    (lock,) = report["locks"]
    assert lock == {"symbol": pytest.approx(20_000, abs=100), "locked": True, **phase._asdict()}
    assert report["totals"]["channel_ber"] == pytest.approx(np.mean(noisy * levels < 0), rel=0.05)


def test_it_locks_again_after_a_slip_and_after_a_fade(decode, tmp_path, rng):
    sent = Frames(rng, CODED, 14)
    frames = np.split(sent.levels(), 14)
    parts = [*frames[:3], np.delete(frames[3], 2000), *frames[4:7], np.zeros(3 * len(frames[0]))]
    levels = np.concatenate([*parts, with_phase(np.concatenate(frames[10:]), PHASES[3])])
    good = decode(f32(levels + 0.5 * rng.standard_normal(len(levels))), CODED, "--format", "f32")[1]
    assert good == sent.messages[:3] + sent.messages[4:7] + sent.messages[10:]
    locks, size = json.loads((tmp_path / "report").read_text())["locks"], len(frames[0])
    assert [lock["locked"] for lock in locks] == [True, True, False, True]
    assert [lock["symbol"] for lock in locks] == pytest.approx([0, 3 * size + 2000, 7 * size, 10 * size], abs=600)


@pytest.mark.parametrize("receiver", [[], ["--receiver"]], ids=str)
@pytest.mark.parametrize(("form", "amplitude"), [("f32", 1e-30), ("f32", 1e30), ("s8", 2), ("s8", 200), ("u8", 3)])
def test_any_amplitude_will_do(form, amplitude, receiver, decode, rng):
    sent = Frames(rng, CODED, 4)
    levels = amplitude * (sent.levels() + 0.5 * rng.standard_normal(4 * 4144))
    if form == "f32":
        levels[[700, 5000, 9000, 9001]] = np.nan, np.inf, -np.inf, 3e38
    data = (
        f32(levels)
        if form == "f32"
        else (np.rint(levels).clip(-128, 127) + 128 * (form == "u8")).astype(int).astype(np.uint8)
    )
    assert decode(bytes(data), CODED, "--format", form, *receiver)[1] == sent.messages


class Trickle(io.BytesIO):
    def read(self, size=-1):
        return super().read(min(size, 777))


def test_a_stream_in_small_pieces_is_decoded_as_it_comes(rng):
    sent = Frames(rng, CODED, 12)
    data = f32(np.delete(sent.levels(), 20_001))
    source = Source(Trickle(data), "trickle")
    layout = Layout(sent.core.block_format, "f32", sent.coding)
    consumed = [source.consumed for piece in layout.blocks(source) if isinstance(piece, np.ndarray)]
    frame = len(data) // 12
    assert len(consumed) >= 11
    assert consumed[0] < 3 * frame and consumed[-4] < 11 * frame


@pytest.mark.parametrize("data", [b"\0", bytes(5000), b"\x7f" * 5000], ids=len)
def test_silence_has_no_frames(data, decode):
    for receiver in [], ["--receiver"]:
        ran, good = decode(data, CODED, "--format", "s8", *receiver)
        assert (ran.status, good) == (1, [])


@pytest.mark.parametrize(
    ("right", "given", "hint"),
    [
        (["--convolutional", "--format", "s8"], ["--convolutional"], "--format s8"),
        (["--convolutional", "--nrzm", "--format", "f32"], [], "--format f32 --convolutional --nrzm"),
        (["--convolutional", "--nrzm"], ["--convolutional"], "--nrzm"),
        (["--convolutional", "--format", "u8"], ["--format", "u8"], "--convolutional"),
        ([], ["--convolutional"], "--no-convolutional"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_what_was_forgotten_is_named(right, given, hint, encode, decode):
    ran, good = decode(encode(b"some telemetry, " * 223, LINK, *right), LINK, *given)
    assert (ran.status, good) == (1, [])
    assert re.search(f"do decode with: .* --asm 1ACFFC1D {hint}\n", ran.err)


@pytest.mark.parametrize("fades", [0, 6], ids=["at once", "after more changes of lock than are printed"])
def test_with_no_marker_the_polarity_is_ambiguous(fades, decode, rng):
    sent = Frames(rng, CODED, 1)
    levels = np.tile(sent.levels(sent.bits[0][32:]), 3)
    earlier = [part for _ in range(fades) for part in (levels, rng.normal(size=len(levels)))]
    options = {"code": "ccsds", "randomizer": "short", "convolutional": True}
    ran, _ = decode(f32(*earlier, with_phase(levels, PHASES[1])), options, "--format", "f32")
    assert "may be inverted" in ran.err


@pytest.mark.parametrize(
    ("command", "options", "cause"),
    [
        ("decode", {"format": "s8", "bit_order": "lsb"}, "it does not pack its bits"),
        ("decode", {"format": "hex", "variable_length": True, "nrzm": True}, "from line to line"),
        ("decode", LINK | {"transmitter": True}, "use --receiver"),
        ("encode", LINK | {"receiver": True}, "use --transmitter"),
        ("decode", LINK | {"receiver": True, "skip": 3}, "finds the frames by their markers"),
        ("decode", CODED | {"soft_bits": 3}, "--soft-bits needs --receiver"),
    ],
)
def test_invalid_combinations_are_refused(command, options, cause, refused, tmp_path, rng):
    (tmp_path / "in").write_bytes(noise(rng, 300).tobytes())
    assert cause in refused(command, tmp_path / "in", "-o", tmp_path / "out", *flags(options))
    assert not (tmp_path / "out").exists()


def test_ber_has_the_concatenated_curve(rshw, tmp_path):
    options = ["--convolutional", "--interleave", 5, "--code", "ccsds", "--ebn0", 1.7, 2.5, "--words", 200]
    assert rshw("ber", "-o", tmp_path, *options).status == 0
    poor, good = csv.DictReader((tmp_path / "ber.csv").read_text().splitlines())
    assert 0.5 < float(poor["fer"]) < 0.9 and 0.01 < float(poor["ber"]) < float(poor["inner_ber"]) < 0.04
    assert float(good["fer"]) == 0 < float(good["inner_ber"])
    assert (tmp_path / "ber.png").read_bytes().startswith(b"\x89PNG")
    assert (
        rshw("ber", "-o", tmp_path, "--words", 100, *flags(SHORT | {"convolutional": True, "nrzm": True})).status == 0
    )
    rates = [float(row["fer"]) for row in csv.DictReader((tmp_path / "ber.csv").read_text().splitlines())]
    assert rates[0] > 0.2 > rates[-1]


@pytest.mark.parametrize("depth", [3, 5])
def test_constant_data_is_no_tone_where_the_randomizer_has_a_codewords_period(depth, encode, decode):
    options = {"code": "ccsds", "interleave": depth, "randomizer": "short", "asm": "1ACFFC1D"}
    frames = [bytes([value]) * 223 * depth for value in (0, 0, 0x55, 0)]
    ran, found = decode(encode(b"".join(frames), options), options)
    assert (ran.status, found) == (0, frames)
