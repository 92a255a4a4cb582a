"""The RAMs' assertion that no read meets a write to the same address, with a collision planted for each simulator."""

import re

import pytest

from rshw import RshwError
from rshw.checks.coverage import Coverage, branches_of
from rshw.checks.faults.mapped import gates_of, run_mapped_campaign
from rshw.checks.faults.upsets import run_campaign
from rshw.checks.verify import verify
from rshw.core.options import core_from
from rshw.core.style import LANGUAGES, Style
from rshw.flow.export import export
from rshw.flow.package import package
from rshw.flow.tools import Tools
from rshw.hdl.parts.pages import Page
from rshw.output import write_files
from rshw.simulators.compiled import CompiledSimulator
from rshw.writer import verilog
from rshw.writer.collisions import MESSAGE
from rshw.writer.design import design_of
from tests.support import ghdl, icarus, planted, small, with_faults

CORE = core_from(small(k=13))
#: Only the assertion can notice this: a RAM's read address is its write address from the moment that it first writes.
COLLISION = {
    "verilog": (
        r"(?s)(_ram_page \w+ \(.*?\.write_address *\((\w+)\).*?\.read *)\(\w+\)(.*?\.read_address *)\(\w+\)",
        r"\1(1'b1)\3(\2)",
    ),
    "vhdl": (
        r"(?s)(_ram_page port map \(.*?write_address *=> (\w+).*?read *=> )\w+(.*?read_address *=> )\w+",
        r"\1'1'\3\2",
    ),
}


@pytest.mark.parametrize("language", LANGUAGES)
def test_the_packages_bench_fails_at_a_collision(language, tmp_path):
    style = Style(language)
    files, names = package(CORE, style), [f"{CORE.name}{end}{style.ending}" for end in ("", "_tb")]
    write_files(tmp_path, files | {names[0]: planted(files[names[0]], *COLLISION[language])})
    ran = ghdl(tmp_path, f"{CORE.name}_tb", *names, strict=False) if style.is_vhdl else icarus(tmp_path, *names)
    assert ran.returncode
    assert re.search(rf"dut\S+word_buffer\S+pages(\.collision_check: |\S+)memory {MESSAGE}", ran.stdout + ran.stderr)


@pytest.mark.slow
def test_verify_and_the_upset_campaign_name_the_ram():
    made = with_faults(export(CORE), COLLISION["verilog"])
    assert (
        f"pages.collision_check: memory {MESSAGE}"
        in verify(CORE, CompiledSimulator(CORE, exported=made), 20, 1).mismatch.what
    )
    with pytest.raises(RshwError, match=f"even with no upset, .*pages.collision_check: memory {MESSAGE}"):
        run_campaign(CORE, 10, 1, exported=made)


@pytest.mark.slow
def test_the_netlist_campaign_names_the_ram():
    core = core_from({"n": 255, "k": 253})
    assert len(gates_of(core).collisions) == 2  # the buffer's two RAMs, and not the ROM
    # Yosys would drop a RAM that is always read where it is written, so here that needs one bit of the data.
    rare = COLLISION["verilog"][0], r"\1(1'b1)\3(write_data[0] ? \2 : read_address)"
    gates = gates_of(core, with_faults(export(core), rare))
    with pytest.raises(RshwError, match=rf"even with no fault, .*pages.memory\S* {MESSAGE}"):
        run_mapped_campaign(core, "upset", 10, 1, gates=gates)


@pytest.mark.slow
def test_the_assertion_is_no_coverage_point():
    text = export(CORE).text
    spans = [found.span() for found in re.finditer(r"(?s)`ifndef SYNTHESIS.*?translate_on", text)]
    lines = {line for start, stop in spans for line in range(text.count("\n", 0, start), text.count("\n", 0, stop) + 2)}
    coverage = Coverage(text, CORE.name)
    assert verify(CORE, CompiledSimulator(CORE, database=coverage.database), 20, 1).mismatch is None
    assert spans
    assert not lines & {each.line for each in (*branches_of(text), *coverage.reached())}


@pytest.mark.parametrize("reader", ["read_verilog", "read_verilog -formal"])
def test_yosys_does_not_see_the_assertion(reader, tmp_path):
    files = verilog.files(design_of(Page(8, 100, stalls=True), "page"), "", split=False)
    assert MESSAGE in files["page.v"]
    write_files(tmp_path, files)
    Tools().yosys([f"{reader} page.v", "proc", "write_rtlil page.il"], tmp_path)
    cells = set(re.findall(r"cell (\S+)", (tmp_path / "page.il").read_text(encoding="utf-8")))
    assert "$memwr_v2" in cells
    assert not cells & {"$eq", "$print", "$check"}
