"""The rules of synchronous design. Each function lists the violations of one rule."""

from rshw.checks.rules.circuit import Circuit, Gate
from rshw.flow.netlist import Bit

#: The truth tables of three inputs: each bit is one of the eight cases.
CASES = (0b10101010, 0b11001100, 0b11110000)
ALL_CASES = 0xFF


def other_clocks(circuit: Circuit) -> list[str]:
    right = (circuit.inputs["aclk"][0], True)
    rams = [memory.name for memory in circuit.memories if any(clock != right for clock in memory.clocks)]
    return circuit.names(q for q, flop in circuit.flops.items() if (flop.clock, flop.rising) != right) + rams


def initial_values(circuit: Circuit) -> list[str]:
    rams = [memory.name for memory in circuit.memories if memory.has_contents]
    return circuit.names(circuit.netlist.initialized()) + rams


def through_paths(circuit: Circuit) -> list[str]:
    """The outputs that an input reaches with no flip-flop on the way."""
    reached = {bit for bits in circuit.inputs.values() for bit in bits}
    for bit in circuit.order:
        if reached.intersection(circuit.gates[bit].inputs):
            reached.add(bit)
    return [name for name, bits in circuit.outputs.items() if reached.intersection(bits)]


def _forced(gate: Gate, known: dict[Bit, int]) -> int | None:
    """The gate's value, if the inputs that are `known` decide it."""
    if not gate.function:
        return None
    cases = (-known[bit] if bit in known else CASES[gate.inputs.index(bit)] for bit in gate.inputs)
    return {0: 0, ALL_CASES: 1}.get(gate.function(*cases) & ALL_CASES)


def without_reset(circuit: Circuit) -> list[Bit]:
    """The flip-flops that are still unknown after one clock edge with `aresetn` low and all else unknown."""
    known: dict[Bit, int] = {"0": 0, "1": 1, circuit.inputs["aresetn"][0]: 0}
    before = 0
    while len(known) > before:  # an asynchronous reset may come from flip-flops that are reset
        before = len(known)
        for bit in circuit.order:
            if bit not in known and (value := _forced(circuit.gates[bit], known)) is not None:
                known[bit] = value
        for q, (*_, reset) in circuit.flops.items():
            if reset and known.get(reset[0]) == reset[1]:
                known[q] = reset[2]
    return [q for q, flop in circuit.flops.items() if q not in known and flop.d not in known]
