"""The host code against boards whose format is set at run time, and against one that 0.1.0 built."""

import json
import os
import pty
import threading
import tty
from pathlib import Path

import numpy as np
import pytest

from rshw import RshwError
from rshw.core.options import core_from
from rshw.engines.select import open_engine
from rshw.model.rs.blocks import encode_blocks
from sim.board import Board, board_program
from sim.test_board import decodes_as_the_model
from tests.link.streams import Frames
from tests.support import flags, small

BUILT = {"code": "ccsds", "n": 24, "k": 16, "first_root": 124, "interleave": 3, "runtime_checks": 4}
OTHER = {"code": "ccsds", "n": 13, "k": 9, "first_root": 126, "basis": "conventional", "randomizer": "long"}


@pytest.mark.slow
def test_the_host_sets_the_format_from_its_own_options(rng):
    with Board(board_program(core_from(BUILT))) as board:
        assert board.leds == "passed"
        for options in BUILT, OTHER | {"interleave": 2}, OTHER | {"variable_length": True}:
            block_format = core_from(options).block_format
            assert decodes_as_the_model(board, options | {"runtime_checks": None})
            messages = list(rng.integers(0, 256, (2, block_format.data_length), np.uint16))
            with open_engine(f"serial:{board.port}", options | {"runtime_checks": 8, "encoder": True}) as engine:
                assert np.array_equal(engine.encode(messages), encode_blocks(block_format, messages))
        for change, cause in (
            ({"k": 7}, r"takes n up to 24 with 8 or 4 parity symbols, at depths up to 3: not RS\(13,7\)"),
            ({"interleave": 4}, "at depth 4"),
            ({"first_root": 124}, "first-root 126, not 124"),
        ):
            with pytest.raises(RshwError, match=cause):
                open_engine(f"serial:{board.port}", OTHER | change)


@pytest.mark.slow
def test_a_receiver_takes_the_hosts_format_too(rshw, tmp_path, rng):
    marker = {"asm": "1ACFFC1D"}
    options, messages = OTHER | marker, Frames(rng, OTHER | marker, 5).messages
    (tmp_path / "data").write_bytes(b"".join(messages))
    with Board(board_program(core_from(BUILT | marker | {"receiver": True}))) as board:
        engine = "--engine", f"serial:{board.port}", *flags(options)
        assert rshw("encode", tmp_path / "data", "-o", tmp_path / "sent", "--transmitter", *engine).status == 0
        assert rshw("decode", tmp_path / "sent", "-o", tmp_path / "out", "--receiver", *engine).status == 0
    assert rshw("decode", tmp_path / "sent", "-o", tmp_path / "by the model", *flags(options)).status == 0
    assert (tmp_path / "out").read_bytes() == (tmp_path / "by the model").read_bytes() == b"".join(messages)


def test_a_board_that_0_1_0_built_still_works():
    """The file has what 0.1.0's host and simulated board said to each other."""
    replies = json.loads(Path(__file__).with_name("board_0_1_0.json").read_text())
    master, slave = pty.openpty()
    tty.setraw(slave)

    def answer():
        for _ in replies:
            request = b""
            while not request.endswith(b"\x80"):
                request += os.read(master, 1)
            os.write(master, bytes.fromhex(replies[request.hex()]))

    threading.Thread(target=answer, daemon=True).start()
    message = np.arange(9, dtype=np.uint16)
    with open_engine(f"serial:{os.ttyname(slave)}", small()) as engine:
        (word,) = engine.encode([message])
        word[3] ^= 7
        ((data, counts),) = engine.decode([word])
    assert (data.tolist(), counts) == (message.tolist(), (1,))
    os.close(master)
    os.close(slave)
