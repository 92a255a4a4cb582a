"""Hex dumps with an offset column, from `xxd`, `hexdump -C`, `od -t x1`, Wireshark and tcpdump."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

from rshw.files.hextext.text import Line, LineError, Row, hex_numbers, whole_bytes

#: A line of more bytes than this is not taken for a dump's on its layout alone.
MAX_BYTES_PER_LINE = 32
_ADVICE = "dump single bytes, with `xxd`, `hexdump -C` or `od -t x1`"
SWAPPED_ERROR = f"this is a dump of words, whose bytes are swapped by `hexdump`, `od -x` and `xxd -e`; {_ADVICE}"
OCTAL_ERROR = f"this is a dump of octal numbers, as plain `od` and `od -b` print; {_ADVICE}"

#: The radixes that offsets may have, each with its format specifier.
_RADIXES = {16: "x", 8: "o", 10: "d"}
#: The most bytes that a `*` line may stand for. A longer repeat is far likelier to come from a damaged offset.
_MAX_REPEAT_BYTES = 1 << 34
_DUMP_LINE = re.compile(r"\s*(?:0x)?(?P<offset>[0-9A-Fa-f]{1,16})(?P<colon>:)?(?P<gap>\s+|$)(?P<rest>.*)")
_SPACED_BYTES = re.compile(r"[0-9A-Fa-f]{2}( [0-9A-Fa-f]{2})*")
_COLUMN_GAP = re.compile("(  +)")
#: The summary line that tcpdump or Wireshark prints above a packet.
_PACKET_SUMMARY = re.compile(r"(\d\d:\d\d:\d\d\.\d+ .*( > |length \d)|Frame (\d+: |\(\d+ bytes)).*")
_PRINTABLE = bytes(byte if 32 <= byte < 127 else ord(".") for byte in range(256))


class UnsupportedDump(LineError):
    """The file is a dump, but its numbers are not the data's bytes in order."""


class DumpLine(NamedTuple):
    """A line split into a dump's three columns: the offset, the data words and the ASCII text."""

    offset: str
    has_colon: bool
    #: Whether the gap after the offset differs from the gaps between the data words.
    has_distinct_gap: bool
    words: list[str]
    text: str

    def offset_in(self, radix: int) -> int | None:
        try:
            return int(self.offset, radix)
        except ValueError:
            return None

    @property
    def is_octal(self) -> bool:
        return not self.has_colon and bool(re.fullmatch(r"([0-7]{3} )+|([0-7]{6} )+", " ".join([*self.words, ""])))

    @property
    def byte_count(self) -> int:
        return len("".join(self.words).replace("0x", "")) // (3 if self.is_octal else 2)

    def is_byte_swapped(self) -> bool | None:
        """Whether the text column shows the bytes of each word in reverse. None if the text fits both or neither."""
        with suppress(ValueError):
            words = [bytes.fromhex(word) for word in self.words]
            in_order = _is_text_of(self.text, b"".join(words))
            swapped = _is_text_of(self.text, b"".join(word[::-1] for word in words))
            if in_order != swapped:
                return swapped
        return None


def _is_text_of(text: str, data: bytes) -> bool:
    """Whether `text` is the text column that a dump would print for `data`."""
    expected = data.translate(_PRINTABLE).decode()
    return text in (expected.strip(), f"|{expected}|", f">{expected}<")


def is_annotation(line: str) -> bool:
    """Whether the line is a comment or a packet's summary."""
    return line.lstrip().startswith(("#", "//")) or _PACKET_SUMMARY.fullmatch(line) is not None


def parse_dump_line(line: str) -> DumpLine | None:
    """Split a line into columns, or return None if the line does not begin with a possible offset."""
    if not (match := _DUMP_LINE.fullmatch(line)) or not (match["colon"] or len(match["offset"]) >= 4):
        return None
    data, *rest = _COLUMN_GAP.split(match["rest"].replace("\t", " ").replace("\xa0", " "))
    # Two spaces end the data column, unless they follow a multiple of four bytes and more bytes come after them.
    while rest and rest[0] == "  " and len(data) % 12 == 11 and _SPACED_BYTES.fullmatch(f"{data} {rest[1]}"):
        if _is_text_of("".join(rest[1:]), bytes.fromhex(data)):
            break
        data, rest = f"{data} {rest[1]}", rest[2:]
    offset_gap, word_gap = match["gap"] or " ", re.search(r"\s+", match["rest"])
    has_distinct_gap = offset_gap not in (" ", word_gap[0]) if word_gap else offset_gap == "   "
    return DumpLine(match["offset"], bool(match["colon"]), has_distinct_gap, data.split(), "".join(rest[1:]))


