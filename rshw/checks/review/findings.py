"""What is reviewed, and what a check says of it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from rshw.core.description import Core
from rshw.core.style import ONE_VERILOG_FILE, Style
from rshw.flow.export import Export, export

_NAMED = 5


@dataclass(frozen=True)
class Subject:
    core: Core
    style: Style
    seed: int
    delivered: Export
    #: What is simulated and synthesized: the delivered RTL, unless that is VHDL.
    verilog: Export

    @classmethod
    def of(cls, core: Core, style: Style = ONE_VERILOG_FILE, seed: int = 1) -> "Subject":
        delivered = export(core, style)
        return cls(core, style, seed, delivered, export(core) if style.is_vhdl else delivered)

    def place(self, line: int) -> str:
        """A line of the Verilog's whole text, as a file and a line of that."""
        for name, text in self.verilog.files.items():
            if line <= text.count("\n"):
                return f"{name}:{line}"
            line -= text.count("\n")
        raise IndexError(line)


@dataclass(frozen=True)
class Finding:
    #: Whether the claim holds, if the datasheet makes it. None if the check could not run.
    holds: bool | None
    summary: str
    #: For review.json, and the same in Markdown, by paragraph.
    facts: Mapping[str, Any] = field(default_factory=dict)
    details: Sequence[str] = ()


#: A check gives a finding for each of its claims, in order.
Check = Callable[[], Sequence[Finding]]


def some(names: Sequence[str]) -> str:
    return ", ".join(names[:_NAMED]) + f", and {len(names) - _NAMED} more" * (len(names) > _NAMED)


def unless(breaches: Sequence[str], summary: str) -> Finding:
    """A rule holds, as `summary` says, if nothing breaks it."""
    return Finding(not breaches, f"broken by: {some(breaches)}" if breaches else summary, {"breaches": list(breaches)})
