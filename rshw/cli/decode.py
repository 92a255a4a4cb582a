from argparse import ArgumentParser, Namespace
from contextlib import ExitStack

from rshw.cli.file_options import add_file_options, layout_from, say_skipped, watching
from rshw.cli.options import options_from
from rshw.cli.terminal import say
from rshw.engines.select import open_engine
from rshw.errors import RshwError
from rshw.files.blocks import CCSDS_MARKER
from rshw.files.hextext import looks_like_hex
from rshw.files.mixups import better_options, other_randomizer
from rshw.files.report import Report
from rshw.files.streams import check_distinct, open_input, open_output
from rshw.files.transcode import Mask, decode_file

#: When this share of the words fails, the options are suspected before the channel.
_SUSPICIOUS = 0.8


def add_arguments(parser: ArgumentParser) -> None:
    add_file_options(parser)
    parser.add_argument("--report", metavar="FILE", help="write each codeword's count, and what was skipped, as JSON")
    parser.add_argument("--erasure-mask", metavar="FILE", help="a byte for each block symbol; not zero: erased")


def run(args: Namespace) -> int:
    options = options_from(args) | {"encoder": False} | ({"erasures": True} if args.erasure_mask else {})
    layout = layout_from(args, options)
    check_distinct(
        {"input": args.input, "erasure mask": args.erasure_mask, "config": args.config},
        {"output": args.output, "report": args.report},
    )
    with ExitStack() as stack:
        source = stack.enter_context(open_input(args.input))
        if not layout.hex and looks_like_hex(source.head):
            raise RshwError(f"{source.name} is hex text, not binary: add --format hex")
        mask = Mask(stack.enter_context(open_input(args.erasure_mask))) if args.erasure_mask else None
        output = stack.enter_context(open_output(args.output))
        report = Report(stack.enter_context(open_output(args.report)) if args.report else None)
        engine = stack.enter_context(open_engine(args.engine, options))
        sample = decode_file(engine, layout, source, output, report, stack.enter_context(watching(source)), mask)
        report.finish()

    totals = report.totals
    say_skipped(report)
    say(
        f"{report.words} words in {totals['blocks']} blocks: {totals['clean']} clean, "
        f"{totals['corrected']} corrected ({totals['symbols_changed']} symbols), {totals['failed']} failed"
    )
    if totals["failed"] >= _SUSPICIOUS * report.words:
        suggestions = better_options(layout, source.head)
        for suggestion in suggestions:
            say(f"the first blocks do decode with: {suggestion}")
        if not suggestions:
            say("no other basis, randomizer, interleave depth or marker decodes the first blocks any better")
    elif layout.marker == CCSDS_MARKER and (randomizer := other_randomizer(layout.link, sample)):
        say(f"warning: the data looks still randomized, which the status cannot show; try --randomizer {randomizer}")
    return int(bool(totals["failed"] or totals["lost"]))
