import json
import os
import re
import subprocess
import sysconfig
from pathlib import Path

import pytest

from rshw.core.options import core_from
from rshw.core.ports import ports_of
from rshw.core.style import LANGUAGES, Style
from rshw.flow.delivery import deliver
from rshw.flow.export import export
from rshw.flow.package import package
from rshw.flow.tools import script
from rshw.output import write_files
from rshw.simulators.verilator import find_verilator
from tests.support import bench, flags, ghdl, icarus, need, partly_slow, planted, slow, small

BENCH = ("rs_decoder.v", "rs_decoder_tb.v")


@pytest.mark.parametrize("generation", ["2005", *slow(["2012"])])
@pytest.mark.parametrize(
    "options",
    [
        {},
        small(flight=True, interleave=3, lanes=2, erasures=True),
        small(interleave=2, lanes=4, keep_parity=True),
        small(cut_through=True, reset="async"),
        {"n": 12, "k": 7, "symbol_bits": 10, "lanes": 2, "variable_length": True, "erasures": True},
        small(encoder=True, lanes=4, name="coder"),
    ],
    ids=str,
)
def test_the_bench_passes_with_no_x(options, generation, tmp_path):
    core = core_from(options)
    write_files(tmp_path, package(core))
    ran = icarus(tmp_path, f"{core.name}.v", f"{core.name}_tb.v", generation=generation)
    assert (ran.returncode, ran.stdout[:4]) == (0, "PASS")


@pytest.mark.slow
@pytest.mark.parametrize("language", LANGUAGES)
def test_a_split_core_has_a_module_a_file_and_passes(language, tmp_path):
    core, style = core_from(small(flight=True, interleave=2, lanes=2)), Style(language, split=True)
    assert bench(core, style, tmp_path).stdout.startswith("PASS")
    listed = (tmp_path / "rs_decoder.f").read_text().split()
    assert sorted(listed) == sorted(f"rtl/{path.name}" for path in (tmp_path / "rtl").iterdir())
    assert not (tmp_path / f"rs_decoder{style.ending}").exists()
    for name in listed:
        units = re.findall(r"^(?:module|entity|package) (?!body)(\w+)", (tmp_path / name).read_text(), re.M)
        assert units == [Path(name).stem]
    if not style.is_vhdl:
        assert "DECLFILENAME" not in export(core, style).text
        find_verilator().run(["--lint-only", "-Wall", "-f", "rs_decoder.f"], tmp_path)


def test_the_bench_is_verilog_2005_with_no_warning(tmp_path):
    files = package(core_from(small(flight=True, lanes=2)))
    write_files(tmp_path, files)
    assert set(re.findall(r"\$\w+", files[BENCH[1]])) == {"$display", "$finish", "$stop", "$finish_and_return"}
    find_verilator().run(["--lint-only", "-Wall", "--timing", "--default-language", "1364-2005", *BENCH], tmp_path)


@pytest.mark.parametrize(
    ("language", "fault", "said"),
    [
        ("verilog", (r"(assign error_value = \w+);", r"\1 & 4'h6;"), "wrong output"),
        ("verilog", (r"(out_valid +<=) available;", r"\1 0;"), "timed out"),
        ("vhdl", (r"(error_value <= \w+);", r'\1 and "0110";'), "wrong output"),
        ("vhdl", (r"(out_valid\w* +<=) available;", r"\1 '0';"), "timed out"),
    ],
)
def test_the_bench_fails_on_a_broken_core(language, fault, said, tmp_path):
    style = Style(language)
    files, names = package(core_from(small()), style), [name.replace(".v", style.ending) for name in BENCH]
    write_files(tmp_path, files | {names[0]: planted(files[names[0]], *fault)})
    ran = ghdl(tmp_path, "rs_decoder_tb", *names) if style.is_vhdl else icarus(tmp_path, *names)
    assert ran.returncode != 0
    assert f"FAIL: {said}" in ran.stdout + ran.stderr
    assert "PASS" not in ran.stdout


