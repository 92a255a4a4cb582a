"""The cycle in which each beat enters and leaves a core, under any pattern of stalls.

Cycle 0 is the first after the core leaves reset. Timing depends on the blocks' lengths and formats, never on their
data, but for where a receiver finds its frames.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from rshw.core.beats import Empties
from rshw.core.description import Core
from rshw.core.plans import plan_of
from rshw.core.receiver import READER_DELAY, ReceiverPlan
from rshw.core.runtime import SHORTEST, RuntimePlan, front_delay
from rshw.model.link.chain import step_of
from rshw.model.link.frame_sync.synchronizer import Frame
from rshw.model.rs.block_format import BlockFormat

ENCODER_LATENCY = 1


def cycles_per_block(core: Core) -> int:
    """Cycles from one full block to the next, sustained."""
    if core.encoder:
        return core.beats(output_length(core, core.block_format.data_length))
    return (ReceiverPlan(core) if core.receiver else plan_of(core)).cycles_per_block


def latency(core: Core) -> int:
    """Cycles from a full block's first beat in to its first beat out, with no stalls."""
    if core.encoder:
        return front_delay(core) + ENCODER_LATENCY + core.transmitter  # which has a second output register
    return (ReceiverPlan(core) if core.receiver else plan_of(core)).latency


def output_length(core: Core, length: int, block_format: BlockFormat | None = None) -> int:
    """The symbols that come out for a block of `length` going in. On a channel's side they are beats."""
    block_format = block_format or core.block_format
    if core.transmitter:
        return (len(core.channel.marker) + length + block_format.parity_length) * 8 // core.channel.bits_a_beat
    if core.receiver:
        return block_format.output_length(block_format.block_length)
    return length + block_format.parity_length if core.encoder else block_format.output_length(length)


class Block(NamedTuple):
    """All of a block that its timing depends on."""

    length: int
    block_format: BlockFormat
    empties: Empties = Empties()


@dataclass(frozen=True)
class Stalls:
    """Two patterns that repeat. The source raises `valid` only in a cycle where `offer` is set, and then
    holds it until the beat is taken. The sink is ready where `accept` is set."""

    offer: bytes = b"\1"
    accept: bytes = b"\1"


class _Machine:
    """A core up to its output register. `room` is whether that register can take a beat in this cycle."""

    def __init__(self, core: Core, blocks: Sequence[Block]) -> None:
        self.beats_in = [core.beats(each.length) for each in blocks]
        self.beats_out = [core.beats(output_length(core, each.length, each.block_format)) for each in blocks]
        self.strays = [each.empties.strays for each in blocks]
        self.closing = [int(each.empties.closing) for each in blocks]
        self.block = 0  # the one that is coming in
        self.beat = 0
        self.total_in, self.total_out = sum(self.beats_in + self.strays + self.closing), sum(self.beats_out)

    def step(self, cycle: int, offered: bool, room: bool) -> tuple[bool, bool]:
        """Whether a beat is taken in, and whether one goes to the output register."""
        raise NotImplementedError

    def is_ready(self, cycle: int, room: bool) -> bool:
        """For blocks with no empty beats."""
        return cycle > 0 and (self.block == len(self.beats_in) or self.beat < self.beats_in[self.block])

    def skip(self, empties: list[int], offered: bool) -> tuple[bool, bool]:
        """Take in one of this block's empty beats, and do nothing else."""
        empties[self.block] -= offered
        return offered, False


class _Encoder(_Machine):
    def is_ready(self, cycle: int, room: bool) -> bool:
        return room and super().is_ready(cycle, room)

    def step(self, cycle: int, offered: bool, room: bool) -> tuple[bool, bool]:
        if not room or cycle == 0 or self.block == len(self.beats_in):
            return False, False
        if self.strays[self.block]:
            return self.skip(self.strays, offered)
        if self.closing[self.block] and self.beat == self.beats_in[self.block]:
            return self.skip(self.closing, offered)
        in_message = self.beat < self.beats_in[self.block]
        if in_message and not offered:
            return False, False
        self.beat += 1
        if self.beat == self.beats_out[self.block]:
            self.block, self.beat = self.block + 1, 0
        return in_message, True


