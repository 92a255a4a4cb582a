"""A run of a core's streams, whichever simulator does it."""

from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from rshw.core.beats import Beats
from rshw.core.description import Core
from rshw.core.pins import RESET_STAGES
from rshw.core.timing import Stalls
from rshw.model.vector import Integers


@dataclass(frozen=True)
class Run:
    """Start from random state, reset for one cycle, then offer `beats` and collect what comes out."""

    beats: Beats
    #: The run ends `linger` cycles after this many beats have come out, or at `limit` cycles.
    wanted: int
    limit: int
    linger: int = 0
    stalls: Stalls = field(default_factory=Stalls)
    seed: int = 1
    #: If not 0, the same traffic first runs for so many cycles, and is cut off by another reset.
    false_start: int = 0
    #: Whether to leave the reset out, and run on from the random state.
    unreset: bool = False
    #: A VCD file to write, and the cycles that it covers.
    waves: Path | None = None
    window: range = range(0)


@dataclass(frozen=True)
class Probed:
    """A stage's outputs: the cycle of each, and a row with the bits of its payload."""

    cycles: Integers
    bits: np.ndarray


@dataclass(frozen=True)
class Trace:
    taken: Integers
    cycles: Integers
    beats: Beats
    probes: dict[str, Probed]


Simulator = Callable[[Run], Trace]
#: A core that keeps its state. Once started with `next`, it is sent beats, and answers with all that come out.
Stream = Generator[Beats, Beats, None]


def release_cycles(core: Core) -> int:
    """Cycles from the end of `aresetn` to cycle 0."""
    return RESET_STAGES * (core.reset == "async")
