"""The reader of Yosys's JSON netlists."""

import json
import re
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from rshw.flow.disk_space import read_whole

#: A net's number, or one of the constants "0", "1", "x" and "z".
Bit = int | str
Json = Mapping[str, Any]


class Cell(NamedTuple):
    name: str
    type: str
    parameters: Mapping[str, str]
    #: The bits on each pin, and each pin's direction.
    pins: Mapping[str, list[Bit]]
    directions: Mapping[str, str]
    #: The file and lines of the RTL that the cell was made from.
    source: str

    def bits(self, direction: str) -> list[Bit]:
        """The bits on all the "input" pins, or on all the "output" pins."""
        return [bit for pin, own in self.directions.items() if own == direction for bit in self.pins.get(pin, ())]


def read_cells(cells: Json, types: str = "") -> list[Cell]:
    """A module's `cells`. `types` is a regular expression for the start of the cell types to keep."""
    return [
        Cell(
            name,
            cell["type"],
            cell["parameters"],
            cell["connections"],
            cell.get("port_directions", {}),
            cell["attributes"].get("src", ""),
        )
        for name, cell in cells.items()
        if re.match(types, cell["type"])
    ]


def read_design(path: Path) -> dict[str, Any]:
    """A whole netlist file. One that is cut short, as on a full disk, is an error."""
    return json.loads(read_whole(path, "\n}\n"))


def read_module(path: Path, top: str) -> Json:
    return read_design(path)["modules"][top]


class Netlist:
    """One flat module."""

    def __init__(self, module: Json) -> None:
        self._nets: Json = module["netnames"]
        self.cells = read_cells(module["cells"])
        #: Each port's direction and bits.
        self.ports: dict[str, tuple[str, list[Bit]]] = {
            name: (port["direction"], port["bits"]) for name, port in module["ports"].items()
        }
        #: The bits of each net that has a name in the RTL.
        self.nets: dict[str, list[Bit]] = {name: n["bits"] for name, n in self._nets.items() if not n["hide_name"]}

    def port_bits(self, direction: str) -> dict[str, list[Bit]]:
        return {name: bits for name, (own, bits) in self.ports.items() if own == direction}

    @property
    def port_shapes(self) -> dict[str, tuple[str, int]]:
        """Each port's direction and width."""
        return {name: (direction, len(bits)) for name, (direction, bits) in self.ports.items()}

    @cached_property
    def names(self) -> dict[Bit, str]:
        """For each bit, the shortest name of a net that it is part of."""
        return {bit: name for name in sorted(self.nets, key=len, reverse=True) for bit in self.nets[name]}

    def initialized(self) -> Iterable[Bit]:
        """The bits that have an initial value."""
        for net in self._nets.values():
            values = net["attributes"].get("init", "")[::-1]
            yield from (bit for bit, value in zip(net["bits"], values, strict=False) if value != "x")
