"""Plain hex, with no offset column: a block per line, `xxd -p`, `od -An`, a value per line, or a $readmemh file.

Timestamps, line numbers, decimal numbers and byte-swapped words would also parse as hex, so they are refused.
"""

import re
from collections.abc import Iterable, Iterator, Sequence

from rshw.files.hextext.dumps import MAX_BYTES_PER_LINE, OCTAL_ERROR, SWAPPED_ERROR, UnsupportedDump
from rshw.files.hextext.text import (
    Line,
    LineError,
    Row,
    WideSymbolNotation,
    hex_numbers,
    split_words,
    strip_comments,
    whole_bytes,
)

_OD_TEXT_COLUMN = re.compile(r"(?<=[0-9a-f])  +>.*<$")
_READMEMH_ADDRESS = re.compile(r"\s*@([0-9A-Fa-f]+)\b")
_TIMESTAMP = re.compile(r"\b(\d{4}[-/.]\d\d[-/.]\d\d|\d\d?[-/.]\d\d?[-/.]\d{4}\b|\d\d:\d\d:\d\d\.\d+|\d{10}\.\d+)")
_TIME_OF_DAY = re.compile(r"(?<![\w:])[0-2]?\d:[0-5]\d(:[0-5]\d)?(?![\w:])|^\s*[0-2]?\d:[0-5]\d:[0-5]\d(?=:(\s|\w{3}))")
#: Unix time in seconds to nanoseconds, or a date with no separators.
_DIGITS_ONLY_TIMESTAMP = re.compile(r"1[4-9]\d{8}(\d{3}){0,3}|20[0-4]\d[01]\d[0-3]\d(\d{6})?")
_LABELLED_LINE = re.compile(r"\s*(?:0x)?(?P<label>[0-9A-Fa-f]+):\s(?P<data>[^:]*)")
_DECIMAL = re.compile(r"0|[1-9][0-9]{0,4}")
#: Full lines of `od -An` in octal or in words, by their error. Only the leading space tells them from plain hex.
_UNSUPPORTED_OD_LINES = {
    OCTAL_ERROR: re.compile(r"( [01][0-7]{5}){8}|( [0-3][0-7]{2}){16}"),
    SWAPPED_ERROR: re.compile(r"( [0-9a-f]{4}){8}|( [0-9a-f]{8}){4}|( [0-9a-f]{16}){2}"),
}


def _timestamp_error(text: str) -> str:
    return f"{text.strip()!a} looks like a timestamp, which is not data; remove that column, or put it behind a #"


def _is_colon_separated(sample: Sequence[Line]) -> bool:
    """Whether the file separates bytes with colons, so that 12:30:45 is three bytes and not a time."""
    lines = [line for _, line in sample]
    matching = [line for line in lines if re.fullmatch(r"\s*(\w\w?:)+\w\w?:?", line)]
    return matching == lines or any(line.count(":") > 3 for line in matching)


def _check_only_data(line: str, colon_separated: bool) -> None:
    """Raise ValueError if a line has a `*`, a timestamp, an offset or a line number."""
    if line.strip() == "*":
        raise ValueError("a * stands for repeated rows, but with no offsets their number is lost; give od -v")
    if any(mark in line for mark in "-/.") and (timestamp := _TIMESTAMP.search(line)):
        raise ValueError(_timestamp_error(timestamp[0]))
    if ":" not in line:
        return
    if (time := _TIME_OF_DAY.search(line)) and not (colon_separated and time[0].strip() == line.strip()):
        raise ValueError(_timestamp_error(time[0]))
    if match := _LABELLED_LINE.fullmatch(line):
        label, data = match["label"], "".join(match["data"].split())
        is_sync_marker = len(label) >= 8 and not label.isdigit() and len(data) > 2 * MAX_BYTES_PER_LINE
        if not is_sync_marker:
            raise ValueError(f"{label[:20] + ':'!a} looks like an offset or a line number; remove it, or its colon")


