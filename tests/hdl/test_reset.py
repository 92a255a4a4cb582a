"""A flight core's three reset nets: glitches on them in simulation, and what synthesis makes of them."""

import re

import pytest

from rshw.checks.rules.resets import shared_mapped_resets
from rshw.checks.rules.triples import copy_of
from rshw.core.options import core_from
from rshw.flow.devices import ECP5, ICE40
from rshw.flow.estimates import mapped_cells
from rshw.flow.export import export
from rshw.flow.package import package
from rshw.hdl.tmr.voter import COPIES
from rshw.output import write_files
from tests.support import icarus, planted, slow

ENCODER = {"n": 7, "k": 5, "symbol_bits": 3, "encoder": True, "flight": True, "name": "core"}
#: For one copy of each kind of core, every net between `aresetn` and its flip-flops. All are active high.
RESET_NETS = {
    ("async", False): ["triple_reset.{}.asserted", "triple_reset.{}.clean_reset", "triple_reset.{}_voter.driver"],
    ("sync", False): ["triple_reset.{}_inverter.driver"],
    ("async", True): ["{}.reset_release.asserted", "{}.reset_release.clean_reset", "{}.reset"],
    ("sync", True): ["{}.reset"],
}
#: The clock's period is 10 ns, so the glitches fall in every part of it in turn, the rising edge included.
GLITCHES = """\
`timescale 1ns / 100ps
module glitches;
    initial begin
        #64.5;
        forever begin
{pulses}
        end
    end
    always @(posedge core_tb.upset_corrected) $display("outvoted");
endmodule
"""


def run_with_glitches(options, copy, folder, *faults):
    """Run the package's bench while each of one copy's reset nets in turn is high for 1 ns, one every 42 ns."""
    core = core_from(options)
    nets = [net.format(copy) for net in RESET_NETS[core.reset, core.hardening.triple_logic]]
    pulses = (f"force core_tb.dut.{net} = 1; #1 release core_tb.dut.{net}; #41;" for net in nets)
    files = package(core) | {"glitches.v": GLITCHES.format(pulses="\n".join(pulses))}
    files["core_tb.v"] = "`define NO_UPSETS\n" + planted(files["core_tb.v"], r"\{upset_corrected &&", "{1'b0 &&")
    for fault in faults:
        files["core.v"] = planted(files["core.v"], *fault)
    write_files(folder, files)
    return icarus(folder, "glitches.v", "core.v", "core_tb.v").stdout


@pytest.mark.parametrize("reset", ["async", "sync"])
@pytest.mark.parametrize(
    "kind", [{}, {"triple_logic": True}, *slow([{"encoder": False}, {"encoder": False, "triple_logic": True}])], ids=str
)
def test_a_glitch_on_any_one_reset_net_is_outvoted(kind, reset, tmp_path):
    for copy in COPIES:
        said = run_with_glitches(ENCODER | kind | {"reset": reset}, copy, tmp_path)
        assert "PASS" in said
        assert "outvoted" in said


@pytest.mark.parametrize(("reset", "gate"), [("async", "voter"), ("sync", "inverter")])
def test_the_same_glitches_break_a_core_with_one_reset_net(reset, gate, tmp_path):
    one_net = r"assign reset = \{.*", f"assign reset = {{3{{copy_a_{gate}_reset}}}};"
    assert "FAIL" in run_with_glitches(ENCODER | {"reset": reset}, "copy_a", tmp_path, one_net)


@pytest.mark.slow
@pytest.mark.parametrize("reset", ["async", "sync"])
@pytest.mark.parametrize("family", [ECP5, ICE40], ids=["ECP5", "iCE40"])
def test_yosys_keeps_the_three_nets_apart(family, reset):
    text = export(core_from(ENCODER | {"reset": reset})).text
    cells = mapped_cells(text, "core", family.synth)
    nets = {copy: set() for copy in COPIES}
    for name, cell in cells.items():
        if cell["type"].startswith(family.flip_flop) and "_tmr." in name:
            nets[copy_of(name)].update(bit for pin in ("LSR", "R", "S") for bit in cell["connections"].get(pin, ()))
    assert [len(own) for own in nets.values()] == [1, 1, 1]
    assert len(set.union(*nets.values())) == 3
    assert shared_mapped_resets(cells, family.flip_flop) == 0

    unkept = re.sub(r"\(\* keep_h.*\n(module core_reset_(voter|inverter))", r"\1", text)
    assert shared_mapped_resets(mapped_cells(unkept, "core", family.synth), family.flip_flop) == 1
