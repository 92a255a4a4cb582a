"""What `encode` and `decode` share."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rshw.cli.options import add_core_options, add_engine
from rshw.cli.terminal import progress_bar, say
from rshw.files.blocks import Layout
from rshw.files.hextext import parse_line
from rshw.files.report import Report
from rshw.files.streams import Source
from rshw.model.options import Options, link_from

MAX_MARKER_BYTES = 24


def _marker(text: str) -> bytes:
    try:
        marker = parse_line(text, 1)
    except ValueError as error:
        raise ArgumentTypeError(str(error)) from None
    if not 1 <= len(marker) <= MAX_MARKER_BYTES:
        raise ArgumentTypeError(f"a marker has 1 to {MAX_MARKER_BYTES} bytes, not {len(marker)}")
    return marker


def add_file_options(parser: ArgumentParser) -> None:
    parser.add_argument("input", metavar="IN", help="a file, or - for standard input")
    parser.add_argument("-o", "--output", metavar="OUT", required=True, help="a file, or - for standard output")
    add_engine(parser)
    parser.add_argument("--format", choices=("bin", "hex"), help="hex is a block a line (default bin)")
    parser.add_argument("--asm", type=_marker, default=b"", metavar="HEX", help="the sync marker before each block")
    add_core_options(parser)


def layout_from(args: Namespace, options: Options) -> Layout:
    return Layout(link_from(options), args.format == "hex", args.asm)


@contextmanager
def watching(source: Source) -> Iterator[Callable[[], object]]:
    """A progress bar, and the call that brings it up to date."""
    with progress_bar(source.size, "B") as bar:
        yield lambda: bar.update(source.consumed - bar.n)


def say_skipped(report: Report) -> None:
    for part in report.shown:
        say(f"{part.where}: {part.what}")
    if more := report.totals["skipped"] - len(report.shown):
        say(f"and {more} more such places")
