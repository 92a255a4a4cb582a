"""Simulations with no stalls: a core's steady-state timing, and its recovery from a random state."""

from collections.abc import Iterator

import numpy as np

from rshw.core.beats import Beats, kept_lanes
from rshw.core.description import Core
from rshw.hdl.timing import cycles_per_block, latency
from rshw.model.link.bits import Bits
from rshw.model.link.nrzm import Nrzm
from rshw.model.link.stage import ChannelLog
from rshw.model.rs.block_format import Symbols
from rshw.model.rs.blocks import encode_blocks
from rshw.prediction.expected import expected_output
from rshw.prediction.traffic import random_traffic
from rshw.simulators.run import Run, Simulator

_TIMED_BLOCKS = 20
#: The blocks that a core may take to recover, and the blocks that must be right after those.
_RECOVERY_BLOCKS, _RIGHT_BLOCKS = 40, 10


def steady_timing(core: Core, simulator: Simulator, seed: int) -> tuple[int | None, list[int]]:
    """The latency, unless nothing came out, and the cycles from each block's first beat out to the next one's."""
    traffic = random_traffic(np.random.default_rng(seed), core, _TIMED_BLOCKS, full=True)
    each = core.beats_out
    limit = (_TIMED_BLOCKS + 2) * cycles_per_block(core) + latency(core)
    trace = simulator(Run(traffic.beats(core), _TIMED_BLOCKS * each, limit, seed=seed))
    first = int(trace.cycles[0] - trace.taken[0]) if len(trace.cycles) and len(trace.taken) else None
    # A punctured frame need not be a whole number of beats, so only `last` shows where a transmitter's frames begin.
    begins = np.flatnonzero(np.append(1, trace.beats["last"])[:-1]) if core.transmitter else slice(None, None, each)
    return first, np.diff(trace.cycles[begins]).tolist()


def _sent_bits(core: Core, beats: Beats) -> Bits:
    """The channel symbols in a transmitter's beats, without any at the start that do not fill a whole beat."""
    channel = core.link.channel
    return channel.hard_bits(channel.whole_beats(beats["data"][len(beats) % channel.port_beats :, 0]))


def _carries(core: Core, seen: Beats, messages: list[Symbols]) -> bool:
    """Whether a transmitter's last beats decode to the last messages' frames, wherever its patterns have come to."""
    link = core.link
    symbols = _sent_bits(core, seen)
    bits = np.concatenate(list(link.decode_file(iter([2 * symbols.astype(np.float32) - 1]), ChannelLog()))).tobytes()
    for earlier in range(link.cycle_frames):
        blocks = encode_blocks(core.block_format, link.message_encoder()(link.fillers(earlier) + messages))
        frames = np.concatenate(link.frame_encoder()(blocks)[-_RIGHT_BLOCKS:])[:-8]  # the last symbol may be waiting
        if frames.tobytes() in bits:
            return True
    return False


def recoveries(core: Core, simulator: Simulator, starts: int, seed: int) -> Iterator[bool]:
    """For each start from a random state with no reset: whether all input is taken and the last blocks are right."""
    rng, blocks = np.random.default_rng(seed), _RECOVERY_BLOCKS + _RIGHT_BLOCKS + 4 * core.link.delay_frames
    traffic = random_traffic(rng, core, blocks, full=core.receiver or core.link.cycle_frames > 1)
    beats, expected = traffic.beats(core), expected_output(core, traffic)
    expected = expected[np.flatnonzero(expected["last"])[-_RIGHT_BLOCKS - 1] :]
    limit = (blocks + 10) * cycles_per_block(core) + 10 * latency(core)
    rights = [expected[1:]]
    if core.transmitter and core.link.find(Nrzm):  # NRZ-M may recover to either level
        channel, inverted = core.link.channel, expected[1:].copy()
        levels = 1 - 2.0 * _sent_bits(core, inverted)
        inverted["data"][:, 0] = channel.from_transmitter(channel.beats_of(levels))
        rights.append(inverted)
    for _ in range(starts):
        trace = simulator(Run(beats, 0, limit, seed=int(rng.integers(1 << 30)), unreset=True))
        seen = trace.beats[-len(expected) :].copy()
        seen["user"] *= kept_lanes(seen)
        if core.transmitter and core.link.cycle_frames > 1:
            is_right = _carries(core, trace.beats, traffic.blocks)
        else:
            is_right = any(np.array_equal(seen[1:], right) for right in rights)
        yield len(trace.taken) == len(beats) and is_right
