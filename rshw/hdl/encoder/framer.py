"""The encoder's control: the framer, for one lane and for several."""

from abc import abstractmethod
from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import stream
from amaranth.lib.wiring import In, Member, Out

from rshw.core.codec import EncoderSpec
from rshw.hdl import streams
from rshw.hdl.parts.logic import at_least, lanes_through, last_lane, masked, ones
from rshw.hdl.parts.notes import Part, constant, docstring_of, named, noted, register
from rshw.hdl.parts.pipeline import held
from rshw.hdl.parts.randomizer import random_sequence


class Framer(Part):
    """Sequences each block: first the message, then its parity symbols, with no gap and with `in_ready` low."""

    title = "framer"

    def __init__(self, spec: EncoderSpec, source: stream.Signature, **more_ports: tuple[Member, str]) -> None:
        self._spec = spec
        ports = {
            "i": (In(source), "a beat of the message is valid"),
            "o": (Out(streams.symbols(spec)), "a beat of the block is valid"),
            "out_ready_next": (In(1), "the value of out_ready in the next cycle"),
            "step": (Out(1), "an output beat transfers"),
            "between_blocks": (Out(1), "no block is open: the next step begins one"),
            "from_message": (Out(spec.lanes), streams.each_lane(spec.lanes, "a message symbol transfers")),
            "coded": (In(spec.lanes * spec.code.symbol_bits), "the encoded symbols of this beat"),
        }
        super().__init__(ports | more_ports, data=spec.block_format.data_length, parity=spec.block_format.parity_length)
        self.about = f"{docstring_of(Framer)}\n\n{self.about}"

    @abstractmethod
    def _sequence(self, m: Module, in_parity: Value) -> Value:
        """Drive `from_message`, and the output's `valid`, `last` and `keep`. Returns the next value of `in_parity`."""

    def _for_channel(self, m: Module, in_parity: Value) -> Value:
        """The encoded beat as it is transmitted."""
        return self.coded ^ random_sequence(m, self._spec, self.step, self.o.payload.last)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        spec, i, o = self._spec, self.i.payload, self.o.payload
        first = register(1, "first_beat", "the next beat begins a block", reset=1)
        in_parity = register(1, "in_parity", "the message has ended, and parity symbols are being output", reset=0)
        in_parity_next = self._sequence(m, in_parity)
        in_parity_next = named(m, in_parity_next, "parity_follows", "parity symbols are output in the next cycle")
        m.d.sync += [in_parity.eq(in_parity_next), self.i.ready.eq(~in_parity_next & self.out_ready_next)]
        with m.If(self.step):
            m.d.sync += first.eq(o.last)
        keep = Cat(1, o.keep[1:]) if spec.lanes > 1 else Const(1)
        m.d.comb += [
            self.step.eq(self.o.valid & self.o.ready),
            self.between_blocks.eq(first),
            o.data.eq(masked(self._for_channel(m, in_parity), keep)),
        ]
        if spec.id_bits:
            m.d.comb += o.id.eq(Mux(first, i.id, held(m, i.id, self.step & first, "block_id")))
        return m


