"""The timing of a whole core, which follows from that of the parts in its link.

Cycle 0 is the first after the core leaves reset.
"""

from functools import reduce
from math import ceil

from rshw.core.codec import DecoderSpec
from rshw.core.description import Core
from rshw.core.timing import Machine, Sink, Stalls, Workload, plan_of
from rshw.hdl.link.chain import parts_of

#: The cycles that `idle_cycles` allows for the pipeline registers around a codec.
_IDLE_MARGIN = 32


def beats_needed(core: Core, decided: int) -> int:
    """The beats that a receiver must take in until its frame synchronizer has decided on `decided` bytes."""
    return reduce(lambda count, part: part.beats_needed(count), reversed(parts_of(core)), decided)


def _beats_for_first_block(core: Core) -> int:
    """The input beats after which the first block starts. A receiver starts it with the byte after its marker."""
    return beats_needed(core, len(core.link.marker) + 1) if core.receiver else 1


def latency(core: Core) -> int:
    """The cycles from a full block's first beat in to its first beat out, with no stalls."""
    return _beats_for_first_block(core) - 1 + sum(part.delay for part in parts_of(core))


def cycles_per_block(core: Core) -> int:
    """The cycles from one full block to the next, sustained."""
    decoding = plan_of(core.codec).cycles_per_block if isinstance(core.codec, DecoderSpec) else 0
    return max(core.beats_in, core.beats_out, decoding)


def flush_beats(core: Core) -> int:
    """The beats after a frame that are enough to flush it out of a receiver, whatever its format and alignment."""
    one_byte = ceil(8 * core.link.beats_per_bit)
    return _beats_for_first_block(core) + one_byte - core.link.frame_beats(core.formats.shortest_block)


def idle_cycles(core: Core) -> int:
    """The cycles with no beat in or out after which a core will put out no more."""
    if core.encoder:
        return _IDLE_MARGIN
    plan = plan_of(core.decoder)
    return _IDLE_MARGIN + plan.latency + 2 * plan.cycles_per_block


def schedule(core: Core, work: Workload, beats_in: int, stalls: Stalls) -> tuple[list[int], list[int]]:
    """The cycle of each beat in and of each beat out."""
    beats_out = sum(core.codec.beats(core.output_length(each.length, each.block_format)) for each in work.blocks)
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
