"""Feedback from the Reed–Solomon decoder to the Viterbi decoder, in files and in a receiver."""

import csv
import json
from collections import Counter
from itertools import product

import numpy as np
import pytest

from rshw import RshwError
from rshw.checks.review.evidence import Dut
from rshw.checks.review.plan import checks_of, run_check
from rshw.checks.verify import verify
from rshw.core.options import block_format_from, coding_from, core_from, options_of
from rshw.files.blocks import Layout
from rshw.files.trials import source_of
from rshw.flow.export import export
from rshw.model.link import feedback
from rshw.model.link.chain import ReceiverModel
from rshw.model.link.iteration import Iteration
from rshw.model.link.trellis import MEMORY, STATES, Constraint, ConvolutionalEncoder, branch_symbols
from rshw.model.link.viterbi import BANK, ConstrainedViterbi
from rshw.model.rs.blocks import encode_blocks
from rshw.model.rs.catalog import catalog
from rshw.model.rs.noise import noise_sigma
from rshw.prediction.expected import expected_output
from rshw.prediction.traffic import directed_traffic
from rshw.simulators.compiled import CompiledSimulator
from rshw.studies.damage import DECODERS, FAULTS, WEAK_CODE, by_receiver
from rshw.studies.pass_damage import NOISY_CHANNELS, comparison, noisy_stream
from tests.link.streams import CODED, SHORT, Frames, f32, noise
from tests.support import slow, with_faults

DEEP = CODED | {"interleave": 5}
TWO_PASSES = SHORT | {"receiver": True, "convolutional": True, "interleave": 2, "passes": 2}
CONSTRAINTS = [Constraint(differential=False), Constraint(differential=True)]


def recording(rng, options, frames, ebn0_db, *, lead=0, symbol=None):
    """Random messages, and their noisy symbols. `lead` bytes of other data come first, and some more come last."""
    layout = Layout(block_format_from(options), coding=coding_from(options))
    link, code = layout.link, layout.block_format.code
    messages = rng.integers(0, code.field.size, (frames, layout.block_format.data_length), np.uint16)
    messages[:, : len(link.prefix)] = list(link.prefix)
    messages = np.array(link.message_encoder()(list(messages)))
    blocks = encode_blocks(layout.block_format, list(messages))
    bits = link.frame_encoder()([block.astype(symbol or layout.symbol).view(np.uint8) for block in blocks])
    sent = link.bit_encoder()(np.concatenate([noise(rng, 8 * lead), *bits, noise(rng, 64)]))
    sigma = noise_sigma(code.k / code.n / float(link.symbols_per_bit), ebn0_db)
    return messages, 2.0 * sent - 1 + sigma * rng.standard_normal(len(sent))


@pytest.fixture
def codewords(decode, tmp_path):
    """Run `decode`. Gives each good codeword's count and pass, by its place in its block and its data."""

    def run(levels, options, *more, symbol="u1"):
        decode(f32(levels), options, "--format", "f32", *more)
        report, depth = json.loads((tmp_path / "report").read_text()), block_format_from(options).interleave
        assert [count < 0 for count in report["codewords"]] == [number == 0 for number in report["passes"]]
        assert report["totals"]["rescued"] == sum(number > 1 for number in report["passes"])
        data = np.frombuffer((tmp_path / "out").read_bytes(), symbol).reshape(report["totals"]["blocks"], -1, depth)
        words = (tuple(word.tolist()) for block in data for word in block.T)
        found = enumerate(zip(words, report["codewords"], report["passes"], strict=True))
        return {(at % depth, word): (count, number) for at, (word, count, number) in found if count >= 0}

    return run


def sent_codewords(messages, depth):
    return {(word, tuple(message[word::depth].tolist())) for message in messages for word in range(depth)}


def assert_better(one, several, sent):
    """Each codeword of one pass is kept with its count, more decode in later passes, and all are right."""
    assert one.items() <= several.items()
    assert {number for _, number in one.values()} == {1}
    assert sum(number > 1 for _, number in several.values()) >= len(sent) // 20
    assert several.keys() <= sent


