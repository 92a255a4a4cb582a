"""A store-and-forward buffer for whole frames."""

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import stream

from rshw.core.plan import RAM_DELAY
from rshw.core.timing import Machine, ReadyWhenIdle, Registers, Workload
from rshw.hdl import streams
from rshw.hdl.link.part import LinkPart, merge_ecc_status
from rshw.hdl.parts.logic import choose
from rshw.hdl.parts.notes import Record, constant, named, noted, register
from rshw.hdl.parts.pipeline import delayed, held
from rshw.hdl.parts.ram import Ram

SLOTS = 2
#: From a workload to each frame's length, and whether the frame is kept.
Frames = Callable[[Workload], Iterable[tuple[int, bool]]]


class _BufferTiming(Machine):
    def __init__(self, sink: Machine, frames: Iterable[tuple[int, bool]]) -> None:
        self._reads, self._frames = Registers(ReadyWhenIdle(sink), RAM_DELAY), iter(frames)
        #: The bytes that are left to read of each whole frame, and to write of the frame that is coming in.
        self._whole, self._unwritten = deque[int](), 0

    def clock(self, cycle: int, valid: bool) -> bool:
        ready = len(self._whole) < SLOTS
        if self._reads.clock(cycle, bool(self._whole)) and self._whole:
            self._whole[0] -= 1
            if not self._whole[0]:
                self._whole.popleft()
        if valid and ready:
            if not self._unwritten:
                self._length, self._is_kept = next(self._frames)
            self._unwritten = (self._unwritten or self._length) - 1
            if not self._unwritten and self._is_kept:
                self._whole.append(self._length)
        return ready


class FrameBuffer(LinkPart):
    """Holds two frames of up to {length} bytes, so that one is read while the next is written. A frame goes out only
    when it is whole, and then with no gap.

    The RAM has a word for each byte, and an address's lowest bit is its slot. {per_frame}
    """

    title = instance = "frame_buffer"
    has_ram, injected_address = True, 0
    recovery = "The frame buffer's two counts of frames cannot block each other."

    def __init__(
        self,
        source: stream.Signature,
        per_byte: Sequence[str],
        length: int,
        frames: Frames,
        *,
        length_varies: bool,
        protected: bool,
    ) -> None:
        """The fields in `per_byte` are stored in the RAM. The others are read with a frame's last byte."""
        members = streams.members_of(source, without=("discard",))
        self._per_byte = Record(**{name: each for name, each in members.items() if name in per_byte})
        self._per_frame = {name: each for name, each in members.items() if name not in (*per_byte, "last")}
        self._length, self._frames, self._length_varies, self._protected = length, frames, length_varies, protected
        self.delay = length + RAM_DELAY
        names = ", ".join(f"`in_{name}`" for name in self._per_frame)
        per_frame = names and f"These are read with a frame's last byte, and go out with all its bytes: {names}."
        output = streams.stream_of(**members, damaged=(int(protected), streams.DAMAGED))
        super().__init__(source, output, length=length, per_frame=per_frame)

    def machine(self, sink: Machine, work: Workload) -> Machine:
        return _BufferTiming(sink, self._frames(work))

    def _by_slot(self, m: Module, value: Any, name: str, commits: Sequence[Value], read_slot: Value) -> Value:
        """Keep `value` for each slot as its frame is committed. Returns that of the slot that is being read."""
        kept = [held(m, value, commit, f"slot{slot}_{name}") for slot, commit in enumerate(commits)]
        return choose([Value.cast(each) for each in kept], read_slot)

    def _mark_damage(self, m: Module, uncorrectable: Value, advance: Value) -> None:
        earlier = register(1, "was_damaged", "an earlier byte of the frame had a double upset", reset=0)
        m.d.comb += self.o.payload.damaged.eq(earlier | uncorrectable)
        with m.If(advance):
            m.d.sync += earlier.eq(self.o.payload.damaged & self.o.valid & ~self.o.payload.last)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        i, o, indices = self.i.payload, self.o.payload, range(max(2, self._length))
        frames_in = register(2, "frames_in", "the frames that have been written whole, modulo 4", reset=0)
        frames_out = register(2, "frames_out", "the frames that have been read, modulo 4", reset=0)
        write_index = register(indices, "write_index", "the index in its frame of the next byte to write", reset=0)
        read_index = register(indices, "read_index", "the index in its frame of the next byte to read", reset=0)

        taken = named(m, self.i.valid & self.i.ready, "taken", "a byte is written")
        discard = i.discard if "discard" in i.shape().members else Const(0)
        commit = named(m, taken & i.last & ~discard, "commit", "a frame is whole, and is kept")
        commits = [commit & (frames_in[0] == slot) for slot in range(SLOTS)]
        m.d.sync += [write_index.eq(Mux(taken & i.last, 0, write_index + taken)), frames_in.eq(frames_in + commit)]

        advance = named(m, self.o.ready | ~self.o.valid, "advance", "the output is being read or is empty")
        reading = named(m, frames_in != frames_out, "reading", "a frame is whole, so a byte is read")
        end: Value = constant("LAST_BYTE", self._length - 1, "a frame's length − 1")
        if self._length_varies:
            end = self._by_slot(m, write_index, "end", commits, frames_out[0])
        final = named(m, reading & (read_index == end), "ends_frame", "a frame's last byte is read")
        with m.If(advance & reading):
            m.d.sync += [read_index.eq(Mux(final, 0, read_index + 1)), frames_out.eq(frames_out + final)]

        depth = SLOTS << len(write_index)
        m.submodules.ram = ram = Ram(self._per_byte.size, 1, depth, protected=self._protected, stalls=True, paged=False)
        ram.drive(m, advance)
        merge_ecc_status(m, self, [ram], advance)
        m.d.comb += [
            self.i.ready.eq((frames_in ^ frames_out) != SLOTS),
            ram.write.eq(taken),
            ram.write_address.eq(Cat(frames_in[0], write_index)),
            ram.write_data.eq(Cat(i[name] for name in self._per_byte.members)),
            ram.read.eq(reading),
            ram.read_address.eq(Cat(frames_out[0], read_index)),
            Cat(o[name] for name in self._per_byte.members).eq(ram.read_data),
        ]
        beside_ram = [(self.o.valid, reading, "valid"), (o.last, final, "last")]
        for name in self._per_frame:
            value = Signal(o[name].shape(), name=f"frame_{name}")
            m.d.comb += value.eq(self._by_slot(m, i[name], name, commits, frames_out[0]))
            beside_ram.append((o[name], noted(value, f"in_{name} of the frame that is being read"), name))
        with m.If(advance):
            outputs = [
                port.eq(delayed(m, value, RAM_DELAY, name, reset=name == "valid")) for port, value, name in beside_ram
            ]
        m.d.comb += outputs
        if self._protected:
            self._mark_damage(m, ram.uncorrectable, advance)
        return m
