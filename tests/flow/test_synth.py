import json
import re
from collections import Counter
from pathlib import Path

import pytest

from rshw.checks.rules.triples import copies_in
from rshw.core.basis import datapath
from rshw.core.options import core_from
from rshw.core.plan import Plan
from rshw.core.ports import ports_of
from rshw.flow.constraints import constraint
from rshw.flow.devices import COMPARISON_MAP, DEVICES, ECP5, ICE40, MAP_COMPARISONS
from rshw.flow.export import export
from rshw.flow.synth import cells_of, flip_flops, for_placing, mapped, synthesize
from rshw.flow.tools import Tools
from rshw.hdl.parts.inverse import Inverse
from rshw.output import write_files
from rshw.writer.design import design_of
from rshw.writer.verilog import files
from tests.support import flags, small

#: A little above what the default core takes, so that it cannot creep.
LUT_BUDGET, RAM_BUDGET = 1820, 4


def netlist_of(core, family):
    return for_placing(synthesize(core, family, Tools()), family)


def test_the_comparison_rule_replaces_only_unsigned_comparisons_with_a_constant_and_keeps_their_values(tmp_path):
    replaced = [f"a {operator} 4'd{bound}" for operator in (">=", ">", "<=", "<") for bound in range(16)]
    kept = ["a >= b", "$signed(a) < $signed(4'd3)", "4'd5 < a", "a >= 6'd17"]
    results = ", ".join(replaced + kept)
    verilog = f"module m(input [3:0] a, b, output [67:0] y); assign y = {{{results}}}; endmodule"
    write_files(tmp_path, {"m.v": verilog, COMPARISON_MAP: constraint(COMPARISON_MAP)})
    steps = [
        "read_verilog -noopt m.v",
        "copy m original",
        f"{MAP_COMPARISONS} m",
        f"select -assert-count {len(kept)} m/t:$ge m/t:$gt m/t:$le m/t:$lt",
        "miter -equiv -flatten -make_assert original m miter",
        "sat -verify -prove-asserts miter",
    ]
    Tools().yosys(steps, tmp_path)  # raises if the count or the proof fails


def test_the_manual_shows_the_comparison_rule():
    manual = (Path(__file__).parents[2] / "docs/rtl.md").read_text(encoding="utf-8")
    assert re.findall(r"```verilog\n(.*?)```", manual, re.DOTALL) == [constraint(COMPARISON_MAP)]
    assert MAP_COMPARISONS in manual


def test_the_default_core_keeps_to_its_budget():
    cells = cells_of(netlist_of(core_from({}), ECP5)).values()
    kinds = Counter(cell["type"] for cell in cells)
    assert set(kinds) <= {"LUT4", "CCU2C", "TRELLIS_FF", "DP16KD", "$scopeinfo"}
    assert 0 < kinds["LUT4"] + 2 * kinds["CCU2C"] <= LUT_BUDGET
    assert sum("OUTREG" in cell["parameters"].values() for cell in cells) == kinds["DP16KD"] <= RAM_BUDGET


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "cell", "blocks"),
    [(ECP5, "DP16KD", {8: 1, 10: 1, 12: 3}), (ICE40, "SB_RAM40_4K", {8: 1, 10: 3, 12: 12})],
    ids=["ECP5", "iCE40"],
)
@pytest.mark.parametrize("bits", [8, 10, 12])
def test_the_inverse_rom_becomes_block_ram(bits, family, cell, blocks):
    basis, _ = datapath(Plan(core_from({"n": 15, "k": 13, "symbol_bits": bits}).decoder))
    sources = files(design_of(Inverse(basis, logic=False, delay=3), "inverse"), "", split=False)
    netlist = json.loads(mapped(sources, family.synth, "inverse", Tools()).read_text(encoding="utf-8"))
    kinds = Counter(each["type"] for each in netlist["modules"]["inverse"]["cells"].values())
    assert kinds[cell] == blocks[bits]
    assert kinds["LUT4"] + kinds["SB_LUT4"] <= 3 * bits  # at most a multiplexer behind it


def test_the_compact_core_keeps_to_its_budget():
    kinds = Counter(cell["type"] for cell in cells_of(netlist_of(core_from({"compact": True}), ICE40)).values())
    assert 0 < kinds["SB_LUT4"] <= 700
    assert 0 < kinds["SB_RAM40_4K"] <= 4


@pytest.mark.slow
@pytest.mark.parametrize("device", ["hx8k", "ecp5-25k"])
def test_the_three_copies_survive_synthesis(device):
    core, chip = core_from(small(flight=True)), DEVICES[device]
    state = [variable for variable in export(core).state if not variable.depth]
    assert {variable.name for variable in state if ".copy_" not in variable.instance} == {"memory_data", "output_data"}
    netlist = netlist_of(core, chip.family)
    names = [name for name, cell in cells_of(netlist).items() if cell["type"].startswith(chip.family.flip_flop)]
    for copy in "copy_a", "copy_b", "copy_c":
        assert (
            sum(f"{copy}." in name for name in names) == sum(v.bits for v in state if v.instance.endswith(copy)) > 400
        )
    assert flip_flops(netlist, chip.family) >= sum(v.bits for v in state if ".copy_" in v.instance)


@pytest.mark.slow
@pytest.mark.parametrize("family", [ICE40, ECP5], ids=["iCE40", "ECP5"])
def test_triple_logic_survives_synthesis(family):
    core = core_from(small(flight=True, triple_logic=True))
    cells = cells_of(netlist_of(core, family))
    written = sum(each.bits for each in export(core).state if each.instance.startswith("copy_a.") and not each.depth)
    port_bits = sum(pin.width for pin in ports_of(core)[1:])
    for kind, fewest, outside in (family.flip_flop, 0.9 * written, port_bits), ("(SB_)?LUT4", 1000, 17):
        counts = copies_in(cells, kind)
        assert counts["copy_a"] == counts["copy_b"] == counts["copy_c"] > fewest
        assert counts[""] <= outside


@pytest.mark.slow
def test_the_step_on_the_netlist_can_be_left_out(rshw):
    options = ["synth", "--json", *flags({"n": 255, "k": 254})]
    with_step, without = (json.loads(rshw(*options, *more).out) for more in ([], ["--no-outreg"]))
    assert without["ffs"] - with_step["ffs"] == 8 * without["brams"] > 0


def test_synth_prints_its_figures(rshw):
    figures = json.loads(rshw("synth", "--device", "up5k", "--json", *flags(small())).out)
    assert min(figures[key] for key in ("luts", "ffs", "fmax_mhz")) > 0
    assert figures["brams"] >= 0
    assert figures["cycles_per_block"] == 15
    assert figures["mbit_per_s"] == pytest.approx(4 * figures["fmax_mhz"], abs=0.1)
