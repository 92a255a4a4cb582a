from argparse import ArgumentParser, Namespace

from rshw.cli.options import add_package_options, package_options
from rshw.cli.terminal import warn
from rshw.core.options import core_from
from rshw.flow.config import stale_reason
from rshw.flow.delivery import deliver
from rshw.flow.export import tool_versions
from rshw.flow.package import package
from rshw.hdl.timing import cycles_per_block, latency
from rshw.output import check_folder


def add_arguments(parser: ArgumentParser) -> None:
    add_package_options(parser)


def run(args: Namespace) -> int:
    options, style, bench_words = package_options(args)
    core = core_from(options)
    check_folder(args.output)
    if args.config and (reason := stale_reason(args.config, tool_versions())):
        warn(reason)
    warn(*deliver(args.output, package(core, style, bench_words=bench_words), keep=args.config))
    print(f"{args.output / core.name}{'.f' if style.split else style.ending}: {core.code} {core.kind}", end=", ")
    print(f"{cycles_per_block(core)} cycles a block, latency {latency(core)}; {core.name}.md is its datasheet")
    return 0
