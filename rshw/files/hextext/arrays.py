"""Array literals in C, as `xxd -i` and Wireshark write them, and similar literals in other languages."""

import re
from collections.abc import Iterable, Iterator, Sequence

from rshw.files.hextext.text import Line, LineError, Row, WideSymbolNotation, strip_comments

_ARRAY_START = re.compile(r"\s*(\{|\[\s*(\[|0[xX]|$)|[A-Za-z_][^=]*(\]\s*\w*\s*=|=\s*[{\[]|_(len|LEN)\s*=))")
_TOKEN = re.compile(r"(?P<declaration>[A-Za-z_][^={},]*=)\s*(?P<value>\d+)?|[{}\[\]]|[^\s,;{}\[\]]+")
_LITERAL = re.compile(r"(?:0[xX]([0-9A-Fa-f]+)|([0-9]))[uU]?")


def is_array(sample: Sequence[Line]) -> bool:
    """Whether the first line that is not a comment begins an array."""
    for _, line in strip_comments(sample, is_sample=True):
        return _ARRAY_START.match(line) is not None
    return False


def _first_line_with_wide_elements(sample: Sequence[Line]) -> int | None:
    """The line that shows, by a 16-bit type or by a number of one or three digits, that each element is a symbol."""
    for number, line in strip_comments(sample, is_sample=True):
        if re.search(r"\b(char|byte|u?int8(_t)?|u8)\b", line):
            break
        if re.search(r"\b(short|u?int16(_t)?|u16|0[xX](\w|\w{3}))\b", line):
            return number
    return None


def _element_bytes(word: str, wide: WideSymbolNotation | None) -> bytes:
    if not (literal := _LITERAL.fullmatch(word)):
        hint = ": in an array, a number with no 0x is decimal" if word.isdigit() else ""
        raise ValueError(f"{word[:20]!a} is not hex{hint}")
    digits = literal[1] or literal[2].zfill(2)
    if wide and (wide.symbols_shown_at or len(digits) > 2):
        return wide.to_bytes([digits])
    if int(digits, 16) > 0xFF:
        raise ValueError(f"{word[:20]!a} is more than a byte, and its byte order is not known")
    return bytes([int(digits, 16)])


def array_rows(sample: Sequence[Line], lines: Iterable[Line], symbol_bytes: int, little_endian: bool) -> Iterator[Row]:
    """The elements on each line. Every bracket starts a new row at offset 0, so an inner array may be a block."""
    wide = WideSymbolNotation(_first_line_with_wide_elements(sample), little_endian) if symbol_bytes > 1 else None
    nesting = elements = number = 0
    declared_length: int | None = None
    start_offset: int | None = 0
    line_without_comma: int | None = None

    def check_length(declared: int | None) -> None:
        if declared not in (None, elements):
            raise ValueError(f"the array has {elements} values, but is declared with {declared}")

    for number, line in strip_comments(lines):
        if line_without_comma and line.lstrip()[:1].isdigit():
            raise LineError(line_without_comma, "it has no comma at its end, so it may be truncated")
        data = bytearray()
        try:
            for token in _TOKEN.finditer(line):
                if token["declaration"] and not nesting:
                    if elements and token["value"] and re.search(r"_(len|LEN)\s*=", token["declaration"]):
                        check_length(int(token["value"]))
                    dimension = re.fullmatch(r"[^\[]*\[(\d+)\][^\[]*", token["declaration"])
                    declared_length = int(dimension[1]) if dimension else None
                elif token[0] in "{[":
                    if not nesting:
                        elements = 0
                    nesting, start_offset = nesting + 1, 0
                elif not nesting:
                    raise ValueError(f"{token[0][:20]!a} is outside the array")
                elif token[0] in "}]":
                    if not (nesting := nesting - 1):
                        check_length(declared_length)
                    if data:
                        yield Row(number, bytes(data), start_offset)
                    data, start_offset = bytearray(), 0
                else:
                    data += _element_bytes(token[0], wide)
                    elements += 1
        except ValueError as error:
            raise LineError(number, error) from None
        if data:
            yield Row(number, bytes(data), start_offset)
            start_offset = None
        line_without_comma = number if data and line[-1] != "," else None
    if nesting:
        raise LineError(number, "the file ends within an array")