def _looks_decimal(words: Sequence[str], has_commas: bool, symbol_bytes: int) -> bool:
    """Whether the words have no letter and no leading zero, and are likelier to be decimal than hex."""
    if not words or not all(map(_DECIMAL.fullmatch, words)):
        return False
    lengths = {len(word) for word in words}
    # Single digits have the same value in both radixes, and a decimal symbol would fit its width.
    if max(lengths) == 1 or max(map(int, words)) >= 256**symbol_bytes:
        return False
    if lengths in ({2}, {4}):
        return has_commas or len(set(words)) >= 32
    return has_commas or len(words) >= 16 or max(lengths) > 2 * symbol_bytes


def _check_sample(sample: Sequence[Line], symbol_bytes: int) -> None:
    """Refuse a file whose first lines show octal, swapped words, a column of timestamps, or decimal numbers."""
    if not sample:
        return
    number, first = sample[0]
    for cause, pattern in _UNSUPPORTED_OD_LINES.items():
        if pattern.fullmatch(first):
            raise UnsupportedDump(number, cause)
    table = [words for _, line in sample if (words := split_words(line))]
    if table and all(len(set(map(len, words))) > 1 for words in table):
        for column in (0, -1):
            if all(_DIGITS_ONLY_TIMESTAMP.fullmatch(words[column]) for words in table):
                raise LineError(number, _timestamp_error(table[0][column]))
    has_commas = any("," in line or ";" in line for _, line in sample)
    if _looks_decimal([word.strip("[]") for words in table for word in words], has_commas, symbol_bytes):
        cause = "the numbers look decimal, with no letter and no leading zero; convert them, or if they are hex add 0x"
        raise LineError(number, cause)


def _data_lines(lines: Iterable[Line], *, is_sample: bool = False) -> Iterator[Line]:
    # od's text column is removed before the comments, since it may hold a comment's delimiter.
    lines = ((number, _OD_TEXT_COLUMN.sub("", line) if line[-1] == "<" else line) for number, line in lines)
    return strip_comments(lines, is_sample=is_sample)


def _one_byte_symbols(numbers: list[str], allow_lone_digit: bool) -> bytes:
    """A line's bytes. A single digit is a byte if the line has other numbers, or with `allow_lone_digit`."""
    if (allow_lone_digit or len(numbers) > 1) and all(len(digits) <= 2 for digits in numbers):
        return bytes(int(digits, 16) for digits in numbers)
    return whole_bytes(numbers)


def plain_rows(sample: Sequence[Line], lines: Iterable[Line], symbol_bytes: int, little_endian: bool) -> Iterator[Row]:
    first_lines = [(number, _READMEMH_ADDRESS.sub("", line)) for number, line in _data_lines(sample, is_sample=True)]
    _check_sample(first_lines, symbol_bytes)
    colon_separated = _is_colon_separated(first_lines)
    values = [(number, word.lower().removeprefix("0x")) for number, line in first_lines for word in split_words(line)]
    wide = WideSymbolNotation(next((number for number, digits in values if len(digits) in (1, 3)), None), little_endian)
    # In a file that writes leading zeros, a line with a single digit has been truncated.
    omits_leading_zeros = all(len(digits) == 1 or (len(digits) == 2 and digits[0] != "0") for _, digits in values)
    next_address = 0
    for number, line in _data_lines(lines):
        try:
            if "@" in line and (address := _READMEMH_ADDRESS.match(line)):
                if int(address[1], 16) != next_address:
                    raise ValueError(f"the address @{address[1][:20]} is not the next one, which is @{next_address:x}")
                line = line[address.end() :]
            data = None
            if symbol_bytes == 1 or not wide.symbols_shown_at:
                try:  # the fast path, which most files take
                    data, words = bytes.fromhex(line), line.split()
                except ValueError:
                    pass
            if data is None:
                _check_only_data(line, colon_separated)
                numbers = hex_numbers(words := split_words(line))
                if symbol_bytes > 1:
                    data = wide.to_bytes(numbers)
                else:
                    data = _one_byte_symbols(numbers, omits_leading_zeros or "x" in line)
        except ValueError as error:
            raise LineError(number, error) from None
        next_address += len(words)
        if data:
            yield Row(number, data)
