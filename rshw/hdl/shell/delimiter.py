"""The first part of an encoder on a system's bus: it divides the input into messages, one symbol a beat."""

from collections.abc import Iterator
from typing import Any

from amaranth.hdl import Const, Module, Mux, Signal, Value
from amaranth.lib.wiring import Out, connect, flipped

from rshw.core.description import Core
from rshw.core.ports import datapath_ports, port_names
from rshw.core.timing import Block, Machine, SkidTiming, Workload
from rshw.hdl import streams
from rshw.hdl.link.part import LinkPart
from rshw.hdl.parts.logic import choose, last_lane, split
from rshw.hdl.parts.notes import named, noted, notes, register
from rshw.hdl.parts.pipeline import held
from rshw.hdl.parts.skid import Skid
from rshw.hdl.shell.length_counter import LengthCounter
from rshw.model.numbers import ceil_div

#: For an input beat: the symbols that it passes on, and whether the last of those waits for the next beat.
_Beat = tuple[int, bool]


class _DelimiterTiming(Machine):
    def __init__(self, sink: Machine, beats: Iterator[_Beat]) -> None:
        self._skid, self._beats = SkidTiming(sink), beats
        self._ready, self._left, self._waits = False, 0, False

    def clock(self, cycle: int, valid: bool) -> bool:
        ready, taken = self._ready, valid and self._ready
        step = self._left > 0 and self._skid.ready and (taken or self._left > 1 or not self._waits)
        self._skid.clock(cycle, step)
        self._left, self._waits = next(self._beats) if taken else (self._left - step, self._waits)
        self._ready = self._left == 0 or (self._left == 1 and self._skid.ready)
        return ready