@pytest.mark.parametrize("constraint", CONSTRAINTS, ids=str)
def test_the_constrained_decoder_finds_the_best_path_that_meets_the_constraint(constraint, rng):
    free = np.array(list(product((0, 1), repeat=10)), np.uint8)
    paths = np.pad(free, ((0, 0), (2 * MEMORY, 2 * MEMORY)))
    signs = np.array([2 * ConvolutionalEncoder().feed(path).astype(int) - 1 for path in paths])
    ruled_bits = paths ^ np.roll(paths, 1, axis=1) if constraint.differential else paths
    changed = 0
    for _ in range(30):
        known, soft = noise(rng, paths.shape[1]), rng.integers(-7, 8, signs.shape[1:])
        ends = np.r_[: MEMORY * 2, -MEMORY:0]
        soft[ends] = 100 * signs[0, ends]  # these leave only the paths that begin and end with zeros
        known[-2 * MEMORY :] = 1
        decoder = ConstrainedViterbi(BANK, constraint)
        found = np.append(decoder.feed_known(soft, known), decoder.finish())
        scores, allowed = (signs * soft).sum(axis=(1, 2)), ~(ruled_bits & known).any(axis=1)
        (index,) = np.flatnonzero((paths == found).all(axis=1))
        assert allowed[index]
        assert scores[index] == scores[allowed].max()
        changed += scores[index] < scores.max()
    assert changed > 20


@pytest.mark.parametrize("constraint", CONSTRAINTS, ids=str)
def test_two_paths_that_are_compared_differ_by_at_most_the_constraints_distance(constraint, rng):
    """With no noise and as many known bits as are allowed, the bound is reached."""
    symbols = np.array([branch_symbols(register) for register in range(2 * STATES)]).reshape(2, STATES, 2)
    forced, states = np.array([constraint.decision(state) for state in range(STATES)]), np.arange(STATES)
    widest = []
    for wrong, share_known in (0, 0.9), (0.1, 0.9), (0.5, 0.5), (0.5, 1):
        metrics, known = np.zeros(STATES, int), rng.random(1500) < share_known
        known[:: constraint.longest_run if constraint.differential else 100] = False
        widest.append(0)
        for is_known in known:
            received = branch_symbols(0) ^ (rng.random(2) < wrong)
            sums = metrics.reshape(2, -1).repeat(2, axis=1) + (symbols != received).sum(axis=2)
            metrics = sums[forced, states] if is_known else sums.min(axis=0)
            widest[-1] = max(widest[-1], 0 if is_known else np.abs(sums[0] - sums[1]).max())
    assert widest[0] == max(widest) == constraint.distance


@pytest.mark.parametrize(
    ("options", "ebn0_db", "sign"),
    [
        (DEEP, 1.85, 1),
        (DEEP | {"nrzm": True, "interleave": 4, "basis": "conventional", "randomizer": "long"}, 1.9, -1),
        (DEEP | {"puncture": "5/6", "interleave": 5, "randomizer": "none"}, 3.55, -1),
        (DEEP | {"puncture": "2/3", "nrzm": True, "code": "ccsds-e8", "interleave": 8}, 2.7, 1),
        ({"link": "voyager"}, 1.8, -1),
    ],
    ids=str,
)
@pytest.mark.parametrize("decoder", [[], ["--receiver"]], ids=str)
def test_later_passes_rescue_codewords_and_keep_the_others(options, ebn0_db, sign, decoder, codewords, rng):
    messages, levels = recording(rng, options, 40, ebn0_db, lead=50)
    one = codewords(sign * levels, options, *decoder, "--passes", 1)
    several = codewords(sign * levels, options, *decoder, *(["--passes", 2] if decoder else []))
    assert_better(one, several, sent_codewords(messages, block_format_from(options).interleave))


