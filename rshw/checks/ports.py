"""What must hold at a core's outputs in every cycle: the rules of AXI4-Stream, and the flags beside the streams."""

from collections.abc import Iterator

import numpy as np

from rshw.checks.trial import Mismatch, Trial, word_at
from rshw.core.description import Core
from rshw.core.ports import beat_ports
from rshw.hdl.link.chain import parts_of
from rshw.hdl.timing import beats_needed
from rshw.model.rs.vector import Flags, Integers
from rshw.simulators.run import PortSamples, Trace

#: The beats that a receiver may have taken and not yet acted on: one at the output of each of its parts, or, where
#: its timing is not known, those in a longer pipeline.
_BEATS_HELD_UNTIMED = 64

#: The cycles in which a rule is broken, and what to say of it.
_Breach = tuple[Flags, str]


def _in_reset(core: Core, samples: PortSamples, after_traffic: bool) -> Iterator[str]:
    """The first sample is from before the reset's clock edge, when only an asynchronous reset has acted. At power-up
    not even that has, since a two-state simulator sees no edge on `aresetn` then."""
    first = 0 if core.reset == "async" and after_traffic else 1
    for name in "m_axis_tvalid", "s_axis_tready":
        if samples.flag(name)[first:].any():
            yield f"{name} is high during the reset before this cycle"


def _stream_rules(trial: Trial, trace: Trace, samples: PortSamples) -> Iterator[_Breach]:
    core, valid = trial.core, samples.flag("m_axis_tvalid")
    was_stalled = np.append(False, (valid & ~samples.flag("m_axis_tready"))[:-1])
    yield was_stalled & ~valid, "m_axis_tvalid fell before its beat was taken"
    for name in (port.name for port in beat_ports(core, is_input=False)):
        changed = (samples[name] != np.roll(samples[name], 1, axis=0)).any(axis=1)
        yield was_stalled & valid & changed, f"{name} changed while its beat was waiting for m_axis_tready"
    beats_out = np.searchsorted(trace.cycles, np.arange(len(valid)))
    yield valid & (beats_out >= len(trial.expected)), "m_axis_tvalid is high after the last beat"
    if core.codec.lanes > 1 and core.codec.lane_bits > 8:
        keep = samples["m_axis_tkeep"]
        halved = ((keep ^ keep >> 1) & 0x55).any(axis=1)
        yield valid & halved, "m_axis_tkeep keeps only one of a lane's two bytes"


def expected_locked(trial: Trial, taken: Integers, cycles: Integers) -> Integers:
    """What a receiver's `locked` must be in each of `cycles`, given the cycle of each beat in: 0, 1, or -1 for either.

    The model has its value at each byte of the stream. The ports show only to within a few beats which byte the
    synchronizer has come to, so either value will do close to a change.
    """
    assert trial.front
    locked, held = (
        trial.front.outputs["synchronizer"].locked.astype(int),
        len(parts_of(trial.core)) if trial.contract.timed else _BEATS_HELD_UNTIMED,
    )
    # Until the synchronizer decides on the stream's first byte, it is out of lock.
    locked = np.append(0, locked)
    steps = np.array([beats_needed(trial.core, byte) - 1 for byte in range(len(locked))], int)
    beats_in = np.searchsorted(taken, cycles)
    earliest, latest = np.searchsorted(steps, beats_in - held), np.searchsorted(steps, beats_in) + 1
    ones_before = np.cumsum([0, *locked, 0])
    ones = ones_before[latest] - ones_before[earliest]
    return np.select([latest > len(locked), ones == 0, ones == latest - earliest], [-1, 0, 1], -1)


def _flag_rules(trial: Trial, trace: Trace, samples: PortSamples) -> Iterator[_Breach]:
    if trial.core.hardening.flight:
        for name in "upset_corrected", "upset_uncorrectable":
            yield samples.flag(name), f"{name} is high, although there was no upset"
    if trial.core.receiver:
        locked = samples.flag("locked")
        wanted = expected_locked(trial, trace.taken, np.arange(len(locked)))
        yield locked & (wanted == 0), "locked is 1, but the model says 0"
        yield ~locked & (wanted == 1), "locked is 0, but the model says 1"


def port_mismatches(trial: Trial, trace: Trace) -> Iterator[Mismatch]:
    """The first breach of each rule, if the simulator has sampled the ports."""
    if trace.in_reset is None or trace.ports is None:
        return
    for what in _in_reset(trial.core, trace.in_reset, bool(trial.run.false_start)):
        yield Mismatch(0, 0, what)
    for broken, what in (*_stream_rules(trial, trace, trace.ports), *_flag_rules(trial, trace, trace.ports)):
        if broken.any():
            cycle = int(broken.argmax())
            yield Mismatch(cycle, word_at(trial.words_out, int(np.searchsorted(trace.cycles, cycle))), what)
