import json
import os

import pytest

from rshw.core.options import core_from
from rshw.flow.boards import find_platform, held_high
from rshw.flow.checksums import is_untouched
from rshw.flow.tools import Tools
from rshw.hdl.board.top import BoardTop
from tests.support import flags

SMALLEST = {"n": 7, "k": 5, "symbol_bits": 3}
TINY = flags(SMALLEST)
OWN = """
from amaranth.build import Clock, Pins, Resource
from amaranth.vendor import LatticeICE40Platform
from amaranth_boards.resources import LEDResources

class Mine(LatticeICE40Platform):
    device, package, default_clk = "iCE40HX8K", "CT256", "clk"
    resources = [Resource("clk", 0, Pins("J3", dir="i"), Clock(400e6)), *LEDResources(pins="B5")]
    connectors = []
"""
VERSA = """
from amaranth_boards.versa_ecp5 import VersaECP5Platform

class Mine(VersaECP5Platform):
    device = "LFE5UM-25F"
    command_templates = property(lambda self: [*super().command_templates, "sign-it {{name}}.bit", "wrap {{name}}"])
"""


def program(path, script):
    path.write_text(f"#!/bin/sh\n{script}\n")
    path.chmod(0o755)
    return str(path)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("board", "bitstream", "mark", "pin_file", "pins"),
    [
        ("ulx3s-25f", "bit", b"LFE5U-25F", "lpf", {'LOCATE COMP "esp32_0__gpio0__io" SITE "L2";'}),
        (
            "tang-nano-9k", "fs", b"1010010111000011", "cst",
            {f'IO_PORT "led_{number}__io" IO_TYPE=LVCMOS18;' for number in (0, 1)},
        ),
    ],
    ids=["ulx3s", "tang-nano-9k"],
)  # fmt: skip
def test_a_real_bitstream(board, bitstream, mark, pin_file, pins, rshw, tmp_path):
    ran = rshw("build", "--board", board, "-o", tmp_path, *TINY)
    assert (ran.status, "timing met" in ran.out) == (0, True)
    assert mark in (tmp_path / f"rs_decoder.{bitstream}").read_bytes()[:1000]
    assert pins <= set((tmp_path / f"rs_decoder.{pin_file}").read_text().splitlines())
    assert all(is_untouched(tmp_path, path.name, path.read_bytes()) for path in tmp_path.iterdir())


def test_a_ulx3s_drives_gpio0_high_and_leaves_the_rest_of_its_esp32_alone(tmp_path):
    platform = find_platform("ulx3s")
    platform.prepare(BoardTop(core_from(SMALLEST), 25, held_high(platform)), "top").extract(tmp_path)
    Tools().yosys(["read_rtlil top.il", "proc", "flatten", "opt_clean", "write_json top.json"], tmp_path)
    top = json.loads((tmp_path / "top.json").read_text())["modules"]["top"]
    assert [name for name in top["ports"] if "esp32" in name] == ["esp32_0__gpio0__io"]
    (buffer,) = (cell["connections"] for name, cell in top["cells"].items() if "gpio0" in name and "OB" in cell["type"])
    assert (buffer["I"], buffer["O"]) == (["1"], top["ports"]["esp32_0__gpio0__io"]["bits"])
    assert held_high(find_platform("icebreaker")) == []


@pytest.mark.slow
def test_program_calls_the_boards_programmer(rshw, tmp_path, monkeypatch):
    monkeypatch.setenv("ICEPROG", program(tmp_path / "iceprog", f'[ "$1" = -S ] && cp "$2" "{tmp_path}/loaded"'))
    (tmp_path / "rs_decoder.pcf").write_text("mine")
    ran = rshw("build", "--board", "hx8k", "-o", tmp_path, "--program", *TINY)
    assert (ran.status, "rs_decoder.pcf.orig" in ran.err) == (0, True)
    assert (tmp_path / "rs_decoder.pcf.orig").read_text() == "mine"
    assert (tmp_path / "loaded").read_bytes() == (tmp_path / "rs_decoder.bin").read_bytes()
    assert b"\x7e\xaa\x99\x7e" in (tmp_path / "loaded").read_bytes()[:64]


@pytest.mark.slow
def test_every_command_of_a_platform_runs_and_openocd_gets_its_files(rshw, tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(VERSA)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("SIGN_IT", program(tmp_path / "signer", 'printf signed >> "$1"'))
    program(tmp_path / "wrap", 'cp "$1.bit" "$1.dfu"')
    program(tmp_path / "openocd", 'svf=${4##*-quiet }; cat "$2" "${svf%; exit}" > loaded')
    assert rshw("build", "--board", "mine.py:Mine", "-o", "out", "--program", "--name", "x", *TINY).status == 0
    files = {path.name: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    assert set(files) == {"x.bit", "x.dfu", "x.svf", "x-openocd.cfg", "x.lpf", "x.log", "x.json"}
    assert (files["x.bit"][-6:], files["x.dfu"]) == (b"signed", files["x.bit"])
    assert (tmp_path / "loaded").read_bytes() == files["x-openocd.cfg"] + files["x.svf"]


def test_a_platforms_missing_tool_is_named(refused, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    line = refused("build", "--board", "amaranth_boards.orangecrab_r0_2:OrangeCrabR0_2Platform", "-o", tmp_path, *TINY)
    assert "with dfu-suffix, which is missing" in line


@pytest.mark.slow
def test_a_users_own_platform_whose_clock_is_too_fast(rshw, tmp_path):
    (tmp_path / "mine.py").write_text(OWN)
    ran = rshw("build", "--board", f"{tmp_path}/mine.py:Mine", "-o", tmp_path, "--program", *TINY)
    assert (ran.status, "NOT MET" in ran.out, "not programmed" in ran.err) == (1, True, True)
    assert (tmp_path / "rs_decoder.bin").stat().st_size > 100_000


@pytest.mark.slow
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