class _Decoder(_Machine):
    def __init__(self, core: Core, blocks: Sequence[Block]) -> None:
        super().__init__(core, blocks)
        self.plan = plan_of(core)
        self.earliest = 0  # the next launch may be granted from this cycle

    def spacing(self, beats: int) -> int:
        """From the launch of the present block to the next."""
        return self.plan.spacing(beats)

    def admit(self, cycle: int, offered: bool, has_slot: bool) -> tuple[bool, bool]:
        """Whether a beat is taken in, and whether the block before `self.block` is launched next cycle."""
        if cycle == 0 or self.block == len(self.beats_in):
            return False, False
        if self.strays[self.block]:
            return self.skip(self.strays, offered)
        beats = self.beats_in[self.block] + self.closing[self.block]
        taken = offered and self.beat < beats
        self.beat += taken
        granted = self.beat == beats and cycle >= self.earliest and has_slot
        if granted:
            self.earliest = cycle + self.spacing(beats)
            self.block, self.beat = self.block + 1, 0
        return taken, granted


class _CutThrough(_Decoder):
    """Nothing moves without room, so this machine keeps a clock of its own."""

    def __init__(self, core: Core, blocks: Sequence[Block]) -> None:
        super().__init__(core, blocks)
        self.now = -1
        self.due: deque[int] = deque()

    def step(self, cycle: int, offered: bool, room: bool) -> tuple[bool, bool]:
        if not room:
            return False, False
        self.now += 1
        taken, granted = self.admit(self.now, offered, True)
        if granted:
            first = self.now + 1 + self.plan.correction_delay
            self.due.extend(range(first, first + self.beats_out[self.block - 1] - 1))
            self.due.append(first + self.plan.word_beats - 1)
        emitted = bool(self.due) and self.due[0] == self.now
        if emitted:
            self.due.popleft()
        return taken, emitted


class _Holding(_Decoder):
    def __init__(self, core: Core, blocks: Sequence[Block]) -> None:
        super().__init__(core, blocks)
        self.done: deque[tuple[int, int]] = deque()  # the cycle from which each block is marked, and its beats
        self.freed: list[int] = []  # the cycle from which the intake may count on each block's slot
        self.pending = False
        self.left = 0
        self.reading = deque([0] * self.plan.store_delay)  # for each beat on its way, the beats left with it

    def decode_delay(self, block: int) -> int:
        return self.plan.decode_delay(self.beats_in[block])

    def step(self, cycle: int, offered: bool, room: bool) -> tuple[bool, bool]:
        tenant = self.block + 1 - self.plan.slots  # the last block in the slot after this one
        has_slot = tenant < 0 or (tenant < len(self.freed) and self.freed[tenant] <= cycle)
        taken, granted = self.admit(cycle, offered, has_slot)
        if granted:
            decoded = cycle + 1 + self.decode_delay(self.block - 1)
            self.done.append((decoded + 1, self.beats_out[self.block - 1]))
        if not room:
            return taken, False
        emitted = self.reading.popleft() > 0
        if self.reading[0] == 1:
            self.freed.append(cycle + 2)
        self.reading.append(self.left)
        start = self.pending and self.left <= 1
        self.left = self.done.popleft()[1] if start else max(0, self.left - 1)
        self.pending = not start and bool(self.done) and self.done[0][0] <= cycle
        return taken, emitted


class _Paced(_Holding):
    """Each block has its own format."""

    plan: RuntimePlan

    def __init__(self, core: Core, blocks: Sequence[Block]) -> None:
        super().__init__(core, blocks)
        self.block_formats = [each.block_format for each in blocks]

    def admit(self, cycle: int, offered: bool, has_slot: bool) -> tuple[bool, bool]:
        if offered and cycle and not self.beat and self.plan.most_lag:
            self.earliest = max(self.earliest, cycle + SHORTEST - 1)
        return super().admit(cycle, offered, has_slot)

    def spacing(self, beats: int) -> int:
        block_format, *others = self.block_formats[self.block : self.block + 2]
        own, following = (
            self.plan.lag(each.code.parity_symbols, each.code.n) for each in (block_format, *(others or [block_format]))
        )
        return self.plan.block_time(block_format) + (own - following + 1) * (following < own)

    def decode_delay(self, block: int) -> int:
        return self.plan.status_delay(self.block_formats[block])


class _Behind(_Machine):
    """A machine behind some registers, which all move when it is ready."""

    def __init__(self, inner: _Machine, registers: int) -> None:
        self.inner, self.held = inner, deque([False] * registers)
        self.total_in, self.total_out, self.beats_out = inner.total_in, inner.total_out, inner.beats_out

    def is_ready(self, cycle: int, room: bool) -> bool:
        return self.inner.is_ready(cycle, room)

    def step(self, cycle: int, offered: bool, room: bool) -> tuple[bool, bool]:
        moving = self.is_ready(cycle, room)
        _, emitted = self.inner.step(cycle, self.held[0], room)
        if moving:
            self.held.popleft()
            self.held.append(offered)
        return offered and moving, emitted


