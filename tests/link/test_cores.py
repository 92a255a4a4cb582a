# amaranth: UnusedElaboratable=no
"""The receiver and the transmitter as cores like the others."""

import json
import re

import numpy as np
import pytest

import rshw
from rshw import RshwError
from rshw.checks.faults.mapped import run_mapped_campaign
from rshw.checks.faults.upsets import run_campaign
from rshw.checks.steady_state import recoveries
from rshw.checks.verify import verify
from rshw.core.beats import to_beats
from rshw.core.options import core_from, flags_of, options_of
from rshw.core.style import LANGUAGES, Style
from rshw.engines.rtl import RtlEngine
from rshw.flow.export import export
from rshw.flow.package import package
from rshw.hdl.timing import flush_beats
from rshw.prediction.traffic import random_traffic
from rshw.simulators import select
from rshw.simulators.compiled import CompiledSimulator
from rshw.simulators.interpreted import InterpretedSimulator
from rshw.simulators.run import Run
from tests.link.streams import SHORT, Frames, noise
from tests.support import bench, check_core, flags, slow, with_faults

RECEIVER, TRANSMITTER = SHORT | {"receiver": True}, SHORT | {"transmitter": True}
CODED = {"convolutional": True}
TWO_PASSES = RECEIVER | CODED | {"interleave": 2, "passes": 2}
CORES = [
    RECEIVER | CODED | {"nrzm": True, "interleave": 2, "randomizer": "short"},
    TRANSMITTER | CODED | {"nrzm": True, "interleave": 2, "randomizer": "short"},
    *slow([
        RECEIVER,
        RECEIVER | {"n": 255, "k": 247, "first_root": 124, "interleave": 2, "runtime_checks": 4},
        RECEIVER | {"n": 255, "k": 223},
        RECEIVER | {"flight": True},
        TRANSMITTER | {"asm": "55", "nrzm": True, "flight": True},
        RECEIVER | {"asm": "EB90", "nrzm": True, "keep_parity": True, "cells": 1, "flywheel_frames": 0},
        RECEIVER | {"asm": "034776C7272895B0", "n": 3, "k": 1, "interleave": 3, "check_frames": 3, "lock_errors": 6},
        RECEIVER | CODED | {"soft_bits": 1, "compact": True, "marker_errors": 0, "lock_errors": 0},
        RECEIVER | CODED | {"soft_bits": 6, "asm": "FAF320A55A", "n": 9, "k": 8, "flight": True, "tmr": False},
        RECEIVER | {"puncture": "5/6", "nrzm": True},
        RECEIVER | {"puncture": "2/3", "modulation": "oqpsk", "soft_bits": 3},
        RECEIVER | {"runtime_puncture": True, "runtime": True, "inner_code": "nasa-dsn"},
        RECEIVER | {"modulation": "qpsk", "nrzm": True},
        RECEIVER | {"modulation": "oqpsk", "embedded_asm": True},
        {"link": "dvb-s", "receiver": True, "runtime_puncture": True, "statistics": True},
        {"link": "voyager", "receiver": True},
        TWO_PASSES | {"puncture": "5/6", "nrzm": True},
        TWO_PASSES | {"n": 40, "k": 28, "interleave": 4, "runtime_checks": 6, "statistics": True, "registers": "apb"},
        TWO_PASSES | {"embedded_asm": True, "soft_bits": 2, "modulation": "oqpsk", "flight": True, "tmr": False},
        TRANSMITTER | {"puncture": "7/8"},
        TRANSMITTER | {"runtime_puncture": True, "runtime": True, "id_bits": 2},
        {"link": "dvb-s", "transmitter": True, "puncture": "2/3", "flight": True},
        {"link": "voyager", "transmitter": True},
    ]),
]  # fmt: skip


@pytest.mark.parametrize("options", CORES, ids=str)
def test_it_matches_its_model_cycle_by_cycle(options, tmp_path):
    check_core(options, tmp_path, words=500)


@pytest.mark.parametrize("language", LANGUAGES)
@pytest.mark.parametrize("options", [CORES[1], *slow([CORES[0], RECEIVER | {"flight": True}])], ids=str)
def test_it_passes_its_bench_and_its_equivalence_proof(options, language, rshw, tmp_path):
    ran = bench(core_from(options), Style(language), tmp_path)
    assert (ran.returncode, ran.stdout[:4]) == (0, "PASS"), ran.stdout + ran.stderr
    assert rshw("verify", "--equivalence", "--language", language, *flags(options)).status == 0