@pytest.mark.parametrize(
    ("target", "style", "words"),
    [
        ("lint", Style(), None),
        ("sim", Style(), None),
        ("sim", Style("vhdl", split=True), None),
        *(pytest.param("sim", Style(language), 500, marks=pytest.mark.slow) for language in LANGUAGES),
    ],
    ids=str,
)
def test_fusesoc_runs_the_core_file(target, style, words, tmp_path):
    need("iverilog", "ghdl", "make")
    files = package(core_from(small()), style, bench_words=words)
    assert ("rs_decoder_tb.hex" in files) == bool(words)
    assert ("vhdlSource-93" in files["rs_decoder.core"]) == style.is_vhdl
    deliver(tmp_path / "ip", files)
    verilator = find_verilator()
    path = os.pathsep.join([str(verilator.root / "bin"), sysconfig.get_path("scripts"), os.environ["PATH"]])
    env = {**os.environ, "PATH": path, "VERILATOR_ROOT": str(verilator.root), "XDG_CACHE_HOME": str(tmp_path)}
    command = [*script("fusesoc"), "--cores-root", "ip", "run", "--target", target, "rshw:fec:rs_decoder"]
    ran = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stdout + ran.stderr
    assert ("PASS" if target == "sim" else "verilator") in ran.stdout + ran.stderr


def test_the_templates_compile_and_the_documents_fit_the_core(tmp_path):
    core = core_from(small(lanes=2, erasures=True, flight=True))
    files = package(core, Style("vhdl")) | package(core)
    wires = "".join(f"wire {port.range} {port.name};\n" for port in ports_of(core))
    signals = "".join(f"signal {port.name} : {port.vhdl_type};\n" for port in ports_of(core))
    files["top.v"] = f"module top;\n{wires}{files['rs_decoder.veo']}endmodule\n"
    files["top.vhd"] = "library ieee; use ieee.std_logic_1164.all; entity top is end;\n"
    files["top.vhd"] += f"architecture a of top is {signals} begin\n{files['rs_decoder.vho']} end;"
    write_files(tmp_path, files)
    find_verilator().run(["--lint-only", "--top-module", "top", "top.v", "rs_decoder.v"], tmp_path)
    assert ghdl(tmp_path, "top", "rs_decoder.vhd", "top.vhd").returncode == 0
    for port in ports_of(core):
        assert all(port.name in files[f"rs_decoder.{kind}"] for kind in ("md", "sdc", "xdc"))
    sheet = files["rs_decoder.md"]
    assert " ".join(map(str, core.code.generator)) in sheet
    assert f"{json.loads(files['rs_decoder.json'])['latency']} cycles from" in sheet
    assert re.findall(r"^\| `(rs_decoder\w*)` \|", sheet, re.M) == re.findall(r"^module (\w+)", files[BENCH[0]], re.M)
    # Two lanes of 4 bits and 4 check bits.
    assert re.findall(r"^\| `word_buffer\.(\w+)\S+memory` \| \d+ \| (\d+) \| \d+ blocks of (.*) \|", sheet, re.M) == [
        ("replay", "16", "received symbols"),
        ("errors", "16", "error values"),
    ]


@pytest.mark.parametrize("tmr", [True, False])
@pytest.mark.parametrize("kind", [{}, {"cut_through": True}, {"encoder": True}, {"reset": "sync"}], ids=str)
def test_the_datasheet_claims_just_the_protection_that_is_there(kind, tmr):
    files = package(core_from(small(flight=True, tmr=tmr, name="c", **kind)))
    rtl, said = files["c.v"], files["c.md"].partition("## Upsets")[2]
    assert ("three copies" in said) == ("module c_register_copy" in rtl) == ("not tripled" not in said) == tmr
    assert ("SECDED" in said) == ("module c_secded_decoder" in rtl) == ("output register" in said)
    assert ("watchdog" in said) == ("module c_watchdog_timer" in rtl)
    assert ("released on the clock" in said) == ("module c_reset_synchronizer" in rtl)
    assert ("`upset_corrected` pulses" in said) == ("assign upset_corrected = 1'b0" not in rtl)
    assert ("always low" in said) == (
        "assign upset_uncorrectable = 1'b0" in rtl or "assign uncorrectable = 1'b0" in rtl
    )


