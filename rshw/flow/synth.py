"""Synthesis with Yosys, place and route with nextpnr, and the area and clock frequency that they give a bare core."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rshw.core.description import Core
from rshw.core.ports import Port, ports_of
from rshw.errors import RshwError
from rshw.flow.cache import cached
from rshw.flow.constraints import constraint
from rshw.flow.devices import COMPARISON_MAP, DEVICES, ECP5, MAP_COMPARISONS, Family
from rshw.flow.disk_space import read_whole, scratch_folder, write_texts
from rshw.flow.export import export
from rshw.flow.netlist import read_cells, read_design
from rshw.flow.outreg import absorb
from rshw.flow.tools import ToolError, Tools
from rshw.hdl.timing import cycles_per_block, latency

TOP = "rshw_registered"
#: nextpnr stops optimizing once it meets its target, so the target is a frequency that no core reaches.
_TARGET_MHZ = 250


@dataclass(frozen=True)
class Placed:
    luts: int
    brams: int
    #: The maximum frequency of the slowest clock, and whether every clock meets its constraint.
    fmax_mhz: float
    timing_met: bool


@dataclass(frozen=True)
class Figures:
    device: str
    seed: int
    #: LUT4s on an ECP5. Logic cells on an iCE40, including those that hold only a flip-flop.
    luts: int
    ffs: int
    brams: int
    fmax_mhz: float
    cycles_per_block: int
    latency: int
    #: The throughput, counting parity bits.
    mbit_per_s: float


def registered(name: str, ports: Sequence[Port]) -> str:
    """A top module with a flip-flop on each of the core's ports, so that paths to and from the ports are timed.

    The first port is the clock. The other inputs are shifted in from one pin and the outputs stay inside the chip,
    because a wide core has more ports than a package has pins.
    """
    widths, connections = {True: 0, False: 0}, [f".{ports[0].name}(clk)"]
    for port in ports[1:]:
        vector = "inputs" if port.is_input else "results"
        connections.append(f".{port.name}({vector}[{widths[port.is_input]} +: {port.width}])")
        widths[port.is_input] += port.width
    ins, outs = f"[{widths[True] - 1}:0]", f"[{widths[False] - 1}:0]"
    return f"""\
module {TOP}(input clk, input i);
  reg {ins} inputs;
  wire {outs} results;
  (* keep *) reg {outs} outputs;
  always @(posedge clk) inputs <= {{inputs, i}};
  always @(posedge clk) outputs <= results;

  {name} core({", ".join(connections)});
endmodule
"""


def mapped(sources: Mapping[str, str], synth: str, top: str, tools: Tools) -> Path:
    """The cached JSON file of the flat netlist that the Yosys command `synth` makes from the Verilog `sources`."""
    read = "read_verilog -sv" if any(name.endswith(".sv") for name in sources) else "read_verilog"
    commands = [
        " ".join([read, *sources]),
        MAP_COMPARISONS,
        f"{synth} -top {top}",
        "setattr -mod -unset keep_hierarchy",  # after mapping, flattening cannot merge a flight core's TMR copies
        "flatten",
        "write_json netlist.json",
    ]
    inputs = {**sources, COMPARISON_MAP: constraint(COMPARISON_MAP)}

    def make(folder: Path) -> None:
        write_texts(folder, inputs)
        tools.yosys(commands, folder)
        read_whole(folder / "netlist.json", "\n}\n")

    return cached("netlists", repr((inputs, commands, tools.version("yosys"))), make) / "netlist.json"


def synthesize(core: Core, family: Family, tools: Tools) -> Path:
    """The netlist of the core with registered ports."""
    return mapped(
        {"core.v": export(core).text, "top.v": registered(core.name, ports_of(core))}, family.synth, TOP, tools
    )


def for_placing(netlist: Path, family: Family, *, outreg: bool = True) -> dict[str, Any]:
    """The parsed netlist. On an ECP5, `outreg` moves the register behind each block RAM into the RAM."""
    parsed = read_design(netlist)
    if outreg and family is ECP5:
        absorb(parsed)
    return parsed


def cells_of(netlist: dict[str, Any]) -> dict[str, Any]:
    return netlist["modules"][TOP]["cells"]


def flip_flops(netlist: dict[str, Any], family: Family) -> int:
    """The number of the core's own flip-flops, without the ones that `registered` adds."""
    return sum("core.v" in cell.source for cell in read_cells(cells_of(netlist), family.flip_flop))


def place_and_route(tools: Tools, family: Family, args: Sequence[str], folder: Path, target: str) -> Placed:
    """Run nextpnr in `folder`. `target` names the chip in the error for a design that is too large."""
    try:
        options = ["--timing-allow-fail", "--report", "report.json", "--log", "nextpnr.log"]
        tools.run(family.nextpnr, [*args, *options], folder)
    except ToolError as error:
        for kind, used, available in re.findall(r"(\w+): +(\d+)/ *(\d+) ", error.log):
            if int(used) > int(available):
                raise RshwError(
                    f"the design does not fit {target}: it needs {used} {kind}, and there are {available}"
                ) from None
        if re.search(r"Unable to (find legal placement|place cell)|Failed to expand region", error.log):
            raise RshwError(f"the design does not fit {target}: {error}") from None
        raise
    report = json.loads((folder / "report.json").read_text(encoding="utf-8"))
    used = {kind: entry["used"] for kind, entry in report["utilization"].items()}
    clocks = report["fmax"].values()
    return Placed(
        used[family.logic],
        used.get(family.ram, 0),
        round(min(clock["achieved"] for clock in clocks), 2),
        all(clock["achieved"] >= clock["constraint"] for clock in clocks),
    )


def place(netlist: dict[str, Any], device: str, seed: int, tools: Tools) -> Placed:
    chip = DEVICES[device]
    with scratch_folder({"netlist.json": json.dumps(netlist)}) as folder:
        args = [*chip.options, "--json", "netlist.json", "--seed", str(seed), "--freq", str(_TARGET_MHZ)]
        return place_and_route(tools, chip.family, args, folder, device)


def measure(core: Core, device: str, seed: int = 1, tools: Tools | None = None, *, outreg: bool = True) -> Figures:
    """Synthesize, place and route."""
    tools, chip = tools or Tools(), DEVICES[device]
    tools.command(chip.family.nextpnr)  # report a missing nextpnr before the slow synthesis
    netlist = for_placing(synthesize(core, chip.family, tools), chip.family, outreg=outreg)
    placed = place(netlist, device, seed, tools)
    cycles = cycles_per_block(core)
    rate = placed.fmax_mhz * core.block_format.block_length * core.code.symbol_bits / cycles
    ffs = flip_flops(netlist, chip.family)
    return Figures(device, seed, placed.luts, ffs, placed.brams, placed.fmax_mhz, cycles, latency(core), round(rate, 1))
