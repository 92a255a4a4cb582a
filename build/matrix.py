"""The cores, devices and boards that the benchmark measures."""

from typing import Any, NamedTuple


class Row(NamedTuple):
    flags: str
    device: str
    options: dict[str, Any]
    seeds: tuple[int, ...]


def _row(device: str, seeds: tuple[int, ...] = (1, 2, 3), **options: Any) -> Row:
    flags = [f"--{key.replace('_', '-')}" + ("" if value is True else f" {value}") for key, value in options.items()]
    return Row(" ".join(flags).replace("--tmr False", "--no-tmr"), device, options, seeds)


#: For cores with no clock to meet, whose area is what counts.
ONE = (1,)
CORES = (
    _row("ecp5-25k"),
    _row("ecp5-85k"),
    _row("hx8k"),
    _row("up5k"),
    _row("ecp5-25k", code="ccsds"),
    _row("ecp5-25k", code="ccsds", interleave=5),
    _row("ecp5-25k", erasures=True),
    _row("ecp5-25k", cut_through=True),
    _row("ecp5-25k", cut_through=True, cells=49),
    _row("ecp5-25k", lanes=2),
    _row("ecp5-25k", lanes=4),
    _row("ecp5-85k", lanes=8),
    _row("ecp5-85k", lanes=16),
    _row("ecp5-25k", flight=True),
    _row("ecp5-25k", (), flight=True, watch_datapath=True),  # only its area by stage
    _row("ecp5-25k", ONE, flight=True, tmr=False),
    _row("ecp5-25k", encoder=True),
)
BOARDS = ("icebreaker", "hx8k", "ulx3s-85f", "tang-nano-9k")
#: Upset campaigns: the core's options, the upsets, and whether they are double.
CAMPAIGNS: tuple[tuple[dict[str, Any], int, bool], ...] = (
    ({"flight": True}, 100_000, False),
    ({"flight": True}, 10_000, True),
    ({}, 100_000, False),
)
