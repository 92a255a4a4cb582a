"""The stimulus and the expected response of a delivered test bench, in either language."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rshw.core.beats import BUS_COLUMN, Beats, beat_type, bus_fields, lane_values
from rshw.core.bus import Access
from rshw.core.description import Core
from rshw.core.option_table import MAX_BENCH_WORDS
from rshw.core.ports import RESET_STAGES, Port, beat_ports
from rshw.core.registers import Behaviour, register_map
from rshw.core.style import Style
from rshw.core.timing import Stalls
from rshw.errors import RshwError
from rshw.flow.export import export
from rshw.flow.package.bench_upsets import ABOUT, VERILOG_NOTE, WINDOW
from rshw.hdl.timing import cycles_per_block, latency
from rshw.hdl.tmr.voter import COPIES
from rshw.model.numbers import ceil_div
from rshw.prediction.accesses import followed_by
from rshw.prediction.expected import expected_output, predict
from rshw.prediction.traffic import Traffic, directed_traffic, random_traffic
from rshw.text import counted

#: The most cycles that the codewords of `bench_words` may take at full rate.
_MAX_BENCH_CYCLES = 30_000_000
#: The most cycles of a bench with idle frames, whose vectors take a run of the timing model.
_MAX_TIMED_CYCLES = 1_000_000
#: The bench's clock edges before the first with `aresetn` high, and the first state of the LFSR for its stalls.
_RESET_CYCLES, LFSR_SEED = 3, 0xACE1
_AXI_COLUMNS = ("last", "keep", "user", "data")
#: With `--bench-words`, a bench with more beats than this reads them from a file.
_MOST_INLINE_BEATS = 10_000
_HEX_DIGITS = np.frombuffer(b"0123456789abcdef", np.uint8)


def _check_bench_words(core: Core, words: int | None) -> None:
    cycles = _MAX_TIMED_CYCLES if core.is_endless else _MAX_BENCH_CYCLES
    most = min(MAX_BENCH_WORDS, cycles // cycles_per_block(core) * core.block_format.interleave)
    if words is not None and not 1 <= words <= most:
        raise RshwError(
            f"--bench-words {words} is outside 1..{most} for this core: a test bench has at most {MAX_BENCH_WORDS} "
            f"codewords, which take at most {cycles} cycles at full rate"
        )


def traffic_of(core: Core, words: int) -> Traffic:
    """Random blocks that hold at least `words` codewords. The first is a full one, for the check of the latency."""
    rng, depth = np.random.default_rng(1), core.block_format.interleave
    traffic = random_traffic(rng, core, 1, full=True)
    # A run-time format may have fewer codewords in a block than the built one, so one round may not be enough.
    while (missing := words - sum(block_format.interleave for block_format in traffic.block_formats(core))) > 0:
        traffic += random_traffic(rng, core, ceil_div(missing, depth))
    return traffic


def _directed(core: Core) -> Traffic:
    """The directed blocks. Before them a receiver with settings registers gets a frame that it can put out whole.

    A write to a register takes cycles from the stream, so none may come before the latency has been checked.
    """
    directed = directed_traffic(np.random.default_rng(1), core)
    has_writes = core.system.bus and len(set(directed.settings_in(core))) > 1
    return traffic_of(core, 1) + directed if core.receiver and has_writes else directed


def _bus_cycle(core: Core, is_input: bool) -> list[Port]:
    """The register bus's column of the stimulus, as if it were a port."""
    if not (is_input and core.system.bus):
        return []
    (words,) = beat_type(core)[BUS_COLUMN].shape
    return [Port(BUS_COLUMN, True, 16 * words, "", lanes=words, column=BUS_COLUMN)]


