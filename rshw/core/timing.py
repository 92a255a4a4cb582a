"""The cycle in which each beat enters and leaves a core, under any pattern of stalls.

Cycle 0 is the first after the core leaves reset. Timing depends on the blocks' lengths, never on their data, but for
where a receiver finds its frames.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

from rshw.core.beats import Empties
from rshw.core.compact import plan_of
from rshw.core.description import Core
from rshw.core.receiver import READER_DELAY, ReceiverPlan
from rshw.model.coding.receiver import step_of

ENCODER_LATENCY = 1


def cycles_per_block(core: Core) -> int:
    """Cycles from one full block to the next, sustained."""
    if core.encoder:
        return core.beats(output_length(core, core.link.data_length))
    return (ReceiverPlan(core) if core.receiver else plan_of(core)).cycles_per_block


def latency(core: Core) -> int:
    """Cycles from a full block's first beat in to its first beat out, with no stalls."""
    if core.encoder:
        return ENCODER_LATENCY + core.transmitter  # which has a second output register
    return (ReceiverPlan(core) if core.receiver else plan_of(core)).latency


def output_length(core: Core, length: int) -> int:
    """The symbols that come out for a block of `length` going in. On a channel's side they are beats."""
    if core.transmitter:
        return (len(core.channel.marker) + length + core.link.check_length) * 8 // core.channel.bits_a_beat
    if core.receiver:
        return core.link.output_length(core.link.block_length)
    return length + core.link.check_length if core.encoder else core.link.output_length(length)


@dataclass(frozen=True)
class Stalls:
    """Two patterns that repeat. The source raises `valid` only in a cycle where `offer` is set, and then
    holds it until the beat is taken. The sink is ready where `accept` is set."""

    offer: bytes = b"\1"
    accept: bytes = b"\1"


class _Machine:
    """A core up to its output register. `room` is whether that register can take a beat in this cycle."""

    def __init__(self, core: Core, lengths: Sequence[int], empties: Sequence[Empties]) -> None:
        self.beats_in = [core.beats(length) for length in lengths]
        self.beats_out = [core.beats(output_length(core, length)) for length in lengths]
        self.strays = [each.strays for each in empties]
        self.closing = [int(each.closing) for each in empties]
        self.block = 0  # the one that is coming in
        self.beat = 0
        self.total_in, self.total_out = sum(self.beats_in + self.strays + self.closing), sum(self.beats_out)

    def step(self, cycle: int, offered: bool, room: bool) -> tuple[bool, bool]:
        """Whether a beat is taken in, and whether one goes to the output register."""
        raise NotImplementedError

    def skip(self, empties: list[int], offered: bool) -> tuple[bool, bool]:
        """Take in one of this block's empty beats, and do nothing else."""
        empties[self.block] -= offered
        return offered, False


class _Encoder(_Machine):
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
    def __init__(self, core: Core, lengths: Sequence[int], empties: Sequence[Empties]) -> None:
        super().__init__(core, lengths, empties)
        self.plan = plan_of(core)
        self.earliest = 0  # the next launch may be granted from this cycle

    def is_ready(self, cycle: int) -> bool:
        """For blocks with no empty beats."""
        return cycle > 0 and (self.block == len(self.beats_in) or self.beat < self.beats_in[self.block])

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
            self.earliest = cycle + self.plan.spacing(beats)
            self.block, self.beat = self.block + 1, 0
        return taken, granted


class _CutThrough(_Decoder):
    """Nothing moves without room, so this machine keeps a clock of its own."""

    def __init__(self, core: Core, lengths: Sequence[int], empties: Sequence[Empties]) -> None:
        super().__init__(core, lengths, empties)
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
    def __init__(self, core: Core, lengths: Sequence[int], empties: Sequence[Empties]) -> None:
        super().__init__(core, lengths, empties)
        self.done: deque[tuple[int, int]] = deque()  # the cycle from which each block is marked, and its beats
        self.freed: list[int] = []  # the cycle from which the intake may count on each block's slot
        self.pending = False
        self.left = 0
        self.reading = deque([0] * self.plan.store_delay)  # for each beat on its way, the beats left with it

    def step(self, cycle: int, offered: bool, room: bool) -> tuple[bool, bool]:
        tenant = self.block + 1 - self.plan.slots  # the last block in the slot after this one
        has_slot = tenant < 0 or (tenant < len(self.freed) and self.freed[tenant] <= cycle)
        taken, granted = self.admit(cycle, offered, has_slot)
        if granted:
            decoded = cycle + 1 + self.plan.decode_delay(self.beats_in[self.block - 1])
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


class _Transmitter(_Machine):
    """Each of the encoder's symbols stays in its output register for as many beats as it and any marker take."""

    def __init__(self, core: Core, lengths: Sequence[int], empties: Sequence[Empties]) -> None:
        super().__init__(core, lengths, empties)
        self.encoder = _Encoder(core.inner, lengths, empties)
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
    """`ticks` are those of the model's frames."""

    def __init__(self, core: Core, beats: int, ticks: Sequence[int]) -> None:
        self.length, rest = core.link.block_length, ReceiverPlan(core).rest
        self.decoder = _Holding(core.inner, [self.length] * len(ticks), [Empties()] * len(ticks))
        self.total_in, self.total_out = beats, self.decoder.total_out
        #: For each frame: the step in which it is handed on, and the last that may be made before it has been read.
        self.handings = deque((step_of(core.channel, at), step_of(core.channel, at + rest - 1)) for at in ticks)
        self.held = self.steps = self.deadline = self.fetches = 0
        self.symbols = deque([False] * READER_DELAY)

    def step(self, cycle: int, offered: bool, room: bool) -> tuple[bool, bool]:
        taken = offered and cycle > 0 and self.held < 2
        stepping = self.held > 0 and not (self.fetches and self.steps > self.deadline)
        advance = self.decoder.is_ready(cycle)
        _, emitted = self.decoder.step(cycle, self.symbols[0], room)
        if advance:
            self.symbols.popleft()
            self.symbols.append(0 < self.fetches <= self.length)
            self.fetches = max(0, self.fetches - 1)
        if stepping and self.handings and self.handings[0][0] == self.steps:
            self.deadline, self.fetches = self.handings.popleft()[1], self.length + 1
        self.steps += stepping
        self.held += taken - stepping
        return taken, emitted


def schedule(
    core: Core, lengths: Sequence[int], stalls: Stalls, empties: Sequence[Empties] = (), ticks: Sequence[int] = ()
) -> tuple[list[int], list[int]]:
    """For blocks of so many symbols, the cycle of each beat in and of each beat out.

    For a receiver they are pieces of the stream, and `ticks` are those of the frames in it.
    """
    if core.receiver:
        machine: _Machine = _Receiver(core, sum(lengths), ticks)
    else:
        decoder = _CutThrough if core.cut_through else _Holding
        kind = _Transmitter if core.transmitter else _Encoder if core.encoder else decoder
        machine = kind(core, lengths, empties or [Empties()] * len(lengths))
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
