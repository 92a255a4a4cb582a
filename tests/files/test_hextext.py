"""Hex text in each format gives its bytes, or an error that names the cause: never other bytes."""

import io
import random
from contextlib import suppress
from itertools import islice

import pytest

from rshw.errors import RshwError
from rshw.files.hextext import hex_blocks, hex_stream, looks_like_hex, parse_line
from rshw.files.streams import Source

DATA = random.Random(1).randbytes(4 * 255)


def split_every(data, size):
    return [data[at : at + size] for at in range(0, len(data), size)]


BLOCKS = split_every(DATA, 255)


def source(text):
    raw = text.encode() if isinstance(text, str) else text
    return Source(io.BytesIO(raw), "f", len(raw))


def read(text, block_size=255, symbol_bytes=1, by_line=False, **options):
    return [data for _, data in hex_blocks(source(text), symbol_bytes, block_size, by_line=by_line, **options)]


class Pipe(io.RawIOBase):
    """A live source: only its first line is in the head, and each read gives one more."""

    name, size = "pipe", None

    def __init__(self, text):
        self.lines, self.lines_read = text.encode().splitlines(keepends=True), 0
        self.head = self.lines[0]

    def readable(self):
        return True

    def readinto(self, buffer):
        line = b"".join(self.lines[self.lines_read : self.lines_read + 1])
        buffer[: len(line)] = line
        self.lines_read += 1
        return len(line)


def text_column(row):
    return "".join(chr(byte) if 32 <= byte < 127 else "." for byte in row)


def dump(line, closing="", star=False, size=16):
    def write(data, start=0):
        lines, rows = [], split_every(data, size)
        for index, row in enumerate(rows):
            if not (star and index and row == rows[index - 1] and (closing or index + 1 < len(rows))):
                lines.append(line(start + size * index, row))
            elif lines[-1] != "*":
                lines.append("*")
        return "".join(f"{line}\n" for line in [*lines, closing.format(start + len(data))] if line)

    return write


def halves(row):
    return f"{row[:8].hex(' ')}  {row[8:].hex(' ')}"


def wrapped(size, separator=""):
    return dump(lambda _, row: separator.join(f"{byte:02x}" for byte in row), size=size)


def c_array(data, name="frame"):
    body = ",\n".join("  " + ", ".join(f"0x{byte:02x}" for byte in row) for row in split_every(data, 12))
    return f"unsigned char {name}[] = {{\n{body}\n}};\nunsigned int {name}_len = {len(data)};\n"


DUMPS = {
    "xxd": dump(lambda at, row: f"{at:08x}: {row.hex(' ', -2):39}  {text_column(row)}"),
    "xxd -a -u": dump(lambda at, row: f"{at:08x}: {row.hex(' ', -2).upper():39}  {text_column(row)}", star=True),
    "xxd -g1 -c8": dump(lambda at, row: f"{at:08x}: {row.hex(' '):23}  {text_column(row)}", size=8),
    "xxd -c5": dump(lambda at, row: f"{at:08x}: {row.hex(' ', -2):12}  {text_column(row)}", size=5),
    "hexdump -C": dump(lambda at, row: f"{at:08x}  {halves(row):48}  |{text_column(row)}|", "{:08x}", star=True),
    "od -tx1": dump(lambda at, row: f"{at:07o} {row.hex(' ')}", "{:07o}", star=True),
    "od -tx1 -Ad": dump(lambda at, row: f"{at:07d} {row.hex(' ')}", "{:07d}", star=True),
    "od -tx1z -Ax": dump(lambda at, row: f"{at:06x} {row.hex(' '):47}  >{text_column(row)}<", "{:06x}", star=True),
    "wireshark": dump(lambda at, row: f"{at:04x}   {row.hex(' ')}"),
    "wireshark text": dump(
        lambda at, row: f"{at:04x}  {halves(row):48}   {text_column(row[:8])} {text_column(row[8:])}"
    ),
    "tcpdump": dump(lambda at, row: f"\t0x{at:04x}:  {row.hex(' ', -2)}"),
}
FORMATS = {
    **DUMPS,
    "xxd -p": wrapped(30),
    "16 a line": wrapped(16, " "),
    "colons": wrapped(18, ":"),
    "a value a line": wrapped(1),
    "no leading zeros": lambda data: "".join(f"{byte:X}\n" for byte in data),
    "one line": bytes.hex,
    "double spaced": lambda data: wrapped(30)(data).replace("\n", "\r\r\n"),
    "od -An -v -tx1z": dump(lambda _, row: f" {row.hex(' '):47}  >{text_column(row)}<"),
    "xxd -i": c_array,
    "readmemh": dump(lambda at, row: f"@{at:04x} {row.hex(' ')} // {at}"),
}
CONTENTS = {
    "random": DATA,
    "zeros": bytes(1020),
    "repeats": DATA[:40] + b"0123" * 200 + DATA[:180],
    "hex in the text column": DATA.hex(" ").encode()[:1020],
    "comments in the text column": (b"/* #a |<> {//*/" * 68),
}


