"""The table of failure modes and their effects, stage by stage, from a review's campaigns."""

from collections.abc import Mapping

from rshw.checks.faults.results import OUTCOMES, Campaign
from rshw.checks.review.evidence import Evidence
from rshw.text import counted, table

#: The effect of each outcome, from the mildest to the worst.
_EFFECTS = {
    "masked": "none",
    "flagged": "data is lost, and is flagged",
    "hung": "the core stops, or loses blocks with no flag",
    "wrong": "wrong data with no flag",
}
_ABOUT = (
    "A row is one failure mode in one stage of the core. The counts are of injected faults, one at a time. *Reported* "
    "counts the faults for which `upset_corrected` or `upset_uncorrectable` pulsed. The worst effect is the worst that "
    "was seen, so a rare one can be missing."
)


def failure_modes(campaigns: Mapping[str, Campaign]) -> list[Evidence]:
    """Each campaign comes with its failure mode, in which `{}` stands for what is hit: a flip-flop, a RAM or a LUT."""
    if not campaigns:
        return [Evidence(None, "no fault campaign ran, so there are no failure modes to list")]
    rows = []
    for mode, campaign in campaigns.items():
        for stage, target in {key[:2] for key in campaign.counts}:
            counts = {outcome: campaign.counts[stage, target, outcome] for outcome in OUTCOMES}
            worst = [effect for outcome, effect in _EFFECTS.items() if counts[outcome]][-1]
            facts = {"stage": stage, "mode": mode.format(target), "injected": sum(counts.values()), **counts}
            rows.append(facts | {"reported": campaign.noticed[stage, target], "worst_effect": worst})
    rows.sort(key=lambda row: (str(row["stage"]).lower(), row["mode"]))
    head = (
        "stage",
        "failure mode",
        "injected",
        "masked",
        "flagged",
        "silently wrong",
        "hung",
        "reported",
        "worst effect",
    )
    stages, silent = ({row["stage"] for row in rows if keep(row)} for keep in (bool, lambda row: row["wrong"]))
    summary = f"the campaigns injected {sum(each.counts.total() for each in campaigns.values())} faults in "
    summary += (
        f"{counted(len(stages), 'stage')}, and in {len(silent)} of the stages some fault gave wrong data with no flag"
    )
    return [Evidence(True, summary, {"rows": rows}, [_ABOUT, table(head, (list(row.values()) for row in rows))])]
