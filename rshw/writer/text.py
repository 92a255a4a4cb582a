"""The layout that both printers share: plain ASCII, in lines of at most `WIDTH` characters."""

import re
import textwrap
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby

from rshw.writer.form import Assign, Const, Expr, Instance, Item, Module, Net, Op, Ref, expressions_read, reads

WIDTH = 120
INDENT = "    "
#: The reason that is given for unread bits if the design states none.
UNEXPLAINED = "no logic needs it with these options"
#: The most lines that a module should have, not counting its file's header.
_MAX_MODULE_LINES = 445
#: Trailing comments are aligned, but no further right than this column.
_COMMENT_COLUMN = 68
_TO_ASCII = str.maketrans({
    "α": "alpha", "β": "beta", "δ": "delta", "σ": "sigma", "ω": "omega", "·": "*", "−": "-", "–": "-",
    "≥": ">=", "≤": "<=", "≠": "!=", "±": "+/-", "×": "x", "…": "...", "`": "",
})  # fmt: skip
#: A line is broken after a comma, or before an operator.
_BREAK = re.compile(r"(?<=,) | (?=(?:[&|^+?:-]|and|or|xor|else) )")


def _ascii(text: str) -> str:
    """Text in ASCII. GHDL accepts no UTF-8, even in a comment."""
    return unicodedata.normalize("NFKD", text.translate(_TO_ASCII)).encode("ascii", "replace").decode()


def comment(text: str, mark: str, indent: str = "") -> Iterator[str]:
    """Text as comment lines that begin with `mark`. Paragraphs are refilled, and indented lines stay as they are."""
    for is_prose, run in groupby(_ascii(text).splitlines(), lambda line: line[:1].strip() != ""):
        lines = list(run)
        if is_prose:
            lines = textwrap.wrap(" ".join(lines), WIDTH - len(indent + mark) - 1, break_on_hyphens=False)
        yield from (f"{indent}{mark} {line}".rstrip() for line in lines)


def sentence(note: str) -> str:
    return note[:1].upper() + note[1:] + "."


def _segments(code: str) -> list[str]:
    """A statement, split at those of its break points that lie within the fewest brackets."""
    depths, depth = [], 0
    for char in code:
        depth += (char in "([{") - (char in ")]}")
        depths.append(depth)
    places = [found.start() for found in _BREAK.finditer(code)] or [found.start() for found in re.finditer(" ", code)]
    outermost = [at for at in places if depths[at] == min(depths[place] for place in places)] if places else []
    return [code[start + 1 : stop] for start, stop in zip([-1, *outermost], [*outermost, len(code)], strict=True)]


def wrapped(code: str, indent: str, hanging: str = "") -> Iterator[str]:
    """One statement, in as many lines as it needs."""
    if len(indent + code) <= WIDTH or len(segments := _segments(code)) == 1:
        yield indent + code
        return
    hanging, line = hanging or indent + INDENT, ""
    for segment in segments:
        if line and len(f"{indent}{line} {segment}") > WIDTH:
            yield from wrapped(line, indent, hanging + INDENT if indent == hanging else hanging)
            indent, line = hanging, ""
        line = f"{line} {segment}".lstrip()
    yield from wrapped(line, indent, hanging + INDENT if indent == hanging else hanging)


def noted_lines(rows: Sequence[tuple[str, str]], mark: str, indent: str) -> Iterator[str]:
    """Lines of code, each with its note as a trailing comment. A note that does not fit goes on further lines."""
    column = max(
        (len(indent + code) for code, note in rows if note and len(indent + code) <= _COMMENT_COLUMN), default=0
    )
    for code, note in rows:
        if not note:
            yield from comment(code[len(mark) + 1 :], mark, indent) if code.startswith(mark) else wrapped(code, indent)
        elif len(line := f"{indent + code:{column}}  {mark} {_ascii(note)}") <= WIDTH:
            yield line
        elif len(indent + code) <= _COMMENT_COLUMN:
            first, *rest = comment(note, mark, " " * (column + 2))
            yield from (indent + code + first[len(indent + code) :], *rest)
        else:
            yield from (*comment(note, mark, indent), *wrapped(code, indent))


def separated(items: Sequence[str], mark: str) -> list[str]:
    """The items, with `mark` behind each but the last."""
    return [*(item + mark for item in items[:-1]), *items[-1:]]


def paragraphs(parts: Iterable[Iterable[str]]) -> list[str]:
    """The non-empty groups of lines, with a blank line between them."""
    return [line for part in filter(None, map(list, parts)) for line in ("", *part)][1:]


def is_compact(instance: Instance, module: Module) -> bool:
    """Whether an instance's ports share lines, because it has few ports or its module is instantiated often."""
    return len(instance.connections) <= 5 or Counter(other.module for other in module.instances)[instance.module] > 2


def within_line_limit(write: Callable[[bool], str]) -> str:
    """A module's text. `write` is called again with True, for the dense layout, if the text is too long."""
    return text if (text := write(False)).count("\n") <= _MAX_MODULE_LINES else write(True)


def sections(module: Module) -> list[list[Item]]:
    """A module's body in paragraphs: an XOR network, a process, an instance and its inputs, or plain assignments."""
    result: list[list[Item]] = []
    for before, item in zip([None, *module.body], module.body, strict=False):
        if isinstance(item, Assign) and isinstance(before, Assign):
            joined = item.target.net is before.target.net or not (
                _has_own_paragraph(item) or _has_own_paragraph(before)
            )
        elif isinstance(item, Instance) and isinstance(before, Assign):
            joined = any(ref.net is before.target.net for each in item.connections.values() for ref in reads(each))
            joined &= before.target.net.name.startswith(item.name + "_")
        else:
            joined = (
                isinstance(item, Instance) and isinstance(before, Instance) and bool(item.generics and before.generics)
            )
        if not joined:
            result.append([])
        result[-1].append(item)
    return result


def _has_own_paragraph(assign: Assign) -> bool:
    return bool(assign.target.net.formula) or (isinstance(assign.target, Ref) and not assign.target.is_whole)


def heading(section: Sequence[Item]) -> str:
    """The comment above a paragraph whose assignments all drive one net. Other paragraphs have none."""
    first = section[0]
    if not isinstance(first, Assign) or not _has_own_paragraph(first):
        return ""
    net = first.target.net
    if net.formula:
        return f"{net.name} = {net.formula}"
    return f"{net.name}: {net.note}" if net.note else ""


def unread(module: Module) -> dict[Net, str]:
    """For each net that has unread bits, a sentence that says which bits they are and why."""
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


def comparison(expr: Op) -> tuple[str, tuple[Expr, ...]]:
    """A comparison's operator, without "signed", and its operands. A constant goes on the right: `count > 5`."""
    operator = expr.kind.split()[-1]
    if isinstance(expr.args[0], Const):
        return {"<": ">", ">=": "<="}.get(operator, operator), expr.args[::-1]
    return operator, expr.args


def needs_brackets(operand: object, parent: str, first: bool) -> bool:
    """Whether an operand needs brackets: it has an operator, and does not continue a chain such as a & b & c."""
    if not isinstance(operand, Op) or operand.kind in ("cat", "repeat", "~"):
        return False
    return not (first and operand.kind == parent and parent in "&|^+")
