"""A flat netlist's cells, by stage. Each LUT counts for the stage of a register or RAM that it feeds."""

import re
from bisect import bisect
from collections import Counter
from typing import Any

from rshw.flow.export import Export
from rshw.flow.state import STAGES, stage_of

#: The stage of a LUT that drives one of the netlist's outputs and nothing else.
PORTS = "ports"
_LUTS = {"LUT4": 1, "CCU2C": 2, "SB_LUT4": 1, "SB_CARRY": 0}


def _nets(cell: dict[str, Any], direction: str) -> list[int]:
    ports = [port for port, way in cell.get("port_directions", {}).items() if way == direction]
    return [net for port in ports for net in cell["connections"].get(port, [])]


def cell_stages(module: dict[str, Any], made: Export) -> dict[str, str]:
    """`module` is a wrapper around the core, which was read from `core.v`."""
    cells, stages = module["cells"], dict[str, set[str]]()
    for variable in made.state:
        stages.setdefault(variable.module, set()).add(variable.stage)
    lines = {at: line.split()[1] for at, line in enumerate(made.text.splitlines(), 1) if line.startswith("module ")}
    starts = list(lines)

    def stage_of_store(name: str, source: str) -> str:
        """A flip-flop has only the line of its `always`. RAMs and kept modules, which stages share, have paths."""
        line = re.search(r"core\.v:(\d+)", source)
        own = stages.get(lines[starts[bisect(starts, int(line[1])) - 1]], ()) if line else ()
        return next(iter(own)) if len(own) == 1 else stage_of(name.partition(".")[2])

    found = {
        name: stage_of_store(name, cell["attributes"].get("src", ""))
        for name, cell in cells.items()
        if cell["type"] not in _LUTS
    }
    ends: dict[str, list[int]] = {stage: [] for stage in (*STAGES.values(), "other")}
    for name, stage in found.items():
        ends[stage] += _nets(cells[name], "input")
    drivers = {net: name for name, cell in cells.items() if cell["type"] in _LUTS for net in _nets(cell, "output")}
    outputs = [net for port in module["ports"].values() if port["direction"] == "output" for net in port["bits"]]
    read = {net for cell in cells.values() for net in _nets(cell, "input")}
    found |= {drivers[net]: PORTS for net in outputs if net in drivers and net not in read}
    for stage, pending in ends.items():
        while pending:
            if (name := drivers.get(pending.pop(), "")) and name not in found:
                found[name] = stage
                pending += _nets(cells[name], "input")
    return dict.fromkeys(cells, "other") | found


def luts_by_stage(module: dict[str, Any], made: Export) -> Counter[str]:
    counts: Counter[str] = Counter()
    for name, stage in cell_stages(module, made).items():
        counts[stage] += _LUTS.get(module["cells"][name]["type"], 0)
    return counts
