"""Triple logic: three copies of a design, each with a voter in every feedback loop, behind one set of ports."""

from collections.abc import Mapping, Sequence
from string import digits
from typing import Any, NamedTuple

from amaranth.hdl import Cat, Fragment, Module, Signal, Value
from amaranth.hdl._ast import SignalDict
from amaranth.lib.wiring import In

from rshw.hdl.parts.logic import either
from rshw.hdl.parts.notes import noted
from rshw.hdl.tmr.feedback import Bit, always_assigned, bits_of, voted_bits
from rshw.hdl.tmr.fragments import Retarget, part_of, register_fields, registers
from rshw.hdl.tmr.monitor import Mismatch, Watched, mismatch_tree
from rshw.hdl.tmr.voter import COPIES, Voter, isolated

#: The prefix of each output voter's instance name. The port's name follows it.
OUTPUT_VOTER = "vote_"
#: The one output that is the OR of the copies, not their majority: only one copy may see an upset.
ANY_COPY = "upset_corrected"


class Crossing(NamedTuple):
    """A voted register that crosses between the copies: this copy's output, and the inputs from the other two."""

    name: str
    own: Value
    left: Value
    right: Value


def new_crossing(name: str, width: int, what: str) -> Crossing:
    """The signals NAME_own, NAME_left and NAME_right. `what` says in their notes what they carry."""
    routes = {"own": "to the other copies", "left": "from the left copy", "right": "from the right copy"}
    return Crossing(name, *(
        noted(Signal(width, name=f"{name}_{side}"), f"{what}, {route}", dispensable=True)
        for side, route in routes.items()
    ))  # fmt: skip


def _vote_registers(
    fragment: Fragment, platform: Any, voted: set[Bit], watched: Watched, voters: dict[Fragment, Crossing]
) -> list[Mismatch]:
    """In one fragment, move each field NAME that has `voted` bits to the flip-flops NAME_own, behind a voter.

    `voters` gains each new voter, with its three inputs.
    """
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
            is_whole = len(positions) == len(value)
            note = f"this copy's flip-flops of {name}"
            flip_flops.append(noted(own, note, voted=is_whole, watched=is_whole and watched(register)))
            voter = Voter(len(positions), watched=watched(register))
            fragment.add_subfragment(instance := Fragment.get(voter, platform), f"{name}_vote")
            if is_whole:
                crossing = new_crossing(name, len(value), name)._replace(own=own)
            else:
                crossing = new_crossing(f"{name}_loop", len(positions), f"the voted bits of {name}")
                fragment.add_statements("comb", crossing.own.eq(Cat(own[at] for at in positions)))
            voters[instance] = crossing
            results = dict(zip(positions, voter.q, strict=True))
            fragment.add_statements(
                "comb",
                voter.a.eq(crossing.own),
                voter.b.eq(crossing.left),
                voter.c.eq(crossing.right),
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


def _crossings(fragment: Fragment, voters: Mapping[Fragment, Crossing]) -> list[Crossing]:
    """The voted registers in and below a fragment, each named after its path from there.

    A register in a row of numbered instances, such as `sum` in cell0 to cell31, crosses as one array, `cell_sum`.
    """
    found: list[Crossing] = []
    rows: dict[str, list[tuple[str, Crossing]]] = {}
    for child, instance, _ in fragment.subfragments:
        if child in voters:
            found.append(voters[child])
        elif not part_of(child):  # the writer inlines the child
            found += _crossings(child, voters)
        else:
            for crossing in _crossings(child, voters):
                rows.setdefault(f"{instance.rstrip(digits + '_')}_{crossing.name}", []).append((instance, crossing))
    for row_name, row in rows.items():
        instances, crossings = zip(*row, strict=True)
        own, left, right = (Cat(side) for side in zip(*(each[1:] for each in crossings), strict=True))
        if len(row) > 1:
            name, what = row_name, f"{instances[-1]} down to {instances[0]}"
        else:
            name, what = f"{instances[0]}_{crossings[0].name}", "voted bits"
        if any(each.name == name for each in found):  # as with a register lifo_read beside an instance lifo
            name = f"inner_{name}"
        outer = new_crossing(name, len(own), what)
        fragment.add_statements("comb", outer.own.eq(own), left.eq(outer.left), right.eq(outer.right))
        found.append(outer)
    return found


def add_voters(
    top: Fragment, platform: Any, outputs: Sequence[Value], watched: Watched
) -> tuple[list[Mismatch], list[Crossing]]:
    """Make `top` one of three copies, with a voter in every feedback loop on which `outputs` depend.

    Returns a mismatch for each of the outermost modules, and the voters' inputs that cross to the other copies.
    """
    voted, voters = voted_bits(top, outputs), dict[Fragment, Crossing]()
    mismatches = mismatch_tree(
        top, lambda each: _vote_registers(each, platform, voted, watched, voters), lambda _: None
    )
    return mismatches, _crossings(top, voters)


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
            m.submodules[OUTPUT_VOTER + name] = voter = Voter(len(port))
            m.d.comb += [voter.a.eq(a), voter.b.eq(b), voter.c.eq(c), port.eq(voter.q)]
    return m
