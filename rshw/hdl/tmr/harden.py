"""Hardening against upsets in flip-flops: one transform, applied to a whole core."""

from collections.abc import Callable
from typing import Any

from amaranth.hdl import Cat, Const, Elaboratable, Fragment, Signal, Value
from amaranth.hdl._ast import SignalDict

from rshw.hdl.parts.notes import fields_of, noted
from rshw.hdl.tmr.fragments import Retarget, registers, walk
from rshw.hdl.tmr.triple import Triple
from rshw.hdl.tmr.watch import Flag, gathered


def _triple(fragment: Fragment, platform: Any, watched: Callable[[Signal], bool]) -> list[Flag]:
    """Put a `Triple` in the place of each field of a fragment's registers. Returns the watched ones' `upset`."""
    inputs, upsets = SignalDict(), []
    for old in registers(fragment):
        parts = []
        for path, offset, width, _ in fields_of(old):
            name, value = f"{old.name}_{path}".rstrip("_"), old[offset : offset + width]
            following = Signal(width, name=f"{name}_next")
            parts.append(noted(following, f"what {name} takes next", dispensable=True, is_next=True))
            triple = Triple(Const(old.init >> offset, width), watched=watched(old))
            fragment.add_subfragment(Fragment.get(triple, platform), f"{name}_tmr")
            # A register that is not assigned in some cycle takes the vote, which scrubs it even while stalled.
            fragment.add_statements("comb", parts[-1].eq(value), triple.d.eq(parts[-1]), value.eq(triple.q))
            upsets += [Flag(triple.upset, width)] if watched(old) else []
        inputs[old] = Cat(parts)
    if inputs:
        fragment.add_statements("comb", Retarget(inputs)(fragment.statements.pop("sync")))
    return upsets


def harden(
    design: Elaboratable, platform: Any, *, tripled: bool, watched: Callable[[Signal], bool] = lambda _: False
) -> tuple[Fragment, list[Value]]:
    """Give every register of `design` a reset and, if `tripled`, three copies and a voter.

    Returns the new design, and for each of its outermost parts a flag: the copies of a `watched` register disagree.
    """
    top = Fragment.get(design, platform)
    if tripled:
        flags = gathered(
            top, lambda each: _triple(each, platform, watched), lambda each: _triple(each, platform, lambda _: False)
        )
        return top, [flag.value for flag in flags]
    for fragment in walk(top):
        for signal in registers(fragment):
            signal._reset_less = False
    return top, []
