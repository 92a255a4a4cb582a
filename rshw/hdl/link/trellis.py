"""The Viterbi decoder's branch metrics, and its add-compare-select units."""

from typing import Any

from amaranth.hdl import Cat, Module, Mux, Value
from amaranth.lib.wiring import In, Out

from rshw.hdl.link.quantizer import soft_pair
from rshw.hdl.parts.logic import split
from rshw.hdl.parts.notes import Part, Record, named, register
from rshw.model.link.quantizer import Quantizer
from rshw.model.link.trellis import STATES, branch_symbols, free_distance

#: The steps from a pair of soft values to its decisions.
TRELLIS_DELAY = 2
#: The states in one module of the RTL, which keeps each module short.
_STATES_PER_GROUP = 16


def metric_spread(quantizer: Quantizer) -> int:
    """The largest difference between the metrics of two paths that merge."""
    return free_distance() * quantizer.largest


def metric_bits(quantizer: Quantizer) -> int:
    """The width of a path metric in modulo arithmetic: enough for the sign of the difference between two."""
    return metric_spread(quantizer).bit_length() + 1


def _branch_metrics(quantizer: Quantizer) -> Record:
    shape, note = range(2 * quantizer.largest + 1), "the metric of a branch whose symbols are {} and {}"
    return Record(**{f"metric{a}{b}": (shape, note.format(a, b)) for a in (0, 1) for b in (0, 1)})


class AddCompareSelect(Part):
    """One state of the trellis: adds a branch metric to each predecessor's path metric, and keeps the smaller sum.

    Path metrics use modulo arithmetic, and need no normalization. The two sums never differ by more than {spread},
    which is the code's free distance of {distance} times the largest magnitude of a soft value. That is less than half
    the range of a metric, so the sign of their difference is always right.
    """

    title = "add_compare_select"

    def __init__(self, quantizer: Quantizer) -> None:
        path, branch = metric_bits(quantizer), _branch_metrics(quantizer)["metric00"].shape
        super().__init__({
            "lower": (In(path), "the path metric of the lower predecessor, whose oldest bit is 0"),
            "upper": (In(path), "the path metric of the upper predecessor, whose oldest bit is 1"),
            "lower_branch": (In(branch), "the metric of the branch from the lower predecessor"),
            "upper_branch": (In(branch), "the metric of the branch from the upper predecessor"),
            "metric": (Out(path), "this state's path metric"),
            "decision": (Out(1), "the survivor path comes from the upper predecessor"),
        }, spread=metric_spread(quantizer), distance=free_distance())  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        bits, note = len(self.metric), "the metric of the path through the {} predecessor"
        by_lower = named(m, (self.lower + self.lower_branch)[:bits], "by_lower", note.format("lower"))
        by_upper = named(m, (self.upper + self.upper_branch)[:bits], "by_upper", note.format("upper"))
        margin = (by_upper - by_lower)[:bits]
        margin = named(m, margin, "margin", "negative if the upper path is better", unread="only the sign is used")
        survivor = register(bits, "survivor", "the survivor path's metric", reset=0, bulk=True)
        chose_upper = register(1, "chose_upper", "the survivor path comes from the upper predecessor", bulk=True)
        m.d.sync += [survivor.eq(Mux(margin[-1], by_upper, by_lower)), chose_upper.eq(margin[-1])]
        m.d.comb += [self.metric.eq(survivor), self.decision.eq(chose_upper)]
        return m


class StateGroup(Part):
    """The trellis states {first} to {last}. The predecessors of state s are the states s / 2 and s / 2 + {half}."""

    def __init__(self, quantizer: Quantizer, states: range) -> None:
        self._quantizer, self._states, self.title = quantizer, states, f"states{states[0]}to{states[-1]}"
        width = len(states) // 2 * metric_bits(quantizer)
        super().__init__({
            "branch": (In(_branch_metrics(quantizer)), ""),
            "lower": (In(width), f"the lower predecessors' path metrics, from state {states[0] // 2} up"),
            "upper": (In(width), f"the upper predecessors' path metrics, from state {(states[0] + STATES) // 2} up"),
            "metrics": (Out(2 * width), f"the path metrics of these states, from state {states[0]} up"),
            "decisions": (Out(len(states)), f"the decisions of these states, from state {states[0]} up"),
        }, first=states[0], last=states[-1], half=STATES // 2)  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        lower, upper = (split(each, metric_bits(self._quantizer)) for each in (self.lower, self.upper))
        units = [AddCompareSelect(self._quantizer) for _ in self._states]
        for at, (state, unit) in enumerate(zip(self._states, units, strict=True)):
            m.submodules[f"state{state}"] = unit
            m.d.comb += [
                unit.lower.eq(lower[at // 2]),
                unit.upper.eq(upper[at // 2]),
                unit.lower_branch.eq(self.branch["metric{}{}".format(*branch_symbols(state))]),
                unit.upper_branch.eq(self.branch["metric{}{}".format(*branch_symbols(state + STATES))]),
            ]
        m.d.comb += [self.metrics.eq(Cat(u.metric for u in units)), self.decisions.eq(Cat(u.decision for u in units))]
        return m


class Trellis(Part):
    """The branch metrics, and the path metrics of all {states} states. A state is the last six bits, the newest lowest.
    A branch's metric is the sum of the magnitudes of the received symbols that contradict it, so smaller is better.
    `decisions` follows `pair` by {delay} steps."""

    title = "trellis"

    def __init__(self, quantizer: Quantizer) -> None:
        self._quantizer = quantizer
        super().__init__({
            "pair": (In(Record(**soft_pair(quantizer))), ""),
            "decisions": (Out(STATES), "for each state: the oldest bit of its predecessor on the survivor path"),
        }, states=STATES, delay=TRELLIS_DELAY)  # fmt: skip

    def _symbol_metrics(self, m: Module, name: str) -> list[Value]:
        """One symbol's share of a branch metric, for a branch that sends a 0 and for one that sends a 1."""
        symbol, note = self.pair[name], f"{name.upper()}'s share of a branch metric, if the branch sends a"
        return [
            named(m, Mux(symbol.hard, symbol.magnitude, 0), f"{name}_metric0", f"{note} 0"),
            named(m, Mux(symbol.hard, 0, symbol.magnitude), f"{name}_metric1", f"{note} 1"),
        ]

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        branch = register(_branch_metrics(self._quantizer), "branch", "", reset=0)
        g1, g2 = self._symbol_metrics(m, "g1"), self._symbol_metrics(m, "g2")
        m.d.sync += [branch[f"metric{a}{b}"].eq(g1[a] + g2[b]) for a in (0, 1) for b in (0, 1)]
        firsts = range(0, STATES, _STATES_PER_GROUP)
        groups = [StateGroup(self._quantizer, range(first, first + _STATES_PER_GROUP)) for first in firsts]
        halves = [half for group in groups for half in split(group.metrics, len(group.lower))]
        for group, lower, upper in zip(groups, halves, halves[len(groups) :], strict=False):
            m.submodules[group.title] = group
            m.d.comb += [group.branch.eq(branch), group.lower.eq(lower), group.upper.eq(upper)]
        m.d.comb += self.decisions.eq(Cat(group.decisions for group in groups))
        return m
