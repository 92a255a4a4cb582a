"""The encoder's arithmetic: polynomial division."""

from typing import Any

from amaranth.hdl import Module, Signal, Value
from amaranth.lib.wiring import In, Member, Out

from rshw.core.codec import EncoderSpec
from rshw.hdl import streams
from rshw.hdl.encoder.products import PolynomialProduct
from rshw.hdl.encoder.remainder import Remainder
from rshw.hdl.parts.logic import masked
from rshw.hdl.parts.notes import Part, named, noted


class Divider(Part):
    """Divides the message by the generator polynomial {generator}. The block is the multiple q(x)·{generator}.

    Each beat finds the next symbols of the quotient q that make the block agree with the message, and adds their
    multiple of g to the remainder. After the message q is zero, and the remainder shifts out as the parity symbols.
    All values are in the wire's basis, with the earliest symbol in the lowest bits.
    """

    title = "divider"

    def __init__(self, spec: EncoderSpec, depth: int, **more_ports: tuple[Member, str]) -> None:
        """Dividing by g(x^depth) encodes `depth` interleaved codewords at once."""
        self._spec, self._depth, self._name = spec, depth, f"g(x^{depth})" if depth > 1 else "g(x)"
        self._generator = [0] * (spec.code.parity_symbols * depth + 1)
        self._generator[::depth] = spec.code.generator
        bits = spec.lanes * spec.code.symbol_bits
        ports = {
            "step": (In(1), "an output beat transfers"),
            "between_blocks": (In(1), "no block is open: the next step begins one"),
            "message": (In(bits), "the message symbols of this beat"),
            "from_message": (In(spec.lanes), streams.each_lane(spec.lanes, "a message symbol transfers")),
            "coded": (Out(bits), "the encoded symbols of this beat"),
        }
        super().__init__(ports | more_ports, generator=self._name)

    def _remainder(self, m: Module, quotient: Value) -> Value:
        """Build the remainder, which takes in `quotient` with each step. Returns its leading beat."""
        m.submodules.remainder = remainder = Remainder(self._spec, self._generator, self._name)
        note = "the remainder shifts with each step, and in every cycle between blocks to flush out upsets"
        shift = named(m, self.step | self.between_blocks, "shift", note)
        m.d.comb += [remainder.shift.eq(shift), remainder.quotient.eq(quotient)]
        return remainder.leading

    def _divided(self, m: Module, difference: Value) -> Value:
        """The quotient of a beat in which a codeword has several symbols, so that each affects the later ones."""
        code, lanes, generator = self._spec.code, self._spec.lanes, self._generator
        reciprocal = [1] + [0] * (lanes - 1)  # the power series of 1/g, as far as one beat reaches
        for at in range(1, lanes):
            for back in range(1, min(at, len(generator) - 1) + 1):
                reciprocal[at] ^= code.field.mul(generator[back], reciprocal[at - back])
        difference = named(m, difference, "difference", "the message minus the remainder's leading symbols")
        product = PolynomialProduct(code, reciprocal, lanes, range(lanes))
        return product.of(m, difference, "divided", f"difference / {self._name}")

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        code, lanes = self._spec.code, self._spec.lanes
        quotient = noted(Signal(len(self.message), name="quotient"), "this beat's symbols of the quotient q")
        leading = self._remainder(m, quotient)
        difference = masked(self.message ^ leading, self.from_message)
        if lanes > self._depth:
            m.d.comb += quotient.eq(masked(self._divided(m, difference), self.from_message))
        else:
            m.d.comb += quotient.eq(difference)
        product = PolynomialProduct(code, self._generator, lanes, range(lanes))
        multiple = product.of(m, quotient, "multiple", f"this beat's part of quotient · {self._name}")
        m.d.comb += self.coded.eq(leading ^ multiple)
        return m
