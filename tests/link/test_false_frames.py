"""Damage after which a block decodes to the wrong data. Neither the file decoder nor the receiver may pass it."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

from rshw.core.options import core_from
from rshw.engines.base import ModelEngine
from rshw.files.receiving import FileReceiver
from rshw.hdl.link.frame_sync.datasheet import INDISTINGUISHABLE
from rshw.hdl.shell.system import parts_of
from rshw.model.link.frame_sync import significance
from rshw.model.link.frame_sync.framing import Thresholds
from rshw.model.rs.blocks import decode_blocks
from rshw.studies.damage import Stream, by_file_decoder, by_receiver
from tests.link.streams import CODED, LINK, Frames, noise

PLAIN = LINK | {"randomizer": "none"}
WEAK = {"n": 64, "k": 60, "asm": "1ACFFC1D"}
FRAME = 8 * 259


@pytest.fixture(params=["file", "receiver"])
def good(request):
    """Gives the indices of the sent frames that come out with a good status. A wrong frame raises an error."""

    def decode(sent, *parts):
        levels = sent.levels(*parts).astype(np.int8)
        stream = Stream(sent.core.block_format, sent.coding, levels, None, set())
        frames, _ = by_file_decoder(stream) if request.param == "file" else by_receiver(stream, **sent.options)
        assert all(max(counts) < 0 or min(counts) >= 0 for _, counts in frames)
        return [sent.messages.index(data.astype(np.uint8).tobytes()) for data, counts in frames if min(counts) >= 0]

    return decode


def with_errors(rng, bits, symbols):
    """A frame with one wrong bit in each of some symbols of its block."""
    bits = bits.copy()
    bits[32 + 8 * np.array(symbols, int) + rng.integers(8, size=len(symbols))] ^= 1
    return bits


@pytest.mark.parametrize("options", [LINK, PLAIN | {"interleave": 5}, CODED], ids=str)
@pytest.mark.parametrize("frame", [0, 2])
def test_a_phase_slip_near_the_end_of_a_marker(options, frame, good, rng):
    sent = Frames(rng, options, 4)
    for at in range(23, 35):
        bits = np.concatenate(sent.bits)
        bits[frame * len(bits) // 4 + at :] ^= 1
        passed = good(sent, bits)
        # The file decoder may find a first frame whose marker is beyond the lock threshold from the next marker.
        assert passed in ([0, 1, 3], [1, 2, 3]) or (at, passed) == (23, [0, 1, 2, 3])


@pytest.mark.parametrize("wrong", range(9))
def test_no_frame_is_good_before_a_marker_of_the_other_polarity(wrong, good, rng):
    sent = Frames(rng, LINK, 5)
    bits = np.concatenate(sent.bits)
    bits[2 * FRAME + 32 :] ^= 1
    bits[3 * FRAME + rng.choice(32, wrong, replace=False)] ^= 1
    assert set(good(sent, bits)) - {3} == {0, 1, 4}


@pytest.mark.parametrize("at", range(9, 31))
def test_a_phase_slip_in_the_last_marker(at, good, rng):
    sent = Frames(rng, LINK, 3)
    bits = np.concatenate([*sent.bits, noise(rng, 3000)])
    bits[2 * FRAME + at :] ^= 1
    assert good(sent, bits) == [0, 1]


@pytest.mark.parametrize("options", [LINK, PLAIN, LINK | {"interleave": 4}, PLAIN | {"interleave": 5}], ids=str)
@pytest.mark.parametrize("errors", [0, 10])
def test_a_tone_is_no_frame(options, errors, good, rng):
    """With a first root of 1 and few parity symbols, every period that divides 255 makes a codeword."""
    weak = options | {"code": "rs255-223", "k": 243, "first_root": 1}
    for block_format, periods in (options, (1, 2, 6, 10, 24, 40)), (weak, (15, 17, 120, 136)):
        sent = Frames(rng, block_format, 5)
        for period, start in ((period, start) for period in periods for start in (28, 32, 48)):
            first, second, *others = sent.bits
            tone = np.resize(noise(rng, period), 2 * len(second))
            tone[:start] = second[:start]
            scattered = (
                rng.choice(255, errors * sent.core.code.t // 16, replace=False) * sent.core.block_format.interleave
            )
            assert set(good(sent, first, with_errors(rng, tone, scattered), *others[1:])) - {3} == {0, 4}


@pytest.mark.parametrize("options", [LINK, PLAIN], ids=["randomized", "plain"])
@pytest.mark.parametrize(("depth", "periodic"), [(2, 1), (4, 1), (4, 3)])
@pytest.mark.parametrize("period", [1, 3])
def test_a_tone_in_which_only_a_later_codeword_decodes(options, depth, periodic, period, good, rng):
    sent = Frames(rng, options | {"interleave": depth}, 4)
    first, second, *others = sent.bits
    rows = np.resize(rng.integers(0, 256, (2, depth), np.uint8), (255, depth))
    rows[:, periodic] = np.resize(rng.integers(0, 256, period), 255)
    rows[rng.choice(255, 16, replace=False), periodic] ^= 1
    assert decode_blocks(sent.core.block_format, [rows.ravel().astype(np.uint16)])[0].counts[periodic] == 16
    assert good(sent, first, second[:32], np.unpackbits(rows), *others) == [0, 2, 3]


def test_a_dropout_in_only_a_later_codeword_of_a_shortened_code(good, rng):
    sent = Frames(rng, PLAIN | {"n": 40, "k": 24, "interleave": 2}, 4)
    first, second, *others = sent.bits
    assert good(sent, first, second[:32], np.unpackbits(np.uint8([1, 0, 2, 0] * 20)), *others) == [0, 2, 3]


def test_a_tone_that_looks_like_a_damaged_marker(good, rng):
    sent = Frames(rng, PLAIN, 4)
    first, second, _, fourth = sent.bits
    tone = np.resize(np.unpackbits(np.uint8([0x1A, 0xCF, 0xF0])), 2 * FRAME - 32)  # five bits from the marker
    assert set(good(sent, first, second[:32], tone, fourth)) == {0, 3}


@pytest.mark.parametrize("options", [PLAIN, PLAIN | {"interleave": 8}, PLAIN | {"n": 100, "k": 68}], ids=str)
def test_a_dropout_within_a_block_is_no_frame_of_zeros(options, good, rng):
    sent = Frames(rng, options, 3)
    for start, end in (0, 5), (4, 0), (1, 1), (6, 6), (0, 15 * sent.core.block_format.interleave):
        bits = sent.bits
        bits[1][32 + 8 * start : len(bits[1]) - 8 * end] = 0
        assert good(sent, *bits) == [0, 2]


@pytest.mark.parametrize("options", [PLAIN, PLAIN | {"interleave": 4}, PLAIN | {"convolutional": True}], ids=str)
@pytest.mark.parametrize("fill", [0x00, 0x55, 0xFF])
def test_true_frames_of_one_value_come_out(options, fill, good, rng):
    sent = Frames(rng, options, 3)
    sent.messages = [bytes([fill]) * len(message) for message in sent.messages]
    first, second, third = sent.bits
    assert good(sent, first, with_errors(rng, second, [7, 50, 200]), third) == [0, 0, 0]
    assert good(sent, noise(rng, 99), first, 1 ^ first[32:]) == [0]


@pytest.mark.parametrize("depth", [1, 4])
def test_single_frames_that_are_mostly_zeros_come_out(depth, good, rng):
    sent = Frames(rng, PLAIN | {"interleave": depth}, 40)
    sent.messages = [bytes([1 + at]).ljust(223 * depth, b"\0") for at in range(40)]
    frames = [
        with_errors(rng, bits, rng.choice(range(9, 240), at % 4, replace=False)) for at, bits in enumerate(sent.bits)
    ]
    assert good(sent, *(part for frame in frames for part in (frame, np.zeros(2400, np.uint8)))) == list(range(40))


@pytest.mark.parametrize("options", [LINK, PLAIN | {"interleave": 4}], ids=str)
@pytest.mark.parametrize("count", [1, 2, 3, 4])
def test_a_short_slip_whose_symbols_are_right_by_chance(options, count, good, rng):
    """A slipped symbol needs no correction once in 256 times. This test tries every combination."""
    sent = Frames(rng, options, 3)
    for right in range(1 << count):
        wrong = np.repeat([~right >> at & 1 for at in range(count)], 8).astype(np.uint8)
        first, second, third = sent.bits
        added = np.concatenate([second[:32], second[-8 * count :] ^ wrong, second[32:]])
        assert good(sent, first, with_errors(rng, added, [30, 90, 200]), third) == [0, 2]

        # The block's first symbols are such that the next marker's bytes stand in for them.
        message, first_bytes = bytearray(sent.messages[1]), np.packbits(second[32 : 32 + 8 * count])
        wanted = np.packbits(third[: 8 * count] ^ wrong)
        message[:count] = (np.frombuffer(message[:count], np.uint8) ^ first_bytes ^ wanted).tobytes()
        sent.messages[1] = bytes(message)
        second = sent.bits[1]
        dropped = np.append(second[:32], second[32 + 8 * count :])
        assert good(sent, first, with_errors(rng, dropped, [30, 90, 200]), third) == [0, 2]


@pytest.mark.parametrize("slip", [-3, -2, 1, 2, 3, 5])
def test_a_slip_in_a_single_frame_with_other_errors(slip, good, rng):
    sent = Frames(rng, LINK, 1)
    (bits,) = sent.bits
    added = 1 ^ bits[len(bits) - 8 * max(0, slip) :]
    slipped = np.concatenate([bits[:32], added, bits[32 - 8 * min(0, slip) :], 1 ^ bits[32:1000]])
    assert good(sent, noise(rng, 77), with_errors(rng, slipped, [20, 70, 130, 180])) == []


@pytest.mark.parametrize("options", [LINK, PLAIN | {"interleave": 2}], ids=str)
@pytest.mark.parametrize("count", [2, 3, 4])
def test_bytes_added_to_a_last_frame_of_which_the_first_is_right_by_chance(options, count, good, rng):
    sent = Frames(rng, options, 2)
    first, second = sent.bits
    added = second[-8 * count :] ^ (np.arange(8 * count) >= 8)
    assert good(sent, first, second[:32], added, second[32:]) == [0]


@pytest.mark.parametrize("offset", [0, 1, 5])
def test_lock_on_a_marker_in_every_frames_data_gives_no_wrong_frame(offset, good, rng):
    sent = Frames(rng, PLAIN, 5)
    sent.messages = [each[:offset] + sent.core.link.marker + each[offset + 4 :] for each in sent.messages]
    assert good(sent, *sent.bits) == list(range(5))
    passed = good(sent, noise(rng, 500), np.concatenate(sent.bits)[32:])
    assert passed == sorted(set(passed))


@pytest.mark.parametrize("marker", ["EB90", "1ACFFC1D"])
@pytest.mark.parametrize("gap", [1, 8, 16])
def test_a_short_gap_behind_every_frame_loses_none(marker, gap, good, rng):
    """The receiver reads the gap too, and must still keep up."""
    sent = Frames(rng, {"n": 12, "k": 2, "asm": marker, "marker_errors": 0, "lock_errors": 0}, 40)
    frames = [np.append(bits, 1 ^ bits[4 * len(marker) :][:gap]) for bits in sent.bits]
    assert good(sent, *frames) == list(range(40))


def test_noise_behind_a_marker_needs_more_than_a_weak_code(good, rng):
    """One random block in 30 decodes. Noise makes a marker with three wrong bits every 50 kB."""
    sent = Frames(rng, WEAK, 1)
    marker = sent.bits[0][:32] ^ np.isin(np.arange(32), (3, 11, 20))
    assert good(sent, *(np.append(marker, noise(rng, 700)) for _ in range(300))) == []


def test_noise_in_step_with_the_first_frame_is_no_frame(good, rng):
    sent = Frames(rng, WEAK, 2)
    false = with_errors(rng, Frames(rng, WEAK, 1).bits[0], [9, 33])
    false[:32:4] ^= 1
    assert good(sent, noise(rng, 100), false, *sent.bits) == [0, 1]


@pytest.mark.parametrize("marker", ["EB90", "1ACFFC1D"])
def test_a_weak_code_still_corrects_all_it_can(marker, good, rng):
    sent = Frames(rng, WEAK | {"asm": marker}, 8)
    frames = [with_errors(rng, bits, [20, 40]) for bits in sent.bits]
    assert good(sent, *frames[:7], frames[0][: 4 * len(marker)]) == list(range(7))
    assert good(sent, noise(rng, 50), frames[7] if len(marker) == 8 else sent.bits[7], noise(rng, 50)) == [7]


def test_the_computed_rate_of_false_frames_is_the_measured_one(monkeypatch, rng):
    """With far less significance required, so that there are false frames to count.

    With no randomizer one more rule rejects noise, and the computed rate is only an upper bound.
    """
    monkeypatch.setattr(significance, "REQUIRED_BITS", 13)
    core = core_from({"n": 200, "k": 196, "asm": "EB90", "receiver": True, "marker_errors": 1, "randomizer": "short"})
    frames = FileReceiver(ModelEngine(core.link), core.block_format).receive(rng.integers(0, 256, 400_000, np.uint16))
    measured = sum(max(frame.counts) >= 0 for frame in frames)
    computed = (
        8 * 400_000 * significance.false_frame_rate(core.code, 1, 16, Thresholds.of(core.link.marker, marker_errors=1))
    )
    assert computed / 2 < measured < 1.3 * computed


def test_the_manual_and_the_datasheet_agree():
    manual = " ".join((Path(__file__).parents[2] / "docs/link.md").read_text(encoding="utf-8").split())
    assert all(f"- {case}" in manual for case in INDISTINGUISHABLE)
    rows = re.findall(r"\| `--code (\S+)( --k \d+)? --asm (\w+)` \| (\S+) \|", manual)
    assert len(rows) == 4
    for code, k, marker, rate in rows:
        core = core_from({"code": code, "k": int(k[5:]) if k else None, "asm": marker, "receiver": True})
        assert f"at most {rate} a bit" in " ".join(text for part in parts_of(core) for text in part.datasheet())


@pytest.mark.parametrize("way", [[], ["--receiver"], ["--receiver", "--engine", "rtl"]], ids=str)
def test_a_capture_that_is_cut_within_its_last_frame(way, encode, decode, rng, tmp_path):
    options = {"code": "ccsds", "n": 24, "k": 16, "asm": "1ACFFC1D"}
    messages = Frames(rng, options, 3).messages
    whole = encode(b"".join(messages), options)
    for kept in 4, 5, 20, 27:
        ran, frames = decode(whole[: 2 * 28 + kept], options, *way)
        assert (ran.status, frames, (tmp_path / "out").stat().st_size) == (1, messages[:2], 32)
        assert f"bit 448: skipped the last frame, cut short at {8 * kept} of 224 bits" in ran.err
        assert json.loads((tmp_path / "report").read_text())["totals"]["lost"] == 1
    for kept in 0, 3:
        ran, frames = decode(whole[: 2 * 28 + kept], options, *way)
        assert (ran.status, frames) == (0, messages[:2])


@pytest.mark.parametrize("more", [{"convolutional": True, "format": "s8"}, {"nrzm": True}], ids=str)
def test_a_cut_is_found_behind_the_inner_code_and_nrzm(more, encode, decode, rng):
    messages = Frames(rng, PLAIN, 3).messages
    whole = encode(b"".join(messages), PLAIN | more)
    for share, status in (1, 0), (0.998, 1), (0.675, 1):
        ran, frames = decode(whole[: int(share * len(whole))], PLAIN | more, "--receiver")
        assert (ran.status, frames, "cut short" in ran.err) == (status, messages[: 3 - status], bool(status))


def test_a_marker_in_the_last_frames_data_is_no_cut_frame(encode, decode, rng):
    messages = [rng.bytes(100) + bytes.fromhex("1ACFFC1D") + rng.bytes(119)]
    ran, frames = decode(encode(b"".join(messages), PLAIN), PLAIN, "--receiver")
    assert (ran.status, frames) == (0, messages)


@pytest.mark.parametrize("lost", [40, 100, 180])
def test_bytes_lost_from_frames_that_are_nearly_all_zeros(lost, good, rng):
    """The block runs on through the next marker, and differs from a rotation of its codeword in only six symbols."""
    sent = Frames(rng, PLAIN, 3)
    sent.messages = [bytes([0x41, count]).ljust(223, b"\0") for count in range(3)]
    first, second, third = sent.bits
    assert good(sent, first, second[:32], second[32 + 8 * lost :], third) == [0, 2]