@pytest.mark.parametrize("options", [CORES[0], *slow([TWO_PASSES])], ids=str)
def test_it_takes_a_pair_every_clock_whatever_comes(options, rng):
    core = core_from(options)
    beats = to_beats(core, random_traffic(rng, core, 300).blocks)
    taken = CompiledSimulator(core, probed=True)(Run(beats, 0, len(beats) + 1)).taken
    assert taken.tolist() == list(range(1, len(beats) + 1))


@pytest.mark.parametrize("options", [CORES[1], TRANSMITTER | {"runtime_puncture": True}], ids=str)
def test_the_transmitter_leaves_no_gap(options, rng):
    core = core_from(options)
    beats = random_traffic(rng, core, 30).beats(core)
    trace = CompiledSimulator(core, probed=True)(Run(beats, 0, 20_000))
    assert trace.beats["last"].sum() == 30
    assert set(np.diff(trace.cycles)) == {1}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "said"),
    [
        ((r"(assign begins_frame =) accepted", r"\1 limit[0] & accepted"), "the node_sync output"),
        ((r"(assign margin = by_upper - by_lower)", r"\1 - 8'd1"), "the viterbi output"),
        ((r"(slip_detected +<= ending_d2)", r"\1 & ~slip"), "m_axis_t"),
        ((r"(assign rotated =)", r"\1 1'b0 &"), "m_axis_t"),
    ],
)  # fmt: skip
def test_verify_names_the_stage_that_errs(fault, said):
    core = core_from(CORES[0])
    simulator = CompiledSimulator(core, probed=True, exported=with_faults(export(core), fault))
    # Two of the faults show only in rare cases, and any change of the core's latency gives other random traffic.
    assert said in verify(core, simulator, 20_000, 1, fewest_runs=100).mismatch.what


@pytest.mark.slow
@pytest.mark.parametrize("options", [TRANSMITTER | CODED, RECEIVER | {"n": 6, "k": 4}], ids=str)
def test_triple_logic_lets_faults_through_only_at_the_output_voters(options):
    core = core_from(options | {"flight": True, "triple_logic": True})
    for kind in "upset", "stuck":
        campaign = run_mapped_campaign(core, kind, 1275, 1)
        assert campaign.escaped == 0 < campaign.reported


@pytest.mark.slow
def test_a_flight_receiver_masks_upsets_and_a_plain_one_does_not():
    options = RECEIVER | CODED | {"n": 6, "k": 4}
    plain = run_campaign(core_from(options), 3000, 1)
    assert {stage for stage, _, outcome in plain.counts if outcome != "masked"} >= {"Viterbi", "framing", "buffer"}
    assert plain.total("wrong") > 0
    double = run_campaign(core_from(options | {"flight": True, "tmr": False}), 1000, 1, double=True)
    assert double.total("wrong") == double.total("hung") == 0 < double.total("flagged")


@pytest.mark.slow
def test_a_flight_receiver_finds_frames_again_from_any_state():
    """About one state in 40 has the tracker wait for a frame that is not due."""
    core = core_from(RECEIVER | {"n": 14, "k": 8, "flight": True, "tmr": False})
    assert all(recoveries(core, CompiledSimulator(core), 600, 1))


def test_the_components_are_in_the_public_api():
    receiver = rshw.Receiver("ccsds", n=6, k=4, asm=b"\x1a\xcf\xfc\x1d", nrzm=True)
    transmitter = rshw.Transmitter(
        "ccsds", n=6, k=4, asm="1acffc1d", convolutional=True, flight=True, triple_logic=True
    )
    assert (len(receiver.i.payload.data), len(receiver.locked), len(transmitter.o.payload.data)) == (8, 1, 16)
    for core in receiver.core, transmitter.core:
        assert verify(core, InterpretedSimulator(core, probed=True), 10, 1).mismatch is None
    for kind, options, cause in (
        (rshw.Decoder, {"receiver": True}, "use rshw.Receiver"),
        (rshw.Receiver, {"transmitter": True}, "use rshw.Transmitter"),
        (rshw.Transmitter, {"transmitter": False}, "use rshw.Encoder"),
    ):
        with pytest.raises(RshwError, match=cause):
            kind(asm="1ACFFC1D", **options)


def test_the_rtl_engine_needs_no_compiler(monkeypatch, encode, decode, rng):
    monkeypatch.setattr(select, "find_compiler", lambda: None)
    options = SHORT | {"n": 6, "k": 4}
    messages = Frames(rng, options, 5).messages
    sent = encode(b"".join(messages), options, "--transmitter", "--engine", "rtl")
    ran, good = decode(sent, options, "--receiver", "--engine", "rtl")
    assert (ran.status, good, "far slower" in ran.err) == (0, messages, True)


