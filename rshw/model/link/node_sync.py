"""A receiver's search for the pairing of the symbols, step by step as the hardware does it.

Each encoded marker names its own pairing. The symbols wait in a delay line, so that the pairing changes just where
that marker begins.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rshw.model.link.ccsds import Channel
from rshw.model.link.stage import Bits, History
from rshw.model.link.trellis import PAIRINGS, encoded_marker

#: Steps from a marker's last pair at the input to the new pairing in its register.
DECISION_DELAY = 8


def sizes(soft_bits: int) -> list[int]:
    """The size of the weight for each size of a signed byte, where that of a negative one is its complement.

    From four bits up the levels include zero, which costs nothing measurable and saves a bit in every metric.
    """
    step = 256 >> soft_bits
    if soft_bits < 4:
        return [2 * (size // step) + 1 for size in range(128)]
    return [min((size + step // 2) // step, 128 // step - 1) for size in range(128)]


def quantized(symbols: NDArray[np.int8], soft_bits: int) -> Bits:
    """Each as a *soft symbol*: the weight's size, above a bit that says whether it speaks for a 1."""
    return np.array(sizes(soft_bits), np.uint8)[symbols ^ symbols >> 7] << 1 | (symbols >= 0)


def weights(soft: Bits) -> NDArray[np.int16]:
    return (soft >> 1).astype(np.int16) * np.where(soft & 1, np.int16(1), np.int16(-1))


def mismatches(bits: Bits, template: Bits) -> Bits:
    """For each place at which the whole template lies within `bits`, in how many bits they differ."""
    count = len(bits) - len(template) + 1
    total = np.zeros(count, np.uint8)
    for at, bit in enumerate(template):
        total += bits[at : at + count] ^ bit
    return total


class Limits(NamedTuple):
    """The most wrong symbols in an encoded marker that is accepted."""

    #: At any time, which noise does once in 10^8 steps with the CCSDS marker.
    clear: int
    #: While no marker is due. One that follows within a frame must be better, or clear.
    open: int
    #: Where one is due, in the same pairing.
    due: int

    @classmethod
    def of(cls, channel: Channel) -> "Limits":
        symbols = encoded_marker(channel).size
        return cls(symbols // 10, symbols * 7 // 40, symbols * 3 // 10)


class PairingSearch:
    def __init__(self, channel: Channel, soft_bits: int) -> None:
        self._templates, self._soft_bits = encoded_marker(channel).T, soft_bits
        self._limits = Limits.of(channel)
        self._signs = History(self._templates.shape[1], (2,))
        self._soft, self._before = History(self.delay(channel), (2,)), History(1)
        self._chosen = History(DECISION_DELAY + 1)
        self._pairing, self._limit = 0, self._limits.open
        #: Counted from the next step, or None.
        self._due: int | None = None

    @staticmethod
    def delay(channel: Channel) -> int:
        return 8 * len(channel.marker) + DECISION_DELAY

    def _best(self, signs: NDArray) -> tuple[Bits, Bits]:
        """For a marker that ends in each step: its fewest wrong symbols, and the pairing that has them."""
        size = self._templates.shape[1]
        wrong = np.array([[mismatches(side, each) for each in self._templates] for side in self._signs.joined(signs).T])
        errors, inverted = np.minimum(wrong, size - wrong), 2 * wrong > size
        now, before = np.s_[1:], np.s_[:-1]
        # For G1 and for G2: the side of the beat that it is on, and when.
        places = ((0, now), (1, now)), ((1, now), (0, now)), ((1, before), (0, now)), ((0, now), (1, before))
        totals = np.array([errors[a, 0, at] + errors[b, 1, then] for (a, at), (b, then) in places])
        negated = np.array([inverted[a, 0, at] ^ inverted[b, 1, then] for (a, at), (b, then) in places])
        best = totals.argmin(axis=0)
        return totals.min(axis=0), (2 * best + negated[best, np.arange(len(best))]).astype(np.uint8)

    def _decided(self, errors: Bits, found: Bits, frame_bits: Callable[[int], int]) -> Bits:
        """The pairing after each step."""
        limits, chosen, at = self._limits, np.empty(len(errors), np.uint8), 0
        hits = np.append(np.flatnonzero(errors <= limits.open), len(errors))
        while True:
            step = int(hits[np.searchsorted(hits, at)])
            step = step if self._due is None else min(step, self._due)
            chosen[at:step] = self._pairing
            if step == len(errors):
                break
            if step == self._due and found[step] == self._pairing and errors[step] <= limits.due:
                self._limit, self._due = limits.clear, step + frame_bits(step)
            elif errors[step] <= self._limit:
                self._pairing, self._due = int(found[step]), step + frame_bits(step)
                self._limit = max(limits.clear, int(errors[step]) - 1)
            elif step == self._due:
                self._limit, self._due = limits.open, None
            chosen[step], at = self._pairing, step + 1
        self._due = None if self._due is None else self._due - len(errors)
        return chosen

    def feed(self, symbols: NDArray[np.int8], frame_bits: Callable[[int], int]) -> Bits:
        """For each step's two signed bytes, the soft symbols of G1 and G2 that the stage puts out in that step.

        `frame_bits` gives the length of the frame whose marker ends in one of these steps.
        """
        soft = quantized(symbols, self._soft_bits)
        choices = np.array(PAIRINGS)[self._chosen.delayed(self._decided(*self._best(soft & 1), frame_bits))]
        straddles, swapped, negated = choices.reshape(-1, 3).T[:, :, None]
        soft = self._soft.delayed(soft)
        soft = np.where(straddles, np.column_stack([self._before.delayed(soft[:, 1]), soft[:, 0]]), soft)
        return np.where(swapped, soft[:, ::-1], soft) ^ negated * np.array([0, 1], np.uint8)
