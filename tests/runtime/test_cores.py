# amaranth: UnusedElaboratable=no
"""Cores whose format is set at run time."""

import json
from itertools import product

import numpy as np
import pytest

import rshw
from rshw import RshwError
from rshw.checks.faults.upsets import run_campaign
from rshw.checks.steady_state import recoveries
from rshw.checks.verify import verify
from rshw.core.beats import from_beats
from rshw.core.options import core_from, flags_of
from rshw.core.ports import port_names, ports_of
from rshw.core.style import LANGUAGES, Style
from rshw.core.timing import Stalls, plan_of
from rshw.flow.export import export
from rshw.flow.package import package
from rshw.model.rs.blocks import encode_blocks
from rshw.model.rs.formats import Settings
from rshw.prediction.channel_traffic import noiseless_stream
from rshw.prediction.expected import predict
from rshw.prediction.traffic import Traffic
from rshw.simulators.compiled import CompiledSimulator
from rshw.simulators.interpreted import InterpretedSimulator
from rshw.simulators.run import Run
from tests.support import bench, check_core, flags, slow, small, with_faults

#: A short code whose roots are symmetric, as those of CCSDS are.
SHORT = {"code": "ccsds", "n": 24, "k": 16, "first_root": 124}
DECODER = SHORT | {"interleave": 3, "runtime_checks": "4,2"}
ENCODER = DECODER | {"encoder": True, "id_bits": 3}
RECEIVER = SHORT | {"interleave": 2, "runtime_checks": 4, "asm": "1ACFFC1D", "receiver": True}
CODED = RECEIVER | {"convolutional": True, "nrzm": True, "statistics": True}
HARDENED = small(interleave=2, runtime_checks=3, erasures=True, flight=True, statistics=True, id_bits=2)
CORES = [
    DECODER,
    ENCODER,
    *slow([
        RECEIVER,
        CODED,
        HARDENED,
        SHORT | {"runtime": True, "asm": "1ACFFC1D", "transmitter": True, "convolutional": True, "id_bits": 2},
        SHORT | {"runtime_checks": 6, "erasures": True, "keep_parity": True, "basis": "conventional", "cells": 18},
        {"n": 3, "k": 1, "symbol_bits": 3, "runtime_checks": 1, "interleave": 2, "cells": 4},
    ]),
]  # fmt: skip


@pytest.mark.parametrize("options", CORES, ids=str)
def test_a_runtime_core_matches_its_model_cycle_by_cycle(options, tmp_path):
    check_core(options, tmp_path, words=800)


@pytest.mark.slow
@pytest.mark.parametrize("language", LANGUAGES)
@pytest.mark.parametrize("options", [ENCODER, HARDENED, RECEIVER], ids=str)
def test_a_runtime_core_passes_its_bench_and_its_equivalence_proof(options, language, rshw, tmp_path):
    ran = bench(core_from(options), Style(language), tmp_path)
    assert (ran.returncode, ran.stdout[:4]) == (0, "PASS"), ran.stdout + ran.stderr
    if options != RECEIVER:
        assert rshw("verify", "--equivalence", "--language", language, *flags(options)).status == 0


def encoded(rng, core, settings):
    """A random message for each of the settings, and the encoded blocks."""
    block_formats = [core.formats.format_for(each) for each in settings]
    messages = [
        rng.integers(0, core.code.field.size, block_format.data_length, np.uint16) for block_format in block_formats
    ]
    return messages, [
        encode_blocks(block_format, [message])[0] for block_format, message in zip(block_formats, messages, strict=True)
    ]


def test_blocks_of_one_format_have_no_gap_unless_they_are_short():
    """This runs on the timing model, which `verify` compares with the hardware."""
    core = core_from({"code": "ccsds", "interleave": 8, "runtime_checks": 16})
    for n, parity, depth in product((222, 223, 255), (16, 32), (1, 2, 8)):
        traffic = Traffic([np.zeros(n * depth, np.uint16)] * 12, settings=[Settings(n, parity, depth, 0, 0)] * 12)
        assert (set(np.diff(predict(core, traffic, Stalls()).ins)) == {1}) == (
            n >= plan_of(core.decoder).array.cycles == 223
        )


def test_no_setting_hangs_the_decoder_or_corrupts_the_next_block(rng):
    """Every value of `cfg_n`, `cfg_checks` and `cfg_interleave`, with `tlast` tied low."""
    core = core_from(DECODER)
    every = [Settings(*each, 1, 2) for each in product(*(range(1 << bits) for bits in core.formats.widths[:3]))]
    settings = [every[at] for at in rng.permutation(len(every))]
    messages, blocks = encoded(rng, core, settings)
    beats = Traffic(blocks, settings=settings).beats(core)
    beats["last"] = 0
    seen = CompiledSimulator(core, probed=True)(Run(beats, sum(map(len, messages)), 3 * len(beats))).beats
    fits = [parity in (2, 4, 8) and parity < n <= 24 and 1 <= depth <= 3 for n, parity, depth, *_ in settings]
    assert [set(users) for users in from_beats(seen, "user")] == [{int(not each)} for each in fits]
    assert np.array_equal(seen["data"].ravel(), np.concatenate(messages))


