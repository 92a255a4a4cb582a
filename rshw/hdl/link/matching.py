"""Comparing the latest bits with a pattern."""

from collections.abc import Callable, Sequence
from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Value
from amaranth.lib.wiring import In, Out

from rshw.hdl.parts.logic import add_up, count_ones, groups
from rshw.hdl.parts.notes import Part, named, register
from rshw.hdl.parts.pipeline import registered

#: The most bits that are counted in one step.
_AT_ONCE = 7
MATCH_DELAY = 2


class Mismatches(Part):
    """Counts the bits of `window` that differ from {what}. The count follows {delay} steps later."""

    def __init__(self, title: str, pattern: Sequence[int], what: str) -> None:
        """`pattern` has its earliest bit first."""
        self.title, self._pattern = title, Const(int("".join(map(str, pattern)), 2), len(pattern))
        ports = {
            "window": (In(len(pattern)), "the latest bits, the newest lowest"),
            "wrong": (Out(range(len(pattern) + 1)), "how many differ"),
        }
        super().__init__(ports, what=what, delay=MATCH_DELAY)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        differs = named(m, self.window ^ self._pattern, "differs", "the bits that differ")
        counts = [
            registered(m, count_ones(differs[part[0] : part[-1] + 1]), f"count{at}", f"of bits {part[0]} to {part[-1]}")
            for at, part in enumerate(groups(range(len(differs)), _AT_ONCE))
        ]
        m.d.comb += self.wrong.eq(registered(m, add_up(counts)[: len(self.wrong)], "total", "the sum of the counts"))
        return m


def shifted_in(m: Module, bits: Value, length: int, name: str, note: str) -> Value:
    """The last `length` bits up to the step before, the newest lowest."""
    window = register(length, name, f"{note}, the newest lowest", reset=0)
    m.d.sync += window.eq(Cat(bits, window))
    return window


def best_of(m: Module, records: list[Any], beats: Callable[[Any, Any], Value], name: str) -> Any:
    """The first record that no other `beats`, by a tree with a register behind each level."""
    spans = [(at, at) for at in range(len(records))]
    while len(records) > 1:
        spans = [(low, high) for (low, _), (_, high) in zip(spans[::2], spans[1::2], strict=True)]
        winners = [register(records[0].shape(), f"{name}{a}to{b}", f"the best of {a} to {b}") for a, b in spans]
        for winner, first, second in zip(winners, records[::2], records[1::2], strict=True):
            m.d.sync += winner.eq(Mux(beats(second, first), second, first))
        records = winners
    return records[0]
