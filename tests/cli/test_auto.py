"""`decode --auto`."""

import re
from binascii import crc_hqx

import numpy as np
import pytest

from tests.support import slow

FRAMED = "--code ccsds --asm 1ACFFC1D"


def found(ran):
    return re.search("found the link: (.*)", ran.err)[1].split()


@pytest.mark.parametrize(
    ("options", "size"),
    [
        (f"{FRAMED} --n 120 --k 88 --interleave 3 --randomizer short", 264),
        ("--code ccsds-e8 --asm 1ACFFC1D --basis conventional --interleave 5 --randomizer long", 1195),
        *(
            pytest.param(*case, marks=pytest.mark.slow)
            for case in (
                ("--code ccsds-e8 --n 200 --k 184 --asm 1ACFFC1D --puncture 7/8 --nrzm --format f32", 184),
                (f"{FRAMED} --randomizer long --puncture 5/6 --format s8", 223),
                (f"{FRAMED} --randomizer long --puncture 2/3", 223),
                ("--code ccsds --interleave 3 --randomizer long", 669),
            )
        ),
    ],
)  # fmt: skip
def test_it_finds_the_link_and_prints_options_that_decode(options, size, run, rng):
    data = rng.bytes(12 * size)
    coded = run("encode", data, *options.split())[1]
    ran, out = run("decode", coded, "--auto")
    assert (ran.status, out) == (0, data)
    assert run("decode", coded, *found(ran))[1] == data


@pytest.mark.parametrize("command", slow(["--auto", "--code ccsds --format s8"]))
def test_it_looks_past_noise(command, run, rng):
    data, link = rng.bytes(223 * 300), f"{FRAMED} --randomizer long --convolutional --format s8"
    signal = np.frombuffer(run("encode", data, *link.split())[1], np.int8)
    ran, out = run(
        "decode",
        np.append(rng.normal(0, 40, 3_000_000).clip(-127, 127).astype(np.int8), signal).tobytes(),
        *command.split(),
    )
    assert "--randomizer long --asm 1ACFFC1D" in ran.err and "--convolutional" in ran.err
    assert (out == data) == (command == "--auto")


def with_crc(frame):
    return frame[:-2] + crc_hqx(frame[:-2], 0xFFFF).to_bytes(2)


EVIDENCE = {
    "valid CRC": lambda rng, index: with_crc(rng.bytes(223)),
    "does not look random": lambda rng, index: (b"some telemetry, " * 14)[:223],
    "count up": lambda rng, index: bytes([0x40, 5, 0, 0, index]) + rng.bytes(218),
}


@pytest.mark.parametrize("randomizer", ["none", "short"])
@pytest.mark.parametrize("evidence", EVIDENCE)
def test_the_data_tells_the_randomizers_apart(evidence, randomizer, run, rng):
    data = b"".join(EVIDENCE[evidence](rng, index) for index in range(16))
    ran, out = run("decode", run("encode", data, *FRAMED.split(), "--randomizer", randomizer)[1], "--auto")
    assert (out, evidence in ran.err) == (data, True)


def test_where_two_links_fit_it_does_not_guess(run, tmp_path, rng):
    data = rng.bytes(223 * 16)
    coded = run("encode", data, *FRAMED.split(), "--randomizer", "short")[1]
    ran, _ = run("decode", coded, "--auto")
    assert ran.status == 2
    assert re.search("2 links fit .*--randomizer none.*; or .*--randomizer short", ran.err)
    assert run("decode", coded, "--auto", "--randomizer", "short")[1] == data


@pytest.mark.parametrize(
    "data",
    [lambda rng: rng.bytes(9000), lambda rng: bytes.fromhex("1ACFFC1D").ljust(259, b"\0") * 20],
    ids=["noise", "zeros"],
)
def test_it_finds_no_link_where_nothing_shows_one(data, run, rng):
    ran, _ = run("decode", data(rng), "--auto")
    assert (ran.status, "found no link" in ran.err) == (2, True)
