"""Runs an input through an engine in batches. A pause in a live input ends the batch early."""

import io
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import BinaryIO

import numpy as np

from rshw.engines.base import Engine, ModelEngine
from rshw.errors import RshwError, Stopped
from rshw.files.blocks import Layout, Skipped
from rshw.files.hextext import looks_like_hex
from rshw.files.receiving import FileReceiver
from rshw.files.report import Report
from rshw.files.sending import FileTransmitter
from rshw.files.shifts import ShiftDetector
from rshw.files.streams import Source
from rshw.model.link.iteration import PassNumbers
from rshw.model.rs.block_format import DecodedBlock, Flags, Symbols
from rshw.model.rs.blocks import changed_bits

#: How many of the first blocks are kept for the diagnostics.
SAMPLE_BLOCKS = 16
_Work = Callable[[list[Symbols], list[Flags]], None]


class ErasureMask:
    """An erasure mask: a byte for each symbol of each block, read in step with the blocks."""

    def __init__(self, source: Source) -> None:
        if looks_like_hex(source.head):
            raise RshwError(f"the erasure mask {source.name} is hex text, but must be binary: one byte per symbol")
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


@dataclass
class Job:
    """The encoding or decoding of one input. If the source is stopped, every complete block is still written."""

    layout: Layout
    source: Source
    output: BinaryIO
    report: Report
    progress: Callable[[], object] = lambda: None
    #: Whether decoding leaves out each block with a failed codeword, and whether it writes each behind its marker.
    good_only: bool = False
    keep_marker: bool = False
    #: The data of the first blocks in which every codeword decoded.
    sample: list[Symbols] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.shifts = ShiftDetector(self.layout.block_format)
        #: For each block that has been decoded and not yet written: the passes in which its codewords decoded.
        self._pass_numbers: deque[PassNumbers] = deque()

    def encode(self, engine: Engine, *, pad: bool) -> None:
        transmitter = FileTransmitter(engine, self.layout)

        def work(messages: list[Symbols], _: list[Flags]) -> None:
            self.output.write(transmitter.send(messages))

        self._run(self.layout.messages(self.source, pad=pad), work, engine.batch_symbols, None)
        if not self.source.stopping or isinstance(engine, ModelEngine):  # a stop signal ends a simulator too
            self.output.write(transmitter.flush())

    def decode(self, engine: Engine, mask: ErasureMask | None = None) -> None:
        if not engine.link.is_bare:
            self._receive(FileReceiver(engine, self.layout.block_format, self._on_frame))
            return

        messages, passes = self.layout.link.message_decoder(), self.layout.passes()

        def work(first_pass: list[Symbols], flags: list[Flags]) -> None:
            blocks, results, numbers = passes.decode(engine.decode, first_pass, flags if mask else None)
            results = results if self.layout.link.framing else self.shifts.checked(first_pass, results)
            if self.report.changed_bits is not None:
                self.report.changed_bits += changed_bits(self.layout.block_format, blocks, results).sum(axis=(0, 1))
            self._pass_numbers += numbers
            self._write(messages.feed(results), decoded=sum(result.is_good for result in results))

        log = self.report.watch_channel() if self.layout.link.has_soft_symbols else None
        pieces = self.layout.blocks(self.source, erasures=bool(mask), log=log, on_frame=self._on_frame, passes=passes)
        self._run(pieces, work, engine.batch_symbols, mask)
        self._write(messages.finish(), decoded=0)

    def _on_frame(self, bit: int) -> None:
        self.report.add_position(int(bit * self.layout.link.symbols_per_bit))

    def _write(self, results: Sequence[DecodedBlock], *, decoded: int) -> None:
        """`decoded` is how many more frames the Reed–Solomon decoder has found good."""
        self.report.rejected += decoded - sum(result.is_good for result in results)
        written = (result.data for result in results if not (self.good_only and -1 in result.counts))
        self.output.write(b"".join(self.layout.as_message(data, keep_marker=self.keep_marker) for data in written))
        counts = [count for result in results for count in result.counts]
        self.report.add_counts(counts)
        passes = [number for _ in results for number in self._pass_numbers.popleft()]
        if self.layout.link.has_soft_symbols:
            self.report.add_passes([0 if count < 0 else number for count, number in zip(counts, passes, strict=True)])
        if len(self.sample) < SAMPLE_BLOCKS:
            self.sample += [result.data for result in results if -1 not in result.counts][:SAMPLE_BLOCKS]

    def _end_batch(self, blocks: int) -> None:
        self.report.totals["blocks"] += blocks
        self.output.flush()
        self.report.flush()
        self.progress()

    def _receive(self, receiver: FileReceiver) -> None:
        def batches() -> Iterator[list[DecodedBlock]]:
            yield from (receiver.receive(beats) for beats in self.layout.channel.beats(self.source) if len(beats))
            yield receiver.flush()

        counted = 0
        for frames in batches():
            self.report.changed_bits = receiver.changed_bits
            self._pass_numbers += receiver.take_passes()
            self._write(frames, decoded=receiver.decoded - counted)
            counted = receiver.decoded
            self._end_batch(len(frames))
        if receiver.cut_off:
            self.report.add_skipped(receiver.cut_off)
        elif not self.report.words:
            self.report.add_skipped(Skipped("bit 0", f"the receiver found no frame with {receiver.stage.sync_word}"))

    def _run(
        self, pieces: Iterable[Symbols | Skipped], work: _Work, batch_symbols: int, mask: ErasureMask | None
    ) -> None:
        size = batch_symbols // self.layout.block_format.block_length
        blocks: list[Symbols] = []
        flags: list[Flags] = []

        def flush() -> None:
            if blocks:
                work(blocks, flags)
                self._end_batch(len(blocks))
                del blocks[:], flags[:]

        self.source.on_pause = flush
        try:
            for piece in pieces:
                if isinstance(piece, Skipped):
                    self.report.add_skipped(piece)
                    if mask:
                        mask.skip(piece.symbols)
                    continue
                if mask:
                    flags.append(mask.take(len(piece)))
                blocks.append(piece)
                if len(blocks) >= size:
                    flush()
        except (Stopped, RshwError):  # Ctrl-C also ends a simulator, whose batch is then run again
            if not self.source.stopping:
                raise
        if mask and not self.source.stopping:
            mask.finish()
        flush()
