"""What a decoder must do, on the model and on the exported Verilog alike."""

from dataclasses import asdict
from itertools import combinations

import numpy as np
import pytest

from rshw import Code, catalog
from rshw.core.options import block_format_from
from rshw.engines.select import open_engine
from rshw.model.rs.blocks import batch_codec, encode_blocks
from rshw.model.rs.noise import add_errors
from tests.support import as_arrays, awkward_words, codewords, every_syndrome, on_engines

DEFAULT = catalog["rs255-223"]


def decode(engine, code, words, erased=None, **options):
    with open_engine(engine, asdict(code) | options) as decoder:
        return as_arrays(decoder.decode(list(words), None if erased is None else list(erased)))


@pytest.mark.parametrize(
    ("code", "engine"),
    on_engines(
        [Code(7, 3, 3), Code(7, 2, 3, 0xD, 0, 3), Code(7, 5, 3), Code(5, 1, 3), Code(6, 5, 3), Code(9, 5, 4)], 2
    ),
    ids=str,
)
def test_every_syndrome_against_brute_force(engine, code):
    words, corrected, counts = every_syndrome(code)
    data, seen = decode(engine, code, words, keep_parity=True)
    assert np.array_equal(seen, counts)
    assert np.array_equal(data, corrected)


@pytest.mark.parametrize("start", ["first", "last data", "checks", "scattered"])
def test_every_count_of_errors(engine, start, rng):
    sent = codewords(rng, DEFAULT, 21)
    words = sent.copy()
    for count, word in enumerate(words):
        first = {"first": 0, "last data": 223 - count, "checks": 255 - count}.get(start)
        places = rng.permutation(255)[:count] if first is None else first + np.arange(count)
        word[places] ^= rng.integers(1, 256, count, np.uint16)
    data, counts = decode(engine, DEFAULT, words)
    assert counts.tolist() == [*range(17), -1, -1, -1, -1]
    assert np.array_equal(data, np.vstack([sent[:17], words[17:]])[:, :223])


def test_zero_syndromes_and_quotients_of_high_degree(engine, rng):
    words = awkward_words(rng, DEFAULT)
    data, counts = decode(engine, DEFAULT, words)
    assert counts.tolist() == np.repeat(range(2, 17), 2).tolist()
    assert data.tolist() == [list(DEFAULT.decode(word).data) for word in words.tolist()]


def test_erasures_up_to_the_limit_and_past_it(engine, rng):
    sent = codewords(rng, DEFAULT, 40)
    words, erased = sent.copy(), np.zeros(sent.shape, bool)
    for erasures, word in enumerate(words):
        places = rng.permutation(255)[: erasures + max(0, 32 - erasures) // 2]
        erased[erasures, places[:erasures]] = True
        word[places[erasures // 4 :]] ^= 0x5A  # a quarter of the erased symbols are right
    erased[-1] = True
    data, counts = decode(engine, DEFAULT, words, erased, erasures=True)
    assert counts.tolist() == [*(words != sent).sum(axis=1)[:33], *[-1] * 7]
    assert np.array_equal(data, np.vstack([sent[:33], words[33:]])[:, :223])


def test_success_always_means_a_codeword_within_t(engine, rng):
    code = Code(70, 56, 8, 0x187, 120)
    words = np.vstack([add_errors(rng, codewords(rng, code, 1500), count, 8) for count in range(8, 15)])
    # Chance alone almost never gets near a codeword, so add words that are: of the full-length code, with
    # errors in the shortened part, and of this one.
    full = np.zeros((400, 255), np.uint16)
    full[:, 184:241] = rng.integers(1, 256, (400, 57))
    near_full = batch_codec(Code(255, 241, 8, 0x187, 120)).encode(full[:, :241])[:, 185:]
    words = np.vstack([words, add_errors(rng, near_full, 6, 8), add_errors(rng, codewords(rng, code, 5), 7, 8)])
    data, counts = decode(engine, code, words, keep_parity=True)
    good = counts >= 0
    assert np.array_equal(data[good], batch_codec(code).encode(data[good, :56]))
    assert np.array_equal((data != words).sum(axis=1), np.maximum(counts, 0))
    assert counts.max() == 7
    assert counts[-405:].tolist() == [-1] * 400 + [7] * 5


def test_two_errors_at_every_pair_of_positions(engine, rng):
    code, pairs = Code(255, 251), np.array(list(combinations(range(255), 2)))
    sent = np.resize(codewords(rng, code, 100), (len(pairs), 255))
    words = sent.copy()
    words[np.arange(len(pairs))[:, None], pairs] ^= rng.integers(1, 256, pairs.shape, np.uint16)
    data, counts = decode(engine, code, words)
    assert np.array_equal(data, sent[:, :251])
    assert set(counts) == {2}


@pytest.mark.parametrize(("first_root", "engine"), on_engines(range(15), 2))
def test_every_first_root(engine, first_root, rng):
    code = Code(15, 9, 4, first_root=first_root)
    sent = codewords(rng, code, 100)
    data, counts = decode(engine, code, add_errors(rng, sent, 3, 4))
    assert np.array_equal(data, sent[:, :9])
    assert set(counts) == {3}


def test_depth_8_comes_out_in_order(engine):
    options = {"code": "ccsds", "interleave": 8, "randomizer": "long"}
    message = np.arange(223 * 8, dtype=np.uint16) % 256
    blocks = encode_blocks(block_format_from(options), [message] * 3)
    blocks[1][100:225] ^= 0xFF
    with open_engine(engine, options) as decoder:
        results = decoder.decode(blocks)
    assert [result.data.tolist() for result in results] == [message.tolist()] * 3
    assert results[1].counts == (16, 15, 15, 15, 16, 16, 16, 16)


def test_runts_between_good_blocks(engine, rng):
    options = {"variable_length": True}
    messages = [rng.integers(0, 256, length, np.uint16) for length in rng.integers(1, 224, 32)]
    runts = [rng.integers(0, 256, length, np.uint16) for length in range(1, 33)]
    good = [add_errors(rng, block[None], 16, 8)[0] for block in encode_blocks(block_format_from(options), messages)]
    with open_engine(engine, options) as decoder:
        results = decoder.decode([block for pair in zip(runts, good, strict=True) for block in pair])
    assert [result.counts for result in results] == [(-1,), (16,)] * 32
    assert [result.data.tolist() for result in results[0::2]] == [runt.tolist() for runt in runts]
    assert [result.data.tolist() for result in results[1::2]] == [message.tolist() for message in messages]
