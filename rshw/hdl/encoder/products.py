"""The product of a constant polynomial and a beat of symbols, as an XOR network."""

from collections.abc import Sequence

from amaranth.hdl import Cat, Const, Module, Value

from rshw.hdl.parts.logic import groups, split
from rshw.hdl.parts.networks import matrix_rows, xor_network
from rshw.model.rs.code import Code


class PolynomialProduct:
    """Some `coefficients` of the product of `poly` and a beat of `lanes` symbols. Index 0 is the leading one."""

    def __init__(self, code: Code, poly: Sequence[int], lanes: int, coefficients: range) -> None:
        self._bits = bits = code.symbol_bits
        matrices = {
            factor: matrix_rows(lambda x, c=factor: code.to_wire[code.field.mul(code.from_wire[x], c)], bits, bits)  # type: ignore[misc]
            for factor in poly
        }
        factors = [
            [poly[at - lane] if 0 <= at - lane < len(poly) else 0 for lane in range(lanes)] for at in coefficients
        ]
        self._is_nonzero = [any(row) for row in factors]
        #: For each bit of the coefficients that are not always zero, the mask of the beat's bits whose XOR it is.
        self._rows = [
            sum(matrices[factor][bit] << lane * bits for lane, factor in enumerate(row) if factor)
            for row in filter(any, factors)
            for bit in range(bits)
        ]

    def of(self, m: Module, beat: Value, name: str, formula: str) -> Value:
        return self._network(m, beat, self._rows, name, formula, spare=0)

    def _network(self, m: Module, inputs: Value, rows: list[int], name: str, formula: str, *, spare: int) -> Value:
        if not all(self._is_nonzero):
            formula += ", without the coefficients that are always zero"
        is_wiring = rows == [1 << at for at in range(len(rows))]
        outputs = inputs[: len(rows)] if is_wiring else xor_network(m, [inputs], rows, name, formula, spare=spare)
        products = iter(split(outputs, self._bits))
        return Cat(next(products) if nonzero else Const(0, self._bits) for nonzero in self._is_nonzero)


class GroupedProduct(PolynomialProduct):
    """The product with one symbol, in two steps with room for a register between them (the method of four Russians).

    The first step forms the XOR combinations within each group of at most `group_bits` bits of the symbol. Each bit of
    the product is then the XOR of only one combination from each group, and shares a LUT with the adder that follows.
    """

    def __init__(self, code: Code, poly: Sequence[int], coefficients: range, group_bits: int) -> None:
        super().__init__(code, poly, 1, coefficients)
        group_masks = [sum(1 << bit for bit in group) for group in groups(range(self._bits), group_bits)]
        self._terms = [[row & mask for mask in group_masks if row & mask] for row in self._rows]
        self._masks = sorted({term for terms in self._terms for term in terms})

    def combinations(self, m: Module, symbol: Value, name: str, formula: str) -> Value:
        return xor_network(m, [symbol], self._masks, name, formula)

    def of_combinations(self, m: Module, combinations: Value, name: str, formula: str) -> Value:
        rows = [sum(1 << self._masks.index(term) for term in terms) for terms in self._terms]
        return self._network(m, combinations, rows, name, formula, spare=1)
