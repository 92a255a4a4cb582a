"""The host code against the simulated board design of a receiver."""

import numpy as np
import pytest

from rshw import RshwError
from rshw.core.options import core_from, encoder_options
from rshw.engines import port
from rshw.engines.select import open_engine
from rshw.files.receiving import FileReceiver
from rshw.flow.export import export
from rshw.prediction.traffic import random_traffic
from sim.board import Board, board_program
from tests.support import flags, planted

HARD = {"code": "ccsds", "n": 24, "k": 16, "asm": "1ACFFC1D", "receiver": True, "nrzm": True}
CODED = HARD | {"n": 40, "k": 8, "convolutional": True, "interleave": 2, "randomizer": "short"}


def does_as_the_model(board, options, rng):
    receiver, transmitter = core_from(options), core_from(encoder_options(options) | {"transmitter": True})
    stream, messages = (random_traffic(rng, core, 6).blocks for core in (receiver, transmitter))
    results = []
    for name in "model", f"serial:{board.port}":
        with open_engine(name, receiver.options) as engine:
            receiving = FileReceiver(engine, receiver.block_format)
            frames = [frame for piece in stream for frame in receiving.receive(piece)] + receiving.flush()
        with open_engine(name, transmitter.options) as engine:
            sent = engine.encode(messages)
        results.append(([(data.tolist(), counts) for data, counts in frames], np.concatenate(sent).tolist()))
    return results[0] == results[1] and len(frames) > 3


@pytest.mark.slow
@pytest.mark.parametrize("options", [HARD, CODED, CODED | {"passes": 2}], ids=str)
def test_self_test_receiving_and_transmitting(options, rng):
    with Board(board_program(core_from(options))) as board:
        assert board.leds == "passed"
        assert does_as_the_model(board, options, rng)
        if "passes" in options:
            with pytest.raises(RshwError, match="passes 2, not 1"):
                open_engine(f"serial:{board.port}", CODED)


@pytest.mark.parametrize("direction", ["lose_in", "lose_out"])
def test_a_repeated_request_reaches_the_cores_once(direction, monkeypatch, rng):
    monkeypatch.setattr(port, "TIMEOUT", 0.3)
    with Board(board_program(core_from(HARD)), **{direction: set(range(150, 3000, 211))}) as board:
        assert does_as_the_model(board, HARD, rng)
        assert board.lost >= 3


def test_a_board_with_another_link_says_so():
    with Board(board_program(core_from(HARD))) as board:
        with pytest.raises(RshwError, match="nrzm 1, not 0; asm byte 3 0x1d, not 0x1e"):
            open_engine(f"serial:{board.port}", HARD | {"nrzm": False, "asm": "1ACFFC1E"})
        with pytest.raises(RshwError, match="holds a receiver"):
            open_engine(f"serial:{board.port}", {})


@pytest.mark.slow
def test_a_receiver_that_cannot_find_node_synchronization_fails_its_self_test():
    core = core_from(CODED)
    never_straddles = planted(export(core).text, r"(assign leading =) [^;]*straddles \?", r"\1 1'b0 ?")
    with Board(board_program(core, never_straddles)) as board:
        assert board.leds == "failed"


@pytest.mark.slow
def test_the_bitstream_meets_timing(rshw, tmp_path):
    ran = rshw("build", "--board", "ulx3s-25f", "-o", tmp_path, *flags(HARD))
    assert (ran.status, "timing met" in ran.out, (tmp_path / "rs_receiver.bit").stat().st_size > 0) == (0, True, True)
