"""What `encode` and `decode` share."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from rshw.cli.options import add_core_options, add_engine
from rshw.cli.terminal import deferred_signals, progress_bar, say
from rshw.core.options import Options, block_format_from, coding_from
from rshw.engines.base import Engine
from rshw.engines.select import open_engine
from rshw.errors import RshwError, Stopped
from rshw.files.blocks import Layout
from rshw.files.channel import FORMATS
from rshw.files.diagnostics import read_error_hint
from rshw.files.report import Report
from rshw.files.streams import Pipe, Source
from rshw.files.transcode import Job
from rshw.output import keep_partial, open_output
from rshw.text import counted

_Work = Callable[[Job, Engine], None]


def add_file_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("input", metavar="IN", help="a file, or - for standard input")
    add("-o", "--output", metavar="OUT", required=True, help="a file, or - for standard output")
    add_engine(parser)
    add(
        "--format",
        choices=FORMATS,
        help="bin (default) or hex; on the channel's side also one bit per byte, or soft symbols",
    )
    add("--bit-order", choices=("msb", "lsb"), help="which bit of a channel's byte is the earliest (default msb)")
    add("--byte-order", choices=("big", "little"), help="of symbols wider than a byte (default big)")
    add_core_options(parser)


def layout_from(args: Namespace, options: Options, skip: int = 0) -> Layout:
    lsb_first, little_endian = args.bit_order == "lsb", args.byte_order == "little"
    file_format = args.format or "bin"
    return Layout(block_format_from(options), file_format, coding_from(options), lsb_first, little_endian, skip)


def run_job(args: Namespace, options: Options, layout: Layout, source: Source, work: _Work, **job_options: Any) -> Job:
    """Open the outputs and the engine, and do the work. After a stop signal, the output so far is kept."""
    names = {"blocks": args.output, "report": getattr(args, "report", None)}
    with ExitStack() as stack:
        files = {what: stack.enter_context(open_output(name)) for what, name in names.items() if name}
        engine = stack.enter_context(open_engine(args.engine, options))
        bar = stack.enter_context(progress_bar(source.size, "B"))
        report = Report(files.get("report"))
        job = Job(layout, source, files["blocks"], report, lambda: bar.update(source.consumed - bar.n), **job_options)
        caught = stack.enter_context(deferred_signals(lambda: setattr(source, "stopping", True)))
        try:
            work(job, engine)
        except RshwError as error:
            if not caught:
                raise RshwError(f"{error}{read_error_hint(layout, source.head, encoding=options['encoder'])}") from None
        report.finish()
        if caught:
            kept = {
                what: keep_partial(file, names[what], live=isinstance(source, Pipe)) for what, file in files.items()
            }
            bar.close()
            say_totals(report, encoding=options["encoder"])
            text = f"stopped by {caught[0].name}; the {report.totals['blocks']} blocks so far are in {kept['blocks']}"
            say(text + (f", and their report is in {kept['report']}" if "report" in kept else ""))
            raise Stopped(caught[0])
    return job


def _say_details(report: Report) -> None:
    for lock in report.first_locks:
        say(f"symbol {lock.symbol}: {lock}")
    if more := report.lock_changes - len(report.first_locks):
        say(f"and {more} more changes of lock")
    if report.channel and (rate := report.channel.error_rate) is not None:
        say(f"in lock, the channel's bit error rate was {rate:.2g}")
    if report.rescued:
        say(f"{counted(report.rescued, 'codeword')} decoded only in a later Viterbi pass")
    for part in report.first_skipped:
        say(f"{part.where}: {part.what}")
    if more := report.totals["skipped"] - len(report.first_skipped):
        say(f"and {more} more skipped parts of the input")


def say_totals(report: Report, *, encoding: bool, in_detail: bool = True) -> None:
    totals = report.totals
    if in_detail:
        _say_details(report)
    if encoding:
        say(f"{totals['blocks']} blocks encoded")
    else:
        say(
            f"{report.words} words in {totals['blocks']} blocks: {totals['clean']} clean, "
            f"{totals['corrected']} corrected ({totals['symbols_changed']} symbols), {totals['failed']} failed"
        )
