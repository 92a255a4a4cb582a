"""The exported Verilog under Verilator, for single runs or for an endless stream."""

import struct
import subprocess
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rshw.core.beats import Beats, beat_type, bus_field
from rshw.core.description import Core
from rshw.core.timing import Stalls
from rshw.errors import RshwError
from rshw.flow.export import Export, export
from rshw.flow.tools import cause
from rshw.flow.user_rtl import UserRtl
from rshw.hdl.timing import idle_cycles
from rshw.simulators.bench import bench_verilog, probe_bits, sample_layout
from rshw.simulators.coverage import CoverageDatabase
from rshw.simulators.run import (
    DRAIN_CYCLES,
    PortSamples,
    Probed,
    RtlStopped,
    Run,
    StatusLog,
    Stream,
    Trace,
    release_cycles,
    stop_message,
)
from rshw.simulators.user_verilog import user_verilog
from rshw.simulators.verilator import build

#: How much of the RTL's output before a stop goes into the error message.
_LAST_LINES, _LONGEST_LINE = 5, 300
#: The exit status of stream.cpp after a `$stop`, `$finish` or `$fatal`.
_RTL_STOPPED = 4


def source(name: str, beside: str = __file__) -> str:
    return Path(beside).with_name(name).read_text(encoding="utf-8")


def stimulus(core: Core, beats: Beats, stalls: Stalls) -> list[bytes | int]:
    """The traffic as `Stimulus` in traffic.h reads it."""
    kinds = b""
    if core.system.bus:
        kinds = (
            (bus_field(core, beats, "is_access") | bus_field(core, beats, "continues") << 1).astype(np.uint8).tobytes()
        )
    return [beats.tobytes(), kinds, stalls.offer, stalls.accept, release_cycles(core)]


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
    """A compiled `main.cpp` that drives Verilog through streams.h. With a `database` it collects coverage.

    `options` are Verilator's.
    """

    def __init__(
        self, sources: Mapping[str, str], database: CoverageDatabase | None = None, options: Sequence[str] = ()
    ) -> None:
        headers = {name: source(name) for name in ("traffic.h", "streams.h")}
        self._sources, self._database = {**sources, **headers, **(database.sources if database else {})}, database
        self._options = options
        self.program = build(self._sources, options, coverage=database.options if database else ())

    def reply(self, items: Sequence[bytes | int], waves: Path | None = None) -> Reply:
        if waves:
            return _call([build(self._sources, self._options, waves=True), waves], items)
        if not self._database:
            return _call([self.program], items)
        with self._database.counting() as counts:
            return _call([self.program, counts], items)


class CompiledSimulator:
    """`exported` is the Verilog to run, if not the core's own.

    `rtl` is the user's own files, in place of either. Their inner nets are not probed and are not in a waveform,
    but their ports are sampled in every cycle.
    """

    def __init__(
        self,
        core: Core,
        *,
        probed: bool = False,
        exported: Export | None = None,
        database: CoverageDatabase | None = None,
        rtl: UserRtl | None = None,
    ) -> None:
        self._core, self._rtl, self._probes = core, rtl, dict[str, list[str]]()
        if rtl:
            verilog, options = user_verilog(core, rtl)
            # The wrapper comes first, out of reach of the user's macros and directives.
            sources = {"bench.sv": bench_verilog(core, {}, samples_ports=True), **verilog}
            options += ["--trace-depth", "1"]
        else:
            exported, options = exported or export(core), []
            self._probes = exported.probes if probed else {}
            sources = {"core.v": exported.text, "bench.v": bench_verilog(core, self._probes)}
        each = " ".join(f"DO({index})" for index in range(len(self._probes)))
        defines = {"PROBES": len(self._probes), "FOR_EACH_PROBE(DO)": each, "SAMPLES_PORTS": int(bool(rtl))}
        main = "".join(f"#define {name} {value}\n" for name, value in defines.items()) + source("compiled.cpp")
        self._loop = Loop(sources | {"main.cpp": main}, database, options)

    def _samples(self, raw: bytes) -> PortSamples | None:
        if not self._rtl:
            return None
        layout, size = sample_layout(self._core)
        rows = np.frombuffer(raw, np.uint8).reshape(-1, size)
        return PortSamples({port.name: rows[:, place] for port, place in layout.items()})

    def __call__(self, run: Run) -> Trace:
        seed = run.seed % (2**31 - 1) + 1  # Verilator takes 0 for "any"
        numbers = [run.wanted, run.limit, run.linger, seed, run.false_start, run.unreset]
        numbers += [run.stalls.sink_waits_for_valid, DRAIN_CYCLES, run.window.start, run.window.stop]
        reply = self._loop.reply([*stimulus(self._core, run.beats, run.stalls), *numbers], run.waves)
        stop, ports, in_reset, taken, changes, statuses, cycles, beats, *probed = reply.arrays
        *changed, length = np.frombuffer(changes, np.int64).tolist()
        probes = {}
        for stage, when, raw in zip(self._probes, probed[::2], probed[1::2], strict=True):
            rows = np.frombuffer(raw, np.uint8).reshape(-1, probe_bits(self._core, stage) // 8)
            probes[stage] = Probed(np.frombuffer(when, np.int64), np.unpackbits(rows, 1, bitorder="little")[:, 1:])
        trace = Trace(
            np.frombuffer(taken, np.int64),
            np.frombuffer(cycles, np.int64),
            np.frombuffer(beats, beat_type(self._core)),
            probes,
            StatusLog(self._core, length, changed, np.frombuffer(statuses, np.int64)),
            self._samples(ports),
            self._samples(in_reset),
        )
        if stop:
            cycle, in_false_start = struct.unpack("qq", stop)
            printed = self._rtl.with_users_names(last_printed(reply.log)) if self._rtl else last_printed(reply.log)
            raise RtlStopped(printed, cycle, trace, in_false_start=bool(in_false_start))
        return trace


def compiled_stream(core: Core) -> Stream:
    """A core that keeps its state from one piece of its input to the next."""
    loop = Loop({"core.v": export(core).text, "bench.v": bench_verilog(core, {}), "main.cpp": source("stream.cpp")})
    nothing: Beats = np.zeros(0, beat_type(core))
    pipe = subprocess.PIPE
    # In a session of its own the simulator outlives a Ctrl-C, and can finish the input that has been read.
    with subprocess.Popen([loop.program], stdin=pipe, stdout=pipe, stderr=pipe, start_new_session=True) as process:
        assert process.stdin and process.stdout and process.stderr
        try:
            traffic = stimulus(core, np.resize(nothing, 1), Stalls())
            process.stdin.write(packed([*traffic, idle_cycles(core), DRAIN_CYCLES]))
            beats = yield nothing
            while True:
                with suppress(BrokenPipeError):
                    process.stdin.write(packed([beats.tobytes()]))
                    process.stdin.flush()
                if len(size := process.stdout.read(8)) < 8:
                    log = process.stderr.read()
                    raise RshwError(stop_message(last_printed(log))) if process.wait() == _RTL_STOPPED else failure(log)
                beats = yield np.frombuffer(process.stdout.read(*struct.unpack("q", size)), nothing.dtype)
        finally:
            process.kill()
            with suppress(BrokenPipeError):
                process.stdin.close()
