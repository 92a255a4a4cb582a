"""XOR networks: any function that is linear over GF(2), with its common terms shared, mapped to 4-input LUTs."""

from collections.abc import Callable, Iterable, Sequence
from functools import cache, reduce
from heapq import nlargest
from itertools import product
from operator import xor
from typing import Any

from amaranth.hdl import Cat, Const, Module, Signal, Value
from amaranth.lib.wiring import In, Out

from rshw.hdl.parts.notes import Part, named, noted, notes
from rshw.hdl.parts.pipeline import delayed, registered

#: A large network's matrix is cut into tiles of this size, and XOR terms are shared only within a tile. Sharing across
#: a whole 16-lane network saves a quarter of its LUTs, but the result places worse and routes very slowly.
_TILE_INPUTS, _TILE_OUTPUTS = 32, 64
#: A network with more outputs than this gets a module for each tile.
_MAX_INLINE_OUTPUTS = 32
_BEAM_WIDTH = 16
_OUTPUT_FORMULA = "for each output bit, an XOR of input bits and shared terms"

#: The indices of the signals that one XOR gate sums.
_Terms = tuple[int, ...]


def matrix_rows(function: Callable[[int], int], inputs: int, outputs: int) -> tuple[int, ...]:
    """The matrix of a function that is linear over GF(2): for each output bit, the mask of its input bits."""
    columns = [function(1 << index) for index in range(inputs)]
    return tuple(sum((column >> bit & 1) << index for index, column in enumerate(columns)) for bit in range(outputs))


def xor_tree(terms: Sequence[Value]) -> Value:
    """The XOR of the terms, grouped in fours to match 4-input LUTs."""
    queue = list(terms) or [Const(0, 1)]
    fan_in = (len(queue) - 2) % 3 + 2  # the one partly used LUT goes first, where it adds no logic level
    while len(queue) > 1:
        group, queue, fan_in = queue[:fan_in], queue[fan_in:], 4
        queue.append(reduce(xor, group[:2]) ^ reduce(xor, group[2:]) if group[2:] else reduce(xor, group))
    return queue[0]


def _best_shared_term(columns: list[int], saves_lut: dict[int, int]) -> tuple[int, _Terms, int]:
    """Beam search for the XOR of 2 to 4 inputs that saves a LUT in the most rows.

    `columns[i]` is the mask of the rows that use input i, and `saves_lut[size]` is the mask of the rows in which a
    shared term of that size saves a LUT. Returns the number of rows that gain, the term's inputs, and those rows' mask.
    """
    shareable = [index for index, column in enumerate(columns) if column.bit_count() > 1]
    beam: list[tuple[_Terms, int]] = [((), -1)]
    best: tuple[int, _Terms, int] = (0, (), 0)
    for size in range(1, 5):
        extended = [
            ((rows & columns[index]).bit_count(), terms, index, rows)
            for terms, rows in beam
            for index in shareable
            if index not in terms
        ]
        candidates = {
            tuple(sorted((*terms, index))): rows & columns[index]
            for row_count, terms, index, rows in nlargest(2 * _BEAM_WIDTH, extended)
            if row_count > 1
        }
        beam = list(candidates.items())[:_BEAM_WIDTH]
        for terms, rows in candidates.items():
            if (gain := (rows & saves_lut[size]).bit_count()) > best[0]:
                best = (gain, terms, rows & saves_lut[size])
    return best


@cache
def share_terms(rows: tuple[int, ...], inputs: int, spare: int) -> tuple[list[_Terms], list[_Terms]]:
    """Greedy common-subexpression elimination. `rows` and `spare` are as for `xor_network`.

    Returns the inputs of each shared term, and the terms of each output, in which shared term j has the index
    `inputs` + j. A shared term holds only inputs, so the network gets at most one LUT deeper.
    """
    columns = [sum((mask >> index & 1) << row for row, mask in enumerate(rows)) for index in range(inputs)]
    term_counts = [mask.bit_count() for mask in rows]
    shared: list[_Terms] = []
    while True:
        # A row of w terms needs ceil((w − 1) / 3) LUTs, so whether a shared term saves one depends on w mod 3.
        saves_lut = {
            size: sum(1 << row for row, count in enumerate(term_counts) if (count + spare - 2) % 3 < size - 1)
            for size in range(1, 5)
        }
        gain, terms, users = _best_shared_term(columns[:inputs], saves_lut)
        if gain < 2:
            break
        for index in terms:
            columns[index] &= ~users
        term_counts = [count - len(terms) + 1 if users >> row & 1 else count for row, count in enumerate(term_counts)]
        columns.append(users)
        shared.append(terms)
    return shared, [tuple(i for i, column in enumerate(columns) if column >> row & 1) for row in range(len(rows))]


