"""`encode` and `decode`, as a user meets them."""

import json
import subprocess
import sys

import numpy as np
import pytest

from rshw import catalog
from tests.support import flags, small

CODE = catalog["rs255-223"]
DATA = [bytes((7 * row + at) % 256 for at in range(223)) for row in range(3)]
WORDS = [bytes(CODE.encode(message)) for message in DATA]
HEX = "".join(word.hex() + "\n" for word in WORDS)


@pytest.fixture
def run(rshw, tmp_path, monkeypatch):
    """Run a command on some input, and give its result and its output."""
    monkeypatch.chdir(tmp_path)

    def run(command, data, *args):
        (tmp_path / "in").write_bytes(data.encode() if isinstance(data, str) else data)
        (tmp_path / "out").write_bytes(b"earlier")
        ran = rshw(command, "in", "-o", "out", *args)
        assert not list(tmp_path.glob(".*"))
        return ran, (tmp_path / "out").read_bytes()

    return run


@pytest.mark.parametrize(
    ("options", "size"),
    [
        ({"code": "ccsds", "interleave": 5, "randomizer": "long", "asm": "1ACFFC1D"}, 2230),
        ({"n": 20, "k": 15, "symbol_bits": 10, "variable_length": True}, 100),
    ],
)
def test_round_trip(options, size, engine, run):
    data = (np.arange(size) % 3).astype(np.uint8).tobytes()
    ran, coded = run("encode", data, "--engine", engine, *flags(options))
    assert ran.status == 0
    ran, decoded = run("decode", coded[:9] + bytes([coded[9] ^ 1]) + coded[10:], "--engine", engine, *flags(options))
    assert (ran.status, decoded) == (0, data)
    assert "1 corrected (1 symbols), 0 failed" in ran.err


def spelled(join, each="{:02x}", end="\n"):
    return "".join(join.join(map(each.format, word)) + end for word in WORDS)


@pytest.mark.parametrize(
    "text",
    [
        HEX.upper(),
        spelled(" "),
        spelled(", ", "0x{:02X}", ",\r\n"),
        spelled("\t", "{:x}", "\r"),
        HEX.rstrip(),
        HEX.encode("utf-8-sig"),
        HEX.encode("utf-16"),
        HEX.encode("utf-16-be"),
        ("# Überflug 3\n\n" + spelled("", end="  # ok\n \n")).encode("cp1252"),
    ],
    ids=range(9),
)
def test_hex_as_people_save_it(text, run):
    ran, out = run("decode", text, "--format", "hex")
    assert (ran.status, out.decode()) == (0, "".join(message.hex() + "\n" for message in DATA))
    assert "is hex text" in run("decode", text)[0].err


@pytest.mark.parametrize(
    ("command", "data", "args", "cause"),
    [
        ("decode", HEX + "\n12 zz\n", ["--format", "hex"], "line 5: 'zz' is not hex"),
        ("decode", HEX + "123\n", ["--format", "hex"], "line 4: a run of 3 hex digits is odd"),
        ("decode", "00" + HEX, ["--format", "hex"], "line 1: it has 256 bytes"),
        ("decode", WORDS[0], ["--format", "hex"], "leave out --format hex"),
        ("decode", "# nothing\n", ["--format", "hex"], "is empty"),
        ("decode", b"", [], "is empty"),
        ("encode", b"", [], "is empty"),
        ("encode", HEX, [], "looks like hex text"),
        ("decode", bytes(29) + b"\x10", flags(small()), "the block at byte 15: symbol 14 is 16, out of range 0..15"),
        ("decode", WORDS[0], ["--asm", "1ACFFC1D", "--variable-length"], "cannot be combined"),
        ("decode", WORDS[0], ["--asm", "1ACFFC1"], "odd"),
        ("decode", WORDS[0], ["--report", "in"], "same file as the input"),
        ("decode", WORDS[0], ["--report", "out"], "same file as the output"),
        ("decode", WORDS[0], ["--lanes", "3"], "1, 2, 4, 8 or 16"),
        ("decode", WORDS[0], ["--engine", "rlt"], "nearest valid one is 'rtl'"),
    ],
    ids=range(15),
)
def test_bad_input_is_named_and_nothing_is_lost(command, data, args, cause, run):
    ran, out = run(command, data, *args)
    assert (ran.status, out, ran.err.count("\n")) == (2, b"earlier", 1)
    assert cause in ran.err