@pytest.mark.parametrize(
    ("options", "more", "lead", "symbol", "ebn0_db"),
    [
        (DEEP, ["--skip", 37], 40, "u1", 1.85),
        ({"convolutional": True, "interleave": 3}, ["--skip", 40], 40, "u1", 1.8),
        ({"convolutional": True, "interleave": 3, "symbol_bits": 10, "n": 300, "k": 260}, [], 0, ">u2", 1.95),
        (CODED | {"code": None, "randomizer": None, "interleave": 3, "symbol_bits": 10, "n": 300, "k": 260},
         ["--byte-order", "little"], 9, "<u2", 1.9),
        (DEEP | {"fecf": True}, [], 0, "u1", 1.85),
    ],
    ids=str,
)  # fmt: skip
def test_every_layout_of_a_file_is_iterated(options, more, lead, symbol, ebn0_db, codewords, rng):
    options = {key: value for key, value in options.items() if value is not None}
    messages, levels = recording(rng, options, 30, ebn0_db, lead=lead, symbol=symbol)
    one, several = (codewords(levels, options, *more, *own, symbol=symbol) for own in (["--passes", 1], []))
    assert_better(one, several, sent_codewords(messages, options["interleave"]))


def test_passes_is_the_most_and_a_file_has_no_limit_by_default(codewords, rng):
    options = DEEP | {"interleave": 8}
    _, levels = recording(rng, options, 40, 1.72)
    unlimited, two = codewords(levels, options), codewords(levels, options, "--passes", 2)
    assert max(number for _, number in two.values()) == 2 < max(number for _, number in unlimited.values())
    assert two.items() < unlimited.items()
    assert codewords(levels, {"interleave": 8, "randomizer": "short"}, "--auto", "--passes", 2) == two


@pytest.mark.parametrize("dropped", [1, 4, -3])
def test_with_no_marker_later_passes_add_no_shifted_codeword(dropped, codewords, monkeypatch, rng):
    """The code is cyclic, so after a slip by whole bytes each block decodes to a rotation of what was sent."""
    options = {"code": "ccsds", "interleave": 4, "convolutional": True}
    messages, levels = recording(rng, options, 16, 1.8)
    slipped = np.append(levels[:50_000], levels[50_000 + 16 * dropped :])

    def wrong(*more):
        return codewords(slipped, options, *more).keys() - sent_codewords(messages, 4)

    after_one_pass = wrong("--passes", 1)
    assert wrong() == after_one_pass
    monkeypatch.setattr(Iteration, "is_aligned", property(lambda _: True, lambda *_: None), raising=False)
    assert wrong() - after_one_pass


def test_a_frame_that_decodes_at_once_gets_no_further_pass(codewords, monkeypatch, rng):
    monkeypatch.delattr(feedback.LaterPass, "feed")
    assert len(codewords(recording(rng, DEEP, 20, 2.6)[1], DEEP)) == 100


def test_an_erasure_mask_counts_in_every_pass(codewords, tmp_path, rng):
    messages, levels = recording(rng, DEEP, 30, 1.95)
    (tmp_path / "mask").write_bytes(bytes([1] * 20 + [0] * 1255) * 30)
    one, several = (codewords(levels, DEEP, "--erasure-mask", tmp_path / "mask", *own) for own in (["--passes", 1], []))
    assert_better(one, several, sent_codewords(messages, 5))
    assert several != codewords(levels, DEEP)


def test_a_frame_that_is_unconfirmed_for_a_failed_codeword_is_confirmed_by_its_later_passes(decode, rng):
    """With no marker after it, all of a frame's codewords must decode. These bursts have one frame each."""
    bursts = [np.append(recording(rng, DEEP, 1, 1.85, lead=20)[1], rng.standard_normal(30_000)) for _ in range(16)]
    (one, first), (several, later) = (
        decode(f32(*bursts), DEEP, "--format", "f32", *own) for own in (["--passes", 1], [])
    )
    assert "one of its codewords fails" in one.err
    assert several.err.count("unconfirmed") < one.err.count("unconfirmed")
    assert set(first) < set(later)