@pytest.mark.parametrize("form", FORMATS)
def test_each_format_gives_its_bytes(form):
    for data in CONTENTS.values():
        text = FORMATS[form](data)
        for saved in (text.encode(), text.replace("\n", " \r\n").encode("utf-16")):
            assert read(saved) == split_every(data, 255)
            assert b"".join(hex_stream(source(saved))) == data
            assert looks_like_hex(saved) and looks_like_hex(saved[:500])
    assert read(FORMATS[form](DATA[:120]), 20) == split_every(DATA[:120], 20)


@pytest.mark.parametrize("form", [form for form in FORMATS if form != "one line"])
def test_a_capture_that_is_cut_off_ends_in_a_runt(form):
    assert read(FORMATS[form](DATA[:-9])) == [*BLOCKS[:3], BLOCKS[3][:-9]]


@pytest.mark.parametrize("between", ["", "\n", "# next\n"])
@pytest.mark.parametrize("form", [*DUMPS, "xxd -p", "16 a line", "a value a line", "xxd -i"])
def test_each_block_may_be_printed_on_its_own(form, between):
    assert read(between.join(map(FORMATS[form], BLOCKS))) == BLOCKS


@pytest.mark.parametrize("form", DUMPS)
def test_offset_0_starts_a_block_of_any_length(form):
    packets = [DATA[:18], b"12", DATA[:255], DATA[:32], b"ab cd ef"]
    assert read("".join(map(DUMPS[form], packets)), by_line=True) == packets
    with pytest.raises(RshwError, match=r"line 1: it has .* bytes, but a message has at most 223"):
        read(DUMPS[form](DATA), 223, by_line=True, kind="message")


@pytest.mark.parametrize("form", [form for form in FORMATS if form not in ("one line", "double spaced")])
def test_a_pipe_gives_each_block_with_its_last_line(form):
    text = FORMATS[form](DATA)
    pipe = Pipe(text)
    for count, (_, block) in enumerate(hex_blocks(pipe, 1, 255, by_line=False), 1):
        assert block == BLOCKS[count - 1]
        before = source(b"".join(pipe.lines[: pipe.lines_read - 1]) + (b"}" if form == "xxd -i" else b""))
        assert len(b"".join(hex_stream(before))) < 255 * count
    assert count == 4


def test_a_pipe_is_not_read_past_its_head_for_the_blocks_in_it():
    pipe = Pipe(f"{BLOCKS[0].hex()}\n# waiting\n{BLOCKS[1].hex()}\n")
    pipe.head = b"".join(pipe.lines[:2]) + pipe.lines[2][:9]
    assert next(hex_blocks(pipe, 1, 255, by_line=False)) == ("line 1", BLOCKS[0])
    assert pipe.lines_read <= 2


def test_runts_among_whole_lines_are_never_joined():
    lines = [DATA[:100], DATA[100:255], BLOCKS[1], DATA[:30], BLOCKS[2] + BLOCKS[3], DATA[:225]]
    pieces = hex_blocks(source("\n".join(map(bytes.hex, lines))), 1, 255, by_line=False)
    expected = [*lines[:4], *BLOCKS[2:], lines[5]]
    assert list(pieces) == [(f"line {at}", data) for at, data in zip((1, 2, 3, 4, 5, 5, 6), expected, strict=True)]


@pytest.mark.parametrize("sizes", [(100, 155), (4, 200, 51), (7, 90, 33, 125)])
def test_ragged_lines_are_joined_if_nothing_is_missing(sizes):
    stream = io.BytesIO(DATA)
    lines = [stream.read(size) for size in sizes * 4]
    assert read("\n".join(map(bytes.hex, lines))) == BLOCKS
    assert read("\n".join(map(bytes.hex, lines[:-1]))) == lines[:-1]
    assert read("\n".join(map(bytes.hex, lines)), by_line=True) == lines


def test_lines_of_another_code_are_not_joined():
    lines = split_every(DATA, 204)
    assert read("\n".join(map(bytes.hex, lines))) == lines


