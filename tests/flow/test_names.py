import re
from itertools import product

import pytest

from rshw.checks.verify import verify
from rshw.core.options import core_from
from rshw.core.ports import port_names, ports_of
from rshw.core.style import Style
from rshw.flow.export import export
from rshw.flow.state import stage_of
from rshw.simulators.compiled import CompiledSimulator
from tests.support import bench, flags, lint

TINY = {"n": 7, "k": 5, "symbol_bits": 3}


def nets(verilog):
    return re.findall(r"^ *(?:input +|output )?(?:wire|reg) +(?:\[\S+\] +)?(\w+)", verilog, re.M)


def test_a_core_knows_its_ports():
    for kind, lanes, flight in product([{}, {"encoder": True}, {"erasures": True}], [1, 2], [False, True]):
        core = core_from({**kind, "lanes": lanes, "flight": flight})
        assert port_names(core) == {port.name for port in ports_of(core)}


@pytest.mark.parametrize("options", [{"name": "aclk"}, {"name": "s_axis_tkeep", "lanes": 2}], ids=str)
def test_a_ports_name_is_refused(options, refused, tmp_path):
    assert "is taken by a port" in refused("verilog", "-o", tmp_path, *flags(options))


@pytest.mark.parametrize(
    "options",
    [
        {"name": "m_axis_tuser", "encoder": True},  # a port of other cores
        {"name": "dut", "encoder": True},  # the bench's instance
        {"name": "given", "encoder": True},  # and its memory
        {"name": "state", "encoder": True, "flight": True},  # the register of each copy
        {"name": "WIDTH", "encoder": True, "flight": True},  # and its parameter
        {"name": "ACLK", "encoder": True},  # a port, but for its case
        {"name": "skid", "encoder": True},  # an instance
        {"name": "_a__", "encoder": True},  # which VHDL does not allow
        {"name": "memory"},
    ],
    ids=lambda options: options["name"],
)
def test_any_other_name_works(options, tmp_path):
    core = core_from(TINY | options)
    assert core.name not in nets(export(core).text)
    lint(core, tmp_path)
    assert bench(core, Style(), tmp_path).stdout.startswith("PASS")


@pytest.mark.parametrize("name", ["Pending", "rtl", "width", "dut", "given", "text"])
def test_an_inner_name_gives_way_in_vhdl_too(name, tmp_path):
    core = core_from(TINY | {"name": name, "encoder": True, "flight": True})
    assert bench(core, Style("vhdl"), tmp_path).stdout.startswith("PASS")


@pytest.mark.parametrize("name", ["a__b", "_a", "a_", "Entity", "std_logic", "ACLK", "Or_reduce"])
def test_a_name_that_vhdl_does_not_allow_is_refused_only_there(name, rshw, refused, tmp_path):
    command = ["verilog", "-o", tmp_path / "out", "--encoder", "--name", name, *flags(TINY)]
    assert "VHDL" in refused(*command, "--language", "vhdl")
    assert not (tmp_path / "out").exists()
    assert rshw(*command).status == 0


@pytest.mark.slow
@pytest.mark.parametrize("name", ["chien_out_odd", "euclid"])
def test_probes_and_stages_follow_a_name_that_gave_way(name):
    core = core_from(TINY | {"name": name})
    assert verify(core, CompiledSimulator(core, probed=True), 20, 1).mismatch is None
    stages, usual = ([variable.stage for variable in export(each).state] for each in (core, core_from(TINY)))
    assert sorted(stages) == sorted(usual)
    assert "other" not in stages


@pytest.mark.parametrize(
    ("path", "stage"),
    [
        ("equalizer.line.ram", "equalizer"),
        ("copy_b.equalizer", "equalizer"),
        ("decoder.euclid.cell0", "Euclid"),
        ("triple_reset.copy_a", "other"),
        ("vote_m_axis_tdata", "other"),
        ("copy_a", "other"),
    ],
)
def test_a_new_stage_is_reported_under_its_instances_name(path, stage):
    assert stage_of(path) == stage