def _xor_gates(m: Module, bits: list[Value], rows: tuple[int, ...], name: str, spare: int, delay: int = 0) -> Value:
    """A network's gates, with `delay` pipeline registers between the shared terms and the output gates."""
    shared, outputs = share_terms(rows, len(bits), spare)
    terms: Value = Cat(xor_tree([bits[i] for i in group]) for group in shared)
    if shared:
        formula = f"the XORs that several bits of {name} share"
        terms = delayed(m, named(m, terms, f"{name}_shared", formula, formula=formula), delay, f"{name}_shared")
    if delay:
        inputs = delayed(m, Cat(bits), delay, "inputs", "the network's input bits")
        notes(inputs).unread = "these inputs are needed only by the shared terms, or not at all"
        bits = list(inputs)
    bits = [*bits, *terms]
    return Cat(xor_tree([bits[i] for i in output]) for output in outputs)


class Tile(Part):
    """{part} the XOR network {name} = {formula}."""

    def __init__(self, title: str, inputs: int, rows: tuple[int, ...], spare: int, delay: int, **facts: str) -> None:
        self.title, self._rows, self._spare, self._is_pipelined = title, rows, spare, delay > 0
        ports = {
            "inputs": (In(inputs), "the network's input bits"),
            "outputs": (Out(len(rows)), f"bits of {facts['name']}"),
        }
        super().__init__(ports, **facts)
        notes(self.inputs).unread = "no output of this module depends on these inputs"
        if self._is_pipelined:
            self.about += " The latency is 2 cycles: one for the shared XOR terms, and one for the outputs."
            self.keep_hierarchy("so that it has input registers of its own")
        else:
            notes(self.outputs).formula = _OUTPUT_FORMULA

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        outputs = _xor_gates(m, list(self.inputs), self._rows, "outputs", self._spare, 1 if self._is_pipelined else 0)
        if self._is_pipelined:
            outputs = named(m, outputs, "next_result", "the output register's next value", formula=_OUTPUT_FORMULA)
            outputs = registered(m, outputs, "result", "the network's output register")
        m.d.comb += self.outputs.eq(outputs)
        return m


def _tiled(
    m: Module, bits: list[Value], rows: tuple[int, ...], name: str, formula: str, spare: int, delay: int
) -> Value:
    """Build a network from `Tile`s, and sum the tiles that contribute to the same outputs."""
    # Pipeline registers ease routing enough for a network with few inputs to use taller tiles.
    height = 2 * _TILE_OUTPUTS if delay and len(bits) <= 2 * _TILE_INPUTS else _TILE_OUTPUTS
    partial_sums: dict[int, list[Value]] = {first_output: [] for first_output in range(0, len(rows), height)}
    for first_output, first_input in product(partial_sums, range(0, len(bits), _TILE_INPUTS)):
        inputs = bits[first_input : first_input + _TILE_INPUTS]
        masks = tuple(row >> first_input & (1 << len(inputs)) - 1 for row in rows[first_output:][:height])
        last_output = first_output + len(masks) - 1
        part = f"Bits {first_output} to {last_output} of"
        title = f"{name}_bits{first_output}to{last_output}" if len(rows) > height else f"{name}_network"
        if len(bits) > _TILE_INPUTS:
            part = f"The contribution of inputs {first_input} to {first_input + len(inputs) - 1} to {part.lower()}"
            title += f"_from{first_input}"
        tile = Tile(title, len(inputs), masks, spare, delay, part=part, name=name, formula=formula)
        m.submodules[title] = tile
        m.d.comb += tile.inputs.eq(Cat(inputs))
        partial_sums[first_output].append(tile.outputs)
    return Cat(map(xor_tree, partial_sums.values()))


def xor_network(
    m: Module,
    inputs: Sequence[Value],
    rows: Iterable[int],
    name: str,
    formula: str,
    note: str = "",
    *,
    spare: int = 0,
    delay: int = 0,
) -> Signal:
    """An XOR network. Output bit j is the XOR of the bits of `inputs` that the mask `rows[j]` selects.

    Each of `inputs` is a signal or a slice of one. `formula` is the RTL's comment on the gates, and `note` its comment
    on the result, if that differs. `spare` inputs of each output's last LUT are left free for the logic that follows.
    `delay` is the latency, 0 or 2 cycles.
    """
    bits, rows = [bit for part in inputs for bit in part], tuple(rows)
    if len(rows) <= _MAX_INLINE_OUTPUTS and len(bits) <= _TILE_INPUTS and not delay:
        value = _xor_gates(m, bits, rows, name, spare)
    else:
        value = _tiled(m, bits, rows, name, formula, spare, delay)
    result = noted(Signal(len(rows), name=name), note or formula, formula=formula)
    m.d.comb += result.eq(value)
    return result
