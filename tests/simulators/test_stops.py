"""RTL that prints, and RTL that ends the simulation."""

from dataclasses import replace

import numpy as np
import pytest
from amaranth.hdl import Fragment

from rshw import RshwError
from rshw.checks.verify import verify
from rshw.core.options import core_from
from rshw.flow.export import export
from rshw.hdl.base import CoreComponent
from rshw.hdl.parts.pages import Page
from rshw.prediction.traffic import random_traffic
from rshw.simulators import compiled
from rshw.simulators.compiled import CompiledSimulator
from rshw.simulators.interpreted import InterpretedSimulator, collisions
from rshw.simulators.run import DRAIN_CYCLES, RtlStopped, Run
from tests.support import small, with_faults

CORE = core_from(small(encoder=True))


def with_statement(statement, core=CORE):
    """The core's Verilog, whose top module runs `statement` at each clock edge. `age` counts cycles from the reset."""
    added = f"integer age; always @(posedge aclk) begin age <= aresetn ? age + 1 : 0; {statement} end\n"
    return with_faults(export(core), (rf"(?s)(module {core.name}\b.*?)(endmodule)", rf"\1{added}\2"))


@pytest.mark.slow
def test_printing_and_stops_that_drain_do_no_harm():
    chatter = '$display("chatter %d", age); $fwrite(32\'h80000001, "more"); $fwrite(1, "and more");'
    made = with_statement(f"{chatter} if (!aresetn || age < {DRAIN_CYCLES}) begin $stop; $finish; end")
    outcome = verify(CORE, CompiledSimulator(CORE, exported=made), 40, 1)
    assert outcome.mismatch is None
    assert outcome.resets


@pytest.mark.parametrize("task", ["$stop", *(pytest.param(t, marks=pytest.mark.slow) for t in ("$finish", "$fatal"))])
def test_a_stop_ends_the_run_with_what_was_printed(task, rng):
    made = with_statement(f'if (age == 1) $display("early"); if (age == 20) begin $display("in %m"); {task}; end')
    simulator = CompiledSimulator(CORE, exported=made)
    run = Run(random_traffic(rng, CORE, 4, full=True).beats(CORE), 0, 100)
    for false_start in 0, 10, 30:
        with pytest.raises(RtlStopped, match=r"the RTL stopped the simulation: in \S*dut; .*core\.v:\d+") as raised:
            simulator(replace(run, false_start=false_start))
        assert (raised.value.cycle, raised.value.in_false_start) == (20, false_start == 30)
        assert raised.value.trace.cycles[-1] == 20
    mismatch = verify(CORE, simulator, 40, 1).mismatch
    assert (mismatch.cycle, "stopped the simulation: in " in mismatch.what) == (20, True)


@pytest.mark.slow
def test_a_stop_is_ignored_with_no_reset(rng):
    made = with_statement('$display("always"); $stop;')
    beats = random_traffic(rng, CORE, 4, full=True).beats(CORE)
    assert len(CompiledSimulator(CORE, exported=made)(Run(beats, 0, 200, unreset=True)).taken) == len(beats)


@pytest.mark.slow
def test_a_stop_ends_a_stream(rng, monkeypatch):
    core = core_from({"n": 24, "k": 16, "transmitter": True, "asm": "1ACF"})
    made = with_statement('if (age == 0 || age == 20) begin $display("at %0d", age); $stop; end', core)
    monkeypatch.setattr(compiled, "export", lambda core: made)
    running = compiled.compiled_stream(core)
    next(running)
    with pytest.raises(RshwError, match="the RTL stopped the simulation: at 20; "):
        running.send(random_traffic(rng, core, 2, full=True).beats(core))


def test_amaranths_simulator_asserts_that_no_ram_is_read_where_it_is_written(monkeypatch):
    core, elaborate = core_from(small()), Page.elaborate
    assert verify(core, InterpretedSimulator(core), 5, 1).mismatch is None

    def colliding(page, platform):
        """Each write also reads its own address."""
        m = elaborate(page, platform)
        (reader,) = m.submodules.memory.read_ports
        with m.If(page.write):
            m.d.comb += [reader.en.eq(1), reader.addr.eq(page.write_address)]
        return m

    monkeypatch.setattr(Page, "elaborate", colliding)
    mismatch = verify(core, InterpretedSimulator(core), 5, 1).mismatch
    assert mismatch.what.endswith("pages.memory is read at the address that is being written")


def test_amaranths_simulator_watches_every_ram():
    core = core_from(small(lanes=2, interleave=3))
    rams = np.count_nonzero([each.depth and not each.is_rom for each in export(core).state])
    assert len(collisions(Fragment.get(CoreComponent(core), None), "top")) == rams > 1