@pytest.mark.slow
@pytest.mark.parametrize("options", [RECEIVER, CODED], ids=str)
def test_a_receiver_follows_a_new_format_with_every_frame(options, rng):
    core = core_from(options)
    settings = [
        Settings(int(rng.integers(12, 25)), 4 << at % 2, 1 + at // 2 % 2, at % 3 % 2, at % 4) for at in range(40)
    ]
    messages, blocks = encoded(rng, core, settings)
    beats = Traffic(noiseless_stream(core, blocks, settings), settings=settings).beats(core)
    seen = CompiledSimulator(core, probed=True)(Run(beats, sum(map(len, messages)), 3 * len(beats))).beats
    assert not seen["user"].any()
    assert [each.tolist() for each in from_beats(seen)] == [each.tolist() for each in messages]


@pytest.mark.parametrize("replacement", ["1'b0;", "counter_bad_settings;"])
def test_verify_holds_cfg_error_to_one_pulse(replacement):
    core = core_from(ENCODER)
    broken = with_faults(export(core), (r"(bad_settings +<=) counter_bad_settings.*", rf"\1 {replacement}"))
    assert "cfg_error" in verify(core, CompiledSimulator(core, probed=True, exported=broken), 800, 1).mismatch.what


@pytest.mark.slow
def test_a_flight_core_masks_upsets_and_recovers_from_any_state():
    core = core_from(HARDENED | {"tmr": False})
    double = run_campaign(core, 1000, 1, double=True)
    assert double.total("wrong") == double.total("hung") == 0 < double.total("flagged")
    assert all(recoveries(core, CompiledSimulator(core_from(HARDENED), probed=True), 100, 1))


def test_the_components_take_the_options():
    options = {"n": 7, "k": 3, "symbol_bits": 3, "interleave": 2, "runtime_checks": (2,), "id_bits": 2}
    decoder, encoder = rshw.Decoder(statistics=True, **options), rshw.Encoder(**options)
    assert (len(decoder.i.payload.cfg.n), len(decoder.o.payload.bits_set), len(encoder.cfg_error)) == (3, 3, 1)
    assert (rshw.Encoder.latency, rshw.Encoder().latency, encoder.latency) == (1, 1, 8)
    for core in decoder.core, encoder.core:
        assert verify(core, InterpretedSimulator(core, probed=True), 30, 1).mismatch is None


def test_a_core_has_only_the_ports_that_apply_to_its_field():
    def added(**options):
        usual = port_names(core_from({}))
        return {pin.name: pin.width for pin in ports_of(core_from(options)) if pin.name not in usual}

    sizes = {"cfg_n": 8, "cfg_checks": 6, "cfg_interleave": 1}
    assert added(runtime=True) == sizes | {"cfg_randomizer": 2}
    assert added(code="ccsds", runtime=True, encoder=True) == sizes | {
        "cfg_dual_basis": 1,
        "cfg_randomizer": 2,
        "cfg_error": 1,
    }
    assert added(code="kp4", runtime=True) == {"cfg_n": 10, "cfg_checks": 5, "cfg_interleave": 1}
    assert added(statistics=True, id_bits=4) == {
        "s_axis_tid": 4,
        "m_axis_tid": 4,
        "error_value": 8,
        "bits_set": 8,
        "bits_cleared": 8,
    }


def test_the_package_describes_the_core_and_regenerates_it(rshw, tmp_path):
    core = core_from(DECODER)
    files = package(core)
    (tmp_path / "manifest").write_text(files["rs_decoder.json"])
    assert rshw("verilog", "--config", tmp_path / "manifest", "-o", tmp_path).status == 0
    assert (tmp_path / "rs_decoder.v").read_text() == files["rs_decoder.v"]
    assert json.loads(files["rs_decoder.json"])["options"]["runtime_checks"] == [4, 2]
    assert "--runtime-checks 4,2" in flags_of(core)  # which implies --runtime
    assert flags_of(core_from({"runtime": True})) == ["--runtime"]
    assert "| 4 | 126 | 5 to 24 |" in files["rs_decoder.md"]


@pytest.mark.slow
def test_the_rtl_engine_sets_the_ports(rshw, tmp_path, rng):
    (tmp_path / "data").write_bytes(data := rng.bytes(480))
    encoder = [*flags(ENCODER)[:-3], "--id-bits", 3, "--engine", "rtl"]
    assert rshw("encode", tmp_path / "data", "-o", tmp_path / "sent", *encoder).status == 0
    for engine in "model", "rtl":
        ran = rshw("decode", tmp_path / "sent", "-o", tmp_path / "out", *flags(DECODER), "--engine", engine)
        assert (ran.status, (tmp_path / "out").read_bytes()) == (0, data)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"lanes": 2}, "--lanes cannot be combined with --runtime: "),
        ({"variable_length": True}, "--variable-length cannot be combined with --runtime: "),
        ({"cut_through": True}, "--cut-through cannot be combined with --runtime: "),
        ({"compact": True}, "--compact cannot be combined with --runtime: "),
        ({"runtime": False, "runtime_checks": 16}, "--runtime-checks needs --runtime"),
        ({"runtime_checks": 0}, r"--runtime-checks 0 is outside 1\.\.32"),
        ({"code": "ccsds-e8", "runtime_checks": 32}, "build for the most parity symbols"),
        ({"code": "ccsds", "runtime_checks": 15}, "is odd"),
        ({"runtime_checks": "16;8"}, "must be a list of whole numbers"),
        ({"runtime_checks": [True]}, "must be a list of whole numbers"),
        ({"name": "cfg_n"}, "taken by a port"),
        ({"id_bits": 17}, r"--id-bits 17 is outside 0\.\.16"),
        ({"id_bits": 2, "receiver": True, "asm": "1ACFFC1D"}, "--id-bits cannot be combined with --receiver: "),
        ({"statistics": True, "encoder": True}, "--statistics cannot be combined with --encoder: "),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_invalid_options_are_refused(options, cause):
    with pytest.raises(RshwError, match=cause):
        core_from({"runtime": True} | options)
