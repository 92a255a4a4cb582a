"""`--serial`: one channel symbol a beat."""

from itertools import product

import numpy as np
import pytest

from rshw.checks.steady_state import recoveries
from rshw.checks.verify import verify
from rshw.core.beats import from_beats, to_beats
from rshw.core.options import core_from
from rshw.core.timing import Stalls
from rshw.hdl.timing import block_periods, flush_beats, latency
from rshw.model.link.puncturing import RATES
from rshw.prediction.expected import predict
from rshw.prediction.traffic import random_traffic
from rshw.simulators.compiled import CompiledSimulator
from rshw.simulators.interpreted import InterpretedSimulator
from rshw.simulators.run import Run
from tests.link.streams import f32
from tests.support import check_core, partly_slow, slow

LINK = {"code": "ccsds", "n": 24, "k": 16, "asm": "1ACFFC1D"}
TRANSMITTER, RECEIVER = (LINK | {kind: True, "serial": True} for kind in ("transmitter", "receiver"))
CODINGS = [{}, {"convolutional": True}, {"puncture": "3/4", "nrzm": True}]


@pytest.mark.parametrize(
    "options", slow(end | coding for coding in CODINGS for end in (TRANSMITTER, RECEIVER)), ids=str
)
def test_it_matches_the_model(options, tmp_path):
    check_core(options, tmp_path, words=100)


@pytest.mark.parametrize(("rate", "n"), list(product(RATES, range(20, 27))))
def test_a_punctured_receivers_figures_are_those_of_its_timing_model(rate, n, rng):
    core = core_from(RECEIVER | {"puncture": rate, "n": n})
    ins, outs, *_ = predict(core, random_traffic(rng, core, 9, full=True), Stalls())
    assert outs[0] - ins[0] == latency(core)
    assert set(np.diff(outs[::16])) == block_periods(core)


@pytest.mark.parametrize("coding", partly_slow(CODINGS, 1), ids=str)
@pytest.mark.parametrize("enable", [b"\1", b"\1\0\0"], ids=["every cycle", "every third cycle"])
def test_a_transmitter_gives_a_files_bits_at_every_clock_enable(coding, enable, encode, rng):
    core, messages = core_from(TRANSMITTER | coding), rng.integers(0, 256, (6, 16), np.uint16)
    wanted = list(encode(messages.astype(np.uint8).tobytes(), LINK | coding, "--format", "bits"))
    trace = CompiledSimulator(core)(Run(to_beats(core, list(messages)), 0, 9000, stalls=Stalls(accept=enable)))
    assert trace.beats["data"].ravel().tolist() == wanted
    assert set(np.diff(trace.cycles)) == {len(enable)}


@pytest.mark.parametrize("coding", partly_slow(CODINGS[:2], 1), ids=str)
def test_a_receiver_takes_a_files_symbols_from_any_offset_and_flushes_as_promised(coding, encode, rng):
    core, messages = core_from(RECEIVER | coding), rng.integers(0, 256, (3, 16), np.uint16)
    sent = encode(messages.astype(np.uint8).tobytes(), LINK | coding, "--format", "s8" if coding else "bits")
    simulator = CompiledSimulator(core)
    for offset in range(8):
        symbols = np.pad(np.frombuffer(sent, np.uint8), (offset, flush_beats(core))).astype(np.uint16)
        trace = simulator(Run(to_beats(core, [symbols]), 0, 9000))
        assert np.array_equal(from_beats(trace.beats), messages)
        assert not (trace.beats["user"] & 1).any()
        assert set(np.diff(trace.taken)) == {1}


@pytest.mark.parametrize("coding", partly_slow(CODINGS, 1), ids=str)
def test_files_go_through_the_rtl(coding, encode, decode, rng):
    messages, options = [rng.bytes(16) for _ in range(4)], LINK | coding
    sent = encode(b"".join(messages), TRANSMITTER | coding, "--format", "s8", "--engine", "rtl")
    assert sent == encode(b"".join(messages), options, "--format", "s8")
    levels = f32(np.frombuffer(sent, np.int8) / 64)
    assert decode(levels, RECEIVER | coding, "--format", "f32", "--engine", "rtl")[1] == messages


@pytest.mark.parametrize("options", slow([TRANSMITTER | {"nrzm": True}, TRANSMITTER | CODINGS[2], RECEIVER]), ids=str)
def test_a_flight_core_recovers_from_any_state(options):
    core = core_from(options | {"flight": True})
    assert list(recoveries(core, CompiledSimulator(core), 12, 1)) == [True] * 12


@pytest.mark.parametrize("options", partly_slow([TRANSMITTER, RECEIVER], 1), ids=str)
def test_amaranths_simulator_agrees(options):
    core = core_from(options)
    assert verify(core, InterpretedSimulator(core, probed=True), 3, 1, fewest_runs=1).mismatch is None
