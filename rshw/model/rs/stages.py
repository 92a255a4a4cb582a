"""A model of each stage of the hardware decoder. Each array holds field elements, with one row for each codeword."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rshw.model.rs.parameters import Parameters
from rshw.model.rs.vector import Flags, Integers, LinearMap, Symbols, field_tables


def _powers(code: Parameters, rows: Sequence[int] | Integers, columns: Sequence[int] | Integers) -> Symbols:
    """The matrix whose entry (i, j) is β^(rows[i]·columns[j])."""
    return field_tables(code.field).alpha(code.root_step * np.outer(np.array(rows, int), np.array(columns, int)))


def syndrome_map(code: Parameters, positions: Integers, *, reused: bool = False) -> LinearMap:
    """The linear map from received words to their syndromes. Symbol i of a word has the locator β^positions[i]."""
    roots = range(code.first_root, code.first_root + code.parity_symbols)
    return LinearMap(code.field, _powers(code, positions, roots), reused=reused)


def inverse_locators(code: Parameters, positions: Integers, erased: Flags) -> Symbols:
    """For each word, 1/X for the locator X of each erasure, last erasure first, padded with zeros to n − k + 1."""
    backwards = np.pad(np.where(erased, _powers(code, [-1], positions), 0)[:, ::-1], ((0, 0), (0, code.parity_symbols)))
    order = np.argsort(backwards == 0, axis=1, kind="stable")[:, : code.parity_symbols + 1]
    return np.take_along_axis(backwards, order, axis=1).astype(np.uint16)


class ArrayState(NamedTuple):
    """The Euclid array's registers between two steps. docs/algorithm.md gives the recurrence."""

    #: The rows B and A. Each holds a remainder, leading coefficient first, and then that remainder's cofactor.
    b: Symbols
    a: Symbols
    #: The degree difference δ, which decides when dividend and divisor are swapped.
    delta: Integers
    erasure_count: Integers
    #: The highest degree of σ that row B has room for.
    max_degree: int
    #: What the step before multiplied A by, and whether it swapped dividend and divisor.
    factor: Symbols
    swapped: Flags

    @property
    def omega(self) -> Symbols:
        return self.b[:, : self.max_degree]

    @property
    def sigma(self) -> Symbols:
        return self.b[:, self.max_degree : 2 * self.max_degree + 1]


def euclid_steps(
    code: Parameters,
    syndromes: Symbols,
    locators: Symbols | None = None,
    unused: tuple[int, int] = (0, 0),
    *,
    divides: bool = True,
) -> Iterator[ArrayState]:
    """The registers after each of the n − k steps. `locators` are the `inverse_locators`, for an array with erasures.

    A step computes B = B' + (d/a)·A if it `divides`, and else B = a·B' + d·A. That only scales σ and ω by one factor.

    Each erasure takes one of the first steps. Row A is not used in those steps, and is not modelled there.

    A run-time code with fewer parity symbols leaves `unused[0]` of the first syndromes and `unused[1]` of the last
    unused. The first ones must be zero, and take no step. The last ones each take a step that only shifts B.
    """
    gf, words, parity_symbols = field_tables(code.field), len(syndromes), code.parity_symbols
    max_degree = code.t if locators is None else parity_symbols
    locators = np.zeros((words, parity_symbols + 1), np.uint16) if locators is None else locators
    erasure_count = np.count_nonzero(locators, axis=1)
    first_euclid_step = erasure_count + unused[1]

    b = np.zeros((words, parity_symbols + max_degree + 1), np.uint16)
    b[:, :parity_symbols], b[:, -1] = syndromes[:, ::-1], 1
    a, a_leading, delta = np.zeros_like(b), np.ones(words, np.uint16), np.zeros(words, np.int64)
    for step in range(parity_symbols - unused[0]):
        is_erasure_step, is_euclid_step = step < erasure_count, step >= first_euclid_step
        d, shifted = b[:, 0], np.zeros_like(b)
        shifted[:, :-1] = b[:, 1:]
        if divides:
            scaled_b, cancelling = shifted, gf.mul(d, gf.inverse.take(a_leading))
        else:
            scaled_b, cancelling = gf.mul(a_leading[:, None], shifted), d
        # The first Euclid step multiplies A by zero and then overwrites it, so that A never needs clearing.
        factor = np.where(is_erasure_step, locators[:, step], np.where(step > first_euclid_step, cancelling, 0))
        b = scaled_b ^ gf.mul(factor[:, None], np.where(is_erasure_step[:, None], b, a) if is_erasure_step.any() else a)
        swap = (d != 0) & (delta >= 0) & is_euclid_step
        a = np.where((swap | (step == first_euclid_step))[:, None], shifted, a)
        a_leading = np.where(swap, d, a_leading)
        delta = np.where(swap, -delta - 1, np.where(is_euclid_step, delta + 1, delta))
        yield ArrayState(b, a, delta, erasure_count, max_degree, factor, swap)


class ChienSearch:
    """The Chien search: evaluates σ's even part, σ's odd part and ω at each X = β^position, all scaled by X^−centre."""

    def __init__(
        self, code: Parameters, max_degree: int, positions: Integers, centre: int = 0, *, reused: bool = False
    ) -> None:
        sigma, omega = search_exponents(code, max_degree, centre)
        self._even, self._odd, self._omega = (
            LinearMap(code.field, _powers(code, exponents, positions), reused=reused)
            for exponents in (sigma[0::2], sigma[1::2], omega)
        )

    def __call__(self, state: ArrayState) -> tuple[Flags, Symbols, Symbols]:
        """For each position: whether it is a root of σ, the value of σ's odd part, and the value of ω."""
        sigma_odd = self._odd(state.sigma[:, 1::2])
        return self._even(state.sigma[:, 0::2]) == sigma_odd, sigma_odd, self._omega(state.omega)


def search_exponents(code: Parameters, max_degree: int, centre: int) -> tuple[range, range]:
    """The power of the locator X that multiplies each coefficient of σ, and of ω, in the Chien search.

    The powers for ω include Forney's factor X^(1−b), where b is the first root. All the powers are lowered by `centre`,
    which changes neither the roots of σ nor the error values.
    """
    shift = 1 - code.first_root - centre
    return range(-centre, max_degree + 1 - centre), range(shift, max_degree + shift)


def forney(code: Parameters, roots: Flags, sigma_odd: Symbols, omega: Symbols) -> Symbols:
    """Forney's formula: the error value at each root of σ, and zero at every other position."""
    gf, values = field_tables(code.field), np.zeros_like(omega)
    values[roots] = gf.mul(omega[roots], gf.inverse.take(sigma_odd[roots]))
    return values


def failure_detector(code: Parameters, state: ArrayState, roots: Flags, values: Symbols) -> Integers:
    """The number of symbols corrected in each word, or −1 if the word is uncorrectable."""
    has_expected_roots = 2 * roots.sum(axis=1) == code.parity_symbols + state.erasure_count - state.delta
    correctable = has_expected_roots & (state.delta >= 0) & (state.erasure_count <= code.parity_symbols)
    return np.where(correctable, np.count_nonzero(values, axis=1), -1)
