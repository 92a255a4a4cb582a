"""Cycle-accurate models of handshakes, under any pattern of stalls: those of the codecs, and some general ones.

Timing depends on the blocks' lengths and formats, never on their data, except for where a receiver finds its frames.
"""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from rshw.core.beats import EmptyBeats
from rshw.core.codec import CodecSpec, DecoderSpec
from rshw.core.compact import CompactPlan
from rshw.core.plan import Plan
from rshw.core.runtime import MIN_RUNTIME_SPACING, RuntimePlan, formatter_delay
from rshw.model.link.frame_sync.synchronizer import Frame
from rshw.model.link.settings_log import SettingsLog
from rshw.model.rs.block_format import BlockFormat
from rshw.model.rs.formats import Settings

ENCODER_LATENCY = 1


def plan_of(spec: DecoderSpec) -> Plan:
    """The plan of a compact, a run-time or a fixed-format decoder."""
    return (CompactPlan if spec.compact else RuntimePlan if spec.runtime else Plan)(spec)


class Block(NamedTuple):
    """The properties of a block that its timing depends on."""

    length: int
    block_format: BlockFormat
    empty_beats: EmptyBeats = EmptyBeats()
    #: Its value of `cfg_puncture`, in a transmitter.
    puncture: int = 0

    def is_whole_message(self, lanes: int) -> bool:
        """Whether it is a message of the full length, with no more padding than fills its last beat."""
        full = self.block_format.data_length
        return full <= self.length <= full + -full % lanes


class SentFrame(NamedTuple):
    """A frame that an idle frame inserter has begun."""

    cycle: int
    #: Its index among the messages, or None for an idle frame.
    message: int | None
    settings: Settings


@dataclass
class FrameOrder:
    """With idle frames, the order of the frames depends on the stalls. The timing model fills it in as it runs."""

    #: The settings of each message, and those that the register `settings` holds now, if there is one.
    settings: Sequence[Settings]
    in_register: Settings | None
    frames: list[SentFrame] = field(default_factory=list)
    #: The block of each of the `frames`. It is the `blocks` of the workload.
    blocks: list[Block] = field(default_factory=list)
    #: The idle frames that have begun after the last data frame, and after the last item in.
    trailing: int = 0


class BusSchedule(NamedTuple):
    """The cycles of a register bus among a core's input beats. Both are counted as the *items* of the stimulus."""

    #: The items that are cycles of the bus, and the items that follow the one before with no stall.
    cycles: Container[int] = ()
    prompt: Container[int] = ()
    #: The settings that some items write.
    writes: Mapping[int, Settings] = {}


class Workload(NamedTuple):
    #: The blocks that go into the encoder or the decoder.
    blocks: Sequence[Block]
    #: In a receiver, the frame of each block, as the model has found it.
    frames: Sequence[Frame] = ()
    #: In a receiver: the synchronizer's input beats with which it begins to pass a frame on, and the stream's settings.
    starts: Sequence[int] = ()
    log: SettingsLog | None = None
    #: In a core with a delimiter: the messages as they come in, which may have any length.
    messages: Sequence[Block] = ()
    order: FrameOrder | None = None
    bus: BusSchedule = BusSchedule()


@dataclass(frozen=True)
class Stalls:
    """Two patterns that repeat. The source raises `valid` only in a cycle where `offer` is set, and then
    holds it until the beat is taken. The sink is ready where `accept` is set."""

    offer: bytes = b"\1"
    accept: bytes = b"\1"
    #: Whether the sink is ready only for a beat that it saw on offer in the cycle before.
    sink_waits_for_valid: bool = False


class Machine(ABC):
    """The handshakes of one module. It clocks the machine downstream, so clocking the first runs a whole core."""

    @abstractmethod
    def clock(self, cycle: int, valid: bool) -> bool:
        """Run one cycle with this `valid` at the input. Returns the input's `ready` in that cycle."""


class Sink(Machine):
    def __init__(self, accept: bytes, *, waits_for_valid: bool = False) -> None:
        self._accept, self._waits, self._has_seen = accept, waits_for_valid, False
        #: The cycle of each beat that the sink has taken.
        self.cycles: list[int] = []

    def clock(self, cycle: int, valid: bool) -> bool:
        ready = bool(self._accept[cycle % len(self._accept)])
        if self._waits:
            ready &= self._has_seen
            self._has_seen = valid and not ready
        if valid and ready:
            self.cycles.append(cycle)
        return ready


class SkidTiming(Machine):
    """A skid buffer, which holds up to two beats."""

    def __init__(self, sink: Machine) -> None:
        self._sink, self._held = sink, 0

    @property
    def ready(self) -> bool:
        return self._held < 2

    def clock(self, cycle: int, valid: bool) -> bool:
        held = self._held
        self._held += (valid and held < 2) - (self._sink.clock(cycle, held > 0) and held > 0)
        return held < 2


