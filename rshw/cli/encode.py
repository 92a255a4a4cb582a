from argparse import ArgumentParser, Namespace

from rshw.cli.file_options import add_file_options, layout_from, run_job, say_totals
from rshw.cli.options import options_from
from rshw.cli.terminal import say, warn
from rshw.core.options import encoder_options
from rshw.errors import RshwError
from rshw.files.hextext import looks_like_hex
from rshw.files.streams import check_distinct, open_input


def add_arguments(parser: ArgumentParser) -> None:
    add_file_options(parser)
    parser.add_argument("--pad", action="store_true", help="fill a short message with zeros at its end")


def run(args: Namespace) -> int:
    if args.receiver:
        raise RshwError("--receiver cannot encode: use --transmitter, or `rshw decode`")
    options = encoder_options(options_from(args))
    if options.get("idle_frames"):
        raise RshwError("--idle-frames cannot encode a file: idle frames fill gaps in time, and a file has none")
    layout = layout_from(args, options)
    check_distinct({"input": args.input, "config": args.config}, {"output": args.output})
    with open_input(args.input) as source:
        # Hex text is a valid binary message too, so an explicit --format overrides this check.
        if args.format is None and b"\n" in source.head and looks_like_hex(source.head):
            raise RshwError(f"{source.name} looks like hex text: add --format hex, or --format bin to encode the text")
        if not layout.hex and looks_like_hex(source.head):
            warn(f"{source.name} looks like hex text, but is read as binary; --format hex reads it as hex")
        report = run_job(args, options, layout, source, lambda job, engine: job.encode(engine, pad=args.pad)).report
    say_totals(report, encoding=True)
    if report.totals["lost"]:
        say("--pad fills a short message with zeros, and --variable-length sends it in a shorter block")
    return int(bool(report.totals["lost"]))
