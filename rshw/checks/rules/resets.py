"""The rule that no single gate or flip-flop resets more than one of the three TMR copies.

The reset network is all that `aresetn` alone decides: inverters, synchronizers and their voters. Each of its gates and
flip-flops is inverted in turn while the core runs, and the change is followed to the flip-flops that it reaches.
"""

from collections.abc import Iterator, Mapping

from rshw.checks.rules.circuit import Circuit
from rshw.checks.rules.triples import copy_of
from rshw.flow.netlist import Bit, Json, read_cells

#: The reset and set pins of a mapped flip-flop: the ECP5's, the iCE40's, PolarFire's, NanoXplore's and AMD's.
_MAPPED_RESET_PINS = ("LSR", "R", "S", "ALn", "SLn", "CLR", "PRE")


class ResetNetwork:
    """`faults` lists the violations, and `elements` the gates and flip-flops that were inverted."""

    def __init__(self, circuit: Circuit) -> None:
        self._circuit = circuit
        self._copies = {bit: copy for bit, (path, _) in circuit.registers.items() if (copy := copy_of(path))}
        self._running = self._running_values()
        self.elements = [bit for bit in self._running if bit in circuit.gates or bit in circuit.flops]
        self.faults = list(dict.fromkeys([*self._driven_by_logic(), *self._shared()]))

    def _synchronizers(self) -> set[Bit]:
        """The flip-flops that an asynchronous reset depends on, through any number of gates and flip-flops."""
        circuit, seen = self._circuit, set[Bit]()
        pending = [flop.reset[0] for flop in circuit.flops.values() if flop.reset]
        while pending:
            if (bit := pending.pop()) not in seen:
                seen.add(bit)
                pending += self._inputs(bit)
        return seen.intersection(circuit.flops)

    def _inputs(self, bit: Bit) -> list[Bit]:
        if flop := self._circuit.flops.get(bit):
            return [flop.d, flop.reset[0]] if flop.reset else [flop.d]
        return self._circuit.gates[bit].inputs if bit in self._circuit.gates else []

    def _value(self, bit: Bit, values: Mapping[Bit, int]) -> int:
        """What a gate or a flip-flop settles to, if its inputs stay at `values`."""
        if flop := self._circuit.flops.get(bit):
            is_reset = flop.reset and values[flop.reset[0]] == flop.reset[1]
            return flop.reset[2] if flop.reset and is_reset else values[flop.d]
        function, inputs = self._circuit.gates[bit]
        assert function
        return function(*(values[each] for each in inputs)) & 1

    def _running_values(self) -> dict[Bit, int]:
        """Each net of the reset network in topological order, with its value once `aresetn` has long been high.

        A copy of an ordinary register is no part of it, even if its value is constant while the core runs.
        """
        circuit = self._circuit
        flops = self._synchronizers() | circuit.flops.keys() - self._copies.keys()
        candidates = [*(bit for bit in circuit.order if circuit.gates[bit].function), *sorted(flops, key=str)]
        values: dict[Bit, int] = {"0": 0, "1": 1, circuit.inputs["aresetn"][0]: 1}
        known = 0
        while len(values) > known:
            known = len(values)
            for bit in candidates:
                if bit not in values and all(each in values for each in self._inputs(bit)):
                    values[bit] = self._value(bit, values)
        return values

    def _driven_by_logic(self) -> Iterator[str]:
        """Logic outside the network cannot be followed, so none may drive an asynchronous reset."""
        flops = self._circuit.flops.items()
        for name in self._circuit.names(q for q, flop in flops if flop.reset and flop.reset[0] not in self._running):
            yield f"the reset of {name} depends on more than aresetn"

    def _copies_reached(self) -> dict[Bit, set[str]]:
        """For each net, the copies whose flip-flops read it: directly, or through gates outside the network."""
        reached: dict[Bit, set[str]] = {}
        for q, copy in self._copies.items():
            for bit in self._inputs(q):
                reached.setdefault(bit, set()).add(copy)
        for gate in reversed(self._circuit.order):
            if gate in reached and gate not in self._running:
                for bit in self._inputs(gate):
                    reached.setdefault(bit, set()).update(reached[gate])
        return reached

    def _changed_by(self, inverted: Bit) -> list[Bit]:
        """The nets of the network that change if one of them is inverted for as long as they take to settle."""
        values = dict(self._running)
        for bit in self.elements:
            values[bit] = self._value(bit, values) ^ (bit == inverted)
        return [bit for bit in self.elements if values[bit] != self._running[bit]]

    def _shared(self) -> Iterator[str]:
        reached = self._copies_reached()
        for element in reversed(self.elements):
            changed = self._changed_by(element)
            copies = sorted(set[str]().union(*(reached.get(bit, ()) for bit in changed)))
            if len(copies) > 1:
                kind = "flip-flop" if element in self._circuit.flops else "gate that drives"
                yield f"the {kind} {self._circuit.names([element])[0]} resets {' and '.join(copies)}"


def shared_mapped_resets(cells: Json, flip_flop: str) -> int:
    """In a mapped netlist, the number of nets that a cell drives and that reset flip-flops of more than one copy.

    `flip_flop` is a regular expression for the start of the flip-flops' cell types.
    """
    driven = {bit for cell in read_cells(cells) for bit in cell.bits("output")}
    copies: dict[Bit, set[str]] = {}
    for cell in read_cells(cells, flip_flop):
        if copy := copy_of(cell.name):
            for bit in (bit for pin in _MAPPED_RESET_PINS for bit in cell.pins.get(pin, ())):
                copies.setdefault(bit, set()).add(copy)
    return sum(len(own) > 1 for bit, own in copies.items() if bit in driven)
