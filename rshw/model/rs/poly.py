"""Polynomials over a field, as coefficient lists from x^0 up, with no leading zero. The zero polynomial is []."""

from itertools import zip_longest

from rshw.model.rs.field import Field

Poly = list[int]


def trim(poly: Poly) -> Poly:
    return poly[: max((power + 1 for power, value in enumerate(poly) if value), default=0)]


def degree(poly: Poly) -> int:
    return len(poly) - 1


def add(a: Poly, b: Poly) -> Poly:
    return trim([x ^ y for x, y in zip_longest(a, b, fillvalue=0)])


def multiply(gf: Field, a: Poly, b: Poly) -> Poly:
    product = [0] * (len(a) + len(b))
    for i, x in enumerate(a):
        for j, y in enumerate(b):
            product[i + j] ^= gf.mul(x, y)
    return trim(product)


def divide(gf: Field, dividend: Poly, divisor: Poly) -> tuple[Poly, Poly]:
    """The quotient and the remainder."""
    remainder, scale = list(dividend), gf.inv(divisor[-1])
    quotient = [0] * (len(dividend) - degree(divisor))
    for shift in reversed(range(len(quotient))):
        quotient[shift] = gf.mul(remainder[shift + degree(divisor)], scale)
        for power, value in enumerate(divisor):
            remainder[shift + power] ^= gf.mul(quotient[shift], value)
    return trim(quotient), trim(remainder)


def evaluate(gf: Field, poly: Poly, x: int) -> int:
    total = 0
    for value in reversed(poly):
        total = gf.mul(total, x) ^ value
    return total


def derivative(poly: Poly) -> Poly:
    return trim([value if power % 2 else 0 for power, value in enumerate(poly)][1:])
