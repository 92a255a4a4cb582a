"""A flat netlist's cells, by stage. Each LUT counts for the stage of a register or RAM that it feeds."""

import re
from bisect import bisect
from collections import Counter

from rshw.flow.export import Export
from rshw.flow.netlist import Bit, Cell, Json, Netlist
from rshw.flow.state import OTHER, STAGES, stage_of

#: The stage of a LUT that drives one of the netlist's outputs and nothing else.
PORTS = "ports"
_LUTS = {"LUT4": 1, "CCU2C": 2, "SB_LUT4": 1, "SB_CARRY": 0}


def cell_stages(netlist: Netlist, made: Export) -> dict[str, str]:
    """Each cell's stage, by the cell's name. `netlist` is a wrapper around the core, which was read from `core.v`."""
    by_module: dict[str, set[str]] = {}
    for variable in made.state:
        by_module.setdefault(variable.module, set()).add(variable.stage)
    modules = {at: line.split()[1] for at, line in enumerate(made.text.splitlines(), 1) if line.startswith("module ")}
    starts = list(modules)
    # A LUT that feeds several stages counts for the first of them in this order.
    stages = [*STAGES.values(), *sorted({variable.stage for variable in made.state} - {OTHER}), OTHER]
    fan_in: dict[str, list[Bit]] = {stage: [] for stage in stages}

    def stage_of_store(cell: Cell) -> str:
        """A flip-flop is known only by the line of its `always`. A RAM or a kept module also has its path."""
        line = re.search(r"core\.v:(\d+)", cell.source)
        own = by_module.get(modules[starts[bisect(starts, int(line[1])) - 1]], ()) if line else ()
        stage = next(iter(own)) if len(own) == 1 else stage_of(cell.name.partition(".")[2])
        return stage if stage in fan_in else OTHER

    found = {}
    for cell in netlist.cells:
        if cell.type not in _LUTS:
            found[cell.name] = stage = stage_of_store(cell)
            fan_in[stage] += cell.bits("input")
    drivers = {net: cell for cell in netlist.cells if cell.type in _LUTS for net in cell.bits("output")}
    outputs = {net for bits in netlist.port_bits("output").values() for net in bits}
    read = {net for cell in netlist.cells for net in cell.bits("input")}
    found |= {drivers[net].name: PORTS for net in outputs - read if net in drivers}
    for stage, pending in fan_in.items():
        while pending:
            if (lut := drivers.get(pending.pop())) and lut.name not in found:
                found[lut.name] = stage
                pending += lut.bits("input")
    return {cell.name: found.get(cell.name, OTHER) for cell in netlist.cells}


def luts_by_stage(module: Json, made: Export) -> Counter[str]:
    netlist, counts = Netlist(module), Counter[str]()
    stages = cell_stages(netlist, made)
    for cell in netlist.cells:
        counts[stages[cell.name]] += _LUTS.get(cell.type, 0)
    return counts
