"""A flight core's telemetry: the tree that ORs the voters' mismatch flags, and the monitor at its root."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from amaranth.hdl import Cat, Fragment, Module, Signal, Value
from amaranth.lib.wiring import In, Out

from rshw.hdl.parts.logic import either
from rshw.hdl.parts.notes import Part, noted, register
from rshw.hdl.parts.pipeline import delayed
from rshw.hdl.tmr.fragments import children, part_of

#: A module that compares more bits than this registers its mismatch flags, which limits the logic depth.
_COMPARED_PER_CYCLE = 12

#: Says whether a register is watched: whether a mismatch between its copies is reported.
Watched = Callable[[Signal], bool]


class Mismatch(NamedTuple):
    """A `flag` that is high when copies disagree, and the number of `bits` that its combinational logic compares."""

    flag: Value
    bits: int


def _groups(mismatches: list[Mismatch]) -> Iterator[list[Value]]:
    """The flags, in groups that each compare few enough bits for one cycle."""
    group: list[Mismatch] = []
    for mismatch in mismatches:
        if group and sum(each.bits for each in (*group, mismatch)) > _COMPARED_PER_CYCLE:
            yield [each.flag for each in group]
            group = []
        group.append(mismatch)
    yield [each.flag for each in group]


def mismatch_tree(
    fragment: Fragment, protect: Callable[[Fragment], list[Mismatch]], protect_flags: Callable[[Fragment], object]
) -> list[Mismatch]:
    """`protect` each fragment from the bottom up, and OR the mismatches into one for each of the outermost modules.

    `protect_flags` is called for each fragment that gains a pipeline register for its mismatch flags.
    """
    mismatches = [each for child in children(fragment) for each in mismatch_tree(child, protect, protect_flags)]
    mismatches += protect(fragment)
    if not mismatches or not (part := part_of(fragment)):
        return mismatches
    if sum(each.bits for each in mismatches) > _COMPARED_PER_CYCLE:
        groups = list(_groups(mismatches))
        note = "for each group of watched registers: the copies disagreed in the previous cycle"
        registered = register(len(groups), "upset_flags", note, reset=0)
        fragment.add_statements("sync", registered.eq(Cat(map(either, groups))))
        protect_flags(fragment)
        mismatches = [Mismatch(registered.any(), len(groups))]
    upset = noted(Signal(name="upset"), "pulses when the copies of a watched register disagree")
    fragment.add_statements("comb", upset.eq(either([each.flag for each in mismatches])))
    # Synthesis cannot see the logic depth inside a module that it must keep, so such a module's flag counts as full.
    return [Mismatch(upset, _COMPARED_PER_CYCLE if part.attributes else sum(each.bits for each in mismatches))]


class Monitor(Part):
    """The upset monitor. It ORs the stages' TMR mismatch flags and ECC status into two registered pulses.

    An upset in one of the monitor's own registers is not reported as a mismatch.
    """

    title = "monitor"

    def __init__(self, watched_stages: int, ram_stages: int) -> None:
        self._has_ram = ram_stages > 0
        super().__init__({
            "mismatch": (In(watched_stages), "for each stage: the copies of a watched register disagree"),
            "ram_corrected": (In(ram_stages), "for each stage with RAM: SECDED corrected a word as it was read"),
            "data_lost": (In(ram_stages), "for each stage with RAM: an upset destroyed data"),
            "corrected": (Out(1), "an upset was outvoted or corrected"),
            "uncorrectable": (Out(1), "an upset destroyed data"),
        })  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.d.sync += self.corrected.eq(delayed(m, self.mismatch, 1, "mismatch").any() | self.ram_corrected.any())
        if self._has_ram:
            m.d.sync += self.uncorrectable.eq(self.data_lost.any())
        return m
