"""The design under review, and the evidence that a check gives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from rshw.core.description import Core
from rshw.core.style import ONE_VERILOG_FILE, Style
from rshw.flow.export import Export, export

_NAMED = 5


@dataclass(frozen=True)
class Dut:
    core: Core
    style: Style
    seed: int
    delivered: Export
    #: The RTL that is simulated and synthesized: `delivered`, unless that is VHDL.
    verilog: Export

    @classmethod
    def of(cls, core: Core, style: Style = ONE_VERILOG_FILE, seed: int = 1) -> "Dut":
        delivered = export(core, style)
        return cls(core, style, seed, delivered, export(core) if style.is_vhdl else delivered)

    def location(self, line: int) -> str:
        """A line of the concatenated Verilog, as FILE:LINE."""
        for name, text in self.verilog.files.items():
            if line <= text.count("\n"):
                return f"{name}:{line}"
            line -= text.count("\n")
        raise IndexError(line)


@dataclass(frozen=True)
class Evidence:
    #: Whether the requirement is met, if the datasheet has it. None if the check could not run.
    holds: bool | None
    summary: str
    #: `facts` go into review.json, and `details` are paragraphs of review.md.
    facts: Mapping[str, Any] = field(default_factory=dict)
    details: Sequence[str] = ()


def first_few(names: Sequence[object]) -> str:
    shown = ", ".join(map(str, names[:_NAMED]))
    return f"{shown}, and {len(names) - _NAMED} more" if len(names) > _NAMED else shown


def of_rule(violations: Sequence[str], summary: str) -> Evidence:
    """The evidence for a rule. `summary` is used if there are no violations."""
    summary = f"the rule is broken by: {first_few(violations)}" if violations else summary
    return Evidence(not violations, summary, {"breaches": list(violations)})
