"""The real host code, over a pseudo-terminal, against the simulated board design."""

import os
import pty

import numpy as np
import pytest

from rshw import RshwError
from rshw.core.beats import from_beats
from rshw.core.options import core_from
from rshw.engines import port
from rshw.engines.select import open_engine
from rshw.flow.export import export
from rshw.model.rs.blocks import decode_blocks, encode_blocks
from rshw.prediction.expected import expected_output
from rshw.prediction.traffic import random_traffic
from sim.board import Board, board_program
from tests.support import flags, planted, slow, small

SMALL = core_from(small())


@pytest.fixture(scope="module")
def program():
    return board_program(SMALL)


def decodes_as_the_model(board, options, blocks=12):
    core = core_from(options)
    traffic = random_traffic(np.random.default_rng(5), core, blocks)
    with open_engine(f"serial:{board.port}", options) as engine:
        results = engine.decode(traffic.blocks, traffic.erased)
    data = from_beats(expected_output(core, traffic))
    counts = [result.counts for result in decode_blocks(core.block_format, traffic.blocks, traffic.erased)]
    return [(r.data.tolist(), r.counts) for r in results] == [
        (d.tolist(), c) for d, c in zip(data, counts, strict=True)
    ]


@pytest.mark.parametrize(
    "options",
    [
        {},
        *slow(
            [
                {
                    "code": "ccsds",
                    "n": 40,
                    "k": 34,
                    "lanes": 4,
                    "interleave": 3,
                    "randomizer": "short",
                    "erasures": True,
                },
                {"n": 20, "k": 15, "symbol_bits": 10, "lanes": 2, "variable_length": True, "keep_parity": True},
                small(cut_through=True, flight=True, cells=1),
                small(compact=True),
            ]
        ),
    ],
    ids=str,
)
def test_self_test_decoding_and_encoding(options, rng):
    core = core_from(options)
    with Board(board_program(core)) as board:
        assert board.leds == "passed"
        assert decodes_as_the_model(board, options)
        messages = list(rng.integers(0, core.code.field.size, (2, core.block_format.data_length), np.uint16))
        with open_engine(f"serial:{board.port}", options) as engine:
            assert np.array_equal(engine.encode(messages), encode_blocks(core.block_format, messages))


def test_the_command_line(program, rshw, tmp_path):
    word = bytearray(SMALL.code.encode(range(9)))
    word[3] ^= 7
    (tmp_path / "in").write_bytes(word)
    with Board(program) as board:
        ran = rshw(
            "decode", tmp_path / "in", "-o", tmp_path / "out", "--engine", f"serial:{board.port}", *flags(small())
        )
    assert (ran.status, (tmp_path / "out").read_bytes()) == (0, bytes(range(9)))
    assert "1 corrected" in ran.err


@pytest.mark.parametrize("direction", ["lose_in", "lose_out"])
def test_any_lost_byte_is_recovered_from(program, direction, monkeypatch):
    monkeypatch.setattr(port, "TIMEOUT", 0.3)
    # A frame is at most 39 bytes, so each loss is in another one, at ever different places.
    with Board(program, **{direction: {0, *range(71, 2000, 103)}}) as board:
        assert decodes_as_the_model(board, small(), blocks=60)
        assert board.lost >= 19


def test_a_board_with_another_code_says_so(program):
    with Board(program) as board:
        with pytest.raises(RshwError, match=r"another code or link, RS\(15,9\): k 9, not 11"):
            open_engine(f"serial:{board.port}", small(k=11))
        with pytest.raises(RshwError, match="erasures 0, not 1"):
            open_engine(f"serial:{board.port}", small(erasures=True))


@pytest.mark.parametrize(
    "fault",
    [(r"(assign error_value = \w+);", r"\1 & 4'h7;"), (r"(may_commit +<= .*granted);", r"\1 & waiting;")],
    ids=["wrong values", "too slow"],
)
def test_a_broken_core_fails_its_self_test(fault):
    with Board(board_program(SMALL, planted(export(SMALL).text, *fault))) as board:
        assert board.leds == "failed"
        with pytest.raises(RshwError, match="failed its self-test"):
            open_engine(f"serial:{board.port}", small())


def test_a_silent_port_times_out(monkeypatch, tmp_path):
    monkeypatch.setattr(port, "TIMEOUT", 0.05)
    ends = pty.openpty()
    with pytest.raises(RshwError, match="timed out"):
        open_engine(f"serial:{os.ttyname(ends[1])}", {})
    for end in ends:
        os.close(end)
    with pytest.raises(RshwError, match="cannot open the serial port"):
        open_engine(f"serial:{tmp_path}/none", {})
