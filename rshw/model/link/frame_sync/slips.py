"""Slip detection: failing a misaligned frame although its block decodes.

A full-length Reed–Solomon code is cyclic. So a block that has gained or lost a few symbols near its start decodes too,
to a rotation of the codeword that was sent. Its corrections then lie in a run at one end of the block or at both.
"""

from enum import IntEnum
from typing import NamedTuple

from rshw.model.rs.block_format import Symbols
from rshw.model.rs.code import Code

#: How many symbols at each end of a block are examined for corrections.
EDGE = 6
#: Each pair (a, b) defines a *run*: at least a corrections among the outermost b symbols. A run may have gaps, since a
#: slipped symbol is right by chance once in 256 times.
RUNS = ((3, 4), (4, EDGE))


class SlipCheck(IntEnum):
    """How strictly a frame's corrections are examined. Each level includes the rules of the lower levels."""

    #: The markers confirm the frame's alignment.
    NONE = 0
    #: The frame fails if one of its codewords does.
    ALL_CODEWORDS = 1
    #: The frame also fails for a run at the block's start.
    START = 2
    #: The frame also fails for a run at the block's end, or for the traces of a slip by one or two symbols.
    BOTH_ENDS = 3
    #: The frame also fails if the first, the second or the last symbol is corrected.
    STRICT = 4
    #: The frame fails if any symbol is corrected.
    ERROR_FREE = 5
    #: The frame fails whatever the decoder finds.
    REJECT = 6


class Alignment(NamedTuple):
    """What the frame synchronizer tells the decoder with each block."""

    check: SlipCheck
    #: The error value that would turn the block's first symbol into the byte after the block, or 0 if that byte is
    #: not examined. The decoder finds exactly this value when symbols have been added to the block.
    wrap_error: int
    #: A codeword with at least this many corrections fails the frame, since noise could have produced such a frame.
    correction_limit: int


def edge_length(block_length: int) -> int:
    return min(EDGE, block_length // 2)


def few_corrections(code: Code) -> int:
    """The most scattered errors with which two given symbols are both wrong in fewer than 1 in 1,000 codewords."""
    return max(2, code.n // 30)


def _has_run(corrected: list[bool]) -> bool:
    return any(sum(corrected[:span]) >= least for least, span in RUNS)


def slip_evidence(
    check: SlipCheck, wrap_error: int, errors: Symbols, counts: tuple[int, ...], edge: int, few: int
) -> str:
    """What in a decoded block points to a slip, as a user reads it, or "" if nothing does at the level `check`.

    `errors` are the block's error values, and `counts` each codeword's corrections or −1. `edge` and `few` are the
    `edge_length` and `few_corrections` that the decoder was built with.
    """
    if check == SlipCheck.NONE:
        return ""
    corrected = (errors != 0).tolist()
    head, tail = ([*flags[:edge], False] for flags in (corrected, corrected[::-1]))
    pairs = (head[0] and head[1]) + (tail[0] and tail[1]) + (head[0] and tail[0])
    only_ends = (head[0] or tail[0]) and not any(corrected[edge:-edge])
    rules = (
        (SlipCheck.ALL_CODEWORDS, -1 in counts, "one of its codewords fails"),
        (SlipCheck.START, _has_run(head), "its block begins with a run of corrections"),
        (SlipCheck.BOTH_ENDS, _has_run(tail), "its block ends with a run of corrections"),
        (SlipCheck.BOTH_ENDS, pairs >= (1 if min(counts) <= few else 2), "two of its outermost symbols are corrected"),
        (SlipCheck.BOTH_ENDS, only_ends, "only symbols at the ends of its block are corrected"),
        (
            SlipCheck.BOTH_ENDS,
            head[0] and errors[0] == wrap_error,
            "its first symbol is corrected to the byte after the block",
        ),
        (SlipCheck.STRICT, head[0] or head[1] or tail[0], "one of its outermost symbols is corrected"),
        (SlipCheck.ERROR_FREE, any(corrected), "a symbol is corrected, and it may be part of the next frame's marker"),
    )
    return next((reason for level, found, reason in rules if found and check >= level), "")


def fails(alignment: Alignment, errors: Symbols, counts: tuple[int, ...], edge: int, few: int) -> bool:
    """Whether a receiver marks all of a frame's codewords as failed."""
    check, wrap_error, correction_limit = alignment
    if check == SlipCheck.REJECT or max(0, *counts) >= correction_limit:
        return True
    return bool(slip_evidence(check, wrap_error, errors, counts, edge, few))
