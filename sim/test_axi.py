"""Runs the cocotb benches under Icarus. An X on a valid output is an error to cocotbext-axi."""

import json

import pytest
from cocotb_tools.check_results import get_results
from cocotb_tools.runner import get_runner

from rshw.core.options import core_from
from rshw.flow.export import export
from tests.support import need, slow, small

LINK = {"code": "ccsds", "n": 21, "k": 17, "interleave": 2, "randomizer": "short", "lanes": 4}


def results(bench, options, folder, **more):
    """How many of the bench's tests ran, and how many failed."""
    need("iverilog")
    core = core_from(options)
    (folder / "core.v").write_text(export(core).text)
    runner = get_runner("icarus")
    runner.build(sources=[folder / "core.v"], hdl_toplevel=core.name, build_dir=folder, timescale=("1ns", "1ps"))
    return get_results(runner.test(bench, core.name, seed=1, extra_env={"RSHW_OPTIONS": json.dumps(options)}, **more))


@pytest.mark.parametrize(
    "options",
    [
        LINK | {"erasures": True},
        LINK | {"encoder": True},
        *slow([{}, small(variable_length=True, flight=True), small(cut_through=True)]),
    ],
    ids=str,
)
def test_axi_stream(options, tmp_path):
    assert results("sim.bench_axi", options, tmp_path) == (6, 0)


@pytest.mark.parametrize("bus", slow(["axi4-lite", "apb"]))
def test_the_register_port_under_traffic(bus, tmp_path):
    options = LINK | {"lanes": None, "registers": bus, "data_bytes": 4}
    assert results("sim.bench_registers", options, tmp_path, test_filter="under_traffic") == (1, 0)
