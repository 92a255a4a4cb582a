"""The encoder's stages for a format that is set at run time."""

from typing import Any

from amaranth.hdl import Const, Module, Mux, Value
from amaranth.lib.wiring import In, Out

from rshw.core.codec import EncoderSpec
from rshw.hdl.encoder.stages import Divider, Framer
from rshw.hdl.formatter.basis_change import rebased
from rshw.hdl.formatter.settings import format_of
from rshw.hdl.formatter.top import formatted
from rshw.hdl.parts.logic import choose
from rshw.hdl.parts.notes import Part, docstring_of, register
from rshw.hdl.parts.pipeline import held
from rshw.hdl.parts.randomizer import selected_sequence


class RuntimeFramer(Framer):
    """Sequences each block: first the message, then the parity symbols.

    A message ends at `in_last`. Its parity symbols follow with no gap, while `in_ready` is low. The output is converted
    to the block's basis and randomized as the block's format says.
    """

    def __init__(self, spec: EncoderSpec) -> None:
        super().__init__(spec, formatted(spec), format=(Out(format_of(spec)), ""))

    def _beat_counter(self, ending: Value) -> tuple[Value, Value, list[Any]]:
        return Const(0), Const(0), []  # the formatter counts the beats, and ends every message with `last`

    def _parity_length(self) -> Value:
        return self.i.payload.format.parity_length

    def _for_channel(self, m: Module, in_parity: Value) -> Value:
        spec, given = self._spec, self.i.payload.format
        saved = held(m, given, ~in_parity, "saved", "saved for the parity symbols")
        m.d.comb += self.format.eq(Mux(in_parity, saved, given))
        coded = rebased(m, spec.code, self.coded, self.format.other_basis, inwards=False)
        return coded ^ selected_sequence(m, spec, self.format.randomizer, self.step, self.o.payload.last)


class Remainders(Part):
    """A delay line of variable length, which keeps a remainder for each of a block's codewords, up to {depth}."""

    title = "remainders"

    def __init__(self, bits: int, depth: int) -> None:
        self._depth = depth
        super().__init__({
            "step": (In(1), "advance to the next codeword"),
            "restart": (In(1), "with step: the block ends, so clear all the remainders"),
            "last_word": (In(range(depth)), "the interleave index of the block's last codeword"),
            "updated": (In(bits), "with step: the current codeword's new remainder"),
            "current": (Out(bits), "the current codeword's remainder"),
        }, depth=depth)  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        bits = len(self.current)
        head = register(bits, "head", "the current codeword's remainder", reset=0)
        line = [register(bits, f"tap{at}", f"tap {at} of the delay line", reset=0) for at in range(1, self._depth)]
        taps = [self.updated, *line]
        with m.If(self.step & self.restart):
            m.d.sync += [each.eq(0) for each in (head, *line)]
        with m.Elif(self.step):
            m.d.sync += [head.eq(choose(taps, self.last_word)), *(a.eq(b) for a, b in zip(line, taps, strict=False))]
        m.d.comb += self.current.eq(head)
        return m


class RuntimeDivider(Divider):
    """Each number of parity symbols has its own g, and each codeword of a block has its own remainder."""

    def __init__(self, spec: EncoderSpec) -> None:
        last = In(1), "with step: the beat is the block's last"
        super().__init__(spec, 1, last=last, format=(In(format_of(spec)), ""))
        self.about = f"{docstring_of(Divider).format(generator=self._name)}\n\n{self.about}"

    def _multiple(self, m: Module, quotient: Value, length: int) -> Value:
        formats, multiples = self._spec.formats, [super()._multiple(m, quotient, length)]
        for parity in formats.fewer_parity:
            generator, formula = formats.code_with(parity).generator, f"quotient · g(x), for {parity} parity symbols"
            multiples.append(self._times(m, generator, quotient, length, f"multiple{parity}", formula))
        return choose(multiples, self.format.choice)

    def _remainder(self, m: Module, updated: Value) -> Value:
        if (depth := self._spec.block_format.interleave) == 1:
            return super()._remainder(m, updated)
        m.submodules.remainders = remainders = Remainders(len(updated), depth)
        m.d.comb += [remainders.step.eq(self.step), remainders.restart.eq(self.last)]
        m.d.comb += [remainders.last_word.eq(self.format.last_word), remainders.updated.eq(updated)]
        return remainders.current
