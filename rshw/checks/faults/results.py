"""The results of a fault campaign."""

import os
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rshw.checks.rates import CONFIDENCE, Rate
from rshw.core.beats import Beats, kept_lanes
from rshw.core.description import Core
from rshw.core.timing import Stalls, plan_of
from rshw.errors import RshwError
from rshw.flow.stages import PORTS
from rshw.flow.transcript import transcribe
from rshw.hdl.timing import cycles_per_block, latency
from rshw.model.numbers import ceil_div
from rshw.prediction.accesses import counter_readout, followed_by
from rshw.prediction.expected import Prediction, predict
from rshw.prediction.traffic import Traffic

KINDS = ("upset", "transient", "stuck")
#: Each fault has exactly one outcome.
OUTCOMES = ("masked", "flagged", "wrong", "hung")
#: A campaign on a netlist also counts the faults that changed an output in any cycle, and those that left a
#: flip-flop different from the golden run's.
EFFECTS = ("reached_a_port", "out_of_step")
TITLES = {"wrong": "silently wrong", "reached_a_port": "reached a port", "out_of_step": "out of step"}
MAX_FAULTS = 10_000_000
#: The bits of an `Outcome` of scoreboard.h.
_OUTCOME, ENDS_RIGHT, ALARMED, REPORTED = 3, 0x08, 0x10, 0x80
_PULSES = {"upset_corrected": REPORTED, "upset_uncorrectable": ALARMED}
_EFFECTS = dict(zip(EFFECTS, (0x40, 0x20), strict=True))
#: The cycles after a run's last access, in which that takes effect.
_CLEARING_CYCLES = 4

Progress = Callable[[int, int], object]


def described(outcome: int) -> str:
    bits = _EFFECTS | _PULSES
    return ", ".join([OUTCOMES[outcome & _OUTCOME], *(name for name, bit in bits.items() if outcome & bit)])


@dataclass
class Campaign:
    flip_flops: int
    ram_bits: int
    kind: str = "upset"
    #: None for a campaign on the Verilog.
    luts: int | None = None
    #: By stage, "flip-flop", "RAM" or "LUT", and outcome.
    counts: Counter[tuple[str, str, str]] = field(default_factory=Counter)
    #: By stage, "flip-flop", "RAM" or "LUT", and effect.
    effects: Counter[tuple[str, str, str]] = field(default_factory=Counter)
    #: How many faults made `upset_corrected` pulse.
    reported: int = 0
    #: How many faults had one of the `EFFECTS`, other than faults in a LUT that drives an output.
    escaped: int = 0
    #: By stage and target, how many faults made either of the upset outputs pulse.
    noticed: Counter[tuple[str, str]] = field(default_factory=Counter)
    #: By upset output and target, how many faults made that output pulse.
    pulses: Counter[tuple[str, str]] = field(default_factory=Counter)
    #: How many upsets hit a watched flip-flop, and how many of those were not reported.
    watched: int = 0
    unreported: int = 0

    def add(self, stage: str, target: str, outcome: int, site: str = "", *, is_watched: bool = False) -> None:
        transcribe(f"{stage}, {target}, {site}: {described(outcome)}")
        self.noticed[stage, target] += bool(outcome & (REPORTED | ALARMED))
        self.pulses.update((port, target) for port, bit in _PULSES.items() if outcome & bit)
        self.watched += is_watched
        self.unreported += is_watched and not outcome & REPORTED
        self.counts[stage, target, OUTCOMES[outcome & _OUTCOME]] += 1
        self.effects.update((stage, target, effect) for effect, bit in _EFFECTS.items() if outcome & bit)
        self.reported += bool(outcome & REPORTED)
        self.escaped += stage != PORTS and any(outcome & bit for bit in _EFFECTS.values())

    @property
    def columns(self) -> tuple[str, ...]:
        return OUTCOMES if self.luts is None else OUTCOMES + EFFECTS

    def total(self, column: str) -> int:
        return sum(count for key, count in (self.counts + self.effects).items() if key[2] == column)

    def harmful(self, core: Core) -> int:
        """The faults that were silently wrong or hung. In a netlist with triple logic it is instead the faults that
        `escaped`, which leaves out the output voters: the datasheet lists those as unprotected."""
        if not core.hardening.triple_logic or self.luts is None:
            return self.total("wrong") + self.total("hung")
        return self.escaped

    def as_json(self) -> dict[str, Any]:
        def row(counts: dict[str, int]) -> dict[str, Any]:
            trials = sum(counts[outcome] for outcome in OUTCOMES)
            return {**counts, "rates": {name: Rate.of(count, trials)._asdict() for name, count in counts.items()}}

        both = self.counts + self.effects
        sites = sorted({key[:2] for key in self.counts}, key=lambda key: (key[1].lower(), key[0].lower()))
        return {
            "kind": self.kind,
            "flip_flops": self.flip_flops,
            "ram_bits": self.ram_bits,
            **({} if self.luts is None else {"luts": self.luts}),
            "upsets": self.counts.total(),
            **row({column: self.total(column) for column in self.columns}),
            "reported": self.reported,
            "confidence": CONFIDENCE,
            "stages": [
                {"stage": stage, "kind": kind, **row({column: both[stage, kind, column] for column in self.columns})}
                for stage, kind in sites
            ],
        }

    def table(self, *, rates: bool) -> list[list[str]]:
        """A heading, a row for each stage and the totals: counts, or rates in percent with their intervals."""
        facts = self.as_json()
        total: dict[str, Any] = facts | {"stage": "total", "kind": ""}
        return [
            ["stage", "kind", *(TITLES.get(column, column) for column in self.columns)],
            *(
                [row["stage"], row["kind"], *(str(Rate(**row["rates"][c]) if rates else row[c]) for c in self.columns)]
                for row in (*facts["stages"], total)
            ),
        ]