def _are_contiguous(line: DumpLine, following: DumpLine, radix: int) -> bool:
    start, end = line.offset_in(radix), following.offset_in(radix)
    if start is None or end is None or not line.words:
        return False
    may_be_padded = not following.words and len(line.words[0]) > 2  # a dump of words pads an odd last byte
    return end - start == line.byte_count or (may_be_padded and end - start == line.byte_count - 1)


def _count_contiguous(lines: Sequence[DumpLine], radix: int) -> int:
    """How many lines begin at the offset where the previous line ends."""
    return sum(_are_contiguous(line, following, radix) for line, following in pairwise(lines))


def _has_plausible_offset(line: DumpLine) -> bool:
    """Whether the offset looks unlike the data, or the line is too long for a counter in the data to mimic offsets."""
    is_wider = len(line.offset) > len("".join(line.words[:1]))
    return line.has_colon or line.has_distinct_gap or is_wider or len(line.offset) == 6 or line.byte_count >= 8


def is_dump(sample: Sequence[Line]) -> bool:
    """Whether the first column counts the bytes or, with too few lines to tell, is laid out as only an offset is.

    `od` prints offsets of seven digits, or of six with `-Ax`.
    """
    lines = [line for _, text in sample if (line := parse_dump_line(text)) and _has_plausible_offset(line)]
    if not (first := next((line for line in lines if line.words), None)):
        return False
    if not re.fullmatch(r"(0x)?[0-9A-Fa-f]+", first.words[0]) and len(first.offset) != 7:
        return False
    pairs = sum(bool(line.words and following.offset_in(16)) for line, following in pairwise(lines))
    if 2 * max(_count_contiguous(lines, radix) for radix in _RADIXES) >= max(pairs, 1):
        return True
    is_wider = len(first.offset) > len(first.words[0])
    if (is_wider or len(first.offset) in (6, 7)) and any(text.strip() == "*" for _, text in sample):
        return True
    if first.text.startswith("|") and first.text.endswith("|"):
        return True
    if first.offset_in(16):
        return first.has_colon and bool(first.text) and not is_annotation(first.text)
    if first.has_colon:
        return len(first.offset) >= 4 or len(lines) > 1
    has_end_offset = not lines[-1].words and len(lines[-1].offset) == len(first.offset)
    is_set_apart = is_wider and (first.has_distinct_gap or has_end_offset)
    return len(first.offset) == 7 or (is_set_apart and first.byte_count <= MAX_BYTES_PER_LINE)


def _check_supported(number: int, lines: Sequence[DumpLine]) -> None:
    """Refuse a dump whose numbers are not the data's bytes in order. The dump begins on line `number`."""
    first = next(line for line in lines if line.words)
    digits = len(first.words[0].removeprefix("0x"))
    if first.is_octal:
        raise UnsupportedDump(number, OCTAL_ERROR)
    is_binary = digits == 8 and re.fullmatch("[01]+", "".join(first.words))
    if first.has_colon and is_binary and 0 < len(first.text) <= len(first.words):
        raise UnsupportedDump(number, f"this is a dump of bits, as `xxd -b` prints; {_ADVICE}")
    if digits % 2 or (digits == 2 and len(first.words) == 1 and len(first.text) > 3):
        cause = "this dump's numbers are not hex bytes, but may be decimal or characters"
        raise UnsupportedDump(number, f"{cause}; {_ADVICE}")
    # Single bytes and xxd's default groups are in order. `xxd -g4` and `xxd -e` differ only in their text column.
    swapped = {line.is_byte_swapped() for line in lines} if digits > 2 else set()
    is_xxd_default = first.has_colon and "x" not in first.words[0] and (digits == 4 or digits > 16)
    in_order = digits == 2 or is_xxd_default or False in swapped
    if True in swapped or not (in_order or first.has_colon):
        raise UnsupportedDump(number, SWAPPED_ERROR)
    if not in_order:
        cause = "no text column shows whether these words are swapped, as by `xxd -e`"
        raise UnsupportedDump(number, f"{cause}; {_ADVICE}")


def _data_of(line: DumpLine) -> bytes:
    try:
        data = bytes.fromhex(" ".join(line.words))
    except ValueError:
        data = whole_bytes(hex_numbers(line.words))
    if len(line.text.strip("| ")) > len(data) + 2 and not line.text.startswith(("#", "//")):
        raise ValueError(f"{line.text[:20]!a} is too long for the text column of {len(data)} bytes")
    if line.text and len(data) > len(line.words) and line.is_byte_swapped():
        raise ValueError(SWAPPED_ERROR)
    return data


