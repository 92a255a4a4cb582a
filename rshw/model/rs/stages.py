"""A model of each hardware stage, on field elements. Each array has a row for each word."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rshw.model.rs.parameters import Parameters
from rshw.model.rs.vector import Flags, Integers, LinearMap, Symbols, vectors


def _powers(code: Parameters, rows: Sequence[int] | Integers, columns: Sequence[int] | Integers) -> Symbols:
    """β^(row·column)."""
    return vectors(code.field).alpha(code.root_step * np.outer(np.array(rows, int), np.array(columns, int)))


def syndrome_cells(code: Parameters, positions: Integers, *, reused: bool = False) -> LinearMap:
    """From words whose symbols have the locators β^positions to their syndromes."""
    roots = range(code.first_root, code.first_root + code.parity_symbols)
    return LinearMap(code.field, _powers(code, positions, roots), reused=reused)


def inverse_locators(code: Parameters, positions: Integers, erased: Flags) -> Symbols:
    """For each word, those of its erasures from the last to the first, then zeros: n − k + 1 in all."""
    backwards = np.pad(np.where(erased, _powers(code, [-1], positions), 0)[:, ::-1], ((0, 0), (0, code.parity_symbols)))
    order = np.argsort(backwards == 0, axis=1, kind="stable")[:, : code.parity_symbols + 1]
    return np.take_along_axis(backwards, order, axis=1).astype(np.uint16)


class ArrayState(NamedTuple):
    """The Euclid array's registers between two steps. `hdl/decoder/euclid.py` names them."""

    b: Symbols
    a: Symbols
    scalar: Symbols
    delta: Integers
    erased: Integers
    #: The highest degree of σ that the row has room for.
    degree: int

    @property
    def omega(self) -> Symbols:
        return self.b[:, : self.degree]

    @property
    def sigma(self) -> Symbols:
        return self.b[:, self.degree : 2 * self.degree + 1]


def euclid_steps(
    code: Parameters, syndromes: Symbols, locators: Symbols | None = None, unused: tuple[int, int] = (0, 0)
) -> Iterator[ArrayState]:
    """The registers after each of the n − k steps. `locators` are for an array with erasures.

    During erasure steps `a` is not in use, and is not modelled. For a code with fewer parity symbols, so many of the
    first and of the last syndromes are `unused`. The first must be zero, and get no step. The last are only
    shifted out.
    """
    mul, words, checks = vectors(code.field).mul, len(syndromes), code.parity_symbols
    degree = code.t if locators is None else checks
    locators = np.zeros((words, checks + 1), np.uint16) if locators is None else locators
    erased = np.count_nonzero(locators, axis=1)

    b = np.zeros((words, checks + degree + 1), np.uint16)
    b[:, :checks], b[:, -1] = syndromes[:, ::-1], 1
    a, scalar, delta = np.zeros_like(b), np.ones(words, np.uint16), np.zeros(words, np.int64)
    for step in range(checks - unused[0]):
        erasing, begun, first, d = step < erased, step >= erased + unused[1], step == erased + unused[1], b[:, 0]
        shifted = np.zeros_like(b)
        shifted[:, :-1] = b[:, 1:]
        factor = np.where(erasing, locators[:, step], np.where(first | ~begun, 0, d))
        b = mul(scalar[:, None], shifted) ^ mul(factor[:, None], np.where(erasing[:, None], b, a))
        swap = (d != 0) & (delta >= 0) & begun
        a = np.where((swap | first)[:, None], shifted, a)
        scalar = np.where(swap, d, scalar)
        delta = np.where(swap, ~delta, delta + begun)
        yield ArrayState(b, a, scalar, delta, erased, degree)


class Search:
    """The Chien cells: σ's even and odd parts and ω at the locators β^positions, all times X^−centre."""

    def __init__(
        self, code: Parameters, degree: int, positions: Integers, centre: int = 0, *, reused: bool = False
    ) -> None:
        sigma, omega = search_exponents(code, degree, centre)
        self._even, self._odd, self._omega = (
            LinearMap(code.field, _powers(code, exponents, positions), reused=reused)
            for exponents in (sigma[0::2], sigma[1::2], omega)
        )

    def __call__(self, state: ArrayState) -> tuple[Flags, Symbols, Symbols]:
        """Where σ is zero, its odd part, and ω."""
        odd = self._odd(state.sigma[:, 1::2])
        return self._even(state.sigma[:, 0::2]) == odd, odd, self._omega(state.omega)


def search_exponents(code: Parameters, degree: int, centre: int) -> tuple[range, range]:
    """The power of the locator X that goes with each coefficient of σ and of ω in the search.

    ω's carry Forney's factor X^(1−b). Both are lowered by `centre`, which changes neither roots nor ratios.
    """
    shift = 1 - code.first_root - centre
    return range(-centre, degree + 1 - centre), range(shift, degree + shift)


def forney(code: Parameters, roots: Flags, odd: Symbols, omega: Symbols) -> Symbols:
    """The error values: zero except at the roots."""
    gf, values = vectors(code.field), np.zeros_like(omega)
    values[roots] = gf.mul(omega[roots], gf.inverse.take(odd[roots]))
    return values


def failure_detector(code: Parameters, state: ArrayState, roots: Flags, values: Symbols) -> Integers:
    """The symbols changed in each word, or −1."""
    due = 2 * roots.sum(axis=1) == code.parity_symbols + state.erased - state.delta
    good = due & (state.delta >= 0) & (state.erased <= code.parity_symbols)
    return np.where(good, np.count_nonzero(values, axis=1), -1)
