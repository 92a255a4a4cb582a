from argparse import ArgumentParser, Namespace
from contextlib import ExitStack
from dataclasses import replace

from rshw.cli.auto import found_link
from rshw.cli.file_options import add_file_options, layout_from, run_job, say_totals
from rshw.cli.options import integer, options_from
from rshw.cli.terminal import say
from rshw.errors import RshwError
from rshw.files.diagnostics import hints
from rshw.files.hextext import looks_like_hex
from rshw.files.streams import check_distinct, open_input
from rshw.files.transcode import ErasureMask


def add_arguments(parser: ArgumentParser) -> None:
    add_file_options(parser)
    parser.add_argument("--auto", action="store_true", help="find the link, print its options and decode with them")
    parser.add_argument("--skip", type=integer, default=0, metavar="BYTES", help="skip the start of the capture")
    parser.add_argument("--report", metavar="FILE", help="write per-codeword results and skipped input as JSON")
    parser.add_argument("--erasure-mask", metavar="FILE", help="one byte per block symbol; nonzero means erased")
    parser.add_argument("--good-only", action="store_true", help="leave out each block that has a failed codeword")
    parser.add_argument("--keep-asm", action="store_true", help="write each frame behind its sync marker")


def run(args: Namespace) -> int:
    options = options_from(args) | {"encoder": False} | ({"erasures": True} if args.erasure_mask else {})
    if args.transmitter:
        raise RshwError("--transmitter cannot decode: use --receiver, or `rshw encode`")
    options["transmitter"] = None  # a transmitter's manifest describes the link too
    if args.skip and options.get("receiver"):
        raise RshwError("--skip cannot be combined with --receiver: it finds the frames by their markers")
    # Whether there is an inner code for --passes is known only when the link has been found.
    layout = layout_from(args, options | ({"passes": None} if args.auto else {}), args.skip)
    check_distinct(
        {"input": args.input, "erasure mask": args.erasure_mask, "config": args.config},
        {"output": args.output, "report": args.report},
    )
    with ExitStack() as stack:
        source = stack.enter_context(open_input(args.input))
        if args.auto:
            is_hex = args.format is None and looks_like_hex(source.head)
            options, layout = found_link(args, options, replace(layout, format="hex") if is_hex else layout, source)
        if args.keep_asm and not layout.link.framing:
            raise RshwError("--keep-asm needs --asm: without it the blocks have no marker")
        if not layout.hex and looks_like_hex(source.head):
            raise RshwError(f"{source.name} is hex text, not binary: add --format hex")
        mask = ErasureMask(stack.enter_context(open_input(args.erasure_mask))) if args.erasure_mask else None
        job = run_job(
            args,
            options,
            layout,
            source,
            lambda job, engine: job.decode(engine, mask),
            good_only=args.good_only,
            keep_marker=args.keep_asm,
        )
        advice = list(hints(job))

    are_symptoms = job.report.totals["skipped"] > 1 and any(hint.explains for hint in advice)
    say_totals(job.report, encoding=False, in_detail=not are_symptoms)
    failed = bool(job.report.totals["failed"] or job.report.totals["lost"])
    for hint in advice:
        say(hint.text)
        failed |= hint.misread
    return int(failed)
