"""The checks that simulate the Verilog, and the coverage that they reach together."""

from bisect import bisect_right
from functools import cached_property
from operator import itemgetter

import numpy as np

from rshw.checks.coverage import KINDS, Coverage, CoverPoint
from rshw.checks.review.evidence import Dut, Evidence, first_few
from rshw.checks.steady_state import recoveries, steady_timing
from rshw.checks.verify import verify
from rshw.flow.requirements import MOST_EXCLUDED
from rshw.flow.transcript import transcribe
from rshw.hdl.timing import block_periods, cycles_per_block, latency
from rshw.simulators.compiled import CompiledSimulator
from rshw.simulators.coverage import CoverageDatabase
from rshw.text import table

_WORDS, _STARTS = 3000, 200
#: Toggle coverage is measured on this many times fewer words.
_TOGGLE_SHARE = 4
#: A slow core gets fewer words and starts, so that each of the two checks takes at most about this many cycles.
_CYCLES = 4_000_000
_REASON = "Yosys proves its condition false in every instance, for every input and state"


class Simulations:
    def __init__(self, dut: Dut) -> None:
        self._dut = dut
        self.meter = Coverage(dut.verilog.text, dut.core.name)
        self._by_traffic: dict[CoverPoint, bool] = {}

    @cached_property
    def simulator(self) -> CompiledSimulator:
        dut = self._dut
        return CompiledSimulator(dut.core, probed=True, exported=dut.verilog, database=self.meter.database)

    def _afforded(self, most: int, fewest: int, blocks_each: float) -> int:
        return int(np.clip(_CYCLES / (blocks_each * cycles_per_block(self._dut.core)), fewest, most))

    def traffic(self) -> list[Evidence]:
        """The evidence for the requirements on function, stalls and reset."""
        core = self._dut.core
        words = self._afforded(_WORDS, 200, 1 / core.block_format.interleave)
        outcome = verify(core, self.simulator, words, self._dut.seed, fewest_runs=40)
        self._by_traffic = self.meter.reached()
        facts = {key: value for key, value in vars(outcome).items() if key not in ("mismatch", "is_in_counters")}
        if found := outcome.mismatch:
            summary = f"the simulation had a mismatch with the model in word {found.word}, "
            summary += f"cycle {found.cycle} of run {outcome.runs}: {found.what}"
            return [Evidence(False, summary, facts)] * 3
        runs = f"{outcome.runs} simulation runs matched the model"
        return [
            Evidence(True, f"{outcome.words} random words match the model in every beat's value and cycle", facts),
            Evidence(True, f"{runs}, and {outcome.stalled_runs} of them had random stalls"),
            Evidence(
                True, f"{runs} after one cycle of reset from a random state, and {outcome.resets} after one in traffic"
            ),
        ]

    def timing(self) -> list[Evidence]:
        core = self._dut.core
        first, periods = steady_timing(core, self.simulator, self._dut.seed)
        holds = first == latency(core) and bool(periods) and set(periods) <= block_periods(core)
        cycles = first_few(sorted(map(str, set(periods))))
        summary = f"in a simulation with no stalls the latency was {first} cycles, "
        summary += f"and {len(periods)} blocks took {cycles} cycles each"
        return [Evidence(holds, summary, {"latency": first, "cycles_per_block": periods})]

    def recovery(self) -> list[Evidence]:
        starts = self._afforded(_STARTS, 24, 150)
        good = sum(recoveries(self._dut.core, self.simulator, starts, self._dut.seed))
        summary = f"with no reset, the core recovered from {good} of {starts} random states"
        return [Evidence(good == starts, summary, {"starts": starts, "recovered": good})]

    def coverage(self) -> list[Evidence]:
        """Must run after all the simulations and campaigns on the Verilog."""
        if not self._by_traffic:
            return [Evidence(None, "the simulation did not run, so there is no coverage")]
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
        summary = f"simulation reached {wanted - len(missed)} of {wanted} line and branch points, "
        summary += f"{1000 * (wanted - len(missed)) // wanted / 10:g}%; "
        summary += (
            f"{len(excluded)} more are proven unreachable and excluded, {len(excluded) / len(reached):.1%} of all"
        )
        holds = not missed and len(excluded) <= MOST_EXCLUDED * len(reached)
        return [Evidence(holds, summary, {"counts": counts, **listed}, details)]

    def toggles(self) -> list[Evidence]:
        """Toggle counters slow a simulation down, so they have one of their own."""
        dut, database = self._dut, CoverageDatabase({}, toggles=True)
        simulator = CompiledSimulator(dut.core, exported=dut.verilog, database=database)
        words = self._afforded(_WORDS, 200, 1 / dut.core.block_format.interleave) // _TOGGLE_SHARE
        outcome = verify(dut.core, simulator, words, dut.seed)
        points = {point: count > 0 for point, count in database.counts.items() if point.file == "core.v"}
        starts = [
            (text.split()[1], line)
            for line, text in enumerate(dut.verilog.text.splitlines(), 1)
            if text.startswith("module ")
        ]
        by_module: dict[str, list[bool]] = {}
        for point, toggled in sorted(points.items()):
            by_module.setdefault(starts[bisect_right(starts, point.line, key=itemgetter(1)) - 1][0], []).append(toggled)
            if not toggled:
                transcribe(f"not toggled: {dut.location(point.line)}: {point.name}")
        counts = {module: {"points": len(own), "toggled": sum(own)} for module, own in by_module.items()}
        details = [
            "Verilator counts the changes of each bit of each net, other than the widest vectors and the RAMs. A point "
            "counts for its module, whichever instance reaches it. The traffic has no upsets, so the nets that only "
            "report one do not toggle. The log lists every point that was missed.",
            table(("module", "points", "toggled"), ((f"`{module}`", *own.values()) for module, own in counts.items())),
        ]
        reached = sum(points.values())
        summary = f"a simulation of {outcome.words} words reached {reached} of {len(points)} toggle points, "
        summary += f"{reached / len(points):.1%}"
        return [Evidence(True, summary, {"points": len(points), "toggled": reached, "modules": counts}, details)]

    def _described(self, cover: CoverPoint) -> dict[str, str]:
        condition = cover.branch.condition if cover.branch else ""
        return {"place": self._dut.location(cover.line), "branch": cover.name, "condition": condition}
