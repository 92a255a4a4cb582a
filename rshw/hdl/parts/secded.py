"""SECDED for RAM words: single-error correction and double-error detection."""

from itertools import combinations, count
from typing import Any

from amaranth.hdl import Cat, Module, Value
from amaranth.lib.wiring import In, Out

from rshw.hdl.parts.networks import xor_tree
from rshw.hdl.parts.notes import Part, named, notes

_STORED, _SYNDROME = "{check bits, symbol}, as read from RAM", "the computed check bits XOR the stored check bits"


class Secded:
    """Hsiao's SECDED code for `width` data bits."""

    def __init__(self, width: int) -> None:
        self.width = width
        self.check_bits = next(bits for bits in count(3) if (1 << bits - 1) - bits >= width)
        self.stored = width + self.check_bits
        #: For each data bit, its column of the parity-check matrix H: the indices of the check bits that cover it.
        self.columns = [
            ones for weight in range(3, self.check_bits + 1, 2) for ones in combinations(range(self.check_bits), weight)
        ][:width]

    def compute_check_bits(self, m: Module, data: Value) -> Value:
        sums = Cat(
            xor_tree([bit for bit, column in zip(data, self.columns, strict=True) if check in column])
            for check in range(self.check_bits)
        )
        return named(m, sums, "check_bits", "the check bits computed from the data", formula="H · data")


class SecdedEncoder(Part):
    """SECDED encoder: adds {code.check_bits} check bits to {code.width} data bits. H is the matrix of Hsiao's code."""

    title = "secded_encoder"

    def __init__(self, code: Secded) -> None:
        self._code = code
        ports = {
            "data": (In(code.width), "the symbol to protect"),
            "stored": (Out(code.stored), "{check bits, symbol}"),
        }
        super().__init__(ports, code=code)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.d.comb += self.stored.eq(Cat(self.data, self._code.compute_check_bits(m, self.data)))
        return m


class SecdedSyndrome(Part):
    """Computes the syndrome of a stored symbol."""

    title = "secded_syndrome"

    def __init__(self, code: Secded) -> None:
        self._code = code
        super().__init__({
            "stored": (In(code.stored), _STORED),
            "syndrome": (Out(code.check_bits), _SYNDROME),
            "odd": (Out(1), "the syndrome has odd weight, as it has if the stored bits have odd parity"),
        })  # fmt: skip
        self.keep_hierarchy()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        data, check_bits = self.stored[: self._code.width], self.stored[self._code.width :]
        m.d.comb += self.syndrome.eq(self._code.compute_check_bits(m, data) ^ check_bits)
        m.d.comb += self.odd.eq(xor_tree(list(self.stored)))
        return m


class SecdedDecoder(Part):
    """SECDED decoder: corrects a single-bit error in a stored symbol, and detects a double-bit error.

    Each bit's column of the parity-check matrix H has odd weight. So a single error gives that column as the syndrome,
    and a double error gives a syndrome of even weight, which is not zero and is no bit's column.
    """

    title = "secded_decoder"

    def __init__(self, code: Secded) -> None:
        self._code = code
        super().__init__({
            "stored": (In(code.stored), _STORED),
            "data": (Out(code.width), "the symbol, corrected"),
            "single_error": (Out(1), "one bit was wrong, and is corrected"),
            "double_error": (Out(1), "two bits were wrong, and data is not to be trusted"),
        })  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        code, data = self._code, self.stored[: self._code.width]
        m.submodules.check = check = SecdedSyndrome(code)
        m.d.comb += check.stored.eq(self.stored)
        syndrome = named(m, check.syndrome, "syndrome", _SYNDROME)
        if all(len(column) == 3 for column in code.columns):  # then a column's three ones identify it
            matches = Cat(syndrome[a] & syndrome[b] & syndrome[c] for a, b, c in code.columns)
        else:
            matches = Cat(syndrome == sum(1 << check for check in column) for column in code.columns)
        error_mask = named(m, matches, "error_mask", "one-hot: the data bit to correct")
        notes(error_mask).formula = "for each data bit, whether the syndrome equals the bit's column of H"
        m.d.comb += [
            self.data.eq(data ^ error_mask),
            self.single_error.eq(check.odd),
            self.double_error.eq(syndrome.any() & ~check.odd),
        ]
        return m
