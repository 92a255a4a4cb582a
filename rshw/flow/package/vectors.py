"""What a delivered test bench sends and expects, in either language."""

from itertools import count
from typing import NamedTuple

import numpy as np

from rshw.core.beats import Beats
from rshw.core.description import Core
from rshw.core.pins import Pin, pins
from rshw.core.predict import expected_output
from rshw.core.sidebands import sidebands
from rshw.core.style import Style
from rshw.core.timing import cycles_per_block, latency
from rshw.core.traffic import Traffic, showcase

_FIELDS = ("tlast", "tkeep", "tuser", "tdata")


class Side(NamedTuple):
    """A stream's payload ports from the top bit down, and each beat as one number."""

    ports: list[Pin]
    beats: list[int]

    @property
    def width(self) -> int:
        return sum(pin.width for pin in self.ports)


def _side(core: Core, side: str, beats: Beats) -> Side:
    ports = [pin for field in _FIELDS for pin in pins(core) if pin.name == f"{side}_{field}"]
    more = {each.port for each in sidebands(core) if each.is_input == (side == "s_axis")}
    ports, values = [pin for pin in pins(core) if pin.name in more] + ports, []
    for beat in beats:
        kept = [(1 << core.lane_bits // 8) - 1 if beat["keep"] >> lane & 1 else 0 for lane in range(core.lanes)]
        lanes = {"tlast": [beat["last"]], "tkeep": kept, "tuser": beat["user"], "tdata": beat["data"]}
        value = 0
        for pin in ports:
            parts = beat[pin.name] if pin.name in more else lanes[pin.name.removeprefix(side + "_")]
            for part in parts[::-1]:
                value = value << pin.width // len(parts) | int(part)
        values.append(value)
    return Side(ports, values)


def bench_command(core: Core, style: Style) -> str:
    name = core.name
    if style.is_vhdl:
        sources = f"$(cat {name}.f)" if style.split else f"{name}.vhd"
        return f"ghdl -a --std=08 {sources} {name}_tb.vhd && ghdl --elab-run --std=08 {name}_tb"
    return f"iverilog -o bench {f'-c {name}.f' if style.split else f'{name}.v'} {name}_tb.v && vvp bench"


def _repeatable(core: Core) -> Traffic:
    """Traffic that gives the same again when it is sent twice, though a transmitter's state runs on."""
    for seed in count(1):
        traffic = showcase(np.random.default_rng(seed), core)
        if not core.transmitter or np.array_equal(
            expected_output(core, traffic + traffic), np.tile(expected_output(core, traffic), 2)
        ):
            break
    return traffic


class Vectors:
    def __init__(self, core: Core, style: Style) -> None:
        traffic = _repeatable(core)
        self.given = _side(core, "s_axis", traffic.beats(core))
        self.wanted = _side(core, "m_axis", expected_output(core, traffic))
        #: The cycle in which the bench gives up.
        self.limit = 8 * (len(traffic.blocks) * cycles_per_block(core) + latency(core)) + 100
        self.about = (
            f"A self-checking test bench for {core.name}. It sends {len(traffic.blocks)} blocks at full rate, then "
            "again with stalls on both sides. It prints PASS, or prints FAIL and stops with an error:\n"
            f"    {bench_command(core, style)}"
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


def in_lines(items: list[str], indent: str) -> str:
    across = max(1, (120 - len(indent)) // (max(map(len, items)) + 1))
    return "\n".join(indent + " ".join(items[at : at + across]) for at in range(0, len(items), across))
