"""Which frames `decode` writes and how, and the positions that it reports."""

import json
import subprocess
import sys

import numpy as np
import pytest

from rshw.model.link.trellis import ConvolutionalEncoder

MARKER = bytes.fromhex("1ACFFC1D")
CODE = ["--n", 56, "--k", 24]
LINK = [*CODE, "--asm", MARKER.hex(), "--randomizer", "short"]
FRAME = len(MARKER) + 56
WAYS = pytest.mark.parametrize("way", [[], ["--receiver"]], ids=["file", "receiver"])


@pytest.fixture
def sent(rshw, tmp_path, rng):
    """Four messages, and their frames, of which the third is uncorrectable."""
    messages = [rng.bytes(24) for _ in range(4)]
    (tmp_path / "data").write_bytes(b"".join(messages))
    rshw("encode", tmp_path / "data", "-o", tmp_path / "coded", *LINK)
    frames = bytearray((tmp_path / "coded").read_bytes())
    frames[2 * FRAME + 10 : 2 * FRAME + 50] = rng.bytes(40)
    return messages, bytes(frames)


@pytest.fixture
def decode(rshw, tmp_path):
    def run(data, *args):
        (tmp_path / "in").write_bytes(data)
        ran = rshw("decode", tmp_path / "in", "-o", tmp_path / "out", "--report", tmp_path / "report", *args)
        return ran.status, (tmp_path / "out").read_bytes(), json.loads((tmp_path / "report").read_text())

    return run


@WAYS
def test_good_only_leaves_a_failed_frame_out_of_the_output_but_not_of_the_report(way, sent, decode):
    messages, frames = sent
    status, out, report = decode(frames, *LINK, *way, "--good-only")
    assert (status, out) == (1, messages[0] + messages[1] + messages[3])
    assert report["codewords"] == [0, 0, -1, 0]
    assert len(decode(frames, *LINK, *way)[1]) == 4 * 24


def test_good_only_needs_no_marker(decode, rng):
    assert decode(bytes(56) + rng.bytes(56), *CODE, "--good-only")[:2] == (1, bytes(24))


@WAYS
def test_keep_asm_writes_the_true_marker_of_an_inverted_frame(way, sent, decode):
    messages, frames = sent
    out = decode(bytes(byte ^ 0xFF for byte in frames), *LINK, *way, "--keep-asm", "--good-only")[1]
    assert out == b"".join(MARKER + messages[at] for at in (0, 1, 3))


def test_keep_asm_in_hex_keeps_a_frame_to_a_line(sent, decode):
    messages, frames = sent
    lines = decode(frames.hex().encode(), *LINK, "--format", "hex", "--keep-asm")[1].split()
    assert (len(lines), lines[1].decode()) == (4, (MARKER + messages[1]).hex())


def test_keep_asm_needs_a_marker(refused, tmp_path):
    (tmp_path / "in").write_bytes(bytes(255))
    assert "--keep-asm needs --asm" in refused("decode", tmp_path / "in", "-o", tmp_path / "out", "--keep-asm")


@WAYS
@pytest.mark.parametrize("inner_code", [False, True])
def test_the_report_gives_the_symbol_at_which_each_frame_begins(way, inner_code, sent, decode, rng):
    bits = np.concatenate([rng.integers(0, 2, 203, np.uint8), np.unpackbits(np.frombuffer(sent[1], np.uint8))])
    bits = np.append(bits, rng.integers(0, 2, 37, np.uint8))
    symbols = ConvolutionalEncoder().feed(bits).ravel() if inner_code else bits
    report = decode(symbols.tobytes(), *LINK, *way, "--format", "bits", *["--convolutional"] * inner_code)[2]
    assert report["positions"] == [(1 + inner_code) * (203 + 8 * FRAME * at) for at in range(4)]


def test_positions_count_what_skip_passes_over(sent, decode):
    assert decode(sent[1], *LINK, "--skip", FRAME)[2]["positions"] == [8 * FRAME * at for at in (1, 2, 3)]


def test_a_link_with_no_inner_code_does_not_wait_for_numba(sent, tmp_path):
    (tmp_path / "in").write_bytes(sent[1])
    program = "import sys; from rshw.cli.main import main; main(sys.argv[1:]); print('numba' in sys.modules)"
    command = [sys.executable, "-c", program, "decode", "in", "-o", "out", *map(str, LINK)]
    assert subprocess.check_output(command, cwd=tmp_path, text=True) == "False\n"
    assert subprocess.check_output([*command, "--convolutional"], cwd=tmp_path, text=True) == "True\n"
