"""A whole file through an engine, a batch at a time."""

import io
from collections.abc import Callable, Iterable, Iterator
from typing import BinaryIO

import numpy as np

from rshw.engines.base import Engine
from rshw.errors import RshwError
from rshw.files.blocks import Layout, Skipped
from rshw.files.hextext import looks_like_hex
from rshw.files.mixups import SAMPLE_BLOCKS
from rshw.files.report import Report
from rshw.files.streams import Source
from rshw.model.link import Flags, Symbols

Progress = Callable[[], object]


class Mask:
    """An erasure mask: a byte for each symbol of each block, read in step with the blocks."""

    def __init__(self, source: Source) -> None:
        if looks_like_hex(source.head):
            raise RshwError(f"the erasure mask {source.name} is hex text, but must be binary: a byte a symbol")
        self._file, self._name, self._used = io.BufferedReader(source), source.name, 0

    def take(self, count: int) -> Flags:
        data = self._file.read(count)
        self._used += len(data)
        if len(data) < count:
            raise RshwError(f"the erasure mask {self._name} is too short: it ends after {self._used} symbols")
        return np.frombuffer(data, np.uint8) != 0

    def skip(self, count: int) -> None:
        self._used += len(self._file.read(count))

    def finish(self) -> None:
        if self._file.read(1):
            raise RshwError(f"the erasure mask {self._name} is too long: the blocks have {self._used} symbols")


def _batches(
    pieces: Iterable[Symbols | Skipped], size: int, report: Report, mask: Mask | None = None
) -> Iterator[tuple[list[Symbols], list[Flags]]]:
    blocks: list[Symbols] = []
    flags: list[Flags] = []
    for piece in pieces:
        if isinstance(piece, Skipped):
            report.add_skipped(piece)
            if mask:
                mask.skip(piece.symbols)
            continue
        report.totals["blocks"] += 1
        blocks.append(piece)
        if mask:
            flags.append(mask.take(len(piece)))
        if len(blocks) >= size:
            yield blocks, flags
            blocks, flags = [], []
    if mask:
        mask.finish()
    if blocks:
        yield blocks, flags


def encode_file(
    engine: Engine, layout: Layout, source: Source, output: BinaryIO, report: Report, progress: Progress, *, pad: bool
) -> None:
    size = engine.batch_symbols // layout.link.block_length
    for messages, _ in _batches(layout.messages(source, pad=pad), size, report):
        output.write(b"".join(layout.written(block, layout.marker) for block in engine.encode(messages)))
        progress()


def decode_file(
    engine: Engine,
    layout: Layout,
    source: Source,
    output: BinaryIO,
    report: Report,
    progress: Progress,
    mask: Mask | None,
) -> list[Symbols]:
    """Returns the data of the first blocks that decoded whole."""
    sample: list[Symbols] = []
    size = engine.batch_symbols // layout.link.block_length
    for blocks, flags in _batches(layout.blocks(source), size, report, mask):
        results = engine.decode(blocks, flags if mask else None)
        output.write(b"".join(layout.written(result.data) for result in results))
        report.add_counts([count for result in results for count in result.counts])
        if len(sample) < SAMPLE_BLOCKS:
            sample += [result.data for result in results if -1 not in result.counts][:SAMPLE_BLOCKS]
        progress()
    return sample
