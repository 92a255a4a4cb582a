# amaranth: UnusedElaboratable=no
"""The public API, with the arguments that people really give it."""

import json
import tracemalloc
from dataclasses import astuple
from importlib.metadata import version

import numpy as np
import pytest

import rshw
from rshw import Code, Decoder, Encoder, RshwError, catalog
from rshw.core.options import options_of
from rshw.model.rs.noise import add_errors
from tests.support import random_code

TINY = Code(7, 3, 3)
MASK = np.array([0, 0, 1, 1, 0, 1, 1], bool)


@pytest.mark.parametrize(
    "erasures",
    [
        MASK,
        MASK.tolist(),
        list(MASK),
        MASK.astype(np.uint8),
        MASK.astype(float),
        tuple(MASK.astype(int).tolist()),
        MASK.tobytes(),
        np.flatnonzero(MASK),
        np.flatnonzero(MASK).astype(np.uint8),
        {2, 3, 5, 6},
        [6, 5, 3, 2, 2, 3, 5],
    ],
    ids=repr,
)
def test_erasures_in_every_form(erasures):
    result = TINY.decode(TINY.encode([1, 2, 3]) ^ MASK * 5, erasures=erasures)
    assert (result.failed, result.data, result.positions) == (False, (1, 2, 3), (2, 3, 5, 6))
    assert TINY.decode(result.codeword, iter(erasures)).data == (1, 2, 3)


@pytest.mark.parametrize("erasures", [None, (), [0] * 7, [False] * 7, np.zeros(7, bool), np.array([])], ids=repr)
def test_no_erasures_leave_room_for_t_errors(erasures):
    assert TINY.decode([0, 0, 0, 4, 0, 4, 0], erasures).positions == (3, 5)


def test_a_short_list_of_zeros_and_ones_is_positions():
    for erasures in [0, 1], [1, 0, 1], range(2):
        assert TINY.decode([3, 3, 0, 0, 0, 4, 0], erasures).positions == (0, 1, 5)
    shortest = Code(2, 1, 3)
    assert shortest.decode([5, 0], [0, 1]).failed
    assert shortest.decode([5, 0], [1, 0]).failed
    assert shortest.decode([5, 0], [True, False]).data == (0,)
    assert shortest.decode([5, 0], [0, 0]).failed
    assert Code(3, 1, 3).decode([5, 5, 0], [1, 1, 0]).positions == (0, 1)


def test_numpy_scalars_become_python_numbers():
    code = Code(np.uint8(255), np.int64(223), np.int8(8), np.uint16(0x187), np.uint8(112), np.uint8(11), "dual")
    assert code == catalog["ccsds"]
    assert {type(value) for value in astuple(code)} == {int, str}
    assert code.encode(np.arange(223, dtype=np.uint8)) == code.encode(range(223))

    options = {"n": 200, "k": 190, "field_poly": 0x187, "interleave": 2, "lanes": 4}
    numbers = {key: np.int16(value) for key, value in options.items()}
    for component, more in (Decoder, {"cells": np.uint8(3), "erasures": np.True_}), (Encoder, {}):
        plain = component(**options, **{key: value.item() for key, value in more.items()})
        assert json.dumps(options_of(component(**numbers, **more).core)) == json.dumps(options_of(plain.core))


def test_a_component_accepts_a_matching_encoder_option():
    assert not Decoder(TINY, encoder=False).core.encoder
    assert Encoder(TINY, encoder=True).core.encoder


def test_the_version_is_the_installed_packages():
    assert rshw.__version__ == version("rshw")