@pytest.mark.parametrize("options", [CORES[0] | {"soft_bits": 3, "flywheel_frames": 5}, CORES[1]], ids=str)
def test_the_package_describes_it_and_makes_it_again(options):
    core = core_from(options)
    files = package(core)
    manifest, sheet = json.loads(files[f"rs_{core.kind}.json"]), files[f"rs_{core.kind}.md"]
    assert core_from({key: value for key, value in manifest["options"].items() if key in options_of(core)}) == core
    assert (manifest["format_version"], manifest["nominal_amplitude"]) == (2, 64)
    assert set(flags_of(core)) >= {f"--{core.kind}", "--asm 1ACFFC1D", "--nrzm"}
    assert not [flag for flag in flags_of(core) if re.match("--(encoder|name|lock-errors)", flag)]
    assert ("nominal amplitude is 64" in sheet) == ("cannot be told apart" in sheet) == core.receiver


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"receiver": True, "asm": None}, "--receiver needs --asm"),
        ({"transmitter": True, "asm": None}, "--transmitter needs --asm"),
        ({"convolutional": True, "asm": None}, "--convolutional needs --receiver or --transmitter"),
        ({"asm": "1ACFFC1D"}, "--asm needs --receiver or --transmitter"),
        ({"receiver": True, "asm": "1ACFFC1"}, "whole bytes in hex"),
        ({"receiver": True, "transmitter": True}, "cannot be combined with --transmitter: "),
        ({"receiver": True, "encoder": True}, "cannot be combined with --encoder: "),
        ({"receiver": True, "lanes": 2}, "--lanes cannot be combined with --receiver: "),
        ({"receiver": True, "erasures": True}, "--erasures cannot be combined with --receiver: "),
        ({"receiver": True, "cut_through": True}, "--cut-through cannot be combined with --receiver: "),
        ({"transmitter": True, "variable_length": True}, "--variable-length cannot be combined with --transmitter: "),
        ({"transmitter": True, "compact": True}, "--compact cannot be combined with --transmitter: "),
        ({"transmitter": True, "code": "kp4"}, "its symbols have 8 bits"),
        ({"transmitter": True, "soft_bits": 3}, "--soft-bits needs --receiver"),
        ({"receiver": True, "soft_bits": 3}, "--soft-bits needs --convolutional"),
        ({"receiver": True, "convolutional": True, "soft_bits": 7}, r"--soft-bits 7 is outside 1\.\.6"),
        ({"receiver": True, "marker_errors": 9}, r"--marker-errors 9 is outside 0\.\.8"),
        ({"receiver": True, "lock_errors": 2}, r"--lock-errors 2 is outside 3\.\.8"),
        ({"receiver": True, "check_frames": 0}, "--check-frames 0 is outside"),
        ({"receiver": True, "asm": "55"}, "2 to 8 bytes: noise"),
        ({"receiver": True, "asm": "EB90", "convolutional": True}, "4 to 8 bytes"),
        ({"receiver": True, "asm": "EB90", "n": 2, "k": 1}, "frames of at least 5 bytes"),
        ({"receiver": True, "name": "locked"}, "locked"),
        ({"receiver": True, "puncture": "4/5"}, "unknown puncture '4/5'"),
        ({"receiver": True, "puncture": "3/4", "convolutional": False}, "--puncture needs --convolutional"),
        ({"receiver": True, "asm": "EB90", "modulation": "qpsk"}, "an --asm of at least 4 bytes"),
        ({"receiver": True, "embedded_asm": True}, "needs a shortened code"),
        ({"receiver": True, "link": "dvb-s"}, "--transport-stream cannot be combined with --asm"),
        ({"receiver": True, "link": "dvb-s", "asm": None, "code": "ccsds"}, r"needs RS\(204,188\)"),
        ({"receiver": True, "link": "dvb-t"}, "unknown link 'dvb-t'"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_what_makes_no_sense_is_refused(options, cause):
    with pytest.raises(RshwError, match=cause):
        core_from({"asm": "1ACFFC1D"} | options)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"convolutional": True}], ids=["hard", "coded"])
def test_flush_beats_bring_a_frame_out_at_every_bit_offset(options, rng):
    sent = Frames(rng, SHORT | options, 1)
    channel, needed = sent.core.link.channel, flush_beats(sent.core)

    def frames_out(offset, beats_after):
        frame = [np.zeros(64 + offset, np.uint8), *sent.bits]
        frame_beats = -(-len(sent.levels(*frame)) // channel.per_beat)
        levels = sent.levels(*frame, noise(rng, 8 * needed + 8))[: (frame_beats + beats_after) * channel.per_beat]
        with RtlEngine(sent.core) as receiver:
            return [frame.data.astype(np.uint8).tobytes() for frame in receiver.decode([channel.beats_of(levels)])]

    assert [frames_out(offset, needed) for offset in range(8)] == 8 * [sent.messages]
    assert frames_out(0, 0) == []