def damaged(text, whole_lines):
    """Variants of the text in which one line is truncated or, with `whole_lines`, also lost or duplicated."""
    lines = text.splitlines(keepends=True)
    for at, line in list(enumerate(lines))[::3]:
        replacements = [line[:-3] + "\n", line[: len(line) // 4 * 2] + "\n"]
        if whole_lines:
            replacements += ["", line + line]
        for replacement in replacements:
            yield "".join([*lines[:at], replacement, *lines[at + 1 :]])


@pytest.mark.parametrize(
    ("text", "whole_lines"),
    [
        (DUMPS["xxd"](DATA), True),
        (DUMPS["od -tx1"](DATA), True),
        ("".join(map(DUMPS["wireshark"], BLOCKS)), True),
        ("".join(map(wrapped(16), BLOCKS)), True),
        ("\n".join(map(wrapped(15), BLOCKS)), True),
        (c_array(DATA), True),
        (wrapped(30)(DATA), False),  # nothing shows that a whole line is lost here
        (wrapped(15)(DATA), False),
    ],
    ids=range(8),
)
def test_a_damaged_line_never_shifts_a_block(text, whole_lines):
    for variant in damaged(text, whole_lines):
        with suppress(RshwError):
            assert {piece for piece in read(variant) if len(piece) == 255} <= set(BLOCKS)


@pytest.mark.parametrize(("size", "between"), [(16, ""), (15, "\n")])
def test_damage_to_a_block_that_is_wrapped_on_its_own_costs_no_other(size, between):
    lines = between.join(map(wrapped(size), BLOCKS)).splitlines()
    for line in ([], [lines[20][:10]]):
        pieces = read("\n".join(lines[:20] + line + lines[21:]))
        assert [piece for piece in pieces if len(piece) == 255] == [BLOCKS[0], *BLOCKS[2:]]


def test_a_dump_may_begin_past_a_header_if_whole_blocks_follow():
    assert read(DUMPS["xxd"](DATA, 4)) == BLOCKS


def test_a_star_may_stand_for_gigabytes():
    text = f"00000000  {halves(bytes(16))}\n*\n200000000\n"
    assert list(islice(hex_blocks(source(text), 1, 255, by_line=False), 2)) == [
        ("line 1", bytes(255)),
        ("line 2", bytes(255)),
    ]


@pytest.mark.parametrize(
    ("text", "lines"),
    [
        ("0000 0102 0304", ["000001020304"]),
        ("0000\t01\t02", ["00000102"]),
        ("0000 0001\n0002 0003\n0004 0005", ["00000001", "00020003", "00040005"]),
        ("00000000 01 02\n00000001 03 04", ["000000000102", "000000010304"]),
        (f"0000  {DATA[:99].hex(' ')}", ["0000" + DATA[:99].hex()]),
        (f"1ACFFC1D: {DATA[:99].hex()}", ["1acffc1d" + DATA[:99].hex()]),
        ("0a:0b:0c:0d\n12:30:45", ["0a0b0c0d", "123045"]),
        ("11 22 33 44", ["11223344"]),
        ("1,2,3", ["010203"]),
        ("0000  31 32  12", ["3132"]),
        ("00000000: 6162 6364 ffff  abcdef", ["61626364ffff"]),
        ("00000000: 61626364 65  abcde", ["6162636465"]),
        ("12:30:45.123456 IP a.1 > b.2: UDP, length 3\n\t0x0000:  0102 03", ["010203"]),
        ("/* two\n   rows */\nconst uint8_t a[2][2] =\n{{0x1, 0}, /* } */ {0xFFu, 0x04}}; // end", ["0100", "ff04"]),
        ("frame = [0x01, 0x02]", ["0102"]),
        ("00000000: \x1b[1;32m61\x1b[0m62  \x1b[1;32ma\x1b[0mb", ["6162"]),
    ],
    ids=range(16),
)
def test_data_is_told_from_what_surrounds_it(text, lines):
    assert [piece.hex() for piece in read(text, by_line=True)] == lines


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0000000 6261 6463\n0000004\n", "line 1: .* swapped"),
        ("000000 6261 0063\n000003\n", "swapped"),
        (" 6261 6463 6261 6463 6261 6463 6261 6463\n", "swapped"),
        ("00000000: 64636261 68676665  abcdefgh\n", "swapped"),
        ("00000000: 6261 6463  abcd\n", "swapped"),
        ("00000000: 04030201 08070605  ........\n", "whether these words are swapped"),
        ("0000000 061141 062143\n0000004\n", "octal"),
        ("0000000 141 142 143\n0000003\n", "octal"),
        ("0000000  97  98  99\n0000003\n", "decimal"),
        ("00000000: 01100001 01100010  ab\n", "bits"),
        (" 00 00 00 00\n*\n 01\n", "line 2: .* give od -v"),
    ],
    ids=range(11),
)
def test_unsupported_dumps_are_refused_with_their_kind(text, cause):
    assert looks_like_hex(text.encode())
    for symbol_bytes in (1, 2):
        with pytest.raises(RshwError, match=cause):
            read(text, symbol_bytes=symbol_bytes)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("12,255,3\n", "line 1: the numbers look decimal"),
        ("10;20;30\n", "decimal"),
        ("".join(f"{value}\n" for value in range(20)), "decimal"),
        ("char a[] = {0x10, 16};", "no 0x is decimal"),
        ("short a[] = {0x0102};", "more than a byte"),
        ("char a[3] = {0x01, 0x02};", "has 2 values, but is declared with 3"),
        ("char a[] = {0x01,\n0x02,", "line 2: the file ends within an array"),
        ("0102\n/* 0304\n0506\n", "line 2: the comment .* has no end"),
        ("12:30:45 0102\n", "'12:30:45' looks like a timestamp"),
        ("12:30:45: 0102\n", "timestamp"),
        ("0102\n12:30:45\n0304\n", "line 2: .* timestamp"),
        ("[12:30:45.120] 0102\n", "timestamp"),
        ("2024-05-01T12:30:45Z,0102\n", "timestamp"),
        ("1714566645,0102\n", "timestamp"),
        ("11: 0102\n12: 0304\n", "an offset or a line number"),
        ("0a\n05\nc\n", "line 3: a run of 1 hex digits is odd"),
        ("@0 01 02\n@4 03\n", "line 2: the address @4 is not the next one, which is @2"),
        ("0000   01 02\n0004   03 04\n", "line 2: the offset is 0004, but the rows before end at 0002"),
        ("0000   01 02\n03 04\n", "line 2: .* has no offset"),
        ("0000   01 02\n*\n", "line 2: the dump ends at a \\*"),
        ("0000   01 02\n*\nffffffffff00\n", "the limit is 16 GiB"),
        (f"0000000 {bytes(16).hex(' ')}\n*\n0000400\n", "octal or decimal"),
        (DUMPS["xxd"](DATA[16:], 16), "line 1: the dump begins at byte 16"),
        (2 * DUMPS["wireshark"](DATA[:259]), "line 1: it has 259 bytes, but a block has at most 255"),
        (3 * f"{DATA[:259].hex()}\n", "line 1: it has 259 bytes"),
        (wrapped(30)(DATA[:320]) + wrapped(30)(DATA[330:]), "line 11: it has 20 bytes, where other lines have 30"),
    ],
    ids=range(26),
)
def test_ambiguous_or_damaged_text_is_refused_with_its_cause(text, cause):
    with pytest.raises(RshwError, match=f"^f, .*{cause}"):
        read(text)