def test_an_output_that_is_a_link_to_the_input_is_refused(refused, tmp_path):
    (tmp_path / "in").write_bytes(WORDS[0])
    (tmp_path / "link").symlink_to("in")
    assert "same file" in refused("decode", tmp_path / "in", "-o", tmp_path / "link")
    assert (tmp_path / "in").read_bytes() == WORDS[0]


def test_a_cut_off_block_costs_no_other(run, tmp_path):
    ran, out = run("decode", b"".join(WORDS)[:-5], "--report", "report")
    report = json.loads((tmp_path / "report").read_text())
    assert (ran.status, out, report["codewords"]) == (1, DATA[0] + DATA[1], [0, 0])
    assert report["skipped"][0]["where"] == "byte 510"
    assert "skipped 250 bytes" in ran.err


def test_a_runt_line_costs_no_other(run):
    ran, out = run("decode", HEX.replace("\n", "\nabcd\n", 1), "--format", "hex", "--variable-length")
    assert (ran.status, bytes.fromhex(out.decode())) == (1, b"".join(DATA))
    assert "line 2" in ran.err


def test_a_short_last_message_is_reported_or_padded(run):
    ran, out = run("encode", DATA[0] + b"\xff")
    assert (ran.status, out) == (1, WORDS[0])
    ran, out = run("encode", DATA[0] + b"\xff", "--pad")
    assert (ran.status, out) == (0, WORDS[0] + bytes(CODE.encode([255] + [0] * 222)))


def test_an_erasure_mask(run, tmp_path, engine):
    damaged = bytes(byte ^ 1 for byte in WORDS[0][:32]) + WORDS[0][32:]
    (tmp_path / "mask").write_bytes(b"\x07" * 32 + bytes(223))
    ran, out = run("decode", damaged, "--erasure-mask", "mask", "--engine", engine)
    assert (ran.status, out) == (0, DATA[0])
    assert "too short" in run("decode", damaged * 2, "--erasure-mask", "mask")[0].err
    (tmp_path / "mask").write_bytes(bytes(256))
    assert "too long" in run("decode", damaged, "--erasure-mask", "mask")[0].err


@pytest.mark.parametrize(
    "wrong", [["--basis", "conventional"], ["--interleave", "2"], ["--randomizer", "none"], ["--asm", "034776C7"]]
)
def test_the_options_that_do_decode_are_printed(wrong, run, rng):
    right = ["--code", "ccsds", "--interleave", "3", "--randomizer", "long", "--asm", "1ACFFC1D"]
    _, coded = run("encode", rng.bytes(669 * 5), *right)
    ran, _ = run("decode", coded, *right, *wrong)
    assert ran.status == 1
    assert "do decode with: --basis dual --interleave 3 --randomizer long --asm 1ACFFC1D\n" in ran.err


def test_data_that_is_still_randomized_draws_a_warning(run):
    options = ["--code", "ccsds", "--asm", "1ACFFC1D"]
    _, coded = run("encode", b"some telemetry, " * 223, *options, "--randomizer", "short")
    assert "looks still randomized" in run("decode", coded, *options)[0].err
    assert "warning" not in run("decode", coded, *options, "--randomizer", "short")[0].err


def test_standard_streams():
    command = [sys.executable, "-m", "rshw"]
    coded = subprocess.run([*command, "encode", "-", "-o", "-"], input=b"".join(DATA), capture_output=True, check=True)
    assert coded.stdout == b"".join(WORDS)
    assert subprocess.check_output([*command, "decode", "-", "-o", "-"], input=coded.stdout) == b"".join(DATA)
