import hashlib
import json
import os
import re
import subprocess
import sys
from dataclasses import replace

import pytest

from rshw.core.options import core_from
from rshw.core.style import LANGUAGES, Style
from rshw.flow.checksums import is_untouched
from rshw.flow.export import export
from rshw.flow.package import package
from rshw.flow.tools import Tools
from rshw.output import write_files
from tests.support import flags, ghdl, icarus, small


@pytest.mark.slow
def test_the_same_bytes_on_every_run_and_no_local_path(tmp_path):
    texts = set()
    for run, optimize in ("1", ""), ("2", "2"):  # PYTHONOPTIMIZE=2 drops docstrings and assertions
        env = {**os.environ, "PYTHONHASHSEED": run, "PYTHONOPTIMIZE": optimize, "RSHW_CACHE": str(tmp_path / f"c{run}")}
        command = [sys.executable, "-m", "rshw", "verilog", "-o", run, *flags(small(flight=True, interleave=2))]
        subprocess.run(command, cwd=tmp_path, env=env, check=True)
        texts.add("".join(path.read_text() for path in sorted((tmp_path / run).iterdir())))
    (text,) = texts
    assert not re.search(rf"(?<!_outreg)\.py\b|site-packages|{re.escape(str(tmp_path))}", text)


@pytest.mark.slow
def test_every_part_has_the_same_comment_with_docstrings_dropped():
    program = """
import importlib, json, pkgutil, rshw.hdl
from rshw.hdl.parts.notes import Part, docstring_of
for module in pkgutil.walk_packages(rshw.hdl.__path__, "rshw.hdl."):
    importlib.import_module(module.name)
parts = [Part]
for part in parts:
    parts += part.__subclasses__()
print(json.dumps({repr(part): docstring_of(part) for part in parts}))
"""
    plain, optimized = (json.loads(subprocess.check_output([sys.executable, *o, "-c", program])) for o in ([], ["-OO"]))
    assert plain == optimized
    assert sum(map(bool, plain.values())) > 80


@pytest.mark.slow
@pytest.mark.parametrize("language", LANGUAGES)
def test_two_cores_live_in_one_design(language, tmp_path):
    style, cores = Style(language), [core_from(small(name="one", flight=True)), core_from(small(name="two", k=11))]
    for core in cores:
        write_files(tmp_path, package(core, style))
        names = re.findall(r"^(?:module|entity|package) (?!body)(\w+)", export(core, style).text, re.M)
        assert len(names) > 20
        assert all(re.fullmatch(rf"{core.name}(_\w+)?", name) for name in names)
    files = [f"{core.name}{end}{style.ending}" for core in cores for end in ("", "_tb")]
    # The bench that ends first ends the simulation.
    if style.is_vhdl:
        instances = "".join(f"{core.name} : entity work.{core.name}_tb; " for core in cores)
        (tmp_path / "both.vhd").write_text(f"entity both is end; architecture a of both is begin {instances} end;")
    ran = ghdl(tmp_path, "both", *files, "both.vhd") if style.is_vhdl else icarus(tmp_path, *files)
    assert (ran.returncode, ran.stdout[:4]) == (0, "PASS")


@pytest.mark.parametrize("style", [Style("verilog"), Style("vhdl", split=True)], ids=str)
def test_each_file_that_can_hold_a_comment_names_the_licence(style):
    files = package(core_from(small()), style)
    for name, text in files.items():
        if name.endswith((".json", ".f")):
            assert "SPDX" not in text
            continue
        line = text.splitlines()[1 if name.endswith(".core") else 0]
        assert re.fullmatch(r"(//|--|#|<!--) SPDX-License-Identifier: BSD-2-Clause( -->)?", line), name
        assert text.count("SPDX") == 1, name
    assert files["rs_decoder.core"].startswith("CAPI=2:\n")


def test_the_checksums_of_earlier_releases_are_recognized(tmp_path):
    def entry(name, content):
        return f"{name}={hashlib.sha256(content).hexdigest()[:16]}\n".encode()

    prefix, manifest = b"# rshw tells edits by this digest: ", b"{}\n"
    constraints = b"set period 10.000\n" + prefix + entry("c.json", manifest) + prefix
    constraints += entry("c.sdc", constraints)
    (tmp_path / "c.sdc").write_bytes(constraints)
    assert is_untouched(tmp_path, "c.sdc", constraints)
    assert is_untouched(tmp_path, "c.json", manifest)
    assert not is_untouched(tmp_path, "c.sdc", constraints.replace(b"10.000", b"5.000"))
    assert not is_untouched(tmp_path, "c.json", b"[]\n")


def netlist(options, folder):
    core = core_from(options)
    (folder / "core.v").write_text(export(core).text)
    steps = [
        "read_verilog core.v",
        f"hierarchy -top {core.name}",
        "proc",
        "setattr -mod -unset keep_hierarchy",
        "flatten",
    ]
    Tools().yosys(
        [*steps, "opt_dff", "opt_clean", "memory -nomap", "opt_clean", "simplemap", "write_json core.json"], folder
    )
    return json.loads((folder / "core.json").read_text())["modules"][core.name]


@pytest.mark.parametrize("options", [small(), small(cut_through=True, lanes=2), small(encoder=True)], ids=str)
def test_every_output_comes_straight_from_a_flip_flop(options, tmp_path):
    module = netlist(options, tmp_path)
    registered = {bit for cell in module["cells"].values() for bit in cell["connections"].get("Q", [])}
    for name, port in module["ports"].items():
        assert port["direction"] == "input" or set(port["bits"]) <= registered | {"0", "1"}, name


@pytest.mark.parametrize("tmr", [True, False])
def test_flight_rules(tmr, tmp_path):
    options = small(flight=True, tmr=tmr, erasures=True)
    verilog = export(core_from(options)).text
    assert not re.search(r"\binitial\b|\bcase[zx]?\b|^ *reg .* = ", re.sub("//.*", "", verilog), re.M)
    module = netlist(options, tmp_path)
    storage = [cell for cell in module["cells"].values() if re.search("dff|latch", cell["type"], re.I)]
    assert len(storage) > 400
    coded = {bit for name, net in module["netnames"].items() if name.endswith(".output_data") for bit in net["bits"]}
    assert len(coded) == 2 * 8  # each RAM's output register has 4 bits, and 4 check bits
    storage = [cell for cell in storage if cell["connections"]["Q"][0] not in coded]
    for cell in storage:  # each has the one clock and an asynchronous reset, and a copy has no enable
        assert re.fullmatch(r"\$_DFF_P[PN][01]_" if tmr else r"\$_DFFE?_P[PN][01][PN]?_", cell["type"])
        assert cell["connections"]["C"] == module["ports"]["aclk"]["bits"]
    assert bool(re.search(r"keep_hierarchy = .*\nmodule \w+_register_copy", verilog)) == tmr
    for attribute in "dont_touch", "syn_preserve", "preserve":
        assert (f" {attribute} = " in verilog) == tmr


def test_the_cache_keeps_a_changed_copy_of_a_core_apart_from_the_core():
    core = core_from({"n": 7, "k": 5, "symbol_bits": 3, "encoder": True})
    assert [list(export(each).files) for each in (replace(core, name="other"), core)] == [["other.v"], ["rs_encoder.v"]]
