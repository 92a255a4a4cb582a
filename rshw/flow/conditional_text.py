"""Macros and pragmas by which a simulator and a synthesizer read different RTL from one file."""

import re
from collections.abc import Mapping

from rshw.writer.collisions import MESSAGE

Sources = Mapping[str, str]

_UNDEFINED = "rshw_undefined"
#: The macros that the tools define. The RTL is checked both with and without each.
_TOOL_MACROS = {"SYNTHESIS", "YOSYS", "VERILATOR"}
_FOR_SYNTHESIS = re.compile(
    r"(?i:\b(?:translate|synthesis)[_ ](?:on|off)\b)|\b(?:full_case|parallel_case|YOSYS|SYNTHESIS)\b"
)
_HIDDEN_FROM_SYNTHESIS = re.compile(
    r"(?://|/\*)[^\n]*\b(?:translate|synthesis)[_ ]off\b.*?\b(?:translate|synthesis)[_ ]on\b[^\n]*", re.I | re.DOTALL
)
#: A RAM's collision check, exactly as rshw writes it. It drives nothing.
_COLLISION_CHECK = re.compile(
    r"`ifndef SYNTHESIS\s*// synthesis translate_off\s*/\* verilator coverage_off \*/\s*always @\(posedge \w+\) begin"
    rf'[^;`]*\$display\("[^"]*{MESSAGE}"\);\s*`ifdef __ICARUS__[^;`]*;\s*`else\s*\$stop;\s*`endif\s*end\s*end\s*'
    r"/\* verilator coverage_on \*/\s*// synthesis translate_on\s*`endif"
)


def _blank(found: re.Match[str]) -> str:
    """A match's line ends alone, so that the tools' line numbers stay right."""
    return "\n" * found[0].count("\n")


def yosys_readings(sources: Sources) -> list[Sources]:
    """Versions of `sources` in which Yosys sees the RTL as it would itself, as another synthesizer would, and as
    Verilator would."""
    for_vendors = {name: re.sub(r"\bYOSYS\b", _UNDEFINED, text) for name, text in sources.items()}
    # Yosys defines the macro YOSYS, which can therefore stand in for the one that Verilator defines.
    simulated = {
        name: re.sub(r"\bVERILATOR\b", "YOSYS", _FOR_SYNTHESIS.sub(_UNDEFINED, text)) for name, text in sources.items()
    }
    return [sources, *(reading for reading in (for_vendors, simulated) if reading != sources)]


def synthesis_reading(sources: Sources, top: str) -> dict[str, str] | None:
    """Verilog in which Verilator reads the core's modules as a synthesizer would, or None if that changes nothing.

    Other files stay as they are: a macro's or a cell's simulation model is often hidden from synthesis as a whole.
    """
    changed = {}
    for name, text in sources.items():
        if name.endswith(".vh") or re.search(rf"\bmodule\s+{re.escape(top)}(\b|_)", text):
            own = _COLLISION_CHECK.sub(_blank, text)
            visible = re.sub(r"\bVERILATOR\b", _UNDEFINED, _HIDDEN_FROM_SYNTHESIS.sub(_blank, own))
            if (reading := re.sub(r"\bSYNTHESIS\b", "VERILATOR", visible)) != own:
                changed[name] = reading
    return {**sources, **changed} if changed else None


def undefined_macros(sources: Sources) -> list[str]:
    """The macros that Verilog files test, and that neither they nor the tools define."""
    text = "\n".join(_COLLISION_CHECK.sub("", each) for each in sources.values())
    tested, defined = (set(re.findall(rf"`{word}\s+(\w+)", text)) for word in ("(?:ifn?def|elsif)", "define"))
    return sorted(tested - defined - _TOOL_MACROS)