def test_the_soft_values_are_kept_for_a_bounded_time(rng):
    for options in DEEP, {"convolutional": True, "interleave": 5}:
        layout = Layout(block_format_from(options), "s8", coding_from(options))
        passes = layout.passes()
        list(layout.blocks(source_of(rng.bytes(6_000_000)), passes=passes))
        assert sum(len(piece) for _, piece in passes._pairs._pieces) < 1_000_000 < passes._pairs._end


def test_the_limit_costs_the_strong_code_nothing_and_the_weak_one_a_symbol():
    assert [feedback.later_pass_limit(catalog[name]) for name in ("ccsds", "ccsds-e8")] == [17, 8]
    assert feedback.later_pass_limit(catalog["ccsds"], erasures=16) == 8


@pytest.mark.parametrize("decoder", [[], ["--receiver"]], ids=str)
def test_a_weak_code_is_miscorrected_no_more_often_but_would_be_with_no_limit(decoder, codewords, monkeypatch, rng):
    options = DEEP | WEAK_CODE
    messages, levels = recording(rng, options, 200, 2.1)

    def wrong(passes):
        return codewords(levels, options, *decoder, "--passes", passes).keys() - sent_codewords(messages, 5)

    after_one_pass = wrong(1)
    assert wrong(2) == after_one_pass != set()
    monkeypatch.setattr(feedback, "LATER_PASS_BITS", 0)
    monkeypatch.setattr("rshw.model.link.reed_solomon.retry_limits", feedback.retry_limits.__wrapped__)
    assert wrong(2) > after_one_pass


def test_a_receiver_gives_no_second_pass_to_frames_that_overlap(rng):
    """Each frame has a failed codeword. The third is cut short by two bytes, so the fourth begins within it."""
    frames = Frames(rng, TWO_PASSES, 6)
    bits = frames.bits
    for frame in bits:
        frame[40 : 40 + 16 * 8 : 16] ^= 1
    bits[2] = bits[2][:-16]
    link = frames.core.link
    beats = link.channel.beats_of(frames.levels(*bits, np.zeros(3000, np.uint8)))
    found = ReceiverModel(link).feed([beats], [link.settings]).frames[:6]
    assert [frame.retried[1] for frame in found] == [True, True, False, False, True, True]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "ebn0_db"),
    [
        (TWO_PASSES | {"n": 60, "k": 44, "interleave": 3, "randomizer": "short"}, 1.9),
        (DEEP | {"receiver": True, "passes": 2}, 1.85),
    ],
    ids=str,
)
def test_the_rtl_rescues_the_codewords_that_its_model_does(options, ebn0_db, codewords, rng):
    messages, levels = recording(rng, options, 40, ebn0_db, lead=50)
    by_rtl = codewords(levels, options, "--engine", "rtl")
    assert by_rtl == codewords(levels, options)
    assert_better(codewords(levels, options | {"passes": 1}), by_rtl, sent_codewords(messages, options["interleave"]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "said"),
    [
        ((r"(assign takes_upper = margin\[\d\]) & ~forced", r"\1"), "the second_pass output"),
        ((r"(assign is_alone =)", r"\1 1'b1 |"), "the second_pass output"),
        ((r"(assign selected = \w+) & ~last_frame_timer_running", r"\1"), "the second_pass output"),
        ((r"(assign retried =) [^;]*alignment_retried", r"\1 1'b0 & alignment_retried"), "m_axis_t"),
    ],
)  # fmt: skip
def test_verify_finds_a_fault_in_the_second_pass(fault, said):
    core = core_from(TWO_PASSES)
    simulator = CompiledSimulator(core, probed=True, exported=with_faults(export(core), fault))
    assert said in verify(core, simulator, 5000, 1).mismatch.what


@pytest.mark.slow
def test_a_hardened_receiver_meets_the_requirements_on_its_second_pass_and_on_recovery():
    dut = Dut.of(core_from(TWO_PASSES | {"n": 14, "k": 8, "nrzm": True, "flight": True, "tmr": False}))
    checks = [check for row in checks_of(dut) for check in row if check.keys[0] in ("passes", "recovery")]
    assert [result.status for check in checks for result in run_check(dut, check)] == ["pass", "pass"]


