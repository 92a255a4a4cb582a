"""The systematic encoder.

i ─ (formatter) ─ framer ─ skid ─ o
                   │  ▴
                   ▾  │
                  divider
"""

from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Value
from amaranth.lib.wiring import In, Out, connect, flipped

from rshw.core.codec import EncoderSpec
from rshw.hdl import streams
from rshw.hdl.datapath import Datapath, Probe
from rshw.hdl.encoder.remainders import Lines
from rshw.hdl.formatter.basis_change import rebased
from rshw.hdl.formatter.settings import format_of
from rshw.hdl.formatter.top import formatted, with_format
from rshw.hdl.parts.logic import at_least, choose, lanes_through, last_lane, masked, ones, split
from rshw.hdl.parts.networks import matrix_rows, xor_network
from rshw.hdl.parts.notes import Part, Record, named, register
from rshw.hdl.parts.pipeline import held
from rshw.hdl.parts.randomizer import chosen_noise, noise
from rshw.hdl.parts.skid import Skid
from rshw.model.rs.formats import Settings


class Framer(Part):
    """Decides what each beat of a block is. A message ends {ends}at `in_last`. Its
    {checks}parity symbols follow with no gap, while `in_ready` is low."""

    title = "framer"

    def __init__(self, spec: EncoderSpec) -> None:
        self._spec = spec
        ports = {
            "i": (In(formatted(spec) if spec.runtime else streams.symbols(spec)), "a beat of the message is offered"),
            "o": (Out(streams.symbols(spec)), "a beat of the block is offered"),
            "room_soon": (In(1), "what out_ready will be in the next cycle"),
            "step": (Out(1), "a beat goes out"),
            "from_message": (Out(spec.lanes), streams.each_lane(spec.lanes, "this symbol comes from the message")),
            "coded": (In(spec.lanes * spec.code.symbol_bits), "the block's symbols in this beat"),
            **({"format": (Out(format_of(spec)), "")} if spec.runtime else {}),
        }
        sizes = {
            "ends": f"after {spec.block_format.data_length} symbols or ",
            "checks": f"{spec.block_format.parity_length} ",
        }
        super().__init__(ports, **{key: text * (not spec.runtime) for key, text in sizes.items()})
        if spec.has_empty_beats:
            self.about += "\n\nAn empty beat takes a cycle of its own, and only ends a message that is open."

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        spec, block_format, lanes, i, o = (
            self._spec,
            self._spec.block_format,
            self._spec.lanes,
            self.i.payload,
            self.o.payload,
        )
        beats = spec.beats(block_format.data_length)

        beat = register(range(beats), "beat", "the index of the message's next beat", reset=0)
        final: Any = Const(0)  # the formatter counts for it
        if not spec.runtime:
            final = register(1, "final_beat", "that beat is the last of a full message", reset=int(beats == 1))
        checking = register(1, "checking", "the message is over, and parity symbols are going out", reset=0)
        left = register(range(block_format.parity_length + lanes), "left", "last_symbol, while checking")
        final_keep = ones((block_format.data_length - 1) % lanes + 1, lanes) | (~final).replicate(lanes)
        m.d.comb += [
            self.from_message.eq(Mux(checking, 0, streams.keep_of(i) & final_keep)),
            self.step.eq(self.o.valid & self.o.ready),
        ]
        ending = named(m, checking | final | i.last, "ending", "the message ends in this beat, or has ended")
        end = Mux(
            checking, left, last_lane(self.from_message) + (i.format if spec.runtime else block_format).parity_length
        )[: len(left)]
        end = named(m, end, "last_symbol", "if ending: the block's last symbol, counted from this beat's first")

        taken, closed = self.i.ready & self.i.valid, checking
        if spec.has_empty_beats:
            empty = named(m, streams.is_empty(spec, i, final), "empty", "a last beat with no symbol")
            taken, closed = taken & ~empty, checking | taken & empty & beat.any()
            with m.If(~checking):
                m.d.sync += left.eq(block_format.parity_length - 1)
        soon = named(m, Mux(self.step, ending & ~o.last, closed), "checking_soon", "checking, in the next cycle")
        m.d.sync += [checking.eq(soon), self.i.ready.eq(~soon & self.room_soon)]
        more = named(m, at_least(end, lanes), "goes_on", f"last_symbol ≥ {lanes}: it is in a later beat")
        m.d.comb += [self.o.valid.eq(checking | taken), o.last.eq(ending & ~more)]
        with m.If(self.step):
            if not spec.runtime:
                m.d.sync += beat.eq(Mux(ending, 0, beat + 1))
                m.d.sync += final.eq(Mux(ending, beats == 1, beat == beats - 2 if beats > 1 else 0))
            m.d.sync += left.eq(end - lanes)

        if lanes > 1:
            m.d.comb += o.keep.eq(Mux(o.last, lanes_through(end[: lanes.bit_length() - 1], lanes), ones(lanes, lanes)))
        kept = Cat(1, o.keep[1:]) if lanes > 1 else Const(1)
        m.d.comb += o.data.eq(masked(self._as_sent(m, checking), kept))
        if spec.id_bits:
            first = register(1, "first_beat", "the next beat begins a block", reset=1)
            with m.If(self.step):
                m.d.sync += first.eq(o.last)
            m.d.comb += o.id.eq(Mux(first, i.id, held(m, i.id, self.step & first, "block_id")))
        return m

    def _as_sent(self, m: Module, checking: Value) -> Value:
        spec, given, last = self._spec, self.i.payload, self.o.payload.last
        if not spec.runtime:
            return self.coded ^ noise(m, spec, self.step, last)
        m.d.comb += self.format.eq(
            Mux(checking, held(m, given.format, ~checking, "own", "of the open block"), given.format)
        )
        coded = rebased(m, spec.code, self.coded, self.format.other_basis, inwards=False)
        return coded ^ chosen_noise(m, self.format.randomizer, self.step, last)


