"""The idle frame inserter, which keeps a transmitter from ever running empty."""

from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Value
from amaranth.lib import stream
from amaranth.lib.wiring import In, Out

from rshw.core.description import Core
from rshw.core.timing import Block, Machine, Registers, SentFrame, Workload
from rshw.hdl import streams
from rshw.hdl.link.part import LinkPart
from rshw.hdl.parts.logic import choose, split
from rshw.hdl.parts.networks import xor_network
from rshw.hdl.parts.notes import Record, constant, named, notes, register
from rshw.hdl.shell.length_counter import LengthCounter
from rshw.model.link.idle_frames import HEADER_BYTES, IDLE_DATA


class _InserterTiming(Machine):
    """Records each frame in the workload's `order` as it begins."""

    def __init__(self, sink: Machine, core: Core, work: Workload) -> None:
        assert work.order
        self._output, self._order, self._formats = Registers(sink, 1), work.order, core.formats
        self._waiting = [at for at, each in enumerate(work.messages) if each.is_whole_message(core.lanes_in)][::-1]
        self._settings, self._left, self._is_idle = core.link.settings, 0, False

    def _begin(self, cycle: int, message: int | None) -> None:
        order, self._is_idle = self._order, message is None
        self._settings = self._settings if message is None else order.settings[message]
        block_format = self._formats.format_for(self._settings)
        self._left = block_format.data_length
        order.frames.append(SentFrame(cycle, message, self._settings))
        order.blocks.append(Block(self._left, block_format, puncture=self._settings.puncture))
        order.trailing += self._is_idle and not self._waiting

    def clock(self, cycle: int, valid: bool) -> bool:
        if not self._output.clock(cycle, True):
            return False
        if not self._left:
            self._begin(cycle, self._waiting.pop() if valid else None)
        self._left -= 1
        if not self._left:
            self._settings = self._order.in_register or self._settings
        return not self._is_idle


