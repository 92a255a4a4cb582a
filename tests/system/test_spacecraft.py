"""The manual's flight transmitter, fed by a bursty DMA and read back by libfec and Python's CRC alone."""

import re
import shlex
from binascii import crc_hqx
from pathlib import Path

import numpy as np
import pytest

from rshw.core.beats import to_beats
from rshw.core.options import core_from
from rshw.core.timing import Stalls
from rshw.flow.config import read_config
from rshw.simulators.compiled import CompiledSimulator
from rshw.simulators.run import Run
from tests.link.libfec import Libfec
from tests.system.test_frames import IDLE_DATA

DATA_BYTES, FRAME_BYTES = 1115, 1279
#: The bytes in each transfer of the DMA. It pads a frame to whole words, and marks that padding as data or does not.
LENGTHS = [1116, 1115, 1116, 700, 1116, 1120, 1115, 1, 2232, 1116]


def randomizer(length):
    """x^8 + x^7 + x^5 + x^3 + 1, from all ones."""
    bits = [1] * 8
    while len(bits) < 8 * length:
        bits.append(bits[-8] ^ bits[-5] ^ bits[-3] ^ bits[-1])
    return np.packbits(bits)


@pytest.mark.slow
def test_every_frame_comes_back_with_no_gap(rshw, decode, rng, tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs/system.md").read_text().replace("\\\n", "")
    monkeypatch.chdir(tmp_path)
    assert rshw(*shlex.split(re.search(r"^rshw (verilog .*--idle-frames.*)", page, re.M)[1])).status == 0
    manifest = tmp_path / "downlink/rs_transmitter.json"
    options = read_config(manifest, {})
    core = core_from({key: value for key, value in options.items() if key not in ("language", "split")})
    assert core.hardening.triple_logic

    transfers = [rng.integers(0, 256, length, np.uint16) for length in LENGTHS]
    bursts = [bytes([1] * int(rng.integers(20, 200))) + bytes(int(rng.choice([50, 3000, 20000]))) for _ in range(30)]
    stalls = Stalls(b"".join(bursts), b"\1\1\0")
    trace = CompiledSimulator(core)(Run(to_beats(core, transfers), 0, 1_500_000, stalls=stalls))
    assert len(trace.taken) == len(to_beats(core, transfers))
    assert set(np.diff(trace.cycles)) == {1, 2}  # a symbol at every clock enable
    assert len(trace.status.high("length_error")) == 4

    libfec, symbols = Libfec(), trace.beats["data"][:, 0]
    stream = libfec.viterbi(2.0 * symbols[: len(symbols) // 16 * 16] - 1)
    frames = []
    for frame in stream[: len(stream) // FRAME_BYTES * FRAME_BYTES].reshape(-1, FRAME_BYTES):
        assert frame[:4].tobytes().hex() == "1acffc1d"
        data, changed = libfec.decoded(frame[4:] ^ randomizer(FRAME_BYTES - 4), 5)
        assert (changed, crc_hqx(data, 0xFFFF)) == (0, 0)
        frames.append(data)
    idle = [frame for frame in frames if frame[:2].hex() == "6aff"]
    whole = [bytes(each[: DATA_BYTES - 2].tolist()) for each in transfers if DATA_BYTES <= len(each) <= DATA_BYTES + 1]
    assert [frame[:-2] for frame in frames if frame not in idle] == whole
    assert [int.from_bytes(frame[2:5]) for frame in idle] == list(range(len(idle)))
    assert idle[0][6:].startswith(IDLE_DATA)
    assert any(frame in idle for frame in frames[frames.index(next(f for f in frames if f not in idle)) :][:8])

    # The manual's ground end gives the same frames.
    recording = symbols[: len(frames) * 16 * FRAME_BYTES].astype(np.uint8).tobytes()
    assert decode(recording, {}, "--config", manifest, "--format", "bits")[1] == frames
