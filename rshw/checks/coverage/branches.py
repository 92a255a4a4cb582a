"""Every branch of the writer's Verilog, each with the whole condition under which it is taken."""

import re
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

#: Text that is not logic: simulation-only assertions, comments and attributes.
_SKIPPED = r"`ifndef SYNTHESIS\b.*?translate_on\s+`endif|//[^\n]*|/\*.*?\*/|\(\* .*? \*\)"
_TOKEN = re.compile(rf"{_SKIPPED}|([\w$']+|[<>=!]=|\+:|\S)", re.DOTALL)
_BRACKETS = {"(": ")", "[": "]", "{": "}", "begin": "end", "module": "endmodule"}
_MAJORITY = re.compile(r"\( (\w+) & (\w+) \) \| \( (\w+) & \( \1 \| \2 \) \)")
#: The outputs of a SECDED decoder, and the nets that pass them on once a word has been read.
_SECDED = ("single_error", "double_error", "corrected", "lost")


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
