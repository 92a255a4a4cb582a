"""Which symbols of the inner code are sent, in what order and with what sign.

A *beat* is two channel symbols at every rate. A *step* is one trellis stage, and so one decoded bit.
"""

from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property, reduce
from itertools import count, product
from math import lcm
from operator import xor
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rshw.model.link.bits import Bits
from rshw.model.link.trellis import MEMORY, TAPS, ConvolutionalEncoder

#: For each rate of CCSDS 131.0-B and EN 300 421: the steps of a period in which G1's symbol is sent, and G2's.
_MATRICES = {
    "1/2": ("1", "1"),
    "2/3": ("10", "11"),
    "3/4": ("101", "110"),
    "5/6": ("10101", "11010"),
    "7/8": ("1000101", "1111010"),
}
#: The rates, in the order of their numbers on `cfg_puncture`.
RATES = tuple(_MATRICES)
RATE_BITS = (len(RATES) - 1).bit_length()
RATE_NOTE = f"the inner code's rate: {', '.join(f'{number} for {rate}' for number, rate in enumerate(RATES))}"
#: For each convention at rate 1/2: the order of G1 and G2, and whether G2 is inverted. No punctured rate inverts it.
_CONVENTIONS = {"ccsds": ((0, 1), True), "uninverted": ((0, 1), False), "nasa-dsn": ((1, 0), True)}
CONVENTIONS = tuple(_CONVENTIONS)


class Symbol(NamedTuple):
    step: int
    #: 0 for G1, and 1 for G2.
    generator: int


class ParityCheck(NamedTuple):
    """A sum of channel symbols that is the same in every period of every codeword."""

    #: For a beat's first symbol and for its second: how many beats before the check's last one each term lies.
    taps: tuple[tuple[int, ...], ...]
    value: int

    @property
    def beats(self) -> int:
        return 1 + max(map(max, self.taps))

    @property
    def detects_negation(self) -> bool:
        """Whether the check fails if every second symbol is negated."""
        return len(self.taps[1]) % 2 == 1


