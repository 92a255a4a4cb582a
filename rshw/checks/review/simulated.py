"""The checks that simulate the Verilog, and the coverage that they reach together."""

from functools import cached_property

import numpy as np

from rshw.checks.coverage.measure import KINDS, Coverage, Place
from rshw.checks.review.findings import Finding, Subject, some
from rshw.checks.steady import recoveries, steady_timing
from rshw.checks.verify import verify
from rshw.flow.requirements import MOST_EXCLUDED
from rshw.hdl.timing import cycles_per_block, latency
from rshw.simulators.compiled import CompiledSimulator
from rshw.text import table

_WORDS, _STARTS = 3000, 200
#: A core that is slow gets fewer of both, so that each takes about so many cycles at most.
_CYCLES = 4_000_000
_REASON = "Yosys proves its condition false in every instance, for every input and state"


class Simulations:
    def __init__(self, subject: Subject) -> None:
        self._subject = subject
        self.coverage = Coverage(subject.verilog.text, subject.core.name)
        self._by_traffic: dict[Place, bool] = {}

    @cached_property
    def _simulator(self) -> CompiledSimulator:
        subject = self._subject
        return CompiledSimulator(subject.core, probed=True, exported=subject.verilog, tally=self.coverage.tally)

    def _afforded(self, most: int, fewest: int, blocks_each: float) -> int:
        return int(np.clip(_CYCLES / (blocks_each * cycles_per_block(self._subject.core)), fewest, most))

    def traffic(self) -> list[Finding]:
        """Of the function, the stalls and the reset."""
        core = self._subject.core
        words = self._afforded(_WORDS, 200, 1 / core.block_format.interleave)
        outcome = verify(core, self._simulator, words, self._subject.seed, fewest_runs=40)
        self._by_traffic = self.coverage.reached()
        facts = {key: value for key, value in vars(outcome).items() if key != "mismatch"}
        if found := outcome.mismatch:
            summary = f"mismatch in word {found.word}, cycle {found.cycle} of run {outcome.runs}: {found.what}"
            return [Finding(False, summary, facts)] * 3
        return [
            Finding(True, f"{outcome.words} words match the model in every beat's value and cycle", facts),
            Finding(True, f"{outcome.stalled_runs} of those {outcome.runs} runs had stalls"),
            Finding(True, f"each run began in a random state, and {outcome.resets} were also reset in full flow"),
        ]

    def timing(self) -> list[Finding]:
        core = self._subject.core
        first, periods = steady_timing(core, self._simulator, self._subject.seed)
        holds = (first, set(periods)) == (latency(core), {cycles_per_block(core)})
        summary = f"latency {first}; {len(periods)} blocks took {some(sorted(map(str, set(periods))))} cycles each"
        return [Finding(holds, summary, {"latency": first, "cycles_per_block": periods})]

    def recovery(self) -> list[Finding]:
        starts = self._afforded(_STARTS, 24, 150)
        good = sum(recoveries(self._subject.core, self._simulator, starts, self._subject.seed))
        summary = f"it recovered from {good} of {starts} random states"
        return [Finding(good == starts, summary, {"starts": starts, "recovered": good})]

    def covered(self) -> list[Finding]:
        """After all the others."""
        if not self._by_traffic:
            return [Finding(None, "the simulation did not run")]
        reached = self.coverage.reached()
        excluded = self.coverage.unreachable([place for place, hit in reached.items() if not hit])
        missed = [place for place, hit in reached.items() if not hit and place not in excluded]
        groups = {
            "points": list(reached),
            "reached by traffic": [place for place, hit in self._by_traffic.items() if hit],
            "only with upsets or from a random state": [p for p in reached if reached[p] and not self._by_traffic[p]],
            "excluded": excluded,
            "missed": missed,
        }
        counts = {kind: {name: sum(p.kind == kind for p in own) for name, own in groups.items()} for kind in KINDS}
        listed = {
            fate: [self._described(place) | {"reason": reason} for place in places]
            for fate, places, reason in (("excluded", excluded, _REASON), ("missed", missed, "no run reached it"))
        }
        details = [
            "Verilator counts the first two kinds. The others are points that are bound to the unchanged text: the "
            "arms of each choice, each copy being outvoted, and a single and a double error in SECDED. A point "
            "counts for its module, whichever instance reaches it.",
            table(("kind", *groups), ((kind, *own.values()) for kind, own in counts.items())),
        ]
        rows = [
            (
                fate,
                each["place"],
                f"`{each['branch']}`",
                f"`{each['condition']}`" * bool(each["condition"]),
                each["reason"],
            )
            for fate, own in listed.items()
            for each in own
        ]
        details += [table(("point", "place", "branch", "condition", "why"), rows)] * bool(rows)
        wanted = len(reached) - len(excluded)
        summary = f"{wanted - len(missed)} of {wanted} points, {1000 * (wanted - len(missed)) // wanted / 10:g}%; "
        summary += f"{len(excluded)} more are excluded, {len(excluded) / len(reached):.1%} of all"
        holds = not missed and len(excluded) <= MOST_EXCLUDED * len(reached)
        return [Finding(holds, summary, {"counts": counts, **listed}, details)]

    def _described(self, place: Place) -> dict[str, str]:
        condition = place.branch.condition if place.branch else ""
        return {"place": self._subject.place(place.line), "branch": place.name, "condition": condition}
