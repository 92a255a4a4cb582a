"""Simulations with no stalls: a core's steady-state timing, and its recovery from a random state."""

from collections.abc import Callable, Iterator

import numpy as np

from rshw.core.beats import Beats, kept_lanes
from rshw.core.description import Core
from rshw.flow.transcript import transcribe
from rshw.hdl.timing import cycles_per_block, first_data_beat, latency
from rshw.model.link.bits import Bits
from rshw.model.link.idle_frames import FrameMultiplexer
from rshw.model.link.nrzm import Nrzm
from rshw.model.link.second_pass import SecondPass
from rshw.model.link.stage import ChannelLog
from rshw.model.rs.block_format import Symbols
from rshw.model.rs.blocks import encode_blocks
from rshw.prediction.accesses import with_accesses, write_settings
from rshw.prediction.expected import expected_output
from rshw.prediction.traffic import Traffic, random_traffic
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
    arrivals = trace.cycles[first_data_beat(core) :]
    first = int(arrivals[0] - trace.taken[0]) if len(arrivals) and len(trace.taken) else None
    transcribe(
        f"the first beat in was in cycle {trace.taken[:1]}; blocks ended in {trace.cycles[trace.beats['last'] != 0]}"
    )
    # A punctured frame need not be a whole number of beats, so only `last` shows where a transmitter's frames begin.
    begins = np.flatnonzero(np.append(1, trace.beats["last"])[:-1]) if core.transmitter else slice(None, None, each)
    return first, np.diff(trace.cycles[begins][:_TIMED_BLOCKS]).tolist()


def _sent_bits(core: Core, beats: Beats) -> Bits:
    """The channel symbols in a transmitter's beats, without any at the start that do not fill a whole beat."""
    channel = core.link.channel
    return channel.hard_bits(channel.whole_beats(beats["data"][len(beats) % channel.port_beats :, 0]))


def _possible_endings(core: Core, messages: list[Symbols]) -> Iterator[bytes]:
    """The bits of the last messages' frames, for each place to which the patterns and the counts may have come."""
    link, idle = core.link, core.system.idle_frames
    if idle:
        counts = range(1 if idle.protocol.master_count_byte is None else 256)
        multiplexers = (FrameMultiplexer(idle, count) for count in counts)
        streams = [list(map(each.data_frame, messages[-_RIGHT_BLOCKS:])) for each in multiplexers]
    else:
        streams = [link.fillers(earlier) + messages for earlier in range(link.cycle_frames)]
    for stream in streams:
        blocks = encode_blocks(core.block_format, link.message_encoder()(stream))
        frames = np.concatenate(link.frame_encoder()(blocks)[-_RIGHT_BLOCKS:])
        yield frames[:-8].tobytes()  # the last symbol may be waiting


def _received_bits(core: Core, seen: Beats) -> bytes:
    """A transmitter's output, with the stages after its framing undone."""
    bits = _sent_bits(core, seen)
    symbols = 2 * bits.astype(np.float32) - 1 if core.link.has_soft_symbols else bits
    return np.concatenate(list(core.link.decode_file(iter([symbols]), ChannelLog()))).tobytes()


def _carries_state(core: Core) -> bool:
    """Whether a frame's symbols depend on how many frames came before it."""
    return core.link.cycle_frames > 1 or core.is_endless


def _repeatable(core: Core, beats: Beats) -> Beats:
    """The beats without what depends on when the core started: a second pass's errors in the codewords that fail."""
    if core.link.find(SecondPass):
        beats = beats.copy()
        beats["data"][beats["user"][:, 0] & 1 == 1] = 0
    return beats


def _last_blocks_check(core: Core, traffic: Traffic) -> Callable[[Beats], bool]:
    """A test of whether some output ends as it must for the traffic, whatever came before."""
    if core.transmitter and _carries_state(core):
        endings = list(_possible_endings(core, traffic.blocks))
        return lambda beats: any(map(_received_bits(core, beats).__contains__, endings))
    expected = expected_output(core, traffic)
    rights = [expected[np.flatnonzero(expected["last"])[-_RIGHT_BLOCKS - 1] + 1 :]]
    if core.transmitter and core.link.find(Nrzm):  # NRZ-M may recover to either level
        channel, inverted = core.link.channel, rights[0].copy()
        inverted["data"][:, 0] = channel.from_transmitter(channel.beats_of(1 - 2.0 * _sent_bits(core, inverted)))
        rights.append(inverted)

    def ends_right(beats: Beats) -> bool:
        seen = beats[-len(rights[0]) :].copy()
        seen["user"] *= kept_lanes(seen)
        return any(np.array_equal(_repeatable(core, seen), _repeatable(core, right)) for right in rights)

    return ends_right


def recoveries(core: Core, simulator: Simulator, starts: int, seed: int) -> Iterator[bool]:
    """For each start from a random state with no reset: whether all input is taken and the last blocks are right."""
    rng, blocks = np.random.default_rng(seed), _RECOVERY_BLOCKS + _RIGHT_BLOCKS + 4 * core.link.delay_frames
    is_steady = core.receiver or _carries_state(core)
    traffic = random_traffic(rng, core, blocks, full=is_steady)
    beats = traffic.beats(core)
    if core.system.bus:  # the first write may be lost in whatever the bus interface was doing
        beats = with_accesses(core, beats, {0: 2 * write_settings(core, core.link.settings)})
    ends_right, limit = _last_blocks_check(core, traffic), (blocks + 10) * cycles_per_block(core) + 10 * latency(core)
    for state in (int(rng.integers(1 << 30)) for _ in range(starts)):
        trace = simulator(Run(beats, 0, limit, seed=state, unreset=True))
        recovered = len(trace.taken) == len(beats) and ends_right(trace.beats)
        transcribe(f"run from state {state}: {len(trace.taken)} of {len(beats)} beats in; recovered: {recovered}")
        yield recovered
