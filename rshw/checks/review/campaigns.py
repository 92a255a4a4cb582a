"""The fault campaigns of a review."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from rshw.checks.faults.gates import Gates
from rshw.checks.faults.mapped import STUCK_BLOCKS, gates_of, run_mapped_campaign
from rshw.checks.faults.results import ALARMED, ENDS_RIGHT, Campaign, described
from rshw.checks.faults.upsets import Injector
from rshw.checks.rates import CONFIDENCE, Rate
from rshw.checks.review.evidence import Dut, Evidence
from rshw.checks.review.failure_modes import failure_modes
from rshw.flow.state import without_copy
from rshw.flow.transcript import transcribe
from rshw.hdl.timing import cycles_per_block, latency
from rshw.simulators.coverage import CoverageDatabase
from rshw.text import table

_UPSETS, _DOUBLE_UPSETS = 10_000, 2_000
#: The upsets in all three copies at once: double ones in RAM, and those that the watchdog must mend.
_COMMON_UPSETS, _WATCHDOG_UPSETS = 300, 100
#: Without TMR an upset may never leave the core, whose run then lasts to the end of the traffic. A core with a long
#: latency therefore gets fewer upsets: their number times that latency is at most this, once every flip-flop is hit.
_MOST_UPSET_CYCLES = 20_000_000
#: A campaign on the netlist takes time in proportion to its faults, the LUTs and the cycles of a block. If that
#: product exceeds `_MOST_WORK`, a random sample of at least `_SMALLEST_SAMPLE` faults may be taken.
_MOST_WORK, _SMALLEST_SAMPLE = 10**11, 2_550
_UPSET, _DOUBLE_UPSET = "an upset in a {}", "a double upset in a {} word"


def _evidence(holds: bool, faults: str, campaigns: Mapping[str, Campaign], method: str) -> Evidence:
    def share(campaign: Campaign, column: str) -> str:
        return str(Rate.of(campaign.total(column), campaign.counts.total())).replace(" ", "% ")

    summaries, details = [], [f"{method} Rates are in percent, each with its {CONFIDENCE:.0%} confidence interval."]
    for where, campaign in campaigns.items():
        rates = f"{share(campaign, 'wrong')} were silently wrong and {share(campaign, 'hung')} hung"
        if campaign.luts is not None:
            rates = f"{share(campaign, 'reached_a_port')} reached a port, {rates}"
        summaries.append(f"of {campaign.counts.total()} {faults} in the {where}, {rates}")
        details.append(f"In the {where}:")
        details += [table(head, rows) for head, *rows in (campaign.table(rates=rates) for rates in (False, True))]
    facts = {where.lower(): campaign.as_json() for where, campaign in campaigns.items()}
    return Evidence(holds, "; ".join(summaries), facts, details)


class Campaigns:
    """The campaigns on the Verilog add to the coverage in `database`."""

    def __init__(self, dut: Dut, database: CoverageDatabase) -> None:
        self._dut, self._injector = dut, Injector(dut.core, dut.verilog, database)
        #: The campaigns that have run, by their failure modes.
        self._done: dict[str, Campaign] = {}

    @cached_property
    def _gates(self) -> Gates:
        return gates_of(self._dut.core, self._dut.verilog)

    def _on_verilog(self, upsets: int, *, double: bool = False) -> Campaign:
        core, mode = self._dut.core, _DOUBLE_UPSET if double else _UPSET
        if not core.hardening.has_copies:
            upsets = min(upsets, _MOST_UPSET_CYCLES // latency(core))
        if mode not in self._done:
            self._done[mode] = self._injector.campaign(upsets, self._dut.seed, double=double)
        return self._done[mode]

    def _sample(self, sites: int) -> int | None:
        """The number of faults that a campaign on the netlist can afford, or None if it can hit all `sites`."""
        each = len(self._gates.lut_stages) * cycles_per_block(self._dut.core)
        afforded = max(_SMALLEST_SAMPLE, _MOST_WORK // each)
        return afforded if afforded < sites else None

    def _on_netlist(self, kind: str, faults: int | None) -> Campaign:
        return run_mapped_campaign(self._dut.core, kind, faults, self._dut.seed, gates=self._gates)

    def upsets(self) -> list[Evidence]:
        core, verilog = self._dut.core, self._on_verilog(_UPSETS)
        sample = self._sample(len(self._gates.flop_stages))
        netlist = self._on_netlist("upset", sample)
        harm = [*(key for key in verilog.counts if key[2] != "masked"), *netlist.effects]
        protected = [key for key in harm if core.hardening.has_copies or key[1] == "RAM"]
        holds = not any(core.hardening.triple_logic or effect != "out_of_step" for _, _, effect in protected)
        where = " in the Verilog, and a random sample in the netlist" if sample else ""
        method = f"Each upset flips one bit. Every flip-flop is hit at least once{where}. "
        method += "The netlist is Yosys's for an ECP5."
        return [_evidence(holds, "single upsets", {"Verilog": verilog, "netlist": netlist}, method)]

    def double_upsets(self) -> list[Evidence]:
        campaign = self._on_verilog(_DOUBLE_UPSETS, double=True)
        method = "Each double upset flips two neighbouring bits of a RAM word."
        return [_evidence(not campaign.harmful(self._dut.core), "double upsets", {"Verilog": campaign}, method)]

    def upset_outputs(self) -> list[Evidence]:
        core, single, findings = self._dut.core, self._on_verilog(_UPSETS), list[tuple[bool, str]]()
        if core.hardening.has_copies:
            reported = single.watched - single.unreported
            seen = f"`upset_corrected` pulsed for {reported} of {single.watched} upsets in watched flip-flops"
            findings.append((reported == single.watched > 0, seen))
        if core.has_ram:
            double = self._on_verilog(_DOUBLE_UPSETS, double=True)
            if core.hardening.triple_logic:  # a double upset in one copy is outvoted
                double = self._injector.campaign(_COMMON_UPSETS, self._dut.seed, double=True, all_copies=True)
            for port, campaign, faults in ("corrected", single, "single"), ("uncorrectable", double, "double"):
                hits = sum(count for key, count in campaign.counts.items() if key[1] == "RAM")
                pulses = campaign.pulses[f"upset_{port}", "RAM"]
                findings.append((pulses > 0, f"`upset_{port}` pulsed for {pulses} of {hits} {faults} upsets in RAM"))
        summary = "; ".join(seen for _, seen in findings)
        if core.has_ram:
            summary += "; an upset in a word that is never read again gives no pulse"
        return [Evidence(all(holds for holds, _ in findings), summary)]

    def watchdog(self) -> list[Evidence]:
        """A wrong flag of a slot makes the buffer wait for a block that never comes. All three copies get it."""
        injector = self._injector
        # One for each decoder, of which a receiver with two passes has two.
        found = {
            without_copy(each.path): (index, each)
            for index, each in enumerate(injector.variables)
            if ".slots.busy" in each.path
        }.values()
        flags = [(index, 0, bit, -1) for index, busy in found for bit in range(busy.width)]
        targets = np.resize(flags, (_WATCHDOG_UPSETS, 4))
        after = 3 * injector.blocks + 2 * self._dut.core.link.delay_frames
        outcomes = list(injector.outcomes(targets, self._dut.seed, all_copies=True, blocks_after=after))
        for outcome in outcomes:
            transcribe(f"{described(outcome)}; the last block was {'right' if outcome & ENDS_RIGHT else 'not right'}")
        fired, recovered = (sum(bool(outcome & bit) for outcome in outcomes) for bit in (ALARMED, ENDS_RIGHT))
        summary = (
            f"in {len(outcomes)} runs a flag of the buffer's slots was inverted in every copy: the watchdog fired "
        )
        summary += f"in {fired}, and {recovered} ended with the right block"
        alarmed = {index for (index, *_), outcome in zip(targets.tolist(), outcomes, strict=True) if outcome & ALARMED}
        holds = len(alarmed) == len(found) and recovered == len(outcomes)
        return [Evidence(holds, summary, {"fired": fired, "recovered": recovered})]

    def failure_modes(self) -> list[Evidence]:
        """Must run after the campaigns."""
        return failure_modes(self._done)

    def _in_luts(self, kind: str, faults: str, what: str) -> list[Evidence]:
        # With triple logic the requirement covers every LUT. Otherwise the rates are only measured.
        required = self._dut.core.hardening.triple_logic
        sample = None if required else self._sample(len(self._gates.lut_stages))
        campaign = self._done[f"a {{}} is {what}"] = self._on_netlist(kind, sample)
        which = f"Each of {sample} random LUTs" if sample else "Each LUT"
        method = f"{which} of Yosys's netlist for an ECP5 is {what}, once. The stage `ports` is the LUTs that drive "
        method += "the outputs, such as the output voters."
        evidence = _evidence(not campaign.escaped, faults, {"netlist": campaign}, method)
        if not required:
            return [evidence]
        summary = f"{campaign.escaped} {faults} did harm outside the output voters; {evidence.summary}"
        return [Evidence(evidence.holds, summary, evidence.facts, evidence.details)]

    def transients(self) -> list[Evidence]:
        return self._in_luts("transient", "transients", "inverted for one cycle")

    def stuck_luts(self) -> list[Evidence]:
        return self._in_luts("stuck", "stuck LUTs", f"stuck at 0 or 1 for about {STUCK_BLOCKS} blocks")
