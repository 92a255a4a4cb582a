"""Padding, idle frames and the frame error control field, with values that owe nothing to the model."""

import json
from binascii import crc_hqx

import numpy as np
import pytest

from rshw.checks.faults.upsets import Injector
from rshw.checks.verify import simulate
from rshw.core.beats import from_beats, to_beats
from rshw.core.options import core_from
from rshw.core.timing import Stalls
from rshw.prediction.traffic import Traffic
from rshw.simulators.compiled import CompiledSimulator
from rshw.simulators.run import Run
from rshw.studies.damage import damaged_stream, faults_of
from tests.support import flags, on_engines
from tests.system.test_cores import CODE, ENCODER, LINK, RECEIVING, SENDING

IDLE_DATA = bytes.fromhex("FFFFFFFF6DB6D861451F11F1")


def sent_data(core, beats, cycles, **more):
    """The data of each frame from a transmitter with no coding but its marker, and the trace."""
    trace = CompiledSimulator(core, probed=True)(Run(beats, 0, cycles, **more))
    return [bytes(frame[4 : 4 + core.input_length].tolist()) for frame in from_beats(trace.beats)], trace


def with_crc(data):
    return data + crc_hqx(data, 0xFFFF).to_bytes(2)


def test_tm_frames_have_one_master_count_and_idle_data_that_runs_on(rng):
    core = core_from(SENDING)
    messages = [rng.integers(0, 256, length, np.uint16) for length in (12, 7, 13, 10)]
    frames, trace = sent_data(core, to_beats(core, messages), 9000, stalls=Stalls(b"\1" + bytes(20)))
    assert set(np.diff(trace.cycles)) == {1}
    assert [frame[2] for frame in frames] == [count % 256 for count in range(len(frames))]
    assert all(frame == with_crc(frame[:-2]) for frame in frames)
    idle = [frame for frame in frames if frame[:2] + frame[4:6] == bytes.fromhex("000E1FFE")]
    assert len(idle) > 300
    assert [frame[3] for frame in idle] == [count % 256 for count in range(len(idle))]
    assert b"".join(frame[6:8] for frame in idle).startswith(IDLE_DATA)
    # Twelve bytes are ten with padding. Seven and thirteen are wrong.
    data = [frame[:2] + frame[3:8] for frame in frames if frame not in idle]
    assert data == [bytes([*message[:2], *message[3:8]]) for message in messages[::3]]
    assert len(trace.status.high("length_error")) == 2


@pytest.mark.parametrize(
    ("protocol", "spacecraft", "headers"),
    [
        pytest.param(*case, marks=pytest.mark.slow)
        for case in (("aos", 0xAB, ["6AFF00000000", "6AFF00000100"]), ("tm", 0x2AB, ["2ABE00001FFE", "2ABE01011FFE"]))
    ],
)
def test_the_headers_have_the_spacecrafts_identifier(protocol, spacecraft, headers):
    core = core_from(LINK | {"transmitter": True, "idle_frames": protocol, "spacecraft_id": spacecraft})
    frames, _ = sent_data(core, to_beats(core, [np.zeros(1, np.uint16)]), 100)
    assert [frame[:6].hex().upper() for frame in frames[:2]] == headers
    assert b"".join(frame[6:] for frame in frames[:3]) == IDLE_DATA


@pytest.mark.slow
@pytest.mark.parametrize("options", [ENCODER | {"data_bytes": 4}, SENDING], ids=str)
def test_padding_is_dropped_however_a_dma_ends_its_transfer(options, rng):
    core, message = core_from(options), rng.integers(0, 256, 12, np.uint16)
    unmarked, marked, closed = to_beats(core, [message]), to_beats(core, [message[:10]]), to_beats(core, [message, [0]])
    closed["last"][2], closed["keep"][3] = 0, 0
    trace = CompiledSimulator(core)(Run(np.concatenate([unmarked, marked, closed]), 0, 300))
    start = 4 if core.transmitter else 0
    assert sum(frame[start + 3 : start + 8].tolist() == message[3:8].tolist() for frame in from_beats(trace.beats)) == 3
    assert {len(frame) for frame in from_beats(trace.beats)} == {start + 14}
    assert not len(trace.status.high("length_error"))


@pytest.mark.slow
def test_a_double_upset_in_the_transmitters_buffer_spoils_the_field():
    core = core_from(SENDING | {"flight": True, "tmr": False, "registers": None, "reset": "sync"})
    injector, simulator = Injector(core), CompiledSimulator(core)
    assert injector.campaign(200, 1, double=True).harmful(core) == 0
    # With no reset the buffer may hold frames of random words, most of which have double errors.
    checked = 0
    for seed in range(30):
        trace = simulator(Run(to_beats(core, [np.zeros(1, np.uint16)]), 0, 200, seed=seed, unreset=True))
        frames = [bytes(frame[4:14].tolist()) for frame in from_beats(trace.beats)[1:] if len(frame) == 18]
        checked += any(frame != with_crc(frame[:-2]) and frame[-2] == with_crc(frame[:-2])[-2] for frame in frames)
    assert checked > 3


