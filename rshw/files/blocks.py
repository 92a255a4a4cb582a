"""Splits an input file into complete blocks, and reports the parts that had to be skipped."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from rshw.core.options import format_options
from rshw.errors import RshwError
from rshw.files.channel import ChannelFormat, until_stopped
from rshw.files.hextext import hex_blocks
from rshw.files.markers.search import FrameSearch
from rshw.files.packets import PacketSearch
from rshw.files.passes import ONE_PASS, SeveralPasses, ViterbiPasses
from rshw.files.streams import CHUNK_BYTES, Source
from rshw.files.symbols import symbol_bytes, symbol_type, to_symbols, whole_groups
from rshw.model.link.chain import Link
from rshw.model.link.coding import NO_CODING, ChannelCoding
from rshw.model.link.stage import ChannelLog
from rshw.model.link.sync_bytes import SyncBytes
from rshw.model.rs.block_format import BlockFormat, Symbols
from rshw.model.rs.formats import Formats

#: The options of the channel coding that decide whether a file decodes, besides its marker.
CODING_OPTIONS = ("convolutional", "puncture", "modulation", "nrzm", "embedded_asm", "transport_stream")
_NEGATED = "every second symbol changes its sign before the next marker, so the block may decode to other data"

#: Pieces of the input, each with a description of its location.
Pieces = Iterable[tuple[str, bytes]]
#: Called for each frame that is passed on, with the bit of the decoded stream at which its marker begins.
OnFrame = Callable[[int], object]


class Skipped(NamedTuple):
    where: str
    what: str
    #: Whether data was lost. That is so for part of a block, but not for filler between frames.
    lost: bool = True
    #: The symbols of the erasure mask to skip with this part.
    symbols: int = 0

    @classmethod
    def between_frames(cls, start: int, bits: int) -> "Skipped":
        return cls(f"bit {start}", f"skipped {bits} bits that are in no frame", False)

    @classmethod
    def truncated_frame(cls, start: int, received: int, length: int, symbols: int = 0) -> "Skipped":
        """A frame of `length` bits that the end of the input cuts short. Its marker begins at the bit `start`."""
        return cls(f"bit {start}", f"skipped the last frame, cut short at {received} of {length} bits", symbols=symbols)


def _split(chunks: Iterable[bytes], size: int, offset: int = 0) -> Pieces:
    for data in whole_groups(chunks, size):
        yield from ((f"byte {offset + at}", data[at : at + size]) for at in range(0, len(data), size))
        offset += len(data)


def _at_least_one(pieces: Pieces, offset: int) -> Pieces:
    """Give an empty piece for an input that decodes to less than a byte, so that a truncated block is reported."""
    pieces = iter(pieces)
    yield next(pieces, (f"byte {offset}", b""))
    yield from pieces


def _announced(
    blocks: Iterable[Symbols | Skipped], block_bits: int, passes: ViterbiPasses
) -> Iterator[Symbols | Skipped]:
    """Tell `passes` where each block begins, in a stream with nothing between its blocks."""
    for index, block in enumerate(blocks):
        passes.announce(index * block_bits)
        passes.forget((index + 1) * block_bits)
        yield block


@dataclass(frozen=True)
class Layout:
    """The layout of the two files: blocks on the channel side, and messages on the data side."""

    block_format: BlockFormat
    format: str = "bin"
    coding: ChannelCoding = NO_CODING
    #: Whether the channel's bytes have their earliest bit lowest, and whether symbols have their low byte first.
    lsb_first: bool = False
    little_endian: bool = False
    #: The bytes to skip before the first block.
    skip: int = 0

    def __post_init__(self) -> None:
        if self.marker and self.block_format.variable_length:
            raise RshwError("--asm cannot be combined with --variable-length: a marker does not give a length")
        if self.skip < 0:
            raise RshwError(f"--skip must be at least 0, not {self.skip}")
        if self.skip and self.block_format.variable_length and self.hex:
            raise RshwError("--skip cannot be combined with --variable-length in hex: there each line is a block")
        if self.lsb_first and self.format not in ("bin", "hex"):
            raise RshwError(
                f"--bit-order lsb cannot be combined with --format {self.format}: it does not pack its bits"
            )
        if (stages := self.link.bit_stages) and self.block_format.variable_length and self.hex:
            cause = f"coding that runs on from line to line: {stages[-1].summary}"
            raise RshwError(f"--variable-length in hex cannot be combined with {cause}")

    @cached_property
    def link(self) -> Link:
        return self.coding.link(Formats(self.block_format))

    @property
    def marker(self) -> bytes:
        return self.coding.marker

    @property
    def options(self) -> dict[str, Any]:
        """The options of the code and the link. One that would imply an inner code is None where there is none."""
        coding = {key: getattr(self.coding, key) for key in (*CODING_OPTIONS, "inner_code", "fecf")}
        unset = {} if self.coding.convolutional else {"puncture": None, "inner_code": None}
        return format_options(self.block_format) | coding | {"asm": self.marker.hex().upper()} | unset

    def with_coding(self, **changes: Any) -> "Layout":
        return replace(self, coding=replace(self.coding, **changes))

    @property
    def hex(self) -> bool:
        return self.format == "hex"

    @property
    def symbol(self) -> np.dtype:
        return symbol_type(self.block_format.code, self.little_endian)

    @property
    def channel(self) -> ChannelFormat:
        return ChannelFormat(self.link, self.format, self.lsb_first)

    def passes(self) -> ViterbiPasses:
        """What gives one file's blocks their Viterbi passes."""
        starts = range(0, 8 * self.symbol.itemsize, 8)
        places = [start + bit for start in (starts if self.little_endian else starts[::-1]) for bit in range(7, -1, -1)]
        iteration = self.coding.iteration(self.block_format, places, is_aligned=bool(self.marker))
        return SeveralPasses(iteration, 8 * self.skip) if iteration else ONE_PASS

    def as_message(self, symbols: Symbols, *, keep_marker: bool = False) -> bytes:
        data = symbols.astype(self.symbol).tobytes()
        data = self.marker + data if keep_marker and not self.link.prefix else data
        return data.hex().encode() + b"\n" if self.hex else data

    def _without_padding(self, data: bytes) -> bytes:
        """Behind the inner code, a set bit above a symbol's width is an error of the channel, not of the file."""
        if not self.link.has_soft_symbols or len(data) % self.symbol.itemsize:
            return data
        return (np.frombuffer(data, self.symbol) & self.block_format.code.field.order).astype(self.symbol).tobytes()

    def stream(self, source: Source, log: ChannelLog | None = None) -> Iterator[bytes]:
        """The bytes that hold the frames, with their earliest bit highest."""
        if self.channel.is_uncoded:
            chunks = self.channel.packed(source, 1 if self.marker else self.symbol.itemsize, little=self.little_endian)
        else:
            chunks = self.channel.decoded(source, log or ChannelLog())
        left = self.skip
        for chunk in chunks:
            yield chunk[left:]
            left = max(0, left - len(chunk))
        if left:
            size = f"{source.consumed} bytes"
            if source.consumed != self.skip - left:
                size += f"; --skip counts the bytes of the blocks, and it holds {self.skip - left} of those"
            raise RshwError(f"--skip {self.skip} is past the end of {source.name}, which has {size}")

    def messages(self, source: Source, *, pad: bool = False) -> Iterator[Symbols | Skipped]:
        width, variable = self.symbol.itemsize, self.block_format.variable_length
        full = self.block_format.data_length * width
        if self.hex:
            pieces: Pieces = hex_blocks(
                source, width, full, by_line=pad or variable, little=self.little_endian, kind="message"
            )
        else:
            pieces = _split(iter(partial(source.read, CHUNK_BYTES), b""), full)
        if pad:
            pieces = ((where, data.ljust(full, b"\0")) for where, data in pieces)
        pieces = self._with_prefix(source, pieces)
        return self._complete_blocks(source, pieces, width if variable else full, full, "message")

    def _with_prefix(self, source: Source, pieces: Pieces) -> Pieces:
        """Refuse a message that a receiver could not find, or that would not come back as it is."""
        prefix = self.link.prefix
        for where, data in pieces:
            if (start := data[: len(prefix)]) != prefix[: len(data)]:
                wanted = f"each message of this link begins with {prefix.hex().upper()}"
                raise RshwError(f"{source.name}, {where}: {wanted}, but this one begins with {start.hex().upper()}")
            yield where, data

    def blocks(
        self,
        source: Source,
        *,
        erasures: bool = False,
        log: ChannelLog | None = None,
        on_frame: OnFrame = lambda bit: None,
        passes: ViterbiPasses = ONE_PASS,
    ) -> Iterator[Symbols | Skipped]:
        """`erasures` says that the blocks will be decoded with an erasure mask, and `passes` is what decodes them."""
        log = log or ChannelLog()
        passes.watch(log)
        if self.marker:
            return self._frames(source, erasures, log, on_frame, passes)
        if stage := self.link.find(SyncBytes):
            return self._packets(source, stage, log, on_frame)
        block_format, width = self.block_format, self.symbol.itemsize
        full = block_format.block_length * width
        if self.hex and not self.skip and self.channel.is_uncoded:
            lines = hex_blocks(source, width, full, by_line=block_format.variable_length, little=self.little_endian)
            pieces: Pieces = ((where, self.channel.in_bit_order(data)) for where, data in lines)
        else:
            pieces = _split(self.stream(source, log), full, self.skip)
            pieces = ((where, self._without_padding(data)) for where, data in pieces)
            if not self.channel.is_uncoded:
                pieces = _at_least_one(pieces, self.skip)
        shortest = (block_format.parity_length + 1) * width if block_format.variable_length else full
        return _announced(self._complete_blocks(source, pieces, shortest, full, "block"), 8 * full, passes)

    def _complete_blocks(
        self, source: Source, pieces: Pieces, shortest: int, full: int, kind: str
    ) -> Iterator[Symbols | Skipped]:
        code, width = self.block_format.code, symbol_bytes(self.block_format.code)
        for where, data in pieces:
            if len(data) < shortest or len(data) % width:
                needed = f"at least {shortest}" if shortest < full else str(shortest)
                needed += ", two per symbol" if width > 1 else ""
                what = f"skipped {len(data)} bytes, cut short of a {kind}, which has {needed}"
                yield Skipped(where, what, symbols=len(data) // width)
            else:
                location = where if where.startswith("line") else f"the {kind} at {where}"
                yield to_symbols(code, data, f"{source.name}, {location}", self.little_endian)

    def _packets(
        self, source: Source, stage: SyncBytes, log: ChannelLog, on_frame: OnFrame
    ) -> Iterator[Symbols | Skipped]:
        search = PacketSearch(until_stopped(replace(self, skip=0).stream(source, log)), stage, self.link.settings)
        length, end = self.link.frame_bits(self.block_format.block_length), 8 * self.skip
        for frame in (frame for frame in search if frame.start >= 8 * self.skip):
            if frame.start > end:
                yield Skipped.between_frames(end, frame.start - end)
            end = frame.start + length
            on_frame(frame.start)
            yield frame.block
        if end == 8 * self.skip:
            yield Skipped(f"bit {end}", f"no packet with {stage.sync_word} in all {search.bits_read} bits")

    def _frames(
        self, source: Source, erasures: bool, log: ChannelLog, on_frame: OnFrame, passes: ViterbiPasses
    ) -> Iterator[Symbols | Skipped]:
        chunks, symbols, first = until_stopped(self.stream(source, log)), self.block_format.block_length, 8 * self.skip
        frames = FrameSearch(
            chunks,
            self.marker,
            self.block_format,
            self.symbol,
            paused=source.paused,
            erasures=erasures,
            embedded=self.coding.embedded_asm,
            poll=source.poll,
            passes=passes,
        )
        end, inverted = 0, False
        for frame, block in frames:
            where = f"bit {first + frame.start}"
            if frame.start > end:
                yield Skipped.between_frames(first + end, frame.start - end)
            elif frame.start < end:
                yield Skipped(where, f"a slip: this frame begins {end - frame.start} bits early", lost=False)
            if frame.inverted != inverted:
                polarity = "inverted" if frame.inverted else "not inverted"
                yield Skipped(where, f"the frames from here are {polarity}", lost=False)
            end, inverted = frame.start + frames.length, frame.inverted
            if block is None:
                received = frames.bits_read - frame.start
                yield Skipped.truncated_frame(first + frame.start, received, frames.length, symbols)
            elif reason := frame.unconfirmed or (
                _NEGATED if log.negation_changes.follows(first + frame.start, frames.length) else ""
            ):
                what = f"skipped a frame whose alignment is unconfirmed: {reason}"
                yield Skipped(where, what, symbols=symbols)
            else:
                block = self._without_padding(block)
                try:
                    received_block = to_symbols(self.block_format.code, block, "skipped a frame", self.little_endian)
                except RshwError as error:  # a slip can put a symbol out of range, and must cost only this frame
                    yield Skipped(where, str(error), symbols=symbols)
                else:
                    on_frame(first + frame.start)
                    passes.announce(frame.start + frames.block_offset)
                    yield received_block
        if not end:
            what = f"no marker {self.marker.hex().upper()} with a frame behind it in all {frames.bits_read} bits"
            yield Skipped(f"bit {first}", what)
        elif frames.bits_read - end >= 8:  # fewer bits are only the padding of the last byte
            yield Skipped.between_frames(first + end, frames.bits_read - end)
