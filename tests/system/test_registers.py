"""The register map in the package's files, each against the hardware."""

import subprocess

import numpy as np
import pytest
from amaranth.sim import Simulator
from lxml import etree
from systemrdl import RDLCompiler

from rshw.core.beats import bus_field, to_beats
from rshw.core.bus import Access
from rshw.core.options import core_from
from rshw.core.ports import ports_of
from rshw.core.timing import Stalls
from rshw.flow.delivery import deliver
from rshw.flow.export import export
from rshw.flow.package import package
from rshw.hdl.shell.register_file import EventCounter
from rshw.prediction.accesses import followed_by
from rshw.simulators.compiled import CompiledSimulator, source
from rshw.simulators.run import Run
from rshw.simulators.verilator import build
from tests.flow.test_ipxact import NAMESPACES, texts
from tests.support import need, partly_slow
from tests.system.test_cores import CODE, LINK, RECEIVING

#: Between them they have every register. The name is a keyword of SystemRDL.
FLIGHT = CODE | {"runtime_checks": 2, "interleave": 3, "flight": True, "registers": "apb", "name": "field"}
CORES = [RECEIVING, FLIGHT, LINK | {"transmitter": True, "runtime_puncture": True, "registers": "axi4-lite"}]


def compiled_map(core, folder):
    deliver(folder, package(core))
    compiler = RDLCompiler()
    compiler.compile_file(str(folder / f"{core.name}.rdl"))
    return {each.address_offset: each for each in compiler.elaborate().top.registers()}


def words_read(core, accesses):
    """What the reads among some accesses return, after one block."""
    items = followed_by(core, to_beats(core, [np.zeros(1, np.uint16)]), accesses, wait=400)
    trace = CompiledSimulator(core, probed=True)(Run(items, 0, len(items) + 10, stalls=Stalls()))
    bus = core.system.bus
    return trace.status.at(bus.port(bus.read_data), trace.taken[bus_field(core, items, "returns_data") != 0]).tolist()


@pytest.mark.parametrize("options", partly_slow(CORES, 1), ids=str)
def test_the_systemrdl_compiles_and_agrees_with_the_hardware(options, tmp_path):
    core = core_from(options)
    registers, addresses = compiled_map(core, tmp_path), range(0, 256, 4)

    def bits(address, value):
        fields = registers[address].fields() if address in registers else ()
        return sum((value(field) & (1 << field.width) - 1) << field.low for field in fields if field.is_sw_readable)

    reads = [Access(address, 0) for address in addresses]
    accesses = list(reads)
    for word in 0xFFFFFFFF, 0:  # the commands come first, so that they clear the counts before the last snapshot
        accesses += [Access.write(address, word) for address in (0x30, *addresses)] + reads
    first, after_ones, after_zeros = np.reshape(words_read(core, accesses), (3, -1)).tolist()
    for address, at_first, ones, zeros in zip(addresses, first, after_ones, after_zeros, strict=True):
        sticky = bits(address, lambda field: -(field.get_property("onwrite") is not None))
        stored = bits(address, lambda field: -field.is_sw_writable) & ~sticky
        reset = bits(address, lambda field: field.get_property("reset"))
        assert (at_first & ~sticky, ones, zeros) == (reset, reset | stored, reset & ~stored), hex(address)
        assert bool(at_first & sticky) == bool(sticky)


def test_the_ipxact_and_the_datasheet_have_the_same_map(tmp_path):
    registers = compiled_map(core_from(FLIGHT), tmp_path)
    component, datasheet = etree.parse(tmp_path / "field.xml").getroot(), (tmp_path / "field.md").read_text()
    listed = component.xpath("//x:register", namespaces=NAMESPACES)
    assert len(listed) == len(registers) > 15
    for element, (address, register) in zip(listed, registers.items(), strict=True):
        assert texts(element, "x:name") + texts(element, "x:addressOffset") == [register.inst_name, f"'h{address:x}"]
        assert f"| {address:#04x} | **`{register.inst_name}`** |" in datasheet
        for tag, value in {"name": "inst_name", "bitOffset": "low", "bitWidth": "width"}.items():
            assert texts(element, f"x:field/x:{tag}") == [str(getattr(field, value)) for field in register.fields()]
    assert texts(component, "//x:busInterface[x:slave/x:memoryMapRef]/x:name") == ["s_apb"]


@pytest.mark.parametrize("options", CORES[::2], ids=str)
def test_the_header_is_c99(options, tmp_path):
    need("gcc")
    core = core_from(options)
    deliver(tmp_path, package(core))
    (tmp_path / "user.c").write_text(f'#include "{core.name}.h"\n#include "{core.name}.h"\nint used;\n')
    command = ["gcc", "-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Werror", "-c", "user.c"]
    subprocess.run(command, cwd=tmp_path, check=True)


@pytest.mark.slow
def test_the_driver_runs_against_the_verilated_core():
    core = core_from(FLIGHT)
    ports = ports_of(core)
    wrapper = f"module rshw_bench({', '.join(f'{port.direction} {port.range} {port.name}' for port in ports)});\n"
    wrapper += f"  field dut({', '.join(f'.{port.name}({port.name})' for port in ports)});\nendmodule\n"
    sources = {"core.v": export(core).text, "bench.v": wrapper, "field.h": package(core)["field.h"]}
    ran = subprocess.run(
        [build(sources | {"main.cpp": source("driver.cpp", __file__)})], capture_output=True, text=True
    )
    assert (ran.returncode, ran.stdout) == (0, "all checks passed\n"), ran.stderr


def test_a_counter_saturates_and_loses_no_event_at_a_restart(rng):
    counter = EventCounter(5, 2)

    async def bench(ctx):
        count, saturated = 0, 0
        for _ in range(1500):
            amount, take, restart = int(rng.integers(4)), rng.random() < 0.2, rng.random() < 0.04
            for port, value in (counter.amount, amount), (counter.take_snapshot, take), (counter.restart, restart):
                ctx.set(port, int(value))
            await ctx.tick()
            count += amount
            assert not take or ctx.get(counter.snapshot) == min(count, 31)
            saturated += take and count > 64
            count *= not restart
        assert saturated > 10

    simulator = Simulator(counter)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()
