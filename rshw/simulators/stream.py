"""A receiver or a transmitter that keeps its state from one piece of its input to the next."""

import struct
import subprocess
from contextlib import suppress

import numpy as np

from rshw.core.beats import Beats, beat_type
from rshw.core.description import Core
from rshw.core.timing import Stalls
from rshw.errors import RshwError
from rshw.flow.export import export
from rshw.hdl.timing import idle_cycles
from rshw.simulators.bench import bench_verilog
from rshw.simulators.compiled import Loop, failure, last_printed, packed, source, stimulus
from rshw.simulators.run import DRAIN_CYCLES, Stream, stop_message

#: The exit status of stream.cpp after a `$stop`, `$finish` or `$fatal`.
_RTL_STOPPED = 4


def compiled_stream(core: Core) -> Stream:
    loop = Loop({"core.v": export(core).text, "bench.v": bench_verilog(core, {}), "main.cpp": source("stream.cpp")})
    nothing: Beats = np.zeros(0, beat_type(core))
    pipe = subprocess.PIPE
    # In a session of its own it outlives a Ctrl-C, and can finish what has been read.
    with subprocess.Popen([loop.program], stdin=pipe, stdout=pipe, stderr=pipe, start_new_session=True) as process:
        assert process.stdin and process.stdout and process.stderr
        try:
            process.stdin.write(
                packed([*stimulus(core, np.resize(nothing, 1), Stalls()), idle_cycles(core), DRAIN_CYCLES])
            )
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
