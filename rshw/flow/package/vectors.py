"""What a delivered test bench sends and expects, in either language."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rshw.core.beats import Beats, kept_lanes
from rshw.core.description import Core
from rshw.core.ports import Port, ports_of
from rshw.core.sidebands import sidebands
from rshw.core.style import Style
from rshw.core.timing import cycles_per_block, latency
from rshw.flow.package.bench_traffic import check_bench_words, output_for, short_traffic, traffic_of
from rshw.flow.requirements import counted
from rshw.model.numbers import ceil_div

_FIELDS = ("tlast", "tkeep", "tuser", "tdata")
#: With `--bench-words`, a bench with more beats than this reads them from a file.
_MOST_INLINE_BEATS = 10_000
_HEX_DIGITS = np.frombuffer(b"0123456789abcdef", np.uint8)


class Side(NamedTuple):
    """A stream's payload ports from the top bit down, and its beats."""

    ports: list[Port]
    beats: Beats
    #: Of a lane, in `tkeep`.
    keep_bits: int

    @classmethod
    def of(cls, core: Core, side: str, beats: Beats) -> "Side":
        beside = {each.port for each in sidebands(core) if each.is_input == (side == "s_axis")}
        ports = [pin for pin in ports_of(core) if pin.name in beside]
        ports += [pin for field in _FIELDS for pin in ports_of(core) if pin.name == f"{side}_{field}"]
        return cls(ports, beats, core.lane_bits // 8)

    @property
    def width(self) -> int:
        return sum(pin.width for pin in self.ports)

    def _parts(self, pin: Port) -> NDArray:
        """A port's values: a row for each beat, and a column for each of its equal parts, the lowest first."""
        if pin.name in (self.beats.dtype.names or ()):
            return self.beats[pin.name]
        field = pin.name.rpartition("_t")[2]
        if field == "keep":
            return kept_lanes(self.beats) * np.uint8((1 << self.keep_bits) - 1)
        return self.beats[field].reshape(len(self.beats), -1)

    def _columns(self) -> Iterator[tuple[NDArray, int]]:
        """Each part of each port, from the lowest bit up: its value in every beat, and its width."""
        for pin in reversed(self.ports):
            parts = self._parts(pin)
            yield from ((column, pin.width // parts.shape[1]) for column in parts.T)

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
        check_bench_words(core, words)
        traffic = short_traffic(core) if words is None else traffic_of(core, words)
        self.words = words
        #: Whether `wanted` comes out twice. If not it has both passes, since a link's state runs on between them.
        self.repeats = words is None or not core.channel.marker
        self.given = Side.of(core, "s_axis", traffic.beats(core))
        self.wanted = Side.of(core, "m_axis", output_for(core, traffic if self.repeats else traffic + traffic))
        is_long = words is not None and len(self.given.beats) + len(self.wanted.beats) > _MOST_INLINE_BEATS
        #: The name of the file that holds the vectors, or "" if they are in the bench.
        self.file = f"{core.name}_tb.hex" if is_long else ""
        #: The hex digits in each line of that file.
        self.digits = ceil_div(max(self.given.width, self.wanted.width), 4)

        cycles = len(traffic.blocks) * cycles_per_block(core)
        if words is not None:  # a receiver's stream may have long gaps between its frames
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
        #: The top and bottom bit of each lane's status, and the bit of `tkeep` without which it means nothing.
        self.statuses = [
            ((lane + 1) * (1 + core.count_bits) - 1, lane * (1 + core.count_bits), lane * core.lane_bits // 8)
            for lane in range(core.lanes * (core.lanes > 1 and not core.encoder))
        ]
        #: What is compared with `wanted`.
        self.seen = [
            "status" if self.statuses and pin.name == "m_axis_tuser" else pin.name for pin in self.wanted.ports
        ]

    def file_text(self) -> str:
        return "".join([self.given.hex_lines(self.digits), self.wanted.hex_lines(self.digits), "f" * self.digits, "\n"])

    def beats_out(self, wanted: str) -> tuple[str, str]:
        """The beats that the sink takes at full rate, and all that it takes, in terms of the length of `wanted`."""
        return (wanted, f"2 * {wanted}") if self.repeats else (f"{wanted} / 2", wanted)


def in_lines(items: list[str], indent: str) -> str:
    across = max(1, (120 - len(indent)) // (max(map(len, items)) + 1))
    return "\n".join(indent + " ".join(items[at : at + across]) for at in range(0, len(items), across))
