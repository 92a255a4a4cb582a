"""Line and branch coverage of the delivered Verilog.

Verilator counts blocks of lines and the arms of each `if`. Cover properties that are bound to the unchanged RTL count
the arms of each `?:`, each way in which a voter can outvote a copy, and SECDED's single and double errors. A point
counts for its module, whichever instance reaches it. A ROM's entries and the RAMs' assertions are not counted.
"""

import re
from collections.abc import Sequence
from itertools import compress, groupby
from typing import NamedTuple

from rshw.checks.coverage.branches import Branch, branches_of
from rshw.errors import RshwError
from rshw.flow.disk_space import scratch_folder
from rshw.flow.tools import Tools
from rshw.simulators.coverage import Point, Tally

KINDS = ("blocks of lines", "arms of `if`", "arms of `?:`", "voters and SECDED")
#: Verilator's names for the arms of an `if`.
_ARMS = {"if": "if", "elsif": "if", "else": "else"}
#: The most points to try to prove unreachable. More exclusions than this would fail the check anyway.
_MOST_PROOFS = 500


class CoverPoint(NamedTuple):
    line: int
    name: str
    kind: str
    #: None for a block of lines.
    branch: Branch | None


def _bound_points(branches: Sequence[Branch]) -> str:
    text = ""
    for module, run in groupby(enumerate(branches), lambda each: each[1].module):
        own = [(number, branch) for number, branch in run if branch.name not in _ARMS]
        if own:
            text += f"module rshw_points{own[0][0]}({', '.join(f'input hit{number}' for number, _ in own)});\n"
            text += "".join(f"  point{n}: cover property (@(posedge rshw_bench.clk) hit{n});\n" for n, _ in own)
            hits = ",\n  ".join(f".hit{number}({branch.condition})" for number, branch in own)
            text += f"endmodule\nbind {module} rshw_points{own[0][0]} rshw_points(\n  {hits});\n"
    return text


class Coverage:
    """Give `tally` to each simulation of `verilog`."""

    def __init__(self, verilog: str, top: str) -> None:
        self._verilog, self._top, self._branches = verilog, top, branches_of(verilog)
        self._arms = {(branch.line, branch.name): branch for branch in self._branches}
        self.tally = Tally({"points.sv": _bound_points(self._branches)})

    def _cover_point(self, point: Point) -> CoverPoint | None:
        if bound := re.fullmatch(r"point(\d+)", point.name):
            branch = self._branches[int(bound[1])]
            return CoverPoint(branch.line, branch.name, KINDS[2 if branch.name in ("?", ":") else 3], branch)
        if point.file == "core.v" and point.name in _ARMS:
            return CoverPoint(point.line, _ARMS[point.name], KINDS[1], self._arms[point.line, _ARMS[point.name]])
        return (
            CoverPoint(point.line, "block", KINDS[0], None) if (point.file, point.name) == ("core.v", "block") else None
        )

    def reached(self) -> dict[CoverPoint, bool]:
        """Every point, and whether a run so far has reached it."""
        covers: dict[CoverPoint, bool] = {}
        for point, count in self.tally.counts.items():
            if cover := self._cover_point(point):
                covers[cover] = covers.get(cover, False) or count > 0
        counted = {cover.branch for cover in covers}
        # In an `else if`, Verilator counts the arms of the second `if` in place of the `else`.
        if lost := [branch for branch in self._branches if branch not in counted and branch.name != "else"]:
            raise RshwError(f"Verilator gave no count for the branch in line {lost[0].line}")
        return dict(sorted(covers.items(), key=lambda each: each[0][:3]))

    def unreachable(self, covers: Sequence[CoverPoint]) -> list[CoverPoint]:
        """The points whose condition Yosys proves false in every instance, for every input and state."""
        tried = [cover for cover in covers if cover.branch][:_MOST_PROOFS]
        if not tried:
            return []
        text = self._verilog
        commands = ["read_verilog -icells core.v", f"hierarchy -top {self._top}", "proc -norom"]
        commands += ["setattr -mod -unset keep_hierarchy", "flatten -noscopeinfo"]
        for number, (*_, branch) in enumerate(tried):
            assert branch
            end = text.index("\nendmodule", text.index(f"\nmodule {branch.module} "))
            text = f"{text[:end]}\n\\$assert rshw_never{number} (.A(!({branch.condition})), .EN(1'b1));{text[end:]}"
            commands.append(f"tee -o proof{number} sat -prove-asserts c:*rshw_never{number} %ci1 %cie*")
        with scratch_folder() as folder:
            (folder / "core.v").write_text(text, encoding="utf-8")
            Tools().yosys(commands, folder)
            logs = [(folder / f"proof{number}").read_text(encoding="utf-8") for number in range(len(tried))]
        proven = ("Import proof for assert" in log and "no model found: SUCCESS" in log for log in logs)
        return list(compress(tried, proven))
