"""Telling a user that the options do not fit the data, and which ones do."""

import io
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice, product

import numpy as np

from rshw.errors import RshwError
from rshw.files.blocks import CCSDS_MARKER, Layout, Skipped
from rshw.files.markers import convincing
from rshw.files.streams import Source
from rshw.files.symbols import symbol_bytes
from rshw.model.bulk import decode_blocks, randomized
from rshw.model.catalog import catalog
from rshw.model.code import BASES, CCSDS_POLY, Code
from rshw.model.link import MAX_INTERLEAVE, RANDOMIZER_NAMES, Link, Symbols

#: How many of the first blocks are looked at.
SAMPLE_BLOCKS = 16
#: Uniform bytes give a χ² of 255 ± 23.
_NOT_UNIFORM = 400


def _structure(blocks: Sequence[Symbols]) -> float:
    """χ² of the bytes against a uniform spread: high for data with headers, text or fill."""
    counts = np.bincount(np.concatenate(blocks), minlength=256)
    return float(((counts - counts.mean()) ** 2).sum() / counts.mean())


def _codes(code: Code) -> dict[Code, str]:
    """The code, and those that it is often taken for, with the options that make them."""
    if code.field_poly == CCSDS_POLY:
        return {replace(code, basis=basis): f"--basis {basis}" for basis in BASES}
    codes = {code: ""}
    for name, basis in product(("ccsds", "ccsds-e8"), BASES):
        if code.symbol_bits == 8 and catalog[name].checks == code.checks:
            lengths = f" --n {code.n} --k {code.k}" * (code.n != 255)
            codes[replace(catalog[name], n=code.n, k=code.k, basis=basis)] = f"--code {name}{lengths} --basis {basis}"
    return codes


def _alternatives(layout: Layout) -> Iterator[tuple[Layout, str]]:
    markers = dict.fromkeys((layout.marker, b"", CCSDS_MARKER))
    choices = product(_codes(layout.link.code).items(), range(1, MAX_INTERLEAVE + 1), RANDOMIZER_NAMES, markers)
    for (code, options), depth, randomizer, marker in choices:
        with suppress(RshwError):  # a combination that does not exist
            link = replace(layout.link, code=code, interleave=depth, randomizer=randomizer)
            asm = f"--asm {marker.hex().upper()}" if marker else "and no --asm" * bool(layout.marker)
            yield Layout(link, layout.hex, marker), f"{options} --interleave {depth} --randomizer {randomizer} {asm}"


def _first_blocks(layout: Layout, head: bytes) -> list[Symbols]:
    if not layout.hex:
        head = head[: (SAMPLE_BLOCKS + 1) * (layout.link.block_length * symbol_bytes(layout.link.code) + 4)]
    blocks = []
    with suppress(RshwError):  # what was read before the trouble is still a sample
        pieces = layout.blocks(Source(io.BytesIO(head), ""))
        for block in islice((piece for piece in pieces if not isinstance(piece, Skipped)), SAMPLE_BLOCKS):
            blocks.append(block)
    return blocks


def better_options(layout: Layout, head: bytes) -> list[str]:
    """Other options with which the first blocks of an input decode, the likeliest first."""
    found = []
    for other, options in _alternatives(layout):
        results = decode_blocks(other.link, _first_blocks(other, head))
        good = [convincing(other.link.code, count) for result in results for count in result.counts]
        if good and np.mean(good) >= 0.4:
            changes = sum(count for result in results for count in result.counts if count > 0) / sum(good)
            structure = _structure([result.data for result in results]) / len(good)
            found.append(
                ((round(float(np.mean(good)), 1), -round(changes)), structure, other == layout, options.strip())
            )
    best = max((quality for quality, *_ in found), default=None)
    found = sorted((entry for entry in found if entry[0] == best), reverse=True)
    return [] if any(given for _, _, given, _ in found) else [options for *_, options in found]


def other_randomizer(link: Link, decoded: Sequence[Symbols]) -> str | None:
    """The `--randomizer` to use instead, if these decoded CCSDS frames look randomized.

    The short sequence is itself a valid block at several depths, so the status is clean either way.
    """
    if link.code.symbol_bits != 8 or link.randomizer == "long" or not decoded:
        return None
    toggled = [randomized(replace(link, randomizer="short"), block) for block in decoded]
    as_is, other = _structure(decoded), _structure(toggled)
    # Compressed data looks random anyway, but a transfer frame's version number begins with a 0 bit.
    first_bytes = {int(block[0]) for block in decoded}
    bad_header = len(decoded) > 1 and len(first_bytes) == 1 and first_bytes.pop() >> 4 not in (*range(8), 0xC)
    if other > max(_NOT_UNIFORM, 1.5 * as_is) or (bad_header and as_is < _NOT_UNIFORM):
        return "short" if link.randomizer == "none" else "none"
    return None
