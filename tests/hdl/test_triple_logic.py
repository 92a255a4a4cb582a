import pytest
from amaranth.hdl import Cat, Fragment, Module, Mux, Signal
from amaranth.lib.memory import Memory

from rshw import RshwError
from rshw.checks.faults.mapped import run_mapped_campaign
from rshw.checks.faults.results import KINDS
from rshw.checks.rules.circuit import Circuit
from rshw.checks.rules.triples import Triples
from rshw.checks.verify import verify
from rshw.core.options import core_from
from rshw.core.style import Style
from rshw.flow.export import export
from rshw.hdl.tmr.feedback import bits_of, voted_bits
from rshw.simulators.interpreted import InterpretedSimulator
from tests.support import bench, check_core, slow, small

TRIPLE = {"flight": True, "triple_logic": True}
TINY = {"n": 7, "k": 3, "symbol_bits": 3}
BYTES = {"code": "ccsds", "n": 13, "k": 11}
#: Together these cores have every option.
SHAPES = [
    BYTES | {"encoder": True, "lanes": 2, "interleave": 3, "randomizer": "long", "reset": "sync"},
    *slow([
        TINY | {"lanes": 2, "interleave": 2, "erasures": True, "keep_parity": True},
        TINY | {"cut_through": True, "cells": 7, "watch_datapath": True, "reset": "sync"},
        TINY | {"compact": True, "variable_length": True},
        BYTES | {"randomizer": "short", "variable_length": True, "cells": 1},
    ]),
]  # fmt: skip


@pytest.mark.parametrize("options", SHAPES, ids=str)
def test_it_does_what_the_plain_core_does(options, tmp_path):
    check_core(options | TRIPLE, tmp_path)
    ran = bench(core_from(options | TRIPLE), Style("vhdl"), tmp_path)
    assert (ran.returncode, ran.stdout[:4]) == (0, "PASS"), ran.stdout + ran.stderr


@pytest.mark.parametrize("options", SHAPES, ids=str)
def test_only_the_output_voters_let_a_fault_through(options):
    core = core_from(options | TRIPLE)
    assert Triples(Circuit(export(core), core.name)).faults == []
    for kind in KINDS:
        campaign = run_mapped_campaign(core, kind, None, 1)
        assert campaign.escaped == 0 < campaign.reported
        assert (campaign.total("reached_a_port") > 0) == (kind != "upset")


def test_the_verilog_passes_its_bench_from_unknown_values(tmp_path):
    ran = bench(core_from(small(**TRIPLE)), Style(), tmp_path)
    assert (ran.returncode, ran.stdout[:4]) == (0, "PASS"), ran.stdout + ran.stderr


@pytest.mark.parametrize("encoder", [True, *slow([False])])
def test_the_component_works_in_amaranths_simulator(encoder):
    core = core_from(TINY | TRIPLE | {"encoder": encoder})
    assert verify(core, InterpretedSimulator(core, probed=True), 10, 1).mismatch is None


@pytest.mark.parametrize(
    ("options", "cause"), [({"flight": False}, "needs --flight"), ({"tmr": False}, "combined with --no-tmr: each")]
)
def test_what_makes_no_sense_is_refused(options, cause):
    with pytest.raises(RshwError, match=cause):
        core_from(TRIPLE | options)


def voted(m, output, **registers):
    """For each register, its bits that get a voter."""
    found = voted_bits(Fragment.get(m, None), [output])
    return {name: [at for at, bit in enumerate(bits_of(each)) if bit in found] for name, each in registers.items()}


def test_each_loop_gets_a_voter_and_nothing_else_does():
    m, given, load = Module(), Signal(4), Signal()
    registers = {name: Signal(4, name=name) for name in ("ring", "passing", "held", "chosen", "counter", "unread")}
    ring, passing, held, chosen, counter, unread = registers.values()
    m.d.sync += [ring.eq(Cat(ring[3] ^ load, ring)), counter.eq(counter + 1), unread.eq(unread + 1)]
    with m.If(load):
        m.d.sync += [held.eq(given), passing.eq(given)]
    with m.Else():
        m.d.sync += passing.eq(ring)
    m.d.sync += chosen.eq(Cat(Mux(load, given[0], chosen[0]), given))
    assert voted(m, passing ^ held ^ chosen ^ counter, **registers) == {
        "ring": [3], "passing": [], "held": [0, 1, 2, 3], "chosen": [0], "counter": [0, 1, 2, 3], "unread": [],
    }  # fmt: skip


@pytest.mark.parametrize("closed", [False, True])
def test_a_loop_may_run_through_a_ram(closed):
    m, given, result = Module(), Signal(2), Signal(2)
    m.submodules.memory = memory = Memory(shape=2, depth=4, init=[])
    writer, reader = memory.write_port(), memory.read_port()
    m.d.comb += writer.data.eq(result if closed else given)
    m.d.sync += result.eq(reader.data ^ given)
    assert voted(m, result, result=result) == {"result": [0, 1] * closed}
