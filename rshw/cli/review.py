import time
from argparse import ArgumentParser, Namespace
from collections import Counter
from collections.abc import Sequence

from rshw.checks.review.evidence import Dut
from rshw.checks.review.plan import FAIL, NOT_RUN, Result, review
from rshw.checks.review.report import LOGS, PACKAGE, logs, passed, report
from rshw.cli.options import add_package_options, add_seed, package_options
from rshw.cli.terminal import say, warn
from rshw.core.options import core_from
from rshw.errors import RshwError
from rshw.files.streams import check_distinct
from rshw.flow.delivery import deliver
from rshw.flow.package import package
from rshw.output import check_folder


def add_arguments(parser: ArgumentParser) -> None:
    add_seed(parser, "every simulation and campaign")
    add_package_options(parser)


def run(args: Namespace) -> int:
    options, style, bench_words = package_options(args)
    core, folder, start = core_from(options), args.output, time.monotonic()
    for each in folder, folder / PACKAGE, folder / LOGS:
        check_folder(each)
    for path in folder / "review.md", folder / "review.json":
        check_distinct({"config": args.config}, {"review": path})
        if path.is_dir():
            raise RshwError(f"cannot write {path}: it is a folder")
    files, dut = package(core, style, bench_words=bench_words), Dut.of(core, style, args.seed)

    def progress(done: int, total: int, results: Sequence[Result]) -> None:
        minutes, seconds = divmod(round(time.monotonic() - start), 60)
        say(f"[{done}/{total}, {minutes}:{seconds:02}] {results[0].check}: {results[0].status}")

    say(f"reviewing {core.name}, an {core.code} {core.kind}; this takes minutes")
    results = review(dut, progress)
    notes = deliver(folder / PACKAGE, files, keep=args.config)
    notes += deliver(folder / LOGS, logs(results), keep=args.config)
    warn(*notes + deliver(folder, report(dut, results), keep=args.config))
    for result in results:
        if result.status in (FAIL, NOT_RUN):
            number = f"{result.requirement.number}, " if result.requirement else ""
            print(f"{result.status}: {number}{result.check}: {result.evidence.summary}")
    counts = ", ".join(f"{count} {status}" for status, count in Counter(each.status for each in results).items())
    print(f"{folder / 'review.md'}: {'passed' if passed(results) else 'not passed'} ({counts})")
    return int(not passed(results))