class InputBuffer(SkidTiming):
    """A skid buffer that takes no beat in the first cycle."""

    def clock(self, cycle: int, valid: bool) -> bool:
        return super().clock(cycle, valid and cycle > 0) and cycle > 0


class Registers(Machine):
    """A row of registers that all move when the sink is ready, whether they hold beats or not."""

    def __init__(self, sink: Machine, count: int) -> None:
        self._sink, self._held = sink, deque([False] * count, count)

    def clock(self, cycle: int, valid: bool) -> bool:
        if ready := self._sink.clock(cycle, self._held[0]):
            self._held.append(valid)
        return ready


class ReadyWhenIdle(Machine):
    """Makes a sink look ready in every cycle in which it is offered nothing."""

    def __init__(self, sink: Machine) -> None:
        self._sink = sink

    def clock(self, cycle: int, valid: bool) -> bool:
        return self._sink.clock(cycle, valid) or not valid


class PipelineTiming(Machine):
    """A pipeline that moves with its input. After `lag` beats, every `ratio` more give a beat in the next cycle."""

    def __init__(self, sink: Machine, lag: int, ratio: int) -> None:
        self._sink, self._ratio, self._missing, self._valid = sink, ratio, lag + ratio, False

    def clock(self, cycle: int, valid: bool) -> bool:
        if ready := self._sink.clock(cycle, self._valid):
            self._missing -= valid
            self._valid = not self._missing
            self._missing = self._missing or self._ratio
        return ready


class Repeater(Machine):
    """A part with a combinational data path, which turns each input beat into as many beats as `counts` gives."""

    def __init__(self, sink: Machine, counts: Iterator[int]) -> None:
        self._sink, self._counts, self._left = sink, counts, 0

    def clock(self, cycle: int, valid: bool) -> bool:
        if not (self._sink.clock(cycle, valid) and valid):
            return False
        self._left = (self._left or next(self._counts)) - 1
        return not self._left


class _Codec(Machine):
    """An encoder or a decoder, with its output register."""

    def __init__(self, spec: CodecSpec, blocks: Sequence[Block], sink: Machine) -> None:
        self._spec, self._blocks, self._output = spec, blocks, SkidTiming(sink)
        self.beats_in, self.beats_out, self.leading, self.closing = (list[int]() for _ in range(4))
        #: The block that is coming in, and its beats so far.
        self.block = self.beat = 0

    def _add_new_blocks(self) -> None:
        """An idle frame inserter adds to the blocks as it runs."""
        for each in self._blocks[len(self.beats_in) :]:
            self.beats_in.append(self._spec.beats(each.length))
            self.beats_out.append(self._spec.beats(self._spec.output_length(each.length, each.block_format)))
            self.leading.append(each.empty_beats.leading)
            self.closing.append(int(each.empty_beats.closing))

    @abstractmethod
    def step(self, cycle: int, valid: bool, output_ready: bool) -> tuple[bool, bool]:
        """Whether the input is ready, and whether a beat goes to the output register."""

    def clock(self, cycle: int, valid: bool) -> bool:
        if self.block == len(self.beats_in):
            self._add_new_blocks()
        ready, emitted = self.step(cycle, valid, self._output.ready)
        self._output.clock(cycle, emitted)
        return ready

    def skip(self, empty_beats: list[int], valid: bool) -> tuple[bool, bool]:
        """Take in one of the block's empty beats, and do nothing else."""
        empty_beats[self.block] -= valid
        return True, False


class _Encoder(_Codec):
    def step(self, cycle: int, valid: bool, output_ready: bool) -> tuple[bool, bool]:
        if not output_ready or cycle == 0 or self.block == len(self.beats_in):
            return output_ready and cycle > 0, False
        if self.leading[self.block]:
            return self.skip(self.leading, valid)
        if self.closing[self.block] and self.beat == self.beats_in[self.block]:
            return self.skip(self.closing, valid)
        in_message = self.beat < self.beats_in[self.block]
        if in_message and not valid:
            return True, False
        self.beat += 1
        if self.beat == self.beats_out[self.block]:
            self.block, self.beat = self.block + 1, 0
        return in_message, True


class _Decoder(_Codec):
    def __init__(self, spec: DecoderSpec, blocks: Sequence[Block], sink: Machine) -> None:
        super().__init__(spec, blocks, sink)
        self.plan = plan_of(spec)
        #: The first cycle in which the next commit may be granted.
        self.earliest = 0

    def spacing(self, beats: int) -> int:
        """The cycles from the commit of the present block to the next commit."""
        return self.plan.spacing(beats)

    def admit(self, cycle: int, valid: bool, has_slot: bool) -> tuple[bool, bool]:
        """Whether the input is ready, and whether the block before `self.block` is committed in the next cycle."""
        if cycle == 0 or self.block == len(self.beats_in):
            return cycle > 0, False
        if self.leading[self.block]:
            return self.skip(self.leading, valid)
        beats = self.beats_in[self.block] + self.closing[self.block]
        ready = self.beat < beats
        self.beat += valid and ready
        granted = self.beat == beats and cycle >= self.earliest and has_slot
        if granted:
            self.earliest = cycle + self.spacing(beats)
            self.block, self.beat = self.block + 1, 0
        return ready, granted


