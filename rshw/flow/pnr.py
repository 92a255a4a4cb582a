"""Running nextpnr, and reading its report."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from rshw.errors import RshwError
from rshw.flow.devices import Family
from rshw.flow.tools import ToolError, Tools


@dataclass(frozen=True)
class Placed:
    luts: int
    brams: int
    #: The maximum frequency of the slowest clock, and whether every clock meets its constraint.
    fmax_mhz: float
    timing_met: bool


def place_and_route(tools: Tools, family: Family, args: Sequence[str], folder: Path, target: str) -> Placed:
    """Run nextpnr in `folder`. `target` names the chip in the error for a design that is too large."""
    try:
        options = ["--timing-allow-fail", "--report", "report.json", "--log", "nextpnr.log"]
        tools.run(family.nextpnr, [*args, *options], folder)
    except ToolError as error:
        for kind, used, available in re.findall(r"(\w+): +(\d+)/ *(\d+) ", error.log):
            if int(used) > int(available):
                raise RshwError(
                    f"the design does not fit {target}: it needs {used} {kind}, and there are {available}"
                ) from None
        if re.search(r"Unable to (find legal placement|place cell)|Failed to expand region", error.log):
            raise RshwError(f"the design does not fit {target}: {error}") from None
        raise
    report = json.loads((folder / "report.json").read_text(encoding="utf-8"))
    used = {kind: entry["used"] for kind, entry in report["utilization"].items()}
    clocks = report["fmax"].values()
    return Placed(
        used[family.logic],
        used.get(family.ram, 0),
        round(min(clock["achieved"] for clock in clocks), 2),
        all(clock["achieved"] >= clock["constraint"] for clock in clocks),
    )
