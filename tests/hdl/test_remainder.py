"""The encoder's remainder: upsets in a flight core's unvoted shift register, and the run-time formats' RAM."""

import re

import numpy as np
import pytest
from amaranth.hdl import Fragment
from amaranth.sim import Simulator

from rshw.checks.faults.mapped import gates_of, run_mapped_campaign
from rshw.checks.faults.results import KINDS
from rshw.checks.faults.upsets import run_campaign
from rshw.checks.rules.circuit import Circuit
from rshw.checks.rules.triples import Triples
from rshw.checks.steady_state import recoveries
from rshw.core.options import core_from
from rshw.flow.export import export
from rshw.flow.package.datasheet import datasheet
from rshw.hdl.base import CoreComponent
from rshw.hdl.tmr.fragments import registers, walk
from rshw.model.rs.blocks import encode_blocks
from rshw.simulators.compiled import CompiledSimulator
from tests.support import check_core, slow, with_faults

TINY = {"n": 7, "k": 3, "symbol_bits": 3, "encoder": True}
ENCODER = TINY | {"interleave": 2, "flight": True}
TRANSMITTER = {"n": 6, "k": 4, "interleave": 2, "asm": "1ACF", "transmitter": True, "convolutional": True}
VARIANTS = [{"flight": True}, {"flight": True, "triple_logic": True}]
MESSAGE = [5, 1, 7, 2, 6, 3]
#: The cycles from a mismatch to its pulse on `upset_corrected`, at most.
REPORT_DELAY = 4


@pytest.mark.parametrize("variant", VARIANTS, ids=str)
@pytest.mark.parametrize("stall", [0, 100], ids=["between blocks", "in a long stall"])
def test_an_upset_is_masked_reported_and_flushed_in_the_time_that_the_datasheet_gives(variant, stall):
    core = core_from(ENCODER | variant)
    stated = int(re.search(r"stays for at most (\d+) cycles", datasheet(core))[1])
    dut = CoreComponent(core)
    fragment = Fragment.get(dut, None)
    found = [register for each in walk(fragment) for register in registers(each)]
    tails, heads = ([each for each in found if each.name.split("_")[0] == name] for name in ("tail", "head"))
    assert len(tails) == len(heads) == 3
    unsent, output, agreeing, reported = list(MESSAGE), [], [], []

    async def run(ctx, cycles, *, offering):
        for _ in range(cycles):
            ctx.set(dut.i.valid, offering and bool(unsent))
            ctx.set(dut.i.payload.data, unsent[0] if unsent else 7)
            if ctx.get(dut.i.valid & dut.i.ready):
                unsent.pop(0)
            if ctx.get(dut.o.valid):
                output.append(ctx.get(dut.o.payload.data))
            agreeing.append(len({(ctx.get(a), ctx.get(b)) for a, b in zip(tails, heads, strict=True)}) == 1)
            reported.append(ctx.get(dut.upset_corrected))
            await ctx.tick()

    async def bench(ctx):
        ctx.set(dut.o.ready, 1)
        await run(ctx, 4, offering=stall > 0)
        await run(ctx, 2, offering=False)
        assert all(agreeing) and not any(reported)
        agreeing.clear()
        ctx.set(tails[1], ctx.get(tails[1]) ^ 1 << len(tails[1]) - 1)  # the bit with the longest way to go
        await run(ctx, stall, offering=False)
        await run(ctx, stated + REPORT_DELAY, offering=stall > 0)
        assert stall + stated - 1 <= agreeing.index(True) <= stall + stated
        assert sum(reported) == 1
        await run(ctx, 20, offering=True)
        assert all(agreeing[stall + stated :])

    simulator = Simulator(fragment)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()
    assert output == list(encode_blocks(core.block_format, [np.array(MESSAGE, np.uint16)])[0])


@pytest.mark.slow
@pytest.mark.parametrize("variant", VARIANTS, ids=str)
@pytest.mark.parametrize("options", [ENCODER, TRANSMITTER], ids=["encoder", "transmitter"])
def test_no_fault_gets_through_or_leaves_a_copy_out_of_step(options, variant):
    core = core_from(options | variant)
    gates = gates_of(core)
    for kind in KINDS if core.hardening.triple_logic else ["upset"]:
        campaign = run_mapped_campaign(core, kind, 4000, 1, gates=gates)  # every pattern of stalls has a turn
        assert campaign.escaped == 0 < campaign.reported
        assert kind != "upset" or not campaign.effects
    if options is ENCODER:
        campaign = run_campaign(core, 4000, 1)
        assert campaign.total("masked") == campaign.counts.total()


@pytest.mark.parametrize("variant", [VARIANTS[0], *slow(VARIANTS[1:])], ids=str)
def test_the_rule_allows_only_the_direct_hold_of_a_flushed_register(variant):
    core = core_from(ENCODER | variant)

    def breaches(*faults):
        return " ".join(Triples(Circuit(with_faults(export(core), *faults), core.name)).faults)

    assert not breaches()
    for fault in "shifted ^ tail", "{tail[2:0], shifted[17:0]}", "tail[0] ? shifted : 21'd0":
        assert re.fullmatch(r"a loop through \S+tail has no voter", breaches(("tail <= shifted", f"tail <= {fault}")))


@pytest.mark.parametrize(
    "options",
    slow([{"k": 6, "interleave": 3, "runtime": True}, {"runtime_checks": 1}, {"interleave": 6, "runtime_checks": 1}]),
    ids=str,
)
def test_run_time_formats_of_every_shape(options, tmp_path):
    core = core_from(TINY | options)
    check_core(TINY | options, tmp_path)
    has_ram = any(variable.depth for variable in export(core).state)
    assert has_ram == core.codec.has_ram == ("asynchronous read" in datasheet(core)) == (options.get("interleave") == 6)


@pytest.mark.slow
def test_a_flight_core_keeps_run_time_remainders_in_flip_flops_and_recovers():
    core = core_from(TINY | {"interleave": 5, "runtime_checks": 2, "flight": True, "tmr": False, "reset": "sync"})
    assert not any(variable.depth for variable in export(core).state)
    assert all(recoveries(core, CompiledSimulator(core), 300, 1))
