import numpy as np
import pytest

from rshw.files.blocks import CCSDS_MARKER
from rshw.files.markers import Synchronizer
from rshw.model.bulk import encode_blocks
from rshw.model.options import link_from

LINK = link_from({"code": "ccsds", "randomizer": "short"})
MARKER = np.unpackbits(np.frombuffer(CCSDS_MARKER, np.uint8))


def noise(rng, count):
    return rng.integers(0, 2, count, np.uint8)


def blocks_of(rng, count, link=LINK, inside=False):
    messages = rng.integers(0, 256, (count, link.data_length), np.uint16)
    if inside:
        messages[:, 100:104] = list(CCSDS_MARKER)
    return [block.astype(np.uint8).tobytes() for block in encode_blocks(link, list(messages))]


def frame(rng, block, wrong=0):
    marker = MARKER.copy()
    marker[rng.permutation(32)[:wrong]] ^= 1
    return np.concatenate([marker, np.unpackbits(np.frombuffer(block, np.uint8))])


def found(parts, link=LINK):
    data = np.packbits(np.concatenate(parts)).tobytes()
    chunks = (data[at : at + 97] for at in range(0, len(data), 97))
    return [block for _, block in Synchronizer(chunks, CCSDS_MARKER, link)]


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
    link = link_from({"code": "ccsds"})
    blocks = blocks_of(rng, 6, link, inside=True)
    bits = np.concatenate([frame(rng, block, 5 * (index == 3)) for index, block in enumerate(blocks)])
    assert found([bits[start:]], link) == blocks[bool(start) :]


def test_noise_has_no_frames_and_hides_none(rng):
    blocks = blocks_of(rng, 1)
    assert found([noise(rng, 400_000), frame(rng, blocks[0], 2), noise(rng, 100_000)]) == blocks
