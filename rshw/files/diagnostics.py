"""Hints for options that do not fit the data. An option is suggested only if a trial decoding with it succeeds."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from rshw.errors import RshwError
from rshw.files.blocks import Layout, Skipped
from rshw.files.format_detection import detect_archive, is_gzip, likely_format
from rshw.files.link_search.flags import flags_for
from rshw.files.link_search.randomizers import mean_chi_squared
from rshw.files.link_search.search import find_link
from rshw.files.shifts import Shift
from rshw.files.streams import Source
from rshw.files.transcode import SAMPLE_BLOCKS, Job
from rshw.files.trials import (
    NONUNIFORM_CHI_SQUARED,
    begins_with_block,
    candidate_skips,
    channel_bytes,
    chi_squared,
    markers_in,
    source_of,
    trial,
)
from rshw.model.link.nrzm import Nrzm
from rshw.model.link.sync_marker import CCSDS_MARKER
from rshw.model.rs.block_format import RANDOMIZER_NAMES, Symbols
from rshw.model.rs.blocks import randomized
from rshw.model.rs.code import CCSDS_POLY
from rshw.text import counted

#: When this share of the words fails, the options are suspected before the channel.
_SUSPECT_FAILURE_RATE = 0.8


class Hint(NamedTuple):
    text: str
    #: Whether the input was misread, so that the job has failed even if no word has.
    misread: bool = False
    #: Whether it names options that decode, so that the symptoms of the wrong ones need no listing.
    explains: bool = False


def _best_alternative(layout: Layout, head: bytes, others: Iterable[Layout]) -> Layout | None:
    """The best of the `others`, if it decodes the first blocks better than `layout` does."""
    layouts = [layout, *others]
    best = max(layouts, key=lambda each: trial(each, head).quality) if layouts[1:] else layout
    return None if best == layout else best


def _with_marker(layout: Layout, head: bytes) -> Layout | None:
    if layout.link.framing or layout.block_format.variable_length:
        return None
    markers = markers_in(layout, channel_bytes(layout, head))
    return _best_alternative(layout, head, (layout.with_coding(marker=marker) for marker in markers))


def _archive(layout: Layout, head: bytes) -> str | None:
    """The kind of archive that the input is. An encoded archive begins with the same signature, but does not count."""
    kind = detect_archive(head)
    return kind if kind and not begins_with_block(layout, head) else None


def _likely_format(layout: Layout, head: bytes) -> str | None:
    return likely_format(layout.block_format.code, head, layout.marker)


def _other_byte_order(layout: Layout) -> tuple[Layout, str]:
    order = "big" if layout.little_endian else "little"
    return replace(layout, little_endian=not layout.little_endian), f"--byte-order {order}"


def read_error_hint(layout: Layout, head: bytes, *, encoding: bool = False) -> str:
    """The text to append to the error message for an input that could not be read."""

    def readable(each: Layout) -> bool:
        with suppress(RshwError):
            pieces = each.messages(source_of(head), pad=True) if encoding else each.blocks(source_of(head))
            return sum(not isinstance(piece, Skipped) for piece in islice(pieces, SAMPLE_BLOCKS)) > 0
        return False

    swapped, option = _other_byte_order(layout)
    if layout.symbol.itemsize > 1 and not readable(layout) and readable(swapped):
        if encoding or trial(swapped, head).quality[0]:
            return f"; it does {'read' if encoding else 'decode'} with {option}"
        return "; with the two bytes of each symbol swapped all are in range, but the first blocks do not decode"
    if not encoding and (archive := _archive(layout, head)):
        return f"; it looks like {archive}"
    if not encoding and (marked := _with_marker(layout, head)):
        return f"; it has its sync markers left in, and decodes with --asm {marked.marker.hex().upper()}"
    if not encoding and layout.format == "bin" and (kind := _likely_format(layout, head)):
        return f"; it looks like {kind}"
    return ""


def _shift_hint(layout: Layout, head: bytes, shift: Shift | None) -> Hint | None:
    width = layout.symbol.itemsize
    size = layout.block_format.block_length * width

    def amount(late: int) -> str:
        return f"{counted(abs(late), 'byte')} {'late' if late > 0 else 'early'}"

    if not (shift and shift.block) and (
        best := _best_alternative(layout, head, candidate_skips(layout, channel_bytes(layout, head)))
    ):
        early = best.skip - layout.skip
        cause = f"the capture starts {amount(size - early if 2 * early > size else -early)}"
        return Hint(f"warning: {cause}, so every block is shifted; it decodes with --skip {best.skip}", True)
    if not shift:
        return None
    return Hint(
        f"warning: from block {shift.block + 1} on, blocks are cut {amount(shift.late * width)}, and a shifted block "
        f"decodes to the wrong data; {'add' if shift.late > 0 else 'remove'} that many bytes before it",
        True,
    )


def _unsuitable(layout: Layout, head: bytes) -> str | None:
    return _likely_format(layout, head) if layout.format == "bin" else detect_archive(head)


def nothing_fits(layout: Layout, head: bytes) -> str:
    """The text to append to the error message for an input in which no link was found."""
    return f"; it looks like {kind}" if (kind := _unsuitable(layout, head)) else ""


def _option_hints(layout: Layout, source: Source) -> Iterator[Hint]:
    head, found = source.head, find_link(layout, source, to_beat=layout).layouts
    kind = _unsuitable(layout, head)
    if kind and (is_gzip(head) or max(head) <= 1 or not found or found[0].format != layout.format):
        yield Hint(f"{source.name} looks like {kind}")
    yield from (Hint(f"the first blocks do decode with: {flags_for(each, layout)}", explains=True) for each in found)
    if not (found or kind):
        yield Hint("no other basis, length, randomizer, depth, marker, bit order or inner code decodes it any better")


def _other_randomizer(layout: Layout, head: bytes, decoded: Sequence[Symbols]) -> str | None:
    """The `--randomizer` to use instead, if these decoded blocks look randomized.

    The short randomizer sequence can itself be a valid block, so the data decodes with or without derandomizing.
    """
    block_format = layout.block_format
    if block_format.code.symbol_bits != 8 or layout.link.prefix or not decoded:
        return None

    baseline, sent = mean_chi_squared(decoded), [randomized(block_format, block) for block in decoded]
    # Compressed data looks random anyway, but a CCSDS transfer frame's version number begins with a 0 bit.
    framed = layout.marker == CCSDS_MARKER or (block_format.code.field_poly == CCSDS_POLY and len(decoded) > 2)
    first_bytes = {int(block[0]) for block in decoded}
    impossible = len(decoded) > 1 and len(first_bytes) == 1 and first_bytes.pop() >> 4 not in (*range(8), 0xC)
    bad_header = framed and impossible and chi_squared(decoded) < NONUNIFORM_CHI_SQUARED
    for name in RANDOMIZER_NAMES:
        other = replace(block_format, randomizer=name)
        structured = mean_chi_squared([randomized(other, block) for block in sent]) > max(
            NONUNIFORM_CHI_SQUARED, 1.5 * baseline
        )
        suspect = structured or (bad_header and {name, block_format.randomizer} == {"none", "short"})
        if suspect and trial(replace(layout, block_format=other), head).quality[0]:
            return name
    return None


def _alignment_hint(job: Job, failing: bool) -> Hint | None:
    """A warning if the blocks were cut from the input in the wrong places."""
    layout, head, totals, shift = job.layout, job.source.head, job.report.totals, job.shifts.found
    warning = None
    if (totals["failed"] or totals["corrected"] or totals["lost"]) and (marked := _with_marker(layout, head)):
        cause = "the capture has its sync markers left in, so the blocks are cut in the wrong places"
        warning = Hint(f"warning: {cause}; it decodes with --asm {marked.marker.hex().upper()}", True)
    elif shift or failing or totals["lost"]:
        warning = _shift_hint(layout, head, shift)
    # An archive stores incompressible data verbatim after a header, so some blocks in it may decode.
    found_blocks = not failing and (layout.link.framing or layout.skip or totals["lost"])
    if (warning or found_blocks) and (archive := _archive(layout, head)):
        return Hint(f"warning: {job.source.name} looks like {archive}", True)
    return warning


def hints(job: Job) -> Iterator[Hint]:
    """What to tell the user about a finished decoding job."""
    layout, head = job.layout, job.source.head
    failing = job.report.totals["failed"] >= _SUSPECT_FAILURE_RATE * job.report.words
    resolves_polarity = layout.link.framing or layout.link.find(Nrzm)
    if not resolves_polarity and job.report.has_negated_lock:
        yield Hint(
            "warning: one symbol of each pair is negated, and only --asm can tell which: the data may be inverted"
        )
    if job.report.rejected:
        reasons = " or ".join(stage.failure for stage in layout.link.message_stages)
        yield Hint(f"{counted(job.report.rejected, 'block')} decoded, but failed because {reasons}")
        failing &= job.report.rejected < _SUSPECT_FAILURE_RATE * job.report.totals["blocks"]
    if warning := _alignment_hint(job, failing):
        yield warning
    elif failing:
        yield from _option_hints(layout, job.source)
    elif name := _other_randomizer(layout, head, job.sample):
        yield Hint(f"warning: the data looks still randomized, which the status cannot show; try --randomizer {name}")
