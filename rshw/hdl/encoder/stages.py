"""The encoder's two stages for a fixed format: the framer is the control, and the divider is the arithmetic."""

from collections.abc import Sequence
from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import stream
from amaranth.lib.wiring import In, Member, Out

from rshw.core.codec import EncoderSpec
from rshw.hdl import streams
from rshw.hdl.parts.logic import at_least, lanes_through, last_lane, masked, ones, split
from rshw.hdl.parts.networks import matrix_rows, xor_network
from rshw.hdl.parts.notes import Part, constant, named, noted, register
from rshw.hdl.parts.pipeline import held
from rshw.hdl.parts.randomizer import random_sequence


class Framer(Part):
    """Sequences each block: first the message, then the parity symbols.

    A message ends after {data} symbols or at `in_last`. Its {parity} parity symbols follow with no gap, while
    `in_ready` is low.
    """

    title = "framer"

    def __init__(self, spec: EncoderSpec, source: stream.Signature, **more_ports: tuple[Member, str]) -> None:
        self._spec = spec
        ports = {
            "i": (In(source), "a beat of the message is valid"),
            "o": (Out(streams.symbols(spec)), "a beat of the block is valid"),
            "out_ready_next": (In(1), "the value of out_ready in the next cycle"),
            "step": (Out(1), "an output beat transfers"),
            "from_message": (Out(spec.lanes), streams.each_lane(spec.lanes, "the symbol is a message symbol")),
            "coded": (In(spec.lanes * spec.code.symbol_bits), "the encoded symbols of this beat"),
        }
        super().__init__(ports | more_ports, data=spec.block_format.data_length, parity=spec.block_format.parity_length)
        if spec.has_empty_beats:
            self.about += "\n\nAn empty last beat takes one cycle. It ends an open message, and is otherwise dropped."

    def _beat_counter(self, ending: Value) -> tuple[Value, Value, list[Any]]:
        """The input beat's index, whether that beat completes a full-length message, and their updates for a step."""
        beats = self._spec.beats(self._spec.input_length)
        beat = register(range(beats), "beat", "the index of the message's next beat", reset=0)
        final = register(1, "final_beat", "the next beat completes a full-length message", reset=int(beats == 1))
        second_last = streams.beat_from_end("SECOND_LAST_BEAT", self._spec, 2)
        final_next = Mux(ending, beats == 1, beat == second_last if beats > 1 else 0)
        return beat, final, [beat.eq(Mux(ending, 0, beat + 1)), final.eq(final_next)]

    def _parity_length(self) -> Value:
        return streams.parity_symbols(self._spec.block_format)

    def _for_channel(self, m: Module, in_parity: Value) -> Value:
        """The encoded beat as it is transmitted."""
        return self.coded ^ random_sequence(m, self._spec, self.step, self.o.payload.last)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        spec, lanes, i, o = self._spec, self._spec.lanes, self.i.payload, self.o.payload
        parity = spec.block_format.parity_length

        ending = noted(Signal(name="ending"), "the message ends in this beat, or has ended")
        beat, final, count = self._beat_counter(ending)
        in_parity = register(1, "in_parity", "the message has ended, and parity symbols are being output", reset=0)
        left = register(range(parity + lanes), "parity_left", "the parity symbols still to be output, minus 1")
        m.d.comb += [
            ending.eq(in_parity | final | i.last),
            self.from_message.eq(Mux(in_parity, 0, streams.kept_lanes(spec, i, final))),
            self.step.eq(self.o.valid & self.o.ready),
        ]
        end = last_lane(self.from_message) + self._parity_length() if lanes > 1 else self._parity_length()
        end = Mux(in_parity, left, end)[: len(left)]
        end = named(m, end, "to_end", "with ending: the distance from this beat's first symbol to the block's last")

        accepted, message_ended = self.i.ready & self.i.valid, in_parity
        if spec.has_empty_beats:
            empty = named(m, streams.is_empty(spec, i, final), "empty", "the input is a last beat with no symbol")
            accepted, message_ended = accepted & ~empty, in_parity | accepted & empty & beat.any()
            with m.If(~in_parity):
                m.d.sync += left.eq(constant("LAST_PARITY_INDEX", parity - 1, f"{parity} parity symbols, minus 1"))
        in_parity_next = Mux(self.step, ending & ~o.last, message_ended)
        in_parity_next = named(m, in_parity_next, "parity_follows", "parity symbols are output in the next cycle")
        m.d.sync += [in_parity.eq(in_parity_next), self.i.ready.eq(~in_parity_next & self.out_ready_next)]
        per_beat = constant("LANES", lanes, "the symbols in a beat")
        more = named(m, at_least(end, per_beat), "more_beats", "the block's last symbol is in a later beat")
        m.d.comb += [self.o.valid.eq(in_parity | accepted), o.last.eq(ending & ~more)]
        with m.If(self.step):
            m.d.sync += [*count, left.eq(end - per_beat)]

        keep: Value = Const(1)
        if lanes > 1:
            m.d.comb += o.keep.eq(Mux(o.last, lanes_through(end[: lanes.bit_length() - 1], lanes), ones(lanes, lanes)))
            keep = Cat(1, o.keep[1:])
        m.d.comb += o.data.eq(masked(self._for_channel(m, in_parity), keep))
        if spec.id_bits:
            first = register(1, "first_beat", "the next beat begins a block", reset=1)
            with m.If(self.step):
                m.d.sync += first.eq(o.last)
            m.d.comb += o.id.eq(Mux(first, i.id, held(m, i.id, self.step & first, "block_id")))
        return m


