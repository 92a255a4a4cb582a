"""What `decode` says when the options do not fit the file."""

import gzip
import io
import lzma
import re
import tarfile
import zipfile

import numpy as np
import pytest

from rshw import catalog

CCSDS = ["--code", "ccsds"]
FRAMED = [*CCSDS, "--randomizer", "short", "--asm", "1ACFFC1D"]


@pytest.mark.parametrize(
    "wrong", [["--basis", "conventional"], ["--interleave", "2"], ["--randomizer", "none"], ["--asm", "034776C7"]]
)
def test_the_options_that_do_decode_are_printed(wrong, run, rng):
    right = ["--code", "ccsds", "--interleave", "3", "--randomizer", "long", "--asm", "1ACFFC1D"]
    _, coded = run("encode", rng.bytes(669 * 5), *right)
    ran, _ = run("decode", coded, *right, *wrong)
    assert ran.status == 1
    assert "do decode with: --basis dual --interleave 3 --randomizer long --asm 1ACFFC1D\n" in ran.err


@pytest.mark.parametrize("options", [CCSDS, [*CCSDS, "--asm", "1ACFFC1D"]])
def test_data_that_is_still_randomized_draws_a_warning(options, run):
    _, coded = run("encode", b"some telemetry, " * 223, *options, "--randomizer", "short")
    assert "looks still randomized" in run("decode", coded, *options)[0].err
    assert "warning" not in run("decode", coded, *options, "--randomizer", "short")[0].err


@pytest.mark.parametrize("late", [-17, -3, -1, 1, 2, 16, 40])
@pytest.mark.parametrize(("code", "depth"), [("ccsds", 1), ("ccsds", 4), ("dvb", 1)])
def test_a_shifted_capture(late, code, depth, run, rng):
    options, size = ["--code", code, "--interleave", depth], catalog[code].k * depth
    data = rng.bytes(5 * size)
    coded = run("encode", data, *options)[1]
    block = len(coded) // 5
    capture = coded[late % block :][: 3 * block]
    ran, _ = run("decode", capture, *options)
    assert ran.status == 1
    assert f"{3 * depth} failed" in ran.err
    assert re.search(f"warning: the capture starts {abs(late)} bytes? {'late' if late > 0 else 'early'}", ran.err)
    assert run("decode", capture, *options, *re.search(r"--skip \d+", ran.err)[0].split())[1] == data[size : 3 * size]


def test_a_shift_that_sets_in_later(run, rng):
    data = rng.bytes(223 * 12)
    coded = run("encode", data)[1]
    ran, out = run("decode", coded[:1400] + coded[1403:] + bytes(3))
    assert "5 clean, 0 corrected (0 symbols), 7 failed" in ran.err
    assert "from block 7 on, blocks are cut 3 bytes late" in ran.err
    assert out[: 223 * 5] == data[: 223 * 5]


@pytest.mark.parametrize("burst", [slice(4), slice(-4, None)])
def test_bursts_at_the_ends_of_identical_blocks_are_not_taken_for_a_shift(burst, run):
    blocks = np.array([catalog["rs255-223"].encode(range(223))] * 9, np.uint8)
    blocks[[0, 1, 2, 5, 7], burst] ^= 0x33
    ran, out = run("decode", blocks.tobytes())
    assert (ran.status, out, "warning" in ran.err) == (0, bytes(range(223)) * 9, False)


@pytest.mark.parametrize("marker", ["1ACFFC1D", "EB90", "034776C7272895B0"])
@pytest.mark.parametrize("count", [2, 4, 80])
def test_markers_left_in(marker, count, run, rng):
    coded = run("encode", rng.bytes(223 * count), *CCSDS, "--asm", marker)[1]
    ran, _ = run("decode", coded, *CCSDS)
    assert ran.status == 1
    assert re.search(f"warning: .* markers left in.* --asm {marker}\n", ran.err)


def test_markers_left_in_hex_lines(run, rng):
    coded = run("encode", rng.bytes(223 * 3), *FRAMED)[1]
    ran, _ = run("decode", coded.hex("\n", 259), *FRAMED[:4], "--format", "hex")
    assert (ran.status, "decodes with --asm 1ACFFC1D" in ran.err) == (2, True)


def test_a_marker_is_never_suggested_for_a_file_with_none(run, rng):
    coded = run("encode", rng.bytes(223 * 6))[1]
    inside = run("encode", bytes.fromhex("1ACFFC1D").ljust(223, b"x") * 6)[1]
    for data in coded[2:], coded[:-9], inside[:-9], rng.bytes(3000), bytes(256 * 3):
        ran, _ = run("decode", data)
        assert (ran.status, "--asm" in ran.err) == (1, False)
    ran, out = run("decode", coded, "--asm", "1ACFFC1D")
    assert (ran.status, out, "no marker 1ACFFC1D" in ran.err, "and no --asm" in ran.err) == (1, b"", True, True)


def soft(bits, amplitude):
    return amplitude * (2.0 * bits - 1 + np.random.default_rng(1).normal(0, 0.3, len(bits)))


