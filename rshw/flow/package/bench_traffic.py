"""The blocks that a package's test bench sends, and what the model makes of them."""

from itertools import count

import numpy as np

from rshw.core.description import Core
from rshw.core.option_table import MAX_BENCH_WORDS
from rshw.errors import RshwError
from rshw.flow.config import MAX_BENCH_CYCLES
from rshw.hdl.timing import cycles_per_block
from rshw.model.numbers import ceil_div
from rshw.prediction.expected import expected_output
from rshw.prediction.traffic import Traffic, random_traffic, showcase


def check_bench_words(core: Core, words: int | None) -> None:
    most = min(MAX_BENCH_WORDS, MAX_BENCH_CYCLES // cycles_per_block(core) * core.block_format.interleave)
    if words is not None and not 1 <= words <= most:
        raise RshwError(
            f"--bench-words {words} is outside 1..{most} for this core: a test bench has at most {MAX_BENCH_WORDS} "
            f"codewords, which take at most {MAX_BENCH_CYCLES} cycles at full rate"
        )


def short_traffic(core: Core) -> Traffic:
    """A few blocks, which give the same again when they are sent twice, though a transmitter's state runs on."""
    for seed in count(1):
        traffic = showcase(np.random.default_rng(seed), core)
        if not core.transmitter or np.array_equal(
            expected_output(core, traffic + traffic), np.tile(expected_output(core, traffic), 2)
        ):
            break
    return traffic


def traffic_of(core: Core, words: int) -> Traffic:
    """Random blocks that hold at least so many codewords. The first is a full one, for the check of the latency."""
    rng, depth = np.random.default_rng(1), core.block_format.interleave
    traffic = random_traffic(rng, core, 1, whole=True)
    # A run-time format may have fewer codewords in a block than the built one, so one round may not be enough.
    while (missing := words - sum(block_format.interleave for block_format in traffic.block_formats(core))) > 0:
        traffic += random_traffic(rng, core, ceil_div(missing, depth))
    return traffic
