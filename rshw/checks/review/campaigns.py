"""The fault campaigns of a review."""

from collections.abc import Mapping
from functools import cached_property

from rshw.checks.faults.gates import Gates
from rshw.checks.faults.mapped import STUCK_BLOCKS, gates_of, run_mapped_campaign
from rshw.checks.faults.results import Campaign
from rshw.checks.faults.upsets import run_campaign
from rshw.checks.rates import CONFIDENCE, Rate
from rshw.checks.review.findings import Finding, Subject
from rshw.flow.package.markdown import table
from rshw.simulators.coverage import Tally

_UPSETS, _DOUBLE_UPSETS = 10_000, 2_000


def _finding(holds: bool, campaigns: Mapping[str, Campaign], method: str) -> Finding:
    def share(campaign: Campaign, column: str) -> str:
        return str(Rate.of(campaign.total(column), campaign.counts.total())).replace(" ", "% ")

    summaries, details = [], [f"{method} Rates are in percent, each with its {CONFIDENCE:.0%} confidence interval."]
    for where, campaign in campaigns.items():
        reached = f"{share(campaign, 'reached_a_port')} reached a port, " if campaign.luts is not None else ""
        summaries.append(
            f"of {campaign.counts.total()} in the {where}, {reached}{share(campaign, 'wrong')} were silently wrong "
            f"and {share(campaign, 'hung')} hung"
        )
        details.append(f"In the {where}:")
        details += [table(head, rows) for head, *rows in (campaign.table(rates=rates) for rates in (False, True))]
    facts = {where.lower(): campaign.as_json() for where, campaign in campaigns.items()}
    return Finding(holds, "; ".join(summaries), facts, details)


class Campaigns:
    """Those on the Verilog count towards `tally`."""

    def __init__(self, subject: Subject, tally: Tally) -> None:
        self._subject, self._tally = subject, tally

    @cached_property
    def _gates(self) -> Gates:
        return gates_of(self._subject.core, self._subject.verilog)

    def _on_verilog(self, upsets: int, *, double: bool = False) -> Campaign:
        core, seed, verilog = self._subject.core, self._subject.seed, self._subject.verilog
        return run_campaign(core, upsets, seed, double=double, exported=verilog, tally=self._tally)

    def _on_netlist(self, kind: str) -> Campaign:
        return run_mapped_campaign(self._subject.core, kind, None, self._subject.seed, gates=self._gates)

    def upsets(self) -> list[Finding]:
        core, verilog, netlist = self._subject.core, self._on_verilog(_UPSETS), self._on_netlist("upset")
        harm = [*(key for key in verilog.counts if key[2] != "masked"), *netlist.effects]
        claimed = [key for key in harm if (core.has_copies or key[1] == "RAM")]
        holds = not any(core.triple_logic or effect != "out_of_step" for _, _, effect in claimed)
        method = "Each upset flips one bit. Every flip-flop is hit at least once. The netlist is Yosys's for an ECP5."
        return [_finding(holds, {"Verilog": verilog, "netlist": netlist}, method)]

    def double_upsets(self) -> list[Finding]:
        campaign = self._on_verilog(_DOUBLE_UPSETS, double=True)
        method = "Each flips two neighbouring bits of a RAM word."
        return [_finding(not campaign.harmful(self._subject.core), {"Verilog": campaign}, method)]

    def _in_luts(self, kind: str, what: str) -> list[Finding]:
        campaign = self._on_netlist(kind)
        method = f"Each LUT of Yosys's netlist for an ECP5 is {what}, once. The stage `ports` is the LUTs that drive "
        method += "the outputs, such as the last voters."
        finding = _finding(not campaign.escaped, {"netlist": campaign}, method)
        if not self._subject.core.triple_logic:
            return [finding]
        summary = f"{campaign.escaped} did harm outside the last voters; {finding.summary}"
        return [Finding(finding.holds, summary, finding.facts, finding.details)]

    def transients(self) -> list[Finding]:
        return self._in_luts("transient", "inverted for one cycle")

    def stuck_luts(self) -> list[Finding]:
        return self._in_luts("stuck", f"stuck at 0 or 1 for about {STUCK_BLOCKS} blocks")
