"""The list of a review's checks, and the code that runs them."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from threading import Event, Lock
from typing import NamedTuple

from rshw.checks.review import static
from rshw.checks.review.campaigns import Campaigns
from rshw.checks.review.evidence import Dut, Evidence
from rshw.checks.review.simulated import Simulations
from rshw.errors import RshwError
from rshw.flow.requirements import Requirement, requirements_of

PASS, FAIL, MEASURED, NOT_RUN = "pass", "fail", "measured", "not run"


class Check(NamedTuple):
    title: str
    #: The keys of the requirements that it checks, whether or not this core has them.
    keys: tuple[str, ...]
    #: Gives the evidence for each key, in order.
    run: Callable[[], Sequence[Evidence]]


class Result(NamedTuple):
    key: str
    check: str
    requirement: Requirement | None
    evidence: Evidence

    @property
    def status(self) -> str:
        if self.evidence.holds is None:
            return NOT_RUN
        return MEASURED if not self.requirement else PASS if self.evidence.holds else FAIL


def checks_of(dut: Dut) -> list[list[Check]]:
    """Two lists of checks. The lists can run side by side, but each must run in order."""
    core, simulations = dut.core, Simulations(dut)
    campaigns = Campaigns(dut, simulations.meter.database)
    structure, mappings = static.Structure(dut), static.Mappings(dut)

    def check(title: str, run: Callable[[], Sequence[Evidence]]) -> Check:
        return Check(title, (run.__name__,), run)

    simulated = [
        Check("simulation against the model", ("function", "stalls", "reset"), simulations.traffic),
        check("simulation with no stalls", simulations.timing),
        check("simulation from random states", simulations.recovery),
        check("campaign of upsets", campaigns.upsets),
        *([check("campaign of double upsets", campaigns.double_upsets)] if core.has_block_ram else []),
        check("line and branch coverage", simulations.coverage),
        check("campaign of transients", campaigns.transients),
        check("campaign of stuck LUTs", campaigns.stuck_luts),
    ]
    others = [
        Check("lint", ("lint",), partial(static.lint, dut)),
        Check("equivalence proof", ("equivalence",), partial(static.equivalence, dut)),
        check("rule: one clock", structure.one_clock),
        check("rule: no latch", structure.no_latch),
        check("rule: no combinational loop", structure.no_loop),
        check("rule: no initial value", structure.no_initial_value),
        check("rule: no path from an input to an output", structure.no_through_path),
        check("rule: every register reset", structure.all_reset),
        check("Yosys's counts for other families", mappings.estimates),
    ]
    if core.hardening.has_copies:
        others += [
            check("rule: every triple intact", structure.triples),
            check("rule: a reset for each copy", structure.separate_resets),
            check("count of the mapped copies", mappings.triples_survive),
        ]
    return [simulated, others]


def run_check(dut: Dut, check: Check) -> list[Result]:
    try:
        found = check.run()
    except (RshwError, OSError) as error:
        found = [Evidence(None, " ".join(str(error).splitlines()))] * len(check.keys)
    required = requirements_of(dut.core)
    return [Result(key, check.title, required.get(key), each) for key, each in zip(check.keys, found, strict=True)]


def review(dut: Dut, progress: Callable[[int, int, Sequence[Result]], object]) -> list[Result]:
    """The requirements' results in order, and then the measurements. `progress` is called as each check ends."""
    rows, done, lock, stop = checks_of(dut), list[list[Result]](), Lock(), Event()

    def run(row: list[Check]) -> None:
        for check in row:
            results = [] if stop.is_set() else run_check(dut, check)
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
    keys = [*requirements_of(dut.core), *(key for row in rows for check in row for key in check.keys)]
    return [results[key] for key in dict.fromkeys(keys)]
