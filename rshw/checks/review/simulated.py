"""The checks that simulate the Verilog, and the coverage that they reach together."""

from functools import cached_property

import numpy as np

from rshw.checks.coverage import KINDS, Coverage, CoverPoint
from rshw.checks.review.evidence import Dut, Evidence, first_few
from rshw.checks.steady_state import recoveries, steady_timing
from rshw.checks.verify import verify
from rshw.flow.requirements import MOST_EXCLUDED
from rshw.hdl.timing import block_periods, cycles_per_block, latency
from rshw.simulators.compiled import CompiledSimulator
from rshw.text import table

_WORDS, _STARTS = 3000, 200
#: A slow core gets fewer words and starts, so that each of the two checks takes at most about this many cycles.
_CYCLES = 4_000_000
_REASON = "Yosys proves its condition false in every instance, for every input and state"


class Simulations:
    def __init__(self, dut: Dut) -> None:
        self._dut = dut
        self.meter = Coverage(dut.verilog.text, dut.core.name)
        self._by_traffic: dict[CoverPoint, bool] = {}

    @cached_property
    def _simulator(self) -> CompiledSimulator:
        dut = self._dut
        return CompiledSimulator(dut.core, probed=True, exported=dut.verilog, database=self.meter.database)

    def _afforded(self, most: int, fewest: int, blocks_each: float) -> int:
        return int(np.clip(_CYCLES / (blocks_each * cycles_per_block(self._dut.core)), fewest, most))

    def traffic(self) -> list[Evidence]:
        """The evidence for the requirements on function, stalls and reset."""
        core = self._dut.core
        words = self._afforded(_WORDS, 200, 1 / core.block_format.interleave)
        outcome = verify(core, self._simulator, words, self._dut.seed, fewest_runs=40)
        self._by_traffic = self.meter.reached()
        facts = {key: value for key, value in vars(outcome).items() if key != "mismatch"}
        if found := outcome.mismatch:
            summary = f"mismatch in word {found.word}, cycle {found.cycle} of run {outcome.runs}: {found.what}"
            return [Evidence(False, summary, facts)] * 3
        return [
            Evidence(True, f"{outcome.words} words match the model in every beat's value and cycle", facts),
            Evidence(True, f"{outcome.stalled_runs} of the {outcome.runs} simulation runs had stalls"),
            Evidence(True, f"each run began in a random state, and {outcome.resets} were also reset during traffic"),
        ]

    def timing(self) -> list[Evidence]:
        core = self._dut.core
        first, periods = steady_timing(core, self._simulator, self._dut.seed)
        holds = first == latency(core) and bool(periods) and set(periods) <= block_periods(core)
        cycles = first_few(sorted(map(str, set(periods))))
        summary = f"the latency was {first} cycles, and {len(periods)} blocks took {cycles} cycles each"
        return [Evidence(holds, summary, {"latency": first, "cycles_per_block": periods})]

    def recovery(self) -> list[Evidence]:
        starts = self._afforded(_STARTS, 24, 150)
        good = sum(recoveries(self._dut.core, self._simulator, starts, self._dut.seed))
        summary = f"the core recovered from {good} of {starts} random states"
        return [Evidence(good == starts, summary, {"starts": starts, "recovered": good})]

    def coverage(self) -> list[Evidence]:
        """Must run after all the simulations and campaigns on the Verilog."""
        if not self._by_traffic:
            return [Evidence(None, "the simulation did not run")]
        reached = self.meter.reached()
        excluded = self.meter.unreachable([cover for cover, hit in reached.items() if not hit])
        missed = [cover for cover, hit in reached.items() if not hit and cover not in excluded]
        groups = {
            "points": list(reached),
            "reached by traffic": [cover for cover, hit in self._by_traffic.items() if hit],
            "only with upsets or from a random state": [p for p in reached if reached[p] and not self._by_traffic[p]],
            "excluded": excluded,
            "missed": missed,
        }
        counts = {kind: {name: sum(p.kind == kind for p in own) for name, own in groups.items()} for kind in KINDS}
        listed = {
            status: [self._described(cover) | {"reason": reason} for cover in covers]
            for status, covers, reason in (("excluded", excluded, _REASON), ("missed", missed, "no run reached it"))
        }
        details = [
            "Verilator counts the first two kinds of point. Cover properties that are bound to the unchanged RTL count "
            "the arms of each `?:`, each copy being outvoted, and a single and a double error in SECDED. A point "
            "counts for its module, whichever instance reaches it.",
            table(("kind", *groups), ((kind, *own.values()) for kind, own in counts.items())),
        ]
        rows = [
            (status, location, f"`{branch}`", f"`{condition}`" if condition else "", reason)
            for status, own in listed.items()
            for location, branch, condition, reason in map(dict.values, own)
        ]
        if rows:
            details.append(table(("point", "location", "branch", "condition", "reason"), rows))
        wanted = len(reached) - len(excluded)
        summary = f"{wanted - len(missed)} of {wanted} points, {1000 * (wanted - len(missed)) // wanted / 10:g}%; "
        summary += f"{len(excluded)} more are excluded, {len(excluded) / len(reached):.1%} of all"
        holds = not missed and len(excluded) <= MOST_EXCLUDED * len(reached)
        return [Evidence(holds, summary, {"counts": counts, **listed}, details)]

    def _described(self, cover: CoverPoint) -> dict[str, str]:
        condition = cover.branch.condition if cover.branch else ""
        return {"place": self._dut.location(cover.line), "branch": cover.name, "condition": condition}
