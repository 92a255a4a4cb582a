"""The timing of a whole core, which follows from that of the parts in its link.

Cycle 0 is the first after the core leaves reset.
"""

from functools import reduce

from rshw.core.codec import DecoderSpec
from rshw.core.description import Core
from rshw.core.timing import Machine, Sink, Stalls, Workload, plan_of
from rshw.hdl.link.chain import parts_of
from rshw.model.link.settings_log import SettingsLog

#: The cycles that `idle_cycles` allows for the pipeline registers around a codec.
_IDLE_MARGIN = 32


def beats_needed(core: Core, decided: int, log: SettingsLog) -> int:
    """The beats that a receiver must take in until its synchronizer has decided on `decided` of its own input beats."""
    return reduce(lambda count, part: part.beats_needed(count, log), reversed(parts_of(core)), decided)


def _first_block(core: Core) -> int:
    return max(1, *(part.first_block for part in parts_of(core)))


def latency(core: Core) -> int:
    """The cycles from a full block's first beat in to its first beat out, with no stalls."""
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
    if link.is_bare or not (core.encoder or link.channel.serial):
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


def idle_cycles(core: Core) -> int:
    """The cycles with no beat in or out after which a core will put out no more."""
    if core.encoder:
        return _IDLE_MARGIN
    plan = plan_of(core.decoder)
    return _IDLE_MARGIN + plan.latency + 2 * plan.cycles_per_block


def schedule(core: Core, work: Workload, beats_in: int, beats_out: int, stalls: Stalls) -> tuple[list[int], list[int]]:
    """The cycle of each beat in and of each beat out."""
    sink = Sink(stalls.accept)
    first: Machine = sink
    for part in reversed(parts_of(core)):
        first = part.machine(first, work)
    taken: list[int] = []
    cycle, offered = 0, False
    while len(sink.cycles) < beats_out or len(taken) < beats_in:
        offered = offered or (len(taken) < beats_in and bool(stalls.offer[cycle % len(stalls.offer)]))
        if first.clock(cycle, offered) and offered:
            taken.append(cycle)
            offered = False
        cycle += 1
    return taken, sink.cycles
