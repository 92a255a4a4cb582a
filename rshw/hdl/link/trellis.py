"""The Viterbi decoder's branch metrics, and its add-compare-select units."""

from typing import Any

import numpy as np
from amaranth.hdl import Cat, Const, Module, Mux, Value
from amaranth.lib.wiring import In, Out

from rshw.hdl.link.quantizer import soft_pair
from rshw.hdl.parts.logic import lookup, split
from rshw.hdl.parts.notes import Part, Ports, Record, named, register
from rshw.hdl.parts.pipeline import pulse_history
from rshw.model.link.quantizer import Quantizer
from rshw.model.link.trellis import STATES, Constraint, branch_symbols, free_distance

#: The steps from a pair of soft values to its decisions.
TRELLIS_DELAY = 2
#: The states in one module of the RTL, which keeps each module short.
_STATES_PER_GROUP = 16


def metric_spread(quantizer: Quantizer, constraint: Constraint | None = None) -> int:
    """The largest difference between the metrics of two paths that are compared."""
    return (constraint.distance if constraint else free_distance()) * quantizer.largest_metric


def metric_bits(quantizer: Quantizer, constraint: Constraint | None = None) -> int:
    """The width of a path metric in modulo arithmetic: enough for the sign of the difference between two."""
    return metric_spread(quantizer, constraint).bit_length() + 1


def _forcing(constraint: Constraint | None) -> Ports:
    """The input that a trellis has if it is told of known bits."""
    return {"forced": (In(1), "the decision is forced, since the oldest bit is known")} if constraint else {}


def _branch_metrics(quantizer: Quantizer) -> Record:
    """The branch whose symbols are both 0 has the metric 0, and so no field."""
    shape = (2 * quantizer.largest_metric).bit_length() + 1
    note = "the signed metric of a branch whose symbols are {} and {}"
    return Record(**{f"metric{a}{b}": (shape, note.format(a, b)) for a, b in ((0, 1), (1, 0), (1, 1))})


def _extended(signed: Value, bits: int) -> Value:
    """A number in two's complement, with its sign bit repeated up to this width."""
    return Cat(signed, signed[-1].replicate(bits - len(signed)))


