"""The waveform of a run, with the model's expected values beside the core's ports, and its GTKWave layout."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from rshw.checks.protocol import expected_locked
from rshw.checks.trial import Mismatch, Testcase, word_at
from rshw.core.beats import Beats, lane_values
from rshw.core.description import Core
from rshw.core.ports import beat_ports, ports_of
from rshw.flow.disk_space import scratch_folder
from rshw.hdl.timing import cycles_per_block, latency
from rshw.simulators.run import RtlStopped, Simulator, Trace
from rshw.simulators.vcd import CLOCK_NS, Waveform, add_scope

#: The scope of the added signals, and the prefix of each expected output.
MODEL_SCOPE, EXPECTED = "model", "expected_"
_FEWEST_CYCLES, _CYCLES_AFTER_A_MISMATCH = 64, 16
_COUNT_BITS = 32


def _port_values(core: Core, beats: Beats) -> dict[str, list[int]]:
    """The value of each output that is part of a beat, for each beat."""
    return {
        port.name: [
            sum(lane << port.stride * at for at, lane in enumerate(row)) for row in lane_values(port, beats).tolist()
        ]
        for port in beat_ports(core, is_input=False)
    }


def _model_signals(
    case: Testcase, trace: Trace, cycles: range, first_word: int, mismatch: Mismatch | None
) -> dict[str, Waveform]:
    """In each cycle, the expected outputs are those of the next beat that is to go out, or X after the last."""

    def waveform(width: int, values: Iterable[int | None]) -> Waveform:
        return Waveform(width, zip((cycle * CLOCK_NS for cycle in cycles), values, strict=True))

    widths = {port.name: port.width for port in ports_of(case.core)}
    next_in, next_out = (np.searchsorted(moved, cycles).tolist() for moved in (trace.taken, trace.cycles))
    signals = {
        "cycle": waveform(_COUNT_BITS, cycles),
        "word_in": waveform(_COUNT_BITS, [first_word + word_at(case.words_in, beat) for beat in next_in]),
        "word_out": waveform(_COUNT_BITS, [first_word + word_at(case.words_out, beat) for beat in next_out]),
        "mismatch": waveform(1, [bool(mismatch and cycle == mismatch.cycle) for cycle in cycles]),
    }
    first = next_out[0]
    for port, column in _port_values(case.core, case.expected[first : next_out[-1] + 1]).items():
        values = [column[beat - first] if beat < len(case.expected) else None for beat in next_out]
        signals[EXPECTED + port] = waveform(widths[port], values)
    if case.contract.timed:
        for side, due in ("s_axis", case.due_in), ("m_axis", case.due_out):
            signals[f"{EXPECTED}{side}_transfer"] = waveform(1, np.isin(cycles, due).tolist())
    if "locked" in widths:
        locked = expected_locked(case, trace.taken, np.array(cycles)).tolist()
        signals[f"{EXPECTED}locked"] = waveform(1, [None if value < 0 else value for value in locked])
    return signals


def write_waves(path: Path, case: Testcase, simulator: Simulator, first_word: int, mismatch: Mismatch | None) -> None:
    """Run a test case again, and write a VCD of the cycles before its mismatch, or else of its first few blocks.

    `first_word` is the index of the test case's first codeword in the whole verification.
    """
    length = max(_FEWEST_CYCLES, 4 * (latency(case.core) + cycles_per_block(case.core)))
    end = mismatch.cycle + _CYCLES_AFTER_A_MISMATCH if mismatch else length
    cycles = range(max(0, end - length), min(end, case.run.limit))
    with scratch_folder() as folder:
        run = replace(case.run, waves=folder / "core.vcd", wanted=0, limit=cycles.stop, window=cycles)
        try:
            trace = simulator(run)
        except RtlStopped as stopped:  # the stop is the mismatch, or follows from it
            trace = stopped.trace
        add_scope(folder / "core.vcd", path, MODEL_SCOPE, _model_signals(case, trace, cycles, first_word, mismatch))
