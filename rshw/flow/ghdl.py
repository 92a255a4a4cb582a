"""VHDL as Verilog, through GHDL's synthesis, for the tools that read only Verilog.

GHDL 2.0 prints its netlist wrongly in several ways. All of them are repaired here.
"""

import re
import shutil
import subprocess
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from functools import cache, partial
from pathlib import Path

from rshw.errors import RshwError
from rshw.flow.disk_space import scratch_folder
from rshw.flow.tools import ToolError

#: VHDL-2008, and then VHDL-93, in which words such as `force` and `default` are still free to be names.
_STANDARDS = ("08", "93c")
_MODULE = re.compile(r"^module (\S+)\n.*?^endmodule\n", re.MULTILINE | re.DOTALL)
_DECLARATION = re.compile(r"^ +\(?(?:input|output|inout|wire|reg) +(?:\[\d+:\d+\] )?(\w+)", re.MULTILINE)
_CASE = re.compile(r"^    case \(.*\)\n((?:      (\d+)'b[01]+: (\w+) <= .*\n)+)(?=    endcase)", re.MULTILINE)
_INITIALIZED_SIGNAL = re.compile(r"  always @\*\n +(\w+) = (.*); // \(isignal\)\n +initial\n.*\n")
#: Patterns that GHDL misprints, each with its correction.
_MISPRINTS = {
    # An arithmetic shift is printed as a logical one.
    r"(= \$signed\(\S+\)) >> ": r"\1 >>> ",
    # A signed division or remainder is printed as an unsigned one.
    r"= (\S+) ([/%]) (\S+);(?= // s(?:div|rem))": r"= $signed(\1) \2 $signed(\3);",
}


def _synthesize(files: Collection[str], top: str, folder: Path, standard: str, language: str) -> str:
    if not (ghdl := shutil.which("ghdl")):
        raise RshwError("ghdl is not on PATH; VHDL is read through GHDL's synthesis")
    options = [f"--std={standard}", "-fsynopsys", "--mb-comments", "--no-formal", "-Werror=binding"]
    command = [ghdl, "--synth", *options, f"--out={language}", *files, "-e", top]
    ran = subprocess.run(
        command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, encoding="utf-8", errors="replace"
    )
    if ran.returncode:
        # GHDL does not call its errors errors: they are the messages that are neither warnings nor notes.
        errors = re.findall(r"^\S+:\d+:\d+:(?!warning|note).*", ran.stderr, re.MULTILINE)
        raise ToolError("ghdl", errors[0] if errors else ran.stderr)
    return ran.stdout


def _with_defaults(verilog: str, vhdl_netlist: Callable[[], str]) -> str:
    """A `case` loses its `when others`, and so would be a latch. That arm is taken from GHDL's VHDL netlist."""

    def completed(case: re.Match[str]) -> str:
        arms, width, target = case.groups()
        if arms.count("\n") == 1 << int(width):
            return case[0]
        found = re.search(rf"select {target} <=\n(?:.*,\n)* +(.*) when others;", vhdl_netlist())
        if not found:
            raise ToolError("ghdl", "its netlist has a `case` with no default")
        value = found[1].removeprefix("wrap_")
        if repeated := re.fullmatch(r"\((\d+) downto 0 => '(.)'\)", value):
            value = f'"{repeated[2] * (int(repeated[1]) + 1)}"'
        value = re.sub(r"^'(.)'$", r'"\1"', value)
        return f"{case[0]}      default: {target} <= {value};\n"

    return _CASE.sub(completed, verilog)


def _with_plain_wires(module: re.Match[str]) -> str:
    """GHDL prints a signal's initial value as a second driver. That is dropped: any register behind it has it too."""
    text = module[0]
    for name, _ in _INITIALIZED_SIGNAL.findall(text):
        text = re.sub(rf"^  reg ((?:\[\d+:\d+\] )?{name};)", r"  wire \1", text, flags=re.MULTILINE)
    return _INITIALIZED_SIGNAL.sub(r"  assign \1 = \2;\n", text)


def _declared_once(module: re.Match[str]) -> str:
    """GHDL calls the net on an instance's output INSTANCE_PORT, even if the signal that it drives has that name."""
    text = module[0]
    copied_from = dict(re.findall(r"^  assign (\w+) = (\w+);", text, re.MULTILINE))
    for name in (name for name, count in Counter(_DECLARATION.findall(text)).items() if count > 1):
        origins = [name]
        while (origin := copied_from.get(origins[-1])) and origin not in origins:
            origins.append(origin)
        if origin != name:  # the signal is no plain copy of the instance's output
            raise ToolError("ghdl", f"it gives the name {name} to two nets of {module[1]}; rename that signal")
        text = re.sub(rf"^  assign {name} = .*\n", "", text, flags=re.MULTILINE)
        text = re.sub(rf"^  wire (\[\d+:\d+\] )?{name};\n", "", text, count=1, flags=re.MULTILINE)
    return text


def _spelled_as(top: str, module: re.Match[str]) -> str:
    """VHDL ignores case and Verilog does not. So the top module is called `top`, and its ports are in lower case."""
    if module[1].lower() != top.lower():
        return module[0]
    text = module[0].replace(module[1], top, 1)
    for port in _DECLARATION.findall(text.partition(");")[0]):
        if port != port.lower():
            text = re.sub(rf"(?<![.\w']){port}\b", port.lower(), text)
    return text


def verilog_of(files: Mapping[str, str], top: str) -> str:
    """The entity `top` and all below it. `files` are texts by plain file name, in any order. Assertions are dropped."""
    with scratch_folder(files) as folder:
        errors = []
        for standard in _STANDARDS:
            try:
                verilog = _synthesize(files, top, folder, standard, "verilog")
                break
            except ToolError as error:
                errors.append(error)
        else:
            raise errors[0]
        verilog = _with_defaults(verilog, cache(lambda: _synthesize(files, top, folder, standard, "vhdl")))
    # Some constants are printed as strings of their bits, which Verilog would read as ASCII.
    verilog = re.sub(r'"([01XZ]+)"', lambda bits: f"{len(bits[1])}'b{bits[1]}", verilog)
    for misprint, meant in _MISPRINTS.items():
        verilog = re.sub(misprint, meant, verilog)
    if "// smod" in verilog:
        raise ToolError("ghdl", "it prints a signed `mod` wrongly as Verilog; use `rem`, or unsigned operands")
    for repair in _with_plain_wires, _declared_once, partial(_spelled_as, top):
        verilog = _MODULE.sub(repair, verilog)
    return verilog
