"""Line and branch coverage of the delivered Verilog.

Verilator counts blocks of lines and the arms of each `if`. Cover properties that are bound to the unchanged RTL count
the arms of each `?:`, each way in which a voter can outvote a copy, and SECDED's single and double errors. A point
counts for its module, whichever instance reaches it. A ROM's entries and the RAMs' assertions are not counted.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import compress, groupby
from typing import NamedTuple

from rshw.errors import RshwError
from rshw.flow.disk_space import scratch_folder
from rshw.flow.tools import Tools
from rshw.simulators.coverage import CoverageDatabase, Point

#: Text that is not logic: simulation-only assertions, comments and attributes.
_SKIPPED = r"`ifndef SYNTHESIS\b.*?translate_on\s+`endif|//[^\n]*|/\*.*?\*/|\(\* .*? \*\)"
_TOKEN = re.compile(rf"{_SKIPPED}|([\w$']+|[<>=!]=|\+:|\S)", re.DOTALL)
_BRACKETS = {"(": ")", "[": "]", "{": "}", "begin": "end", "module": "endmodule"}
_MAJORITY = re.compile(r"\( (\w+) & (\w+) \) \| \( (\w+) & \( \1 \| \2 \) \)")
#: The outputs of a SECDED decoder, and the nets that pass them on once a word has been read.
_SECDED = ("single_error", "double_error", "corrected", "lost")
KINDS = ("blocks of lines", "arms of `if`", "arms of `?:`", "voters and SECDED")
#: Verilator's names for the arms of an `if`.
_ARMS = {"if": "if", "elsif": "if", "else": "else"}
#: The most points to try to prove unreachable. More exclusions than this would fail the check anyway.
_MOST_PROOFS = 500


class Branch(NamedTuple):
    module: str
    line: int
    #: "if", "else", "?", ":", or a description of a voter's or a SECDED decoder's cover point.
    name: str
    #: An expression in the module's own nets.
    condition: str


class _Token(NamedTuple):
    text: str
    line: int
    #: For an opening bracket, the tokens up to its closing bracket.
    inner: tuple["_Token", ...] = ()


_Tokens = tuple[_Token, ...]


def _tree(verilog: str) -> _Tokens:
    levels: list[list[_Token]] = [[]]
    line, at = 1, 0
    for found in _TOKEN.finditer(verilog):
        line, at = line + verilog.count("\n", at, found.start()), found.start()
        if found[1] in _BRACKETS.values():
            inner = tuple(levels.pop())
            levels[-1][-1] = levels[-1][-1]._replace(inner=inner)
        elif found[1]:
            levels[-1].append(_Token(found[1], line))
            if found[1] in _BRACKETS:
                levels.append([])
    return tuple(levels[0])


def _text(tokens: _Tokens) -> str:
    return " ".join(
        f"{token.text} {_text(token.inner)} {_BRACKETS[token.text]}" if token.text in _BRACKETS else token.text
        for token in tokens
    )


class _Reader:
    def __init__(self, module: str) -> None:
        self._module = module

    def _branch(self, line: int, name: str, guards: tuple[str, ...]) -> Branch:
        return Branch(self._module, line, name, " && ".join(guards))

    def statements(self, tokens: _Tokens, guards: tuple[str, ...] = ()) -> Iterator[Branch]:
        start, chain = 0, guards  # `chain` has the conditions of the `if` that an `else` belongs to
        for at, token in enumerate(tokens):
            if token.text == ";":
                yield from self._assignment(tokens[start:at], guards)
            elif token.text == "begin":
                head = [each.text for each in tokens[start:at]]
                inside = chain = chain if "else" in head else guards
                if "if" in head:
                    line, condition = tokens[at - 2].line, tokens[at - 1 : at]
                    yield from self._expression(condition, chain)
                    inside, chain = (*chain, _text(condition)), (*chain, f"!{_text(condition)}")
                    yield from (self._branch(line, "if", inside), self._branch(line, "else", chain))
                yield from self.statements(token.inner, inside)
            else:
                continue
            start = at + 1

    def _assignment(self, tokens: _Tokens, guards: tuple[str, ...]) -> Iterator[Branch]:
        yield from self._expression(tokens, guards)
        if len(tokens) < 4 or tokens[0].text != "assign":
            return
        target = tokens[1]
        if target.text in _SECDED:
            yield self._branch(target.line, f"{target.text} is high", (target.text,))
        if voter := _MAJORITY.fullmatch(_text(tokens[3:])):
            for at, name in enumerate(copies := voter.groups()):
                alone = f"|(({name} ^ {copies[at - 1]}) & ({name} ^ {copies[at - 2]}))"
                yield self._branch(target.line, f"{name} is outvoted", (alone,))

    def _expression(self, tokens: _Tokens, guards: tuple[str, ...]) -> Iterator[Branch]:
        for _, run in groupby(tokens, lambda token: token.text in (",", "=", "<=")):
            part = tuple(run)
            marks = [token.text for token in part]
            if "?" not in marks:
                for token in part:
                    yield from self._expression(token.inner, guards)
                continue
            ask = marks.index("?")
            otherwise = marks.index(":", ask)  # a choice within the first arm stands in brackets
            yield from self._expression(part[:ask], guards)
            for mark, arm, sign in (
                (part[ask], part[ask + 1 : otherwise], ""),
                (part[otherwise], part[otherwise + 1 :], "!"),
            ):
                inside = (*guards, f"{sign}({_text(part[:ask])})")
                yield self._branch(mark.line, mark.text, inside)
                yield from self._expression(arm, inside)


def branches_of(verilog: str) -> list[Branch]:
    """Every branch of the writer's Verilog, each with the whole condition under which it is taken."""
    modules = (token.inner for token in _tree(verilog) if token.text == "module")
    return [branch for tokens in modules for branch in _Reader(tokens[0].text).statements(tokens)]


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
    """Give `database` to each simulation of `verilog`."""

    def __init__(self, verilog: str, top: str) -> None:
        self._verilog, self._top, self._branches = verilog, top, branches_of(verilog)
        self._arms = {(branch.line, branch.name): branch for branch in self._branches}
        self.database = CoverageDatabase({"points.sv": _bound_points(self._branches)})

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
        for point, count in self.database.counts.items():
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
        with scratch_folder({"core.v": text}) as folder:
            Tools().yosys(commands, folder)
            logs = [(folder / f"proof{number}").read_text(encoding="utf-8") for number in range(len(tried))]
        proven = ("Import proof for assert" in log and "no model found: SUCCESS" in log for log in logs)
        return list(compress(tried, proven))
