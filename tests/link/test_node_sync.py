"""Holding and changing the phase at rate 1/2, and finding it for QPSK and OQPSK with no inner code."""

from itertools import product

import numpy as np
import pytest

from rshw.model.link.bits import bits_of
from rshw.model.link.trellis import ConvolutionalEncoder
from rshw.model.link.viterbi import Viterbi
from tests.link.streams import CODED, LINK, Frames, f32, noise, turned

pytestmark = pytest.mark.parametrize("receiver", [[], ["--receiver"]], ids=["file", "receiver"])
TURNS = list(product([False, True], repeat=2))


def test_data_that_looks_like_a_marker_in_another_phase_does_not_take_the_lock(receiver, decode, rng):
    # Of all data, this is the nearest to the encoded marker with its pairs in reverse order.
    wanted = 2 * ConvolutionalEncoder().feed(bits_of(bytes.fromhex("1ACFFC1D")))[6:, ::-1].astype(np.int8) - 1
    viterbi = Viterbi()
    lookalike = np.append(viterbi.feed(np.pad(wanted, ((6, 0), (0, 0)))), viterbi.finish())
    assert np.count_nonzero((ConvolutionalEncoder().feed(lookalike)[6:] > 0) != (wanted > 0)) <= 6
    sent = Frames(rng, CODED | {"randomizer": "none"}, 5)
    sent.messages[2] = sent.messages[2][:50] + np.packbits(lookalike).tobytes() + sent.messages[2][54:]
    assert decode(f32(sent.levels()), sent.options, "--format", "f32", *receiver)[1] == sent.messages


def test_the_code_gives_the_phase_where_no_encoded_marker_does(receiver, decode, rng):
    sent = Frames(rng, CODED, 4)
    frames = sent.levels().reshape(4, -1)
    frames[:, 12:64:4] *= -0.2  # the Viterbi decoder corrects these, but a quarter of each marker's signs are wrong
    assert decode(f32(turned(frames.ravel(), True, True)), CODED, "--format", "f32", *receiver)[1] == sent.messages


def test_a_zero_is_an_erasure(receiver, decode, rng):
    sent = Frames(rng, CODED, 6)
    levels = turned(sent.levels(), swapped=True) * (rng.random(6 * 4144 + 2) > 0.25)
    for soft_bits in [[], ["--soft-bits", 2]] if receiver else [[]]:
        assert decode(f32(levels), CODED, "--format", "f32", *receiver, *soft_bits)[1] == sent.messages


def test_few_single_frames_are_lost_at_3_db(receiver, decode, rng):
    sent, parts = Frames(rng, CODED, 1000), []
    for bits in sent.bits:
        burst = turned(sent.levels(noise(rng, 128), bits, noise(rng, 32)), *TURNS[rng.integers(4)])
        parts += [np.zeros(rng.integers(2000, 6000)), burst]
    levels = np.concatenate(parts)
    levels += (223 / 255 * 10**0.3) ** -0.5 * rng.standard_normal(len(levels))
    good = decode(f32(levels), CODED, "--format", "f32", *receiver)[1]
    assert set(good) <= set(sent.messages)
    assert len(good) >= 980


@pytest.mark.parametrize("options", [LINK, LINK | {"nrzm": True}, CODED], ids=["uncoded", "NRZ-M", "coded"])
@pytest.mark.parametrize(("modulation", "late_arms"), [("qpsk", [None]), ("oqpsk", [None, 0, 1])])
def test_every_turn_is_found_and_found_again_after_a_slip(modulation, late_arms, options, receiver, decode, rng):
    phases = [(*turn, late_arm) for turn, late_arm in product(TURNS, late_arms)]
    sent = Frames(rng, options | {"modulation": modulation}, 3 * len(phases))
    levels = sent.levels()
    frame = len(levels) // len(sent.messages)
    slips = [0, *range(3 * frame - frame // 4 * 2, len(levels) - frame, 3 * frame), len(levels) + 2]
    parts = [
        turned(levels, *phases[at])[start:stop] * rng.choice([-1, 1])
        for at, start, stop in zip(rng.permutation(len(phases)), slips, slips[1:], strict=False)
    ]
    good = decode(f32(*parts), sent.options, "--format", "f32", *receiver)[1]
    assert {each for at, each in enumerate(sent.messages) if at % 3 != 2} <= set(good) <= set(sent.messages)


@pytest.mark.parametrize("first", [0, 2], ids=["first frame", "in lock"])
def test_a_negated_arm_behind_a_marker_gives_no_wrong_frame(first, receiver, decode, rng):
    """With no inner code this adds 55 to every byte, which is a codeword."""
    sent = Frames(rng, LINK | {"modulation": "qpsk"}, 5)
    levels = sent.levels()
    for bit in range(8, 48, 2):
        at = 2072 * first + bit
        good = decode(f32(levels[:at], turned(levels, negated=True)[at:]), sent.options, "--format", "f32", *receiver)[
            1
        ]
        assert set(sent.messages[first + 1 :]) <= set(good) <= set(sent.messages)
