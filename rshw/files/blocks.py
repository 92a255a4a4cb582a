"""An input, as whole blocks and as what had to be skipped between them."""

import io
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from rshw.errors import RshwError
from rshw.files.hextext import read_lines
from rshw.files.markers import Synchronizer
from rshw.files.streams import Source
from rshw.files.symbols import symbol_bytes, to_bytes, to_symbols
from rshw.model.link import Link, Symbols

CCSDS_MARKER = bytes.fromhex("1ACFFC1D")


class Skipped(NamedTuple):
    where: str
    what: str
    #: Whether it was part of a block, so that data is lost. Filler is not.
    lost: bool = True
    #: How many symbols of an erasure mask belong to it.
    symbols: int = 0


@dataclass(frozen=True)
class Layout:
    """How blocks lie in a file."""

    link: Link
    hex: bool = False
    marker: bytes = b""

    def __post_init__(self) -> None:
        if self.marker and self.link.variable_length:
            raise RshwError("--asm cannot be combined with --variable-length: a marker does not give a length")

    def written(self, symbols: Symbols, marker: bytes = b"") -> bytes:
        data = marker + to_bytes(self.link.code, symbols)
        return data.hex().encode() + b"\n" if self.hex else data

    def messages(self, source: Source, *, pad: bool = False) -> Iterator[Symbols | Skipped]:
        full = self.link.data_length
        return self._pieces(source, 1 if self.link.variable_length else full, full, "message", pad)

    def blocks(self, source: Source) -> Iterator[Symbols | Skipped]:
        if self.marker:
            return self._frames(source)
        link = self.link
        shortest = link.check_length + 1 if link.variable_length else link.block_length
        return self._pieces(source, shortest, link.block_length, "block", False)

    def _pieces(self, source: Source, shortest: int, full: int, kind: str, pad: bool) -> Iterator[Symbols | Skipped]:
        code, width = self.link.code, symbol_bytes(self.link.code)
        if self.hex:
            pieces = ((f"line {number}", data) for number, data in read_lines(source, width))
        else:
            chunks = iter(partial(io.BufferedReader(source, 1 << 16).read, full * width), b"")
            pieces = ((f"byte {index * full * width}", data) for index, data in enumerate(chunks))
        for where, data in pieces:
            if len(data) > full * width:
                raise RshwError(
                    f"{source.name}, {where}: it has {len(data)} bytes, but a {kind} has at most {full * width}; "
                    "check the code, --interleave and --asm"
                )
            if pad:
                data = data.ljust(full * width, b"\0")
            if len(data) < shortest * width or len(data) % width:
                needed = f"{'at least ' * (shortest < full)}{shortest * width}{', two a symbol' * (width > 1)}"
                what = f"skipped {len(data)} bytes, cut short of a {kind}, which has {needed}"
                yield Skipped(where, what, symbols=len(data) // width)
            else:
                yield to_symbols(code, data, f"{source.name}, {'the ' + kind + ' at ' if not self.hex else ''}{where}")

    def _frames(self, source: Source) -> Iterator[Symbols | Skipped]:
        chunks = (data for _, data in read_lines(source, 1)) if self.hex else iter(partial(source.read, 1 << 16), b"")
        frames = Synchronizer(chunks, self.marker, self.link)
        end, inverted = 0, False
        for frame, block in frames:
            where = f"bit {frame.start}"
            if frame.start > end:
                yield Skipped(f"bit {end}", f"skipped {frame.start - end} bits that are in no frame", lost=False)
            elif frame.start < end:
                yield Skipped(where, f"a slip: this frame begins {end - frame.start} bits early", lost=False)
            if frame.inverted != inverted:
                yield Skipped(where, f"the frames from here are {'not ' * inverted}inverted", lost=False)
            end, inverted = frame.start + frames.length, frame.inverted
            if block is None:
                what = f"skipped the last frame, cut short at {frames.bits_read - frame.start} of {frames.length} bits"
                yield Skipped(where, what, symbols=self.link.block_length)
            else:
                yield to_symbols(self.link.code, block, f"{source.name}, the frame at {where}")
        if not end:
            yield Skipped("bit 0", f"no marker {self.marker.hex().upper()} in all {frames.bits_read} bits")
        elif frames.bits_read - end >= 8:  # fewer only fill up the last byte
            yield Skipped(f"bit {end}", f"skipped {frames.bits_read - end} bits that are in no frame", lost=False)