class IdleInserter(LinkPart):
    """Passes on the frame that the buffer offers, or else sends an idle frame of {protocol.standard}. So from a reset
    on, the output always has a byte.

    An idle frame is the primary header {header}, with {protocol.about}, and then idle data: the sequence
    s[i + 32] = s[i] + s[i + 10] + s[i + 30] + s[i + 31], which begins with ones and runs on from frame to frame.
    """

    title = instance = "idle_inserter"
    flags, events = ("idle_frame",), ("block_event",)
    recovery = "The frame counts and the idle data may recover to any value, and the idle data's LFSR never stays at 0."

    def __init__(self, core: Core, source: stream.Signature) -> None:
        assert core.system.idle_frames
        self._core, self._idle = core, core.system.idle_frames
        members = streams.members_of(source)
        self._settings = Record(**{name: members[name] for name in ("cfg", "puncture") if name in members})
        ports = {
            "idle_frame": (Out(1), "pulses as an idle frame begins"),
            "block_event": (Out(1), "pulses as any frame begins"),
        }
        if self._settings.size and core.system.bus:
            ports["settings"] = In(self._settings), ""
        output = streams.stream_of(**streams.members_of(source, () if self._idle.trailer_bytes else ("damaged",)))
        header = self._idle.header.hex().upper()
        super().__init__(output, output, ports, protocol=self._idle.protocol, header=header)
        notes(self.block_event).unread = "this core has no counters"
        if self._idle.protocol.master_count_byte is not None:
            self.about += " The master channel's frame count is written into all frames."

    def machine(self, sink: Machine, work: Workload) -> Machine:
        return _InserterTiming(sink, self._core, work)

    def _idle_data(self, m: Module, step: Value) -> Value:
        span = len(IDLE_DATA.start)
        seed = constant("SEED", int(IDLE_DATA.start[::-1], 2), f"the idle data's first {span} bits", span)
        lfsr = register(span, "lfsr", f"the idle data's next {span} bits, the earliest lowest", reset=seed)
        terms = IDLE_DATA.extend([1 << index for index in range(span)], 8 + span)
        following = xor_network(m, [lfsr], terms[span:], "following", "the 8 bits that follow those in lfsr")
        is_stuck = named(m, lfsr == 0, "is_stuck", "the LFSR is in the illegal state from which it would never move")
        with m.If(step):
            m.d.sync += lfsr.eq(Cat(lfsr[8:], following[0] | is_stuck, following[1:]))
        return lfsr[:8][::-1]

    def _idle_byte(self, m: Module, position: Value, length: LengthCounter, step: Value) -> Value:
        """An idle frame's present byte. `step` goes on to the next."""
        protocol = self._idle.protocol
        count = register(8 * len(protocol.count_bytes), "idle_count", "the virtual channel's frame count", reset=0)
        m.d.sync += count.eq(count + (step & length.completes))
        counted = dict(zip(protocol.count_bytes, split(count, 8)[::-1], strict=True))
        header = [
            counted.get(at, constant(f"HEADER{at}", value, f"byte {at} of an idle frame's primary header", 8))
            for at, value in enumerate(self._idle.header)
        ]
        in_trailer = length.completes | length.second_last if self._idle.trailer_bytes else Const(0)
        data = self._idle_data(m, step & (position >= HEADER_BYTES) & ~in_trailer)
        return named(m, choose([*header, data, data], position), "idle_byte", "an idle frame's present byte")

    def _with_master_count(self, m: Module, byte: Value, position: Value, ends: Value) -> Value:
        if (at := self._idle.protocol.master_count_byte) is None:
            return byte
        count = register(8, "master_count", "the master channel's frame count", reset=0)
        m.d.sync += count.eq(count + ends)
        return Mux(position == constant("MASTER_COUNT_BYTE", at, "that count's place in every frame"), count, byte)

    def _idle_settings(self, m: Module, length: LengthCounter, is_idle: Value, ends: Value) -> dict[str, Value]:
        """The fields with an idle frame's settings, which are fixed as the frame before it `ends`."""
        built = {"cfg": streams.built_settings(self._core.codec).value, "puncture": self._core.link.puncturing.rate}
        fields = {}
        for name, field in self._settings:
            fields[name] = own = register(field.width, f"idle_{name}", f"an idle frame's {name}", reset=built[name])
            latest = self.settings[name] if self._core.system.bus else Mux(is_idle, own, self.i.payload[name])
            with m.If(ends):
                m.d.sync += own.eq(latest)
            if name == "cfg":
                m.d.comb += length.cfg.eq(latest)
        return fields

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        i, advance = self.i.payload, self.o.ready
        m.submodules.length = length = LengthCounter(self._core.codec)
        notes(length.completes_next).unread = "only the present byte matters here"
        notes(length.second_last).unread = "the frames have no frame error control field"
        note = f"the present byte's index in its frame, up to {HEADER_BYTES}"
        position = register(range(HEADER_BYTES + 1), "position", note, reset=0)
        was_idle = register(1, "was_idle", "the previous byte was part of an idle frame", reset=0)
        begins = named(m, position == 0, "begins", "the present byte is a frame's first")
        # Within a data frame the buffer always has a byte, so `in_valid` is low there only in an illegal state.
        is_idle = named(m, ~self.i.valid | was_idle & ~begins, "is_idle", "the present frame is an idle one")
        last = named(m, Mux(is_idle, length.completes, i.last), "last", "the present byte is its frame's last")
        ends = named(m, advance & last, "ends", "a frame's last byte is passed on")
        m.d.comb += [self.i.ready.eq(advance & ~is_idle), length.start.eq(ends), length.step.eq(advance & is_idle)]

        byte = Mux(is_idle, self._idle_byte(m, position, length, length.step), i.data)
        values = {"data": self._with_master_count(m, byte, position, ends), "last": last}
        idle_values = self._idle_settings(m, length, is_idle, ends)
        output = register(i.shape(), "result", "")
        with m.If(advance):
            m.d.sync += [
                position.eq(Mux(last, 0, position + (position < HEADER_BYTES))),
                was_idle.eq(is_idle),
                self.o.valid.eq(1),
                *(
                    output[name].eq(values.get(name, Mux(is_idle, idle_values.get(name, 0), i[name])))
                    for name, _ in i.shape()
                ),
            ]
        m.d.sync += [self.block_event.eq(advance & begins), self.idle_frame.eq(advance & begins & is_idle)]
        m.d.comb += self.o.payload.eq(output)
        return m
