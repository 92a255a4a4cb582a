"""What the readers of all the hex formats share: decoding text into numbered lines, and parsing hex numbers."""

import codecs
import io
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import chain
from typing import NamedTuple, TypeVar

from rshw.errors import RshwError

_MAX_LINE_LENGTH = 1 << 22
#: The byte-order mark, the zero-width space and the end-of-file character of DOS.
_INVISIBLE = "\ufeff\u200b\x1a"
_ANSI_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_COMMENT = re.compile(r"(?:#|//).*|/\*.*?(?:\*/|(?P<unclosed>$))")
_SEPARATORS = re.compile(rf'[\s,;:"{_INVISIBLE}]+')
_HEX_NUMBER = re.compile("(?:0[xX])?([0-9A-Fa-f]+)")

#: A line's number, counted from 1, and its text.
Line = tuple[int, str]
T = TypeVar("T")


class Row(NamedTuple):
    """The bytes that one line holds."""

    line: int
    data: bytes
    #: If the row is the first of a dump or an array, its byte offset. None if the row continues the previous one.
    start_offset: int | None = None


class LineError(RshwError):
    def __init__(self, number: int, cause: object) -> None:
        super().__init__(f"line {number}: {cause}")
        self.number = number


def _encoding(head: bytes) -> str:
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if 0 in head[:2]:  # only UTF-16 without a byte-order mark puts a NUL in hex text
        return "utf-16-be" if head[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def head_lines(head: bytes) -> list[str]:
    """The lines in an input's first bytes. The last line is unterminated, so it may be truncated or empty."""
    return re.split("\r\n?|\n", _ANSI_COLOUR.sub("", head.decode(_encoding(head), errors="replace")))


def is_text(head: bytes) -> bool:
    return re.sub(rf"[\s{_INVISIBLE}]", "", "".join(head_lines(head))).isprintable()


def read_lines(file: io.RawIOBase | io.BytesIO, head: bytes) -> Iterator[Line]:
    """The file's non-blank lines, in the encoding that its first bytes, `head`, show."""
    # A comment may be in any code page, so undecodable bytes are replaced here. They are an error only in data.
    text = io.TextIOWrapper(io.BufferedReader(file), _encoding(head), errors="replace")
    for number, line in enumerate(iter(partial(text.readline, _MAX_LINE_LENGTH + 1), ""), 1):
        if len(line) > _MAX_LINE_LENGTH:
            raise LineError(number, f"it is longer than {_MAX_LINE_LENGTH} characters; wrap it, as `fold -w 60` does")
        if "\x1b" in line:
            line = _ANSI_COLOUR.sub("", line)
        if line := line.rstrip().strip(_INVISIBLE):
            yield number, line


def strip_comments(lines: Iterable[Line], *, is_sample: bool = False) -> Iterator[Line]:
    """Remove `#`, `//` and `/* */` comments, and drop the lines left empty. Only a sample may end within a comment."""
    comment_start = None  # the line on which a block comment that is still open began
    for number, line in lines:
        if comment_start:
            _, closed, line = line.partition("*/")
            if closed:
                comment_start = None
        if "#" in line or "/" in line:
            if any(comment["unclosed"] is not None for comment in _COMMENT.finditer(line)):
                comment_start = number
            line = _COMMENT.sub(" ", line).rstrip()
        if line:
            yield number, line
    if comment_start and not is_sample:
        raise LineError(comment_start, "the comment that begins here has no end")


def peek(items: Iterator[T], is_enough: Callable[[T], bool]) -> tuple[list[T], Iterator[T]]:
    """Read ahead until an item `is_enough`. Returns the items read, and an iterator over all items from the first.

    A `LineError` met while reading ahead is deferred: the iterator raises it after the items that precede it.
    """

    def replay_then_raise(error: LineError) -> Iterator[T]:
        yield from seen
        raise error

    seen: list[T] = []
    try:
        for item in items:
            seen.append(item)
            if is_enough(item):
                break
    except LineError as error:
        return seen, replay_then_raise(error)
    return seen, chain(seen, items)


def split_words(line: str) -> list[str]:
    return [word for word in _SEPARATORS.split(line) if word]


def hex_numbers(words: Sequence[str]) -> list[str]:
    """The digits of each word, without any 0x. Raises ValueError if a word is not hex."""
    numbers = []
    for word in words:
        if not (match := _HEX_NUMBER.fullmatch(word)):
            raise ValueError(f"{word[:20]!a} is not hex")
        numbers.append(match[1])
    return numbers


def whole_bytes(numbers: Sequence[str]) -> bytes:
    """Concatenate hex numbers. Raises ValueError if a number has an odd count of digits."""
    for digits in numbers:
        if len(digits) % 2:
            raise ValueError(f"a run of {len(digits)} hex digits is odd, so it is not whole bytes")
    return bytes.fromhex("".join(numbers))


class WideSymbolNotation(NamedTuple):
    """How a file writes two-byte symbols. `0x01, 0x02` may be one symbol or two, so a file gets one interpretation."""

    #: The number of the line that shows that each number is a whole symbol. None if the numbers are bytes.
    symbols_shown_at: int | None
    little_endian: bool

    def to_bytes(self, numbers: Sequence[str]) -> bytes:
        if not (line := self.symbols_shown_at):
            if symbol := next((digits for digits in numbers if len(digits) in (1, 3)), None):
                raise ValueError(
                    f"{symbol!a} is a symbol, but the start of the file was read as bytes, since no number there has "
                    "one or three digits; write every symbol with three digits or four"
                )
            return whole_bytes(numbers)
        if too_long := next((digits for digits in numbers if len(digits) > 4), None):
            raise ValueError(f"{too_long[:20]!a} is too long for a symbol, and line {line} has one symbol per number")
        return b"".join(int(digits, 16).to_bytes(2, "little" if self.little_endian else "big") for digits in numbers)


def parse_line(line: str, symbol_bytes: int) -> bytes:
    """The bytes of a single line, such as a command-line argument. Raises ValueError if the line is not hex."""
    numbers = hex_numbers(split_words(line.partition("#")[0]))
    lengths = {len(digits) for digits in numbers}
    if len(numbers) > 1 and max(lengths) <= 2 * symbol_bytes and lengths != {2}:
        # Each number is a symbol, and may lack its leading zeros.
        numbers = [digits.zfill(2 * symbol_bytes) for digits in numbers]
    return whole_bytes(numbers)
