"""The TMR rule: every flip-flop is in three copies, and a copy is read from outside only through a voter.

A voter is recognized by its function, which is the majority of one triple, and not by its name. Every feedback
loop must have a voter, except the direct hold of a RAM's register or of a flushed register.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from graphlib import CycleError, TopologicalSorter

from rshw.checks.rules.circuit import Circuit
from rshw.checks.rules.synchronous import ALL_CASES, CASES
from rshw.flow.netlist import Bit, Json, read_cells
from rshw.hdl.tmr.three_copies import ANY_COPY
from rshw.hdl.tmr.voter import COPIES, vote

_MAJORITY = vote(*CASES)
_COPY = re.compile(rf"\b({'|'.join(COPIES)})\.")
#: Only one copy may see an upset, so each copy's counter reads the OR of all three copies' reports, with no voter.
_UPSET_REPORT = re.compile(rf"({'|'.join(COPIES)})\.monitor\.corrected")


def copy_of(path: str) -> str:
    """The TMR copy that a hierarchical path lies in, or ""."""
    return found[1] if (found := _COPY.search(path)) else ""


class Triples:
    """`faults` lists the violations."""

    def __init__(self, circuit: Circuit) -> None:
        self._circuit = circuit
        self._copies = {bit: copy for bit, (path, _) in circuit.registers.items() if (copy := copy_of(path))}
        self._triples: dict[tuple[str, int], dict[str, Bit]] = {}
        for bit, copy in self._copies.items():
            path, at = circuit.registers[bit]
            self._triples.setdefault((_COPY.sub("", path), at), {})[copy] = bit
        self.count = len(self._triples)
        self.faults = [*self._incomplete(), *self._unvoted(self._raw_sources())]

    def _incomplete(self) -> Iterator[str]:
        circuit = self._circuit
        whole = {bit for triple in self._triples.values() if len(triple) == len(COPIES) for bit in triple.values()}
        for name in circuit.names(circuit.flops.keys() - whole - circuit.ram_registers):
            yield f"{name} is not in three copies"

    def _safe_nets(self) -> set[Bit]:
        """The outputs of voters, and the nets that only say whether a triple's copies agree."""
        tables: dict[Bit, tuple[object, int]] = {"0": (None, 0), "1": (None, ALL_CASES)}
        for key, triple in self._triples.items():
            tables |= {bit: (key, CASES[COPIES.index(copy)]) for copy, bit in triple.items()}
        for bit in self._circuit.order:
            function, inputs = self._circuit.gates[bit]
            if function and all(each in tables for each in inputs):
                keys, cases = zip(*(tables[each] for each in inputs), strict=True)
                if len(triples := set(keys) - {None}) < 2:
                    tables[bit] = next(iter(triples), None), function(*cases) & ALL_CASES
        voters = (_MAJORITY, ALL_CASES ^ _MAJORITY)
        return {bit for bit, (_, table) in tables.items() if table in voters or table & 1 == table >> 7}

    def _raw_sources(self) -> dict[Bit, frozenset[Bit]]:
        """For each net, the flip-flops and the memories that it reads with no voter between."""
        safe, circuit = self._safe_nets(), self._circuit
        sources = {bit: frozenset([bit]) for bit in circuit.flops}
        memories = {bit: frozenset([memory.name]) for memory in circuit.memories for bit in memory.data}
        for bit in circuit.order:
            inputs = () if bit in safe else circuit.gates[bit].inputs
            sources[bit] = frozenset[Bit](memories.get(bit, ())).union(*(sources.get(each, ()) for each in inputs))
        return sources

    def _only_holds(self, q: Bit, net: Bit, sources: Mapping[Bit, frozenset[Bit]]) -> bool:
        """Whether the flip-flop `q` reaches `net` only through the data inputs of multiplexers, if at all."""
        if net == q or q not in sources.get(net, ()):
            return True
        gate = self._circuit.gates[net]
        *data, select = gate.inputs
        selects_data = gate.is_multiplexer and q not in sources.get(select, ())
        return selects_data and all(self._only_holds(q, each, sources) for each in data)

    def _unvoted(self, sources: Mapping[Bit, frozenset[Bit]]) -> Iterator[str]:
        circuit = self._circuit
        copies = self._copies | {memory.name: copy_of(memory.name) for memory in circuit.memories}

        def read_by(nets: Iterable[Bit]) -> set[Bit]:
            return set().union(*(sources.get(net, ()) for net in nets))

        def name(store: Bit) -> str:
            return store if isinstance(store, str) else circuit.names([store])[0]

        reads = {q: read_by([flop.d, *(flop.reset or ())[:1]]) for q, flop in circuit.flops.items()}
        reads |= {memory.name: read_by(memory.written) for memory in circuit.memories}
        outputs = {port: read_by(bits) for port, bits in circuit.outputs.items() if port != ANY_COPY}
        yield from dict.fromkeys(
            f"{name(reader)} reads {name(source)} with no voter"
            for reader, own in (reads | outputs).items()
            for source in sorted(own, key=str)
            if copies.get(source) and copies[source] != copies.get(reader) and not _UPSET_REPORT.fullmatch(name(source))
        )
        # A RAM's registers are loaded afresh before they are used, and an upset in a flushed register is shifted out.
        may_hold = {q for q in circuit.flushed if self._only_holds(q, circuit.flops[q].d, sources)}
        may_hold |= circuit.ram_registers
        try:
            TopologicalSorter({q: own - ({q} & may_hold) for q, own in reads.items()}).prepare()
        except CycleError as error:
            yield f"a loop through {name(error.args[1][0])} has no voter"


def copies_in(cells: Json, types: str) -> dict[str, int]:
    """A mapped netlist's cells of the given `types`, counted for each copy. The key "" counts those in no copy."""
    found = [copy_of(cell.name) for cell in read_cells(cells, types)]
    return {copy: found.count(copy) for copy in (*COPIES, "")}
