"""Runs bench_axi.py under Icarus. An X on a valid output is an error to cocotbext-axi."""

import json

import pytest
from cocotb_tools.check_results import get_results
from cocotb_tools.runner import get_runner

from rshw.core.options import core_from
from rshw.flow.export import export
from tests.support import need, slow, small

LINK = {"code": "ccsds", "n": 21, "k": 17, "interleave": 2, "randomizer": "short", "lanes": 4}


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
    need("iverilog")
    core = core_from(options)
    (tmp_path / "core.v").write_text(export(core).text)
    runner = get_runner("icarus")
    runner.build(sources=[tmp_path / "core.v"], hdl_toplevel=core.name, build_dir=tmp_path, timescale=("1ns", "1ps"))
    results = runner.test("sim.bench_axi", core.name, seed=1, extra_env={"RSHW_OPTIONS": json.dumps(options)})
    assert get_results(results) == (6, 0)