class _CutThrough(_Decoder):
    """Nothing moves while the output register is full, so this machine counts only the unstalled cycles."""

    def __init__(self, spec: DecoderSpec, blocks: Sequence[Block], sink: Machine) -> None:
        super().__init__(spec, blocks, sink)
        self.now = -1
        self.due: deque[int] = deque()

    def step(self, cycle: int, valid: bool, output_ready: bool) -> tuple[bool, bool]:
        if not output_ready:
            return False, False
        self.now += 1
        ready, granted = self.admit(self.now, valid, True)
        if granted:
            first = self.now + 1 + self.plan.correction_delay
            self.due.extend(range(first, first + self.beats_out[self.block - 1] - 1))
            self.due.append(first + self.plan.word_beats - 1)
        emitted = bool(self.due) and self.due[0] == self.now
        if emitted:
            self.due.popleft()
        return ready, emitted


class _Buffered(_Decoder):
    """A decoder that holds each block in its buffer until the block's status is known."""

    def __init__(self, spec: DecoderSpec, blocks: Sequence[Block], sink: Machine) -> None:
        super().__init__(spec, blocks, sink)
        #: For each block in the buffer: the cycle from which it counts as decoded, and its beats out.
        self.done: deque[tuple[int, int]] = deque()
        #: For each block that has left: the cycle from which the input stage may count on its slot.
        self.freed: list[int] = []
        #: Whether a decoded block waits to be read, and the beats that are left of the one being read.
        self.pending, self.left = False, 0
        #: For each register of the RAM's read pipeline: the value that `left` had with its beat.
        self.reading = deque([0] * self.plan.store_delay)

    def decode_delay(self, block: int) -> int:
        return self.plan.decode_delay(self.beats_in[block])

    def step(self, cycle: int, valid: bool, output_ready: bool) -> tuple[bool, bool]:
        occupant = self.block + 1 - self.plan.slots  # the last block in the slot after the present one
        has_slot = occupant < 0 or (occupant < len(self.freed) and self.freed[occupant] <= cycle)
        ready, granted = self.admit(cycle, valid, has_slot)
        if granted:
            decoded = cycle + 1 + self.decode_delay(self.block - 1)
            self.done.append((decoded + 1, self.beats_out[self.block - 1]))
        if not output_ready:
            return ready, False
        emitted = self.reading.popleft() > 0
        if self.reading[0] == 1:
            self.freed.append(cycle + 2)
        self.reading.append(self.left)
        start = self.pending and self.left <= 1
        self.left = self.done.popleft()[1] if start else max(0, self.left - 1)
        self.pending = not start and bool(self.done) and self.done[0][0] <= cycle
        return ready, emitted


class _RuntimeDecoder(_Buffered):
    """A decoder in which each block has its own format."""

    plan: RuntimePlan

    def __init__(self, spec: DecoderSpec, blocks: Sequence[Block], sink: Machine) -> None:
        super().__init__(spec, blocks, sink)
        self.formats = [each.block_format for each in blocks]

    def admit(self, cycle: int, valid: bool, has_slot: bool) -> tuple[bool, bool]:
        if valid and cycle and not self.beat and self.plan.max_format_delay:
            self.earliest = max(self.earliest, cycle + MIN_RUNTIME_SPACING - 1)
        return super().admit(cycle, valid, has_slot)

    def spacing(self, beats: int) -> int:
        present, *others = self.formats[self.block : self.block + 2]
        own, following = (
            self.plan.format_delay(each.code.parity_symbols, each.code.n) for each in (present, *(others or [present]))
        )
        return self.plan.block_time(present) + (own - following + 1 if following < own else 0)

    def decode_delay(self, block: int) -> int:
        return self.plan.status_delay(self.formats[block])


def codec_machine(spec: CodecSpec, blocks: Sequence[Block], sink: Machine) -> Machine:
    machine: Machine
    if isinstance(spec, DecoderSpec):
        kind = _CutThrough if spec.cut_through else _RuntimeDecoder if spec.runtime else _Buffered
        machine, registers = kind(spec, blocks, sink), plan_of(spec).input_delay
    else:
        machine, registers = _Encoder(spec, blocks, sink), formatter_delay(spec)
    return Registers(machine, registers) if registers else machine


def codec_latency(spec: CodecSpec) -> int:
    """The cycles from a full block's first beat in to its first beat out, with no stalls."""
    return plan_of(spec).latency if isinstance(spec, DecoderSpec) else formatter_delay(spec) + ENCODER_LATENCY
