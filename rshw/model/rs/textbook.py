"""The golden model: syndromes, extended Euclid with polynomial division, Chien search and Forney's formula.

It uses none of the hardware's optimizations. Messages and words are lists of field elements, highest degree first.
"""

from dataclasses import dataclass
from typing import NamedTuple

from rshw.model.rs import poly
from rshw.model.rs.parameters import Parameters
from rshw.model.rs.poly import Poly


@dataclass(frozen=True)
class Decoded:
    """A decoder's result, in the transmitted basis. If decoding `failed`, `codeword` and `data` are as received."""

    failed: bool
    data: tuple[int, ...]
    codeword: tuple[int, ...]
    #: The indices of the corrected symbols, and the error value at each.
    positions: tuple[int, ...]
    values: tuple[int, ...]


class Step(NamedTuple):
    """One division of the extended Euclidean algorithm. remainder = cofactor · S(x) mod x^(n−k)."""

    quotient: Poly
    remainder: Poly
    cofactor: Poly


@dataclass(frozen=True)
class Trace:
    """The intermediate results of decoding one word."""

    syndromes: list[int]
    #: The first step holds the initial remainder and cofactor, and has no quotient.
    steps: list[Step]
    #: The error locator and the error evaluator polynomials.
    sigma: Poly
    omega: Poly
    #: For each root of σ among the word's positions, its index and the error value there.
    errors: dict[int, int]
    #: Why the word is uncorrectable, or "" if it decodes.
    failure: str
    result: Decoded


def encode(code: Parameters, message: list[int]) -> list[int]:
    shifted = [0] * code.parity_symbols + message[::-1]
    _, parity = poly.divide(code.field, shifted, list(code.generator[::-1]))
    return message + [0] * (code.parity_symbols - len(parity)) + parity[::-1]


def _euclid(code: Parameters, syndromes: Poly, erasure_locator: Poly) -> list[Step]:
    """Divide until the remainder's degree is below (n − k + erasures) / 2."""
    gf, parity_symbols = code.field, code.parity_symbols
    previous = Step([], [0] * parity_symbols + [1], [])
    steps = [Step([], poly.trim(poly.multiply(gf, syndromes, erasure_locator)[:parity_symbols]), erasure_locator)]
    while 2 * poly.degree(steps[-1].remainder) >= parity_symbols + poly.degree(erasure_locator):
        quotient, remainder = poly.divide(gf, previous.remainder, steps[-1].remainder)
        cofactor = poly.add(previous.cofactor, poly.multiply(gf, quotient, steps[-1].cofactor))
        previous = steps[-1]
        steps.append(Step(quotient, remainder, cofactor))
    return steps


def decode(code: Parameters, word: list[int], erased: list[int]) -> Trace:
    gf = code.field
    locators = [code.beta(len(word) - 1 - index) for index in range(len(word))]
    syndromes = [poly.evaluate(gf, word[::-1], root) for root in code.roots]

    erasure_locator = [1]
    for index in erased:
        erasure_locator = poly.multiply(gf, erasure_locator, [1, locators[index]])
    steps = _euclid(code, poly.trim(syndromes), erasure_locator)
    _, omega, sigma = steps[-1]
    if sigma[0]:
        omega, sigma = (poly.multiply(gf, part, [gf.inv(sigma[0])]) for part in (omega, sigma))

    errors, sigma_derivative = {}, poly.derivative(sigma)
    for index, locator in enumerate(locators):
        if poly.evaluate(gf, sigma, x := gf.inv(locator)) == 0:
            ratio = gf.mul(poly.evaluate(gf, omega, x), gf.inv(poly.evaluate(gf, sigma_derivative, x)))
            errors[index] = gf.mul(ratio, gf.pow(locator, 1 - code.first_root))

    failure = ""
    if len(erased) > code.parity_symbols:
        failure = f"{len(erased)} erasures are more than the {code.parity_symbols} parity symbols"
    elif len(errors) != poly.degree(sigma):
        failure = f"σ has degree {poly.degree(sigma)}, but {len(errors)} distinct roots among the positions sent"
    elif poly.degree(omega) >= poly.degree(sigma):
        failure = "ω's degree is not below σ's, so no errors at σ's roots give these syndromes"

    changes = {} if failure else {index: value for index, value in errors.items() if value}
    codeword = tuple(code.to_wire[value ^ changes.get(index, 0)] for index, value in enumerate(word))
    values = tuple(code.to_wire[value] for value in changes.values())
    result = Decoded(bool(failure), codeword[: -code.parity_symbols], codeword, tuple(changes), values)
    return Trace(syndromes, steps, sigma, omega, errors, failure, result)
