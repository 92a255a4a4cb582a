"""Three copies of a design behind one set of ports."""

from collections.abc import Sequence
from typing import Any

from amaranth.hdl import Fragment, Module, Value
from amaranth.lib.wiring import In

from rshw.hdl.parts.logic import either
from rshw.hdl.tmr.triple import COPIES, Voter, apart

#: The instance of each last voter is called this, and the name of its port.
LAST_VOTER = "vote_"
#: The output that is high if it is so in any copy. Only one of them may know that it corrected an upset.
ANY_COPY = "upset_corrected"


def three_copies(whole: Any, copies: Sequence[Any], platform: Any) -> Module:
    """`copies` have the signature of `whole`. Once elaborated, each has `buses`, which join it to the other two."""
    m = Module()
    for name, copy in zip(COPIES, copies, strict=True):
        m.submodules[name] = Fragment.get(copy, platform)
    for at, copy in enumerate(copies):
        for bus, left, right in zip(copy.buses, copies[at - 1].buses, copies[at - 2].buses, strict=True):
            m.d.comb += [bus.left.eq(apart(m, left.own, platform)), bus.right.eq(apart(m, right.own, platform))]

    for (path, member, port), *others in zip(*(each.signature.flatten(each) for each in (whole, *copies)), strict=True):
        name, port, (a, b, c) = "_".join(path), Value.cast(port), (Value.cast(value) for _, _, value in others)
        if member.flow == In:
            m.d.comb += [each.eq(apart(m, port, platform)) for each in (a, b, c)]
        elif name == ANY_COPY:
            m.d.comb += port.eq(either([a, b, c]))
        else:
            m.submodules[LAST_VOTER + name] = voter = Voter(len(port))
            m.d.comb += [voter.a.eq(a), voter.b.eq(b), voter.c.eq(c), port.eq(voter.q)]
    return m
