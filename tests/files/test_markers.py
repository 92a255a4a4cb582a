import numpy as np
import pytest

from rshw.core.options import block_format_from
from rshw.files.markers.search import FrameSearch
from rshw.model.link.frame_sync.false_lock import Rejection
from rshw.model.link.sync_marker import CCSDS_MARKER
from rshw.model.rs.blocks import decode_blocks, encode_blocks

LINK = block_format_from({"code": "ccsds", "randomizer": "short"})
MARKER = np.unpackbits(np.frombuffer(CCSDS_MARKER, np.uint8))


def noise(rng, count):
    return rng.integers(0, 2, count, np.uint8)


def blocks_of(rng, count, block_format=LINK, inside=False):
    messages = rng.integers(0, 256, (count, block_format.data_length), np.uint16)
    if inside:
        messages[:, 100:104] = list(CCSDS_MARKER)
    return [block.astype(np.uint8).tobytes() for block in encode_blocks(block_format, list(messages))]


def frame(rng, block, wrong=0):
    marker = MARKER.copy()
    marker[rng.permutation(32)[:wrong]] ^= 1
    return np.concatenate([marker, np.unpackbits(np.frombuffer(block, np.uint8))])


def found(parts, block_format=LINK):
    data = np.packbits(np.concatenate(parts)).tobytes()
    chunks = (data[at : at + 97] for at in range(0, len(data), 97))
    return [block for _, block in FrameSearch(chunks, CCSDS_MARKER, block_format)]


@pytest.mark.parametrize("inverted", [0, 1])
@pytest.mark.parametrize("offset", range(8))
def test_a_capture_cut_at_both_ends(offset, inverted, rng):
    blocks = blocks_of(rng, 6)
    bits = np.concatenate([frame(rng, block) for block in blocks])[800 + offset : -500]
    assert found([bits ^ inverted]) == [*blocks[1:5], None]


@pytest.mark.parametrize("fill", [0, 1, 0x55, None])
@pytest.mark.parametrize("wrong", [0, 2, 7])
def test_filler_between_all_frames(fill, wrong, rng):
    blocks, parts = blocks_of(rng, 12), []
    for index, block in enumerate(blocks):
        count = int(rng.integers(1, 3000))
        parts += [noise(rng, count) if fill is None else np.resize(np.uint8([fill & 1, fill == 1]), count)]
        parts += [frame(rng, block, wrong * (index % 2))]
    assert found(parts) == blocks


def test_lock_holds_across_damaged_markers_even_when_nothing_decodes(rng):
    damage = [7, 2, 2, 7, 6, 0, 16, 0, 8, 7]
    blocks = [rng.bytes(255) for _ in damage]
    assert found([frame(rng, *pair) for pair in zip(blocks, damage, strict=True)]) == blocks


@pytest.mark.parametrize("slip", [-900, -8, -1, 1, 8, 45])
def test_a_slip_costs_only_its_own_frame(slip, rng):
    blocks = blocks_of(rng, 6)
    parts = [frame(rng, block) for block in blocks]
    parts[2] = np.concatenate([parts[2][:1000], noise(rng, max(0, slip)), parts[2][1000 - min(0, slip) :]])
    result = found(parts)
    assert result[:2] + result[3:] == blocks[:2] + blocks[3:]


def test_polarity_may_flip_between_frames(rng):
    blocks = blocks_of(rng, 6)
    assert found([frame(rng, block) ^ (index in (2, 3, 5)) for index, block in enumerate(blocks)]) == blocks


@pytest.mark.parametrize("start", [0, 300])
def test_the_marker_inside_every_frames_data(start, rng):
    block_format = block_format_from({"code": "ccsds"})
    blocks = blocks_of(rng, 6, block_format, inside=True)
    bits = np.concatenate([frame(rng, block, 5 * (index == 3)) for index, block in enumerate(blocks)])
    assert found([bits[start:]], block_format) == blocks[bool(start) :]


def test_noise_has_no_frames_and_hides_none(rng):
    blocks = blocks_of(rng, 1)
    assert found([noise(rng, 400_000), frame(rng, blocks[0], 2), noise(rng, 100_000)]) == blocks


