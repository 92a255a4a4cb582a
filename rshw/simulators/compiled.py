"""The exported Verilog under Verilator."""

import struct
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rshw.core.beats import Beats, beat_type
from rshw.core.description import Core
from rshw.core.timing import Stalls
from rshw.errors import RshwError
from rshw.flow.export import Export, export
from rshw.flow.tools import cause
from rshw.simulators.bench import bench_verilog, probe_bits
from rshw.simulators.coverage import Tally
from rshw.simulators.run import DRAIN_CYCLES, Probed, RtlStopped, Run, Trace, release_cycles
from rshw.simulators.verilator import build

#: How much of what the RTL printed before it stopped goes into the message.
_LAST_LINES, _LONGEST_LINE = 5, 300


def source(name: str, beside: str = __file__) -> str:
    return Path(beside).with_name(name).read_text(encoding="utf-8")


def stimulus(core: Core, beats: Beats, stalls: Stalls) -> list[bytes | int]:
    """`Stimulus` of traffic.h."""
    return [beats.tobytes(), stalls.offer, stalls.accept, release_cycles(core)]


def packed(items: Sequence[bytes | int]) -> bytes:
    """Numbers and arrays, as traffic.h reads them."""
    return b"".join(
        struct.pack("q", len(item)) + item if isinstance(item, bytes) else struct.pack("q", item) for item in items
    )


def last_printed(log: bytes) -> str:
    """The last lines that the RTL printed once its reset had drained, which `StopMonitor` marks with a form feed."""
    lines = [line.strip() for line in log.rpartition(b"\f")[2].decode(errors="replace").splitlines() if line.strip()]
    shown = "; ".join(line[:_LONGEST_LINE].removeprefix("%Error: ").removeprefix("- ") for line in lines[-_LAST_LINES:])
    return "".join(letter if letter.isprintable() else " " for letter in shown)


def failure(log: bytes) -> RshwError:
    """The error for a loop that failed. Its cause is near the end of its log, after anything that the RTL printed."""
    tail = "\n".join(log.decode(errors="replace").strip().splitlines()[-2:])
    return RshwError(f"the simulator stopped: {cause(tail)}")


class Reply(NamedTuple):
    arrays: list[bytes]
    #: The loop's standard error, with all that the RTL printed.
    log: bytes


def _call(command: Sequence[Path], items: Sequence[bytes | int]) -> Reply:
    ran = subprocess.run(command, input=packed(items), capture_output=True)
    if ran.returncode:
        raise failure(ran.stderr)
    arrays, at = [], 0
    while at < len(ran.stdout):
        (size,) = struct.unpack_from("q", ran.stdout, at)
        arrays.append(ran.stdout[at + 8 : at + 8 + size])
        at += 8 + size
    return Reply(arrays, ran.stderr)


def exchange(command: Sequence[Path], items: Sequence[bytes | int]) -> list[bytes]:
    """Give a compiled loop its numbers and arrays, and return the arrays that it writes."""
    return _call(command, items).arrays


class Loop:
    """A `main.cpp` that drives Verilog through streams.h. With a `tally` it counts what it reaches of that."""

    def __init__(self, sources: Mapping[str, str], tally: Tally | None = None) -> None:
        headers = {name: source(name) for name in ("traffic.h", "streams.h")}
        self._sources, self._tally = {**sources, **headers, **(tally.sources if tally else {})}, tally
        self.program = build(self._sources, coverage=bool(tally))

    def __call__(self, items: Sequence[bytes | int]) -> list[bytes]:
        return self.reply(items).arrays

    def reply(self, items: Sequence[bytes | int], waves: Path | None = None) -> Reply:
        if waves:
            return _call([build(self._sources, waves=True), waves], items)
        if not self._tally:
            return _call([self.program], items)
        with self._tally.counting() as counts:
            return _call([self.program, counts], items)


class CompiledSimulator:
    """`exported` is the Verilog to run, if not the core's own."""

    def __init__(
        self, core: Core, *, probed: bool = False, exported: Export | None = None, tally: Tally | None = None
    ) -> None:
        self._core = core
        exported = exported or export(core)
        self._probes = exported.probes if probed else {}
        each = " ".join(f"DO({index})" for index in range(len(self._probes)))
        main = f"#define PROBES {len(self._probes)}\n#define FOR_EACH_PROBE(DO) {each}\n" + source("compiled.cpp")
        sources = {"core.v": exported.text, "bench.v": bench_verilog(core, self._probes), "main.cpp": main}
        self._loop = Loop(sources, tally)

    def __call__(self, run: Run) -> Trace:
        seed = run.seed % (2**31 - 1) + 1  # Verilator takes 0 for "any"
        numbers = [run.wanted, run.limit, run.linger, seed, run.false_start, int(run.unreset), DRAIN_CYCLES]
        numbers += [run.window.start, run.window.stop]
        reply = self._loop.reply([*stimulus(self._core, run.beats, run.stalls), *numbers], run.waves)
        stop, taken, cycles, beats, *probed = reply.arrays
        probes = {}
        for stage, when, raw in zip(self._probes, probed[::2], probed[1::2], strict=True):
            rows = np.frombuffer(raw, np.uint8).reshape(-1, probe_bits(self._core, stage) // 8)
            probes[stage] = Probed(np.frombuffer(when, np.int64), np.unpackbits(rows, 1, bitorder="little")[:, 1:])
        trace = Trace(
            np.frombuffer(taken, np.int64),
            np.frombuffer(cycles, np.int64),
            np.frombuffer(beats, beat_type(self._core)),
            probes,
        )
        if stop:
            cycle, in_false_start = struct.unpack("qq", stop)
            raise RtlStopped(last_printed(reply.log), cycle, trace, in_false_start=bool(in_false_start))
        return trace
