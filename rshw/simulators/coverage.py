"""Verilator's counts of what a simulation reached."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from threading import Lock
from typing import NamedTuple

from rshw.flow.disk_space import read_whole, scratch_folder


class Point(NamedTuple):
    """A coverage point. All instances of a module share it."""

    file: str
    line: int
    column: int
    #: "block", "if", "else" and so on, the label of a `cover property`, or the bit that toggles.
    name: str


class CoverageDatabase:
    """Coverage counts, summed over runs. `sources` are compiled with the core, and may bind cover properties to it.

    It counts lines and cover properties, or else `toggles`.
    """

    def __init__(self, sources: Mapping[str, str], *, toggles: bool = False) -> None:
        self.options = ["--coverage-toggle"] if toggles else ["--coverage-line", "--coverage-user"]
        self.sources, self.counts, self._lock = sources, Counter[Point](), Lock()

    @contextmanager
    def counting(self) -> Iterator[Path]:
        """A file for one run to write its counts into."""
        with scratch_folder() as folder:
            yield folder / "counts"
            rows = re.findall(r"^C '(.*)' (\d+)$", read_whole(folder / "counts", "\n"), re.MULTILINE)
        with self._lock:
            for keys, count in rows:
                key = dict(re.findall("\x01(\\w+)\x02([^\x01]*)", keys))
                self.counts[Point(key["f"], int(key["l"]), int(key["n"]), key["o"])] += int(count)
