"""Blocks as the beats of a core's streams."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rshw.core.bus import ADDRESS_BITS
from rshw.core.description import Core
from rshw.core.ports import Port, ports_of
from rshw.model.numbers import ceil_div
from rshw.model.rs.block_format import BlockFormat, DecodedBlock, Symbols

#: Records with `data` and `user` for each lane, a `keep` bit for each lane, `last`, and each sideband by its port.
#: In the stimulus of a core with registers, a record may be a cycle of the bus in place of a beat.
Beats = NDArray[np.void]
#: The column that holds the `bus_fields`.
BUS_COLUMN = "bus_cycle"
#: The fields of that column besides the ports: the record is a cycle of the bus; the next record follows it with no
#: stall; the read data is valid; the settings are written; and the address of the whole access.
_BUS_CONTROLS = {"is_access": 1, "continues": 1, "returns_data": 1, "writes_settings": 1, "address": ADDRESS_BITS}


class EmptyBeats(NamedTuple):
    """The empty beats around a block. An empty beat has `last` set and no lane kept."""

    #: The number of empty beats before the block, while no block is open.
    leading: int = 0
    #: Whether an empty beat ends the block, in place of `last` on the block's final data beat.
    closing: bool = False


@lru_cache(maxsize=16)
def bus_fields(core: Core) -> dict[str, range]:
    """The bits of each field in `BUS_COLUMN`. Each port of the bus is one: an input, or what an output must be."""
    if not (bus := core.system.bus):
        return {}
    widths, start = _BUS_CONTROLS | {bus.port(signal.name): signal.width for signal in bus.signals}, 0
    return {name: range(start := start + width)[-width:] for name, width in widths.items()}


def bus_field(core: Core, items: Beats, name: str) -> NDArray[np.int64]:
    """One of the `bus_fields` of each record."""
    bits = bus_fields(core)[name]
    words = items[BUS_COLUMN][:, bits.start // 16 : bits[-1] // 16 + 1].astype(np.int64)
    return words @ (1 << 16 * np.arange(words.shape[1])) >> bits.start % 16 & (1 << len(bits)) - 1


def is_access(core: Core, items: Beats) -> NDArray[np.bool_]:
    return bus_field(core, items, "is_access") != 0 if core.system.bus else np.zeros(len(items), bool)


@lru_cache(maxsize=16)
def beat_type(core: Core) -> np.dtype:
    lanes = (max(core.lanes_in, core.lanes_out),)
    sidebands = [(port.name, "<u2", (port.lanes,)) for port in ports_of(core) if port.is_sideband]
    if fields := bus_fields(core):
        sidebands.append((BUS_COLUMN, "<u2", (ceil_div(max(bits.stop for bits in fields.values()), 16),)))
    if sum(count for _, _, (count,) in sidebands) % 2:
        sidebands.append(("spare", "<u2", (1,)))  # Verilator's words have 32 bits
    return np.dtype([("data", "<u2", lanes), ("user", "<u2", lanes), ("keep", "<u2"), ("last", "<u2"), *sidebands])


def lane_values(port: Port, beats: Beats) -> NDArray:
    """What a port carries: a row for each beat, and a column for each of the port's lanes."""
    if port.is_keep:
        return kept_lanes(beats) * np.uint16((1 << port.stride) - 1)
    values = beats[port.column]
    return values[:, : port.lanes] if values.ndim > 1 else values[:, None]


def column_offset(core: Core, column: str) -> int:
    """The bit of a `beat_type` record at which a column begins."""
    fields = beat_type(core).fields
    assert fields
    return 8 * fields[column][1]


def lane_offsets(core: Core, port: Port) -> range:
    """The bit of a `beat_type` record at which each of a port's lanes begins."""
    start, step = column_offset(core, port.column), 1 if port.is_keep else 16
    return range(start, start + step * port.lanes, step)


def to_beats(
    core: Core, blocks: Sequence[Symbols], users: Sequence[NDArray] | None = None, *, is_input: bool = True
) -> Beats:
    """`users` has a value for each symbol of each block. Unused lanes are zero."""
    lanes, lengths = core.lanes_in if is_input else core.lanes_out, np.array([len(block) for block in blocks], int)
    counts = -(-lengths // lanes)
    beats = np.zeros(counts.sum(), beat_type(core))
    if not len(blocks):
        return beats
    ends = np.cumsum(counts) - 1
    beats["last"][ends] = 1
    beats["keep"] = (1 << lanes) - 1
    beats["keep"][ends] = (2 << (lengths - 1) % lanes) - 1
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
    """Expand one value per codeword to one per output symbol. With cut-through only the last beat has them.

    A wide output has the sum of the values with every symbol.
    """
    values = np.resize(np.array([sum(fields)] if core.system.is_wide else fields, np.uint16), length)
    if core.decoder.cut_through:
        values[: (core.codec.beats(length) - 1) * core.codec.lanes] = 0
    return values


def statuses(core: Core, block: DecodedBlock) -> Symbols:
    counts = (-1,) if core.system.is_wide and not block.is_good else block.counts
    return by_symbol(core, [1 if count < 0 else count << 1 for count in counts], len(block.data))


def counts_of(block_format: BlockFormat, users: Symbols) -> tuple[int, ...]:
    """Each codeword's corrections or −1, from its last symbol's status. A codeword with no symbol has failed."""
    depth = block_format.interleave
    fields = [int(users[word::depth][-1]) if word < len(users) else 1 for word in range(depth)]
    return tuple(-1 if field & 1 else field >> 1 for field in fields)


def decoded_blocks(block_format: BlockFormat, beats: Beats) -> list[DecodedBlock]:
    blocks = zip(from_beats(beats), from_beats(beats, "user"), strict=True)
    return [DecodedBlock(data, counts_of(block_format, users)) for data, users in blocks]