class Divider(Part):
    """The arithmetic. A block is a multiple q(x)·{generator} of the generator polynomial.

    Each beat finds the next symbols of q that make the block agree with the message, and adds their multiple of g to
    what is still to be sent. Once the message is over q is zero, and what remains are the parity symbols. All values
    are in the wire's own basis, the earliest lowest.
    """

    title = "divider"

    def __init__(self, spec: EncoderSpec) -> None:
        self._spec, bits, depth = spec, spec.lanes * spec.code.symbol_bits, spec.block_format.interleave
        self._generator = f"g(x^{depth})" if depth > 1 and not spec.runtime else "g(x)"
        ports = {
            "step": (In(1), "a beat goes out"),
            "message": (In(bits), "the message's symbols in this beat"),
            "from_message": (In(spec.lanes), streams.each_lane(spec.lanes, "that symbol counts")),
            "coded": (Out(bits), "the block's symbols in this beat"),
            "last": (In(int(spec.runtime)), "with step: it is the block's last"),
            **({"format": (In(format_of(spec)), "")} if spec.runtime else {}),
        }
        super().__init__(ports, generator=self._generator)
        if spec.runtime:
            self.about += (
                "\n\nEach number of parity symbols has its own g, and each codeword of a block its own remainder."
            )

    def _times(self, m: Module, poly: list[int], symbols: Value, length: int, name: str, formula: str) -> Value:
        """The first `length` coefficients of the product of a constant polynomial and a beat."""
        code, lanes = self._spec.code, self._spec.lanes
        bits, gf = code.symbol_bits, code.field
        blocks = {
            factor: matrix_rows(lambda x, c=factor: code.to_wire[gf.mul(code.from_wire[x], c)], bits, bits)  # type: ignore[misc]
            for factor in poly
        }
        factors = [
            [poly[at - lane] if 0 <= at - lane < len(poly) else 0 for lane in range(lanes)] for at in range(length)
        ]
        rows = [
            sum(blocks[factor][bit] << lane * bits for lane, factor in enumerate(row) if factor)
            for row in filter(any, factors)
            for bit in range(bits)
        ]
        formula += ", without the coefficients that are always zero" * (not all(map(any, factors)))
        products = iter(split(xor_network(m, [symbols], rows, name, formula), bits))
        return Cat(next(products) if any(row) else Const(0, bits) for row in factors)

    def _multiple(self, m: Module, generator: list[int], quotient: Value, length: int) -> Value:
        formats = self._spec.formats
        multiples = [self._times(m, generator, quotient, length, "multiple", f"quotient · {self._generator}")]
        for checks in formats.fewer:
            own = formats.format_for(Settings.of(formats.built)._replace(checks=checks)).code.generator
            formula = f"quotient · g(x), for {checks} parity symbols"
            multiples.append(self._times(m, list(own), quotient, length, f"multiple{checks}", formula))
        return choose(multiples, self.format.choice) if formats.fewer else multiples[0]

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        spec, code, lanes = self._spec, self._spec.code, self._spec.lanes
        bits, keep, depth = code.symbol_bits, self.from_message, 1 if spec.runtime else spec.block_format.interleave
        generator = [0] * (code.parity_symbols * depth + 1)
        generator[::depth] = code.generator

        lines = (
            Lines(code.parity_symbols * bits, spec.block_format.interleave)
            if depth < spec.block_format.interleave
            else None
        )
        note = "what q so far adds to the symbols to come"
        pending = lines.present if lines else register(code.parity_symbols * depth * bits, "pending", note, reset=0)
        due = Cat(pending, Const(0, lanes * bits))
        quotient = masked(self.message ^ due[: lanes * bits], keep)
        if lanes > 1:
            reciprocal = [1]  # 1/g as a power series, as far as one beat reaches
            for at in range(1, lanes):
                reciprocal.append(0)
                for back in range(1, min(at, len(generator) - 1) + 1):
                    reciprocal[at] ^= code.field.mul(generator[back], reciprocal[at - back])
            difference = named(m, quotient, "difference", "what must be added to pending to give the message")
            quotient = masked(
                self._times(m, reciprocal, difference, lanes, "divided", f"difference / {self._generator}"), keep
            )
        quotient = named(m, quotient, "quotient", "this beat's symbols of q")
        multiple = self._multiple(m, generator, quotient, len(due) // bits)
        total = named(m, due ^ multiple, "total", "this beat of the block, below the next value of pending")
        if lines:
            m.submodules.remainders = lines
            m.d.comb += [lines.step.eq(self.step), lines.restart.eq(self.last)]
            m.d.comb += [lines.last_word.eq(self.format.last_word), lines.updated.eq(total[bits:])]
        else:
            with m.If(self.step):
                m.d.sync += pending.eq(total[lanes * bits :])
        m.d.comb += self.coded.eq(total[: lanes * bits])
        return m


class EncoderDatapath(Datapath):
    diagram = "s_axis -+-> framer -> skid -> m_axis\n        |    |  ^\n        |    v  |\n        +-> divider"
    overview = (
        "The framer passes the message on, the divider supplies the parity symbols, and skid is the output register."
    )

    def __init__(self, spec: EncoderSpec) -> None:
        super().__init__(streams.codec_input(spec), streams.codec_output(spec), ["cfg_error"] if spec.runtime else [])
        self.spec = spec
        if spec.runtime:
            self.diagram = self.diagram.replace("\n", f"\n{' ' * 13}").replace("s_axis ", "s_axis -> formatter ")

    @property
    def probes(self) -> dict[str, Probe]:
        flags = {name: getattr(self, name) for name in self.flags}
        return {name: Probe(flag, flag, flag, Record(flag=(1, ""))) for name, flag in flags.items()}

    def wired(self) -> tuple[Module, list[Any]]:
        m = Module()
        given = flipped(self.i)
        if self.spec.runtime:
            formatter = with_format(m, self.spec, given)
            m.d.comb += self.cfg_error.eq(formatter.refused)
            given = formatter.o
        m.submodules.framer = framer = Framer(self.spec)
        m.submodules.divider = divider = Divider(self.spec)
        m.submodules.skid = skid = Skid(streams.symbols(self.spec))
        connect(m, given, framer.i)
        connect(m, framer.o, skid.i)
        connect(m, skid.o, flipped(self.o))
        m.d.comb += [
            framer.room_soon.eq(skid.ready_soon),
            framer.coded.eq(divider.coded),
            divider.step.eq(framer.step),
            divider.message.eq(given.payload.data),
            divider.from_message.eq(framer.from_message),
        ]
        if self.spec.runtime:
            m.d.comb += [divider.format.eq(framer.format), divider.last.eq(framer.o.payload.last)]
        return m, []
