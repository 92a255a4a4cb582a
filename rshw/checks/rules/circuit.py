"""A core as single gates, flip-flops and memories. Nothing is merged, so it is the text's own structure."""

import json
import re
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

from rshw.checks.netlist import Bit
from rshw.errors import RshwError
from rshw.flow.disk_space import read_whole, scratch_folder
from rshw.flow.export import Export
from rshw.flow.tools import Tools

#: Each gate's inputs, and its function of many cases at once, a bit for each.
GATES: Mapping[str, tuple[str, Callable[..., int]]] = {
    "$_BUF_": ("A", lambda a: a),
    "$_NOT_": ("A", lambda a: ~a),
    "reset_inverter": ("A", lambda a: ~a),
    "$_AND_": ("AB", lambda a, b: a & b),
    "$_OR_": ("AB", lambda a, b: a | b),
    "$_XOR_": ("AB", lambda a, b: a ^ b),
    "$_XNOR_": ("AB", lambda a, b: ~a ^ b),
    "$_MUX_": ("ABS", lambda a, b, s: a & ~s | b & s),
}
_TO_GATES = (
    "proc -norom -noopt",
    "setattr -mod -unset keep_hierarchy",
    "flatten -noscopeinfo",
    # opt_expr would fold an inverter on aresetn into the cells that it drives, and so hide a gate that they share.
    "opt_clean",
    "techmap w:aresetn %co1",
    "chtype -map $_NOT_ reset_inverter w:aresetn %co1",
    "opt_expr -keepdc",
    "memory_collect",
    "opt_clean",
    "techmap",
    "setattr -set keep 1 t:$_DFF*",  # even a bit that nothing reads must keep to the rules
    "opt_expr -keepdc",
    "opt_clean",
)


class Gate(NamedTuple):
    #: None for a bit that is read from a memory.
    function: Callable[..., int] | None
    inputs: list[Bit]


class Flop(NamedTuple):
    d: Bit
    clock: Bit
    rising: bool
    #: The asynchronous reset's net and its active level, and the value that it gives.
    reset: tuple[Bit, int, int] | None


class Memory(NamedTuple):
    name: str
    #: Of each write port, and whether it is on the rising edge.
    clocks: list[tuple[Bit, bool]]
    written: list[Bit]
    data: list[Bit]
    has_contents: bool


class Circuit:
    """Gates, flip-flops and latches are known by the bits that they drive."""

    def __init__(self, made: Export, top: str) -> None:
        with scratch_folder() as folder:
            (folder / "core.v").write_text(made.text, encoding="utf-8")
            Tools().yosys(["read_verilog core.v", f"hierarchy -top {top}", *_TO_GATES, "write_json gates.json"], folder)
            module = json.loads(read_whole(folder / "gates.json", "\n}\n"))["modules"][top]
        self._nets: dict[str, Any] = module["netnames"]
        self.inputs, self.outputs = (
            {name: port["bits"] for name, port in module["ports"].items() if port["direction"] == way}
            for way in ("input", "output")
        )
        self.gates: dict[Bit, Gate] = {}
        self.flops: dict[Bit, Flop] = {}
        self.latches: list[Bit] = []
        self.memories: list[Memory] = []
        for name, cell in module["cells"].items():
            self._add(name, cell["type"], cell["parameters"], cell["connections"])

        #: The register that each flip-flop is, and its place there. Not every one need be known.
        self.registers = {
            bit: (variable.path, at)
            for variable in made.state
            for at, bit in enumerate(self._nets.get(variable.path, {}).get("bits", ()))
            if bit in self.flops
        }
        pages = {variable.instance for variable in made.state if variable.depth}
        self.ram_registers = {bit for bit, (path, _) in self.registers.items() if path.rpartition(".")[0] in pages}

    def _add(self, name: str, kind: str, parameters: dict[str, str], ports_of: dict[str, list[Bit]]) -> None:
        if kind in GATES:
            self.gates[ports_of["Y"][0]] = Gate(GATES[kind][1], [ports_of[pin][0] for pin in GATES[kind][0]])
        elif flop := re.fullmatch(r"\$_DFF_([NP])(?:([NP])([01]))?_", kind):
            reset = (ports_of["R"][0], int(flop[2] == "P"), int(flop[3])) if flop[2] else None
            self.flops[ports_of["Q"][0]] = Flop(ports_of["D"][0], ports_of["C"][0], flop[1] == "P", reset)
        elif re.match(r"\$_(DLATCH|SR)", kind):
            self.latches += ports_of["Q"]
        elif kind == "$mem_v2" and "1" not in parameters["RD_CLK_ENABLE"]:
            self.gates |= dict.fromkeys(ports_of["RD_DATA"], Gate(None, ports_of["RD_ADDR"]))
            edges = zip(parameters["WR_CLK_ENABLE"][::-1], parameters["WR_CLK_POLARITY"][::-1], strict=True)
            clocks = [(clock, edge == ("1", "1")) for clock, edge in zip(ports_of["WR_CLK"], edges, strict=False)]
            written = [*ports_of["WR_ADDR"], *ports_of["WR_DATA"], *ports_of["WR_EN"]]
            self.memories.append(Memory(name, clocks, written, ports_of["RD_DATA"], set(parameters["INIT"]) != {"x"}))
        else:
            raise RshwError(f"the netlist has a cell {name} of the kind {kind}: no gate, flip-flop, latch or memory")

    @cached_property
    def _names(self) -> dict[Bit, str]:
        public = sorted((name for name, net in self._nets.items() if not net["hide_name"]), key=len, reverse=True)
        names = {bit: name for name in public for bit in self._nets[name]["bits"]}
        return names | {bit: path for bit, (path, _) in self.registers.items()}

    def names(self, bits: Iterable[Bit]) -> list[str]:
        """The nets that these are part of, each once. Those with no name are left out, if any has one."""
        bits = list(bits)
        found = sorted({self._names[bit] for bit in bits if bit in self._names})
        return found or ["a net with no name"] * bool(bits)

    @property
    def initialized(self) -> list[Bit]:
        return [
            bit
            for net in self._nets.values()
            for bit, value in zip(net["bits"], net["attributes"].get("init", "")[::-1], strict=False)
            if value != "x"
        ]

    @cached_property
    def _sorted(self) -> tuple[list[Bit], list[Bit]]:
        try:
            order = TopologicalSorter({bit: gate.inputs for bit, gate in self.gates.items()}).static_order()
            return [bit for bit in order if bit in self.gates], []
        except CycleError as error:
            return [], error.args[1]

    @property
    def loop(self) -> list[Bit]:
        """A combinational one, if there is any."""
        return self._sorted[1]

    @property
    def order(self) -> list[Bit]:
        """The gates, each behind those that it reads."""
        if self.loop:
            raise RshwError("the netlist has a combinational loop")
        return self._sorted[0]
