"""The list of a review's checks, and the code that runs them."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from threading import Event, Lock
from typing import NamedTuple

from rshw.checks.review import static
from rshw.checks.review.campaigns import Campaigns
from rshw.checks.review.evidence import Dut, Evidence
from rshw.checks.review.features import Features
from rshw.checks.review.independent import independent_decoder
from rshw.checks.review.simulated import Simulations
from rshw.errors import RshwError
from rshw.flow.requirements import Requirement, requirements_of
from rshw.flow.transcript import transcript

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
    #: What the check's tools printed, and the result of each of its runs.
    log: str = ""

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
    features, required = Features(core, dut.seed, simulations), requirements_of(core)

    def check(title: str, run: Callable[[], Sequence[Evidence]]) -> Check:
        return Check(title, (run.__name__,), run)

    def compare_with_independent_decoder() -> list[Evidence]:
        return independent_decoder(core, simulations.simulator, dut.seed)

    directed = {
        "simulation of short blocks": features.short_blocks,
        "simulation of the registers": features.registers,
        "simulation of the wide data bus": features.data_bytes,
        "simulation of the serial port": features.serial,
        "simulation of the frame error control field": features.fecf,
        "simulation of idle frames": features.idle_frames,
        "simulation of the second Viterbi pass": features.passes,
    }
    telemetry = {"count of the reported upsets": campaigns.upset_outputs, "test of the watchdog": campaigns.watchdog}
    simulated = [
        Check("simulation against the model", ("function", "stalls", "reset"), simulations.traffic),
        *(check(title, run) for title, run in directed.items() if run.__name__ in required),
        Check("comparison with an independent decoder", ("independent_decoder",), compare_with_independent_decoder),
        check("simulation with no stalls", simulations.timing),
        check("simulation from random states", simulations.recovery),
        check("campaign of upsets", campaigns.upsets),
        *([check("campaign of double upsets", campaigns.double_upsets)] if core.has_block_ram else []),
        *(check(title, run) for title, run in telemetry.items() if run.__name__ in required),
        check("line and branch coverage", simulations.coverage),
        check("campaign of transients", campaigns.transients),
        check("campaign of stuck LUTs", campaigns.stuck_luts),
        check("failure modes by stage", campaigns.failure_modes),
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
        check("area and clock", mappings.area_and_clock),
        check("toggle coverage", simulations.toggles),
    ]
    if core.hardening.has_copies:
        others += [
            check("rule: every triple intact", structure.triples),
            check("rule: a reset for each copy", structure.separate_resets),
            check("count of the mapped copies", mappings.triples_survive),
        ]
    return [simulated, others]


def run_check(dut: Dut, check: Check) -> list[Result]:
    with transcript() as entries:
        try:
            found = check.run()
        except (RshwError, OSError) as error:
            found = [Evidence(None, " ".join(str(error).splitlines()))] * len(check.keys)
    required, log = requirements_of(dut.core), "".join(f"{entry}\n" for entry in entries)
    return [Result(key, check.title, required.get(key), each, log) for key, each in zip(check.keys, found, strict=True)]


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