@pytest.mark.slow
def test_the_datasheet_lists_all_that_is_single_with_triple_logic():
    core = core_from(small(flight=True, triple_logic=True, lanes=2, name="c"))
    files = package(core)
    top, listed = (
        files["c.v"].partition("endmodule")[0],
        files["c.md"].partition("the only single points of failure")[2],
    )
    instances = re.findall(r"^    c_\w+ (?:#\S+ )?(\w+) \(", top, re.M)
    assert instances == ["copy_a", "copy_b", "copy_c", *re.findall(r"the output voter `(\w+)`", listed)]
    assert re.findall(r"assign (\w+)", top) == re.findall(r"an OR of the copies \| `(\w+)`", listed) != []
    assert all(f"`{port.name}`" in listed for port in ports_of(core))
    assert json.loads(files["c.json"])["options"]["triple_logic"] is True


@pytest.mark.parametrize(("options", "cycles"), [(small(), 15), (small(cells=1), 54)])
def test_the_manifest_tells_of_back_pressure(options, cycles):
    manifest = json.loads(package(core_from(options))["rs_decoder.json"])
    assert (manifest["cycles_per_block"], manifest["back_pressure"]) == (cycles, cycles > 15)


@pytest.mark.parametrize(("style", "version"), [({}, 1), ({"language": "vhdl"}, 2), ({"split": True}, 2)], ids=str)
def test_a_manifest_reproduces_every_file(style, version, rshw, tmp_path, monkeypatch):
    options = small(name="x", lanes=2, interleave=3, cells=4, reset="async", **style)
    rshw("verilog", "-o", tmp_path / "a", *flags(options))
    monkeypatch.setenv("RSHW_CACHE", str(tmp_path / "cache"))
    assert rshw("verilog", "-o", tmp_path / "b", "--config", tmp_path / "a/x.json").status == 0
    first, second = ({path.name: path.read_bytes() for path in (tmp_path / run).rglob("*.*")} for run in "ab")
    assert first == second
    assert len(first) > 30 if "split" in style else len(first) == 10
    assert json.loads(first["x.json"])["format_version"] == version


def test_a_config_is_never_overwritten_with_another(rshw, refused, tmp_path):
    rshw("verilog", "-o", tmp_path, *flags(small()))
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert "would replace the config" in refused(
        "verilog", "-o", tmp_path, "--config", tmp_path / "rs_decoder.json", "--k", 11
    )
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("language", LANGUAGES)
@pytest.mark.parametrize("kept", partly_slow("abc", 1))
@pytest.mark.parametrize("kind", partly_slow([{}, {"triple_logic": True}], 1), ids=str)
def test_a_flight_cores_bench_fails_with_the_voters_removed(kind, kept, language, tmp_path):
    core, style = core_from(small(encoder=True, flight=True, name="q") | kind), Style(language)
    files, copy = package(core, style), kept if kind else f"copy_{kept}_q"
    majority = r"(q\w* <=) \(\w+ and \w+\) or .*;" if style.is_vhdl else r"(assign q\w* =) \(\w+ & \w+\) \| .*;"
    files[f"q{style.ending}"], voters = re.subn(majority, rf"\1 {copy};", files[f"q{style.ending}"])
    write_files(tmp_path, files)
    ran = (
        ghdl(tmp_path, "q_tb", "q.vhd", "q_tb.vhd", strict=False)
        if style.is_vhdl
        else icarus(tmp_path, "q.v", "q_tb.v")
    )
    assert voters >= 2
    assert "FAIL" in ran.stdout
