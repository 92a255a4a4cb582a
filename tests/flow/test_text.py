"""The delivered RTL, as a reviewer reads it."""

import re
from pathlib import Path

import pytest

from rshw.core.options import core_from
from rshw.core.style import LANGUAGES, Style
from rshw.flow.export import export
from rshw.flow.package import package
from rshw.output import write_files
from rshw.writer.text import UNEXPLAINED
from tests.support import analyse, flags, partly_slow, slow, small

LINK = {"code": "ccsds", "interleave": 5, "randomizer": "short", "asm": "1ACFFC1D", "nrzm": True}
ONE_LANE = [
    {},
    {"encoder": True},
    LINK | {"receiver": True, "convolutional": True},
    {"flight": True},
    {"compact": True, "flight": True, "code": "ccsds", "interleave": 5},
    {"code": "ccsds", "interleave": 8, "randomizer": "long", "erasures": True, "flight": True, "watch_datapath": True},
    {"cut_through": True, "cells": 49, "flight": True},
    {"variable_length": True, "erasures": True, "flight": True},
    {"flight": True, "triple_logic": True},
    LINK | {"receiver": True},
    {"code": "ccsds", "interleave": 8, "runtime_checks": 16, "statistics": True, "id_bits": 4},
    {"code": "ccsds", "interleave": 8, "runtime_checks": 16, "encoder": True},
    LINK | {"receiver": True, "convolutional": True, "runtime_checks": 16},
    LINK | {"transmitter": True, "convolutional": True},
    {"flight": True, "triple_logic": True, "encoder": True, "code": "ccsds", "interleave": 5, "randomizer": "short"},
]
EXTREMES = [
    {"n": 4095, "k": 4031, "symbol_bits": 12, "erasures": True, "flight": True, "watch_datapath": True},
    {"n": 4095, "k": 4031, "symbol_bits": 12, "cells": 97},
    {"n": 2047, "k": 2015, "symbol_bits": 11, "flight": True},
    {"n": 255, "k": 191, "encoder": True, "interleave": 32, "flight": True},
    {"n": 7, "k": 1, "symbol_bits": 3, "interleave": 32, "flight": True, "erasures": True},
    {"code": "ccsds", "interleave": 8, "erasures": True, "flight": True, "triple_logic": True, "watch_datapath": True},
    {"compact": True, "variable_length": True, "flight": True, "triple_logic": True},
    LINK | {"receiver": True, "convolutional": True, "flight": True, "watch_datapath": True, "soft_bits": 6},
    LINK | {"receiver": True, "convolutional": True, "flight": True, "triple_logic": True},
    LINK | {"receiver": True, "runtime_checks": 16, "statistics": True, "flight": True, "triple_logic": True},
    {
        "code": "ccsds",
        "interleave": 8,
        "runtime_checks": 16,
        "statistics": True,
        "id_bits": 4,
        "erasures": True,
        "flight": True,
    },
]
#: With triple logic, each voted register has three ports in every module above it, named after its path. Their number
#: and their length follow from the design, so the lines that declare, describe and connect them are exempt.
CROSSING = re.compile(
    r"\w_(own|left|right)\b|, (to the other copies|from the (left|right) copy)$|^ +: (in +|out )?std_logic"
)


def modules(options, language):
    """Each module's file, without the header."""
    files = export(core_from(options), Style(language, split=True)).files
    return {Path(name).stem: text.partition("\n\n")[2] for name, text in files.items()}


@pytest.mark.parametrize("options", partly_slow([*ONE_LANE, *EXTREMES, {"lanes": 8}], 4), ids=str)
def test_modules_are_short_and_lines_narrow(options):
    for language in LANGUAGES:
        for name, text in modules(options, language).items():
            assert text.isascii()
            lines = [line for line in text.splitlines() if not (options.get("triple_logic") and CROSSING.search(line))]
            assert len(lines) <= 450, name
            assert max(map(len, lines)) <= 120, name


