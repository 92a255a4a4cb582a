"""Reading hex text. The format is detected from an input's first lines: an array literal, a dump, or plain hex."""

import io
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from itertools import islice
from typing import Literal, NamedTuple

from rshw.errors import RshwError
from rshw.files.hextext.arrays import array_rows, is_array
from rshw.files.hextext.blocks import Assembler, Block, Method, check_start_offsets, choose_method
from rshw.files.hextext.dumps import (
    MAX_BYTES_PER_LINE,
    UnsupportedDump,
    dump_rows,
    is_annotation,
    is_dump,
    parse_dump_line,
)
from rshw.files.hextext.plain import plain_rows
from rshw.files.hextext.text import (
    Line,
    LineError,
    Row,
    head_lines,
    is_text,
    parse_line,
    peek,
    read_lines,
    split_words,
    strip_comments,
)
from rshw.files.streams import HEAD_BYTES, Source

__all__ = ["hex_blocks", "hex_stream", "looks_like_hex", "parse_line"]

#: The most lines past the input's head that are awaited before the format is chosen.
_MAX_LOOKAHEAD_LINES = 1000


class _HexFile(NamedTuple):
    format: Literal["array", "dump", "plain"]
    rows: Iterator[Row]
    #: A second iterator over the first rows. Their lines have been read already, so it never blocks on a pipe.
    buffered_rows: Iterator[Row]


def _shows_format(lines: Sequence[Line]) -> bool:
    """Whether these first lines are enough to detect the format."""
    texts = (text for _, text in strip_comments(lines, is_sample=True) if not is_annotation(text))
    content = [text for text in islice(texts, 3) if text[-1] not in "={["]
    if len(content) == 1 and (line := parse_dump_line(content[0])) and line.words and not is_dump(lines):
        # If the first word may be an offset, only the next line can confirm that.
        return line.byte_count > MAX_BYTES_PER_LINE or len(line.offset) <= len(line.words[0])
    return bool(content)


def _detect_format(lines: Iterator[Line], buffered_lines: int, symbol_bytes: int, little_endian: bool) -> _HexFile:
    """Choose a reader from the first `buffered_lines` lines, and from as few more as it takes."""
    seen: list[Line] = []

    def is_enough(line: Line) -> bool:
        seen.append(line)
        lookahead = line[0] - buffered_lines
        return lookahead >= _MAX_LOOKAHEAD_LINES or (lookahead >= 0 and _shows_format(seen))

    sample, lines = peek(lines, is_enough)
    if is_array(sample):
        read = partial(array_rows, sample, symbol_bytes=symbol_bytes, little_endian=little_endian)
        return _HexFile("array", read(lines), read(sample))
    if is_dump(sample):
        return _HexFile("dump", dump_rows(sample, lines), dump_rows(sample, sample))
    read = partial(plain_rows, sample, symbol_bytes=symbol_bytes, little_endian=little_endian)
    return _HexFile("plain", read(lines), read(sample))


def _check_not_empty(rows: Iterator[Row], name: str) -> Iterator[Row]:
    if not (first := next((row for row in rows if row.data), None)):
        raise RshwError(f"{name} is empty: it has only blank lines and comments")
    yield first
    yield from rows


def _fits_in_head(source: Source) -> bool:
    return source.size == len(source.head)


@contextmanager
def _open_hex(source: Source, symbol_bytes: int, little_endian: bool) -> Iterator[_HexFile]:
    """Read `source` as hex text. A `LineError` inside the context becomes an error that names the input."""
    complete_lines = head_lines(source.head)[: None if _fits_in_head(source) else -1]
    buffered_lines = max((number for number, line in enumerate(complete_lines, 1) if line.strip()), default=0)
    try:
        file = _detect_format(read_lines(source, source.head), buffered_lines, symbol_bytes, little_endian)
        yield file._replace(rows=_check_not_empty(file.rows, source.name))
    except LineError as error:
        hint = "" if is_text(source.head) else "; for a binary file leave out --format hex"
        raise RshwError(f"{source.name}, {error}{hint}") from None


