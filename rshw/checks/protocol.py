"""The protocol checker: what must hold in every cycle at a core's AXI4-Stream ports and status outputs."""

from collections.abc import Iterator

import numpy as np

from rshw.checks.testcase import Mismatch, Testcase, word_at
from rshw.core.beats import is_access
from rshw.core.description import Core
from rshw.core.ports import beat_ports
from rshw.hdl.shell.system import parts_of
from rshw.hdl.timing import beats_needed
from rshw.model.rs.vector import Flags, Integers
from rshw.simulators.run import PortSamples, Trace

#: The most beats that one part of a receiver holds.
_BEATS_HELD = 2
#: The most beats that a receiver of unknown timing may have taken and not yet acted on.
_BEATS_HELD_UNTIMED = 64

#: The cycles in which a rule is violated, and the message.
_Violation = tuple[Flags, str]


def _in_reset(core: Core, samples: PortSamples, after_traffic: bool) -> Iterator[str]:
    """The first sample precedes the reset's clock edge, so only an asynchronous reset has acted on it. At power-up
    even that reset has not, because a two-state simulator sees no edge on `aresetn` then."""
    first = 0 if core.reset == "async" and after_traffic else 1
    for name in "m_axis_tvalid", "s_axis_tready":
        if samples.flag(name)[first:].any():
            yield f"{name} is high during the reset before this cycle"


def _stream_rules(case: Testcase, trace: Trace, samples: PortSamples) -> Iterator[_Violation]:
    core, valid = case.core, samples.flag("m_axis_tvalid")
    was_stalled = np.append(False, (valid & ~samples.flag("m_axis_tready"))[:-1])
    yield was_stalled & ~valid, "m_axis_tvalid fell before its beat was taken"
    for name in (port.name for port in beat_ports(core, is_input=False)):
        changed = (samples[name] != np.roll(samples[name], 1, axis=0)).any(axis=1)
        yield was_stalled & valid & changed, f"{name} changed while its beat was waiting for m_axis_tready"
    beats_out = np.searchsorted(trace.cycles, np.arange(len(valid)))
    yield valid & (beats_out >= len(case.expected)), "m_axis_tvalid is high after the last beat"
    if "m_axis_tkeep" in samples and core.codec.lane_bits > 8:
        keep = samples["m_axis_tkeep"]
        halved = ((keep ^ keep >> 1) & 0x55).any(axis=1)
        yield valid & halved, "m_axis_tkeep keeps only one of a lane's two bytes"


def expected_locked(case: Testcase, taken: Integers, cycles: Integers) -> Integers:
    """What a receiver's `locked` must be in each of `cycles`, given the cycle of each item in: 0, 1, or -1 for either.

    The model has its value at each of the synchronizer's input beats. The ports show only roughly which one the
    synchronizer has come to, so either value will do close to a change.
    """
    assert case.reception
    locked = case.reception.outputs["synchronizer"].locked.astype(int)
    held = _BEATS_HELD * len(parts_of(case.core)) if case.contract.timed else _BEATS_HELD_UNTIMED
    held *= case.core.link.channel.port_beats
    # Until the synchronizer decides on the stream's first byte, it is out of lock.
    locked = np.append(0, locked)
    steps = np.array([beats_needed(case.core, beat, case.reception.log) - 1 for beat in range(len(locked))], int)
    beats_in = np.searchsorted(taken[~is_access(case.core, case.run.beats[: len(taken)])], cycles)
    earliest, latest = np.searchsorted(steps, beats_in - held), np.searchsorted(steps, beats_in) + 1
    ones_before = np.cumsum([0, *locked, 0])
    ones = ones_before[latest] - ones_before[earliest]
    return np.select([latest > len(locked), ones == 0, ones == latest - earliest], [-1, 0, 1], -1)


def _flag_rules(case: Testcase, trace: Trace, samples: PortSamples) -> Iterator[_Violation]:
    for name in (name for name in samples if name.startswith("upset_")):
        yield samples.flag(name), f"{name} is high, although there was no upset"
    if "locked" in samples:
        locked = samples.flag("locked")
        wanted = expected_locked(case, trace.taken, np.arange(len(locked)))
        yield locked & (wanted == 0), "locked is 1, but the model says 0"
        yield ~locked & (wanted == 1), "locked is 0, but the model says 1"


def port_mismatches(case: Testcase, trace: Trace) -> Iterator[Mismatch]:
    """The first violation of each rule, if the simulator has sampled the ports."""
    if trace.in_reset is None or trace.ports is None:
        return
    for what in _in_reset(case.core, trace.in_reset, bool(case.run.false_start)):
        yield Mismatch(0, 0, what)
    for broken, what in (*_stream_rules(case, trace, trace.ports), *_flag_rules(case, trace, trace.ports)):
        if broken.any():
            cycle = int(broken.argmax())
            yield Mismatch(cycle, word_at(case.words_out, int(np.searchsorted(trace.cycles, cycle))), what)