class AddCompareSelect(Part):
    """One state of the trellis: adds a branch metric to each predecessor's path metric, and keeps the smaller sum.

    Path metrics use modulo arithmetic, and need no normalization. The two sums never differ by more than {spread},
    which is the code's free distance of {distance} times the most that a symbol adds to a metric. That is less than
    half the range of a metric, so the sign of their difference is always right.
    """

    title = "add_compare_select"

    def __init__(self, quantizer: Quantizer, constraint: Constraint | None = None, **facts: object) -> None:
        spread = metric_spread(quantizer, constraint)
        path, branch = metric_bits(quantizer, constraint), _branch_metrics(quantizer)["metric11"].width
        super().__init__({
            "lower": (In(path), "the path metric of the lower predecessor, whose oldest bit is 0"),
            "upper": (In(path), "the path metric of the upper predecessor, whose oldest bit is 1"),
            "lower_branch": (In(branch), "the signed metric of the branch from the lower predecessor"),
            "upper_branch": (In(branch), "the signed metric of the branch from the upper predecessor"),
            **_forcing(constraint),
            "metric": (Out(path), "this state's path metric"),
            "decision": (Out(1), "the survivor path comes from the upper predecessor"),
        }, spread=spread, distance=spread // quantizer.largest_metric, **facts)  # fmt: skip

    def _takes_upper(self, m: Module, is_better: Value) -> Value:
        return is_better

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        bits, note = len(self.metric), "the metric of the path through the {} predecessor"
        by_lower = named(m, (self.lower + _extended(self.lower_branch, bits))[:bits], "by_lower", note.format("lower"))
        by_upper = named(m, (self.upper + _extended(self.upper_branch, bits))[:bits], "by_upper", note.format("upper"))
        margin = (by_upper - by_lower)[:bits]
        margin = named(m, margin, "margin", "negative if the upper path is better", unread="only the sign is used")
        survivor = register(bits, "survivor", "the survivor path's metric", reset=0, bulk=True)
        chose_upper = register(1, "chose_upper", "the survivor path comes from the upper predecessor", bulk=True)
        takes_upper = self._takes_upper(m, margin[-1])
        m.d.sync += [survivor.eq(Mux(takes_upper, by_upper, by_lower)), chose_upper.eq(takes_upper)]
        m.d.comb += [self.metric.eq(survivor), self.decision.eq(chose_upper)]
        return m


class ForcedAddCompareSelect(AddCompareSelect):
    """One state of the trellis: adds a branch metric to each predecessor's path metric, and keeps the smaller sum.
    While `forced` is high, it keeps the sum of the {side} predecessor instead.

    Path metrics use modulo arithmetic, and need no normalization. Where the decision is free, a path through either
    predecessor has a counterpart through the other that has the same known bits, and differs in at most {distance}
    symbols. So the two sums differ by at most {spread}. That is less than half the range of a metric, so the sign of
    their difference is right.
    """

    def __init__(self, quantizer: Quantizer, constraint: Constraint, state: int) -> None:
        self._forces_upper = bool(constraint.decision(state))
        side = "upper" if self._forces_upper else "lower"
        self.title = f"add_compare_select_or_{side}"
        super().__init__(quantizer, constraint, side=side)

    def _takes_upper(self, m: Module, is_better: Value) -> Value:
        takes_upper = is_better | self.forced if self._forces_upper else is_better & ~self.forced
        return named(m, takes_upper, "takes_upper", "the survivor path is the one through the upper predecessor")


class StateGroup(Part):
    """The trellis states {first} to {last}. The predecessors of state s are the states s / 2 and s / 2 + {half}."""

    def __init__(self, quantizer: Quantizer, constraint: Constraint | None, states: range) -> None:
        self._quantizer, self._constraint, self._states = quantizer, constraint, states
        self.title = f"{'forced_' if constraint else ''}states{states[0]}to{states[-1]}"
        width = len(states) // 2 * metric_bits(quantizer, constraint)
        super().__init__({
            "branch": (In(_branch_metrics(quantizer)), ""),
            **_forcing(constraint),
            "lower": (In(width), f"the lower predecessors' path metrics, from state {states[0] // 2} up"),
            "upper": (In(width), f"the upper predecessors' path metrics, from state {(states[0] + STATES) // 2} up"),
            "metrics": (Out(2 * width), f"the path metrics of these states, from state {states[0]} up"),
            "decisions": (Out(len(states)), f"the decisions of these states, from state {states[0]} up"),
        }, first=states[0], last=states[-1], half=STATES // 2)  # fmt: skip

    def _branch_metric(self, register: int) -> Value:
        """The metric of the branch on which the encoder's shift register has these seven bits."""
        symbols = branch_symbols(register)
        return self.branch["metric{}{}".format(*symbols)] if any(symbols) else Const(0)

    def _unit(self, m: Module, state: int) -> AddCompareSelect:
        if not self._constraint:
            return AddCompareSelect(self._quantizer)
        unit = ForcedAddCompareSelect(self._quantizer, self._constraint, state)
        m.d.comb += unit.forced.eq(self.forced)
        return unit

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        bits = metric_bits(self._quantizer, self._constraint)
        lower, upper = split(self.lower, bits), split(self.upper, bits)
        units = [self._unit(m, state) for state in self._states]
        for at, (state, unit) in enumerate(zip(self._states, units, strict=True)):
            m.submodules[f"state{state}"] = unit
            m.d.comb += [
                unit.lower.eq(lower[at // 2]),
                unit.upper.eq(upper[at // 2]),
                unit.lower_branch.eq(self._branch_metric(state)),
                unit.upper_branch.eq(self._branch_metric(state + STATES)),
            ]
        m.d.comb += [self.metrics.eq(Cat(u.metric for u in units)), self.decisions.eq(Cat(u.decision for u in units))]
        return m


class Trellis(Part):
    """The branch metrics, and the path metrics of all {states} states. A state is the last six bits, the newest lowest.
    `decisions` follows `pair` by {delay} steps.

    A branch's metric is the sum of the magnitudes of the received symbols that contradict it, so smaller is better.
    Only differences between metrics count, so the metric of the branch whose symbols are both 0 is subtracted from all.
    A quarter of the branches then need no adder.
    """

    def __init__(self, quantizer: Quantizer, constraint: Constraint | None = None) -> None:
        self._quantizer, self._constraint = quantizer, constraint
        self.title = "forced_trellis" if constraint else "trellis"
        super().__init__({
            "pair": (In(Record(**soft_pair(quantizer))), ""),
            **({"known": (In(1), "the pair's bit is known")} if constraint else {}),
            "decisions": (Out(STATES), "for each state: the oldest bit of its predecessor on the survivor path"),
        }, states=STATES, delay=TRELLIS_DELAY)  # fmt: skip

    def _symbol_metric(self, m: Module, name: str, bits: int) -> Value:
        """What one symbol adds to a branch metric if the branch sends a 1."""
        symbol = self.pair[name]
        magnitudes = range(1 << len(symbol.magnitude))
        metrics = self._quantizer.metrics(np.array(magnitudes)).tolist()
        table = [sign * metric % (1 << bits) for metric in metrics for sign in (1, -1)]
        note = f"{name.upper()}'s signed share of the metric of a branch that sends a 1: negative if a 1 was received"
        if metrics[-1] > magnitudes[-1]:
            note += "; the largest magnitude counts 1 more, since it stands for all larger values too"
        return named(m, lookup(table, symbol.as_value(), bits), f"{name}_metric", note)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        branch = register(_branch_metrics(self._quantizer), "branch", "", reset=0)
        g1, g2 = (self._symbol_metric(m, name, len(branch.metric11)) for name in ("g1", "g2"))
        m.d.sync += [branch.metric01.eq(g2), branch.metric10.eq(g1), branch.metric11.eq(g1 + g2)]
        spans = (range(first, first + _STATES_PER_GROUP) for first in range(0, STATES, _STATES_PER_GROUP))
        groups = [StateGroup(self._quantizer, self._constraint, states) for states in spans]
        if self._constraint:
            # One more step brings the flag into line with the register of the branch metrics.
            steps = self._constraint.delay + 1
            was_known = pulse_history(m, self.known, steps, "was_known", "a known bit came", "steps")
            m.d.comb += [group.forced.eq(was_known[-1]) for group in groups]
        halves = [half for group in groups for half in split(group.metrics, len(group.lower))]
        for group, lower, upper in zip(groups, halves, halves[len(groups) :], strict=False):
            m.submodules[group.title] = group
            m.d.comb += [group.branch.eq(branch), group.lower.eq(lower), group.upper.eq(upper)]
        m.d.comb += self.decisions.eq(Cat(group.decisions for group in groups))
        return m
