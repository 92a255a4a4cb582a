"""The syndrome cells."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Value
from amaranth.lib.wiring import In, Out

from rshw.core.basis import datapath
from rshw.core.plan import Plan
from rshw.hdl.decoder import interfaces
from rshw.hdl.decoder.shape import Shape
from rshw.hdl.parts.gf import alpha, linear_combinations
from rshw.hdl.parts.logic import groups, split
from rshw.hdl.parts.notes import KEEP_MODULE, Part, register
from rshw.hdl.parts.pipeline import delayed, taps


class Gate(Part):
    """What some syndrome cells take next, in one LUT a bit. Its attributes keep that shape: `step` and `clear` come
    late, through a voter and a long wire, and synthesis would else put them first."""

    title = "syndrome_gate"
    attributes = KEEP_MODULE

    def __init__(self, bits: int) -> None:
        super().__init__({
            "step": (In(1), "the cells take in a beat"),
            "clear": (In(1), "with step: they start again"),
            "cells": (In(bits), "the cells as they are"),
            "totals": (In(bits), "the cells with the beat taken in"),
            "following": (Out(bits), "what they take next"),
        })  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.d.comb += self.following.eq(Mux(self.step, Mux(self.clear, 0, self.totals), self.cells))
        return m


class Cells(Part):
    """The cells of S{first} to S{last}. Each beat, a cell is multiplied by a constant and takes in a new term."""

    def __init__(self, plan: Plan, indices: Sequence[int], *, one_term: bool) -> None:
        self._plan, self._indices = plan, indices
        first, last, bits = indices[0], indices[-1], plan.spec.code.symbol_bits
        self.title = f"syndromes{first}to{last}"
        term = (In(bits), "the received symbol") if one_term else (In(len(indices) * bits), "what each cell takes in")
        members = {
            "step": (In(1), "a beat comes in the next cycle" if plan.syndrome_delay else "a beat is here"),
            "clear": (In(1), "with step: it is the word's last, so the cells start again"),
            "term": term,
            "totals": (Out(len(indices) * bits), f"each cell with this beat taken in, that of S{first} lowest"),
        }
        super().__init__(members, first=first, last=last)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        plan, (basis, _) = self._plan, datapath(self._plan)
        terms, cells, totals = split(self.term, basis.bits), [], []
        step, clear, reset = self.step, self.clear, None if plan.syndrome_delay else 0
        if plan.syndrome_delay:  # they drive every cell, so they come from registers, and stand in for the cells' reset
            step = register(1, "stepping", "the cells take in a beat, or are cleared after a reset", reset=1)
            clear = register(1, "clearing", "they are cleared, after a word or a reset", reset=1)
            m.d.sync += [step.eq(self.step), clear.eq(self.clear)]
        for at, index in enumerate(self._indices):
            cells.append(register(basis.bits, f"cell{index}", f"S{index} of the beats so far", reset=reset, bulk=True))
            power = (plan.spec.code.first_root + index) * plan.width
            formula = f"cell{index} · {alpha(basis, power)} + {'term' if len(terms) == 1 else 'its term'}"
            totals.append(
                linear_combinations(
                    m, [cells[-1], terms[at % len(terms)]], basis, [[power, 0]], f"total{index}", formula
                )
            )
        if plan.spec.hardening.tripled:
            m.submodules.gate = gate = Gate(len(self.totals))
            m.d.comb += [gate.step.eq(step), gate.clear.eq(clear), gate.cells.eq(Cat(cells))]
            m.d.comb += gate.totals.eq(self.totals)
            m.d.sync += Cat(cells).eq(gate.following)
        else:
            with m.If(step):
                m.d.sync += [cell.eq(Mux(clear, 0, total)) for cell, total in zip(cells, totals, strict=True)]
        m.d.comb += self.totals.eq(Cat(totals))
        return m


class Syndromes(Part):
    """Evaluates a word at each of the code's {checks} roots, by Horner's rule. Sj is the word at α^({root}).

    The syndromes are taken from in front of the registers, {when} the last beat. That leaves the same clock edge
    to clear the registers, so words need no gap and the cells no multiplexer.
    """

    title = "syndromes"

    def __init__(self, plan: Plan) -> None:
        self._plan, code = plan, plan.spec.code
        members = {
            "i": (In(interfaces.words(plan, plan.width)), "a beat of a codeword is here"),
            "o": (Out(interfaces.syndromes(plan)), "a word's syndromes are here, for this one cycle"),
        }
        root = f"{code.first_root} + j" if code.root_step == 1 else f"{code.root_step}·({code.first_root} + j)"
        super().__init__(
            members,
            checks=code.parity_symbols,
            root=root,
            when=("with", "a cycle after", "2 cycles after")[plan.syndrome_delay],
        )
        if plan.origin or plan.spec.code.n % plan.width:
            self.about += " Each comes out times a fixed power of its root, which the Chien search allows for."

    def _gated(self, m: Module, symbol: Value, first: int) -> Value:
        plan, note = self._plan, f"the received symbol, if the word's code has the root of S{first}"
        used = Shape(plan, self.i.payload.tag).by_parity(
            lambda checks: Const(plan.spec.formats.unused_roots(checks)[0] <= first)
        )
        return delayed(m, Mux(used, symbol, 0), plan.syndrome_delay, f"term{first}", note)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        plan, code, i, delay = self._plan, self._plan.spec.code, self.i.payload, self._plan.syndrome_delay
        basis, _ = datapath(plan)

        positions = [plan.origin + plan.width - 1 - lane for lane in range(plan.width)]
        terms, one_term = i.elements, positions == [0]
        if not one_term:
            weights = [[(code.first_root + j) * position for position in positions] for j in range(code.parity_symbols)]
            formula = f"for each root R, the sum over the lanes l of in_elements[l] · R^({positions[0]} − l)"
            terms = linear_combinations(
                m,
                [i.elements],
                basis,
                weights,
                "terms",
                formula,
                "what a beat adds to each cell",
                delay=plan.network_delay,
            )
        # A cell whose root a word's code lacks takes in nothing, and stays zero.
        firsts = sorted({plan.spec.formats.unused_roots(checks)[0] for checks in plan.spec.formats.parity_choices})
        taken = {first: self._gated(m, terms, first) for first in firsts[:-1]}
        taken[firsts[-1]] = delayed(m, terms, delay - plan.network_delay, "terms")
        early = max(0, delay - 1)  # the cells have the last register themselves
        step = delayed(m, self.i.valid, early, "valid", reset=True)
        lasts = taps(m, i.last, delay, "last", reset=True)

        totals = []
        runs = [(range(start, stop), taken[start]) for start, stop in pairwise([*firsts, code.parity_symbols])]
        for indices, terms in ((part, own) for run, own in runs for part in groups(run, interfaces.CELLS_A_MODULE)):
            first, end = indices[0], indices[-1]
            m.submodules[f"s{first}to{end}"] = cells = Cells(plan, indices, one_term=one_term)
            term = terms if one_term else terms[first * basis.bits : (end + 1) * basis.bits]
            m.d.comb += [cells.step.eq(step), cells.clear.eq(lasts[early]), cells.term.eq(term)]
            totals.append(cells.totals)

        m.d.comb += [
            self.o.valid.eq(lasts[-1]),
            self.o.payload.syndromes.eq(Cat(totals)),
            self.o.payload.tag.eq(delayed(m, i.tag, delay, "tag")),
        ]
        return m