def frames_of(parts, block_format=LINK, marker=CCSDS_MARKER, **options):
    """Each frame's data if it has a good status, or else why its alignment is unconfirmed, "failed" or "cut"."""
    data = parts if isinstance(parts, bytes) else np.packbits(np.concatenate(parts)).tobytes()
    results = []
    for candidate, block in FrameSearch(iter([data]), marker, block_format, **options):
        decoded = block and decode_blocks(block_format, [np.frombuffer(block, np.uint8).astype(np.uint16)])[0]
        good = decoded and max(decoded.counts) >= 0 and decoded.data.astype(np.uint8).tobytes()
        results.append(candidate.unconfirmed or good or ("failed" if block else "cut"))
    return results


def sent(messages, block_format=LINK):
    return [
        bytes(block.tolist()) for block in encode_blocks(block_format, [np.array(list(m), np.uint16) for m in messages])
    ]


def messages_with(rng, wanted, block_format=LINK):
    """Three messages, of which the second has a block that satisfies `wanted`."""
    pool = [rng.bytes(block_format.data_length) for _ in range(2000)]
    return [
        pool[0],
        next(m for m, block in zip(pool[2:], sent(pool[2:], block_format), strict=True) if wanted(block)),
        pool[1],
    ]


def is_unconfirmed(result):
    return isinstance(result, str) and result not in ("failed", "cut")


@pytest.mark.parametrize(
    ("wanted", "damage"),
    [
        (lambda block: block[0] == 0x1A, lambda block: block[1:]),  # no correction at the marker's own position
        (
            lambda block: block[-1] == 0x1D,
            lambda block: block[:-1],
        ),  # no correction at the position that the next marker gives
        (lambda block: True, lambda block: block[-1:] + block),  # no correction at either position
    ],
)
def test_chance_never_decides_between_alternative_alignments(wanted, damage, rng):
    messages = messages_with(rng, wanted)
    one, two, three = sent(messages)
    first, second, third = frames_of(b"".join(CCSDS_MARKER + block for block in (one, damage(two), three)))
    assert (first, is_unconfirmed(second), third) == (messages[0], True, messages[2])


def test_an_alternative_alignment_that_would_begin_before_the_input_counts(rng):
    messages = [rng.bytes(223) for _ in range(2)]
    one, two = sent(messages)
    noisy = bytes(byte ^ (at % 20 == 19) for at, byte in enumerate(one[6:-40])) + one[-40:]
    first, second = frames_of(CCSDS_MARKER + noisy + CCSDS_MARKER + two)
    assert ("markers also place it 6 bytes" in first, second) == (True, messages[1])


@pytest.mark.parametrize("depth", [1, 4])
@pytest.mark.parametrize(("at", "slip"), [(0, -1), (0, 1), (3, -5), (3, 5), (0, -16), (9, 2)])
def test_a_slip_in_a_lone_frame(at, slip, depth, rng):
    block_format = block_format_from({"code": "ccsds", "randomizer": "short", "interleave": depth})
    (block,) = sent([rng.bytes(block_format.data_length)], block_format)
    block = block[:at] + rng.bytes(max(0, slip)) + block[at - min(0, slip) :]
    (result,) = frames_of(rng.bytes(300) + CCSDS_MARKER + block + rng.bytes(300), block_format)
    assert is_unconfirmed(result)


@pytest.mark.parametrize("positions", [[0], [0, 1, 2, 3], [5, 100, 200, 254], list(range(40, 56))])
def test_ordinary_errors_in_a_lone_frame_are_corrected(positions, rng):
    message = rng.bytes(223)
    block = bytes(byte ^ 0x5A * (at in positions) for at, byte in enumerate(sent([message])[0]))
    assert frames_of(rng.bytes(300) + CCSDS_MARKER + block + rng.bytes(300)) == [message]


@pytest.mark.parametrize("randomizer", ["none", "short"])
@pytest.mark.parametrize("slip", [-1000, -800, -64, -8, -3, 3, 8, 64, 800])
def test_slips_among_frames_that_are_mostly_zeros(slip, randomizer, rng):
    block_format = block_format_from({"code": "ccsds", "randomizer": randomizer})
    messages = [bytes([0x41, count]).ljust(223, b"\0") for count in range(3)]
    for at in 32, 48, 56, 400:
        parts = [frame(rng, block) for block in sent(messages, block_format)]
        parts[1] = np.concatenate([parts[1][:at], np.zeros(max(0, slip), np.uint8), parts[1][at - min(0, slip) :]])
        good = [result for result in frames_of(parts, block_format) if isinstance(result, bytes)]
        assert good in (messages, messages[::2])


