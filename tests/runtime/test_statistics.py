"""Error values, counts of changed bits, and labels."""

import json

import numpy as np
import pytest

from rshw.core.beats import from_beats
from rshw.core.options import core_from
from rshw.model.rs.blocks import encode_blocks
from rshw.prediction.traffic import Traffic
from rshw.simulators.compiled import CompiledSimulator
from rshw.simulators.run import Run
from tests.support import check_core, flags, small

BOTH = {"statistics": True, "id_bits": 3}
LINK = {"code": "ccsds", "n": 24, "k": 16, "interleave": 3, "randomizer": "short"}
WIDE = LINK | BOTH | {"lanes": 2}


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        WIDE,
        small(**BOTH, lanes=2, cut_through=True),
        small(**BOTH, compact=True, interleave=2),
        {"n": 20, "k": 15, "symbol_bits": 10, "lanes": 4, "variable_length": True, "erasures": True, **BOTH},
        small(encoder=True, lanes=4, id_bits=16),
    ],
    ids=str,
)  # fmt: skip
def test_a_core_with_statistics_or_labels_matches_its_model_cycle_by_cycle(options, tmp_path):
    check_core(options, tmp_path)


def damaged(rng, count):
    """Blocks as they were sent, and as they were received. Each block's first codeword is uncorrectable."""
    block_format = core_from(LINK).block_format
    messages = rng.integers(0, 256, (count, block_format.data_length), np.uint16)
    sent = np.array(encode_blocks(block_format, list(messages)))
    received = sent.copy()
    for block in received:
        for word, errors in enumerate((12, 4, rng.integers(4))):
            block[word + 3 * rng.choice(24, errors, replace=False)] ^= rng.integers(1, 256, errors, np.uint16)
    return sent, received


def flips(before, after):
    """The number of bits that are 0 in `before` and 1 in `after`, by block and codeword."""
    bits = np.unpackbits((~before & after).astype(np.uint8)[..., None], axis=-1).sum(axis=-1)
    return bits.reshape(len(bits), -1, 3).sum(axis=1) * [0, 1, 1]


def test_the_ports_report_the_channel_errors(rng):
    core, (sent, received), labels = core_from(WIDE), damaged(rng, 8), [5, 5, 0, 7, 1, 2, 6, 3]
    beats = Traffic(list(received), labels=labels).beats(core)
    seen = CompiledSimulator(core, probed=True)(Run(beats, 8 * 24, 5000)).beats
    assert np.array_equal(from_beats(seen, "error_value"), (sent ^ received)[:, :48] * np.tile([0, 1, 1], 16))
    assert np.array_equal(from_beats(seen, "bits_set"), np.tile(flips(received, sent), 16))
    assert np.array_equal(from_beats(seen, "bits_cleared"), np.tile(flips(sent, received), 16))
    assert seen["m_axis_tid"].ravel().tolist() == np.repeat(labels, 24).tolist()


@pytest.mark.parametrize(
    "engine_flags", [[], [*flags(WIDE), "--engine", "rtl"], ["--receiver"]], ids=["model", "rtl", "receiver"]
)
def test_the_report_has_the_counts(engine_flags, rshw, tmp_path, rng):
    sent, received = damaged(rng, 8)
    marker = bytes.fromhex("1ACFFC1D")
    (tmp_path / "in").write_bytes(b"".join(marker + block.astype(np.uint8).tobytes() for block in received) + marker)
    options = ["--report", tmp_path / "r", "--asm", marker.hex(), *flags(LINK), *engine_flags]
    rshw("decode", tmp_path / "in", "-o", tmp_path / "out", *options)
    totals = json.loads((tmp_path / "r").read_text())["totals"]
    assert (totals["bits_set"], totals["bits_cleared"]) == (flips(received, sent).sum(), flips(sent, received).sum())
