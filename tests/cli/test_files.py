"""`encode` and `decode` on the command line."""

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


def hex_text(join, each="{:02x}", end="\n"):
    return "".join(join.join(map(each.format, word)) + end for word in WORDS)


@pytest.mark.parametrize(
    "text",
    [
        HEX.upper(),
        hex_text(" "),
        hex_text(", ", "0x{:02X}", ",\r\n"),
        hex_text("\t", "{:x}", "\r"),
        HEX.rstrip(),
        HEX.encode("utf-8-sig"),
        HEX.encode("utf-16"),
        HEX.encode("utf-16-be"),
        ("# Überflug 3\n\n" + hex_text("", end="  # ok\n \n")).encode("cp1252"),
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
        ("decode", b"\0\1\2", ["--format", "bits"], "byte 2: it is 2, but --format bits has only"),
        ("decode", b"\0\1", ["--format", "bits", "--bit-order", "lsb"], "cannot be combined"),
        ("decode", WORDS[0], ["--skip", "256"], "past the end"),
        ("decode", WORDS[0], ["--skip", "-1"], "at least 0"),
    ],
    ids=range(19),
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


def test_a_truncated_last_block_loses_only_itself(run, tmp_path):
    ran, out = run("decode", b"".join(WORDS)[:-5], "--report", "report")
    report = json.loads((tmp_path / "report").read_text())
    assert (ran.status, out, report["codewords"]) == (1, DATA[0] + DATA[1], [0, 0])
    assert report["skipped"][0]["where"] == "byte 510"
    assert "skipped 250 bytes" in ran.err


def test_a_short_hex_line_loses_only_its_own_block(run):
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


def test_one_bit_a_byte(run, engine):
    options = ["--format", "bits", "--asm", "1ACFFC1D", "--engine", engine]
    _, bits = run("encode", b"".join(DATA), *options)
    assert np.packbits(list(bits)).tobytes() == b"".join(bytes.fromhex("1ACFFC1D") + word for word in WORDS)
    ran, out = run("decode", b"\1\0\1" + bits, *options)
    assert (ran.status, out) == (0, b"".join(DATA))


@pytest.mark.parametrize("form", ["bin", "hex"])
def test_the_earliest_bit_lowest_on_the_channels_side_only(form, run):
    def saved(data):
        return data.hex().encode() + b"\n" if form == "hex" else data

    options = ["--bit-order", "lsb", "--format", form]
    mirrored = np.packbits(np.unpackbits(np.uint8(list(WORDS[0]))), bitorder="little").tobytes()
    assert run("encode", saved(DATA[0]), *options)[1] == saved(mirrored)
    assert run("decode", saved(mirrored), *options)[1] == saved(DATA[0])
    assert run("encode", saved(DATA[0]), *options, "--asm", "1ACFFC1D")[1] == saved(b"\x58\xf3\x3f\xb8" + mirrored)
    assert run("decode", saved(b"\x58\xf3\x3f\xb8" + mirrored), *options, "--asm", "1ACFFC1D")[1] == saved(DATA[0])


@pytest.mark.parametrize("marker", ["", "1ACFFC1D"])
def test_the_low_byte_first_on_both_sides(marker, run):
    message = np.arange(514) * 2 % 1024
    data, block = (np.array(part, "<u2").tobytes() for part in (message, catalog["kp4"].encode(message)))
    options = ["--code", "kp4", "--byte-order", "little", *(["--asm", marker] if marker else [])]
    assert run("encode", data, *options)[1] == bytes.fromhex(marker) + block
    assert run("decode", bytes.fromhex(marker) + block, *options)[1] == data


def test_wrapped_hex_and_dumps_reach_the_codec(run):
    text = b"".join(WORDS).hex("\n", -30)
    assert run("decode", text, "--format", "hex")[1].decode().split() == [message.hex() for message in DATA]
    dump = f"0000   {bytes(range(16)).hex(' ')}\n0010   10 11\n"
    assert run("encode", dump, "--format", "hex", "--variable-length")[1].decode().split() == [
        bytes(CODE.encode(range(18))).hex()
    ]


def test_a_frame_with_unconfirmed_alignment_is_reported_and_not_written(run, tmp_path):
    marker = bytes.fromhex("1ACFFC1D")
    ran, out = run(
        "decode", marker.join([b"", WORDS[0], WORDS[1][2:], WORDS[2]]), "--asm", marker.hex(), "--report", "r"
    )
    report = json.loads((tmp_path / "r").read_text())
    assert (ran.status, out, report["codewords"]) == (1, DATA[0] + DATA[2], [0, 0])
    assert ["unconfirmed: markers also place it 2 bytes" in s["what"] for s in report["skipped"] if s["lost"]] == [True]


def test_standard_streams():
    command = [sys.executable, "-m", "rshw"]
    coded = subprocess.run([*command, "encode", "-", "-o", "-"], input=b"".join(DATA), capture_output=True, check=True)
    assert coded.stdout == b"".join(WORDS)
    assert subprocess.check_output([*command, "decode", "-", "-o", "-"], input=coded.stdout) == b"".join(DATA)
