"""A netlist's logic, by stage. Each LUT counts for the stage of a register or RAM that it feeds."""

import re
from bisect import bisect
from collections import Counter
from pathlib import Path

from rshw.flow.synth import cells_of

STAGES = {
    "intake": "intake",
    "deinterleaver": "intake",
    "syndromes": "syndromes",
    "collector": "syndromes",
    "solver": "Euclid",
    "chien": "Chien",
    "forney": "Forney",
    "verdict": "Forney",
    "buffer": "buffer",
    "skid": "buffer",
    "monitor": "monitor",
}
_LUTS = {"LUT4": 1, "CCU2C": 2, "SB_LUT4": 1, "SB_CARRY": 0}


def luts_by_stage(netlist: Path) -> Counter[str]:
    """Flattening leaves no module names, but a register still has the line of Verilog that made it."""
    lines = (netlist.parent / "core.v").read_text().splitlines()
    starts = [number for number, line in enumerate(lines, 1) if line.startswith("module ")]

    def stage_of(source: str) -> str | None:
        numbers = [int(number) for number in re.findall(r"core\.v:(\d+)", source)]
        modules = [lines[starts[bisect(starts, number) - 1] - 1].split("(")[0] for number in numbers]
        return next((STAGES[part] for module in modules for part in module.split("__") if part in STAGES), None)

    def nets(cell: dict, direction: str) -> list[int]:
        ports = [port for port, way in cell.get("port_directions", {}).items() if way == direction]
        return [net for port in ports for net in cell["connections"].get(port, [])]

    cells = cells_of(netlist)
    drivers = {net: name for name, cell in cells.items() if cell["type"] in _LUTS for net in nets(cell, "output")}
    ends: dict[str, list[int]] = {stage: [] for stage in (*STAGES.values(), "other")}
    for name, cell in cells.items():
        if cell["type"] not in _LUTS:
            by_name = next((STAGES[part] for part in name.split(".") if part in STAGES), "other")
            ends[stage_of(cell["attributes"].get("src", "")) or by_name] += nets(cell, "input")
    counts: Counter[str] = Counter()
    counted = set()
    for stage, pending in ends.items():
        while pending:
            if (name := drivers.get(pending.pop(), "")) and name not in counted:
                counted.add(name)
                counts[stage] += _LUTS[cells[name]["type"]]
                pending += nets(cells[name], "input")
    return counts
