from argparse import ArgumentParser, Namespace

import numpy as np

from rshw.cli.options import add_code_options, add_seed, integer, options_from
from rshw.core.options import code_from
from rshw.errors import RshwError
from rshw.files.hextext import parse_line
from rshw.files.symbols import symbol_bytes, to_symbols
from rshw.model.rs.noise import add_errors
from rshw.studies.explain import explain, text_example


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("word", nargs="*", metavar="HEX", help="a received word (default: an example)")
    parser.add_argument("--erased", type=integer, nargs="+", default=[], metavar="I", help="erased positions, from 0")
    add_seed(parser, "the example for a code other than the text's")
    add_code_options(parser)


def run(args: Namespace) -> int:
    options = options_from(args)
    if not (args.word or options or args.erased):
        print("\n".join(text_example()))
        return 0
    code, sent = code_from(options), None
    if args.word:
        try:
            data = parse_line(" ".join(args.word), symbol_bytes(code))
        except ValueError as error:
            raise RshwError(f"the word: {error}") from None
        word = to_symbols(code, data, "the word").tolist()
    else:
        rng = np.random.default_rng(args.seed)
        sent = code.encode(rng.integers(0, code.field.size, code.k).tolist())
        errors = max(0, code.parity_symbols - len(args.erased)) // 2
        word = add_errors(rng, np.array([sent], np.uint16), errors, code.symbol_bits)[0].tolist()
    print("\n".join(explain(code, word, args.erased, sent=sent)))
    return int(code.decode(word, args.erased).failed)