@pytest.mark.parametrize(("options", "engine"), on_engines([CODE, LINK | {"nrzm": True}], 0), ids=str)
def test_files_carry_the_field_and_a_wrong_one_fails_every_codeword(options, engine, encode, decode, tmp_path, rng):
    options, messages = options | {"interleave": 2}, [rng.bytes(20) for _ in range(4)]
    good = [with_crc(message[:-2]) for message in messages]
    ends = ({"transmitter": True}, {"receiver": True}) if "asm" in options and engine == "rtl" else ({}, {})
    sent = encode(b"".join(messages), options | ends[0], "--fecf", "--engine", engine)
    assert sent == encode(b"".join(good), options)

    one_wrong = encode(b"".join([*good[:2], messages[2], good[3]]), options)
    ran, frames = decode(one_wrong, options | ends[1], "--fecf", "--engine", engine)
    assert (ran.status, frames) == (1, [*good[:2], good[3]])
    assert "1 block decoded, but failed because the frame error control field is wrong" in ran.err
    assert json.loads((tmp_path / "report").read_text())["codewords"] == [0, 0, 0, 0, -1, -1, 0, 0]
    assert (tmp_path / "out").read_bytes()[40:60] == messages[2]


def test_a_link_with_no_field_is_not_blamed_on_other_options(encode, decode, rng):
    ran, frames = decode(encode(rng.bytes(200), LINK), LINK, "--fecf")
    assert not frames
    assert "20 blocks decoded, but failed because" in ran.err
    assert "no other" not in ran.err


@pytest.mark.slow
def test_a_link_that_is_searched_for_keeps_the_check(encode, decode, rng):
    link, good = {"code": "ccsds", "asm": "1ACFFC1D"}, [with_crc(bytes(100) + rng.bytes(121)) for _ in range(8)]
    sent = encode(b"".join([*good, bytes(100) + rng.bytes(123)]), link)
    assert decode(sent, {}, "--auto", "--fecf")[1] == good


def test_a_file_has_no_idle_frames_but_its_decoder_takes_the_transmitters_options(refused, encode, decode, tmp_path):
    def without(left_out):
        return {key: value for key, value in SENDING.items() if key != left_out}

    assert "a file has none" in refused("encode", __file__, "-o", tmp_path / "out", *flags(SENDING))
    assert "--data-bytes takes" in refused("encode", __file__, "-o", tmp_path / "out", "--data-bytes", 3)
    sent = encode(bytes(20), without("idle_frames"))
    assert decode(sent, without("transmitter"))[1] == [with_crc(bytes(8))] * 2


@pytest.mark.slow
def test_a_wide_receiver_gives_no_wrong_frame_from_a_damaged_stream(rng):
    """The streams have one link, so one core serves."""
    channel, simulator = "with the FECF", None
    for kind in (kind for kind in faults_of(channel) if kind != "long noise"):
        stream = damaged_stream(kind, 1, channel)
        core = core_from(stream.layout.options | {"receiver": True, "data_bytes": 4, "registers": "apb"})
        simulator = simulator or CompiledSimulator(core)
        beats = np.pad(np.frombuffer(stream.data, np.uint8), (0, 1200)).astype(np.uint16)
        _, trace, mismatch = simulate(core, simulator, Traffic([beats]), Stalls(), rng)
        frames = zip(from_beats(trace.beats), from_beats(trace.beats, "user"), strict=True)
        good = [frame.tolist() for frame, statuses in frames if not (statuses & 1).all()]
        assert mismatch is None
        assert good
        assert all(frame in stream.messages.tolist() for frame in good)


def test_a_wide_block_has_one_status_on_every_beat(rng):
    core = core_from(RECEIVING)
    message = np.frombuffer(with_crc(rng.bytes(18)), np.uint8).astype(np.uint16)
    (block,) = core_from(CODE | {"interleave": 2, "encoder": True}).link.encoder()([message])
    mended, lost = block.copy(), block.copy()
    mended[[0, 1, 3]] ^= 1
    lost[[21, 23, 25]] ^= np.array([1, 2, 4], np.uint16)  # only parity symbols, so the field is right
    beats = CompiledSimulator(core, probed=True)(Run(to_beats(core, [mended, lost]), 0, 600)).beats
    assert beats["user"][:, 0].tolist() == [3 << 1] * 5 + [1] * 5
    assert [frame.tolist() for frame in from_beats(beats)] == [message.tolist()] * 2
