"""The remainder register of an encoder with a fixed format."""

from collections.abc import Sequence
from typing import Any, Self

from amaranth.hdl import Module, Mux, Value
from amaranth.lib.wiring import In, Out

from rshw.core.codec import EncoderSpec
from rshw.hdl.encoder.products import GroupedProduct, PolynomialProduct
from rshw.hdl.parts.notes import ShiftPath, named, notes, register
from rshw.hdl.parts.pipeline import registered
from rshw.model.numbers import ceil_div
from rshw.text import counted

#: An adder's 4-input LUT has this many inputs left for the multiple of the generator.
_TERMS_PER_ADDER = 3


class Remainder(ShiftPath):
    """The remainder of the division by {generator}: a shift register of {symbols}, with an adder at each tap.

    Each shift drops the leading beat, and adds the quotient's multiple of {generator} to the rest. The module has no
    feedback of its own, so a wrong bit moves to `leading` and is gone after at most {shifts}.
    """

    title = "remainder"

    def __init__(self, spec: EncoderSpec, generator: Sequence[int], name: str) -> None:
        self._spec, self._generator, self._name = spec, generator, name
        bits, self._symbols = spec.code.symbol_bits, len(generator) - 1
        ports = {
            "shift": (In(1), "shift the remainder by one beat"),
            "quotient": (In(spec.lanes * bits), "with shift: this beat's symbols of the quotient"),
            "leading": (Out(min(spec.lanes, self._symbols) * bits), "the remainder's leading beat"),
        }
        symbols, shifts = counted(self._symbols, "symbol"), counted(spec.beats(self._symbols), "shift")
        super().__init__(ports, generator=name, symbols=symbols, shifts=shifts)
        if self._symbols > spec.lanes:
            self.about += (
                "\n\nOnly the leading beat, `head`, is needed in the cycle after a shift. The rest, `tail`, shifts one "
                "cycle later, so that its clock enable and its multiples come from registers."
            )
            if spec.lanes == 1:
                self.about += (
                    f" The quotient's bits are split into {_TERMS_PER_ADDER} groups or fewer. Each bit of a "
                    "multiple takes at most one term from each group, so each bit of an adder is one 4-input LUT."
                )

    def replica(self) -> Self:
        return type(self)(self._spec, self._generator, self._name)

    def _tail_multiple(self, m: Module) -> Value:
        """What the previous cycle's quotient adds to the tail."""
        code, lanes = self._spec.code, self._spec.lanes
        span, formula = range(2 * lanes, self._symbols + lanes), f"the tail's part of quotient · {self._name}"
        if lanes > 1:
            quotient = registered(m, self.quotient, "quotient_d1", "the quotient (1 cycle later)")
            notes(quotient).unread = "the multiples of these symbols do not reach the tail"
            return PolynomialProduct(code, self._generator, lanes, span).of(m, quotient, "multiple", formula)
        product = GroupedProduct(code, self._generator, span, ceil_div(code.symbol_bits, _TERMS_PER_ADDER))
        note = "the XOR combinations within each group of the quotient's bits"
        terms = product.combinations(m, self.quotient, "terms", note)
        terms = registered(m, terms, "terms_d1", "terms (1 cycle later)")
        return product.of_combinations(m, terms, "multiple", formula)

    def _second_beat(self, m: Module) -> Value:
        """Build the tail. Returns the remainder's second beat, with every shift so far applied to it."""
        beat_bits = len(self.quotient)
        width = self._symbols * self._spec.code.symbol_bits - beat_bits
        pending = register(1, "pending", "head shifted in the previous cycle, and tail shifts in this one", reset=0)
        tail = register(width, "tail", "the remainder after its leading beat, the earliest symbol lowest", reset=0)
        notes(tail).flushed = True
        shifted = named(m, tail[beat_bits:] ^ self._tail_multiple(m), "shifted", "tail after the pending shift")
        m.d.sync += pending.eq(self.shift)
        with m.If(pending):
            m.d.sync += tail.eq(shifted)
        second = Mux(pending, shifted[:beat_bits], tail[:beat_bits])
        return named(m, second, "second_beat", "the remainder's second beat, with any pending shift applied")

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        code, lanes = self._spec.code, self._spec.lanes
        head = register(len(self.leading), "head", "the remainder's leading beat", reset=0)
        product = PolynomialProduct(code, self._generator, lanes, range(lanes, lanes + min(lanes, self._symbols)))
        multiple = product.of(m, self.quotient, "head_multiple", f"the head's part of quotient · {self._name}")
        updated = self._second_beat(m) ^ multiple if self._symbols > lanes else multiple
        with m.If(self.shift):
            m.d.sync += head.eq(updated)
        m.d.comb += self.leading.eq(head)
        return m
