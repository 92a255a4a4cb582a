"""The timing of a whole core, which follows from that of the parts in its link.

Cycle 0 is the first after the core leaves reset.
"""

from collections.abc import Sequence
from functools import lru_cache, reduce
from typing import NamedTuple

from rshw.core.codec import DecoderSpec
from rshw.core.description import Core
from rshw.core.timing import Block, FrameOrder, Machine, Sink, Stalls, Workload, plan_of
from rshw.hdl.link.part import LinkPart
from rshw.hdl.link.reed_solomon import Codec
from rshw.hdl.shell.system import parts_of
from rshw.model.link.settings_log import SettingsLog

#: The cycles that `idle_cycles` allows for the pipeline registers around a codec.
_IDLE_MARGIN = 32
#: More bytes than the registers between an idle frame inserter and the output port can hold.
_BYTES_IN_FLIGHT = 24


def beats_needed(core: Core, decided: int, log: SettingsLog) -> int:
    """The beats that a receiver must take in until its synchronizer has decided on `decided` of its own input beats."""
    return reduce(lambda count, part: part.beats_needed(count, log), reversed(parts_of(core)), decided)


def _first_block(core: Core) -> int:
    return max(1, *(part.first_block for part in parts_of(core)))


class _FirstFrame(NamedTuple):
    latency: int
    beats_before: int


@lru_cache(maxsize=16)
def _first_data_frame(core: Core) -> _FirstFrame:
    built = core.link.settings
    order = FrameOrder([built], None)
    work = Workload(order.blocks, messages=[Block(core.input_length, core.block_format)], order=order)
    ins, outs = schedule(core, work, core.beats_in, 0, Stalls())
    idle_frames = [frame.message for frame in order.frames].index(0)
    before = core.link.beats_sent(idle_frames * core.link.frame_bits(core.block_format.block_length))
    return _FirstFrame(outs[before] - ins[0], before)


def first_data_beat(core: Core) -> int:
    """The index of the output beat to which the `latency` is counted."""
    return _first_data_frame(core).beats_before if core.system.idle_frames else 0


def latency(core: Core) -> int:
    """The cycles from a full block's first beat in to its first beat out, with no stalls.

    With idle frames it is for a message that is offered from the reset on. Some of those go out before it.
    """
    if core.system.idle_frames:
        return _first_data_frame(core).latency
    steps = beats = _first_block(core)
    log, within_beat = core.link.settings_log() if core.receiver else None, 0
    for part in reversed(parts_of(core)):
        steps = part.steps_needed(steps)
        if log:
            within_beat += part.steps_within_beat(beats, log)
            beats = part.beats_needed(beats, log)
    # A punctured receiver waits for its Viterbi decoder's steps, or with a serial port for its input.
    cycles = beats + within_beat if log and core.link.channel.serial else steps
    return cycles - 1 + sum(part.delay for part in parts_of(core))


def cycles_per_block(core: Core) -> int:
    """The cycles from one full block to the next, sustained, or the most of the `block_periods`."""
    decoding = plan_of(core.codec).cycles_per_block if isinstance(core.codec, DecoderSpec) else 0
    framing = core.link.frame_bits(core.block_format.block_length) // core.link.bits_per_beat if core.receiver else 0
    return max(core.beats_in, core.beats_out, decoding, framing)


def block_periods(core: Core) -> set[int]:
    """The cycles that a full block can take, sustained. A punctured frame need not be a whole number of beats."""
    link, most = core.link, cycles_per_block(core)
    if link.is_bare or not (core.encoder or (link.channel.serial and most == core.beats_in)):
        return {most}
    beats = link.frame_bits(core.block_format.block_length) * link.beats_per_bit * link.channel.port_beats
    step = link.channel.port_beats if core.encoder else 1
    return {most - step, most} if beats % step else {most}


def flush_beats(core: Core) -> int:
    """The beats after a frame that flush it out of a receiver, whatever its format, rate and alignment."""
    link, needs = core.link, []
    for rate in range(len(link.puncturing.patterns)):
        log = link.settings_log()
        log.extend(1, link.settings._replace(puncture=rate))
        frame = log.beats_for(link.frame_bits(core.formats.shortest_block))
        margin = (log.beats_for(8 + link.most_shift) - frame) * link.channel.port_beats
        needs.append(beats_needed(core, _first_block(core), log) + margin)
    return max(needs)


def _after_codec(core: Core) -> Sequence[LinkPart]:
    parts = parts_of(core)
    return parts[1 + next(at for at, part in enumerate(parts) if isinstance(part, Codec)) :]


def idle_cycles(core: Core) -> int:
    """The cycles with no beat in or out after which a core will put out no more."""
    if core.encoder:
        return _IDLE_MARGIN
    plan = plan_of(core.decoder)
    return _IDLE_MARGIN + plan.latency + 2 * plan.cycles_per_block + sum(part.delay for part in _after_codec(core))


def schedule(core: Core, work: Workload, beats_in: int, beats_out: int, stalls: Stalls) -> tuple[list[int], list[int]]:
    """The cycle of each item in and of each beat out.

    Idle frames never end. The schedule then goes on until a whole idle frame has followed the last data frame out.
    """
    sink = Sink(stalls.accept, waits_for_valid=stalls.sink_waits_for_valid)
    first: Machine = sink
    for part in reversed(parts_of(core)):
        first = part.machine(first, work)
    (bus_cycles, prompt, writes), order, taken = work.bus, work.order, list[int]()
    cycle, offered, trailing = 0, False, 2 + _BYTES_IN_FLIGHT // core.input_length
    while len(sink.cycles) < beats_out or len(taken) < beats_in or (order and order.trailing <= trailing):
        item = len(taken)
        offered = offered or (item < beats_in and (item in prompt or bool(stalls.offer[cycle % len(stalls.offer)])))
        is_access = item in bus_cycles
        if (first.clock(cycle, offered and not is_access) or is_access) and offered:
            taken.append(cycle)
            offered = False
            if order:
                order.in_register, order.trailing = writes.get(item, order.in_register), 0
        cycle += 1
    return taken, sink.cycles