def test_a_dropout_is_no_frame(rng):
    messages = [rng.bytes(223) for _ in range(4)]
    blocks = sent(messages)
    first, second, third, fourth = frames_of(b"".join(CCSDS_MARKER + b for b in (*blocks[:2], bytes(255), blocks[3])))
    assert ([first, second, fourth], is_unconfirmed(third)) == ([*messages[:2], messages[3]], True)


@pytest.mark.parametrize("at", [24, 30, 31, 32, 40, 80])
def test_a_phase_slip_just_after_a_marker(at, rng):
    messages = [rng.bytes(223) for _ in range(3)]
    bits = np.concatenate([frame(rng, block) for block in sent(messages)])
    bits[2072 + at :] ^= 1
    first, second, third = frames_of([bits])
    assert (first, is_unconfirmed(second), third) == (messages[0], True, messages[2])


def test_a_run_of_markers_beyond_the_lock_threshold(rng):
    messages = [rng.bytes(223) for _ in range(12)]
    parts = [frame(rng, block, 16 * (index not in (3, 11))) for index, block in enumerate(sent(messages))]
    assert frames_of(parts) == messages


def test_data_that_begins_with_the_marker(rng):
    block_format, messages = block_format_from({"code": "ccsds"}), [CCSDS_MARKER + rng.bytes(219) for _ in range(4)]
    assert frames_of([frame(rng, block) for block in sent(messages, block_format)], block_format) == messages


@pytest.mark.parametrize("marker", [b"\x55", b"\x47", b"\xeb\x90", b"\xfa\xf3\x20"])
@pytest.mark.parametrize("gap", [0, 3, 200])
def test_short_markers(marker, gap, rng):
    messages = [rng.bytes(223) for _ in range(8)]
    data = b"".join(rng.bytes(gap) + marker + block for block in sent(messages))
    assert [result for result in frames_of(data, marker=marker) if result not in ("failed", "cut")] == messages


@pytest.mark.parametrize("marker", [b"\x47", b"\xeb\x90", CCSDS_MARKER])
def test_blocks_that_begin_or_end_like_the_marker(marker, rng):
    block_format = block_format_from({})
    messages = (
        messages_with(rng, lambda block: block[-1] == marker[-1], block_format)
        + [marker + rng.bytes(223 - len(marker))] * 2
    )
    assert (
        frames_of(b"".join(marker + block for block in sent(messages, block_format)), block_format, marker) == messages
    )


@pytest.mark.parametrize("marker", [b"\x47", b"\xeb\x90", CCSDS_MARKER])
def test_frames_of_zeros_with_any_marker(marker):
    assert frames_of((marker + bytes(255)) * 4, block_format_from({}), marker) == [bytes(223)] * 4


@pytest.mark.parametrize("marker", [b"\x47", b"\xeb\x90", CCSDS_MARKER])
def test_codewords_with_no_marker_are_no_frames(marker, rng):
    messages = [rng.bytes(223) for _ in range(20)]
    good = {result for result in frames_of(b"".join(sent(messages)), marker=marker) if isinstance(result, bytes)}
    assert good <= set(messages if len(marker) == 1 else [])  # a codeword may well end in a marker of one byte


def test_with_erasures_the_alignment_of_a_frame_that_fails_without_them_is_checked(rng):
    data = CCSDS_MARKER + rng.bytes(255) + CCSDS_MARKER + rng.bytes(253) + CCSDS_MARKER + rng.bytes(255)
    assert frames_of(data) == ["failed"] * 3
    assert list(map(is_unconfirmed, frames_of(data, erasures=True))) == [False, True, False]


@pytest.mark.parametrize(("errors", "waits"), [([], False), ([100], False), ([0], True), ([254], True)])
def test_at_a_pause_only_a_frame_with_signs_of_a_slip_waits(errors, waits, rng):
    one, two = sent([rng.bytes(223), rng.bytes(223)])
    two = bytes(byte ^ (at in errors) for at, byte in enumerate(two))
    chunks = [CCSDS_MARKER + one, CCSDS_MARKER + two, CCSDS_MARKER, one]
    frames = iter(FrameSearch((chunks.pop(0) for _ in range(4)), CCSDS_MARKER, LINK, paused=lambda: True))
    assert (next(frames)[1], len(chunks)) == (one, 3)
    assert (next(frames)[1], len(chunks)) == (two, 1 if waits else 2)