def _sample_rows(file: _HexFile, block_size: int) -> tuple[list[Row], Iterator[Row]]:
    """`peek` at the rows that are buffered, and at least at the first block, which must be awaited anyway."""
    buffered_size = sample_size = 0
    with suppress(LineError):  # `file.rows` raises the same error when it reaches that line
        for row in file.buffered_rows:
            if (buffered_size := buffered_size + len(row.data)) >= HEAD_BYTES:
                break

    def is_enough(row: Row) -> bool:
        nonlocal sample_size
        sample_size += len(row.data)
        return sample_size >= max(block_size, buffered_size)

    return peek(file.rows, is_enough)


def _blocks(file: _HexFile, is_whole_file: bool, block_size: int, by_line: bool, noun: str) -> Iterator[Block]:
    assembler = Assembler(block_size, noun)
    if by_line and file.format == "dump":
        return assembler.per_group(check_start_offsets(file.rows, lambda _: False, noun), split_at_blank_lines=False)
    if by_line:
        return assembler.per_line(file.rows, allow_several=False)
    sample, rows = _sample_rows(file, block_size)
    assemble: Method = assembler.contiguous
    if file.format == "dump":
        # A dump may begin at any offset if it is all whole blocks, as when `xxd -s` has skipped a header.
        size = sum(len(row.data) for row in sample)
        is_whole_blocks = is_whole_file and size < HEAD_BYTES and size % block_size == 0
        rows = check_start_offsets(rows, lambda offset: is_whole_blocks or offset % block_size == 0, noun)
    elif sample:  # with no sample, `rows` has only an error to raise
        assemble = choose_method(sample, is_whole_file, block_size, noun)
    for _ in assemble(sample):  # a dry run, so that an error later in the sample also withholds the blocks before it
        pass
    return assemble(rows)


def hex_blocks(
    source: Source, symbol_bytes: int, block_size: int, *, by_line: bool, little: bool = False, kind: str = "block"
) -> Iterator[tuple[str, bytes]]:
    """Each block or runt of an input: where it begins, for use in messages, and at most `block_size` bytes.

    With `by_line`, each line or dump is one block, whatever its length. `little` is as for `hex_stream`. `kind` is
    what error messages call a block.
    """
    with _open_hex(source, symbol_bytes, little) as file:
        for line, data in _blocks(file, _fits_in_head(source), block_size, by_line, kind):
            yield f"line {line}", data


def hex_stream(source: Source, symbol_bytes: int = 1, *, little: bool = False) -> Iterator[bytes]:
    """All the bytes of an input, in order. A number that is a two-byte symbol comes out little-endian if `little`."""
    with _open_hex(source, symbol_bytes, little) as file:
        yield from (row.data for row in file.rows if row.data)


def looks_like_hex(head: bytes) -> bool:
    """Whether an input's first bytes are hex text in any format, even an unsupported one."""
    if not is_text(head):
        return False
    lines = head_lines(head)
    digits = "".join(split_words(" ".join(line.partition("#")[0] for line in lines))).removesuffix("\ufffd")
    if re.fullmatch("(0[xX]|[0-9A-Fa-f])+", digits):
        return len(digits) >= 6
    file = _detect_format(read_lines(io.BytesIO(head), head), len(lines) - 1, symbol_bytes=2, little_endian=False)
    size = 0
    try:
        for row in file.rows:
            size += len(row.data)
            if file.format != "plain" and size >= 3:
                break
    except UnsupportedDump:
        return True
    except LineError as error:
        # Hex text too gives an error on a last line that the head truncates, and on the `*` of `od -An`.
        return size >= 3 and (error.number == len(lines) > 2 or lines[error.number - 1] == "*")
    return size >= 3