class Delimiter(LinkPart):
    """Divides the input into messages, and passes them on one symbol at a time, each with `out_last` at its end. A
    message's label and settings are read with its first beat, and go with all its symbols."""

    title = instance = "delimiter"
    delay = 2

    def __init__(self, core: Core) -> None:
        self._codec, self._lanes = core.codec, core.lanes_in
        #: Whether a message must end with `last` at exactly its full length, and is discarded if it does not.
        self._is_strict = bool(core.system.idle_frames)
        self.flags = [name for name in ["length_error"] if name in port_names(core)]
        wide, narrow = (
            streams.fields_in(datapath_ports(core.codec, core.link, system), is_input=True)
            for system in (core.system, None)
        )
        discard = int(self._is_strict), "with last: the message has the wrong length, and is to be discarded"
        ports = dict.fromkeys(self.flags, (Out(1), "pulses for a message of the wrong length"))
        super().__init__(streams.stream_of(**wide), streams.stream_of(**narrow, discard=discard), ports)
        if self._is_strict:
            self.about += " A message must end with `in_last` at its full length. A longer one is cut off there."
        else:
            self.about += " A message ends at its full length, or earlier at `in_last`."
        if self._lanes > 1:
            self.about += (
                "\n\nThe lanes after a message's last byte are padding, and are dropped. A beat's last byte waits for "
                "the next beat, which may be an empty one that only ends the message."
            )

    def _beats_of(self, message: Block) -> Iterator[_Beat]:
        lanes, full, (leading, closing) = self._lanes, message.block_format.data_length, message.empty_beats
        beats = ceil_div(message.length, lanes)
        yield from [(0, False)] * leading
        for beat in range(beats):
            passed = max(0, min(lanes, min(message.length, full) - beat * lanes))
            has_last, is_final = beat == beats - 1 and not closing, (beat + 1) * lanes >= full
            yield passed, lanes > 1 and not has_last and (self._is_strict or not is_final)
        yield from [(0, False)] * closing

    def machine(self, sink: Machine, work: Workload) -> Machine:
        return _DelimiterTiming(sink, (beat for message in work.messages for beat in self._beats_of(message)))

    def _lane_pointer(self, m: Module, loads: Value, step: Value, symbol: Value) -> tuple[Value, Value]:
        """Keep the input beat, and drive `symbol` with one lane after another.

        Returns whether the present lane is the beat's last, and whether that of the next cycle is.
        """
        i, lanes = self.i.payload, self._lanes
        if lanes == 1:
            m.d.comb += symbol.eq(held(m, i.data, loads, "symbol", "the input beat"))
            return Const(1), Const(1)
        notes(i).unread = "a beat that has any byte has one in lane 0"
        stored = [
            held(
                m,
                byte,
                loads & (~i.last | i.keep[lane:].any()) if lane else loads,
                f"lane{lane}",
                f"the beat's byte {lane}",
            )
            for lane, byte in enumerate(split(i.data, 8))
        ]
        lane = register(range(lanes), "lane", "the present byte's lane", reset=0)
        left = register(range(lanes), "lanes_left", "the beat's bytes after the present one", reset=0)
        left_next = Mux(loads, Mux(i.last, last_lane(i.keep), lanes - 1), left - step)[: len(left)]
        left_next = named(m, left_next, "lanes_left_after", "the value of lanes_left in the next cycle")
        m.d.sync += [lane.eq(Mux(loads, 0, lane + step)), left.eq(left_next)]
        m.d.comb += symbol.eq(choose(stored, lane))
        return named(m, left == 0, "last_lane", "the present byte is its beat's last"), left_next == 0

    def _skipping(self, m: Module, taken: Value, overruns: Value) -> Value:
        """Whether the input is the rest of a message that is too long. `overruns` pulses as that is found."""
        if not self._is_strict:
            return Const(0)
        was_skipping = register(1, "was_skipping", "an earlier beat began the surplus of a long message", reset=0)
        skipping = named(m, was_skipping | overruns, "skipping", "the input is the surplus of a long message")
        m.d.sync += was_skipping.eq(skipping & ~(taken & self.i.payload.last))
        return skipping

    def elaborate(self, platform: Any) -> Module:
        m, i = Module(), self.i.payload
        m.submodules.length = length = LengthCounter(self._codec)
        m.submodules.skid = skid = Skid(self.output)
        connect(m, skid.o, flipped(self.o))
        o, is_wide = skid.i.payload, self._lanes > 1

        holding = register(1, "holding", "a beat is being passed on", reset=0)
        between = register(1, "between", "no message is open", reset=1)
        loads = noted(Signal(name="loads"), "a beat with symbols of a message is taken")
        taken = named(m, self.i.valid & self.i.ready, "taken", "an input beat transfers")
        step = named(m, skid.i.valid & skid.i.ready, "step", "a symbol is passed on")
        has_last = held(m, i.last, loads, "has_last", "the beat came with in_last")
        ends_beat, ends_beat_next = self._lane_pointer(m, loads, step, o.data)

        empty, waits = Const(0), Const(0)
        if is_wide:
            empty = named(m, i.last & ~i.keep.any(), "empty", "the input is a last beat with no byte")
            undecided = ends_beat | length.completes if self._is_strict else ends_beat & ~length.completes
            waits = named(m, ~has_last & undecided, "waits", "only the next beat shows if the message ends here")
        is_closed = has_last & (ends_beat | length.completes) | waits & empty
        is_closed = named(m, is_closed, "is_closed", "the source ends the message with this symbol")
        too_long = length.completes & ~is_closed if self._is_strict else Const(0)
        wrong_length = o.last & ~length.completes | too_long
        begins = named(m, between | step & o.last, "begins", "the next beat with symbols begins a message")
        starts = named(m, loads & begins, "starts", "a message's first beat is taken")
        still_holding = loads | holding & ~(step & (ends_beat | length.completes))
        still_holding = named(m, still_holding, "still_holding", "the value of holding in the next cycle")
        m.d.comb += [
            loads.eq(taken & ~empty & ~self._skipping(m, taken, step & too_long)),
            skid.i.valid.eq(holding & (taken | ~waits)),
            o.last.eq(length.completes | is_closed),
            length.start.eq(starts),
            length.step.eq(step),
        ]
        for name in streams.members_of(self.output, without=("data", "last", "discard")):
            m.d.comb += o[name].eq(held(m, i[name], starts, f"message_{name}"))
        if self._codec.runtime:
            m.d.comb += length.cfg.eq(i.cfg)
        if self._is_strict:
            m.d.comb += o.discard.eq(wrong_length)
        m.d.sync += [
            holding.eq(still_holding),
            between.eq(begins & ~loads),
            # The next beat is taken in the cycle in which this one's last symbol is passed on.
            self.i.ready.eq(~still_holding | skid.ready_next & (ends_beat_next | length.completes_next)),
            *(getattr(self, flag).eq(step & wrong_length) for flag in self.flags),
        ]
        notes(length.second_last).unread = "only the message's last symbol matters here"
        notes(length.completes_next).unread = "a beat has only one symbol"
        return m
