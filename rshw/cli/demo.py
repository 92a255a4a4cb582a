from argparse import ArgumentParser, Namespace
from pathlib import Path

import numpy as np

from rshw.cli.options import add_core_options, add_seed, options_from
from rshw.cli.terminal import warn
from rshw.core.options import core_from
from rshw.engines.rtl import RtlEngine
from rshw.errors import RshwError
from rshw.flow.delivery import deliver
from rshw.flow.package import package
from rshw.model.rs.blocks import decode_blocks, encode_blocks, randomized
from rshw.model.rs.noise import add_errors
from rshw.output import check_folder
from rshw.studies import picture


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("-o", "--output", type=Path, default=Path("rshw-demo"), metavar="DIR", help="default rshw-demo")
    add_seed(parser, "the noise")
    add_core_options(parser)


def run(args: Namespace) -> int:
    core = core_from(options_from(args) | {"encoder": False})
    if not core.link.is_bare:
        raise RshwError("`demo` takes neither --receiver nor --transmitter: it sends bare blocks")
    block_format, code, rng = core.block_format, core.code, np.random.default_rng(args.seed)
    check_folder(args.output)

    print(f"1. Generating an {code} decoder in Verilog", flush=True)
    files: dict[str, str | bytes] = dict(package(core))

    original = picture.draw()
    blocks = encode_blocks(block_format, picture.to_messages(original, block_format))
    for block in blocks:
        words = block.reshape(-1, block_format.interleave).T
        words[:] = add_errors(rng, words, int(rng.integers(code.t // 2, code.t + 1)), code.symbol_bits)
    print(f"2. Sending a picture as {len(blocks)} blocks, with {code.t // 2} to {code.t} errors in every word")

    print("3. Decoding it with the simulated hardware", flush=True)
    engine = RtlEngine(core)
    results = engine.decode(blocks)
    changed = sum(count for result in results for count in result.counts)
    print(f"   {changed} symbols corrected in {engine.cycles} clock cycles")

    agrees = all(
        np.array_equal(actual.data, model.data) and actual.counts == model.counts
        for actual, model in zip(results, decode_blocks(block_format, blocks), strict=True)
    )
    before = picture.from_blocks([randomized(block_format, block) for block in blocks], block_format)
    after = picture.from_blocks([result.data for result in results], block_format)
    intact = after.tobytes() == original.tobytes()
    print(f"4. The hardware {'matches' if agrees else 'DIFFERS FROM'} the model", end="")
    print(f", and the picture is {'whole' if intact else 'DAMAGED'}")

    both = picture.side_by_side({"as received": before, "after the decoder": after})
    files |= {"before.png": picture.png(before), "after.png": picture.png(after), "demo.png": picture.png(both)}
    warn(*deliver(args.output, files, keep=args.config))
    print(f"Look at {args.output / 'demo.png'}. The core is {args.output / core.name}.v.")
    return int(not (agrees and intact))
