"""The datasheet says only what is true of its own core."""

import re

import pytest
from amaranth.hdl import ClockDomain, ClockSignal, Module
from amaranth.sim import Simulator

from rshw.core.options import core_from
from rshw.flow.package import package
from rshw.flow.package.datasheet import datasheet
from rshw.flow.package.timing_diagram import timing_diagram
from rshw.hdl.shell.axi import AxiCore
from tests.support import slow

TINY = {"n": 7, "k": 5, "symbol_bits": 3}
LINK = {"n": 6, "k": 4, "asm": "1ACFFC1D"}
TRANSMITTER = LINK | {"transmitter": True}
HANDSHAKE = ("s_axis_tvalid", "s_axis_tready", "s_axis_tlast", "m_axis_tvalid", "m_axis_tlast")


def drawn_levels(core):
    """For each cycle of the diagram, the level of each handshake signal."""
    rows = {line[:15].strip(): line for line in timing_diagram(core).splitlines()[1:-1]}
    columns = {int(found[0]): found.start() for found in re.finditer(r"-?\d+", rows["cycle"])}
    return {cycle: [int(rows[name][at] == "‾") for name in HANDSHAKE] for cycle, at in columns.items()}


def simulated_levels(core, cycles):
    """The same from the hardware, with a source that offers full blocks from cycle 0 on."""
    m, levels, beats = Module(), {}, core.beats_in
    m.submodules.dut = dut = AxiCore(core)
    m.domains.bench = bench = ClockDomain()
    m.d.comb += dut.aclk.eq(ClockSignal("bench"))

    async def source(ctx):
        await ctx.tick(bench)
        ctx.set(dut.aresetn, 1)
        ctx.set(dut.m_axis_tready, 1)
        taken = 0
        for cycle in range(-5, cycles):
            ctx.set(dut.s_axis_tvalid, cycle >= 0)
            ctx.set(dut.s_axis_tlast, cycle >= 0 and taken % beats == beats - 1)
            levels[cycle] = [ctx.get(getattr(dut, name)) for name in HANDSHAKE]
            taken += cycle >= 0 and ctx.get(dut.s_axis_tready)
            await ctx.tick(bench)

    simulator = Simulator(m)
    simulator.add_clock(1e-8, domain=bench)
    simulator.add_testbench(source)
    simulator.run()
    return levels


@pytest.mark.parametrize(
    "options",
    [
        TINY | {"encoder": True},
        TRANSMITTER,
        TRANSMITTER | {"convolutional": True},
        *slow([TINY, TINY | {"cells": 1}, TINY | {"compact": True}, TINY | {"cut_through": True}]),
    ],
    ids=str,
)
def test_the_timing_diagram_is_what_the_hardware_does(options):
    core = core_from(options)
    drawn = drawn_levels(core)
    simulated = simulated_levels(core, max(drawn) + 1)
    assert drawn == {cycle: simulated[cycle] for cycle in drawn}
    assert all(ready for _, ready, *_ in drawn.values()) == all(ready for _, ready, *_ in list(simulated.values())[4:])


@pytest.mark.parametrize(
    "hardening",
    [{}, {"flight": True}, {"flight": True, "tmr": False}, {"flight": True, "triple_logic": True}],
    ids=str,
)
def test_a_transmitter_is_given_no_ram(hardening):
    files = package(core_from(TRANSMITTER | hardening | {"name": "c"}))
    sheet, top_module = files["c.md"], files["c.v"].partition("endmodule")[0]
    for denial in "## RAM\n\nThere is none.", "| RAM | There is none", "there is no RAM":
        sheet, top_module = sheet.replace(denial, ""), top_module.replace(denial, "")
    assert "RAM" not in sheet + top_module
    assert not re.search(r"erasure|the receiver|\b1 cycles", sheet)
    assert ("| tmr |" in sheet) == ("flight" in hardening and "triple_logic" not in hardening)


@pytest.mark.slow
def test_each_copys_rams_hold_the_same():
    sheet = datasheet(core_from(TINY | {"compact": True, "flight": True, "triple_logic": True}))
    a, b, c = (re.findall(rf"^\| `copy_{copy}\.(\S+memory` .*)", sheet, re.M) for copy in "abc")
    assert a == b == c
    assert [row.split()[-2] for row in a] == ["symbols", "coefficients", "symbols", "values"]


@pytest.mark.slow
def test_a_flight_core_names_its_state_machines():
    receiver = datasheet(core_from(LINK | {"receiver": True, "compact": True, "flight": True, "tmr": False}))
    assert "The frame synchronizer's state machine" in receiver
    assert "The sequencer is a one-hot state machine" in receiver
    assert "s_axis_tlast" not in receiver.partition("## Timing")[2]
    assert "state machine" not in datasheet(core_from(TINY | {"flight": True, "tmr": False}))


@pytest.mark.parametrize(
    ("options", "wanted"),
    [
        ({"code": "ccsds", "encoder": True}, ["CCSDS 131.0-B, E=16"]),
        (TINY, ["none in rshw's catalog"]),
        (
            TRANSMITTER | {"code": "ccsds-e8", "n": 20, "k": 4, "randomizer": "tc", "inner_code": "nasa-dsn"},
            ["shortened from CCSDS 131.0-B, E=8", "CCSDS 231.0-B", "CCSDS 131.0-B"],
        ),
        (TRANSMITTER | {"asm": "EB90", "convolutional": True}, ["none in rshw's catalog", "CCSDS 131.0-B"]),
        ({"link": "dvb-s", "transmitter": True}, ["DVB-S, -C and -T outer code", *["EN 300 421"] * 3]),
    ],
    ids=str,
)
def test_it_names_only_the_standards_that_the_core_follows(options, wanted):
    section = datasheet(core_from(options)).partition("## Standards")[2].partition("\n## ")[0]
    assert re.findall(r"\| ([^|]*) \|$", section, re.MULTILINE)[2:] == [*wanted, "AMBA AXI4-Stream"]


def test_it_names_the_modules_that_macros_replace():
    files = package(core_from(TINY))
    named = re.findall(r"`(\w+)`", re.search(r"keep its ports: (.*?)\. ", files["rs_decoder.md"])[1])
    modules = re.findall(r"^module (\w+) (.*?)^endmodule", files["rs_decoder.v"], re.MULTILINE | re.DOTALL)
    assert sorted(named) == sorted(name for name, body in modules if "no_rw_check" in body) != []
    assert "macro" not in datasheet(core_from(TINY | {"encoder": True}))
