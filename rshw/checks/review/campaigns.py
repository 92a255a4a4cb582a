"""The fault campaigns of a review."""

from collections.abc import Mapping
from functools import cached_property

from rshw.checks.faults.gates import Gates
from rshw.checks.faults.mapped import STUCK_BLOCKS, gates_of, run_mapped_campaign
from rshw.checks.faults.results import Campaign
from rshw.checks.faults.upsets import run_campaign
from rshw.checks.rates import CONFIDENCE, Rate
from rshw.checks.review.evidence import Dut, Evidence
from rshw.hdl.timing import cycles_per_block, latency
from rshw.simulators.coverage import CoverageDatabase
from rshw.text import table

_UPSETS, _DOUBLE_UPSETS = 10_000, 2_000
#: Without TMR an upset may never leave the core, whose run then lasts to the end of the traffic. A core with a long
#: latency therefore gets fewer upsets: their number times that latency is at most this, once every flip-flop is hit.
_MOST_UPSET_CYCLES = 20_000_000
#: A campaign on the netlist takes time in proportion to its faults, the LUTs and the cycles of a block. If that
#: product exceeds `_MOST_WORK`, a random sample of at least `_SMALLEST_SAMPLE` faults may be taken.
_MOST_WORK, _SMALLEST_SAMPLE = 10**11, 2_550


def _evidence(holds: bool, campaigns: Mapping[str, Campaign], method: str) -> Evidence:
    def share(campaign: Campaign, column: str) -> str:
        return str(Rate.of(campaign.total(column), campaign.counts.total())).replace(" ", "% ")

    summaries, details = [], [f"{method} Rates are in percent, each with its {CONFIDENCE:.0%} confidence interval."]
    for where, campaign in campaigns.items():
        rates = f"{share(campaign, 'wrong')} were silently wrong and {share(campaign, 'hung')} hung"
        if campaign.luts is not None:
            rates = f"{share(campaign, 'reached_a_port')} reached a port, {rates}"
        summaries.append(f"of {campaign.counts.total()} in the {where}, {rates}")
        details.append(f"In the {where}:")
        details += [table(head, rows) for head, *rows in (campaign.table(rates=rates) for rates in (False, True))]
    facts = {where.lower(): campaign.as_json() for where, campaign in campaigns.items()}
    return Evidence(holds, "; ".join(summaries), facts, details)


class Campaigns:
    """The campaigns on the Verilog add to the coverage in `database`."""

    def __init__(self, dut: Dut, database: CoverageDatabase) -> None:
        self._dut, self._database = dut, database

    @cached_property
    def _gates(self) -> Gates:
        return gates_of(self._dut.core, self._dut.verilog)

    def _on_verilog(self, upsets: int, *, double: bool = False) -> Campaign:
        core, seed, verilog = self._dut.core, self._dut.seed, self._dut.verilog
        if not core.hardening.has_copies:
            upsets = min(upsets, _MOST_UPSET_CYCLES // latency(core))
        return run_campaign(core, upsets, seed, double=double, exported=verilog, database=self._database)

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
        return [_evidence(holds, {"Verilog": verilog, "netlist": netlist}, method)]

    def double_upsets(self) -> list[Evidence]:
        campaign = self._on_verilog(_DOUBLE_UPSETS, double=True)
        method = "Each double upset flips two neighbouring bits of a RAM word."
        return [_evidence(not campaign.harmful(self._dut.core), {"Verilog": campaign}, method)]

    def _in_luts(self, kind: str, what: str) -> list[Evidence]:
        # With triple logic the requirement covers every LUT. Otherwise the rates are only measured.
        required = self._dut.core.hardening.triple_logic
        sample = None if required else self._sample(len(self._gates.lut_stages))
        campaign = self._on_netlist(kind, sample)
        which = f"Each of {sample} random LUTs" if sample else "Each LUT"
        method = f"{which} of Yosys's netlist for an ECP5 is {what}, once. The stage `ports` is the LUTs that drive "
        method += "the outputs, such as the output voters."
        evidence = _evidence(not campaign.escaped, {"netlist": campaign}, method)
        if not required:
            return [evidence]
        summary = f"{campaign.escaped} did harm outside the output voters; {evidence.summary}"
        return [Evidence(evidence.holds, summary, evidence.facts, evidence.details)]

    def transients(self) -> list[Evidence]:
        return self._in_luts("transient", "inverted for one cycle")

    def stuck_luts(self) -> list[Evidence]:
        return self._in_luts("stuck", f"stuck at 0 or 1 for about {STUCK_BLOCKS} blocks")