@pytest.mark.parametrize(
    ("options", "marker"),
    [({}, CCSDS_MARKER), ({"code": "ccsds", "interleave": 4}, CCSDS_MARKER), ({"n": 40, "k": 32}, b"\x55")],
)
def test_the_search_through_nothing_but_markers_is_linear(options, marker):
    """The search tries each position a few times at most, and gives a few failed frames for each frame's length."""
    block_format, steps = block_format_from(options), []
    data = marker * (4 * block_format.block_length // len(marker))
    frames = list(FrameSearch(iter([data]), marker, block_format, poll=lambda: steps.append(1)))
    positions = 8 * len(data) if len(marker) == 1 else len(data) // len(marker)
    assert 0 < len(steps) <= 4 * positions
    assert len(frames) <= 12


def test_a_frame_is_found_behind_a_run_of_markers(rng):
    messages = [rng.bytes(223) for _ in range(2)]
    results = frames_of(CCSDS_MARKER * 300 + b"".join(CCSDS_MARKER + block for block in sent(messages)))
    assert [result for result in results if isinstance(result, bytes)] == messages


def test_a_skipped_frame_has_the_reason_of_the_receivers_rule(rng):
    one, two = (frame(rng, block) for block in blocks_of(rng, 2))
    assert frames_of([one, 1 ^ two])[0] == Rejection.INVERTED
    assert frames_of([one[:30], 1 ^ one[30:]]) == [Rejection.PHASE_SLIP]
    assert frames_of([one, frame(rng, bytes(255)), two])[1] == Rejection.PERIODIC
    (reason,) = frames_of([one[:32], one[72:], noise(rng, 2000)])
    assert reason.endswith("its block ends with a run of corrections")


def test_a_later_marker_in_step_rules_out_a_slip(rng):
    messages = [rng.bytes(223) for _ in range(3)]
    one, two, three = sent(messages)
    burst = one[:-5] + bytes(byte ^ 0x5A for byte in one[-5:])
    parts = [frame(rng, burst), frame(rng, two, 16), frame(rng, three), noise(rng, 800)]
    assert frames_of(parts) == messages
    assert is_unconfirmed(frames_of([*parts[:2], parts[3]])[0])


@pytest.mark.parametrize(("bits", "period"), [(4, 3), (6, 7), (6, 21), (8, 51)])
def test_a_tone_that_is_a_codeword_at_any_symbol_width(bits, period, rng):
    n = (1 << bits) - 1
    block_format = block_format_from({"symbol_bits": bits, "n": n, "k": n - 2, "first_root": 1})
    tone = np.resize(rng.integers(0, n + 1, period, np.uint8), 2 * n)
    assert decode_blocks(block_format, [tone[:n].astype(np.uint16)])[0].counts == (0,)
    assert frames_of(CCSDS_MARKER + tone.tobytes(), block_format)[0] == Rejection.PERIODIC


@pytest.mark.parametrize("covers_marker", [False, True], ids=["between its markers", "over the next marker"])
def test_a_tone_in_which_only_the_second_codeword_decodes(covers_marker, rng):
    block_format = block_format_from({"code": "ccsds", "interleave": 2})
    messages = rng.integers(0, 256, (5, 446), np.uint16)
    frames = [CCSDS_MARKER + block.astype(np.uint8).tobytes() for block in encode_blocks(block_format, list(messages))]
    stream, start, length = bytearray(b"".join(frames)), 2 * 514 + 8, 700 if covers_marker else 500
    stream[start : start + length] = b"\x20\0\0\0" * (length // 4)
    assert decode_blocks(block_format, [np.array(stream[2 * 514 + 4 : 3 * 514], np.uint16)])[0].counts[1] >= 0
    sent = [message.astype(np.uint8).tobytes() for message in messages]
    found = frames_of(bytes(stream), block_format)
    assert {*sent[:2], sent[4]} <= {each for each in found if isinstance(each, bytes)} <= set(sent)
