"""Many blocks at once: the codewords of `words.py`, inside the link's framing."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rshw.model.rs.batch import batch_codec
from rshw.model.rs.block_format import BlockFormat, DecodedBlock, Flags, Symbols
from rshw.model.rs.randomizer import sequence
from rshw.model.rs.vector import Integers


def randomized(block_format: BlockFormat, block: Symbols) -> Symbols:
    """A block with the link's sequence added, which also takes it off again."""
    if block_format.randomizer == "none":
        return block
    return block ^ np.frombuffer(sequence(block_format.randomizer, block_format.block_length), np.uint8, len(block))


def _to_rows(blocks: Sequence[NDArray], length: int, depth: int) -> NDArray:
    """A row for each codeword, with short blocks filled with zeros at the front."""
    full = np.zeros((len(blocks), length * depth), blocks[0].dtype)
    for row, block in zip(full, blocks, strict=True):
        row[len(row) - len(block) :] = block
    return full.reshape(-1, length, depth).transpose(0, 2, 1).reshape(-1, length)


def _to_blocks(rows: Symbols, depth: int) -> Symbols:
    return rows.reshape(-1, depth, rows.shape[1]).transpose(0, 2, 1).reshape(len(rows) // depth, -1)


def encode_blocks(block_format: BlockFormat, messages: Sequence[Symbols]) -> list[Symbols]:
    if not len(messages):
        return []
    rows = batch_codec(block_format.code).encode(_to_rows(messages, block_format.code.k, block_format.interleave))
    blocks = zip(_to_blocks(rows, block_format.interleave), messages, strict=True)
    return [randomized(block_format, block[block_format.data_length - len(message) :]) for block, message in blocks]


def decode_blocks(
    block_format: BlockFormat, blocks: Sequence[Symbols], erased: Sequence[Flags] | None = None
) -> list[DecodedBlock]:
    if not len(blocks):
        return []
    n, depth = block_format.code.n, block_format.interleave
    clear = [randomized(block_format, block) for block in blocks]
    lengths = np.repeat([len(block) // depth for block in blocks], depth) if block_format.variable_length else None
    flags = None if erased is None else _to_rows(erased, n, depth)
    rows, counts = batch_codec(block_format.code).decode(_to_rows(clear, n, depth), flags, lengths)
    results = []
    for block, corrected, changed in zip(
        blocks, _to_blocks(rows, depth), counts.reshape(-1, depth).tolist(), strict=True
    ):
        if block_format.decodable(len(block)):
            results.append(
                DecodedBlock(corrected[-len(block) :][: block_format.output_length(len(block))], tuple(changed))
            )
        else:
            results.append(failed(block_format, block))
    return results


def failed(block_format: BlockFormat, block: Symbols) -> DecodedBlock:
    """A block that comes out as it was received, with all its codewords marked."""
    return DecodedBlock(
        randomized(block_format, block)[: block_format.output_length(len(block))], (-1,) * block_format.interleave
    )


def changed_bits(block_format: BlockFormat, blocks: Sequence[Symbols], results: Sequence[DecodedBlock]) -> Integers:
    """By block and codeword: the bits of the channel that decoding changed from 0 to 1, and from 1 to 0."""
    found = np.zeros((len(blocks), block_format.interleave, 2), np.int64)
    busy = [at for at, result in enumerate(results) if max(result.counts) > 0]
    if busy:
        sent = encode_blocks(
            block_format, [results[at].data[: len(blocks[at]) - block_format.parity_length] for at in busy]
        )
        right, received = (
            _to_rows(each, block_format.code.n, block_format.interleave) for each in (sent, [blocks[at] for at in busy])
        )
        counts = np.bitwise_count([right & ~received, received & ~right]).sum(axis=2).T
        decoded = np.array([results[at].counts for at in busy]) >= 0
        found[busy] = counts.reshape(len(busy), -1, 2) * decoded[:, :, None]
    return found
