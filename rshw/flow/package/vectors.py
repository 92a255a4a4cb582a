"""The stimulus and the expected response of a delivered test bench, in either language."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rshw.core.beats import Beats, lane_values
from rshw.core.description import Core
from rshw.core.option_table import MAX_BENCH_WORDS
from rshw.core.ports import Port, beat_ports
from rshw.core.style import Style
from rshw.errors import RshwError
from rshw.hdl.timing import cycles_per_block, latency
from rshw.model.numbers import ceil_div
from rshw.prediction.expected import expected_output
from rshw.prediction.traffic import Traffic, directed_traffic, random_traffic
from rshw.text import counted

#: The most cycles that the codewords of `bench_words` may take at full rate.
_MAX_BENCH_CYCLES = 30_000_000
_AXI_COLUMNS = ("last", "keep", "user", "data")
#: With `--bench-words`, a bench with more beats than this reads them from a file.
_MOST_INLINE_BEATS = 10_000
_HEX_DIGITS = np.frombuffer(b"0123456789abcdef", np.uint8)


def _check_bench_words(core: Core, words: int | None) -> None:
    most = min(MAX_BENCH_WORDS, _MAX_BENCH_CYCLES // cycles_per_block(core) * core.block_format.interleave)
    if words is not None and not 1 <= words <= most:
        raise RshwError(
            f"--bench-words {words} is outside 1..{most} for this core: a test bench has at most {MAX_BENCH_WORDS} "
            f"codewords, which take at most {_MAX_BENCH_CYCLES} cycles at full rate"
        )


def traffic_of(core: Core, words: int) -> Traffic:
    """Random blocks that hold at least `words` codewords. The first is a full one, for the check of the latency."""
    rng, depth = np.random.default_rng(1), core.block_format.interleave
    traffic = random_traffic(rng, core, 1, full=True)
    # A run-time format may have fewer codewords in a block than the built one, so one round may not be enough.
    while (missing := words - sum(block_format.interleave for block_format in traffic.block_formats(core))) > 0:
        traffic += random_traffic(rng, core, ceil_div(missing, depth))
    return traffic


class Side(NamedTuple):
    """A stream's payload ports from the top bit down, and its beats."""

    ports: list[Port]
    beats: Beats

    @classmethod
    def of(cls, core: Core, beats: Beats, *, is_input: bool) -> "Side":
        ports = beat_ports(core, is_input=is_input)
        of_axi = [port for column in _AXI_COLUMNS for port in ports if port.column == column]
        return cls([port for port in ports if port.is_sideband] + of_axi, beats)

    @property
    def width(self) -> int:
        return sum(port.width for port in self.ports)

    def _columns(self) -> Iterator[tuple[NDArray, int]]:
        """Each part of each port, from the lowest bit up: its value in every beat, and its width."""
        for port in reversed(self.ports):
            yield from ((column, port.stride) for column in lane_values(port, self.beats).T)

    def hex_lines(self, digits: int) -> str:
        """A line for each beat: all its ports as one number of so many hex digits."""
        nibbles, low = np.zeros((len(self.beats), digits), np.uint8), 0
        for values, width in self._columns():
            aligned = values.astype(np.uint32) << low % 4
            for step, digit in enumerate(range(low // 4, ceil_div(low + width, 4))):
                nibbles[:, -1 - digit] |= (aligned >> 4 * step & 15).astype(np.uint8)
            low += width
        lines = np.pad(_HEX_DIGITS[nibbles], ((0, 0), (0, 1)), constant_values=ord("\n"))
        return lines.tobytes().decode("ascii")

    def numbers(self) -> list[int]:
        return [int(line, 16) for line in self.hex_lines(ceil_div(self.width, 4)).split()]


def bench_command(core: Core, style: Style) -> str:
    name = core.name
    if style.is_vhdl:
        sources = f"$(cat {name}.f)" if style.split else f"{name}.vhd"
        return f"ghdl -a --std=08 {sources} {name}_tb.vhd && ghdl --elab-run --std=08 {name}_tb"
    return f"iverilog -o bench {f'-c {name}.f' if style.split else f'{name}.v'} {name}_tb.v && vvp bench"


class Vectors:
    """The bench sends `given` twice. `words` is the value of `--bench-words`, if there is one."""

    def __init__(self, core: Core, style: Style, words: int | None = None) -> None:
        _check_bench_words(core, words)
        traffic = directed_traffic(np.random.default_rng(1), core) if words is None else traffic_of(core, words)
        self.words = words
        #: Whether `wanted` comes out twice. If not, it holds both passes, since a link keeps its state between them.
        self.repeats = core.link.is_bare
        self.given = Side.of(core, traffic.beats(core), is_input=True)
        sent = traffic if self.repeats else traffic + traffic
        self.wanted = Side.of(core, expected_output(core, sent), is_input=False)
        is_long = words is not None and len(self.given.beats) + len(self.wanted.beats) > _MOST_INLINE_BEATS
        #: The name of the file that holds the vectors, or "" if they are in the bench.
        self.file = f"{core.name}_tb.hex" if is_long else ""
        #: The hex digits in each line of that file.
        self.digits = ceil_div(max(self.given.width, self.wanted.width), 4)

        cycles = len(traffic.blocks) * cycles_per_block(core)
        if words is not None or core.receiver:  # a receiver's stream has gaps between its frames, and after them
            cycles += len(self.given.beats)
        #: The cycle in which the bench gives up.
        self.limit = 8 * (cycles + latency(core)) + 100
        blocks = counted(len(traffic.blocks), "block")
        self.about = (
            f"A self-checking test bench for {core.name}. It sends {blocks} at full rate, then "
            "again with stalls on both sides. It prints PASS, or prints FAIL and stops with an error:\n"
            f"    {bench_command(core, style)}"
        )
        if self.file:
            self.about += (
                f"\n\nThe vectors are in {self.file}. If that is not in the simulator's working folder, set "
                "VECTOR_FILE to its path. It has a line of hex for each beat in, then one for each beat out, and last "
                "a line of all ones, which shows that it is whole."
            )
        #: The top and bottom bit of each lane's status, and the bit of `tkeep` that makes the status valid.
        self.statuses = [
            ((lane + 1) * port.stride - 1, lane * port.stride, lane * core.codec.lane_bits // 8)
            for port in self.wanted.ports
            if port.column == "user" and port.lanes > 1
            for lane in range(port.lanes)
        ]
        #: The signals that are compared with `wanted`.
        self.seen = ["status" if self.statuses and port.column == "user" else port.name for port in self.wanted.ports]

    def file_text(self) -> str:
        return "".join([self.given.hex_lines(self.digits), self.wanted.hex_lines(self.digits), "f" * self.digits, "\n"])

    def beats_out(self, wanted: str) -> tuple[str, str]:
        """The beats that the sink takes at full rate, and all that it takes, in terms of the length of `wanted`."""
        return (wanted, f"2 * {wanted}") if self.repeats else (f"{wanted} / 2", wanted)


def in_lines(items: list[str], indent: str) -> str:
    across = max(1, (120 - len(indent)) // (max(map(len, items)) + 1))
    return "\n".join(indent + " ".join(items[at : at + across]) for at in range(0, len(items), across))
