"""Reading a simulator's VCD file, and writing it again with other times or more signals."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from heapq import merge
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple, TextIO

#: In a simulator's waveform, cycle c begins at c times this many nanoseconds.
CLOCK_NS = 10

#: A time, and a line that gives a signal its new value.
Change = tuple[int, str]


class Variable(NamedTuple):
    name: str
    width: int
    #: The identifier code. A net that is in several scopes has the same one in each.
    code: str
    #: The bit range, such as "[7:0]", if the file gives one.
    bits: str


@dataclass
class Scope:
    path: tuple[str, ...]
    variables: list[Variable] = field(default_factory=list)
    children: list["Scope"] = field(default_factory=list)

    def walk(self) -> Iterator["Scope"]:
        yield self
        for child in self.children:
            yield from child.walk()


class Waveform(NamedTuple):
    """A signal to add: its width, and each time at which it takes a value. None is X."""

    width: int
    values: Iterable[tuple[int, int | None]]


def _header(file: TextIO) -> str:
    return "".join(takewhile(lambda line: "$enddefinitions" not in line, file))


def _changes(file: TextIO) -> Iterator[Change]:
    time = 0
    for line in map(str.strip, file):
        if line.startswith("#"):
            time = int(line[1:])
        elif line and not line.startswith("$"):
            yield time, line


def _write(path: Path, header: str, changes: Iterable[Change]) -> None:
    with path.open("w", encoding="utf-8") as file:
        file.write(re.sub(r"\$timescale[^$]*\$end", "$timescale 1ns $end", header) + "$enddefinitions $end\n")
        now = None
        for time, line in changes:
            file.write(f"{line}\n" if time == now else f"#{time}\n{line}\n")
            now = time


def scopes(path: Path) -> Scope:
    """The hierarchy of a VCD file, below a root with no name."""
    open_scopes = [Scope(())]
    with path.open(encoding="utf-8", errors="replace") as file:
        for words in map(str.split, _header(file).splitlines()):
            match words:
                case ["$scope", _, name, "$end"]:
                    open_scopes[-1].children.append(Scope((*open_scopes[-1].path, name)))
                    open_scopes.append(open_scopes[-1].children[-1])
                case ["$upscope", "$end"]:
                    open_scopes.pop()
                case ["$var", _, width, code, name, *bits, "$end"]:
                    open_scopes[-1].variables.append(Variable(name, int(width), code, "".join(bits)))
    return open_scopes[0]


def cut(source: Path, target: Path, *, units_per_ns: int, origin_ns: int, cycles: range) -> None:
    """Copy only some `cycles`, in nanoseconds from the start of cycle 0, which is at `origin_ns` in the source."""
    start, stop = max(0, cycles.start) * CLOCK_NS, cycles.stop * CLOCK_NS

    def within(changes: Iterator[Change]) -> Iterator[Change]:
        at_start: dict[str, Change] = {}
        for units, line in changes:
            if (time := units // units_per_ns - origin_ns) >= stop:
                break
            if time <= start:
                at_start[line.partition(" ")[2] or line[1:]] = start, line
                continue
            yield from (*at_start.values(), (time, line))
            at_start.clear()
        yield from at_start.values()

    with source.open(encoding="utf-8") as file:
        _write(target, _header(file), within(_changes(file)))


def add_scope(source: Path, target: Path, scope: str, waveforms: Mapping[str, Waveform]) -> None:
    """Copy a file whose times are in nanoseconds, with one more top-level scope."""

    def changes(name: str, waveform: Waveform) -> Iterator[Change]:
        before = None
        for time, value in waveform.values:
            bits = "x" * waveform.width if value is None else f"{value:0{waveform.width}b}"
            if bits != before:
                yield time, f"b{bits} {scope}.{name}" if waveform.width > 1 else f"{bits}{scope}.{name}"
            before = bits

    # A signal's full name is its identifier code too. The simulators' own codes are never so long.
    declarations = [f"$scope module {scope} $end\n"]
    for name, (width, _) in waveforms.items():
        bits = f" [{width - 1}:0]" if width > 1 else ""
        declarations.append(f"$var wire {width} {scope}.{name} {name}{bits} $end\n")
    with source.open(encoding="utf-8", errors="replace") as file:
        header = "".join([_header(file), *declarations, "$upscope $end\n"])
        added = (changes(name, waveform) for name, waveform in waveforms.items())
        _write(target, header, merge(_changes(file), *added, key=lambda change: change[0]))
