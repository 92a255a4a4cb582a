"""Many blocks at once: the codewords of `words.py`, inside the link's framing."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rshw.model.link import DecodedBlock, Flags, Link, Symbols
from rshw.model.randomizer import sequence
from rshw.model.vector import Integers
from rshw.model.words import words_of


def randomized(link: Link, block: Symbols) -> Symbols:
    """A block with the link's sequence added, which also takes it off again."""
    if link.randomizer == "none":
        return block
    return block ^ np.frombuffer(sequence(link.randomizer, link.block_length), np.uint8, len(block))


def _to_rows(blocks: Sequence[NDArray], length: int, depth: int) -> NDArray:
    """A row for each codeword, with short blocks filled with zeros at the front."""
    full = np.zeros((len(blocks), length * depth), blocks[0].dtype)
    for row, block in zip(full, blocks, strict=True):
        row[len(row) - len(block) :] = block
    return full.reshape(-1, length, depth).transpose(0, 2, 1).reshape(-1, length)


def _to_blocks(rows: Symbols, depth: int) -> Symbols:
    return rows.reshape(-1, depth, rows.shape[1]).transpose(0, 2, 1).reshape(len(rows) // depth, -1)


def encode_blocks(link: Link, messages: Sequence[Symbols]) -> list[Symbols]:
    if not len(messages):
        return []
    rows = words_of(link.code).encode(_to_rows(messages, link.code.k, link.interleave))
    blocks = zip(_to_blocks(rows, link.interleave), messages, strict=True)
    return [randomized(link, block[link.data_length - len(message) :]) for block, message in blocks]


def decode_blocks(link: Link, blocks: Sequence[Symbols], erased: Sequence[Flags] | None = None) -> list[DecodedBlock]:
    if not len(blocks):
        return []
    n, depth = link.code.n, link.interleave
    clear = [randomized(link, block) for block in blocks]
    lengths = np.repeat([len(block) // depth for block in blocks], depth) if link.variable_length else None
    flags = None if erased is None else _to_rows(erased, n, depth)
    rows, counts = words_of(link.code).decode(_to_rows(clear, n, depth), flags, lengths)
    results = []
    for block, corrected, changed in zip(
        blocks, _to_blocks(rows, depth), counts.reshape(-1, depth).tolist(), strict=True
    ):
        if link.decodable(len(block)):
            results.append(DecodedBlock(corrected[-len(block) :][: link.output_length(len(block))], tuple(changed)))
        else:
            results.append(failed(link, block))
    return results


def failed(link: Link, block: Symbols) -> DecodedBlock:
    """A block that comes out as it was received, with all its codewords marked."""
    return DecodedBlock(randomized(link, block)[: link.output_length(len(block))], (-1,) * link.interleave)


def changed_bits(link: Link, blocks: Sequence[Symbols], results: Sequence[DecodedBlock]) -> Integers:
    """By block and codeword: the bits of the channel that decoding changed from 0 to 1, and from 1 to 0."""
    found = np.zeros((len(blocks), link.interleave, 2), np.int64)
    busy = [at for at, result in enumerate(results) if max(result.counts) > 0]
    if busy:
        sent = encode_blocks(link, [results[at].data[: len(blocks[at]) - link.check_length] for at in busy])
        right, received = (_to_rows(each, link.code.n, link.interleave) for each in (sent, [blocks[at] for at in busy]))
        counts = np.bitwise_count([right & ~received, received & ~right]).sum(axis=2).T
        decoded = np.array([results[at].counts for at in busy]) >= 0
        found[busy] = counts.reshape(len(busy), -1, 2) * decoded[:, :, None]
    return found
