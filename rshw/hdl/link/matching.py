"""What the two correlators share: a window's Hamming distance to a pattern, and a tree of comparators."""

from collections.abc import Callable, Sequence
from typing import Any

from amaranth.hdl import Module, Mux, Value
from amaranth.lib.wiring import In, Out

from rshw.hdl.parts.logic import add_up, at_least, count_ones, groups
from rshw.hdl.parts.notes import Part, constant, named, register
from rshw.hdl.parts.pipeline import registered

#: The most bits that one pipeline stage counts.
_BITS_PER_COUNT = 7
DISTANCE_DELAY = 2


class HammingDistance(Part):
    """Counts the bits of `window` that differ from {what}. `distance` follows by {delay} steps."""

    def __init__(self, name: str, pattern: Sequence[int], what: str) -> None:
        """`pattern` has its earliest bit first, and `name` is its name in the RTL."""
        self.title, bits = f"{name.lower()}_distance", int("".join(map(str, pattern)), 2)
        self._pattern = constant(name, bits, f"{what}, the earliest bit highest", len(pattern))
        super().__init__({
            "window": (In(len(pattern)), "the latest bits, the newest lowest"),
            "distance": (Out(range(len(pattern) + 1)), f"the Hamming distance between the window and {what}"),
        }, what=what, delay=DISTANCE_DELAY)  # fmt: skip

    def is_inverted(self) -> Value:
        """Whether the inverted pattern matches better."""
        majority = constant("MAJORITY", len(self.window) // 2 + 1, "more than half of the compared bits")
        return at_least(self.distance, majority)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        differs = named(m, self.window ^ self._pattern, "differs", "the bits that differ from the pattern")
        m.d.comb += self.distance.eq(count_in_steps(m, differs, "differences"))
        return m


def count_in_steps(m: Module, flags: Value, what: str, prefix: str = "") -> Value:
    """The number of `flags` that are set, `DISTANCE_DELAY` steps later. `what` names them."""
    counts = [
        registered(m, count_ones(flags[low : high + 1]), f"{prefix}count{at}", f"{what} in bits {low} to {high}")
        for at, part in enumerate(groups(range(len(flags)), _BITS_PER_COUNT))
        for low, high in [(part[0], part[-1])]
    ]
    return registered(m, add_up(counts)[: len(flags).bit_length()], f"{prefix}total", f"{what} in all the bits")


def best_of(m: Module, candidates: list[Any], is_better: Callable[[Any, Any], Value]) -> Any:
    """The best candidate, or the first of equals, from a tree of comparators with a register after each level."""
    spans = [(at, at) for at in range(len(candidates))]
    while len(candidates) > 1:
        level = [(spans[at][0], spans[at : at + 2][-1][1]) for at in range(0, len(spans), 2)]
        suffixes = ["_again" if span in spans else "" for span in level]
        winners = [
            register(candidates[0].shape(), f"best{a}to{b}{suffix}", f"best of {a} to {b}")
            for (a, b), suffix in zip(level, suffixes, strict=True)
        ]
        for at, winner in enumerate(winners):
            first, *others = candidates[2 * at : 2 * at + 2]
            m.d.sync += winner.eq(Mux(is_better(others[0], first), others[0], first) if others else first)
        candidates, spans = winners, level
    return candidates[0]
