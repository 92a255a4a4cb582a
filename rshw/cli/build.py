from argparse import ArgumentParser, Namespace
from pathlib import Path

from rshw.cli.options import add_core_options, add_seed, add_tools, options_from, positive
from rshw.cli.terminal import say, warn
from rshw.core.options import core_from
from rshw.errors import RshwError
from rshw.flow.bitstream import build_bitstream, program
from rshw.flow.boards import find_platform
from rshw.flow.delivery import deliver
from rshw.flow.manifest import manifest
from rshw.flow.tools import Tools
from rshw.hdl.board.protocol import BAUD, check_supported
from rshw.output import check_folder


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--board", required=True, help="a name of `rshw boards`, module:Class or file.py:Class")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="DIR")
    parser.add_argument("--program", action="store_true", help="load the bitstream with the board's programmer")
    parser.add_argument("--baud", type=positive, default=BAUD, help=f"the UART's rate (default {BAUD})")
    add_seed(parser, "the placer")
    add_tools(parser)
    add_core_options(parser)


def run(args: Namespace) -> int:
    options = options_from(args)
    if options.get("transmitter"):
        raise RshwError("--transmitter cannot be built alone: build with --receiver, whose board holds both")
    core, platform = core_from(options | {"encoder": False}), find_platform(args.board)
    check_supported(core)
    check_folder(args.output)
    built = build_bitstream(core, platform, args.board, args.baud, args.seed, Tools(args.tools), outreg=args.outreg)
    warn(*deliver(args.output, {**built.files, f"{core.name}.json": manifest(core)}, keep=args.config))
    placed = built.placed
    print(f"{args.output / next(iter(built.files))}: {placed.luts} logic cells, {placed.brams} block RAMs")
    timing = "met" if placed.timing_met else "NOT MET"
    print(f"timing {timing}: {placed.fmax_mhz} MHz for a clock of {built.clock_mhz:g} MHz")
    if not built.has_uart:
        warn(f"{args.board} has no `uart` resource, so the design only runs its self-test")
    if args.program and placed.timing_met:
        program(platform, args.output, core.name)
    elif args.program:
        say("the board was not programmed, since timing is not met")
    return int(not placed.timing_met)
