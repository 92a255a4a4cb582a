"""The punctured rates: the patterns against the standards and libfec, and finding their phase."""

import csv
from itertools import product

import numpy as np
import pytest

from rshw.core.options import core_from
from rshw.model.link.chain import ReceiverModel
from rshw.model.link.puncturing import CONVENTIONS, RATES, pattern_of
from rshw.model.link.trellis import ConvolutionalEncoder
from rshw.model.rs.blocks import encode_blocks
from rshw.model.rs.randomizer import sequence
from rshw.studies.concatenated import noisy_frames
from tests.link.libfec import PUNCTURING, Libfec
from tests.link.streams import LINK, Frames, f32, noise, turned
from tests.support import flags, slow

PUNCTURED = RATES[1:]
BOTH_DECODERS = pytest.mark.parametrize("receiver", [[], ["--receiver"]], ids=["file", "receiver"])


@pytest.mark.parametrize(("rate", "convention"), [*product(RATES[:1], CONVENTIONS), *product(PUNCTURED, ["ccsds"])])
def test_every_codeword_satisfies_the_parity_check(rate, convention, rng):
    pattern = pattern_of(rate, convention)
    check, symbols = pattern.parity_check, pattern.punctured(ConvolutionalEncoder().feed(noise(rng, 2100)))
    beats = symbols.reshape(-1, 2)

    def sums(offset):
        ends = np.arange(check.beats - 1 + offset, len(beats), pattern.beats)
        return set(sum(beats[ends - back, lane] for lane in (0, 1) for back in check.taps[lane]) % 2)

    assert [sums(offset) for offset in range(pattern.beats)] == [{check.value}, *[{0, 1}] * (pattern.beats - 1)]


def test_only_rate_five_sixths_cannot_show_a_negated_arm():
    assert [rate for rate in RATES if pattern_of(rate).ambiguity] == ["5/6"]


@pytest.mark.parametrize("engine", [[], ["--transmitter"], *slow([["--transmitter", "--engine", "rtl"]])], ids=str)
@pytest.mark.parametrize("rate", PUNCTURED)
def test_the_symbols_are_those_of_the_standards_table(rate, engine, encode, rng):
    sent = Frames(rng, LINK | {"puncture": rate}, 3)
    bits = np.concatenate(sent.bits)
    g1, g2 = (np.convolve(bits, [int(tap) for tap in f"{poly:b}"])[: len(bits)] % 2 for poly in (0o171, 0o133))
    kept = np.column_stack([np.resize([flag == "1" for flag in row], len(bits)) for row in PUNCTURING[rate]])
    symbols = encode(b"".join(sent.messages), sent.options, "--format", "bits", *engine)
    assert list(symbols) == np.column_stack([g1, g2])[kept].tolist()


@pytest.mark.parametrize("form", ["bin", "hex", "s8"])
@pytest.mark.parametrize("rate", PUNCTURED)
def test_what_is_encoded_decodes(rate, form, encode, rshw, tmp_path, rng):
    for options in LINK | {"puncture": rate, "nrzm": True}, {"puncture": rate}:
        data = rng.bytes(3 * 223)
        given = data.hex().encode() if form == "hex" else data
        encode(given, options, "--format", form)
        ran = rshw("decode", tmp_path / "sent", "-o", tmp_path / "out", "--format", form, *flags(options))
        out = (tmp_path / "out").read_bytes()
        assert (ran.status, out.replace(b"\n", b"") if form == "hex" else out) == (0, given)
        assert "0 corrected" in ran.err


@BOTH_DECODERS
@pytest.mark.parametrize("rate", PUNCTURED)
def test_every_phase_is_found_within_a_frame(rate, receiver, decode, rng):
    options = LINK | {"puncture": rate, "modulation": "oqpsk", "interleave": 2}
    choices = list(product(range(8), [False, True], [False, True], [None, 0, 1]))
    parts, wanted, everything = [], [], []
    for index in rng.permutation(len(choices))[:24]:
        late, *phase = choices[index]
        sent = Frames(rng, options, 3)
        # A symbol's delay before the modulator moves the pattern against I and Q. With a late arm only pairs may move.
        levels = np.append(
            np.zeros(late * (1 + (phase[0] or phase[2] is not None))), sent.levels(*sent.bits, noise(rng, 160))
        )
        parts += [rng.standard_normal(8000), turned(levels, *phase) * rng.choice([-1, 1])]
        wanted, everything = wanted + sent.messages[1:], everything + sent.messages
    levels = np.concatenate(parts)
    good = decode(f32(levels + 0.35 * rng.standard_normal(len(levels))), options, "--format", "f32", *receiver)[1]
    assert set(wanted) <= set(good) <= set(everything)


