"""Gathering the news that copies disagree, from each register up to its stage."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from amaranth.hdl import Cat, Fragment, Signal, Value

from rshw.hdl.parts.logic import either
from rshw.hdl.parts.notes import noted, register
from rshw.hdl.tmr.fragments import children, part_of

#: A part that watches more bits than this registers what it finds, so that the gates stay shallow.
_WATCHED_AT_ONCE = 24


class Flag(NamedTuple):
    """That copies disagree, and how many bits are compared for it since the last register."""

    value: Value
    bits: int


def _runs(flags: list[Flag]) -> Iterator[list[Value]]:
    """The flags, in groups that each compare few enough bits for one cycle."""
    run: list[Flag] = []
    for flag in flags:
        if run and sum(each.bits for each in (*run, flag)) > _WATCHED_AT_ONCE:
            yield [each.value for each in run]
            run = []
        run.append(flag)
    yield [each.value for each in run]


def gathered(
    fragment: Fragment, protect: Callable[[Fragment], list[Flag]], protect_news: Callable[[Fragment], object]
) -> list[Flag]:
    """`protect` each fragment from the bottom up, and merge its flags into one for each of the outermost parts.

    `protect_news` is given a fragment that has gained a register for them.
    """
    upsets = [flag for child in children(fragment) for flag in gathered(child, protect, protect_news)]
    upsets += protect(fragment)
    if not upsets or not (part := part_of(fragment)):
        return upsets
    if sum(flag.bits for flag in upsets) > _WATCHED_AT_ONCE:
        runs = list(_runs(upsets))
        found = register(len(runs), "found_upsets", "for each group of watched registers: copies disagreed", reset=0)
        fragment.add_statements("sync", found.eq(Cat(map(either, runs))))
        protect_news(fragment)
        upsets = [Flag(found.any(), len(runs))]
    upset = noted(Signal(name="upset"), "copies of a watched register, here or below, disagree, or just did")
    fragment.add_statements("comb", upset.eq(either([flag.value for flag in upsets])))
    # Synthesis cannot see how deep the gates are in a module that it must keep, so no more are put behind them.
    return [Flag(upset, _WATCHED_AT_ONCE if part.attributes else sum(flag.bits for flag in upsets))]
