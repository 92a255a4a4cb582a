"""Yosys's cell counts for a bare core, on FPGA families for which rshw has no place-and-route tool."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from rshw.flow.netlist import read_cells, read_module
from rshw.flow.synth import mapped
from rshw.flow.tools import Tools


class Target(NamedTuple):
    synth: str
    #: For each resource that is counted, a regular expression for the start of its cell types.
    cells: Mapping[str, str]


def _target(synth: str, luts: str, carries: str, flip_flops: str, small_rams: str, rams: str) -> Target:
    names = ("LUTs", "carry cells", "flip-flops", "small RAMs and shift registers", "block RAMs")
    return Target(synth, dict(zip(names, (luts, carries, flip_flops, small_rams, rams), strict=True)))


TARGETS = {
    "PolarFire": _target("synth_microchip -noiopad -noclkbuf", r"CFG\d", "ARI1", "SLE", "RAM64x12", "RAM1K20"),
    "NanoXplore": _target("synth_nanoxplore -noiopad", "NX_LUT", "NX_CY", "NX_DFF", "NX_X?RFB", "NX_RAM"),
    "AMD 7 series": _target(
        "synth_xilinx -flatten -abc9 -noiopad -noclkbuf", "LUT|INV", "CARRY", "FD", r"SRL|RAM\d", "RAMB"
    ),
}


def mapped_cells(verilog: str, top: str, synth: str) -> dict[str, Any]:
    netlist = mapped({"core.v": verilog}, synth, top, Tools())
    return dict(read_module(netlist, top)["cells"])


def counted(cells: Mapping[str, Any], target: Target) -> dict[str, int]:
    return {name: len(read_cells(cells, types)) for name, types in target.cells.items()}
