"""Preparing the user's own RTL for Verilator."""

import json
import re
from pathlib import Path

from rshw.core.description import Core
from rshw.errors import RshwError
from rshw.flow.cache import cached
from rshw.flow.disk_space import scratch_folder
from rshw.flow.ghdl import verilog_of
from rshw.flow.tools import ToolError
from rshw.flow.user_rtl import UserRtl, check_ports
from rshw.simulators.verilator import find_verilator, verilog_files

#: A cell library's delays are ignored. An X becomes a random value, because a fixed one might happen to be right.
_OPTIONS = ["--no-timing", "--timescale-override", "1ns/1ns", "--x-assign", "unique", "-Wno-lint", "-Wno-style"]
#: Of two modules with one name Verilator would silently take the first. A clock generator with no delays never ends.
_OPTIONS += ["-Werror-MODDUP", "-Werror-INFINITELOOP"]
#: A `.v` file is read as SystemVerilog, and failing that as Verilog-2005, in which `bit` and `int` may be names.
_LANGUAGES = ((), ("+1364-2005ext+v", "+1364-2005ext+vh"))
#: A port in the C++ header that Verilator writes: its direction, its name, and its highest and lowest bit.
_PORT = re.compile(r"VL_(INOUT|IN|OUT)\w*\(\(?&(\w+)[^,]*,(\d+),(\d+)")
_DIRECTIONS = {"IN": "input", "OUT": "output", "INOUT": "inout"}


def _elaborate(sources: dict[str, str], top: str) -> tuple[list[str], dict[str, tuple[str, int]]]:
    """The options with which Verilator reads the sources, and the top module's ports."""
    verilator = find_verilator()

    def make(result: Path) -> None:
        errors = []
        with scratch_folder(sources) as folder:
            for language in _LANGUAGES:
                options = [*_OPTIONS, *language]
                command = ["--cc", "-Wno-fatal", "--Mdir", "obj", "--prefix", "Top", "--top-module", top, *options]
                try:
                    verilator.run([*command, *verilog_files(sources)], folder)
                    break
                except ToolError as error:
                    errors.append(error)
            else:
                raise errors[0]
            found = _PORT.findall((folder / "obj/Top.h").read_text(encoding="utf-8"))
        ports = {name: (_DIRECTIONS[way], int(high) - int(low) + 1) for way, name, high, low in found}
        (result / "top.json").write_text(json.dumps([options, ports]), encoding="utf-8")

    folder = cached("ports", repr((verilator, _OPTIONS, _LANGUAGES, top, sources)), make)
    options, ports = json.loads((folder / "top.json").read_text(encoding="utf-8"))
    return options, ports


def user_verilog(core: Core, rtl: UserRtl) -> tuple[dict[str, str], list[str]]:
    """Verilator's sources and options. Raises unless it can read them, and their top module has the core's ports."""
    try:
        sources = {"ghdl_netlist.v": verilog_of(rtl.sources, rtl.top)} if rtl.is_vhdl else rtl.sources
        options, ports = _elaborate(sources, rtl.top)
    except ToolError as error:
        raise RshwError(rtl.with_users_names(str(error))) from None
    check_ports(core, ports)
    return sources, options