class _OffsetChecker:
    """Checks that offsets are contiguous. A dump does not state their radix, so every radix that fits is tracked."""

    def __init__(self, sample: Sequence[DumpLine]) -> None:
        scores = {radix: _count_contiguous(sample, radix) for radix in _RADIXES}
        #: The offset expected next, for each radix that is still possible.
        self._expected = {radix: 0 for radix in _RADIXES if scores[radix] == max(scores.values())}
        self._is_od = len(sample[0].offset) == 7 and not sample[0].has_colon

    def _offsets_of(self, line: DumpLine) -> dict[int, int]:
        return {radix: offset for radix in self._expected if (offset := line.offset_in(radix)) is not None}

    def restart(self, line: DumpLine) -> int:
        """Begin a new dump at `line`, and return its offset."""
        self._expected = self._offsets_of(line)
        if not self._expected:
            raise ValueError(f"{line.offset!a} is not an offset like the others")
        return next(iter(self._expected.values()))

    def advance(self, byte_count: int) -> None:
        self._expected = {radix: offset + byte_count for radix, offset in self._expected.items()}

    def skip_to(self, line: DumpLine, repeat_size: int) -> int:
        """Check a line's offset, and return how many bytes were omitted before the line.

        After a `*`, `repeat_size` is the size of the repeated line. Otherwise it is 0, and nothing may be omitted.
        """
        gaps = {radix: offset - self._expected[radix] for radix, offset in self._offsets_of(line).items()}
        gaps = {r: gap for r, gap in gaps.items() if (gap > 0 and gap % repeat_size == 0 if repeat_size else gap == 0)}
        if not gaps:
            radix, offset = next(iter(self._expected.items()))
            end = format(offset, f"0{len(line.offset)}{_RADIXES[radix]}")
            raise ValueError(
                f"the offset is {line.offset}, but the rows before end at {end}: one is lost, truncated or duplicated"
            )
        if len(set(gaps.values())) > 1:  # od's seven-digit offsets are octal or decimal, and all others are hex
            gaps = {radix: gap for radix, gap in gaps.items() if (radix == 16) != self._is_od} or gaps
        if len(set(gaps.values())) > 1:
            raise ValueError(
                f"the offset {line.offset} may be octal or decimal, so the length of the * is ambiguous; give od -v"
            )
        self._expected = {radix: self._expected[radix] + gap for radix, gap in gaps.items()}
        if (gap := gaps.popitem()[1]) > _MAX_REPEAT_BYTES:
            raise ValueError(f"the * before it stands for {gap} bytes, and the limit is {_MAX_REPEAT_BYTES >> 30} GiB")
        return gap


def _repeated_rows(number: int, data: bytes, byte_count: int) -> Iterator[Row]:
    """Expand the `*` on line `number` into `byte_count` bytes, 1,024 copies of `data` at a time."""
    chunk_size = len(data) << 10
    for done in range(0, byte_count, chunk_size):
        yield Row(number, data * (min(chunk_size, byte_count - done) // len(data)))


def dump_rows(sample: Sequence[Line], lines: Iterable[Line]) -> Iterator[Row]:
    """The dump's rows, with each `*` expanded. A line with only the end offset gives an empty row at offset 0."""
    first_lines = {number: line for number, text in sample if (line := parse_dump_line(text))}
    _check_supported(next(iter(first_lines)), list(first_lines.values()))
    offsets, data = _OffsetChecker(list(first_lines.values())), b""
    star_line = 0  # the number of a `*` line that is not yet expanded
    for number, text in lines:
        if is_annotation(text):
            continue
        if text.strip() == "*" and data:
            star_line = number
            continue
        try:
            if not (line := parse_dump_line(text)):
                raise ValueError(f"{text.strip()[:20]!a} has no offset, but the file is a dump with offsets")
            start_offset = None
            if not data or not (star_line or line.offset_in(16)):
                start_offset = offsets.restart(line)
            elif omitted := offsets.skip_to(line, len(data) if star_line else 0):
                yield from _repeated_rows(star_line, data, omitted)
            data, star_line = _data_of(line), 0
        except ValueError as error:
            raise LineError(number, error) from None
        offsets.advance(len(data))
        yield Row(number, data, start_offset if data else 0)
    if star_line:
        raise LineError(star_line, "the dump ends at a *, so the number of repeats is lost")
