"""What a receiver makes of all that can happen on a channel. test_cores.py holds the hardware to this model."""

import numpy as np
import pytest

from rshw.core.options import core_from
from rshw.engines.base import ModelEngine
from rshw.files.receiving import FileReceiver
from rshw.model.link.chain import ReceiverModel
from rshw.model.rs.formats import Settings
from tests.link.streams import CODED, LINK, PHASES, Frames, noise

BOTH = pytest.mark.parametrize("options", [LINK, CODED], ids=["hard", "coded"])
FAILED = None


def beats(core, levels):
    return core.link.channel.beats_of(np.append(levels, np.zeros(-len(levels) % 8)))


def modelled(model, core, stream):
    return model.feed([stream], [Settings.of(core.block_format)])


def received(sent, levels):
    """For each frame that comes out, its index among those sent, or `FAILED`. A wrong one is an error."""
    receiver = FileReceiver(ModelEngine(sent.core.link), sent.core.block_format)
    frames = receiver.receive(beats(sent.core, levels)) + receiver.flush()
    return [
        sent.messages.index(data.astype(np.uint8).tobytes()) if min(counts) >= 0 else FAILED for data, counts in frames
    ]


def good(sent, levels):
    return [at for at in received(sent, levels) if at is not FAILED]


def beyond_lock_threshold(frame):
    return np.append(frame[:32] ^ np.resize(np.uint8([1, 0]), 32), frame[32:])