OTHER_FORMATS = {
    "gzip data": lambda bits: gzip.compress(np.packbits(bits).tobytes()),
    "one bit a byte\n.* --format bits\n": lambda bits: bits.tobytes(),
    "--bit-order lsb\n": lambda bits: np.packbits(bits, bitorder="little").tobytes(),
    "one nibble a byte": lambda bits: (bits.reshape(-1, 4) @ np.uint8([8, 4, 2, 1])).tobytes(),
    "soft symbols, a byte": lambda bits: soft(bits, 40).astype(np.int8).tobytes(),
    "soft symbols, a byte each": lambda bits: (128 + soft(bits, 70)).clip(0, 255).astype(np.uint8).tobytes(),
    "soft symbols, 32-bit floats": lambda bits: soft(bits, 0.01).astype("<f4").tobytes(),
    "do decode with: .* --nrzm\n": lambda bits: np.packbits(np.bitwise_xor.accumulate(bits)).tobytes(),
}


@pytest.mark.parametrize("message", OTHER_FORMATS)
@pytest.mark.parametrize("options", [CCSDS, FRAMED], ids=["bare", "framed"])
def test_other_kinds_of_file_are_named(message, options, run):
    coded = run("encode", b"some telemetry, " * 223, *options)[1]
    ran, _ = run("decode", OTHER_FORMATS[message](np.unpackbits(np.frombuffer(coded, np.uint8))), *options)
    assert (ran.status, bool(re.search(message, ran.err))) == (1, True)


def test_nothing_is_named_in_noise_or_in_a_file_that_decodes(run, rng):
    assert "no other basis" in run("decode", rng.bytes(20_000))[0].err
    assert "no other basis" in run("decode", b"plain text, with no code in it\n" * 300)[0].err
    ran, _ = run("decode", run("encode", gzip.compress(rng.bytes(900)), "--pad")[1])
    assert (ran.status, "gzip" in ran.err) == (0, False)


def zipped(data):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr(zipfile.ZipInfo("pass.bin"), data)
    return file.getvalue()


def tarred(data):
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w") as archive:
        member = tarfile.TarInfo("pass.bin")
        member.size = len(data)
        archive.addfile(member, io.BytesIO(data))
    return file.getvalue()


ARCHIVES = {"gzip data": gzip.compress, "a zip archive": zipped, "a tar archive": tarred, "xz data": lzma.compress}


@pytest.mark.parametrize(
    ("kind", "blocks", "made_with", "read_with"),
    [
        *((kind, 4, [], []) for kind in ARCHIVES),
        ("gzip data", 1, [], []),
        ("gzip data", 4, [], ["--skip", 15]),
        ("gzip data", 4, FRAMED, FRAMED[:4]),
        ("a zip archive", 4, FRAMED, FRAMED),
    ],
)
def test_an_archive_of_incompressible_blocks_is_not_taken_for_a_shifted_capture(
    kind, blocks, made_with, read_with, run, rng
):
    coded = run("encode", rng.bytes(223 * blocks), *made_with)[1]
    ran, _ = run("decode", ARCHIVES[kind](coded), *read_with)
    assert (ran.status, f"looks like {kind}: unpack it first" in ran.err) == (1, True)
    assert not re.search("shifted|decodes with", ran.err)


def test_an_archive_that_was_encoded_is_not_taken_for_one(run, rng):
    coded = run("encode", zipped(rng.bytes(2500)), "--pad")[1]
    assert "looks like" not in run("decode", coded[:-9])[0].err
    assert "from block 7 on" in run("decode", coded[:1400] + coded[1403:])[0].err


@pytest.mark.parametrize("block", [lambda rng: rng.bytes(12), lambda rng: b"\x55\xaa" * 127], ids=["short", "idle"])
@pytest.mark.parametrize(("late", "inverted"), [(0, 0), (0, 1), (8, 0)])
def test_hard_bits_with_markers_are_not_taken_for_soft_symbols(block, late, inverted, run, rng):
    frames = b"".join(bytes.fromhex("1ACFFC1D") + block(rng) for _ in range(200))
    bits = np.unpackbits(np.frombuffer(frames[:3000], np.uint8))[late:] ^ inverted
    ran, _ = run("decode", np.packbits(bits).tobytes(), "--code", "dvb")
    assert (ran.status, "soft symbols" in ran.err) == (1, False)


@pytest.mark.parametrize("extreme", [np.nan, np.inf])
def test_floats_are_named_though_a_third_are_extreme(extreme, run, rng):
    values = soft(rng.integers(0, 2, 900), 0.01)
    values[::3] *= extreme
    assert "32-bit floats" in run("decode", values.astype("<f4").tobytes())[0].err


def test_the_other_byte_order_is_named(run):
    message = np.arange(514) * 7 % 1024
    for command, symbols in ("encode", message), ("decode", catalog["kp4"].encode(message)):
        ran, _ = run(command, np.array(symbols, "<u2").tobytes(), "--code", "kp4")
        assert (ran.status, "with --byte-order little" in ran.err) == (2, True)
    assert "--byte-order" not in run("decode", np.resize(message, 544).astype("<u2").tobytes(), "--code", "kp4")[0].err
