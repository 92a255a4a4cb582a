"""Telling randomizers apart by the data. The short sequence is a codeword, so blocks decode with or without it."""

from collections.abc import Callable, Sequence
from statistics import fmean

import numpy as np

from rshw.files.trials import NONUNIFORM_CHI_SQUARED, chi_squared
from rshw.model.link.fecf import FECF_BYTES, has_wrong_fecf
from rshw.model.rs.block_format import Symbols

_Frames = Sequence[Symbols]
#: The bytes of a transfer frame's primary header, which holds its frame counts.
_HEADER_BYTES = 6
#: Random bytes count up by one in a header's place once in 40 frames, so this many are no chance.
_FEWEST_COUNTS = 4


def _valid_crcs(frames: _Frames) -> float:
    return sum(len(frame) > FECF_BYTES and not has_wrong_fecf(frame) for frame in frames)


def _counts(frames: _Frames) -> float:
    """How often a byte of the header is one more than in the frame before, in the places where that is the rule."""
    headers = np.array([np.resize(frame, _HEADER_BYTES) for frame in frames], np.uint8)
    steps = (np.diff(headers, axis=0) == 1).sum(axis=0)
    return float(steps[(steps >= _FEWEST_COUNTS) & (4 * steps >= 3 * (len(frames) - 1))].sum())


def mean_chi_squared(frames: _Frames) -> float:
    return fmean(chi_squared([frame]) for frame in frames)  # pooling similar frames would inflate χ²


#: Each kind of evidence: its measure, whether the best value is clearly above the next, and how a user reads it.
_EVIDENCE: tuple[tuple[Callable[[_Frames], float], Callable[[float, float], bool], str], ...] = (
    (_valid_crcs, lambda best, other: best >= 2 and not other, "the frames end in a valid CRC"),
    (
        mean_chi_squared,
        lambda best, other: best > max(NONUNIFORM_CHI_SQUARED, 1.5 * other),
        "the data does not look random",
    ),
    (_counts, lambda best, other: best >= other + _FEWEST_COUNTS, "the frames' headers count up"),
)


def most_like_data(candidates: Sequence[_Frames]) -> tuple[int, str] | None:
    """Which of several decodings of the same frames is data, and why, or None if nothing shows that."""
    for measure, is_clear, reason in _EVIDENCE:
        values = list(map(measure, candidates))
        best, other = sorted(values, reverse=True)[:2]
        if is_clear(best, other):
            return values.index(best), reason
    return None
