"""Encoding and decoding batches of blocks: the batch codec, with interleaving and the randomizer around it."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rshw.model.rs.batch import batch_codec
from rshw.model.rs.block_format import BlockFormat, DecodedBlock, Flags, Symbols
from rshw.model.rs.randomizer import sequence
from rshw.model.rs.vector import Integers


def randomized(block_format: BlockFormat, block: Symbols) -> Symbols:
    """XOR a block with the randomizer's sequence. This both randomizes and derandomizes."""
    if block_format.randomizer == "none":
        return block
    return block ^ np.frombuffer(sequence(block_format.randomizer, block_format.block_length), np.uint8, len(block))


def _deinterleave(blocks: Sequence[NDArray], length: int, depth: int) -> NDArray:
    """One row of `length` symbols for each codeword. Short blocks are padded with leading zeros."""
    full = np.zeros((len(blocks), length * depth), blocks[0].dtype)
    for row, block in zip(full, blocks, strict=True):
        row[len(row) - len(block) :] = block
    return full.reshape(-1, length, depth).transpose(0, 2, 1).reshape(-1, length)


def _interleave(rows: Symbols, depth: int) -> Symbols:
    return rows.reshape(-1, depth, rows.shape[1]).transpose(0, 2, 1).reshape(len(rows) // depth, -1)


def encode_blocks(block_format: BlockFormat, messages: Sequence[Symbols]) -> list[Symbols]:
    if not len(messages):
        return []
    rows = batch_codec(block_format.code).encode(_deinterleave(messages, block_format.code.k, block_format.interleave))
    blocks = zip(_interleave(rows, block_format.interleave), messages, strict=True)
    return [randomized(block_format, block[block_format.data_length - len(message) :]) for block, message in blocks]


def decode_blocks(
    block_format: BlockFormat, blocks: Sequence[Symbols], erased: Sequence[Flags] | None = None
) -> list[DecodedBlock]:
    if not len(blocks):
        return []
    n, depth = block_format.code.n, block_format.interleave
    derandomized = [randomized(block_format, block) for block in blocks]
    lengths = np.repeat([len(block) // depth for block in blocks], depth) if block_format.variable_length else None
    flags = None if erased is None else _deinterleave(erased, n, depth)
    rows, counts = batch_codec(block_format.code).decode(_deinterleave(derandomized, n, depth), flags, lengths)
    results = []
    for block, corrected, count in zip(blocks, _interleave(rows, depth), counts.reshape(-1, depth), strict=True):
        if block_format.decodable(len(block)):
            data = corrected[-len(block) :][: block_format.output_length(len(block))]
            results.append(DecodedBlock(data, tuple(count.tolist())))
        else:
            results.append(failed_block(block_format, block))
    return results


def failed_block(block_format: BlockFormat, block: Symbols) -> DecodedBlock:
    """The result for a block that is not decoded: its derandomized symbols, with every codeword marked as failed."""
    data = randomized(block_format, block)[: block_format.output_length(len(block))]
    return DecodedBlock(data, (-1,) * block_format.interleave)


def unless_failed_later(
    block_format: BlockFormat, block: Symbols, own: DecodedBlock, final: DecodedBlock
) -> DecodedBlock:
    """The decoder's `own` result for a block. If a later stage has failed the block, it counts as never corrected."""
    return own if own.counts == final.counts else failed_block(block_format, block)


def changed_bits(block_format: BlockFormat, blocks: Sequence[Symbols], results: Sequence[DecodedBlock]) -> Integers:
    """For each block and codeword, the numbers of channel bits corrected from 0 to 1 and from 1 to 0."""
    n, depth = block_format.code.n, block_format.interleave
    totals = np.zeros((len(blocks), depth, 2), np.int64)
    if corrected := [index for index, result in enumerate(results) if max(result.counts) > 0]:
        messages = [results[index].data[: len(blocks[index]) - block_format.parity_length] for index in corrected]
        sent = _deinterleave(encode_blocks(block_format, messages), n, depth)
        received = _deinterleave([blocks[index] for index in corrected], n, depth)
        counts = np.bitwise_count([sent & ~received, received & ~sent]).sum(axis=2).T
        decoded = np.array([results[index].counts for index in corrected]) >= 0
        totals[corrected] = np.where(decoded[:, :, None], counts.reshape(len(corrected), -1, 2), 0)
    return totals
