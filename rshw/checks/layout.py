"""A GTKWave layout for a waveform of `verify`: the ports, each output above its expected value, and the stages."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from rshw.checks.waves import EXPECTED, MODEL_SCOPE
from rshw.core.description import Core
from rshw.core.ports import port_names, ports_of
from rshw.flow.state import STAGES
from rshw.hdl.tmr.triple import COPIES
from rshw.simulators.vcd import CLOCK_NS, Scope, Variable, scopes

#: Instances that only hold stages. Of three copies, the first is shown.
_WRAPPERS = ("core", "stages", "pipeline", "decoder", "encoder", COPIES[0])
#: Instances in the order in which the data passes them. Any other comes just before the output register.
_ORDER = ("input_register", "encoder", "marker", *STAGES)
_CLOCKS_AND_RESETS = ("clk", "rst", "reset", "aclk", "aresetn")
#: GTKWave's flags for the lines that follow: three radixes, and the first and the last line of a group.
_BINARY, _HEX, _DECIMAL, _GROUP_BEGIN, _GROUP_END = "@28", "@22", "@24", "@800200", "@1000200"
#: With this zoom a cycle is about 45 pixels wide, and so many cycles before the mismatch are in view.
_ZOOM, _CYCLES_IN_VIEW = -5.4, 14


class _Shown(NamedTuple):
    scope: Scope
    variable: Variable

    def lines(self) -> list[str]:
        name, width, _, bits = self.variable
        is_count = self.scope.path == (MODEL_SCOPE,) and not name.startswith(EXPECTED)
        radix = _BINARY if width == 1 else _DECIMAL if is_count else _HEX
        # GTKWave gives a vector its range even if the file has none, and writes a range of one bit as an index.
        bits = (bits or f"[{width - 1}:0]") if width > 1 else bits.replace(":0", "")
        return [radix, ".".join((*self.scope.path, name + bits))]


def _stage_ports(stage: Scope, parent: Scope) -> list[_Shown]:
    """The nets that a stage shares with its parent, each once. A record is shown as its fields."""
    outside = {variable.code for variable in parent.variables}
    records = {variable.name.lstrip("\\").rpartition(".")[0] for variable in stage.variables}
    ports: dict[str, _Shown] = {}
    for variable in stage.variables:
        if variable.width and variable.code in outside and variable.name.lstrip("\\") not in records:
            ports.setdefault(variable.code, _Shown(stage, variable))
    return [each for each in ports.values() if each.variable.name not in _CLOCKS_AND_RESETS]


def _stages(parent: Scope) -> Iterator[tuple[str, list[_Shown]]]:
    """Each stage's name and ports, in the order in which the data passes them."""

    def place(child: Scope) -> float:
        return _ORDER.index(child.path[-1]) if child.path[-1] in _ORDER else _ORDER.index("skid") - 0.5

    for child in sorted(parent.children, key=place):
        name = child.path[-1]
        if name in _WRAPPERS:
            yield from _stages(child)
        elif name not in COPIES and not name.endswith("_tmr") and not name.startswith(("vote_", "reset_")):
            yield name, _stage_ports(child, parent)


def gtkwave_layout(core: Core, vcd: Path, name: Path, mismatch_cycle: int | None) -> str:
    """The text of a save file. `vcd` is the waveform as it is now, and `name` is the name that it will have."""
    root = scopes(vcd)
    having_ports = (scope for scope in root.walk() if port_names(core) <= {each.name for each in scope.variables})
    top, model = next(having_ports), next(scope for scope in root.children if scope.path == (MODEL_SCOPE,))
    by_name = {variable.name: _Shown(scope, variable) for scope in (top, model) for variable in scope.variables}

    def named(names: list[str]) -> list[_Shown]:
        return [by_name[each] for name in names for each in (name, EXPECTED + name) if each in by_name]

    ports = [pin.name for pin in ports_of(core)]
    inputs = [port for port in ports if port.startswith(("s_axis_", "cfg_")) and port != "cfg_error"]
    outputs = [port for port in ports if port not in (*inputs, *_CLOCKS_AND_RESETS)]
    groups = [
        ("run", named(["aclk", "aresetn", "cycle", "mismatch"])),
        ("input", named(["word_in", *inputs, "s_axis_transfer"])),
        ("output", named(["word_out", *outputs, "m_axis_transfer"])),
        *_stages(top),
    ]
    lines = ["[*] GTKWave's layout for a waveform of `rshw verify`"]
    if name.name.isprintable() and '"' not in name.name:  # the format has no escapes
        lines += [f'[dumpfile] "{name.name}"', f'[savefile] "{name.with_suffix(".gtkw").name}"']
    marker = -1 if mismatch_cycle is None else mismatch_cycle * CLOCK_NS
    lines += [f"[timestart] {max(0, marker - _CYCLES_IN_VIEW * CLOCK_NS)}", "[size] 1600 900", f"*{_ZOOM} {marker}"]
    for title, shown in (group for group in groups if group[1]):
        lines += [
            _GROUP_BEGIN,
            f"-{title}",
            *(line for each in shown for line in each.lines()),
            _GROUP_END,
            f"-{title}",
        ]
    return "".join(f"{line}\n" for line in lines)
