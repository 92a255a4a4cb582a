# amaranth: UnusedElaboratable=no
"""Triple logic: three copies of a design, each with a voter in every feedback loop, behind one set of ports."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from amaranth.hdl import Cat, Fragment, Module, Signal, Value
from amaranth.hdl._ast import SignalDict
from amaranth.lib.wiring import In

from rshw.hdl.parts.logic import either
from rshw.hdl.parts.notes import noted
from rshw.hdl.tmr.feedback import Bit, always_assigned, bits_of, voted_bits
from rshw.hdl.tmr.fragments import Retarget, children, part_of, register_fields, registers
from rshw.hdl.tmr.monitor import Mismatch, Watched, mismatch_tree
from rshw.hdl.tmr.triple import COPIES, Voter, isolated

#: The prefix of each output voter's instance name. The port's name follows it.
LAST_VOTER = "vote_"
#: The one output that is the OR of the copies, not their majority: only one copy may see an upset.
ANY_COPY = "upset_corrected"


class Crossing(NamedTuple):
    """A value that crosses between the copies: this copy's output, and the inputs from the other two."""

    own: Value
    left: Value
    right: Value


def new_crossing(width: int, name: str, what: str) -> Crossing:
    owners = {"own": "this copy's", "left": "the left copy's", "right": "the right copy's"}
    return Crossing(*(
        noted(Signal(width, name=f"{side}_{name}"), f"{owner} {what}", dispensable=True)
        for side, owner in owners.items()
    ))  # fmt: skip


def _vote_registers(fragment: Fragment, platform: Any, voted: set[Bit], watched: Watched) -> list[Mismatch]:
    """In one fragment, move each field NAME that has `voted` bits to the flip-flops NAME_own, behind a voter."""
    targets, mismatches, holds = SignalDict(), [], []
    assigned = always_assigned(fragment.statements.get("sync", ()))
    for register in registers(fragment):
        flip_flops = []
        for name, value, init in register_fields(register):
            positions = [at for at, bit in enumerate(bits_of(value)) if bit in voted]
            if not positions:
                flip_flops.append(value)
                continue
            own = Signal(len(value), name=f"{name}_own", init=init.value)
            flip_flops.append(noted(own, f"this copy's flip-flops of {name}"))
            voter = Voter(len(positions), watched=watched(register))
            fragment.add_subfragment(Fragment.get(voter, platform), f"{name}_vote")
            results = dict(zip(positions, voter.q, strict=True))
            fragment.add_statements(
                "comb",
                voter.a.eq(Cat(own[at] for at in positions)),
                value.eq(Cat(results.get(at, own[at]) for at in range(len(value)))),
            )
            # A register that is not assigned in some cycle loads the vote, which scrubs it even while stalled.
            if not assigned.issuperset(bits_of(value)):
                holds.append(own.eq(value))
            if watched(register):
                mismatches.append(Mismatch(voter.upset, len(positions)))
        targets[register] = Cat(flip_flops)
    if targets:
        statements = Retarget(targets)(fragment.statements.pop("sync"))
        fragment.add_statements("sync", holds, statements)
    return mismatches


def _crossings(fragment: Fragment, *, is_top: bool = False) -> list[Crossing]:
    """The voters' inputs in and below a fragment. At a module's boundary they are one bus."""
    part = part_of(fragment)
    if isinstance(part, Voter):
        return [Crossing(part.a, part.b, part.c)]
    inner = [crossing for child in children(fragment) for crossing in _crossings(child)]
    if not is_top and not (inner and part):
        return inner
    own, left, right = (Cat(each) for each in zip(*inner, strict=True))
    bus = new_crossing(len(own), "state", "voted flip-flops, here and below")
    fragment.add_statements("comb", bus.own.eq(own), left.eq(bus.left), right.eq(bus.right))
    return [bus]


def add_voters(
    top: Fragment, platform: Any, outputs: Sequence[Value], watched: Watched
) -> tuple[list[Mismatch], list[Crossing]]:
    """Make `top` one of three copies, with a voter in every feedback loop on which `outputs` depend.

    Returns a mismatch for each of the outermost modules, and the voters' inputs that cross to the other copies.
    """
    voted = voted_bits(top, outputs)
    mismatches = mismatch_tree(top, lambda each: _vote_registers(each, platform, voted, watched), lambda _: None)
    return mismatches, _crossings(top, is_top=True)


def three_copies(top: Any, copies: Sequence[Any], platform: Any) -> Module:
    """Connect three `copies` to each other and to the ports of `top`.

    Each copy has the signature of `top`, and once it is elaborated a list of `crossings`.
    """
    m = Module()
    for name, copy in zip(COPIES, copies, strict=True):
        m.submodules[name] = Fragment.get(copy, platform)
    for at, copy in enumerate(copies):
        for own, left, right in zip(copy.crossings, copies[at - 1].crossings, copies[at - 2].crossings, strict=True):
            m.d.comb += [own.left.eq(isolated(m, left.own, platform)), own.right.eq(isolated(m, right.own, platform))]

    for (path, member, port), *others in zip(*(each.signature.flatten(each) for each in (top, *copies)), strict=True):
        name, port, (a, b, c) = "_".join(path), Value.cast(port), (Value.cast(value) for _, _, value in others)
        if member.flow == In:
            m.d.comb += [each.eq(isolated(m, port, platform)) for each in (a, b, c)]
        elif name == ANY_COPY:
            m.d.comb += port.eq(either([a, b, c]))
        else:
            m.submodules[LAST_VOTER + name] = voter = Voter(len(port))
            m.d.comb += [voter.a.eq(a), voter.b.eq(b), voter.c.eq(c), port.eq(voter.q)]
    return m
