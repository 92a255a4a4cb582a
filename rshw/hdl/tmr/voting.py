# amaranth: UnusedElaboratable=no
"""Making a design one of three copies: a voter in each of its feedback loops, and buses to the other two."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from amaranth.hdl import Cat, Fragment, Signal, Value
from amaranth.hdl._ast import SignalDict

from rshw.hdl.parts.notes import fields_of, noted
from rshw.hdl.tmr.dependence import Bit, always_assigned, bits_of
from rshw.hdl.tmr.feedback import voted_bits
from rshw.hdl.tmr.fragments import Retarget, children, part_of, registers
from rshw.hdl.tmr.triple import Voter
from rshw.hdl.tmr.watch import Flag, gathered


class Bus(NamedTuple):
    """Bits that a copy shows to the other two, and the same bits of theirs."""

    own: Value
    left: Value
    right: Value


def new_bus(width: int, name: str, what: str) -> Bus:
    owners = {"own": "this copy's", "left": "one other copy's", "right": "the third copy's"}
    return Bus(*(
        noted(Signal(width, name=f"{side}_{name}"), f"{owner} {what}", dispensable=True)
        for side, owner in owners.items()
    ))  # fmt: skip


def _vote(fragment: Fragment, platform: Any, voted: set[Bit], watched: Callable[[Signal], bool]) -> list[Flag]:
    """Give each field with `voted` bits flip-flops of another name, and make it their vote."""
    targets, upsets, holds = SignalDict(), [], []
    assigned = always_assigned(fragment.statements.get("sync", ()))
    for old in registers(fragment):
        parts = []
        for path, offset, width, _ in fields_of(old):
            name, value = f"{old.name}_{path}".rstrip("_"), old[offset : offset + width]
            places = [at for at, bit in enumerate(bits_of(value)) if bit in voted]
            if not places:
                parts.append(value)
                continue
            own = Signal(width, name=f"{name}_own", init=old.init >> offset & (1 << width) - 1)
            parts.append(noted(own, f"this copy's flip-flops of {name}"))
            voter = Voter(len(places), watched=watched(old))
            fragment.add_subfragment(Fragment.get(voter, platform), f"{name}_vote")
            results = dict(zip(places, voter.q, strict=True))
            fragment.add_statements(
                "comb",
                voter.a.eq(Cat(own[at] for at in places)),
                value.eq(Cat(results.get(at, own[at]) for at in range(width))),
            )
            # A register that is not assigned in some cycle takes the vote, which repairs it even while stalled.
            holds += [own.eq(value)] * (not assigned.issuperset(bits_of(value)))
            upsets += [Flag(voter.upset, len(places))] if watched(old) else []
        targets[old] = Cat(parts)
    if targets:
        statements = Retarget(targets)(fragment.statements.pop("sync"))
        fragment.add_statements("sync", holds, statements)
    return upsets


def _buses(fragment: Fragment, *, is_top: bool = False) -> list[Bus]:
    """The voters' inputs in and below a fragment. Where they cross into a module, they are one bus."""
    part = part_of(fragment)
    if isinstance(part, Voter):
        return [Bus(part.a, part.b, part.c)]
    inner = [bus for child in children(fragment) for bus in _buses(child)]
    if not is_top and not (inner and part):
        return inner
    own, left, right = (Cat(each) for each in zip(*inner, strict=True))
    bus = new_bus(len(own), "state", "voted flip-flops, here and below")
    fragment.add_statements("comb", bus.own.eq(own), left.eq(bus.left), right.eq(bus.right))
    return [bus]


def add_voters(
    top: Fragment, platform: Any, outputs: Sequence[Value], watched: Callable[[Signal], bool]
) -> tuple[Bus, list[Value]]:
    """Put a voter in every loop on which `outputs` depend.

    Returns the bus, and for each of the outermost parts a flag: a `watched` register differs from the left copy's.
    """
    voted = voted_bits(top, outputs)
    flags = gathered(top, lambda each: _vote(each, platform, voted, watched), lambda _: None)
    return _buses(top, is_top=True)[0], [flag.value for flag in flags]
