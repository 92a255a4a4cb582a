"""The stimulus and the trace of one simulation run, in any simulator."""

from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from rshw.core.beats import Beats
from rshw.core.description import Core
from rshw.core.ports import RESET_STAGES, status_ports
from rshw.core.timing import Stalls
from rshw.errors import RshwError
from rshw.model.rs.vector import Flags, Integers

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
    #: If not 0, the same traffic first runs for this many cycles, and is interrupted by another reset.
    false_start: int = 0
    #: Whether to leave the reset out, and run on from the random state.
    unreset: bool = False
    #: A VCD file to write, and the cycles that it covers. Its times are in nanoseconds, whatever its header says.
    waves: Path | None = None
    window: range = range(0)


@dataclass(frozen=True)
class Probed:
    """A stage's outputs: the cycle of each, and a row with the bits of its payload."""

    cycles: Integers
    bits: np.ndarray


class PortSamples(dict[str, np.ndarray]):
    """For each output of the top module, and `m_axis_tready`: a row of bytes for each sample, the lowest first."""

    @property
    def count(self) -> int:
        return len(self["m_axis_tvalid"])

    def flag(self, port: str) -> Flags:
        return self[port][:, 0] != 0


class StatusLog:
    """The `status_ports` in each of a run's `cycles`. They are one number, with the first port in the lowest bits."""

    def __init__(self, core: Core, cycles: int = 0, changes: ArrayLike = (), values: ArrayLike = ()) -> None:
        """From each of the cycles in `changes` on, that number is the one in `values`."""
        self.cycles, self._changes, self._values = cycles, np.asarray(changes, np.int64), np.asarray(values, np.int64)
        low, self._bits = 0, dict[str, range]()
        for port in status_ports(core):
            self._bits[port.name] = range(low, low := low + port.width)

    def __contains__(self, port: str) -> bool:
        return port in self._bits

    def at(self, port: str, cycles: Integers) -> Integers:
        bits = self._bits[port]
        return self._values[np.searchsorted(self._changes, cycles, "right") - 1] >> bits.start & (1 << len(bits)) - 1

    def high(self, port: str) -> Integers:
        """The cycles in which a port is not 0."""
        return np.flatnonzero(self.at(port, np.arange(self.cycles)))


@dataclass(frozen=True)
class Trace:
    #: The cycles of the items in, and the cycles and values of the beats out.
    taken: Integers
    cycles: Integers
    beats: Beats
    probes: dict[str, Probed]
    status: StatusLog
    #: If the simulator samples the ports: a sample for each cycle. `in_reset` has samples from before and after the
    #: reset's clock edge, and then from each cycle of its release.
    ports: PortSamples | None = None
    in_reset: PortSamples | None = None


class RtlStopped(RshwError):
    """The RTL ended a run by `$stop`, `$finish` or `$fatal`, or an assertion failed in Amaranth's simulator."""

    def __init__(self, printed: str, cycle: int, trace: Trace, *, in_false_start: bool) -> None:
        super().__init__(stop_message(printed))
        #: The cycle at whose end the RTL stopped, and the trace up to then.
        self.cycle, self.trace, self.in_false_start = cycle, trace, in_false_start


def stop_message(printed: str) -> str:
    return f"the RTL stopped the simulation: {printed}"


Simulator = Callable[[Run], Trace]
#: A core that keeps its state. Once started with `next`, it is sent beats, and answers with all that come out.
Stream = Generator[Beats, Beats, None]


def release_cycles(core: Core) -> int:
    """Cycles from the end of `aresetn` to cycle 0."""
    return RESET_STAGES * (core.reset == "async")
