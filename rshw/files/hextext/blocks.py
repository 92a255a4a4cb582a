"""Assembling the rows of a hex file into blocks.

A full-length code is cyclic, so a block that begins a few bytes early or late decodes to wrong data, and a message
for the encoder has no redundancy at all. Each method therefore raises an error as soon as a block boundary is in doubt.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

from rshw.files.hextext.text import LineError, Row

#: The bytes per line that common tools print.
_COMMON_LINE_SIZES = (8, 12, 16, 30, 32)

#: The number of the line on which a block begins, and the block's bytes. A runt has fewer than a full block.
Block = tuple[int, bytes]
#: One of `Assembler`'s methods, with its options bound.
Method = Callable[[Iterable[Row]], Iterator[Block]]


@dataclass(frozen=True)
class Assembler:
    """Has a method for each way in which blocks may be laid out in lines."""

    block_size: int
    #: What error messages call a block.
    noun: str
    #: The usual step between the line numbers of rows. A larger step means a blank line or a comment between them.
    line_step: int = 1

    def _too_long(self, line: int, size: int | str) -> LineError:
        cause = f"it has {size} bytes, but a {self.noun} has at most {self.block_size}"
        return LineError(line, f"{cause}; check the code, --interleave and --asm")

    def _alignment_lost(self, line: int, cause: str) -> LineError:
        return LineError(line, f"{cause}, so it is not known where later {self.noun}s begin")

    def _wrong_line_size(self, row: Row, line_size: int) -> LineError:
        return self._alignment_lost(row.line, f"it has {len(row.data)} bytes, where other lines have {line_size}")

    def per_line(self, rows: Iterable[Row], *, allow_several: bool) -> Iterator[Block]:
        """Each row is a block or a runt. With `allow_several`, a row may also be several whole blocks."""
        for line, data, _ in rows:
            if len(data) > self.block_size and (len(data) % self.block_size or not allow_several):
                raise self._too_long(line, len(data))
            for start in range(0, len(data), self.block_size):
                yield line, data[start : start + self.block_size]

    def per_group(self, rows: Iterable[Row], *, split_at_blank_lines: bool) -> Iterator[Block]:
        """Each dump or array is a block. With `split_at_blank_lines`, so is each paragraph."""
        block, first_line, previous_line = bytearray(), 0, 0
        for line, data, start_offset in rows:
            starts_paragraph = split_at_blank_lines and line - previous_line > self.line_step
            if not block or start_offset is not None or starts_paragraph:
                if 0 < len(block) < self.block_size:
                    yield first_line, bytes(block)
                block, first_line = bytearray(), line
            block += data
            previous_line = line
            if len(block) > self.block_size:
                raise self._too_long(first_line, f"{len(block)} or more")
            if len(block) == self.block_size:
                yield first_line, bytes(block)
        if 0 < len(block) < self.block_size:
            yield first_line, bytes(block)

    def contiguous(self, rows: Iterable[Row]) -> Iterator[Block]:
        """Blocks follow each other regardless of line ends, so no row may be damaged. Each dump or array realigns."""
        pending, first_line, group_line, group_size = bytearray(), 0, 0, 0
        for line, data, start_offset in rows:
            if data and (start_offset is not None or not group_line):
                # Bytes left over after whole blocks, with another dump to follow, mean a packet with extra fields.
                if pending and group_size > self.block_size:
                    raise self._too_long(group_line, group_size)
                if pending:
                    yield first_line, bytes(pending)
                pending, group_line, group_size = bytearray(), line, 0
            if not pending:
                first_line = line
            pending += data
            group_size += len(data)
            while len(pending) >= self.block_size:
                yield first_line, bytes(pending[: self.block_size])
                del pending[: self.block_size]
                first_line = line
        if pending:
            yield first_line, bytes(pending)

    def wrapped(self, rows: Iterable[Row], line_size: int) -> Iterator[Block]:
        """Lines have `line_size` bytes. The whole stream may be wrapped, or each block, with a short last line."""
        return self.contiguous(self._check_wrapping(rows, line_size))

    def _check_wrapping(self, rows: Iterable[Row], line_size: int) -> Iterator[Row]:
        """Pass the rows on, with offset 0 on each that follows a short line which may have ended a block."""
        block_size, since_boundary, previous_line = self.block_size, 0, 0
        deferred_error = None  # set by a line of another size, and raised unless the next block also ends in one
        blank_lines_separate = None  # whether blank lines stand between blocks; the first blank line decides
        for row in rows:
            if row.start_offset is not None:
                since_boundary, deferred_error = 0, None
            elif previous_line and row.line - previous_line > self.line_step:
                if blank_lines_separate and since_boundary % block_size:
                    cause = f"the lines up to this blank one are not a whole {self.noun}"
                    raise self._alignment_lost(previous_line, cause)
                if blank_lines_separate := blank_lines_separate is not False and since_boundary % block_size == 0:
                    since_boundary, deferred_error = 0, None
            size, previous_line = len(row.data), row.line
            if deferred_error and not since_boundary:
                row = row._replace(start_offset=0)
            if size > line_size and (size != block_size or since_boundary % block_size):
                raise self._wrong_line_size(row, line_size)
            since_boundary += size
            if deferred_error and (since_boundary > block_size or block_size % line_size == 0):
                raise deferred_error
            yield row
            if size != line_size:
                deferred_error = self._wrong_line_size(row, line_size)
                if since_boundary == block_size and block_size % line_size:
                    cause = f"a {self.noun} ends with this short line, but the next {self.noun} does not end with one"
                    deferred_error = self._alignment_lost(row.line, cause)
                if since_boundary <= block_size:
                    since_boundary = 0


def _paragraph_sizes(rows: Sequence[Row], line_step: int) -> list[int]:
    """The bytes in each run of rows that no blank line, comment or new array interrupts."""
    sizes = [len(rows[0].data)]
    for previous, row in pairwise(rows):
        if row.start_offset is not None or row.line - previous.line > line_step:
            sizes.append(0)
        sizes[-1] += len(row.data)
    return sizes


def choose_method(sample: Sequence[Row], is_whole_file: bool, block_size: int, noun: str) -> Method:
    """Choose how to assemble rows that have no offsets, from the sizes of the first rows."""
    line_step = min((row.line - previous.line for previous, row in pairwise(sample)), default=1) or 1
    assembler = Assembler(block_size, noun, line_step)
    per_line = partial(assembler.per_line, allow_several=True)
    per_paragraph = partial(assembler.per_group, split_at_blank_lines=True)

    sizes = [len(row.data) for row in sample]
    body_sizes = sizes[:-1] or sizes  # the last line has whatever data is left, so it says little about the layout
    if any(size % block_size == 0 for size in body_sizes):
        return per_line
    if sizes[-1] % block_size == 0 and (min(body_sizes) < block_size or len(body_sizes) < 2):
        return per_line

    paragraphs = _paragraph_sizes(sample, line_step)
    complete_paragraphs = paragraphs if is_whole_file else paragraphs[:-1]
    has_paragraphs = len(paragraphs) > 1 and max(paragraphs) < 2 * block_size
    if has_paragraphs and block_size in complete_paragraphs:
        return per_paragraph

    line_size, count = Counter(body_sizes).most_common(1)[0]
    # Where each block is wrapped separately, the short last lines must be checked against the block boundaries.
    wrapped_separately = 2 * line_size < block_size and set(body_sizes) == {line_size, block_size % line_size}
    # Equal lines of nearly a block are likelier to be the blocks of another code than to be wrapped, and lines longer
    # than a block are likelier to include a sync marker or a header.
    looks_wrapped = line_size in _COMMON_LINE_SIZES or (
        line_size < block_size
        and (2 * line_size <= block_size or line_size.bit_count() == 1 or block_size - line_size in sizes)
    )
    nothing_is_missing = is_whole_file and sum(sizes) % block_size == 0 and sizes[-1] <= block_size
    if nothing_is_missing and not wrapped_separately and (looks_wrapped or len(set(sizes)) > 1):
        return assembler.contiguous
    if has_paragraphs and len(complete_paragraphs) > 1 and min(complete_paragraphs) > block_size / 2:
        return per_paragraph
    share = count / len(body_sizes)
    is_regular = share >= 2 / 3 or (share >= 1 / 2 and line_size == body_sizes[0] == max(body_sizes))
    if is_regular and looks_wrapped and (line_size < block_size or len(sizes) > 1 or not is_whole_file):
        return partial(assembler.wrapped, line_size=line_size)
    return per_line


def check_start_offsets(rows: Iterable[Row], is_boundary: Callable[[int], bool], noun: str) -> Iterator[Row]:
    """Pass the rows on, but refuse a dump that begins at an offset that is neither 0 nor a block boundary."""
    for row in rows:
        if row.start_offset and not is_boundary(row.start_offset):
            cause = f"the dump begins at byte {row.start_offset}, so it is not known where a {noun} begins"
            raise LineError(row.line, f"{cause}; dump from offset 0, or with no offsets, as `xxd -p` does")
        yield row
