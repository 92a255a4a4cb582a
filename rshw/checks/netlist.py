"""A flat module of Yosys's JSON, taken apart into logic, flip-flops and RAMs."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import count
from typing import Any, NamedTuple

from rshw.errors import RshwError

#: A net's number, or "0" or "1".
Bit = int | str
_WRITE_PORT = ("WR_CLK_ENABLE", "WR_CLK_POLARITY")


class FlipFlop(NamedTuple):
    #: All but its inputs: its clock's edge, and any asynchronous reset's level and value.
    kind: tuple[object, ...]
    inputs: list[Bit]


class Ram(NamedTuple):
    """With one write port, and one read port whose register is an ordinary flip-flop."""

    name: str
    kind: tuple[object, ...]
    inputs: list[Bit]
    data: list[Bit]
    #: The flip-flop that takes the first bit of `data`, or "".
    register: Bit


def port_shapes(module: dict[str, Any]) -> dict[str, tuple[str, int]]:
    """Each port's direction and width."""
    return {name: (port["direction"], len(port["bits"])) for name, port in module["ports"].items()}


class UnknownCell(RshwError):
    """A netlist has a cell that is no logic, plain flip-flop or RAM."""


class Netlist:
    """`numbers` numbers its nets anew. An undefined bit becomes a net that nothing drives."""

    def __init__(self, module: dict[str, Any], numbers: Iterator[int]) -> None:
        self._numbers, self._renumbered = numbers, dict[Bit, Bit]({"0": "0", "1": "1"})
        self._nets = {name.lower(): net["bits"] for name, net in module["netnames"].items() if not net["hide_name"]}
        self.inputs, self.outputs = (
            {name: self._local(port["bits"]) for name, port in module["ports"].items() if port["direction"] == way}
            for way in ("input", "output")
        )
        self.port_shapes = port_shapes(module)
        self.logic: list[dict[str, Any]] = []
        self.flip_flops: dict[Bit, FlipFlop] = {}
        rams = {}
        for name, cell in module["cells"].items():
            kind, parameters = cell["type"], cell["parameters"]
            ports_of = {port: self._local(bits) for port, bits in cell["connections"].items()}
            outputs = [port for port, way in cell.get("port_directions", {}).items() if way != "input"]
            if kind in ("$dff", "$adff"):
                self._add_register(parameters, ports_of)
            elif kind == "$mem_v2":
                rams[name] = parameters, ports_of
            elif kind.startswith("$") and outputs == ["Y"]:
                self.logic.append({"type": kind, "parameters": parameters, "connections": ports_of})
            else:
                raise UnknownCell(f"the netlist has a cell {name} of the kind {kind}: no logic, flip-flop or RAM")
        self.rams = [self._ram(name, *parts) for name, parts in rams.items()]

    @classmethod
    def pair(cls, modules: Iterable[dict[str, Any]]) -> list["Netlist"]:
        """Netlists that share no number."""
        numbers = count(2)
        return [cls(module, numbers) for module in modules]

    def new_bit(self) -> int:
        return next(self._numbers)

    def _local(self, bits: Iterable[Bit]) -> list[Bit]:
        known = self._renumbered
        return [
            self.new_bit() if bit in ("x", "z") else known.get(bit) or known.setdefault(bit, self.new_bit())
            for bit in bits
        ]

    def bits(self, name: str) -> list[Bit]:
        """Those of a named net, if there is one. Case does not count, as in VHDL."""
        return self._local(self._nets.get(name.lower(), []))

    @cached_property
    def _shortest_names(self) -> dict[Bit, str]:
        return {bit: name for name in sorted(self._nets, key=len)[::-1] for bit in self.bits(name)}

    def name_of(self, bit: Bit) -> str:
        return self._shortest_names.get(bit, "a register with no name")

    def _add_register(self, parameters: dict[str, str], ports_of: dict[str, list[Bit]]) -> None:
        levels = [int(parameters[key], 2) for key in ("CLK_POLARITY", "ARST_POLARITY") if key in parameters]
        values = parameters.get("ARST_VALUE", "")[::-1]
        for at, (q, d) in enumerate(zip(ports_of["Q"], ports_of["D"], strict=True)):
            self.flip_flops[q] = FlipFlop(
                (*levels, values[at : at + 1]), [d, *ports_of["CLK"], *ports_of.get("ARST", [])]
            )

    def _gated(self, bits: list[Bit], enables: list[Bit]) -> list[Bit]:
        """What counts of a write port: its inputs while it is enabled."""
        results: list[Bit] = [self.new_bit() for _ in bits]
        self.logic += [
            {"type": "$_AND_", "connections": {"A": [a], "B": [b], "Y": [y]}}
            for a, b, y in zip(bits, enables, results, strict=True)
        ]
        return results

    def _ram(self, name: str, parameters: dict[str, str], ports_of: dict[str, list[Bit]]) -> Ram:
        keys = ("SIZE", "OFFSET", "WIDTH", "WR_PORTS", "RD_PORTS", "RD_CLK_ENABLE", *_WRITE_PORT)
        kind = (*(int(parameters[key], 2) for key in keys), len(ports_of["WR_ADDR"]), len(ports_of["RD_ADDR"]))
        enables, data = ports_of["WR_EN"], ports_of["RD_DATA"]
        inputs = [*ports_of["WR_CLK"], *enables, *self._gated(ports_of["WR_DATA"], enables), *ports_of["RD_ADDR"]]
        inputs += self._gated(ports_of["WR_ADDR"], enables[:1] * len(ports_of["WR_ADDR"]))
        reached = set(data[:1])
        for _ in range(4):  # through the multiplexers of the register's enable
            for each in (cell["connections"] for cell in self.logic if cell["type"] == "$mux"):
                reached.update(y for *ins, y in zip(each["A"], each["B"], each["Y"], strict=True) if reached & set(ins))
        register = next((q for q, each in self.flip_flops.items() if each.inputs[0] in reached), "")
        return Ram(name, kind, inputs, data, register)