@pytest.mark.parametrize("options", partly_slow([*ONE_LANE, *EXTREMES, {"lanes": 8}], 4), ids=str)
def test_the_vhdl_is_both_93_and_2008(options, tmp_path):
    files = export(core_from(options), Style("vhdl", split=True)).files
    write_files(tmp_path, files)
    for standard in "93", "08":
        analyse(tmp_path, standard, *files)


def test_the_vhdl_in_one_file_is_93_too_and_says_so(tmp_path):
    files = export(core_from(small(lanes=2, erasures=True, flight=True)), Style("vhdl")).files
    assert "in VHDL-93 (also valid VHDL-2008)" in files["rs_decoder.vhd"].splitlines()[1]
    write_files(tmp_path, files)
    analyse(tmp_path, "93", *files)


@pytest.mark.parametrize("options", partly_slow(ONE_LANE, 4), ids=str)
def test_the_verilog_has_no_initial_block(options):
    for name, text in modules(options, "verilog").items():
        assert not re.search(r"\binitial\b|^ *reg .* = ", re.sub("//.*", "", text), re.M), name


@pytest.mark.parametrize("options", partly_slow(ONE_LANE, 4), ids=str)
def test_everything_has_a_name_and_a_comment(options):
    for name, text in modules(options, "verilog").items():
        assert re.fullmatch(r"rs_(decoder|encoder|receiver|transmitter)(_[a-z0-9]+)*", name)
        assert re.search(r"^// .*\n(\(\*.*\n)?module ", text, re.M), name
        synthesized = re.sub(r"(?s)`ifndef SYNTHESIS.*?translate_on", "", text)
        assert not re.search(r"\\|\b_\w|_net\d*\b|\$(?!signed)", synthesized), name
        for before, line in re.findall(r"(?=^(.*)\n( +(?:input|output|reg|wire|always) .*))", text, re.M):
            assert "//" in line or before.lstrip().startswith("//"), line
        for net in set(re.findall(r"assign (\w+)\[\d+\] = .* \^ ", text)):
            assert re.search(f"// {net}( =|:) ", text), net
        waived = re.findall(r"(?:// .*\n +)+/\* verilator lint_off (\w+) \*/\n.*\n +/\* verilator lint_on \1 ", text)
        assert waived == ["UNUSEDSIGNAL"] * text.count("lint_off"), name
        assert not re.search(r"//.*\?", text), f"{name} has a character with no ASCII spelling"
        assert UNEXPLAINED not in " ".join(text.replace("//", "").split()), name


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"flight": True},
        {"encoder": True},
        {"compact": True},
        *slow(each for each in ONE_LANE if "runtime_checks" in each),
    ],
    ids=str,
)
def test_the_top_module_only_wires_the_stages_of_its_diagram(options):
    core = core_from(options)
    top, made = modules(options, "verilog")[core.name], export(core)
    instances = re.findall(rf"^    {core.name}_\w+ (\w+) \(", top, re.M)
    assert "always" not in top
    assert sorted(instances) == sorted(set(re.findall(r"(?:> |^)(?!._axis)(\w+)", made.diagram, re.M)))


@pytest.mark.slow
def test_a_repeated_part_is_one_module():
    uses = {
        block.module: len(block.instances) for block in export(core_from({"flight": True, "triple_logic": True})).blocks
    }
    assert (uses["rs_decoder_copy"], uses["rs_decoder_euclid_cell"]) == (3, 18)
    uses = {block.module: len(block.instances) for block in export(core_from({"flight": True})).blocks}
    assert [count for name, count in uses.items() if "euclid_cell" in name] == [6]
    assert uses["rs_decoder_register_copy"] == 3 * (
        uses["rs_decoder_tmr_register"] + uses["rs_decoder_watched_tmr_register"]
    )