@pytest.mark.parametrize("bits", [3, 8, 12])
def test_batch_methods_match_the_single_word_methods(bits, rng, monkeypatch):
    monkeypatch.setattr("rshw.model.rs.code._CHUNK_SYMBOLS", 400)
    for code in random_code(rng, bits), random_code(rng, bits), Code(40, 32, 8, 0x187, 120, 11, "dual"):
        for length in code.k, (code.k + 1) // 2:
            messages = rng.integers(0, code.field.size, (30, length))
            sent = code.encode_batch(messages)
            assert sent.dtype == (np.uint8 if code.symbol_bits <= 8 else np.uint16)
            assert sent.tolist() == [code.encode(message) for message in messages]
            words = np.vstack([add_errors(rng, sent[at::6], at, code.symbol_bits) for at in range(6)])
            received = words.copy()
            for mask in None, rng.random(words.shape) < code.parity_symbols / code.n / 2:
                batch = code.decode_batch(words, mask)
                each = [code.decode(word, None if mask is None else mask[at]) for at, word in enumerate(words)]
                assert batch.failed.tolist() == [result.failed for result in each]
                assert batch.data.tolist() == [list(result.data) for result in each]
                assert batch.codewords.tolist() == [list(result.codeword) for result in each]
                assert batch.counts.tolist() == [len(result.positions) for result in each]
            assert np.array_equal(words, received)


def test_a_batch_may_be_bytes_or_empty():
    code = catalog["dvb"]
    assert code.decode_batch(code.encode_batch([b"one\0", b"two\0"])).data.tobytes() == b"one\0two\0"
    assert code.decode_batch(code.encode_batch(np.zeros((0, 188), int))).data.shape == (0, 188)


def test_a_big_batch_needs_little_more_memory_than_its_result():
    code, words = catalog["dvb"], np.zeros((100_000, 204), np.uint8)
    words[::50, 7] = 1
    tracemalloc.start()
    batch = code.decode_batch(words)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert (batch.counts.sum(), batch.codewords.any()) == (2000, False)
    assert peak < 1.6 * words.nbytes


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: TINY.decode([0] * 7, [True, False]), "mask has 2 flags, but the word has 7"),
        (lambda: TINY.decode([0] * 6, MASK), "mask has 7 flags, but the word has 6"),
        (lambda: TINY.decode([0] * 7, [0, 0, 1, 0, 0, 0]), "mask has 6 flags, but the word has 7"),
        (lambda: TINY.decode([0] * 7, [True, 3]), "position True is not a whole number"),
        (lambda: TINY.decode([0] * 7, [2.0]), "position 2.0 is not a whole number"),
        (lambda: TINY.decode([0] * 7, MASK[None]), "is not a whole number"),
        (lambda: TINY.decode([0] * 7, 3), "a list of positions or a mask"),
        (lambda: Code(n=np.float64(255)), "whole number"),
        (lambda: Code(k=True), "whole number"),
        (lambda: Decoder(TINY, lanes=np.True_), "whole number"),
        (lambda: Decoder(TINY, encoder=True), "Decoder cannot take encoder=True: use rshw.Encoder"),
        (lambda: Encoder(TINY, encoder=False), "Encoder cannot take encoder=False: use rshw.Decoder"),
        (lambda: TINY.encode_batch([1, 2, 3]), r"2-D array, not one of shape \(3,\)"),
        (lambda: TINY.encode_batch([[1, 2, 3], [1]]), "differ in length"),
        (lambda: TINY.encode_batch([[1.5]]), "whole numbers, not float64"),
        (lambda: TINY.encode_batch([[0] * 4]), "1 to 3 symbols, not 4"),
        (lambda: TINY.encode_batch([[0, 0], [0, -1]]), "symbol 1 of message 1 is -1, out of range 0..7"),
        (lambda: TINY.decode_batch([[0] * 4]), "5 to 7 symbols, not 4"),
        (lambda: TINY.decode_batch([[0] * 6 + [65536]]), "symbol 6 of word 0 is 65536"),
        (lambda: TINY.decode_batch([[0] * 7] * 2, [MASK]), r"shape \(1, 7\), but the words have \(2, 7\)"),
        (lambda: TINY.decode_batch([[0] * 7], [2 * MASK]), "flag 2 of row 0 of the erasure mask is 2"),
    ],
)
def test_bad_arguments_give_their_cause(call, cause):
    with pytest.raises(RshwError, match=cause):
        call()
