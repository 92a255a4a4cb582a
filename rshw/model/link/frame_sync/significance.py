"""The statistical significance of a frame: how unlikely it is that noise produced the frame.

The *significance* of an observation is −log2 of the chance that random bits match it at least as well, in bits. The
significances of a frame's markers and of its decoding add up. A code with many parity symbols supplies enough alone.
With a weak code, which decodes a few percent of all random blocks, the markers must supply the rest.
"""

from dataclasses import dataclass
from functools import cache
from math import comb, log2

from rshw.model.link.frame_sync.framing import Thresholds
from rshw.model.rs.code import Code

#: The significance that a frame needs for a good status.
REQUIRED_BITS = 32
#: The significance from which a frame is reported, even if it cannot be decoded or is cut off.
FRAME_BITS = 26
#: The most significance that a frame gains by beginning exactly where the previous frame ended.
IN_STEP_BITS = 18
#: Many combinations of markers reach a given sum. This much is taken off each neighbour's share to allow for that.
_NEIGHBOUR_DISCOUNT = 4


@cache
def marker_significance(marker_bits: int, errors: int) -> float:
    """The significance of a marker that has `errors` wrong bits."""
    return marker_bits - log2(sum(comb(marker_bits, wrong) for wrong in range(errors + 1)))


def decoding_significance(code: Code, corrections: int, erasures: int = 0) -> float:
    """The significance of a codeword that decoded with this many corrections beside its erasures, or 0 for −1."""
    if corrections < 0:
        return 0
    spare = code.parity_symbols - erasures - corrections
    return max(0, spare * code.symbol_bits - log2(comb(code.n - erasures, corrections)))


def is_weak(code: Code) -> bool:
    """Whether a codeword can decode without having the required significance by itself."""
    return decoding_significance(code, code.t) < REQUIRED_BITS


def correction_limit(code: Code, marker_bits: int) -> int:
    """The fewest corrections in a codeword that fail a frame whose markers have `marker_bits` of significance."""
    return sum(marker_bits + decoding_significance(code, count) >= REQUIRED_BITS for count in range(code.t + 1))


@dataclass(frozen=True)
class MarkerSignificance:
    """A receiver's tables, in whole bits. They are indexed by a marker's correlation score, which is 0 for none."""

    own: tuple[int, ...]
    following: tuple[int, ...]
    #: For a frame that is due. Such a frame is in step with an earlier marker within the search threshold.
    in_step: int

    @classmethod
    def of(cls, marker_bits: int, thresholds: Thresholds) -> "MarkerSignificance":
        def whole_bits(errors: int, discount: int = 0, most: int = REQUIRED_BITS) -> int:
            return max(0, min(most, int(marker_significance(marker_bits, errors))) - discount)

        errors_by_score = range(thresholds.lock_errors, -1, -1)
        return cls(
            own=(0, *map(whole_bits, errors_by_score)),
            following=(0, *(whole_bits(errors, _NEIGHBOUR_DISCOUNT) for errors in errors_by_score)),
            in_step=whole_bits(thresholds.marker_errors, _NEIGHBOUR_DISCOUNT, IN_STEP_BITS),
        )

    def total(self, own_score: int, following_score: int, *, in_step: bool) -> int:
        return self.own[own_score] + self.following[following_score] + (self.in_step if in_step else 0)


def decoding_chance(code: Code, limit: int) -> float:
    """The chance that a random word decodes with fewer than `limit` corrections."""
    words = sum(comb(code.n, count) * code.field.order**count for count in range(limit))
    return words / code.field.size**code.parity_symbols


def false_frame_rate(code: Code, depth: int, marker_bits: int, thresholds: Thresholds) -> float:
    """For each bit of noise, the chance that a receiver gives a frame in which some codeword has a good status.

    This is an upper bound, since it ignores slip detection and the frames that are dropped during a hold-off.
    """
    tables, scores = MarkerSignificance.of(marker_bits, thresholds), range(thresholds.lock_errors + 2)
    chance = [comb(marker_bits, thresholds.lock_errors + 1 - score) / 2**marker_bits for score in scores]
    marker_in_step = sum(chance[1:])
    chance[0] = 1 - marker_in_step
    accepted = scores[thresholds.score(thresholds.marker_errors) :]

    def good(own: int, *, in_step: bool) -> float:
        """The chance of a good status. If a hit follows, one codeword may decode alone. Otherwise all must."""
        total = 0.0
        for following in scores:
            one = decoding_chance(code, correction_limit(code, tables.total(own, following, in_step=in_step)))
            if own or following:
                total += chance[following] * (min(1, depth * one) if following in accepted else one**depth)
        return total

    # Each marker that the search accepts makes one more frame due. Each marker in step then renews the flywheel.
    renewed = thresholds.flywheel_frames + 1
    frames_due = 1 + marker_in_step * renewed / (1 - marker_in_step) ** renewed
    when_due = sum(chance[own] * good(own, in_step=True) for own in scores)
    polarities = 2
    return polarities * sum(chance[own] * (good(own, in_step=False) + frames_due * when_due) for own in accepted)
