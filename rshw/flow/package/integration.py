"""The files that integrate a core into a project: instantiation templates, constraints and a FuseSoC core."""

from collections.abc import Sequence
from string import Template

from rshw.core.description import Core
from rshw.core.ports import ports_of
from rshw.core.style import Style
from rshw.flow.constraints import constraint
from rshw.flow.export import tool_versions
from rshw.writer.text import INDENT, noted_lines, separated

_RESET_FALSE_PATH = "# The core synchronizes the release of its reset.\nset_false_path -from [get_ports aresetn]"


class _Constraints(Template):
    delimiter = "@"  # Tcl uses `$`


def vlnv(core: Core) -> dict[str, str]:
    """The four names by which an IP catalog knows the core."""
    return {"vendor": "rshw", "library": "fec", "name": core.name, "version": tool_versions()["rshw"]}


def description(core: Core) -> str:
    return f"{core.code} {core.kind} with AXI4-Stream ports"


def _advice(core: Core, style: Style) -> str:
    sources = f"the files of {core.name}.f" if style.split else core.name + style.ending
    return f"Copy this into your design, and add {sources} to its sources."


def _port_map(core: Core, association: str, mark: str) -> list[str]:
    """A commented line for each port. `association` is formatted with the port's `name`."""
    ports = ports_of(core)
    connections = separated([association.format(name=port.name) for port in ports], ",")
    notes = [f"{port.direction:6} {port.range:8} {port.meaning}" for port in ports]
    return list(noted_lines(list(zip(connections, notes, strict=True)), mark, INDENT))


def verilog_template(core: Core, style: Style) -> str:
    ports = _port_map(core, ".{name}({name})", "//")
    return "\n".join([f"// {_advice(core, style)}", f"{core.name} u_{core.name} (", *ports, ");\n"])


def vhdl_template(core: Core, style: Style) -> str:
    lines = [
        f"-- {_advice(core, style)}",
        "-- A port with a range is a std_logic_vector, and any other port is a std_logic.",
        f"u_{core.name} : entity work.{core.name} port map (",
        *_port_map(core, "{name} => {name}", "--"),
        ");",
    ]
    return "\n".join(lines) + "\n"


def clock_constraints(core: Core, template: str) -> str:
    asynchronous = core.reset == "async"
    untimed = ("aclk", "aresetn") if asynchronous else ("aclk",)
    inputs, outputs = (
        " ".join(
            f"{port.name}[*]" if port.width > 1 else port.name
            for port in ports_of(core)
            if port.is_input == is_input and port.name not in untimed
        )
        for is_input in (True, False)
    )
    reset = _RESET_FALSE_PATH if asynchronous else ""
    text = _Constraints(constraint(template)).substitute(NAME=core.name, INPUTS=inputs, OUTPUTS=outputs, RESET=reset)
    return text.rstrip() + "\n"


def _fileset(name: str, files: Sequence[str], file_type: str) -> str:
    listed = "".join(f'      - "{file}"\n' for file in files)
    return f"  {name}:\n    files:\n{listed}    file_type: {file_type}\n"


def fusesoc_core(core: Core, style: Style, files: Sequence[str], vector_file: str = "") -> str:
    bench = f"{core.name}_tb{style.ending}"
    if style.is_vhdl:
        # GHDL cannot mix standards, so the simulation takes the core as VHDL-2008, like its test bench.
        filesets = _fileset("rtl", files, "vhdlSource-93") + _fileset("bench", [*files, bench], "vhdlSource-2008")
        simulated = ["bench"]
    else:
        filesets = _fileset("rtl", files, "verilogSource-2005") + _fileset("bench", [bench], "verilogSource-2005")
        simulated = ["rtl", "bench"]
    if vector_file:
        filesets += f'  vectors:\n    files:\n      - "{vector_file}": {{file_type: user, copyto: "{vector_file}"}}\n'
        simulated.append("vectors")
    lint = f"""\
  lint:
    flow: lint
    flow_options: {{tool: verilator, verilator_options: [-Wall]}}
    filesets: [rtl]
    toplevel: "{core.name}"
"""
    return f"""\
CAPI=2:
name: "{":".join(vlnv(core).values())}"
description: "{description(core)}"

filesets:
{filesets}
targets:
  default:
    filesets: [rtl]
{"" if style.is_vhdl else lint}  sim:
    flow: sim
    flow_options: {{tool: {"ghdl" if style.is_vhdl else "icarus"}}}
    filesets: [{", ".join(simulated)}]
    toplevel: "{core.name}_tb"
"""