@BOTH_DECODERS
@pytest.mark.parametrize("first", [0, 2], ids=["first frame", "in lock"])
def test_a_negated_arm_behind_a_marker_gives_no_wrong_frame(first, receiver, decode, rng):
    """At rate 5/6 the pattern that this adds is a codeword of both codes."""
    sent = Frames(rng, LINK | {"puncture": "5/6"}, 5)
    levels = sent.levels(*sent.bits, noise(rng, 64))
    for bit in range(20, 44, 2):
        at = (2072 * first + bit) * 6 // 5
        slipped = f32(levels[:at], turned(levels, negated=True)[at:])
        good = decode(slipped, sent.options, "--format", "f32", *receiver)[1]
        assert set(sent.messages[first + 1 :]) <= set(good) <= set(sent.messages)


def test_the_rate_may_change_from_frame_to_frame(rng):
    core = core_from(LINK | {"receiver": True, "runtime_puncture": True, "interleave": 2})
    rates = np.repeat([0, 4, 1, 3, 2, 0, 7, 3], 4)
    settings = [core.link.settings._replace(puncture=rate) for rate in rates.tolist()]
    messages = list(rng.integers(0, 256, (len(rates), 446), np.uint16))
    beats = core.link.encoder()(messages, settings)
    found = ReceiverModel(core.link).feed([*beats, np.zeros(9000, np.uint16)], [*settings, settings[-1]])
    good = {data.tobytes() for data, counts in found.results if min(counts) >= 0}
    sent = [each.tobytes() for each in messages]
    assert {*sent[1::4], *sent[2::4], *sent[3:-1:4]} <= good <= set(sent)


@pytest.mark.slow
@pytest.mark.parametrize(("rate", "ebn0"), [("2/3", 2.7), ("3/4", 3.2), ("5/6", 3.85), ("7/8", 4.35)])
def test_within_0_15_db_of_libfec_that_is_told_the_phase_and_the_framing(rate, ebn0, decode, rng):
    options, libfec, count = LINK | {"puncture": rate, "interleave": 5}, Libfec(), 200
    sent = Frames(rng, options, count)
    coded = encode_blocks(
        sent.core.block_format, [np.frombuffer(each, np.uint8).astype(np.uint16) for each in sent.messages]
    )
    ours, theirs = (noisy_frames(np.random.default_rng(1), sent.core.link, coded, db) for db in (ebn0, ebn0 - 0.15))
    blocks = libfec.viterbi(libfec.depunctured(theirs, rate, count * 10232)).reshape(count, -1)[:, 4:]
    wanted = sum(bool(libfec.decoded(block ^ np.frombuffer(sequence("short", 1275), np.uint8), 5)) for block in blocks)
    assert 0.4 * count < wanted < count
    for receiver in [], ["--receiver"]:
        good = decode(f32(rng.standard_normal(302), turned(ours, True, True)), options, "--format", "f32", *receiver)[1]
        assert set(good) <= set(sent.messages)
        assert len(good) >= wanted


@pytest.mark.parametrize(
    ("options", "poor", "good"),
    [
        ({"code": "ccsds", "puncture": "2/3"}, 2, 3.6),
        ({"code": "ccsds", "puncture": "7/8"}, 3.6, 5.6),
        ({"link": "dvb-s"}, 1.5, 3.4),
    ],
    ids=str,
)
def test_ber_measures_each_rate(options, poor, good, rshw, tmp_path):
    assert rshw("ber", "-o", tmp_path, *flags(options), "--ebn0", poor, good, "--words", 100).status == 0
    first, second = (float(row["fer"]) for row in csv.DictReader((tmp_path / "ber.csv").read_text().splitlines()))
    assert (first > 0.5, second) == (True, 0)