@BOTH
def test_single_frames_come_out_at_any_bit_and_in_either_polarity(options, rng):
    sent = Frames(rng, options, 24)
    gaps = [1, 0, 7, 8, 16, 24, 40, 333, 2071, 2072, 2073, 9000] * 2
    parts = [
        part
        for at, (gap, bits) in enumerate(zip(gaps, sent.bits, strict=True))
        for part in (noise(rng, gap), bits ^ at // 3 % 2)
    ]
    assert good(sent, sent.levels(*parts)) == list(range(24))


@pytest.mark.parametrize("nrzm", [False, True])
def test_each_marker_alone_gives_its_phase(nrzm, rng):
    sent, parts = Frames(rng, CODED | {"nrzm": nrzm}, 16), []
    for at, bits in enumerate(sent.bits):
        phase = PHASES[at * 3 % 8]
        pairs = sent.levels(bits, noise(rng, 8)).reshape(-1, 2) * [1, -1 if phase.negated else 1] * (-1) ** (at // 8)
        parts += [rng.standard_normal(int(rng.integers(1, 3000))), pairs[:, :: -1 if phase.swapped else 1].ravel()]
    levels = np.concatenate(parts)
    assert good(sent, levels + 0.4 * rng.standard_normal(len(levels))) == list(range(16))


@BOTH
@pytest.mark.parametrize("slip", [-9, -1, 1, 3, 13])
def test_a_bit_slip_costs_only_its_own_frame(options, slip, rng):
    sent = Frames(rng, options, 6)
    bits = sent.bits
    bits[2] = np.concatenate([bits[2][:1000], noise(rng, max(0, slip)), bits[2][1000 + max(0, -slip) :]])
    assert received(sent, sent.levels(*bits)) == [0, 1, FAILED, 3, 4, 5]


def test_a_symbol_slip_costs_only_its_own_frame(rng):
    sent = Frames(rng, CODED, 6)
    assert received(sent, np.delete(sent.levels(), 10_001)) == [0, 1, FAILED, 3, 4, 5]


@BOTH
def test_a_flywheel_frame_needs_the_next_marker(options, rng):
    sent = Frames(rng, options, 9)
    bits = [beyond_lock_threshold(frame) if at in (2, 4, 5, 8) else frame for at, frame in enumerate(sent.bits)]
    assert received(sent, sent.levels(*bits)) == [0, 1, 2, 3, FAILED, 5, 6, 7, FAILED]


@pytest.mark.parametrize(
    ("checks", "bridged", "states"), [(1, 2, "011111100"), (3, 0, "000110000"), (2, 3, "001111110")]
)
def test_the_thresholds_set_when_it_is_locked(checks, bridged, states, rng):
    sent = Frames(rng, LINK | {"check_frames": checks, "flywheel_frames": bridged}, 5)
    stream = beats(sent.core, sent.levels(*sent.bits, np.zeros(5 * 2072, np.uint8)))
    locked = modelled(ReceiverModel(sent.core.link), sent.core, stream).outputs["synchronizer"].locked
    assert "".join(map(str, [0, *locked[125::259][:8]])) == states


@pytest.mark.parametrize(("settings", "wanted"), [({}, []), ({"marker_errors": 5}, [0])])
def test_the_thresholds_set_what_is_a_marker(settings, wanted, rng):
    sent = Frames(rng, LINK | settings, 1)
    (bits,) = sent.bits
    bits[[1, 9, 20, 27, 30]] ^= 1
    assert received(sent, sent.levels(bits)) == wanted


@pytest.mark.parametrize("options", [LINK, LINK | {"interleave": 4}, LINK | {"randomizer": "none"}, CODED], ids=str)
@pytest.mark.parametrize("gap", [0, 800], ids=["in a run", "before filler"])
def test_a_slip_just_behind_a_marker_is_never_good(options, gap, rng):
    sent = Frames(rng, options, 4)
    for count in 1, 2, 3, 4, 7, 12:
        for at in 32, 40, 56:
            for added in False, True:
                bits = sent.bits
                junk = 1 ^ bits[1][-8 * count :]  # junk that equals what it displaces cannot be told
                bits[1] = np.concatenate(
                    [bits[1][:at], junk[: 8 * count * added], bits[1][at + 8 * count * (not added) :]]
                )
                assert good(sent, sent.levels(*bits[:2], np.resize(1 ^ bits[1][32:40], gap), *bits[2:])) == [0, 2, 3]


def test_filler_of_whole_bytes_is_not_taken_for_a_frames_start(rng):
    """The block where the flywheel expects one decodes, to a rotation of the data."""
    sent = Frames(rng, LINK, 4)
    for count in range(1, 17):
        assert received(sent, sent.levels(*sent.bits[:2], noise(rng, 8 * count), *sent.bits[2:])) == [0, 1, 2, 3]


@BOTH
def test_scattered_errors_are_no_slip(options, rng):
    sent = Frames(rng, options, 30)
    bits = sent.bits
    for frame in bits:
        frame[32 + 8 * rng.choice(255, 16, replace=False)] ^= 1
    assert good(sent, sent.levels(*(part for frame in bits for part in (frame, noise(rng, 100))))) == list(range(30))


@BOTH
def test_markers_that_contradict_each_other_both_get_their_turn(options, rng):
    sent = Frames(rng, options | {"randomizer": "none"}, 6)
    sent.messages[1] = sent.messages[1][:9] + sent.core.link.marker + sent.messages[1][13:]
    a, b, c, d, e, f = sent.bits
    filler = noise(rng, 5000)
    parts = b, filler, c[:32], c, filler, d[:2000], e, filler, a[:900], f
    assert good(sent, sent.levels(*parts)) == [1, 2, 4, 5]
    assert received(sent, sent.levels(a, b, c)) == [0, 1, 2]


@BOTH
def test_a_dropout_is_no_frame_though_it_decodes(options, rng):
    sent = Frames(rng, options, 4)
    bits = sent.bits
    bits[1][32:] = bits[2][:] = 0
    assert received(sent, sent.levels(*bits)) == [0, FAILED, FAILED, 3]


@BOTH
def test_noise_gives_no_good_frame(options, rng):
    assert good(Frames(rng, options, 0), rng.standard_normal(1_000_000)) == []


def test_the_pieces_of_a_stream_do_not_matter(rng):
    core = core_from(CODED | {"receiver": True, "nrzm": True})
    sent = Frames(rng, CODED | {"nrzm": True}, 5)
    stream = beats(core, np.delete(sent.levels() + 0.8 * rng.standard_normal(5 * 4144), 5000))
    whole, model = modelled(ReceiverModel(core.link), core, stream), ReceiverModel(core.link)
    pieces = [modelled(model, core, part) for part in np.split(stream, np.unique(rng.integers(1, len(stream), 200)))]
    for name in "node_sync", "viterbi", "nrzm", "correlator":
        assert np.array_equal(whole.outputs[name], np.concatenate([piece.outputs[name] for piece in pieces]))
    locked = np.concatenate([piece.outputs["synchronizer"].locked for piece in pieces])
    assert np.array_equal(whole.outputs["synchronizer"].locked, locked)
    assert [frame.tick for frame in whole.frames] == [frame.tick for piece in pieces for frame in piece.frames] != []
