"""Laying out text in either language: plain ASCII, in lines of at most `WIDTH`."""

import re
import textwrap
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby

from rshw.writer.form import Assign, Instance, Item, Module, Net, Op, Ref, expressions_read, reads

WIDTH = 120
INDENT = "    "
#: The lines that a module should not pass, less those that begin its file.
_LENGTH = 445
#: Comments that follow code are lined up, but no further right than this.
_COLUMN = 68
_PLAIN = str.maketrans({
    "α": "alpha", "β": "beta", "σ": "sigma", "ω": "omega", "·": "*", "−": "-", "–": "-", "≥": ">=", "≤": "<=",
    "≠": "!=", "…": "...", "`": "",
})  # fmt: skip
#: A line is broken after a comma, or before an operator.
_BREAK = re.compile(r"(?<=,) | (?=(?:[&|^+?:-]|and|or|xor|else) )")


def plain(text: str) -> str:
    """GHDL takes no UTF-8, even in a comment."""
    return unicodedata.normalize("NFKD", text.translate(_PLAIN)).encode("ascii", "replace").decode()


def comment(text: str, mark: str, indent: str = "") -> Iterator[str]:
    """Paragraphs are filled anew. Lines that are indented stay as they are."""
    for _, lines in groupby(plain(text).splitlines(), lambda line: line[:1].strip() != ""):
        if (lines := list(lines))[0][:1].strip():  # type: ignore[assignment]
            lines = textwrap.wrap(" ".join(lines), WIDTH - len(indent + mark) - 1, break_on_hyphens=False)  # type: ignore[assignment]
        yield from (f"{indent}{mark} {line}".rstrip() for line in lines)


def sentence(note: str) -> str:
    return note[:1].upper() + note[1:] + "."


def _pieces(code: str) -> list[str]:
    """Code cut at the places that lie within the fewest brackets."""
    depths, depth = [], 0
    for char in code:
        depth += (char in "([{") - (char in ")]}")
        depths.append(depth)
    places = [found.start() for found in _BREAK.finditer(code)] or [found.start() for found in re.finditer(" ", code)]
    outermost = [at for at in places if depths[at] == min(depths[place] for place in places)] if places else []
    return [code[start + 1 : stop] for start, stop in zip([-1, *outermost], [*outermost, len(code)], strict=True)]


def wrapped(code: str, indent: str, hanging: str = "") -> Iterator[str]:
    """One statement, in as many lines as it needs."""
    if len(indent + code) <= WIDTH or len(pieces := _pieces(code)) == 1:
        yield indent + code
        return
    hanging, line = hanging or indent + INDENT, ""
    for piece in pieces:
        if line and len(f"{indent}{line} {piece}") > WIDTH:
            yield from wrapped(line, indent, hanging + INDENT * (indent == hanging))
            indent, line = hanging, ""
        line = f"{line} {piece}".lstrip()
    yield from wrapped(line, indent, hanging + INDENT * (indent == hanging))


def noted_lines(rows: Sequence[tuple[str, str]], mark: str, indent: str) -> Iterator[str]:
    """Lines of code, each with its note behind it."""
    column = max((len(indent + code) for code, note in rows if note and len(indent + code) <= _COLUMN), default=0)
    for code, note in rows:
        if not note:
            yield from comment(code[len(mark) + 1 :], mark, indent) if code.startswith(mark) else wrapped(code, indent)
        elif len(line := f"{indent + code:{column}}  {mark} {plain(note)}") <= WIDTH:
            yield line
        elif len(indent + code) <= _COLUMN:
            first, *rest = comment(note, mark, " " * (column + 2))
            yield from (indent + code + first[len(indent + code) :], *rest)
        else:
            yield from (*comment(note, mark, indent), *wrapped(code, indent))


def paragraphs(parts: Iterable[Iterable[str]]) -> list[str]:
    """Runs of lines, with a blank one between them."""
    return [line for part in filter(None, map(list, parts)) for line in ("", *part)][1:]


def is_compact(instance: Instance, module: Module) -> bool:
    """Whether an instance is written in a run of lines, not a port a line: it is small, or one of several."""
    return len(instance.connections) <= 5 or Counter(other.module for other in module.instances)[instance.module] > 2


def fitted(write: Callable[[bool], str]) -> str:
    """A module's text. `write` is told to make all its instances compact, if it would else be too long."""
    return text if (text := write(False)).count("\n") <= _LENGTH else write(True)


def sections(module: Module) -> list[list[Item]]:
    """A module's body in paragraphs: an XOR network, a process, an instance with its inputs, or what lies between."""
    result: list[list[Item]] = []
    for before, item in zip([None, *module.body], module.body, strict=False):
        if isinstance(item, Assign) and isinstance(before, Assign):
            joined = item.target.net is before.target.net or not (_set_apart(item) or _set_apart(before))
        elif isinstance(item, Instance) and isinstance(before, Assign):
            joined = any(ref.net is before.target.net for each in item.connections.values() for ref in reads(each))
            joined &= before.target.net.name.startswith(item.name + "_")
        else:
            joined = (
                isinstance(item, Instance) and isinstance(before, Instance) and bool(item.generics and before.generics)
            )
        result += [] if joined else [[]]
        result[-1].append(item)
    return result


def _set_apart(assign: Assign) -> bool:
    return bool(assign.target.net.formula) or (isinstance(assign.target, Ref) and not assign.target.is_whole)


def heading(section: Sequence[Item]) -> str:
    """What a paragraph of assignments to one net computes."""
    first = section[0]
    if not isinstance(first, Assign) or not _set_apart(first):
        return ""
    net = first.target.net
    return f"{net.name} = {net.formula}" if net.formula else f"{net.name}: {net.note}" * bool(net.note)


def unread(module: Module) -> dict[Net, str]:
    """For each net with bits that nothing reads: which, and why."""
    masks = {net: 0 for nets in module.nets for net in nets if not net.depth}
    masks |= {port: 0 for port, is_input in module.ports.items() if is_input}
    refs = (ref for expr in expressions_read(module) for ref in reads(expr))
    for ref in (ref for ref in refs if isinstance(ref, Ref) and ref.net in masks):
        masks[ref.net] |= (1 << ref.width) - 1 << ref.start
    found = {}
    for net, mask in masks.items():
        runs = [run.span() for run in re.finditer("0+", f"{mask:0{net.width}b}"[::-1])][::-1]
        spans = [f"{stop - 1}:{start}" if stop - start > 1 else str(start) for start, stop in runs]
        if spans:
            which = f"Bits {', '.join(spans)} of {net.name} are" if mask else f"{net.name} is"
            which = f"Bit {spans[0]} of {net.name} is" if mask and mask.bit_count() == net.width - 1 else which
            found[net] = f"{which} not read: {net.unread or UNEXPLAINED}."
    return found


UNEXPLAINED = "with these options nothing needs that"


def needs_brackets(operand: object, parent: str, first: bool) -> bool:
    """An operand that has an operator of its own stands in brackets, unless it is the first in a chain of one."""
    if not isinstance(operand, Op) or operand.kind in ("cat", "repeat", "~"):
        return False
    return not (first and operand.kind == parent and parent in "&|^+")
