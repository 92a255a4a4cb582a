"""A run of a core's streams, whichever simulator does it."""

from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from rshw.core.beats import Beats
from rshw.core.description import Core
from rshw.core.pins import RESET_STAGES
from rshw.core.timing import Stalls
from rshw.errors import RshwError
from rshw.model.vector import Integers

#: The cycles after a reset in which registers with no reset may still hold old or random contents. The RTL's own
#: assertions are ignored until they are over.
DRAIN_CYCLES = 8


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


class RtlStopped(RshwError):
    """The RTL ended a run by `$stop`, `$finish` or `$fatal`, or an assertion failed in Amaranth's simulator."""

    def __init__(self, printed: str, cycle: int, trace: Trace, *, in_false_start: bool) -> None:
        super().__init__(stop_message(printed))
        #: The cycle at whose end it stopped, and all that it did until then.
        self.cycle, self.trace, self.in_false_start = cycle, trace, in_false_start


def stop_message(printed: str) -> str:
    return f"the RTL stopped the simulation: {printed}"


Simulator = Callable[[Run], Trace]
#: A core that keeps its state. Once started with `next`, it is sent beats, and answers with all that come out.
Stream = Generator[Beats, Beats, None]


def release_cycles(core: Core) -> int:
    """Cycles from the end of `aresetn` to cycle 0."""
    return RESET_STAGES * (core.reset == "async")
