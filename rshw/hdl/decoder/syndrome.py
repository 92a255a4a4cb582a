"""The syndrome cells."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Value
from amaranth.lib.wiring import In, Out

from rshw.core.basis import datapath
from rshw.core.plan import Plan
from rshw.hdl.decoder import interfaces
from rshw.hdl.decoder.word_format import WordFormat
from rshw.hdl.parts.gf import alpha, linear_combinations
from rshw.hdl.parts.logic import groups, split
from rshw.hdl.parts.notes import KEEP_MODULE, Part, register
from rshw.hdl.parts.pipeline import delayed, taps


class NextStateMux(Part):
    """Selects the next value of some syndrome cells, in one LUT for each bit. Attributes keep the module's hierarchy:
    `enable` and `clear` arrive late, through a voter and a long wire, and must stay in the last level of logic."""

    title = "syndrome_mux"
    attributes = KEEP_MODULE

    def __init__(self, bits: int) -> None:
        super().__init__({
            "enable": (In(1), "the cells accumulate a beat"),
            "clear": (In(1), "clear the cells, if enable is high"),
            "cells": (In(bits), "the present value of the cells"),
            "totals": (In(bits), "the cells' value including this beat"),
            "next_cells": (Out(bits), "the next value of the cells"),
        })  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.d.comb += self.next_cells.eq(Mux(self.enable, Mux(self.clear, 0, self.totals), self.cells))
        return m


class Cells(Part):
    """The syndrome cells for S{first} to S{last}. In each beat, a cell is multiplied by a constant and adds a term."""

    def __init__(self, plan: Plan, indices: Sequence[int], *, one_term: bool) -> None:
        self._plan, self._indices = plan, indices
        first, last, bits = indices[0], indices[-1], plan.spec.code.symbol_bits
        self.title = f"syndromes{first}to{last}"
        term = (In(bits), "the received symbol") if one_term else (In(len(indices) * bits), "each cell's term")
        members = {
            "enable": (In(1), "term is valid in the next cycle" if plan.syndrome_delay else "term is valid"),
            "clear": (In(1), "the beat that enable marks is the word's last, so the cells are cleared"),
            "term": term,
            "totals": (Out(len(indices) * bits), f"each cell's value including this beat, S{first} in the low bits"),
        }
        super().__init__(members, first=first, last=last)
        if plan.spec.hardening.tripled:
            self.keep_hierarchy()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        plan, (basis, _) = self._plan, datapath(self._plan)
        terms, cells, totals = split(self.term, basis.bits), [], []
        enable, clear, reset = self.enable, self.clear, None if plan.syndrome_delay else 0
        if plan.syndrome_delay:
            # Both controls have a high fan-out, so they are registered. Their reset clears the cells, which need none.
            enable = register(1, "enabled", "the cells accumulate a beat, or are cleared after a reset", reset=1)
            clear = register(1, "clearing", "the cells are cleared, after a word or a reset", reset=1)
            m.d.sync += [enable.eq(self.enable), clear.eq(self.clear)]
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
            m.submodules.next_state = mux = NextStateMux(len(self.totals))
            m.d.comb += [mux.enable.eq(enable), mux.clear.eq(clear), mux.cells.eq(Cat(cells))]
            m.d.comb += mux.totals.eq(self.totals)
            m.d.sync += Cat(cells).eq(mux.next_cells)
        elif plan.width > 1:
            # The cells of a wide core lie far apart. With `clear` first, an ECP5 needs no gate in front of its
            # flip-flops' reset pins. An iCE40, whose reset pins need the enable, prefers the form below.
            with m.If(clear):
                m.d.sync += Cat(cells).eq(0)
            with m.Elif(enable):
                m.d.sync += Cat(cells).eq(Cat(totals))
        else:
            with m.If(enable):
                m.d.sync += [cell.eq(Mux(clear, 0, total)) for cell, total in zip(cells, totals, strict=True)]
        m.d.comb += self.totals.eq(Cat(totals))
        return m


class Syndromes(Part):
    """Evaluates a word at each of the code's {parity} roots, by Horner's rule. Sj is the word's value at α^({root}).

    The syndromes are taken from the inputs of the cells' registers, {when} the last beat. The same clock edge
    clears the registers, so words need no gap between them and the cells need no load multiplexer.
    """

    title = "syndromes"

    def __init__(self, plan: Plan) -> None:
        self._plan, code = plan, plan.spec.code
        members = {
            "i": (In(interfaces.words(plan, plan.width)), "a beat of a codeword is valid"),
            "o": (Out(interfaces.syndromes(plan)), "a word's syndromes are valid, for this one cycle"),
        }
        root = f"{code.first_root} + j" if code.root_step == 1 else f"{code.root_step}·({code.first_root} + j)"
        super().__init__(
            members,
            parity=code.parity_symbols,
            root=root,
            when=("in the cycle of", "1 cycle after", "2 cycles after")[plan.syndrome_delay],
        )
        if plan.origin or plan.spec.code.n % plan.width:
            self.about += " Each syndrome is scaled by a fixed power of its root, which the Chien search allows for."

    def _masked(self, m: Module, symbol: Value, first: int) -> Value:
        """The term of the cells from S`first` on: zero if the word's code, chosen at run time, lacks their roots."""
        plan, note = self._plan, f"the received symbol, if the word's code has the root of S{first}"
        used = WordFormat(plan, self.i.payload.tag).by_parity(
            lambda parity: Const(plan.spec.formats.unused_roots(parity)[0] <= first)
        )
        return delayed(m, Mux(used, symbol, 0), plan.syndrome_delay, f"term{first}", note)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        plan, code, i, delay = self._plan, self._plan.spec.code, self.i.payload, self._plan.syndrome_delay
        basis, _ = datapath(plan)

        positions = [plan.origin + plan.width - 1 - lane for lane in range(plan.width)]
        terms, one_term = i.elements, positions == [0]
        if not one_term:
            powers = [[(code.first_root + j) * position for position in positions] for j in range(code.parity_symbols)]
            formula = f"for each root R, the sum over the lanes l of in_elements[l] · R^({positions[0]} − l)"
            terms = linear_combinations(
                m,
                [i.elements],
                basis,
                powers,
                "terms",
                formula,
                "what a beat adds to each cell",
                delay=plan.network_delay,
            )
        firsts = sorted({plan.spec.formats.unused_roots(parity)[0] for parity in plan.spec.formats.parity_choices})
        terms_from = {first: self._masked(m, terms, first) for first in firsts[:-1]}
        terms_from[firsts[-1]] = delayed(m, terms, delay - plan.network_delay, "terms")
        early = max(0, delay - 1)  # the controls' last register is inside the cells' module
        enable = delayed(m, self.i.valid, early, "valid", reset=True)
        lasts = taps(m, i.last, delay, "last", reset=True)

        totals = []
        runs = [(range(start, stop), terms_from[start]) for start, stop in pairwise([*firsts, code.parity_symbols])]
        for indices, terms in ((part, own) for run, own in runs for part in groups(run, interfaces.CELLS_PER_MODULE)):
            first, end = indices[0], indices[-1]
            m.submodules[f"s{first}to{end}"] = cells = Cells(plan, indices, one_term=one_term)
            term = terms if one_term else terms[first * basis.bits : (end + 1) * basis.bits]
            m.d.comb += [cells.enable.eq(enable), cells.clear.eq(lasts[early]), cells.term.eq(term)]
            totals.append(cells.totals)

        m.d.comb += [
            self.o.valid.eq(lasts[-1]),
            self.o.payload.syndromes.eq(Cat(totals)),
            self.o.payload.tag.eq(delayed(m, i.tag, delay, "tag")),
        ]
        return m
