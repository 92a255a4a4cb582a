"""The Chien search."""

from collections.abc import Sequence
from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Value
from amaranth.lib.wiring import In, Out

from rshw.core.basis import datapath, search_stride
from rshw.core.plan import Plan
from rshw.hdl.decoder import interfaces
from rshw.hdl.decoder.word_format import WordFormat
from rshw.hdl.parts.gf import alpha, linear_combinations, linear_map
from rshw.hdl.parts.logic import groups, ones, split
from rshw.hdl.parts.networks import xor_tree
from rshw.hdl.parts.notes import Part, constant, named, register
from rshw.hdl.parts.pipeline import delayed, timer
from rshw.model.rs.stages import search_exponents


class Cells(Part):
    """The Chien cells of {names}.

    Each cell is loaded with its coefficient, and is then multiplied by a constant in every cycle. A cell therefore
    holds its term of the polynomial, evaluated at the position that the search has reached.
    """

    def __init__(self, plan: Plan, title: str, poly: str, exponents: dict[int, int]) -> None:
        """`exponents` maps each coefficient's index to the power of the locator X that multiplies the coefficient."""
        self._plan, self.title, self._poly, self._exponents = plan, title, poly, exponents
        bits = len(exponents) * plan.spec.code.symbol_bits
        members = {
            "load": (In(1), "start a new word"),
            "coefficients": (In(bits), "the coefficients, the first in the low bits; taken with load"),
            "terms": (Out(bits), "the cells' values, the first in the low bits"),
        }
        super().__init__(members, names=", ".join(f"{poly}{index}" for index in exponents))
        if plan.spec.hardening.tripled:
            self.keep_hierarchy()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        (basis, _), cells, steps = datapath(self._plan), [], []
        for index, exponent in self._exponents.items():
            name, power = f"{self._poly}{index}", exponent * search_stride(self._plan)
            cells.append(
                register(basis.bits, name, f"coefficient {index} of {self._poly}, times X^{exponent}", bulk=True)
            )
            formula = f"{name} · {alpha(basis, power)}"
            steps.append(linear_map(m, cells[-1], basis.times_beta(power), f"stepped{index}", formula, spare=2))
        with m.If(self.load):
            m.d.sync += Cat(cells).eq(self.coefficients)
        with m.Else():
            m.d.sync += [cell.eq(step) for cell, step in zip(cells, steps, strict=True)]
        m.d.comb += self.terms.eq(Cat(cells))
        return m


class Chien(Part):
    """The Chien search: evaluates σ and ω at the locator X of each position that was sent, one beat in each
    cycle, starting {delay} cycles after `in_valid`. X is a root of σ where σ's even and odd parts are equal.

    The search runs {direction}. The powers of X in ω's terms include Forney's factor X^{forney}. All the powers are
    lowered by {centre}, which makes the constant multipliers smaller and changes neither roots nor error values.
    """

    title = "chien"

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        members = {
            "i": (In(interfaces.polynomials(plan)), "a word's σ and ω are valid, for this one cycle"),
            "o": (Out(interfaces.evaluations(plan)), "a beat of the search is valid"),
        }
        direction = "from the word's last beat to its first, so a shortened word only stops sooner"
        if plan.spec.cut_through:
            direction = "from the word's first beat to its last, as the symbols go out"
        forney, centre = 1 - plan.spec.code.first_root, datapath(plan)[1]
        super().__init__(members, delay=1 + plan.chien_delay, direction=direction, forney=forney, centre=centre)

    def _evaluate(self, m: Module, name: str, poly: str, indices: Sequence[int], exponents: range, what: str) -> Value:
        """The sum of a polynomial's terms `indices`, for each lane. The cells hold the last lane's terms."""
        plan, (basis, _) = self._plan, datapath(self._plan)
        if not indices:
            return Const(0, plan.width * basis.bits)
        coefficients, terms = split(self.i.payload[poly], basis.bits), []
        parts = groups(indices, interfaces.CELLS_PER_MODULE)
        for part in parts:
            label = f"{name}{part[0]}to{part[-1]}" if len(parts) > 1 else f"{name}_cells"
            m.submodules[label] = cells = Cells(plan, f"chien_{label}", poly, {at: exponents[at] for at in part})
            m.d.comb += [cells.load.eq(self.i.valid), cells.coefficients.eq(Cat(coefficients[at] for at in part))]
            terms += split(cells.terms, basis.bits)
        if plan.width == 1:
            total = named(m, xor_tree(terms), f"{name}_sum", what, formula=f"the sum of the terms of {what}")
        else:
            powers = [[exponents[at] * ahead for at in indices] for ahead in range(plan.width)[::-1]]
            formula = f"for each lane, the sum of the terms of {what}, each moved to that lane's position"
            total = linear_combinations(
                m, terms, basis, powers, f"{name}_sum", formula, f"for each lane: {what}", delay=plan.network_delay
            )
        return delayed(m, total, plan.chien_delay - plan.network_delay, name)

    def _last_keep(self, m: Module) -> Value:
        """The lanes of the word's last beat that hold symbols."""
        plan = self._plan
        if plan.length_varies:
            return delayed(m, self.i.payload.summary.tag.last_keep, 1 + plan.chien_delay, "keep")
        mask = ones((plan.spec.code.n - 1) % plan.width + 1, plan.width).value
        return constant("LAST_KEEP", mask, "the lanes of a word's last beat that hold symbols", plan.width)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        plan, spec, o, bits = self._plan, self._plan.spec, self.o.payload, self._plan.spec.code.symbol_bits
        load, tag, degree = self.i.valid, self.i.payload.summary.tag, spec.max_changes

        sigma_exponents, omega_exponents = search_exponents(spec.code, degree, datapath(plan)[1])
        even = self._evaluate(m, "even", "sigma", range(0, degree + 1, 2), sigma_exponents, "σ's even part")
        odd = self._evaluate(m, "odd", "sigma", range(1, degree + 1, 2), sigma_exponents, "σ's odd part")
        omega = self._evaluate(m, "omega", "omega", range(degree), omega_exponents, "ω")

        beats = timer(m, load, WordFormat(plan, tag).last_beat, "search")
        m.d.comb += [
            self.o.valid.eq(
                delayed(m, beats.running, plan.chien_delay, "valid", "the cells are searching", reset=True)
            ),
            o.first.eq(delayed(m, load, 1 + plan.chien_delay, "first", "the cells are loaded", reset=True)),
            o.last.eq(delayed(m, beats.last, plan.chien_delay, "last", "the cells are at the last beat", reset=True)),
            o.odd.eq(odd),
            o.omega.eq(omega),
        ]

        roots = Cat(a == b for a, b in zip(split(even, bits), split(odd, bits), strict=True))
        if plan.width > 1:
            roots = named(m, roots, "sigma_is_zero", "for each lane: σ is zero; padding lanes are still included")
            roots = Mux(o.last if spec.cut_through else o.first, roots & self._last_keep(m), roots)
        m.d.comb += o.root.eq(roots)
        return m
