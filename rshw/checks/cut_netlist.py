"""A netlist cut at its flip-flops and RAMs, for the equivalence proof."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from rshw.errors import RshwError
from rshw.flow.netlist import Bit, Netlist

_RAM_SHAPE = ("SIZE", "OFFSET", "WIDTH", "WR_PORTS", "RD_PORTS")
_RAM_CLOCKING = ("RD_CLK_ENABLE", "WR_CLK_ENABLE", "WR_CLK_POLARITY")


class FlipFlop(NamedTuple):
    #: The clock edge, and the level and value of any asynchronous reset.
    kind: tuple[object, ...]
    inputs: list[Bit]


class Ram(NamedTuple):
    """A RAM with one write port, and one read port that is asynchronous or has an ordinary flip-flop behind it."""

    name: str
    kind: tuple[object, ...]
    inputs: list[Bit]
    data: list[Bit]
    #: The flip-flop that takes the first bit of `data`, or else the first bit of the read address.
    register: Bit


class UnknownCell(RshwError):
    """A netlist has a cell that is not logic, a plain flip-flop or a RAM."""


class CutNetlist:
    """The nets are renumbered from `numbers`, so that two netlists can be joined. An X becomes an undriven net."""

    def __init__(self, netlist: Netlist, numbers: Iterator[int]) -> None:
        self._numbers, self._renumbered = numbers, dict[Bit, Bit]({"0": "0", "1": "1"})
        self._nets = {name.lower(): bits for name, bits in netlist.nets.items()}
        self.inputs, self.outputs = (
            {name: self._local(bits) for name, bits in netlist.port_bits(way).items()} for way in ("input", "output")
        )
        self.port_shapes = netlist.port_shapes
        #: The combinational cells, in Yosys's JSON form.
        self.logic: list[dict[str, Any]] = []
        self.flip_flops: dict[Bit, FlipFlop] = {}
        rams = []
        for cell in netlist.cells:
            pins = {pin: self._local(bits) for pin, bits in cell.pins.items()}
            if cell.type in ("$dff", "$adff"):
                self._add_register(cell.parameters, pins)
            elif cell.type == "$mem_v2":
                rams.append((cell.name, cell.parameters, pins))
            elif cell.type.startswith("$") and [pin for pin, way in cell.directions.items() if way != "input"] == ["Y"]:
                self.logic.append({"type": cell.type, "parameters": cell.parameters, "connections": pins})
            else:
                raise UnknownCell(
                    f"the netlist has a cell {cell.name} of the kind {cell.type}: no logic, flip-flop or RAM"
                )
        self.rams = [self._ram(*ram) for ram in rams]
        self._names = {self._renumbered.get(bit): name for bit, name in netlist.names.items()}

    def new_bit(self) -> int:
        return next(self._numbers)

    def _local(self, bits: Iterable[Bit]) -> list[Bit]:
        known = self._renumbered
        return [
            self.new_bit() if bit in ("x", "z") else known.get(bit) or known.setdefault(bit, self.new_bit())
            for bit in bits
        ]

    def bits(self, name: str) -> list[Bit]:
        """The bits of a named net, or none if there is no such net. Case is ignored, as in VHDL."""
        return self._local(self._nets.get(name.lower(), []))

    def name_of(self, flip_flop: Bit) -> str:
        return self._names.get(flip_flop, "a register with no name").lower()

    def _add_register(self, parameters: Mapping[str, str], pins: dict[str, list[Bit]]) -> None:
        levels = [int(parameters[key], 2) for key in ("CLK_POLARITY", "ARST_POLARITY") if key in parameters]
        values = parameters.get("ARST_VALUE", "")[::-1]
        for at, (q, d) in enumerate(zip(pins["Q"], pins["D"], strict=True)):
            self.flip_flops[q] = FlipFlop((*levels, values[at : at + 1]), [d, *pins["CLK"], *pins.get("ARST", [])])

    def _gated(self, bits: list[Bit], enables: list[Bit]) -> list[Bit]:
        """Each bit ANDed with its enable. A write port's inputs matter only while it is enabled."""
        results: list[Bit] = [self.new_bit() for _ in bits]
        self.logic += [
            {"type": "$_AND_", "connections": {"A": [a], "B": [b], "Y": [y]}}
            for a, b, y in zip(bits, enables, results, strict=True)
        ]
        return results

    def _ram(self, name: str, parameters: Mapping[str, str], pins: dict[str, list[Bit]]) -> Ram:
        kind = (
            *(int(parameters[key], 2) for key in _RAM_SHAPE + _RAM_CLOCKING),
            len(pins["WR_ADDR"]),
            len(pins["RD_ADDR"]),
        )
        enables, data = pins["WR_EN"], pins["RD_DATA"]
        inputs = [*pins["WR_CLK"], *enables, *self._gated(pins["WR_DATA"], enables), *pins["RD_ADDR"]]
        inputs += self._gated(pins["WR_ADDR"], enables[:1] * len(pins["WR_ADDR"]))
        reached = set(data[:1])
        for _ in range(4):  # through the multiplexers of the register's enable
            for each in (cell["connections"] for cell in self.logic if cell["type"] == "$mux"):
                reached.update(y for *ins, y in zip(each["A"], each["B"], each["Y"], strict=True) if reached & set(ins))
        register = next((q for q, each in self.flip_flops.items() if each.inputs[0] in reached), pins["RD_ADDR"][0])
        return Ram(name, kind, inputs, data, register)
