"""The wiring between the Euclid array's cells."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from amaranth.hdl import Cat, Module, Value
from amaranth.lib.wiring import In, Out

from rshw.hdl.decoder.key_equation.schedule import Schedule
from rshw.hdl.parts.logic import groups, split
from rshw.hdl.parts.notes import Part, Ports, docstring_of, notes

#: The most cells that one module instantiates, which keeps the RTL's modules short.
_CELLS_PER_GROUP = 16


def docstrings(part: Part, base: type) -> list[str]:
    """The docstrings of `base` and of each subclass of `base` that `part` is built from, in that order."""
    return [text for each in type(part).__mro__[::-1] if issubclass(each, base) and (text := docstring_of(each))]


class Segment(Part):
    """One or more neighbouring cells. `controls` are the inputs that the scalars send to every cell."""

    def __init__(self, schedule: Schedule, cell_count: int, controls: Ports, **facts: object) -> None:
        self.schedule, self.cell_count, self.controls = schedule, cell_count, controls
        bits = schedule.plan.spec.code.symbol_bits
        row_bits = cell_count * schedule.plan.array.fold * bits
        ports = {
            "load": (In(1), "start a new word"),
            "start": (In(row_bits), "the start values of B (syndromes, zeros and one 1), taken with load"),
            "shifted": (In(bits), "B': the head of the next cell"),
            **controls,
            "head": (Out(bits), "the lowest coefficient of B, which is the previous cell's B'"),
            "tap": (Out(row_bits), schedule.tap_note),
        }
        super().__init__(ports, cell_count=cell_count, **facts)
        notes(self.head).unread = "B[0] is shifted out of the row, and the scalars take d earlier, from tap"


def chain(m: Module, segments: Sequence[Segment], source: Any, load: Value, start: Value) -> Value:
    """Connect `segments` in a row, with their controls from `source`. Returns their taps, cell by cell.

    The caller drives the last segment's `shifted`. A control may come in several copies, one for each segment.
    """
    first = offset = 0
    for index, segment in enumerate(segments):
        last = first + segment.cell_count - 1
        m.submodules[f"cell{first}" if first == last else f"cells{first}to{last}"] = segment
        m.d.comb += [segment.load.eq(load), segment.start.eq(start[offset : offset + len(segment.start)])]
        for name in segment.controls:
            copies = split(getattr(source, name), len(getattr(segment, name)))
            m.d.comb += getattr(segment, name).eq(copies[index % len(copies)])
        first, offset = last + 1, offset + len(segment.start)
    m.d.comb += [segment.shifted.eq(following.head) for segment, following in pairwise(segments)]
    return Cat(segment.tap for segment in segments)


class CellGroup(Segment):
    """{cell_count} neighbouring cells of the Euclid array. In `start` and `tap` the first cell has the low bits."""

    def __init__(self, cells: Sequence[Segment]) -> None:
        self.title, self._cells = f"euclid_group_of{len(cells)}", cells
        super().__init__(cells[0].schedule, len(cells), cells[0].controls)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        taps = chain(m, self._cells, self, self.load, self.start)
        m.d.comb += [self.tap.eq(taps), self.head.eq(self._cells[0].head), self._cells[-1].shifted.eq(self.shifted)]
        return m


def grouped(cells: Sequence[Segment]) -> tuple[Sequence[Segment], int]:
    """The segments that the array instantiates, and the number of groups that the cells form."""
    parts = groups(cells, _CELLS_PER_GROUP)
    return cells if len(parts) == 1 else [CellGroup(part) for part in parts], len(parts)
