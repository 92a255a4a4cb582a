"""The Viterbi decoder's path metrics."""

from typing import Any

from amaranth.hdl import Cat, Module, Mux
from amaranth.lib.wiring import In, Out

from rshw.hdl.parts.logic import split
from rshw.hdl.parts.notes import Part, Record, named, register
from rshw.model.link.node_sync import magnitudes
from rshw.model.link.trellis import STATES, free_distance, sent_for

#: Steps from a pair of symbols to its decisions.
TRELLIS_DELAY = 2
#: The states in one module, which keeps its text short.
_SECTION = 16


def soft_value(soft_bits: int, whose: str) -> Record:
    magnitude = range(max(magnitudes(soft_bits)) + 1), f"the magnitude of {whose}"
    return Record(one=(1, f"the sign of {whose}: set for a 1"), magnitude=magnitude)


def soft_pair(soft_bits: int) -> Record:
    return Record(g1=soft_value(soft_bits, "G1's symbol"), g2=soft_value(soft_bits, "G2's symbol"))


def metric_spread(soft_bits: int) -> int:
    """The most by which the metrics of two paths that meet can differ."""
    return free_distance() * max(magnitudes(soft_bits))


def metric_bits(soft_bits: int) -> int:
    """Enough bits for the sign of the difference between two path metrics, although the metrics wrap round."""
    return metric_spread(soft_bits).bit_length() + 1


def _costs(soft_bits: int) -> Record:
    cost = range(2 * max(magnitudes(soft_bits)) + 1)
    return Record(**{f"of{a}{b}": (cost, f"the cost of a branch that sends {a}, {b}") for a in (0, 1) for b in (0, 1)})


class Select(Part):
    """One state: adds each old state's metric to its branch's cost, compares the two, and keeps the lower.

    Metrics wrap round. Two that are compared never differ by more than {spread}, the code's free distance of
    {distance} times the greatest weight. That is less than half their range, so the sign of the difference is right.
    """

    title = "add_compare_select"

    def __init__(self, soft_bits: int) -> None:
        cost = range(2 * max(magnitudes(soft_bits)) + 1)
        super().__init__({
            "lower": (In(metric_bits(soft_bits)), "the metric of the old state whose oldest bit is 0"),
            "upper": (In(metric_bits(soft_bits)), "that of the other"),
            "lower_cost": (In(cost), "the cost of the branch from the first"),
            "upper_cost": (In(cost), "that of the branch from the other"),
            "metric": (Out(metric_bits(soft_bits)), "this state's metric"),
            "decision": (Out(1), "its path comes from the upper state"),
        }, spread=metric_spread(soft_bits), distance=free_distance())  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        bits = len(self.metric)
        by_lower = named(m, (self.lower + self.lower_cost)[:bits], "by_lower", "the metric by way of the lower state")
        by_upper = named(m, (self.upper + self.upper_cost)[:bits], "by_upper", "the same for the upper")
        margin = named(m, (by_upper - by_lower)[:bits], "margin", "their difference", unread="only its sign matters")
        best = register(bits, "best", "the lower of the two", reset=0, bulk=True)
        chose_upper = register(1, "chose_upper", "which that was", bulk=True)
        m.d.sync += [best.eq(Mux(margin[-1], by_upper, by_lower)), chose_upper.eq(margin[-1])]
        m.d.comb += [self.metric.eq(best), self.decision.eq(chose_upper)]
        return m


class Section(Part):
    """The states {first} to {last}. State s follows the old states s / 2 and s / 2 + {half}."""

    def __init__(self, soft_bits: int, states: range) -> None:
        self._soft_bits, self._states, self.title = soft_bits, states, f"states{states[0]}to{states[-1]}"
        old = len(states) // 2 * metric_bits(soft_bits)
        super().__init__({
            "costs": (In(_costs(soft_bits)), ""),
            "lower": (In(old), f"the metrics of the old states from {states[0] // 2} up"),
            "upper": (In(old), f"those from {(states[0] + STATES) // 2} up"),
            "metrics": (Out(2 * old), "these states' metrics, the first lowest"),
            "decisions": (Out(len(states)), "and their decisions"),
        }, first=states[0], last=states[-1], half=STATES // 2)  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        lower, upper = (split(each, metric_bits(self._soft_bits)) for each in (self.lower, self.upper))
        units = [Select(self._soft_bits) for _ in self._states]
        for at, (state, unit) in enumerate(zip(self._states, units, strict=True)):
            m.submodules[f"state{state}"] = unit
            m.d.comb += [
                unit.lower.eq(lower[at // 2]),
                unit.upper.eq(upper[at // 2]),
                unit.lower_cost.eq(self.costs["of{}{}".format(*sent_for(state))]),
                unit.upper_cost.eq(self.costs["of{}{}".format(*sent_for(state + STATES))]),
            ]
        m.d.comb += [self.metrics.eq(Cat(u.metric for u in units)), self.decisions.eq(Cat(u.decision for u in units))]
        return m


class Trellis(Part):
    """The {states} states of the code, each the last six bits with the newest lowest, and the cheapest path to each. A
    branch costs the weights of the symbols that speak against it. `decisions` follow their pair by {delay} steps."""

    title = "trellis"

    def __init__(self, soft_bits: int) -> None:
        self._soft_bits = soft_bits
        ports = {
            "pair": (In(soft_pair(soft_bits)), ""),
            "decisions": (Out(STATES), "for each state: the oldest bit of the state before it on its path"),
        }
        super().__init__(ports, states=STATES, delay=TRELLIS_DELAY)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        costs = register(_costs(self._soft_bits), "cost", "", reset=0)
        g1, g2 = (
            [
                named(
                    m,
                    Mux(symbol.one, *(symbol.magnitude, 0)[:: -1 if sent else 1]),
                    f"{name}_against{sent}",
                    f"the cost of a {sent} from {name.upper()}",
                )
                for sent in (0, 1)
            ]
            for name, symbol in (("g1", self.pair.g1), ("g2", self.pair.g2))
        )
        m.d.sync += [costs[f"of{a}{b}"].eq(g1[a] + g2[b]) for a in (0, 1) for b in (0, 1)]
        sections = [Section(self._soft_bits, range(first, first + _SECTION)) for first in range(0, STATES, _SECTION)]
        halves = [half for section in sections for half in split(section.metrics, len(section.lower))]
        for section, lower, upper in zip(sections, halves, halves[len(sections) :], strict=False):
            m.submodules[section.title] = section
            m.d.comb += [section.costs.eq(costs), section.lower.eq(lower), section.upper.eq(upper)]
        m.d.comb += self.decisions.eq(Cat(section.decisions for section in sections))
        return m
