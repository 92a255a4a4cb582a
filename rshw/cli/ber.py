from argparse import ArgumentParser, Namespace
from pathlib import Path

import numpy as np

from rshw.cli.counts import add_words
from rshw.cli.options import add_core_options, add_engine, add_seed, options_from
from rshw.cli.terminal import progress_bar
from rshw.core.options import block_format_from, coding_from
from rshw.engines.base import Engine
from rshw.engines.select import open_engine
from rshw.errors import RshwError
from rshw.model.link.chain import Link
from rshw.model.rs.block_format import BlockFormat
from rshw.model.rs.formats import Formats
from rshw.output import check_folder, write_files
from rshw.studies import concatenated
from rshw.studies.error_plot import as_csv, as_png, concatenated_png
from rshw.studies.error_rates import measure, theory, waterfall

MAX_WORDS = 1_000_000_000


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("-o", "--output", type=Path, default=Path(), metavar="DIR", help="for ber.png and ber.csv")
    add_engine(parser)
    parser.add_argument("--ebn0", type=float, nargs="+", metavar="DB", help="the points (default: the waterfall)")
    add_words(parser, "words a point", 2000, MAX_WORDS)
    add_seed(parser, "the data and the noise")
    add_core_options(parser)


def _alone(args: Namespace, engine: Engine, block_format: BlockFormat) -> None:
    qualities, rng = args.ebn0 or waterfall(block_format.code, args.words), np.random.default_rng(args.seed)
    with progress_bar(args.words * len(qualities), "words") as bar:
        points = [measure(engine, block_format, quality, args.words, rng, bar.update) for quality in qualities]
    plot = as_png(block_format.code, args.engine.partition(":")[0], points)
    write_files(args.output, {"ber.csv": as_csv(points), "ber.png": plot})
    print("Eb/N0  frame errors    theory  symbol errors    theory")
    for p in points:
        print(f"{p.ebn0_db:5.2f}  {p.fer:12.2e}  {p.fer_theory:.2e}  {p.ser:13.2e}  {p.ser_theory:.2e}")


def _concatenated(args: Namespace, engine: Engine, link: Link) -> None:
    block_format, rng = link.formats.built, np.random.default_rng(args.seed)
    qualities = sorted(args.ebn0 or concatenated.waterfall(engine, link, rng))
    with progress_bar(args.words * len(qualities), "words") as bar:
        points = [concatenated.measure(engine, link, db, args.words, rng, bar.update) for db in qualities]
    plot = concatenated_png(block_format, args.engine.partition(":")[0], points)
    write_files(args.output, {"ber.csv": as_csv(points), "ber.png": plot})
    print("Eb/N0  bit errors after Viterbi  frame errors  bit errors  frame errors of RS alone")
    for p in points:
        alone = theory(block_format.code, p.ebn0_db)[1]
        print(f"{p.ebn0_db:5.2f}  {p.inner_ber:24.2e}  {p.fer:12.2e}  {p.ber:10.2e}  {alone:24.2e}")


def run(args: Namespace) -> int:
    options = options_from(args) | {"encoder": False}
    block_format, coding = block_format_from(options), coding_from(options)
    if options.get("receiver") or options.get("transmitter"):
        raise RshwError("`ber` takes neither --receiver nor --transmitter: it measures the codes, with known framing")
    if coding.nrzm and not coding.convolutional:
        raise RshwError("--nrzm needs --convolutional here: the curve of RS alone is for independent bit errors")
    for quality in args.ebn0 or ():
        if not -20 <= quality <= 40:
            raise RshwError(f"--ebn0 {quality} is outside -20..40 dB")
    with open_engine(args.engine, options) as engine:
        check_folder(args.output)
        if coding.convolutional:
            _concatenated(args, engine, coding.link(Formats(block_format)))
        else:
            _alone(args, engine, block_format)
    print(f"wrote {args.output / 'ber.png'} and {args.output / 'ber.csv'}")
    return 0
