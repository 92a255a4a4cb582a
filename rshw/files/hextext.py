"""Hex text as people save it: a block a line."""

import codecs
import io
import re
from collections.abc import Iterator
from functools import partial

from rshw.errors import RshwError
from rshw.files.streams import Source

MAX_LINE = 1 << 22
_SEPARATORS = re.compile(r"""[\s,;:"\ufeff\u200b\x1a]+""")


def _encoding(head: bytes) -> str:
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if 0 in head[:2]:  # UTF-16 with no mark: hex text has no NUL otherwise
        return "utf-16-be" if head[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def parse_line(line: str, symbol_bytes: int) -> bytes:
    """The bytes of a line. Raises ValueError, with the cause, if it is not hex."""
    words = [word for word in _SEPARATORS.split(line.partition("#")[0]) if word]
    for word in words:
        if not re.fullmatch("(0[xX])?[0-9A-Fa-f]+", word):
            raise ValueError(f"{word[:20]!a} is not hex")
    digits = [word.lower().removeprefix("0x") for word in words]
    sizes = {len(word) for word in digits}
    if len(digits) > 1 and max(sizes) <= 2 * symbol_bytes and sizes != {2}:
        digits = [word.zfill(2 * symbol_bytes) for word in digits]  # a number a symbol, with no leading zeros
    for word in digits:
        if len(word) % 2:
            raise ValueError(f"a run of {len(word)} hex digits is odd, so it is not whole bytes")
    return bytes.fromhex("".join(digits))


def read_lines(source: Source, symbol_bytes: int) -> Iterator[tuple[int, bytes]]:
    """The number and bytes of each line that has any."""
    # A comment may be in any code page, so what does not decode is only an error outside one.
    text = io.TextIOWrapper(io.BufferedReader(source), _encoding(source.head), errors="replace")
    empty = True
    for number, line in enumerate(iter(partial(text.readline, MAX_LINE + 1), ""), 1):
        if len(line) > MAX_LINE:
            raise RshwError(f"{source.name}, line {number}: it is longer than {MAX_LINE} characters")
        try:
            data = parse_line(line, symbol_bytes)
        except ValueError as error:
            hint = "" if "".join(line.split()).isprintable() else "; for a binary file leave out --format hex"
            raise RshwError(f"{source.name}, line {number}: {error}{hint}") from None
        if data:
            empty = False
            yield number, data
    if empty:
        raise RshwError(f"{source.name} is empty: it has only blank lines and comments")


def looks_like_hex(head: bytes) -> bool:
    text = head.decode(_encoding(head), errors="replace")
    lines = [line.partition("#")[0] for line in re.split("[\r\n]", text)]
    body = _SEPARATORS.sub("", "".join(lines)).removesuffix("\ufffd")
    printable = "".join(text.split()).replace("\ufeff", "").isprintable()
    return printable and len(body) >= 6 and re.fullmatch("(0[xX]|[0-9A-Fa-f])+", body) is not None
