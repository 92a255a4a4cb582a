"""The remainders of an encoder whose format is set at run time."""

from functools import reduce
from operator import xor
from typing import Any

from amaranth.hdl import Const, Module, Mux, Signal, Value
from amaranth.lib.wiring import In, Out

from rshw.core.codec import EncoderSpec
from rshw.hdl.encoder.products import GroupedProduct, PolynomialProduct
from rshw.hdl.encoder.remainder_store import RemainderRam, RemainderRegisters
from rshw.hdl.formatter.settings import choice_note
from rshw.hdl.parts.logic import split
from rshw.hdl.parts.notes import Part, named, noted, register
from rshw.text import counted

#: The most bits of the quotient whose XOR combinations each take one LUT.
_GROUP_BITS = 4


class Remainders(Part):
    """The remainders of a block's codewords, which take turns, one in each step.

    Only the current codeword's leading symbol, `head`, is needed at once. The adders lag one step behind: they update
    the remainder of the previous step's codeword, from registered terms of its quotient. The leading symbol of their
    result enters a delay line at the tap that brings it to `head` for that codeword's next turn. The other symbols
    wait in `store`.

    Nothing is cleared between blocks. Shifting out the parity symbols leaves `head` and the delay line at zero, and
    the store is read as zero in each codeword's first turn.
    """

    title = "remainders"

    def __init__(self, spec: EncoderSpec) -> None:
        self._spec, self._bits, self._depth = spec, spec.code.symbol_bits, spec.block_format.interleave
        self._generators = {parity: spec.formats.code_with(parity).generator for parity in spec.formats.parity_choices}
        super().__init__({
            "step": (In(1), "advance to the next codeword"),
            "first": (In(1), "with step: the symbol is the block's first"),
            "choice": (In(range(len(self._generators))), f"{choice_note(spec)}; valid in the message"),
            "last_word": (In(range(self._depth)), "the interleave depth minus 1; valid in the message"),
            "quotient": (In(self._bits), "with step: the current codeword's next symbol of the quotient"),
            "leading": (Out(self._bits), "the leading symbol of the current codeword's remainder"),
        })  # fmt: skip

    def _lagging_multiple(self, m: Module) -> Value:
        """The previous step's quotient times the block's generator, without the leading coefficient."""
        multiples = []
        for choice, (parity, generator) in enumerate(self._generators.items()):
            product = GroupedProduct(self._spec.code, generator, range(1, parity + 1), _GROUP_BITS)
            note = f"the XOR combinations within each group of the quotient's bits, for {parity} parity symbols"
            terms = product.combinations(m, self.quotient, f"terms{parity}", note)
            note = f"terms{parity} of the previous step, or zero unless the block has {parity} parity symbols"
            lagging = register(len(terms), f"lagging_terms{parity}", note, reset=0)
            with m.If(self.step):
                m.d.sync += lagging.eq(Mux(self.choice == choice, terms, 0))
            formula = f"the previous quotient · g(x), for {parity} parity symbols"
            multiples.append(product.of_combinations(m, lagging, f"multiple{parity}", formula))
        return reduce(xor, multiples)

    def _stored(self, m: Module, updated: Value, last_word: Value) -> Value:
        """Build the store, which takes `updated` with each step. Returns the lagging codeword's word."""
        kind = RemainderRam if self._spec.has_ram else RemainderRegisters
        m.submodules.store = store = kind(len(updated), self._depth)
        blank = register(1, "blank", "the previous step was its codeword's first, so the store reads as zero", reset=1)
        word = register(range(self._depth), "word", "the interleave index of the previous step's codeword", reset=0)
        wraps = named(m, word == last_word, "wraps", "the previous step's codeword is the block's last")
        with m.If(self.step):
            m.d.sync += blank.eq(self.first | blank & ~wraps)
            m.d.sync += word.eq(Mux(self.first | wraps, 0, word + 1))
        m.d.comb += [store.address.eq(word), store.write.eq(self.step), store.write_data.eq(updated)]
        return named(m, Mux(blank, 0, store.read_data), "stored", "the store's word for the previous step's codeword")

    def _head_multiple(self, m: Module) -> Value:
        """What the current quotient adds to the next `head`: nothing, unless the same codeword has the next turn."""
        multiples, is_alone = [], named(m, self.last_word == 0, "one_codeword", "the block has only one codeword")
        for choice, (parity, generator) in enumerate(self._generators.items()):
            formula = f"quotient times the second coefficient of g(x), for {parity} parity symbols"
            product = PolynomialProduct(self._spec.code, generator, 1, range(1, 2))
            multiple = product.of(m, self.quotient, f"head_multiple{parity}", formula)
            multiples.append(Mux(is_alone & (self.choice == choice), multiple, 0))
        return named(m, reduce(xor, multiples), "head_multiple", "what the current quotient adds to the next head")

    def _delay_line(self, m: Module, symbol: Value, last_word: Value) -> Value:
        """From depth 3 on, `symbol` enters a delay line at the tap for the interleave depth. Returns the last tap."""
        earlier: Value = Const(0, self._bits)
        for steps in range(self._depth - 2, 0, -1):
            note = f"the leading symbol that is due in {counted(steps, 'step')}"
            tap = register(self._bits, f"waiting{steps}", f"{note}, or zero at depths below {steps + 2}", reset=0)
            with m.If(self.step):
                m.d.sync += tap.eq(earlier | Mux(last_word == steps + 1, symbol, 0))
            earlier = tap
        return earlier

    def _bypass(self, m: Module, addend: Value, last_word: Value, name: str) -> Value:
        """What one of the adders' inputs gives the next `head` at depths 1 and 2, which leave no time for a delay."""
        leading, second, *_ = *split(addend, self._bits), Const(0, self._bits)
        chosen = Mux(last_word == 0, second, 0) | (Mux(last_word == 1, leading, 0) if self._depth > 1 else 0)
        note = f"for the next head: symbol 1 of {name} at depth 1, symbol 0 at depth 2, else zero"
        return named(m, chosen, f"{name}_bypass", note)

    def elaborate(self, platform: Any) -> Module:
        m, bits = Module(), self._bits
        head = register(bits, "head", "the leading symbol of the current codeword's remainder", reset=0)
        note = "last_word, saved in the block's first step, in which sums is zero"
        last_word = register(len(self.last_word), "saved_last_word", note, reset=0)
        with m.If(self.step & self.first):
            m.d.sync += last_word.eq(self.last_word)
        multiple = named(m, self._lagging_multiple(m), "multiple", "the previous quotient times the block's g(x)")
        note = "the new remainder of the previous step's codeword, the leading symbol lowest"
        sums = noted(Signal(len(multiple), name="sums"), note)
        stored = self._stored(m, sums[bits:], last_word) if len(sums) > bits else Const(0, bits)
        m.d.comb += sums.eq(stored ^ multiple)

        early = self._delay_line(m, sums[:bits], last_word) ^ self._bypass(m, multiple, last_word, "multiple")
        note = "the next head without the store's part, which arrives late and is added last"
        early = named(m, early ^ self._head_multiple(m), "early_head", note)
        late = self._bypass(m, stored, last_word, "stored")
        with m.If(self.step):
            m.d.sync += head.eq(early ^ late)
        m.d.comb += self.leading.eq(head)
        return m
