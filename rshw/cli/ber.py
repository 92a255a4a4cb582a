from argparse import ArgumentParser, Namespace
from pathlib import Path

import numpy as np

from rshw.cli.options import add_core_options, add_engine, add_seed, add_words, options_from
from rshw.cli.terminal import progress_bar
from rshw.core.options import block_format_from, coding_from
from rshw.engines.base import Engine
from rshw.engines.select import open_engine
from rshw.errors import RshwError
from rshw.model.link.chain import Link
from rshw.model.link.coding import ChannelCoding
from rshw.model.link.nrzm import Nrzm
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
    parser.add_argument(
        "--ebn0", type=float, nargs="+", metavar="DB", help="Eb/N0 values (default: the waterfall region)"
    )
    add_words(parser, "codewords per point", 2000, MAX_WORDS)
    add_seed(parser, "the data and the noise")
    add_core_options(parser)


def _run_rs_only(args: Namespace, engine: Engine, block_format: BlockFormat) -> None:
    ebn0_values, rng = args.ebn0 or waterfall(block_format.code, args.words), np.random.default_rng(args.seed)
    with progress_bar(args.words * len(ebn0_values), "words") as bar:
        points = [measure(engine, block_format, ebn0, args.words, rng, bar.update) for ebn0 in ebn0_values]
    plot = as_png(block_format.code, args.engine.partition(":")[0], points)
    write_files(args.output, {"ber.csv": as_csv(points), "ber.png": plot})
    print("Eb/N0  frame errors    theory  symbol errors    theory")
    for point in points:
        frames = f"{point.fer:12.2e}  {point.fer_theory:.2e}"
        print(f"{point.ebn0_db:5.2f}  {frames}  {point.ser:13.2e}  {point.ser_theory:.2e}")


def _run_concatenated(args: Namespace, engine: Engine, link: Link, coding: ChannelCoding) -> None:
    block_format, rng = link.formats.built, np.random.default_rng(args.seed)
    iteration = concatenated.iteration_of(coding, block_format)
    ebn0_values = sorted(args.ebn0 or concatenated.waterfall(engine, link, rng))
    with progress_bar(args.words * len(ebn0_values), "words") as bar:
        rows = [concatenated.measure(engine, link, db, args.words, rng, bar.update, iteration) for db in ebn0_values]
    curves = list(zip(*rows, strict=True))
    plot = concatenated_png(link, args.engine.partition(":")[0], *curves)
    write_files(args.output, {"ber.csv": as_csv(*curves), "ber.png": plot})
    more = "  frame errors, iterated  bit errors, iterated" if iteration else ""
    print(f"Eb/N0  bit errors after Viterbi  frame errors  bit errors  frame errors of RS alone{more}")
    for point, *iterated in rows:
        rs_only = theory(block_format.code, point.ebn0_db)[1]
        line = f"{point.ebn0_db:5.2f}  {point.inner_ber:24.2e}  {point.fer:12.2e}  {point.ber:10.2e}  {rs_only:24.2e}"
        print(line + "".join(f"  {each.fer:22.2e}  {each.ber:20.2e}" for each in iterated))


def run(args: Namespace) -> int:
    options = options_from(args) | {"encoder": False}
    coding = coding_from(options)
    link = coding.link(Formats(block_format_from(options)))
    has_inner_code = link.has_soft_symbols
    if options.get("receiver") or options.get("transmitter"):
        raise RshwError("`ber` takes neither --receiver nor --transmitter: it measures the codes, with known framing")
    if link.find(Nrzm) and not has_inner_code:
        raise RshwError("NRZ-M needs --convolutional here: the curve of RS alone is for independent bit errors")
    for ebn0 in args.ebn0 or ():
        if not -20 <= ebn0 <= 40:
            raise RshwError(f"--ebn0 {ebn0} is outside -20..40 dB")
    with open_engine(args.engine, options) as engine:
        check_folder(args.output)
        if has_inner_code:
            _run_concatenated(args, engine, link, coding)
        else:
            _run_rs_only(args, engine, link.formats.built)
    print(f"wrote {args.output / 'ber.png'} and {args.output / 'ber.csv'}")
    return 0