def blocks_in_flight(core: Core) -> int:
    """The blocks that fill a core's pipeline."""
    slots = 1 if core.encoder else plan_of(core.decoder).slots
    return max(slots, ceil_div(latency(core), cycles_per_block(core))) if core.receiver else slots


def check_count(faults: int) -> None:
    if faults > MAX_FAULTS:
        raise RshwError(f"--upsets {faults} is above the limit of {MAX_FAULTS}")


def is_right(core: Core, expected: Beats, seen: Beats) -> bool:
    """Whether a run with no fault put out what the model says. Idle frames may go on after that."""
    seen = seen[: len(expected)].copy() if core.is_endless else seen.copy()
    seen["user"] *= kept_lanes(seen)
    return np.array_equal(seen, expected)


def campaign_stimulus(core: Core, traffic: Traffic, stalls: Stalls) -> tuple[Beats, Prediction, int]:
    """The items for some traffic, the prediction, and the cycles of the whole run. Any counters are read at its end."""
    beats = traffic.beats(core)
    prediction = predict(core, traffic, stalls, beats)
    end = prediction.end + latency(core) + 8
    items = followed_by(core, beats, counter_readout(core), end - prediction.ins[-1])
    return items, prediction, max(end, prediction.ins[-1] + len(items) - len(beats) + _CLEARING_CYCLES)


def in_batches(run: Callable[[int], bytes], faults: int, size: int, progress: Progress | None) -> Iterator[int]:
    """Each fault's outcome. `run` is given the first fault of a batch, and several run at once."""
    starts = range(0, faults, size)
    pool = ThreadPoolExecutor(min(8, os.cpu_count() or 1))
    try:
        for start, outcomes in zip(starts, pool.map(run, starts), strict=True):
            yield from outcomes
            if progress:
                progress(start + len(outcomes), faults)
    finally:
        pool.shutdown(cancel_futures=True)
