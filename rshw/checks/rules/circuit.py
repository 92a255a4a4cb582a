"""A core as single gates, flip-flops and memories. Nothing is merged, so the structure is the RTL's own."""

import re
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from rshw.errors import RshwError
from rshw.flow.disk_space import scratch_folder
from rshw.flow.export import Export
from rshw.flow.netlist import Bit, Cell, Netlist, read_module
from rshw.flow.tools import Tools

#: Each gate's input pins, and its function. The function is bitwise, so it evaluates a whole truth table at once.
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

    @property
    def is_multiplexer(self) -> bool:
        """A multiplexer's last input is its select."""
        return self.function is GATES["$_MUX_"][1]


class Flop(NamedTuple):
    d: Bit
    clock: Bit
    rising: bool
    #: The asynchronous reset's net and its active level, and the value that it gives.
    reset: tuple[Bit, int, int] | None


class Memory(NamedTuple):
    name: str
    #: The clock of each write port, and whether the port uses the rising edge.
    clocks: list[tuple[Bit, bool]]
    written: list[Bit]
    data: list[Bit]
    has_contents: bool


class Circuit:
    """Each gate, flip-flop and latch is identified by the bit that it drives."""

    def __init__(self, made: Export, top: str) -> None:
        with scratch_folder({"core.v": made.text}) as folder:
            Tools().yosys(["read_verilog core.v", f"hierarchy -top {top}", *_TO_GATES, "write_json gates.json"], folder)
            self.netlist = netlist = Netlist(read_module(folder / "gates.json", top))
        self.inputs, self.outputs = netlist.port_bits("input"), netlist.port_bits("output")
        self.gates: dict[Bit, Gate] = {}
        self.flops: dict[Bit, Flop] = {}
        self.latches: list[Bit] = []
        self.memories: list[Memory] = []
        for cell in netlist.cells:
            self._add(cell)

        #: Each flip-flop's register, and its bit index there. A flip-flop that the writer did not make is missing.
        self.registers = {
            bit: (variable.path, at)
            for variable in made.state
            for at, bit in enumerate(netlist.nets.get(variable.path, ()))
            if bit in self.flops
        }
        pages = {variable.instance for variable in made.state if variable.depth}
        self.ram_registers = {bit for bit, (path, _) in self.registers.items() if path.rpartition(".")[0] in pages}
        flushed = {variable.path for variable in made.state if variable.flushed}
        #: The flip-flops that may hold their value with no voter, because an upset in them is shifted out.
        self.flushed = {bit for bit, (path, _) in self.registers.items() if path in flushed}
        self._names = netlist.names | {bit: path for bit, (path, _) in self.registers.items()}

    def _add(self, cell: Cell) -> None:
        name, kind, parameters, pins, *_ = cell
        if kind in GATES:
            self.gates[pins["Y"][0]] = Gate(GATES[kind][1], [pins[pin][0] for pin in GATES[kind][0]])
        elif flop := re.fullmatch(r"\$_DFF_([NP])(?:([NP])([01]))?_", kind):
            reset = (pins["R"][0], int(flop[2] == "P"), int(flop[3])) if flop[2] else None
            self.flops[pins["Q"][0]] = Flop(pins["D"][0], pins["C"][0], flop[1] == "P", reset)
        elif re.match(r"\$_(DLATCH|SR)", kind):
            self.latches += pins["Q"]
        elif kind == "$mem_v2" and "1" not in parameters["RD_CLK_ENABLE"]:
            self.gates |= dict.fromkeys(pins["RD_DATA"], Gate(None, pins["RD_ADDR"]))
            edges = zip(parameters["WR_CLK_ENABLE"][::-1], parameters["WR_CLK_POLARITY"][::-1], strict=True)
            clocks = [(clock, edge == ("1", "1")) for clock, edge in zip(pins["WR_CLK"], edges, strict=False)]
            written = [*pins["WR_ADDR"], *pins["WR_DATA"], *pins["WR_EN"]]
            self.memories.append(Memory(name, clocks, written, pins["RD_DATA"], set(parameters["INIT"]) != {"x"}))
        else:
            raise RshwError(f"the netlist has a cell {name} of the kind {kind}: no gate, flip-flop, latch or memory")

    def names(self, bits: Iterable[Bit]) -> list[str]:
        """The names of the nets that `bits` are part of, each once. Unnamed nets are mentioned only if all are."""
        found = {self._names.get(bit, "") for bit in bits}
        return ["a net with no name"] if found == {""} else sorted(found - {""})

    @cached_property
    def _sorted(self) -> tuple[list[Bit], list[Bit]]:
        try:
            order = TopologicalSorter({bit: gate.inputs for bit, gate in self.gates.items()}).static_order()
            return [bit for bit in order if bit in self.gates], []
        except CycleError as error:
            return [], error.args[1]

    @property
    def loop(self) -> list[Bit]:
        """The bits of a combinational loop, if there is one."""
        return self._sorted[1]

    @property
    def order(self) -> list[Bit]:
        """The gates in topological order."""
        if self.loop:
            raise RshwError("the netlist has a combinational loop")
        return self._sorted[0]
