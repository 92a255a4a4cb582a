from itertools import product

import numpy as np
import pytest

from rshw import Code, catalog
from rshw.model.rs.batch import batch_codec
from rshw.model.rs.noise import add_errors
from tests.support import awkward_words, codewords, every_syndrome, random_code


@pytest.mark.parametrize(
    "code",
    [Code(7, 5, 3), Code(7, 4, 3, 0xD, 0, 3), Code(7, 3, 3), Code(5, 1, 3), Code(6, 5, 3), Code(9, 6, 4)],
    ids=str,
)
def test_every_syndrome_against_brute_force(code):
    for word, corrected, count in zip(*(part.tolist() for part in every_syndrome(code)), strict=True):
        result = code.decode(word)
        assert (list(result.codeword), -1 if result.failed else len(result.positions)) == (corrected, count)


@pytest.mark.parametrize("code", [Code(7, 3, 3), Code(6, 3, 3, 0xD, 5, 2)], ids=str)
def test_erasures_against_the_nearest_codeword(code, rng):
    codebook = batch_codec(code).encode(np.array(list(product(range(8), repeat=code.k)), np.uint16))
    for word in rng.integers(0, 8, (1500, code.n)):
        erased = rng.random(code.n) < 0.3
        near = codebook[2 * ((codebook != word) & ~erased).sum(axis=1) + erased.sum() <= code.parity_symbols]
        result = code.decode(word.tolist(), np.flatnonzero(erased).tolist())
        assert result.failed == (len(near) == 0)
        assert list(result.codeword) == (near[0] if len(near) else word).tolist()


def test_quotients_of_high_degree(rng):
    code = catalog["rs255-223"]
    traces = [code.trace(word.tolist()) for word in awkward_words(rng, code)]
    assert [len(trace.result.positions) for trace in traces] == np.repeat(range(2, 17), 2).tolist()
    assert max(len(step.quotient) - 1 for trace in traces for step in trace.steps) == 16
    assert any(trace.syndromes[:15] == [0] * 15 for trace in traces)


@pytest.mark.parametrize("bits", range(3, 13))
def test_the_batch_codec_matches_the_textbook_codec(bits, rng):
    for _ in range(4):
        code = random_code(rng, bits)
        sent = codewords(rng, code, 40)
        assert sent[0].tolist() == code.encode(sent[0, : code.k].tolist())
        words = np.array([add_errors(rng, word[None], at % (code.t + 5), bits)[0] for at, word in enumerate(sent)])
        for erased in None, rng.random(words.shape) < code.parity_symbols / code.n / 2:
            corrected, counts = batch_codec(code).decode(words, erased)
            for at, word in enumerate(words.tolist()):
                result = code.decode(word, () if erased is None else np.flatnonzero(erased[at]).tolist())
                assert list(result.codeword) == corrected[at].tolist()
                assert counts[at] == (-1 if result.failed else len(result.positions))


def test_the_model_has_no_limit_on_parity_symbols(rng):
    code = Code(255, 155)
    sent = codewords(rng, code, 3)
    corrected, counts = batch_codec(code).decode(add_errors(rng, sent, 50, 8))
    assert np.array_equal(corrected, sent)
    assert counts.tolist() == [50] * 3
