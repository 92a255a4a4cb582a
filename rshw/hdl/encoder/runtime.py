"""The encoder's stages for a format that is set at run time."""

from amaranth.hdl import Module, Mux, Signal, Value
from amaranth.lib.wiring import In

from rshw.core.codec import EncoderSpec
from rshw.hdl.encoder.divider import Divider
from rshw.hdl.encoder.framer import SerialFramer
from rshw.hdl.encoder.runtime_remainders import Remainders
from rshw.hdl.formatter.basis_change import rebased
from rshw.hdl.formatter.settings import format_of
from rshw.hdl.formatter.top import formatted
from rshw.hdl.parts.notes import docstring_of, noted, register
from rshw.hdl.parts.pipeline import held
from rshw.hdl.parts.randomizer import selected_sequence


class RuntimeFramer(SerialFramer):
    """A message ends at `in_last`. The output is converted to the block's basis and randomized as the block's format
    says."""

    def __init__(self, spec: EncoderSpec) -> None:
        super().__init__(spec, formatted(spec))

    def _count(self, m: Module, in_parity: Value, phase_ends: Value) -> Value:
        """Only the parity symbols are counted here. The formatter ends every message with `last`."""
        length = self.i.payload.format.parity_length
        left = register(len(length), "parity_left", "the parity symbols still to be output")
        final = register(1, "final_symbol", "the next symbol is the last parity symbol", reset=0)
        only_one = phase_ends & (length == 1) if 1 in self._spec.formats.parity_choices else 0
        with m.If(self.step):
            m.d.sync += left.eq(Mux(in_parity, left - 1, length))
            m.d.sync += final.eq(Mux(in_parity, ~final & (left == 2), only_one))
        return final

    def _for_channel(self, m: Module, in_parity: Value) -> Value:
        spec, given = self._spec, self.i.payload.format
        saved = held(m, given, ~in_parity, "saved", "saved for the parity symbols")
        current = noted(Signal(format_of(spec), name="block"), "for this symbol")
        m.d.comb += current.eq(Mux(in_parity, saved, given))
        coded = rebased(m, spec.code, self.coded, current.other_basis, inwards=False)
        return coded ^ selected_sequence(m, spec, current.randomizer, self.step, self.o.payload.last)


class RuntimeDivider(Divider):
    """Each number of parity symbols has its own g, and each codeword of a block has its own remainder.
    The format is read only with message symbols."""

    def __init__(self, spec: EncoderSpec) -> None:
        super().__init__(spec, 1, format=(In(format_of(spec)), ""))
        self.about = f"{docstring_of(Divider).format(generator=self._name)}\n\n{self.about}"

    def _remainder(self, m: Module, quotient: Value) -> Value:
        m.submodules.remainders = remainders = Remainders(self._spec)
        m.d.comb += [
            remainders.step.eq(self.step),
            remainders.first.eq(self.between_blocks),
            remainders.choice.eq(self.format.choice),
            remainders.last_word.eq(self.format.last_word),
            remainders.quotient.eq(quotient),
        ]
        return remainders.leading
