"""Where voters must stand, so that there is one in every feedback loop.

A register that can hold its value is such a loop, and so is a way round through a RAM. What a RAM holds is not, nor
are its read and output registers: they are loaded afresh before they are used.
"""

from collections.abc import Iterable, Iterator, Sequence
from graphlib import TopologicalSorter
from typing import NamedTuple

from amaranth.hdl import Fragment, Value

from rshw.hdl.parts.notes import notes
from rshw.hdl.tmr.dependence import Bit, Dependence, always_assigned, bits_of
from rshw.hdl.tmr.fragments import children, part_of, registers


class _Kind(NamedTuple):
    """The same bit of the same register in every instance of a part. All get a voter or none, so they stay one module.

    They are in the order in which they are spared one: wide data first, so that the voters end up on control.
    """

    is_control: bool
    narrowness: int
    title: str
    name: str
    place: int


def _flip_flops(fragment: Fragment, title: str = "") -> Iterator[tuple[Bit, _Kind, bool]]:
    """Each with its kind, and whether it can hold its value by not being assigned."""
    title = getattr(part_of(fragment), "title", title)
    assigned = always_assigned(fragment.statements.get("sync", ()))
    for signal in registers(fragment):
        for bit in bits_of(signal):
            yield bit, _Kind(not notes(signal).bulk, -len(signal), title, signal.name, bit[1]), bit not in assigned
    for child in children(fragment):
        yield from _flip_flops(child, title)


def _reached(sources: Sequence[int], start: int, through: int) -> int:
    """The flip-flops in `start`, and all that they depend on by way of those in `through`. All are masks."""
    reached, pending = start, start & through
    while pending:
        lowest = pending & -pending
        new = sources[lowest.bit_length() - 1] & ~reached
        reached, pending = reached | new, pending ^ lowest | new & through
    return reached


def voted_bits(top: Fragment, outputs: Sequence[Value]) -> set[Bit]:
    """Bits of registers that cut every loop on which `outputs` depend. None of their kinds can be left out."""
    dependence, flip_flops = Dependence(top), list(_flip_flops(top))
    masks = {bit: 1 << number for number, (bit, _, _) in enumerate(flip_flops)}

    def mask_of(bits: Iterable[Bit]) -> int:
        mask = 0
        for bit in bits:
            mask |= masks.get(bit, 0)
        return mask

    logic = {bit: reads for bit, reads in dependence.reads.items() if bit not in masks}
    masks |= dict.fromkeys(logic, 0)
    for bit in TopologicalSorter(logic).static_order():
        if bit in logic:
            masks[bit] = mask_of(logic[bit])
    sources = [mask_of(dependence.reads.get(bit, ())) | masks[bit] * holds for bit, _, holds in flip_flops]
    live = _reached(sources, mask_of(dependence.of(*outputs)), -1)

    kinds: dict[_Kind, list[int]] = {}
    for number, (_, kind, _) in enumerate(flip_flops):
        kinds.setdefault(kind, []).append(number)
    spared, voted = 0, set[Bit]()
    for _, numbers in sorted(kinds.items()):
        trial = spared | sum(1 << number for number in numbers) & live
        if any(_reached(sources, sources[number], trial) & live & 1 << number for number in numbers):
            voted.update(flip_flops[number][0] for number in numbers)
        else:
            spared = trial
    return voted