class Divider(Part):
    """Divides the message by the generator polynomial {generator}. The block is the multiple q(x)·{generator}.

    Each beat finds the next symbols of the quotient q that make the block agree with the message, and adds their
    multiple of g to the remainder. After the message q is zero, and the remainder shifts out as the parity symbols.
    All values are in the wire's basis, with the earliest symbol in the lowest bits.
    """

    title = "divider"

    def __init__(self, spec: EncoderSpec, depth: int, **more_ports: tuple[Member, str]) -> None:
        """Dividing by g(x^depth) encodes `depth` interleaved codewords at once."""
        self._spec, self._name = spec, f"g(x^{depth})" if depth > 1 else "g(x)"
        self._generator = [0] * (spec.code.parity_symbols * depth + 1)
        self._generator[::depth] = spec.code.generator
        bits = spec.lanes * spec.code.symbol_bits
        ports = {
            "step": (In(1), "an output beat transfers"),
            "message": (In(bits), "the message symbols of this beat"),
            "from_message": (In(spec.lanes), streams.each_lane(spec.lanes, "the symbol is a message symbol")),
            "coded": (Out(bits), "the encoded symbols of this beat"),
        }
        super().__init__(ports | more_ports, generator=self._name)

    def _times(self, m: Module, poly: Sequence[int], symbols: Value, length: int, name: str, formula: str) -> Value:
        """The first `length` coefficients of the product of a constant polynomial and a beat."""
        code, lanes = self._spec.code, self._spec.lanes
        bits, gf = code.symbol_bits, code.field
        matrices = {
            factor: matrix_rows(lambda x, c=factor: code.to_wire[gf.mul(code.from_wire[x], c)], bits, bits)  # type: ignore[misc]
            for factor in poly
        }
        factors = [
            [poly[at - lane] if 0 <= at - lane < len(poly) else 0 for lane in range(lanes)] for at in range(length)
        ]
        rows = [
            sum(matrices[factor][bit] << lane * bits for lane, factor in enumerate(row) if factor)
            for row in filter(any, factors)
            for bit in range(bits)
        ]
        if not all(map(any, factors)):
            formula += ", without the coefficients that are always zero"
        products = iter(split(xor_network(m, [symbols], rows, name, formula), bits))
        return Cat(next(products) if any(row) else Const(0, bits) for row in factors)

    def _multiple(self, m: Module, quotient: Value, length: int) -> Value:
        """The product of this beat's quotient symbols and the generator."""
        return self._times(m, self._generator, quotient, length, "multiple", f"quotient · {self._name}")

    def _remainder(self, m: Module, updated: Value) -> Value:
        """The remainder, which loads `updated` with each step."""
        remainder = register(len(updated), "remainder", "the remainder: what q so far adds to later symbols", reset=0)
        with m.If(self.step):
            m.d.sync += remainder.eq(updated)
        return remainder

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        code, lanes, generator = self._spec.code, self._spec.lanes, self._generator
        beat_bits, length = len(self.message), len(generator) - 1 + lanes
        note = "the encoded beat in the low bits, and the next remainder above it"
        total = noted(Signal(length * code.symbol_bits, name="total"), note)
        remainder = Cat(self._remainder(m, total[beat_bits:]), Const(0, beat_bits))
        quotient = masked(self.message ^ remainder[:beat_bits], self.from_message)
        if lanes > 1:
            reciprocal = [1] + [0] * (lanes - 1)  # the power series of 1/g, as far as one beat reaches
            for at in range(1, lanes):
                for back in range(1, min(at, len(generator) - 1) + 1):
                    reciprocal[at] ^= code.field.mul(generator[back], reciprocal[at - back])
            difference = named(m, quotient, "difference", "the message minus the remainder's leading symbols")
            divided = self._times(m, reciprocal, difference, lanes, "divided", f"difference / {self._name}")
            quotient = masked(divided, self.from_message)
        quotient = named(m, quotient, "quotient", "this beat's symbols of the quotient q")
        m.d.comb += [total.eq(remainder ^ self._multiple(m, quotient, length)), self.coded.eq(total[:beat_bits])]
        return m
