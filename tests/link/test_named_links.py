"""DVB-S, Voyager and the catalog of links."""

import json
from collections import deque
from itertools import product

import numpy as np
import pytest

from rshw.core.options import core_from
from rshw.flow.package import package
from rshw.model.link.catalog import links
from rshw.model.link.puncturing import RATES
from tests.link.libfec import Libfec
from tests.link.streams import f32, turned
from tests.support import slow

DVB, VOYAGER = {"link": "dvb-s"}, {"link": "voyager"}
MARKER = bytes.fromhex("03915ED3")
BOTH_DECODERS = pytest.mark.parametrize("receiver", [[], ["--receiver"]], ids=["file", "receiver"])


def packets(rng, count):
    return [bytes([0x47, rng.integers(128)]) + rng.bytes(186) for _ in range(count)]


def sent_levels(encode, messages, options):
    return np.frombuffer(encode(b"".join(messages), options, "--format", "s8"), np.int8) / 64


def by_the_standard(sent):
    """EN 300 421 up to the inner code, step by step, with libfec's Reed–Solomon encoder."""
    branches, stream = [deque([0] * 17 * index) for index in range(12)], []
    with Libfec().code(0x11D, 0, 1, 16, 204, False) as code:
        for index, packet in enumerate(sent):
            if index % 8 == 0:
                register = [int(bit) for bit in "100101010000000"]
            dispersed = [0x47 if index % 8 else 0xB8]
            for at in range(index % 8 == 0, 188):
                mask = 0
                for _ in range(8):
                    register = [register[13] ^ register[14], *register[:14]]
                    mask = mask << 1 | register[0]
                dispersed += [packet[at] ^ mask] * (at > 0)
            for at, byte in enumerate(code.encode(np.uint8(dispersed))):
                branches[at % 12].append(byte)
                stream.append(branches[at % 12].popleft())
    return bytes(map(int, stream))


@pytest.mark.parametrize("engine", [[], ["--transmitter"], *slow([["--transmitter", "--engine", "rtl"]])], ids=str)
@pytest.mark.parametrize("rate", ["1/2", "3/4"])
def test_dvb_s_is_sent_as_the_standard_says(rate, engine, encode, rng):
    sent, libfec = packets(rng, 20), Libfec()
    levels = np.frombuffer(encode(b"".join(sent), DVB | {"puncture": rate}, "--format", "s8", *engine), np.int8) / 64
    pairs = libfec.depunctured(levels, rate, 31 * 1632)
    pairs = pairs * np.resize([1, -1], len(pairs)) if rate == "1/2" else pairs  # libfec is set to invert G2
    null_packets = [bytes.fromhex("471FFF10").ljust(188, b"\xff")] * 11
    assert libfec.viterbi(pairs).tobytes()[:-2] == by_the_standard(sent + null_packets)[:-2]


@BOTH_DECODERS
@pytest.mark.parametrize("rate", RATES)
def test_dvb_s_comes_back_whole(rate, receiver, encode, decode, rng):
    sent, options = packets(rng, 13), DVB | {"puncture": rate}
    ran, good = decode(encode(b"".join(sent), options), options, *receiver)
    assert (ran.status, good) == (0, sent)


