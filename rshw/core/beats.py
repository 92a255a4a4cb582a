"""Blocks as the beats of a core's streams."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rshw.core.description import Core
from rshw.core.ports import Port, ports_of
from rshw.model.rs.block_format import BlockFormat, DecodedBlock, Symbols

#: Records with `data` and `user` for each lane, a `keep` bit for each lane, `last`, and each sideband by its port.
Beats = NDArray[np.void]


class EmptyBeats(NamedTuple):
    """The empty beats around a block. An empty beat has `last` set and no lane kept."""

    #: The number of empty beats before the block, while no block is open.
    leading: int = 0
    #: Whether an empty beat ends the block, in place of `last` on the block's final data beat.
    closing: bool = False


@lru_cache(maxsize=16)
def beat_type(core: Core) -> np.dtype:
    lanes = (core.codec.lanes,)
    sidebands = [(port.name, "<u2", (port.lanes,)) for port in ports_of(core) if port.is_sideband]
    if sum(count for _, _, (count,) in sidebands) % 2:
        sidebands.append(("spare", "<u2", (1,)))  # Verilator's words have 32 bits
    return np.dtype([("data", "<u2", lanes), ("user", "<u2", lanes), ("keep", "<u2"), ("last", "<u2"), *sidebands])


def lane_values(port: Port, beats: Beats) -> NDArray:
    """What a port carries: a row for each beat, and a column for each of the port's lanes."""
    if port.is_keep:
        return kept_lanes(beats) * np.uint16((1 << port.stride) - 1)
    return beats[port.column].reshape(len(beats), port.lanes)


def lane_offsets(core: Core, port: Port) -> range:
    """The bit of a `beat_type` record at which each of a port's lanes begins."""
    fields = beat_type(core).fields
    assert fields
    start, step = 8 * fields[port.column][1], 1 if port.is_keep else 16
    return range(start, start + step * port.lanes, step)


def to_beats(core: Core, blocks: Sequence[Symbols], users: Sequence[NDArray] | None = None) -> Beats:
    """`users` has a value for each symbol of each block. Unused lanes are zero."""
    lengths = np.array([len(block) for block in blocks], int)
    counts = np.array([core.codec.beats(len(block)) for block in blocks], int)
    beats = np.zeros(counts.sum(), beat_type(core))
    if not len(blocks):
        return beats
    ends = np.cumsum(counts) - 1
    beats["last"][ends] = 1
    beats["keep"] = (1 << core.codec.lanes) - 1
    beats["keep"][ends] = (2 << (lengths - 1) % core.codec.lanes) - 1
    used = kept_lanes(beats)
    beats["data"][used] = np.concatenate(blocks)
    if users is not None:
        beats["user"][used] = np.concatenate(users)
    return beats


def set_by_block(beats: Beats, field: str, values: Sequence[int]) -> None:
    """Set a sideband field in all the beats of each block, from one value per block."""
    beats[field][:, 0] = np.repeat(values, np.diff(np.flatnonzero(beats["last"]), prepend=-1))


def with_empty_beats(beats: Beats, empty_beats: Sequence[EmptyBeats]) -> Beats:
    """The beats of whole blocks, with each block's empty beats put in."""
    empty, parts = np.zeros(1, beats.dtype), []
    empty["last"] = 1
    blocks = np.split(beats.copy(), np.flatnonzero(beats["last"]) + 1)[:-1]
    for block, (leading, closing) in zip(blocks, empty_beats, strict=True):
        block["last"][-1] = not closing
        parts += [empty.repeat(leading), block, empty.repeat(int(closing))]
    return np.concatenate(parts)


def kept_lanes(beats: Beats) -> NDArray[np.bool_]:
    return (beats["keep"][:, None] >> np.arange(beats["data"].shape[1]) & 1).astype(bool)


def from_beats(beats: Beats, field: str = "data") -> list[Symbols]:
    """One field of the symbols of each whole block."""
    used = kept_lanes(beats)
    ends = np.cumsum(used.sum(axis=1))[beats["last"] != 0]
    return np.split(beats[field][used], ends)[:-1]


def by_symbol(core: Core, fields: Sequence[int], length: int) -> Symbols:
    """Expand one value per codeword to one per output symbol. With cut-through only the last beat has them."""
    values = np.resize(np.array(fields, np.uint16), length)
    if core.decoder.cut_through:
        values[: (core.codec.beats(length) - 1) * core.codec.lanes] = 0
    return values


def statuses(core: Core, block: DecodedBlock) -> Symbols:
    return by_symbol(core, [1 if count < 0 else count << 1 for count in block.counts], len(block.data))


def counts_of(block_format: BlockFormat, users: Symbols) -> tuple[int, ...]:
    """Each codeword's corrections or −1, from its last symbol's status. A codeword with no symbol has failed."""
    depth = block_format.interleave
    fields = [int(users[word::depth][-1]) if word < len(users) else 1 for word in range(depth)]
    return tuple(-1 if field & 1 else field >> 1 for field in fields)


def decoded_blocks(block_format: BlockFormat, beats: Beats) -> list[DecodedBlock]:
    blocks = zip(from_beats(beats), from_beats(beats, "user"), strict=True)
    return [DecodedBlock(data, counts_of(block_format, users)) for data, users in blocks]