@pytest.mark.parametrize(
    ("text", "big", "little"),
    [
        ("0x01, 0x02\n0x03, 0x104", ["00010002", "00030104"], ["01000200", "03000401"]),
        ("01 02\n3", ["00010002", "0003"], ["01000200", "0300"]),
        ("01 02\n0003 0104", ["0102", "00030104"], ["0102", "00030104"]),
        ("uint16_t a[] = {0x01, 0x0102};", ["00010102"], ["01000201"]),
        ("uint8_t a[] = {0x1, 0x02};", ["0102"], ["0102"]),
    ],
    ids=range(5),
)
def test_a_file_has_one_notation_for_wide_symbols(text, big, little):
    assert [piece.hex() for piece in read(text, 20, 2, True)] == big
    assert [piece.hex() for piece in read(text, 20, 2, True, little=True)] == little


@pytest.mark.parametrize(
    ("text", "cause"), [("01 02\n03 104\n", "line 2: '104' is a symbol"), ("1 2\n00030004\n", "line 2: .* too long")]
)
def test_a_line_in_the_other_notation_is_an_error(text, cause):
    with pytest.raises(RshwError, match=cause):
        list(hex_blocks(Pipe(text), 2, 20, by_line=True))


def test_other_data_does_not_look_like_hex():
    rng = random.Random(2)
    texts = [b"int a[] = {f(1), 2};\n", b"0000 was a year\n", b"cafe\nbabe\nand prose\nbelow\n", b"12:30:45 pass 1\n"]
    for data in (*texts, b'{"a": 1}', bytes(99), b"\1\0" * 99, *(rng.randbytes(8 + size) for size in range(300))):
        assert not looks_like_hex(data)


def test_parse_line():
    assert parse_line("0x1A cf,FC1d # marker", 1) == bytes.fromhex("1acffc1d")
    assert parse_line("1 104", 2) == bytes.fromhex("00010104")