def _coder(core: Core, blocks: Sequence[Block]) -> _Machine:
    """Of a decoder or an encoder."""
    decoder = _CutThrough if core.cut_through else _Paced if core.runtime else _Holding
    machine = (_Encoder if core.encoder else decoder)(core, blocks)
    return _Behind(machine, front_delay(core)) if core.runtime else machine


class _Transmitter(_Machine):
    """Each of the encoder's symbols stays in its output register for as many beats as it and any marker take."""

    def __init__(self, core: Core, blocks: Sequence[Block]) -> None:
        super().__init__(core, blocks)
        self.encoder = _coder(core.inner, blocks)
        each, marker = 8 // core.channel.bits_a_beat, len(core.channel.marker)
        self.left = deque(each * (1 + marker * (not at)) for beats in self.encoder.beats_out for at in range(beats))
        self.waiting = 0

    def step(self, cycle: int, offered: bool, room: bool) -> tuple[bool, bool]:
        taken, coded = self.encoder.step(cycle, offered, self.waiting < 2)
        if emitted := room and self.waiting > 0:
            self.left[0] -= 1
            if not self.left[0]:
                self.left.popleft()
                self.waiting -= 1
        self.waiting += coded
        return taken, emitted


class _Receiver(_Machine):
    def __init__(self, core: Core, beats: int, frames: Sequence[Frame]) -> None:
        framing, channel = core.framing, core.channel
        block_formats = [framing.format_for(frame.settings) for frame in frames]
        self.decoder = _Behind(
            _coder(core.inner, [Block(block_format.block_length, block_format) for block_format in block_formats]),
            READER_DELAY,
        )
        self.total_in, self.total_out = beats, self.decoder.total_out
        #: For each frame: the step in which it is handed on, the last that may be made before it has been read, its
        #: block's length, and the bytes behind the block that are read too.
        self.handings: deque[tuple[int, int, int, int]] = deque()
        for frame, block_format in zip(frames, block_formats, strict=True):
            trailing = frame.markers.trailing_bytes
            deadline = step_of(channel, frame.tick + framing.rest(block_format, trailing) - 1)
            self.handings.append((step_of(channel, frame.tick), deadline, block_format.block_length, trailing))
        self.held = self.steps = self.deadline = self.fetches = self.length = self.trailing = 0

    def step(self, cycle: int, offered: bool, room: bool) -> tuple[bool, bool]:
        taken = offered and cycle > 0 and self.held < 2
        stepping = self.held > 0 and not (self.fetches and self.steps > self.deadline)
        advance = self.decoder.is_ready(cycle, room)
        _, emitted = self.decoder.step(cycle, 0 < self.fetches - self.trailing <= self.length, room)
        self.fetches = max(0, self.fetches - advance)
        if stepping and self.handings and self.handings[0][0] == self.steps:
            _, self.deadline, self.length, self.trailing = self.handings.popleft()
            self.fetches = 1 + self.length + self.trailing
        self.steps += stepping
        self.held += taken - stepping
        return taken, emitted


def schedule(
    core: Core, blocks: Sequence[Block], stalls: Stalls, frames: Sequence[Frame] = ()
) -> tuple[list[int], list[int]]:
    """The cycle of each beat in and of each beat out.

    A receiver's `blocks` are pieces of the stream, in which its model has found `frames`.
    """
    if core.receiver:
        machine: _Machine = _Receiver(core, sum(each.length for each in blocks), frames)
    else:
        machine = _Transmitter(core, blocks) if core.transmitter else _coder(core, blocks)
    ins: list[int] = []
    outs: list[int] = []
    cycle = waiting = 0  # the output register holds up to two beats
    offered = False
    while len(outs) < machine.total_out or len(ins) < machine.total_in:
        offered = offered or (len(ins) < machine.total_in and bool(stalls.offer[cycle % len(stalls.offer)]))
        taken, emitted = machine.step(cycle, offered, waiting < 2)
        if taken:
            ins.append(cycle)
            offered = False
        if waiting and stalls.accept[cycle % len(stalls.accept)]:
            outs.append(cycle)
            waiting -= 1
        waiting += emitted
        cycle += 1
    return ins, outs
