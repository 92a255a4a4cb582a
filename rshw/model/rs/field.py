"""GF(2^m), with elements as integers in the polynomial basis: bit i is the coefficient of α^i."""

from functools import cache

from rshw.errors import RshwError

#: A primitive polynomial for each symbol width.
DEFAULT_POLYS = {
    3: 0xB, 4: 0x13, 5: 0x25, 6: 0x43, 7: 0x89, 8: 0x11D, 9: 0x211, 10: 0x409, 11: 0x805, 12: 0x1053,
}  # fmt: skip


class Field:
    """The field of a primitive polynomial. `exp[i]` is α^i, and `log` is its inverse."""

    def __init__(self, bits: int, poly: int) -> None:
        if bits not in DEFAULT_POLYS:
            raise RshwError(f"symbols have 3 to 12 bits, not {bits}")
        if poly >> bits != 1:
            raise RshwError(f"field polynomial {poly:#x} is not of degree {bits}, the symbol width")
        self.bits = bits
        self.poly = poly
        self.size = 1 << bits
        self.order = self.size - 1
        powers = [1]
        for _ in range(self.order):
            doubled = powers[-1] << 1
            powers.append(doubled ^ poly if doubled >> bits else doubled)
        if powers.pop() != 1 or len(set(powers)) != self.order:
            raise RshwError(f"field polynomial {poly:#x} is not primitive")
        self.exp = tuple(powers)
        self.log = {value: power for power, value in enumerate(powers)}

    def alpha(self, power: int) -> int:
        return self.exp[power % self.order]

    def mul(self, a: int, b: int) -> int:
        return self.exp[(self.log[a] + self.log[b]) % self.order] if a and b else 0

    def inv(self, a: int) -> int:
        """1/a, and 0 for 0, as the hardware's table has it."""
        return self.alpha(-self.log[a]) if a else 0

    def pow(self, a: int, power: int) -> int:
        return self.alpha(self.log[a] * power) if a else int(power == 0)


@cache
def field(bits: int, poly: int) -> Field:
    return Field(bits, poly)