class Side(NamedTuple):
    """A stream's payload ports from the top bit down, and its beats."""

    ports: list[Port]
    beats: Beats

    @classmethod
    def of(cls, core: Core, beats: Beats, *, is_input: bool) -> "Side":
        ports = beat_ports(core, is_input=is_input)
        of_axi = [port for column in _AXI_COLUMNS for port in ports if port.column == column]
        return cls([*_bus_cycle(core, is_input), *(port for port in ports if port.is_sideband), *of_axi], beats)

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
        traffic = _directed(core) if words is None else traffic_of(core, words)
        self.words, self._core, self.made = words, core, export(core, style)
        #: Whether the bench injects upsets, and whether the core's output never ends.
        self.has_upsets, self.is_endless = core.hardening.has_copies, core.is_endless
        #: Whether `wanted` comes out twice. If not, it holds both passes, since a link keeps its state between them.
        self.repeats = core.link.is_bare
        constants = (each for each in register_map(core).values() if each.mask_of(Behaviour.CONSTANT))
        given = followed_by(core, traffic.beats(core), [Access(each.address, each.reset) for each in constants])
        self.given = Side.of(core, given, is_input=True)
        cycles = (len(traffic.blocks) + 4 * self.is_endless) * cycles_per_block(core)
        # A receiver's stream has gaps between its frames and after them, and the bus's cycles are among the beats.
        if words is not None or core.receiver or core.system.bus:
            cycles += len(given)
        #: The cycle in which the bench gives up.
        self.limit = 8 * (cycles + latency(core)) + 100 + len(COPIES) * WINDOW * self.has_upsets
        #: If the output never ends: the last cycle with no stalls.
        self.calm = _RESET_CYCLES + RESET_STAGES + latency(core) + cycles // 2
        if self.is_endless:
            wanted = predict(core, traffic + traffic, self._stalls(), np.concatenate([given, given])).beats
        else:
            wanted = expected_output(core, traffic if self.repeats else traffic + traffic)
        self.wanted = Side.of(core, wanted, is_input=False)
        is_long = words is not None and len(self.given.beats) + len(self.wanted.beats) > _MOST_INLINE_BEATS
        #: The name of the file that holds the vectors, or "" if they are in the bench.
        self.file = f"{core.name}_tb.hex" if is_long else ""
        #: The hex digits in each line of that file.
        self.digits = ceil_div(max(self.given.width, self.wanted.width), 4)

        blocks = counted(len(traffic.blocks), "block")
        self.about = (
            f"A self-checking test bench for {core.name}. It sends {blocks} at full rate, then "
            "again with stalls on both sides. It prints PASS, or prints FAIL and stops with an error:\n"
            f"    {bench_command(core, style)}"
        )
        if self.is_endless:
            self.about += "\n\nThe stalls begin in a fixed cycle here, since they decide where the idle frames go."
        if core.system.bus:
            self.about += "\n\nSome of the beats in are cycles of the register bus, with the response that is due."
        if self.has_upsets:
            self.about += f"\n\n{ABOUT}" if style.is_vhdl else f"\n\n{ABOUT} {VERILOG_NOTE}"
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

    def _stalls(self) -> Stalls:
        """The stalls that the bench makes after `calm`, from the LFSR that both languages have."""
        states = [LFSR_SEED]
        while len(states) < min(self.limit, (1 << 16) - 1):
            states.append(states[-1] << 1 & 0xFFFF | (states[-1] & 0xB400).bit_count() & 1)
        lfsr, is_calm = np.resize(states, self.limit), np.arange(self.limit) <= self.calm
        offer, accept = (is_calm | (lfsr & mask != 0) for mask in (1 << 0 | 1 << 3, 1 << 7 | 1 << 11))
        start = _RESET_CYCLES + RESET_STAGES * (self._core.reset == "async")
        return Stalls(offer[start - 1 :].tobytes(), accept[start:].tobytes())  # the source decides a cycle ahead

    @property
    def bus_slices(self) -> dict[str, range]:
        """The bits of each of the register bus's fields in the signal `bus_cycle`."""
        return bus_fields(self._core)

    def file_text(self) -> str:
        return "".join([self.given.hex_lines(self.digits), self.wanted.hex_lines(self.digits), "f" * self.digits, "\n"])

    def beats_out(self, wanted: str) -> tuple[str, str]:
        """The beats that the sink takes at full rate, and all that it takes, in terms of the length of `wanted`."""
        return (wanted, f"2 * {wanted}") if self.repeats else (f"{wanted} / 2", wanted)


def in_lines(items: list[str], indent: str) -> str:
    across = max(1, (120 - len(indent)) // (max(map(len, items)) + 1))
    return "\n".join(indent + " ".join(items[at : at + across]) for at in range(0, len(items), across))