@pytest.mark.parametrize("options", [small(), small(flight=True, reset="async")], ids=str)
def test_every_process_has_the_same_label_in_both_languages(options):
    verilog, vhdl = (modules(options, language) for language in LANGUAGES)
    count = 0
    for name, text in verilog.items():
        labels = re.findall(r"^ +always @.* begin : (\w+)", text, re.M)
        assert len(set(labels)) == len(re.findall(r"^ +always\b", text, re.M)), name
        assert labels == re.findall(r"^ +(\w+) : process \(", vhdl[name], re.M), name
        assert len(labels) == vhdl[name].count("end process;"), name
        count += len(labels)
    assert count >= 5


@pytest.mark.slow
def test_both_languages_have_the_same_hierarchy_and_ports():
    def ports(text, pattern):
        return [
            (name, way[0])
            for *_, name, way in (found.group("name", "way") for found in re.finditer(pattern, text, re.M))
        ]

    options = small(flight=True, interleave=2, erasures=True)
    verilog, vhdl = (modules(options, language) for language in LANGUAGES)
    assert list(verilog) == [name for name in vhdl if name != "rs_decoder_pkg"]
    for name, text in verilog.items():
        own = ports(text, r"^ +(?P<way>input|output) +\w+ +(\[\S+\] +)?(?P<name>\w+)")
        assert own == ports(vhdl[name], r"^ +(?P<name>\w+) +: (?P<way>in|out) ") != []
        assert set(re.findall(r"^use (ieee\.\w+)", vhdl[name], re.M)) <= {"ieee.std_logic_1164", "ieee.numeric_std"}


def test_attributes_stand_where_the_vendors_document_them():
    verilog, vhdl = (modules(small(flight=True), language) for language in LANGUAGES)
    for name, register in ("rs_decoder_register_copy", "state"), ("rs_decoder_reset_synchronizer", "stage1"):
        assert '(* keep_hierarchy = "yes", syn_hier = "hard" *)\nmodule' in verilog[name]
        assert re.search(
            rf'dont_touch = "true", syn_preserve = 1, preserve = 1, dont_merge = 1 \*\)\n +reg .*{register};',
            verilog[name],
        )
        assert 'attribute keep_hierarchy of rtl : architecture is "yes";' in vhdl[name]
        assert f'attribute dont_touch of {register} : signal is "true";' in vhdl[name]
        assert all(
            f"attribute {each} of {register} : signal is true;" in vhdl[name]
            for each in ("syn_preserve", "preserve", "dont_merge")
        )
    for language in LANGUAGES:
        assert (
            len(
                re.findall(
                    r'ASYNC_REG.* "TRUE"', modules(small(reset="async"), language)["rs_decoder_reset_synchronizer"]
                )
            )
            == 2
        )


@pytest.mark.parametrize(
    "options",
    [
        small(name="x", lanes=2, interleave=3, cells=4, reset="async", first_root=0, keep_parity=True, split=True),
        small(flight=True, tmr=False, reset="sync", language="vhdl"),
        {"code": "il2p", "encoder": True},
        {"code": "ccsds", "n": 9, "k": 7, "encoder": True, "randomizer": "tc"},
    ],
    ids=str,
)
def test_the_headers_command_makes_the_file_again(options, rshw, tmp_path):
    rshw("verilog", "-o", tmp_path / "a", *flags(options))
    file = max(tmp_path.glob("a/**/*.v*"), key=lambda path: "Generated by" in path.read_text())
    command = re.search(r"rshw (verilog .*?) -o DIR", re.sub(r" (\\\n(//|--) +)?", " ", file.read_text()))[1]
    assert rshw(*command.split(), "-o", tmp_path / "b").status == 0
    assert (tmp_path / "b" / file.relative_to(tmp_path / "a")).read_text() == file.read_text()


def test_the_readme_shows_real_lines():
    (shown,) = re.findall(r"```verilog\n(.*?)```", (Path(__file__).parents[2] / "README.md").read_text(), re.DOTALL)
    assert shown.count("\n") > 5
    assert shown in package(core_from({}))["rs_decoder.v"]