@pytest.mark.parametrize("decoder", DECODERS)
@pytest.mark.parametrize(
    ("channel", "numbers"),
    [("E=8", [1]), *(pytest.param(each, [2, 4, 7], marks=pytest.mark.slow) for each in NOISY_CHANNELS)],
    ids=str,
)
def test_damaged_streams_in_noise_are_no_worse_and_no_more_miscorrected(channel, numbers, decoder):
    counts = Counter()
    for kind, number in product(FAULTS, numbers):
        counts.update(comparison(noisy_stream(kind, number, channel), decoder))
    assert counts["worse"] == 0
    assert counts["miscorrected: several"] == counts["miscorrected: one"]
    assert counts["right: several"] > counts["right: one"]


@pytest.mark.parametrize("engine", ["model", *slow(["rtl"])])
def test_a_rescue_does_not_bring_out_a_miscorrection_that_had_failed_with_its_frame(engine):
    """This stream's second frame has an unconfirmed alignment, a failed codeword and a miscorrected one."""
    frames = by_receiver(noisy_stream("marker replaced", 23, "RS(255,247)"), engine, passes=2).frames
    assert [max(frame.counts) for frame in frames] == [4, -1, 4, 4, 4]


def test_a_first_frame_with_a_lost_marker_takes_no_polarity_from_beyond_a_phase_slip():
    """Noise ruins this stream's first marker, and its phase slips within the second."""
    counts = comparison(noisy_stream("phase slip", 95, "E=8"), "file")
    assert counts["miscorrected: several"] == counts["miscorrected: one"] == 0


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"interleave": 1}, "can gain nothing at an interleave depth of 1"),
        (
            dict.fromkeys(TWO_PASSES) | {"link": "dvb-s", "receiver": True, "passes": 2},
            "each block of this link is one",
        ),
        ({"convolutional": False}, "--passes needs --convolutional"),
        ({"k": 21}, "too few parity symbols to tell"),
        ({"passes": 3}, "takes --passes 1 or 2, not 3"),
        ({"passes": 0}, "--passes 0 is outside 1..32"),
        ({"receiver": False, "transmitter": True}, "it shapes only a decoder"),
        ({"compact": True}, "could not decode a frame before the next"),
        ({"n": 6, "k": 2, "runtime": True}, "needs longer codewords"),
    ],
    ids=str,
)
def test_a_core_is_refused_a_pass_that_gains_nothing(changes, cause):
    with pytest.raises(RshwError, match=cause):
        core_from(TWO_PASSES | changes)


def test_one_pass_is_the_default_core_and_two_are_in_the_manifest():
    assert core_from({"passes": 1}) == core_from({})
    assert "passes" not in options_of(core_from(TWO_PASSES | {"passes": 1}))
    assert core_from(options_of(core_from(TWO_PASSES))) == core_from(TWO_PASSES)


def test_the_package_has_a_bench_whose_frames_a_second_pass_changes():
    cores = core_from(TWO_PASSES), core_from(TWO_PASSES | {"passes": 1})
    traffic = directed_traffic(np.random.default_rng(1), cores[0])
    assert not np.array_equal(*(expected_output(core, traffic) for core in cores))


def test_ber_measures_one_pass_and_several_on_the_same_noise(rshw, tmp_path):
    def row(*more):
        link = "--code", "ccsds", "--interleave", 5, "--convolutional", "--nrzm", "--asm", "1ACFFC1D"
        assert rshw("ber", "-o", tmp_path, "--ebn0", 1.9, "--words", 400, *link, *more).status == 0
        (found,) = csv.DictReader((tmp_path / "ber.csv").read_text().splitlines())
        return found

    both, alone = row(), row("--passes", 1)
    assert alone.items() < both.items()
    assert 0 < 2 * int(both["iterated_frame_errors"]) < int(both["frame_errors"])
