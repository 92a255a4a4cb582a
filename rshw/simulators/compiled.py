"""The exported Verilog under Verilator."""

import struct
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from rshw.core.beats import Beats, beat_type
from rshw.core.description import Core
from rshw.core.timing import Stalls
from rshw.errors import RshwError
from rshw.flow.export import Export, export
from rshw.flow.tools import cause
from rshw.simulators.bench import bench_verilog, probe_bits
from rshw.simulators.coverage import Tally
from rshw.simulators.run import Probed, Run, Trace, release_cycles
from rshw.simulators.verilator import build


def source(name: str, beside: str = __file__) -> str:
    return Path(beside).with_name(name).read_text()


def stimulus(core: Core, beats: Beats, stalls: Stalls) -> list[bytes | int]:
    """`Stimulus` of traffic.h."""
    return [beats.tobytes(), stalls.offer, stalls.accept, release_cycles(core)]


def packed(items: Sequence[bytes | int]) -> bytes:
    """Numbers and arrays, as traffic.h reads them."""
    return b"".join(
        struct.pack("q", len(item)) + item if isinstance(item, bytes) else struct.pack("q", item) for item in items
    )


def exchange(command: Sequence[Path], items: Sequence[bytes | int]) -> list[bytes]:
    """Give a compiled loop its numbers and arrays, and return the arrays that it writes."""
    ran = subprocess.run(command, input=packed(items), capture_output=True)
    if ran.returncode:
        raise RshwError(f"the simulator stopped: {cause((ran.stderr or ran.stdout).decode(errors='replace'))}")
    arrays, at = [], 0
    while at < len(ran.stdout):
        (size,) = struct.unpack_from("q", ran.stdout, at)
        arrays.append(ran.stdout[at + 8 : at + 8 + size])
        at += 8 + size
    return arrays


class Loop:
    """A `main.cpp` that drives Verilog through streams.h. With a `tally` it counts what it reaches of that."""

    def __init__(self, sources: Mapping[str, str], tally: Tally | None = None) -> None:
        headers = {name: source(name) for name in ("traffic.h", "streams.h")}
        self._sources, self._tally = {**sources, **headers, **(tally.sources if tally else {})}, tally
        self.program = build(self._sources, coverage=bool(tally))

    def __call__(self, items: Sequence[bytes | int], waves: Path | None = None) -> list[bytes]:
        if waves:
            return exchange([build(self._sources, waves=True), waves], items)
        if not self._tally:
            return exchange([self.program], items)
        with self._tally.counting() as counts:
            return exchange([self.program, counts], items)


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
        numbers = [run.wanted, run.limit, run.linger, seed, run.false_start, int(run.unreset)]
        numbers += [run.window.start, run.window.stop]
        taken, cycles, beats, *probed = self._loop([*stimulus(self._core, run.beats, run.stalls), *numbers], run.waves)
        probes = {}
        for stage, when, raw in zip(self._probes, probed[::2], probed[1::2], strict=True):
            rows = np.frombuffer(raw, np.uint8).reshape(-1, probe_bits(self._core, stage) // 8)
            probes[stage] = Probed(np.frombuffer(when, np.int64), np.unpackbits(rows, 1, bitorder="little")[:, 1:])
        return Trace(
            np.frombuffer(taken, np.int64),
            np.frombuffer(cycles, np.int64),
            np.frombuffer(beats, beat_type(self._core)),
            probes,
        )
