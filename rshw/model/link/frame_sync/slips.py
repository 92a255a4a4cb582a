"""Slip detection: failing a frame although its block decodes.

A full-length Reed–Solomon code is cyclic. So a block that has gained or lost a few symbols near its start decodes too,
to a rotation of the codeword that was sent. Its corrections then lie in a run at one end of the block or at both.
"""

from enum import IntEnum
from typing import NamedTuple

from rshw.model.rs.block_format import Symbols
from rshw.model.rs.code import Code

#: The symbols at each end of a block whose corrections are examined.
EDGE = 6
#: A *run* is so many corrections among so many of the outermost symbols. It need not be solid, since a slipped symbol
#: is right by chance once in 256 times.
RUNS = ((3, 4), (4, EDGE))


class SlipCheck(IntEnum):
    """How strictly a frame's corrections are examined. Each level also fails all that the lower ones do."""

    #: The markers confirm the frame's alignment.
    NONE = 0
    #: The frame fails if one of its codewords does, or if there is a run at the block's start.
    START = 1
    #: It also fails for a run at the block's end, or for the traces of a slip by one or two symbols.
    BOTH_ENDS = 2
    #: It also fails if the first, the second or the last symbol is corrected.
    STRICT = 3
    #: It fails whatever the decoder finds.
    REJECT = 4


class Alignment(NamedTuple):
    """What the frame synchronizer tells the decoder with each block."""

    check: SlipCheck
    #: The error value that would turn the block's first symbol into the byte behind the block, or 0 if that is not
    #: known. The decoder finds just this value when symbols have been added to the block.
    wrap_error: int
    #: A codeword with so many corrections fails the frame: noise could have made it, markers and all.
    correction_limit: int


def edge_length(block_length: int) -> int:
    return min(EDGE, block_length // 2)


def few_corrections(code: Code) -> int:
    """With up to so many scattered errors, two given symbols are both hit less than once in 1,000 codewords."""
    return max(2, code.n // 30)


def _has_run(corrected: list[bool]) -> bool:
    return any(sum(corrected[:span]) >= least for least, span in RUNS)


def fails(alignment: Alignment, errors: Symbols, counts: tuple[int, ...], edge: int, few: int) -> bool:
    """Whether all of a frame's codewords are marked failed.

    `errors` are the block's error values, and `counts` each codeword's corrections or −1. `edge` and `few` are the
    `edge_length` and `few_corrections` that the decoder was built with.
    """
    check = alignment.check
    if check == SlipCheck.REJECT or max(0, *counts) >= alignment.correction_limit:
        return True
    if check == SlipCheck.NONE:
        return False
    corrected = (errors != 0).tolist()
    head, tail = ([*flags[:edge], False] for flags in (corrected, corrected[::-1]))
    if -1 in counts or _has_run(head):
        return True
    if check == SlipCheck.START:
        return False
    if check == SlipCheck.STRICT and (head[0] or head[1] or tail[0]):
        return True
    pairs = (head[0] and head[1]) + (tail[0] and tail[1]) + (head[0] and tail[0])
    return bool(
        _has_run(tail)
        or pairs >= (1 if min(counts) <= few else 2)
        or ((head[0] or tail[0]) and not any(corrected[edge:-edge]))
        or (head[0] and errors[0] == alignment.wrap_error)
    )
