"""When a receiver fails a frame although its block decodes.

A block that has slipped by a few symbols decodes too, to the wrong data, with its corrections in a run at one end or
both. So a frame that no marker confirms is failed if its corrections look like that.
"""

from collections.abc import Sequence
from enum import IntEnum
from typing import Any

import numpy as np

from rshw.model.link import Flags, Symbols

#: The symbols at each end of a block that are looked at. All but one of them make a run: one may be right by chance.
EDGE = 4


class Doubt(IntEnum):
    """What the markers leave open about a frame's position."""

    #: The next marker is firmly in step, and there is none between.
    NONE = 0
    #: It fails if a codeword does, or if its corrections lie in a run at its ends.
    RUNS = 1
    #: A marker lies next to where one was due, so it also fails if its first or its last symbol is corrected.
    EDGES = 2
    #: It fails.
    REJECTED = 3


def edge_length(block_length: int) -> int:
    return min(EDGE, block_length // 2)


def slipped(head: Sequence[Any], tail: Sequence[Any], all_at_edges: Any, strict: Any) -> Any:
    """On the model's bits or the hardware's. `head` and `tail` say which symbols are corrected, outermost first."""

    def run(flags: Sequence[Any]) -> Any:
        a, b, c, d = (*flags, 0, 0, 0)[:EDGE]
        return a & b & (c | d) | c & d & (a | b)

    at_both = head[0] & tail[0] & (head[1] | tail[1] if len(head) > 1 else 1)
    return run(head) | run(tail) | at_both | (head[0] | tail[0]) & (all_at_edges | strict)


def vetoed(doubt: Doubt, corrected: Flags, counts: Sequence[int], edge: int) -> bool:
    """Whether all of a frame's codewords are marked failed. `corrected` has a flag for each symbol of its block."""
    if doubt in (Doubt.NONE, Doubt.REJECTED):
        return doubt == Doubt.REJECTED
    flags = corrected.tolist()
    head, tail = ([*each, *[False] * edge][:edge] for each in (flags, flags[::-1]))
    return -1 in counts or bool(slipped(head, tail, not any(flags[edge:-edge]), doubt == Doubt.EDGES))


def flat_repeats(block_length: int) -> int:
    """A block in which so many symbols equal the one before is taken for a dropout: constant bytes are a codeword."""
    return (block_length + 1) // 2


def is_flat(block: Symbols) -> bool:
    return int(np.count_nonzero(block[1:] == block[:-1])) >= flat_repeats(len(block))
