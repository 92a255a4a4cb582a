"""The convolutional code and its decoder, against plain versions and against libfec."""

import numpy as np
import pytest

from rshw.model.link.trellis import STATES, ConvolutionalEncoder, branch_symbols, free_distance
from rshw.model.link.viterbi import BANK, Viterbi
from rshw.model.rs.blocks import encode_blocks
from rshw.model.rs.randomizer import sequence
from rshw.studies.concatenated import noisy_frames
from tests.link.libfec import Libfec
from tests.link.streams import CODED, Frames, noise
from tests.support import slow


def test_the_impulse_response_is_the_standards():
    pairs = ConvolutionalEncoder().feed(np.uint8([1, 0, 0, 0, 0, 0, 0]))
    assert (int("".join(map(str, pairs[:, 0])), 2), int("".join(map(str, 1 - pairs[:, 1])), 2)) == (0o171, 0o133)
    assert free_distance() == 10


def step_by_step(soft):
    """A plain Viterbi decoder with unbounded metrics."""
    signs = 1 - 2 * np.array([branch_symbols(register) for register in range(2 * STATES)])
    metrics, decisions, bits = np.zeros(STATES, int), [], []
    for pair in soft:
        lower, upper = (metrics[np.arange(2 * STATES) >> 1] + signs @ pair).reshape(2, -1)
        metrics = np.minimum(lower, upper)
        decisions.append(upper < lower)
    for end in range(2 * BANK, len(soft) + 1, BANK):
        state, path = 0, []
        for decided in decisions[end - 2 * BANK : end][::-1]:
            path.append(state & 1)
            state = state >> 1 | int(decided[state]) << 5
        bits += path[::-1][:BANK]
    return bits


@pytest.mark.parametrize("kind", ["noise", "full scale", "periodic"])
def test_the_compiled_decoder_decides_as_a_plain_one_does(kind, rng):
    soft = {
        "noise": rng.integers(-7, 8, (3000, 2)),
        "full scale": 127 * (2 * ConvolutionalEncoder().feed(noise(rng, 3000)).astype(int) - 1),
        "periodic": np.resize([3, -3, 3, 3, -3, 1], (3000, 2)),
    }[kind]
    decoder = Viterbi()
    assert np.concatenate(
        [decoder.feed(part) for part in np.split(soft, [5, 700, 701, 2000])]
    ).tolist() == step_by_step(soft)


@pytest.mark.parametrize("engine", [[], ["--transmitter"], ["--transmitter", "--engine", "rtl"]], ids=str)
def test_libfec_reads_what_is_sent_with_no_error(engine, encode, rng):
    options, libfec = CODED | {"interleave": 2, "nrzm": True}, Libfec()
    messages = Frames(rng, options, 4).messages
    levels = np.frombuffer(encode(b"".join(messages), options, "--format", "s8", *engine), np.int8) / 64
    assert set(levels) == {-1, 1}
    sent = np.unpackbits(libfec.viterbi(np.append(levels, np.zeros(32))))[: len(levels) // 2]
    # Were one symbol not that of a codeword, the decoder would have hidden it.
    assert np.array_equal(ConvolutionalEncoder().feed(sent).ravel()[:-16], levels[:-16] > 0)
    frames = np.packbits(sent ^ np.append(np.uint8(0), sent[:-1])).reshape(4, -1)[:3]
    assert {frame[:4].tobytes().hex() for frame in frames} == {"1acffc1d"}
    blocks = frames[:, 4:] ^ np.frombuffer(sequence("short", 510), np.uint8)
    assert [libfec.decoded(block, 2) for block in blocks] == [(message, 0) for message in messages[:3]]


@pytest.mark.parametrize("ebn0", slow([2.1, 2.2]))
def test_within_a_tenth_of_a_decibel_of_libfec_that_is_told_where_the_frames_lie(ebn0, decode, rng):
    options, libfec, count = CODED | {"interleave": 5}, Libfec(), 400
    sent = Frames(rng, options, count)
    coded = encode_blocks(
        sent.core.block_format, [np.frombuffer(each, np.uint8).astype(np.uint16) for each in sent.messages]
    )
    ours, theirs = (noisy_frames(np.random.default_rng(1), sent.core.link, coded, db) for db in (ebn0, ebn0 - 0.1))
    blocks = libfec.viterbi(theirs).reshape(count, -1)[:, 4:] ^ np.frombuffer(sequence("short", 1275), np.uint8)
    wanted = sum(bool(libfec.decoded(block, 5)) for block in blocks)
    assert 0.75 * count < wanted < count
    # The symbols come a symbol late, with I and Q's signs apart.
    turned = np.append(rng.standard_normal(301), ours * np.resize([1, -1], len(ours)))
    for receiver in [], ["--receiver"]:
        good = decode(turned.astype("<f4").tobytes(), options, "--format", "f32", *receiver)[1]
        assert set(good) <= set(sent.messages)
        assert len(good) >= wanted
