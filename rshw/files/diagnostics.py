"""Telling a user that the options do not fit the data. An option is named only once it has been seen to work."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice, product
from statistics import fmean
from typing import NamedTuple

from rshw.errors import RshwError
from rshw.files.blocks import CCSDS_MARKER, Layout, Skipped
from rshw.files.format_detection import detect_archive, detect_soft_format, is_gzip, likely_format
from rshw.files.shifts import Shift
from rshw.files.transcode import SAMPLE_BLOCKS, Job
from rshw.files.trials import (
    alternatives,
    begins_with_block,
    channel_bytes,
    markers_in,
    skips,
    source_of,
    trial,
    unevenness,
)
from rshw.model.rs.block_format import RANDOMIZER_NAMES, Symbols
from rshw.model.rs.blocks import randomized
from rshw.model.rs.code import CCSDS_POLY

#: When this share of the words fails, the options are suspected before the channel.
_SUSPICIOUS = 0.8
#: Uniform bytes give a χ² of 255 ± 23.
_NOT_UNIFORM = 400


class Advice(NamedTuple):
    text: str
    #: Whether the input was misread, so that the job has failed even if no word has.
    misread: bool = False


def _better(layout: Layout, head: bytes, others: Iterable[Layout]) -> Layout | None:
    """The best of `others`, if it works, and better than `layout` does."""
    layouts = [layout, *others]
    best = max(layouts, key=lambda each: trial(each, head).quality) if layouts[1:] else layout
    return None if best == layout else best


def _with_marker(layout: Layout, head: bytes) -> Layout | None:
    if layout.marker or layout.block_format.variable_length:
        return None
    markers = markers_in(layout, channel_bytes(layout, head))
    return _better(layout, head, (layout.with_coding(marker=marker) for marker in markers))


def _archive(layout: Layout, head: bytes) -> str | None:
    """The kind of archive that the input is. An encoded archive begins with the same signature, but does not count."""
    kind = detect_archive(head)
    return kind if kind and not begins_with_block(layout, head) else None


def _other_order(layout: Layout) -> tuple[Layout, str]:
    return replace(layout, little=not layout.little), f"--byte-order {'big' if layout.little else 'little'}"


def cure(layout: Layout, head: bytes, *, encoding: bool = False) -> str:
    """What to add to the error for an input that could not be read."""

    def readable(each: Layout) -> bool:
        with suppress(RshwError):
            pieces = each.messages(source_of(head), pad=True) if encoding else each.blocks(source_of(head))
            return sum(not isinstance(piece, Skipped) for piece in islice(pieces, SAMPLE_BLOCKS)) > 0
        return False

    swapped, option = _other_order(layout)
    if layout.symbol.itemsize > 1 and not readable(layout) and readable(swapped):
        if encoding or trial(swapped, head).quality[0]:
            return f"; it does {'read' if encoding else 'decode'} with {option}"
        return "; with the two bytes of each symbol swapped all are in range, but the first blocks do not decode"
    if not encoding and (archive := _archive(layout, head)):
        return f"; it looks like {archive}"
    if not encoding and (marked := _with_marker(layout, head)):
        return f"; it has its sync markers left in, and decodes with --asm {marked.marker.hex().upper()}"
    kind = (
        likely_format(layout.block_format.code, head, layout.marker)
        if layout.format == "bin" and not encoding
        else None
    )
    return f"; it looks like {kind}" if kind else ""


def _shifted(layout: Layout, head: bytes, shift: Shift | None) -> Advice | None:
    width = layout.symbol.itemsize
    size = layout.block_format.block_length * width

    def amount(late: int) -> str:
        return f"{abs(late)} byte{'s' * (abs(late) != 1)} {'late' if late > 0 else 'early'}"

    if not (shift and shift.block) and (best := _better(layout, head, skips(layout, channel_bytes(layout, head)))):
        early = best.skip - layout.skip
        cause = f"the capture starts {amount(size - early if 2 * early > size else -early)}"
        return Advice(f"warning: {cause}, so every block is shifted; it decodes with --skip {best.skip}", True)
    if not shift:
        return None
    return Advice(
        f"warning: from block {shift.block + 1} on, blocks are cut {amount(shift.late * width)}, and a shifted block "
        f"decodes to the wrong data; {'add' if shift.late > 0 else 'remove'} that many bytes before it",
        True,
    )


def _views(layout: Layout, head: bytes) -> Iterator[tuple[Layout, str]]:
    """The other ways in which the same file may hold its bits and bytes, and the options for them."""
    formats = ["bin", "bits"] if layout.format == "bin" and max(head) <= 1 else [layout.format]
    for form, lsb, little in product(formats, (layout.lsb, not layout.lsb), (layout.little, not layout.little)):
        if not (lsb and form not in ("bin", "hex")) and (layout.symbol.itemsize > 1 or little == layout.little):
            options = f" --format {form}" * (form != layout.format)
            options += f" --bit-order {'lsb' if lsb else 'msb'}" * (lsb != layout.lsb)
            options += f" {_other_order(layout)[1]}" * (little != layout.little)
            yield replace(layout, format=form, lsb=lsb, little=little), options


def _codings(layout: Layout, head: bytes) -> Iterator[tuple[Layout, str]]:
    """The other formats that the file looks like, with and without the inner code and NRZ-M, and their options."""
    formats = [layout.format]
    if not layout.hex:
        # Two levels may be signed or not. Of more, the smaller are the likelier.
        likeliest = detect_soft_format(head, layout.marker) or "bin"
        seeming = ["bits"] if max(head) <= 1 else ["s8", "u8"] if len(set(head)) == 2 else [likeliest]
        formats = list(dict.fromkeys([*seeming, *formats]))
    for form, convolutional, nrzm in product(formats, (False, True), (False, True)):
        options = f" --format {form}" * (form != layout.format)
        for flag, wanted, given in (
            ("convolutional", convolutional, layout.coding.convolutional),
            ("nrzm", nrzm, layout.coding.nrzm),
        ):
            options += f" --{'no-' * given}{flag}" * (wanted != given)
        with suppress(RshwError):  # a combination that does not exist
            view = replace(layout, format=form, coding=replace(layout.coding, convolutional=convolutional, nrzm=nrzm))
            yield from [(view, options)] * bool(options)


def better_options(layout: Layout, head: bytes, views: Iterable[tuple[Layout, str]]) -> list[str]:
    """The options with which the first blocks decode best, the likeliest first, unless the given ones do."""
    found = [
        (trial(other, head), other.block_format.randomizer == layout.block_format.randomizer, options + more)
        for view, more in views
        for other, options in alternatives(view, channel_bytes(view, head))
    ]
    best = max((result.quality for result, _, _ in found), default=(0, 0))
    if best <= trial(layout, head).quality:
        return []
    found.sort(key=lambda entry: (max(entry[0].structure, _NOT_UNIFORM), entry[1], entry[0].structure), reverse=True)
    return [options for result, _, options in found if result.quality == best]


def _failing(layout: Layout, head: bytes, name: str) -> Iterator[str]:
    suggestions = better_options(layout, head, _views(layout, head))
    suggestions = suggestions or better_options(layout, head, _codings(layout, head))
    kind = (
        likely_format(layout.block_format.code, head, layout.marker) if layout.format == "bin" else detect_archive(head)
    )
    if kind and (is_gzip(head) or max(head) <= 1 or not suggestions or "--format" in suggestions[0]):
        yield f"{name} looks like {kind}"
    if suggestions:
        yield from (f"the first blocks do decode with: {options}" for options in suggestions)
    elif not kind:
        yield "no other basis, randomizer, depth, marker, bit order or inner code decodes the first blocks any better"


def _other_randomizer(layout: Layout, head: bytes, decoded: Sequence[Symbols]) -> str | None:
    """The `--randomizer` to use instead, if these decoded blocks look randomized.

    A short sequence can itself be a valid block, so that the status is clean either way.
    """
    block_format = layout.block_format
    if block_format.code.symbol_bits != 8 or not decoded:
        return None

    def spread(blocks: Iterable[Symbols]) -> float:
        return fmean(unevenness([block]) for block in blocks)  # pooled, blocks that are alike would seem uneven

    as_is, sent = spread(decoded), [randomized(block_format, block) for block in decoded]
    # Compressed data looks random anyway, but a CCSDS transfer frame's version number begins with a 0 bit.
    framed = layout.marker == CCSDS_MARKER or (block_format.code.field_poly == CCSDS_POLY and len(decoded) > 2)
    first_bytes = {int(block[0]) for block in decoded}
    impossible = len(decoded) > 1 and len(first_bytes) == 1 and first_bytes.pop() >> 4 not in (*range(8), 0xC)
    bad_header = framed and impossible and unevenness(decoded) < _NOT_UNIFORM
    for name in RANDOMIZER_NAMES:
        other = replace(block_format, randomizer=name)
        structured = spread(randomized(other, block) for block in sent) > max(_NOT_UNIFORM, 1.5 * as_is)
        suspect = structured or (bad_header and {name, block_format.randomizer} == {"none", "short"})
        if suspect and trial(replace(layout, block_format=other), head).quality[0]:
            return name
    return None


def _misplaced(job: Job, failing: bool) -> Advice | None:
    """The warning, if the blocks were cut from the input in the wrong places."""
    layout, head, totals, shift = job.layout, job.source.head, job.report.totals, job.shifts.found
    warning = None
    if (totals["failed"] or totals["corrected"] or totals["lost"]) and (marked := _with_marker(layout, head)):
        cause = "the capture has its sync markers left in, so the blocks are cut in the wrong places"
        warning = Advice(f"warning: {cause}; it decodes with --asm {marked.marker.hex().upper()}", True)
    elif shift or failing or totals["lost"]:
        warning = _shifted(layout, head, shift)
    # An archive holds what it could not compress as it is, behind a header. Some of those blocks may even decode.
    found_blocks = not failing and (layout.marker or layout.skip or totals["lost"])
    if (warning or found_blocks) and (archive := _archive(layout, head)):
        return Advice(f"warning: {job.source.name} looks like {archive}", True)
    return warning


def advice(job: Job) -> Iterator[Advice]:
    """What to tell the user about a finished decoding job."""
    layout, head = job.layout, job.source.head
    failing = job.report.totals["failed"] >= _SUSPICIOUS * job.report.words
    if not (layout.marker or layout.coding.nrzm) and any(
        lock.phase and lock.phase.negated for lock in job.report.first_locks
    ):
        yield Advice(
            "warning: one symbol of each pair is negated, and only --asm can tell which: the data may be inverted"
        )
    if warning := _misplaced(job, failing):
        yield warning
    elif failing:
        yield from map(Advice, _failing(layout, head, job.source.name))
    elif name := _other_randomizer(layout, head, job.sample):
        yield Advice(f"warning: the data looks still randomized, which the status cannot show; try --randomizer {name}")