class SerialFramer(Framer):
    """A message ends after {data} symbols or at `in_last`, and has {parity} parity symbols. One counter serves both
    phases of a block: the message and the parity."""

    def _count(self, m: Module, in_parity: Value, phase_ends: Value) -> Value:
        """Count the steps. Returns whether the next symbol completes a phase of the full length."""
        block_format = self._spec.block_format
        data, parity = block_format.data_length, block_format.parity_length
        index = register(range(max(2, data, parity)), "index", "the next symbol's index in its phase", reset=0)
        final = register(1, "final_symbol", "the next symbol completes a full-length phase", reset=int(data == 1))

        def at_second_last(name: str, length: int, formula: str) -> Value:
            note = f"{streams.per_block(formula, block_format)} − 2: a symbol's index, counted from 0"
            return index == constant(name, length - 2, note) if length > 1 else Const(0)

        second_last = Mux(
            in_parity,
            at_second_last("SECOND_LAST_PARITY", parity, "(n − k)"),
            at_second_last("SECOND_LAST_DATA", data, "k"),
        )
        one_symbol_follows = in_parity & (data == 1) | ~in_parity & (parity == 1)
        with m.If(self.step):
            m.d.sync += index.eq(Mux(phase_ends, 0, index + 1))
            m.d.sync += final.eq(Mux(phase_ends, one_symbol_follows, second_last))
        return final

    def _sequence(self, m: Module, in_parity: Value) -> Value:
        phase_ends = noted(Signal(name="phase_ends"), "the next symbol is the last of the message, or of the parity")
        final = self._count(m, in_parity, phase_ends)
        m.d.comb += [
            phase_ends.eq(final | ~in_parity & self.i.payload.last),
            self.from_message.eq(self.i.ready & self.i.valid),
            self.o.valid.eq(in_parity | self.from_message),
            self.o.payload.last.eq(in_parity & final),
        ]
        return in_parity ^ (self.step & phase_ends)


class WideFramer(Framer):
    """A message ends after {data} symbols or at `in_last`. The first of its {parity} parity symbols fill up its last
    beat."""

    def __init__(self, spec: EncoderSpec, source: stream.Signature) -> None:
        super().__init__(spec, source)
        if spec.has_empty_beats:
            self.about += " An empty last beat takes one cycle. It ends an open message, and is otherwise dropped."

    def _beat_counter(self, m: Module, ending: Value) -> Value:
        """Count the message's beats. Returns whether the input beat completes a full-length message."""
        beats = self._spec.beats(self._spec.input_length)
        beat = register(range(beats), "beat", "the index of the message's next beat", reset=0)
        final = register(1, "final_beat", "the next beat completes a full-length message", reset=int(beats == 1))
        second_last = streams.beat_from_end("SECOND_LAST_BEAT", self._spec, 2)
        final_next = Mux(ending, beats == 1, beat == second_last if beats > 1 else 0)
        with m.If(self.step):
            m.d.sync += [beat.eq(Mux(ending, 0, beat + 1)), final.eq(final_next)]
        return final

    def _sequence(self, m: Module, in_parity: Value) -> Value:
        spec, lanes, i, o = self._spec, self._spec.lanes, self.i.payload, self.o.payload
        parity = spec.block_format.parity_length

        ending = noted(Signal(name="ending"), "the message ends in this beat, or has ended")
        final = self._beat_counter(m, ending)
        left = register(range(parity + lanes), "parity_left", "the parity symbols still to be output, minus 1")
        kept = named(m, streams.kept_lanes(spec, i, final), "kept", "for each lane: the input beat has a symbol there")
        end = Mux(in_parity, left, last_lane(kept) + streams.parity_symbols(spec.block_format))[: len(left)]
        end = named(m, end, "to_end", "with ending: the distance from this beat's first symbol to the block's last")

        accepted, message_ended = self.i.ready & self.i.valid, in_parity
        if spec.has_empty_beats:
            empty = named(m, streams.is_empty(spec, i, final), "empty", "the input is a last beat with no symbol")
            accepted, message_ended = accepted & ~empty, in_parity | accepted & empty & ~self.between_blocks
            with m.If(~in_parity):
                m.d.sync += left.eq(constant("LAST_PARITY_INDEX", parity - 1, f"{parity} parity symbols, minus 1"))
        per_beat = constant("LANES", lanes, "the symbols in a beat")
        more = named(m, at_least(end, per_beat), "more_beats", "the block's last symbol is in a later beat")
        with m.If(self.step):
            m.d.sync += left.eq(end - per_beat)
        m.d.comb += [
            ending.eq(in_parity | final | i.last),
            self.from_message.eq(Mux(accepted, kept, 0)),
            self.o.valid.eq(in_parity | accepted),
            o.last.eq(ending & ~more),
            o.keep.eq(Mux(o.last, lanes_through(end[: lanes.bit_length() - 1], lanes), ones(lanes, lanes))),
        ]
        return Mux(self.step, ending & ~o.last, message_ended)