@dataclass(frozen=True)
class Pattern:
    """A puncturing pattern. At rate 1/2 it sends every symbol."""

    #: The symbols of one period, in the order of sending.
    symbols: tuple[Symbol, ...]
    inverts_g2: bool

    @property
    def steps(self) -> int:
        return self.symbols[-1].step + 1

    @property
    def rate(self) -> Fraction:
        return Fraction(self.steps, len(self.symbols))

    @property
    def is_punctured(self) -> bool:
        return self.steps > 1

    @property
    def order(self) -> str:
        """The symbols of the first step, as a datasheet names them."""
        names = "G1 = 171 octal", f"G2 = 133{' inverted' if self.inverts_g2 else ''}"
        return " and then ".join(names[generator] for _, generator in self.symbols[:2])

    @property
    def beats(self) -> int:
        """The beats after which the pattern repeats. They hold two periods if a period's symbols are odd in number."""
        return lcm(len(self.symbols), 2) // 2

    @cached_property
    def cycle(self) -> tuple[Symbol, ...]:
        """The symbols of `beats` beats."""
        periods = range(2 * self.beats // len(self.symbols))
        return tuple(Symbol(step + self.steps * period, each) for period in periods for step, each in self.symbols)

    def steps_in(self, beats: int) -> int:
        """The steps that are complete after so many beats."""
        cycles, rest = divmod(beats, self.beats)
        return cycles * (self.cycle[-1].step + 1) + self.cycle[2 * rest].step

    def symbols_in(self, steps: int) -> int:
        """The symbols that are sent for so many steps."""
        periods, rest = divmod(steps, self.steps)
        return periods * len(self.symbols) + sum(step < rest for step, _ in self.symbols)

    def _places(self, symbols: int) -> NDArray[np.int64]:
        """For each of the first symbols sent: its index in the unpunctured stream."""
        period = [2 * step + generator for step, generator in self.symbols]
        return (2 * self.steps * np.arange(symbols // len(period) + 1)[:, None] + period).ravel()[:symbols]

    def punctured(self, pairs: Bits, first_step: int = 0) -> Bits:
        """The symbols that are sent of the encoder's `pairs`, which begin at the step `first_step` of the stream."""
        skipped = first_step % self.steps
        whole = np.pad(pairs ^ np.array([0, not self.inverts_g2], np.uint8), ((skipped, 0), (0, 0))).ravel()
        places = self._places(len(whole))
        return whole[places[(places >= 2 * skipped) & (places < len(whole))]]

    @cached_property
    def parity_check(self) -> ParityCheck:
        """The shortest check that begins with a period, by Gaussian elimination on the bits that the symbols sum."""
        #: By the newest bit that it contains: a sum of bits, and the symbols whose sum it is.
        pivots: dict[int, tuple[int, set[int]]] = {}
        for index in count():
            period, place = divmod(index, len(self.symbols))
            step, generator = self.symbols[place]
            bits, terms = sum(1 << period * self.steps + step + MEMORY - back for back in TAPS[generator]), {index}
            while pivot := pivots.get(bits.bit_length()):
                bits, terms = bits ^ pivot[0], terms ^ pivot[1]
            if not bits:
                break
            pivots[bits.bit_length()] = bits, terms
        taps = tuple(tuple(sorted(index // 2 - term // 2 for term in terms if term % 2 == lane)) for lane in (0, 1))
        g2_terms = reduce(xor, (self.symbols[term % len(self.symbols)].generator for term in terms))
        return ParityCheck(taps, g2_terms & self.inverts_g2)

    @cached_property
    def ambiguity(self) -> tuple[int, ...]:
        """The bits that are added to each period's data if every second symbol is negated and the code cannot tell.

        That is so at rate 5/6, where 0101… is a codeword. At the other rates this is empty.
        """
        if self.parity_check.detects_negation:
            return ()

        def last_period(period: tuple[int, ...]) -> Bits:
            bits = np.tile(np.array(period, np.uint8), MEMORY + 1)
            return self.punctured(ConvolutionalEncoder().feed(bits))[-len(self.symbols) :]

        alternating = np.arange(len(self.symbols)) % 2
        return next(bits for bits in product((0, 1), repeat=self.steps) if (last_period(bits) == alternating).all())


@cache
def pattern_of(rate: str, convention: str = CONVENTIONS[0]) -> Pattern:
    rows = _MATRICES[rate]
    order, inverts_g2 = _CONVENTIONS[convention] if rate == RATES[0] else ((0, 1), False)
    symbols = (Symbol(step, each) for step in range(len(rows[0])) for each in order if rows[each][step] == "1")
    return Pattern(tuple(symbols), inverts_g2)


@dataclass(frozen=True)
class Puncturing:
    """The rates that a link may have: one, or all five, among which `cfg_puncture` chooses."""

    convention: str = CONVENTIONS[0]
    #: The number of the only rate, or of the one for which a core's figures are stated.
    rate: int = 0
    runtime: bool = False

    @property
    def built(self) -> Pattern:
        return pattern_of(RATES[self.rate], self.convention)

    @property
    def patterns(self) -> tuple[Pattern, ...]:
        return tuple(pattern_of(rate, self.convention) for rate in RATES) if self.runtime else (self.built,)

    def pattern_for(self, setting: int) -> Pattern:
        """The pattern for a value of `cfg_puncture`. A value out of range stands for rate 1/2."""
        return self.patterns[setting if setting < len(self.patterns) else 0]

    @property
    def is_punctured(self) -> bool:
        """Whether any of the rates is above 1/2."""
        return self.patterns[-1].is_punctured

    @property
    def most_beats(self) -> int:
        """The longest cycle among the patterns."""
        return max(pattern.beats for pattern in self.patterns)


class Depuncturer:
    """From beats of signed soft values to the pairs that the trellis takes. A symbol that was not sent is erased."""

    def __init__(self, pattern: Pattern) -> None:
        self._pattern = pattern
        #: The beats of the cycle that is not complete yet.
        self._begun = np.zeros((0, 2), np.int8)

    def feed(self, beats: NDArray[np.int8]) -> NDArray[np.int8]:
        pattern, done, beats = self._pattern, len(self._begun), np.concatenate([self._begun, beats])
        self._begun = beats[len(beats) - len(beats) % pattern.beats :]
        cycles = np.pad(beats, ((0, -len(beats) % pattern.beats), (0, 0))).reshape(-1, len(pattern.cycle))
        pairs = np.zeros((len(cycles), pattern.steps_in(pattern.beats), 2), np.int8)
        for values, (step, generator) in zip(cycles.T, pattern.cycle, strict=True):
            # The trellis is that of CCSDS's rate 1/2, with G2 inverted.
            pairs[:, step, generator] = -values if generator and not pattern.inverts_g2 else values
        return pairs.reshape(-1, 2)[pattern.steps_in(done) : pattern.steps_in(len(beats))]
