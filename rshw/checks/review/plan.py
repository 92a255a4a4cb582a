"""The list of a review's checks, and the code that runs them."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from threading import Event, Lock
from typing import NamedTuple

from rshw.checks.review import static
from rshw.checks.review.campaigns import Campaigns
from rshw.checks.review.findings import Finding, Subject
from rshw.checks.review.simulated import Simulations
from rshw.errors import RshwError
from rshw.flow.requirements import Requirement, claims

PASS, FAIL, MEASURED, NOT_RUN = "pass", "fail", "measured", "not run"


class Step(NamedTuple):
    title: str
    #: The keys of the requirements that it checks, whether or not this core has them.
    keys: tuple[str, ...]
    #: Gives the evidence for each key, in order.
    run: Callable[[], Sequence[Finding]]


class Result(NamedTuple):
    key: str
    check: str
    claim: Requirement | None
    finding: Finding

    @property
    def verdict(self) -> str:
        if self.finding.holds is None:
            return NOT_RUN
        return MEASURED if not self.claim else PASS if self.finding.holds else FAIL


def steps_of(subject: Subject) -> list[list[Step]]:
    """Two lists of checks. The lists can run side by side, but each must run in order."""
    core, simulations = subject.core, Simulations(subject)
    campaigns = Campaigns(subject, simulations.meter.tally)
    structure, mappings = static.Structure(subject), static.Mappings(subject)

    def step(title: str, run: Callable[[], Sequence[Finding]]) -> Step:
        return Step(title, (run.__name__,), run)

    simulated = [
        Step("simulation against the model", ("function", "stalls", "reset"), simulations.traffic),
        step("simulation with no stalls", simulations.timing),
        step("simulation from random states", simulations.recovery),
        step("campaign of upsets", campaigns.upsets),
        *([] if core.encoder else [step("campaign of double upsets", campaigns.double_upsets)]),
        step("line and branch coverage", simulations.coverage),
        step("campaign of transients", campaigns.transients),
        step("campaign of stuck LUTs", campaigns.stuck_luts),
    ]
    others = [
        Step("lint", ("lint",), partial(static.lint, subject)),
        Step("equivalence proof", ("equivalence",), partial(static.equivalence, subject)),
        step("rule: one clock", structure.one_clock),
        step("rule: no latch", structure.no_latch),
        step("rule: no combinational loop", structure.no_loop),
        step("rule: no initial value", structure.no_initial_value),
        step("rule: no path from an input to an output", structure.no_through_path),
        step("rule: every register reset", structure.all_reset),
        step("Yosys's counts for other families", mappings.estimates),
    ]
    if core.hardening.has_copies:
        others += [
            step("rule: every triple intact", structure.triples),
            step("rule: a reset for each copy", structure.separate_resets),
            step("count of the mapped copies", mappings.triples_survive),
        ]
    return [simulated, others]


def run_step(subject: Subject, step: Step) -> list[Result]:
    try:
        findings = step.run()
    except (RshwError, OSError) as error:
        findings = [Finding(None, " ".join(str(error).splitlines()))] * len(step.keys)
    required = claims(subject.core)
    return [Result(key, step.title, required.get(key), each) for key, each in zip(step.keys, findings, strict=True)]


def review(subject: Subject, progress: Callable[[int, int, Sequence[Result]], object]) -> list[Result]:
    """The requirements' results in order, and then the measurements. `progress` is called as each check ends."""
    rows, done, lock, stop = steps_of(subject), list[list[Result]](), Lock(), Event()

    def run(row: list[Step]) -> None:
        for step in row:
            results = [] if stop.is_set() else run_step(subject, step)
            with lock:
                if not stop.is_set():
                    done.append(results)
                    progress(len(done), sum(map(len, rows)), results)

    with ThreadPoolExecutor(len(rows)) as pool:
        try:
            list(pool.map(run, rows))
        finally:
            stop.set()
    results = {result.key: result for results in done for result in results}
    keys = [*claims(subject.core), *(key for row in rows for step in row for key in step.keys)]
    return [results[key] for key in dict.fromkeys(keys)]