@BOTH_DECODERS
@pytest.mark.parametrize("rate", RATES)
def test_dvb_s_locks_at_any_place_and_in_any_turn(rate, receiver, encode, decode, rng):
    sent, options = packets(rng, 50), DVB | {"puncture": rate}
    levels = sent_levels(encode, sent, options)
    for swapped, negated in product([False, True], repeat=2):
        joined = turned(levels[2 * rng.integers(len(levels) // 16) :], swapped, negated) * rng.choice([-1, 1])
        good = decode(f32(joined + 0.4 * rng.standard_normal(len(joined))), options, "--format", "f32", *receiver)[1]
        assert good == sent[-len(good) :] and len(good) >= 32


@BOTH_DECODERS
@pytest.mark.parametrize("lost", [1, 3, 8, 13])
def test_whole_packets_lost_do_not_leave_the_randomizer_out_of_step(lost, receiver, encode, decode, tmp_path, rng):
    sent = packets(rng, 70)
    levels = sent_levels(encode, sent, DVB)
    for at in 3264 * 20, 3264 * 22 + 700, 3264 * 25 + 3000:
        ran, good = decode(f32(levels[:at], levels[at + 3264 * lost :]), DVB, "--format", "f32", *receiver)
        assert ran.status == 1 and set(sent[:9] + sent[-20:]) <= set(good) <= set(sent)
        out, counts = (tmp_path / "out").read_bytes(), json.loads((tmp_path / "report").read_text())["codewords"]
        assert set(out[::188]) == {0x47}
        assert [byte >> 7 for byte in out[1::188]] == [count < 0 for count in counts]


@BOTH_DECODERS
@pytest.mark.parametrize("repeats", [True, False], ids=["marker repeated", "marker once"])
def test_voyager_is_found_from_anywhere_in_a_frame(repeats, receiver, encode, decode, rng):
    sent = [MARKER + rng.bytes(4) + (MARKER if repeats else rng.bytes(4)) + rng.bytes(816) for _ in range(4)]
    levels = sent_levels(encode, sent, VOYAGER)
    for start in 0, 41, 150, 9001:
        good = decode(f32(-levels[start:]), VOYAGER, "--format", "f32", *receiver)[1]
        assert good[-3:] == sent[1:] and set(good) <= set(sent) and (start or good == sent)


def test_voyager_is_sent_with_the_inverted_g2_first(encode, rng):
    sent, libfec = [MARKER + rng.bytes(824) for _ in range(2)], Libfec()
    frames = libfec.viterbi(sent_levels(encode, sent, VOYAGER).reshape(-1, 2)[:, ::-1].ravel()).reshape(2, 960)
    with libfec.code(0x11D, 1, 1, 32, 239, False) as code:
        words = [code.encode(np.frombuffer(sent[0], np.uint8)[index::4]) for index in range(4)]
    assert frames[0].tolist() == [*np.column_stack(words).ravel(), 0, 0, 0, 0]


@pytest.mark.parametrize(("link", "prefix"), [("dvb-s", "47"), ("voyager", "03915ED3")])
def test_a_message_without_its_sync_word_is_refused(link, prefix, refused, tmp_path):
    (tmp_path / "in").write_bytes(b"x" * 188 * 828)
    assert f"begins with {prefix}, but" in refused("encode", tmp_path / "in", "-o", tmp_path / "out", "--link", link)
    assert not (tmp_path / "out").exists()


def test_the_listed_options_are_the_link(rshw, tmp_path):
    lines = rshw("links").out.splitlines()
    assert [line.split()[0] for line in lines[::2]] == list(links)
    for name, options in zip(links, lines[1::2], strict=True):
        (tmp_path / "in").write_bytes(MARKER * 999 if name == "voyager" else b"\x47" * 999)
        outputs = []
        for given in ["--link", name], options.split():
            assert rshw("encode", tmp_path / "in", "-o", tmp_path / "out", "--pad", *given).status == 0
            outputs.append((tmp_path / "out").read_bytes())
        assert outputs[0] == outputs[1]


def test_other_options_override_a_link():
    core = core_from({"link": "meteor-m2", "receiver": True, "convolutional": False, "interleave": 2})
    assert (core.link.has_soft_symbols, core.block_format.interleave, core.code.basis) == (False, 2, "conventional")
    assert core_from({"link": "qzss-l6", "receiver": True, "code": "ccsds-e8"}).code.k == 239


@pytest.mark.parametrize(
    "options", [DVB | {"runtime_puncture": True, "transmitter": True}, *slow([VOYAGER | {"receiver": True}])], ids=str
)
def test_its_manifest_has_format_3_and_makes_it_again(options):
    core = core_from(options)
    manifest = json.loads(package(core)[f"rs_{core.kind}.json"])
    recorded = {key: value for key, value in manifest["options"].items() if key not in ("language", "split")}
    assert (manifest["format_version"], core_from(recorded)) == (3, core)
