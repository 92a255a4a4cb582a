import os

import pytest

from tests.support import flags

TINY = flags({"n": 7, "k": 5, "symbol_bits": 3})
OWN = """
from amaranth.build import Clock, Pins, Resource
from amaranth.vendor import LatticeICE40Platform
from amaranth_boards.resources import LEDResources

class Mine(LatticeICE40Platform):
    device, package, default_clk = "iCE40HX8K", "CT256", "clk"
    resources = [Resource("clk", 0, Pins("J3", dir="i"), Clock(400e6)), *LEDResources(pins="B5")]
    connectors = []
"""


@pytest.mark.parametrize(
    ("board", "name", "mark"),
    [("ulx3s-25f", "rs_decoder.bit", b"LFE5U-25F"), ("tang-nano-9k", "rs_decoder.fs", b"1010010111000011")],
)
def test_a_real_bitstream(board, name, mark, rshw, tmp_path):
    ran = rshw("build", "--board", board, "-o", tmp_path, *TINY)
    assert (ran.status, "timing met" in ran.out) == (0, True)
    assert mark in (tmp_path / name).read_bytes()[:1000]


def test_program_calls_the_boards_programmer(rshw, tmp_path, monkeypatch):
    (tmp_path / "iceprog").write_text(f'#!/bin/sh\nfor last; do :; done\ncp "$last" "{tmp_path}/loaded"\n')
    (tmp_path / "iceprog").chmod(0o755)
    monkeypatch.setenv("ICEPROG", str(tmp_path / "iceprog"))
    assert rshw("build", "--board", "hx8k", "-o", tmp_path, "--program", *TINY).status == 0
    assert (tmp_path / "loaded").read_bytes() == (tmp_path / "rs_decoder.bin").read_bytes()
    assert b"\x7e\xaa\x99\x7e" in (tmp_path / "loaded").read_bytes()[:64]


def test_a_users_own_platform_whose_clock_is_too_fast(rshw, tmp_path):
    (tmp_path / "mine.py").write_text(OWN)
    ran = rshw("build", "--board", f"{tmp_path}/mine.py:Mine", "-o", tmp_path, "--program", *TINY)
    assert (ran.status, "NOT MET" in ran.out, "not programmed" in ran.err) == (1, True, True)
    assert (tmp_path / "rs_decoder.bin").stat().st_size > 100_000


def test_a_design_that_does_not_fit(refused, tmp_path):
    line = refused(
        "build", "--board", "amaranth_boards.icestick:ICEStickPlatform", "-o", tmp_path / "out", "--n", 30, "--k", 20
    )
    assert "does not fit" in line
    assert "1280" in line
    assert not (tmp_path / "out").exists()


def test_native_tools_come_from_path(refused, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert "nextpnr-ice40 is not on PATH" in refused("synth", "--device", "hx8k", "--tools", "native")
    for name in "yosys", "nextpnr-ice40":
        (tmp_path / name).write_text(
            '#!/bin/sh\n[ "$1" = --version ] && echo 1 && exit\necho "ERROR: native"; exit 1\n'
        )
        os.chmod(tmp_path / name, 0o755)
    assert "yosys failed: ERROR: native" in refused("synth", "--device", "hx8k", "--tools", "native", *TINY)
