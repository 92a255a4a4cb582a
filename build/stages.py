"""A netlist's logic, by stage. Each LUT counts for the stage of a register or RAM that it feeds."""

import re
from collections import Counter
from pathlib import Path

from rshw.flow.state import STAGES, stage_of
from rshw.flow.synth import cells_of

_LUTS = {"LUT4": 1, "CCU2C": 2, "SB_LUT4": 1, "SB_CARRY": 0}


def luts_by_stage(netlist: Path) -> Counter[str]:
    lines = (netlist.parent / "core.v").read_text().splitlines()

    def cell_stage(name: str, source: str) -> str:
        """Synthesis renames registers, but each still has the line of its `always`."""
        numbers = [int(number) for number in re.findall(r"core\.v:(\d+)", source)]
        return stage_of(" ".join([*(" ".join(lines[number - 1 : number + 1]) for number in numbers), name]))

    def nets(cell: dict, direction: str) -> list[int]:
        ports = [port for port, way in cell.get("port_directions", {}).items() if way == direction]
        return [net for port in ports for net in cell["connections"].get(port, [])]

    cells = cells_of(netlist)
    drivers = {net: name for name, cell in cells.items() if cell["type"] in _LUTS for net in nets(cell, "output")}
    ends: dict[str, list[int]] = {stage: [] for stage in (*STAGES.values(), "other")}
    for name, cell in cells.items():
        if cell["type"] not in _LUTS:
            ends[cell_stage(name, cell["attributes"].get("src", ""))] += nets(cell, "input")
    counts: Counter[str] = Counter()
    counted = set()
    for stage, pending in ends.items():
        while pending:
            if (name := drivers.get(pending.pop(), "")) and name not in counted:
                counted.add(name)
                counts[stage] += _LUTS[cells[name]["type"]]
                pending += nets(cells[name], "input")
    return counts
