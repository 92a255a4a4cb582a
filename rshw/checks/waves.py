"""The waveform of a run, with the model's expected values beside the core's ports, and its GTKWave layout."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rshw.checks.protocol import expected_locked
from rshw.checks.testcase import Mismatch, Testcase, word_at
from rshw.core.beats import Beats, lane_values
from rshw.core.description import Core
from rshw.core.ports import beat_ports, port_names, ports_of
from rshw.flow.disk_space import scratch_folder
from rshw.flow.state import STAGES, is_stage
from rshw.hdl.shell.system import parts_of
from rshw.hdl.timing import cycles_per_block, latency
from rshw.hdl.tmr.voter import COPIES
from rshw.simulators.run import RtlStopped, Simulator, Trace
from rshw.simulators.vcd import CLOCK_NS, Scope, Variable, Waveform, add_scope, scopes

#: The scope of the added signals, and the prefix of each expected output.
MODEL_SCOPE, EXPECTED = "model", "expected_"
_FEWEST_CYCLES, _CYCLES_AFTER_A_MISMATCH = 64, 16
_COUNT_BITS = 32
#: Instances that only contain stages. Of three copies, the first is shown.
_WRAPPERS = ("core", "stages", "pipeline", "decoder", "encoder", COPIES[0])
_OUTPUT_REGISTER = "skid"
_CLOCKS_AND_RESETS = ("clk", "rst", "reset", "aclk", "aresetn")
#: GTKWave's flags for the lines that follow: three radixes, and the first and the last line of a group.
_BINARY, _HEX, _DECIMAL, _GROUP_BEGIN, _GROUP_END = "@28", "@22", "@24", "@800200", "@1000200"
#: With this zoom a cycle is about 45 pixels wide, and so many cycles before the mismatch are in view.
_ZOOM, _CYCLES_IN_VIEW = -5.4, 14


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
        for side, due in ("s_axis", case.prediction.ins), ("m_axis", case.prediction.outs):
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


class _Signal(NamedTuple):
    scope: Scope
    variable: Variable

    def lines(self) -> list[str]:
        name, width, _, bits = self.variable
        is_count = self.scope.path == (MODEL_SCOPE,) and not name.startswith(EXPECTED)
        radix = _BINARY if width == 1 else _DECIMAL if is_count else _HEX
        # GTKWave gives a vector its range even if the file has none, and writes a range of one bit as an index.
        bits = (bits or f"[{width - 1}:0]") if width > 1 else bits.replace(":0", "")
        return [radix, ".".join((*self.scope.path, name + bits))]


def _stage_ports(stage: Scope, parent: Scope) -> list[_Signal]:
    """The nets that a stage shares with its parent, each once. A record is shown as its fields."""
    outside = {variable.code for variable in parent.variables}
    records = {variable.name.lstrip("\\").rpartition(".")[0] for variable in stage.variables}
    ports: dict[str, _Signal] = {}
    for variable in stage.variables:
        if variable.width and variable.code in outside and variable.name.lstrip("\\") not in records:
            ports.setdefault(variable.code, _Signal(stage, variable))
    return [each for each in ports.values() if each.variable.name not in _CLOCKS_AND_RESETS]


def _stages(parent: Scope, order: list[str]) -> Iterator[tuple[str, list[_Signal]]]:
    """Each stage's name and ports. An instance that is not in `order` comes just before the output register."""

    def position(child: Scope) -> float:
        return order.index(child.path[-1]) if child.path[-1] in order else order.index(_OUTPUT_REGISTER) - 0.5

    for child in sorted(parent.children, key=position):
        name = child.path[-1]
        if name in _WRAPPERS:
            yield from _stages(child, order)
        elif is_stage(name):
            yield name, _stage_ports(child, parent)


def gtkwave_layout(core: Core, vcd: Path, name: Path, mismatch_cycle: int | None) -> str:
    """A GTKWave save file that shows the ports, each output above its expected value, and then the stages.

    `vcd` is the waveform's current path, and `name` is its final one.
    """
    root = scopes(vcd)
    having_ports = (scope for scope in root.walk() if port_names(core) <= {each.name for each in scope.variables})
    top, model = next(having_ports), next(scope for scope in root.children if scope.path == (MODEL_SCOPE,))
    by_name = {variable.name: _Signal(scope, variable) for scope in (top, model) for variable in scope.variables}

    def named(names: list[str]) -> list[_Signal]:
        return [by_name[each] for name in names for each in (name, EXPECTED + name) if each in by_name]

    inputs, outputs = list[str](), list[str]()
    for port in ports_of(core):
        if port.name not in _CLOCKS_AND_RESETS:
            on_input_side = port.name.startswith("s_axis_") or (port.is_input and port.is_sideband)
            (inputs if on_input_side else outputs).append(port.name)
    link = [part.instance for part in parts_of(core) if part.instance != _OUTPUT_REGISTER]
    groups = [
        ("run", named(["aclk", "aresetn", "cycle", "mismatch"])),
        ("input", named(["word_in", *inputs, "s_axis_transfer"])),
        ("output", named(["word_out", *outputs, "m_axis_transfer"])),
        *_stages(top, [*link, *STAGES]),
    ]
    lines = ["[*] GTKWave's layout for a waveform of `rshw verify`"]
    if name.name.isprintable() and '"' not in name.name:  # the format has no escapes
        lines += [f'[dumpfile] "{name.name}"', f'[savefile] "{name.with_suffix(".gtkw").name}"']
    marker = -1 if mismatch_cycle is None else mismatch_cycle * CLOCK_NS
    lines += [f"[timestart] {max(0, marker - _CYCLES_IN_VIEW * CLOCK_NS)}", "[size] 1600 900", f"*{_ZOOM} {marker}"]
    for title, shown in (group for group in groups if group[1]):
        lines += [_GROUP_BEGIN, f"-{title}"]
        lines += [line for each in shown for line in each.lines()]
        lines += [_GROUP_END, f"-{title}"]
    return "".join(f"{line}\n" for line in lines)
