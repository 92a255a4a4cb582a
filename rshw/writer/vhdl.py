"""The intermediate form as VHDL-2008. A net of one bit is a `std_logic`, and any other a `std_logic_vector`."""

import re
from collections.abc import Iterator, Sequence

from rshw.model.numbers import ceil_div
from rshw.writer.algebra import unit
from rshw.writer.design import Design
from rshw.writer.form import (
    ARITHMETIC,
    BITWISE,
    COMPARISONS,
    Assign,
    Attributes,
    Const,
    Expr,
    Instance,
    Item,
    Module,
    Net,
    Op,
    Process,
    Ref,
    Statement,
    Word,
)  # fmt: skip
from rshw.writer.text import (
    INDENT,
    WIDTH,
    comment,
    fitted,
    heading,
    is_compact,
    needs_brackets,
    noted_lines,
    paragraphs,
    sections,
    sentence,
    unread,
    wrapped,
)  # fmt: skip

MARK, ENDING = "--", ".vhd"
_WORDS = {"&": "and", "|": "or", "^": "xor", "all": "and", "any": "or", "parity": "xor", "==": "=", "!=": "/="}
_PACKAGE = """\
library ieee;
use ieee.std_logic_1164.all;

-- What VHDL-2008 lacks within an expression.
package {name} is
    -- '1' if the condition holds, and else '0'.
    function to_logic(condition : boolean) return std_logic;
    -- A multiplexer.
    function choose(condition : boolean; if_true, if_false : std_logic) return std_logic;
    function choose(condition : boolean; if_true, if_false : std_logic_vector) return std_logic_vector;
end package;

package body {name} is
    function to_logic(condition : boolean) return std_logic is
    begin
        return choose(condition, '1', '0');
    end function;

    function choose(condition : boolean; if_true, if_false : std_logic) return std_logic is
    begin
        if condition then
            return if_true;
        else
            return if_false;
        end if;
    end function;

    function choose(condition : boolean; if_true, if_false : std_logic_vector) return std_logic_vector is
    begin
        if condition then
            return if_true;
        else
            return if_false;
        end if;
    end function;
end package body;
"""


def _vector(value: int, width: int) -> str:
    if width > 256 and value:  # a line has no room for more
        return f"({_vector(value >> 256, width - 256)} & {_vector(value & (1 << 256) - 1, 256)})"
    return f'{width}d"{value}"' if value < 4096 else f'{width}x"{value:X}"'


def _kind(expr: Expr) -> str:
    return expr.kind if isinstance(expr, Op) else ""


def _operand(expr: Expr, parent: str = "", first: bool = False) -> str:
    """An expression whose type needs no context."""
    if _kind(expr) in ("cat", "repeat"):
        return "std_logic_vector'" + (f"({expression(expr)})" if _kind(expr) == "cat" else expression(expr))
    called = _kind(expr) in (*ARITHMETIC, *COMPARISONS, "?")
    return f"({expression(expr)})" if needs_brackets(expr, parent, first) and not called else expression(expr)


def _number(expr: Expr, kind: str = "unsigned") -> str:
    if isinstance(expr, Const):
        return f"{kind}'({expression(expr)})"
    if kind == "unsigned" and isinstance(expr, Op) and expr.kind in ARITHMETIC:
        return f"({_arithmetic(expr)})"
    if expr.width == 1:
        return f"{kind}'(0 => {expression(expr)})"
    return f"{kind}({_operand(expr) if _kind(expr) in ('cat', 'repeat') else expression(expr)})"


def _arithmetic(expr: Op) -> str:
    a, b = (str(arg.value) if isinstance(arg, Const) and arg.value < 1 << 30 else _number(arg) for arg in expr.args)
    return f"resize({a} * {b}, {expr.width})" if expr.kind == "*" else f"{a} {expr.kind} {b}"


def condition(expr: Expr) -> str:
    """A bit, as a boolean."""
    if isinstance(expr, Op) and expr.kind in COMPARISONS:
        sign, _, kind = expr.kind.rpartition(" ")
        sides = [f"({_operand(arg)})" if _kind(arg) == "~" else _operand(arg) for arg in expr.args]
        # numeric_std warns of every comparison with a register that has not been loaded yet.
        numbers = (
            ("{}" if isinstance(arg, Const) else "to_01({})").format(_number(arg, sign or "unsigned"))
            for arg in expr.args
        )
        a, b = sides if kind in _WORDS else numbers
        return f"{a} {_WORDS.get(kind, kind)} {b}"
    if isinstance(expr, Op) and expr.kind in ("&", "|"):
        a, b = (
            f"({condition(arg)})" if _kind(arg) in ("&", "|") and (index or _kind(arg) != expr.kind) else condition(arg)
            for index, arg in enumerate(expr.args)
        )
        return f"{a} {_WORDS[expr.kind]} {b}"
    if isinstance(expr, Op) and expr.kind == "~":
        return (
            f"not ({condition(expr.args[0])})"
            if _kind(expr.args[0]) in ("&", "|")
            else f"{_operand(expr.args[0])} = '0'"
        )
    return f"{_operand(expr)} = '1'"


def expression(expr: Expr) -> str:
    if isinstance(expr, Const):
        return f"'{expr.value}'" if expr.width == 1 else _vector(expr.value, expr.width)
    if isinstance(expr, Ref):
        span = f"({expr.start + expr.width - 1} downto {expr.start})" if expr.width > 1 else f"({expr.start})"
        return expr.net.name + span * (not expr.is_whole)
    if isinstance(expr, Word):
        return f"{expr.net.name}(to_integer(to_01({_number(expr.address)})))"
    kind, (first, *others) = expr.kind, expr.args
    if kind == "cat":
        return " & ".join(f"({expression(arg)})" if _kind(arg) == "~" else _operand(arg) for arg in expr.args[::-1])
    if kind == "repeat":
        return f"({expr.width - 1} downto 0 => {expression(first)})"
    if kind in BITWISE:
        # A vector and a bit may be joined as they are, if the vector has a type of its own.
        a, b = (
            unit(arg) if _kind(other) != "repeat" and not isinstance(other, Const) else arg
            for arg, other in (expr.args, expr.args[::-1])
        )
        return f"{_operand(a, kind, a is first)} {_WORDS[kind]} {_operand(b)}"
    if kind in ARITHMETIC:
        return f"std_logic_vector({_arithmetic(expr)})"
    if kind in COMPARISONS:
        return f"to_logic({condition(expr)})"
    if kind == "?":
        return f"choose({condition(first)}, {expression(others[0])}, {expression(others[1])})"
    inner = _operand(first)
    return f"{_WORDS.get(kind, 'not')} " + (f"({inner})" if _kind(first) == "~" else inner)


def _value(expr: Expr) -> str:
    """The right side of an assignment, where a choice can be written out."""
    if isinstance(expr, Op) and expr.kind == "?":
        one = _value(expr.args[1]) if _kind(expr.args[1]) == "repeat" else expression(expr.args[1])
        return f"{one} when {condition(expr.args[0])} else {_value(expr.args[2])}"
    if _kind(expr) == "repeat":
        return f"(others => {expression(unit(expr))})"
    return f"'1' when {condition(expr)} else '0'" if _kind(expr) in COMPARISONS else expression(expr)


def _type(net: Net) -> str:
    if net.width == 1:
        return "std_logic"
    return f"std_logic_vector({'WIDTH - 1' if net.generic else net.width - 1} downto 0)"


def _statements(statements: Sequence[Statement], indent: str) -> Iterator[str]:
    column = max((len(expression(each.target)) for each in statements if isinstance(each, Assign)), default=0)
    for statement in statements:
        if isinstance(statement, Assign):
            yield from wrapped(
                f"{expression(statement.target):{min(column, 32)}} <= {_value(statement.value)};", indent
            )
            continue
        for index, (test, body) in enumerate(statement.arms):
            yield from wrapped(f"{'elsif' if index else 'if'} {condition(test)} then" if test else "else", indent)
            yield from _statements(body, indent + INDENT) if body else [f"{indent}{INDENT}null;"]
        yield f"{indent}end if;"


def _process(process: Process) -> Iterator[str]:
    yield from comment(process.note, MARK, INDENT)
    if not process.clock:
        yield from (f"{INDENT}process (all)", f"{INDENT}begin", *_statements(process.body, 2 * INDENT))
    else:
        clock, body = expression(process.clock), process.body
        asynchronous = process.reset if process.asynchronous else None
        yield from (
            f"{INDENT}process ({clock}{f', {expression(asynchronous)}' if asynchronous else ''})",
            f"{INDENT}begin",
        )
        if asynchronous:
            yield from (f"{2 * INDENT}if {condition(asynchronous)} then", *_statements(process.resets, 3 * INDENT))
        elif process.reset:
            body = process.with_reset
        yield f"{2 * INDENT}{'elsif' if asynchronous else 'if'} rising_edge({clock}) then"
        yield from (*_statements(body, 3 * INDENT), f"{2 * INDENT}end if;")
    yield f"{INDENT}end process;"


def _associations(port: Net, actual: Expr) -> list[tuple[str, str]]:
    zeros = (actual.value & -actual.value).bit_length() - 1 if isinstance(actual, Const) else 0
    if isinstance(actual, Const) and zeros >= 32:  # GHDL 2.0's synthesis may take all of such a constant for zero
        return [
            (f"{port.name}({actual.width - 1} downto {zeros})", _vector(actual.value >> zeros, actual.width - zeros)),
            (f"{port.name}({zeros - 1} downto 0)", _vector(0, zeros)),
        ]
    return [(port.name + "(0)" * (port.generic and actual.width == 1), expression(actual))]


def _instance(instance: Instance, compact: bool) -> Iterator[str]:
    values = {name: _vector(v.value, v.width) if isinstance(v, Const) else v for name, v in instance.generics.items()}
    head = f"{instance.name} : entity work.{instance.module.name}"
    head += f" generic map ({', '.join(f'{name} => {value}' for name, value in values.items())})" * bool(values)
    pairs = [pair for port in instance.module.ports for pair in _associations(port, instance.connections[port.name])]
    column = 0 if compact else max(len(formal) for formal, _ in pairs)
    ports = [f"{formal:{column}} => {actual}" for formal, actual in pairs]
    mapped = f"port map ({', '.join(ports)});"
    if compact and len(line := f"{INDENT}{head} {mapped}") <= WIDTH:
        yield line
    elif compact:
        yield from (*wrapped(head, INDENT), *wrapped(mapped, 2 * INDENT))
    else:
        yield from wrapped(f"{head} port map (", INDENT)
        for port in ports:
            yield from wrapped(port + "," * (port is not ports[-1]), 2 * INDENT)
        yield f"{INDENT});"


def _section(items: Sequence[Item], module: Module, crowded: bool) -> Iterator[str]:
    yield from comment(heading(items), MARK, INDENT)
    for item in items:
        if isinstance(item, Assign):
            yield from _statements([item], INDENT)
        else:
            yield from (
                _process(item) if isinstance(item, Process) else _instance(item, crowded or is_compact(item, module))
            )


def _memory(net: Net) -> Iterator[str]:
    yield from comment(sentence(net.note), MARK, INDENT)
    yield from wrapped(f"type {net.name}_type is array (0 to {net.depth - 1}) of {_type(net)};", INDENT)
    if not net.contents:
        yield f"{INDENT}signal {net.name} : {net.name}_type;"
        return
    yield f"{INDENT}constant {net.name} : {net.name}_type := ("
    size, digits = str(net.width) * bool(net.width % 4), ceil_div(net.width, 4)
    entries = [f'{size}x"{entry:0{digits}X}"' if net.width > 1 else f"'{entry}'" for entry in net.contents]
    across = 8 if net.depth <= 1024 else (WIDTH - len(2 * INDENT)) // len(f"{entries[0]}, ")
    for at in range(0, net.depth, across):
        line = 2 * INDENT + ", ".join(entries[at : at + across]) + "," * (at + across < net.depth)
        yield line + f"  {MARK} from {at}" * (across == 8)
    yield f"{INDENT});"


def _attributes(module: Module) -> Iterator[str]:
    """Each vendor's attribute is a string or a boolean. Those of the module go on its architecture."""
    owners: list[tuple[str, Attributes]] = [("rtl : architecture", module.attributes)]
    for net in (net for nets in module.nets for net in nets):
        owners.append((f"{net.name} : {'constant' if net.contents else 'signal'}", net.attributes))
    kinds = {
        name: "string" if isinstance(value, str) else "boolean" for _, each in owners for name, value in each.items()
    }
    for name, kind in kinds.items():
        yield f"{INDENT}attribute {name} : {kind};"
        for owner, value in ((owner, each[name]) for owner, each in owners if name in each):
            shown = f'"{value}"' if kind == "string" else str(bool(value)).lower()
            yield f"{INDENT}attribute {name} of {owner} is {shown};"


def _listed(rows: Sequence[tuple[Net, str]], unused: dict[Net, str], indent: str, lead: str = "") -> Iterator[str]:
    """Declarations, each a net and what follows its colon. Only signals have a `lead`, and a last semicolon."""
    column, lines = max((len(net.name) for net, _ in rows), default=0), []
    for index, (net, rest) in enumerate(rows, 1):
        lines += [(f"{MARK} {unused[net]}", "")] if net in unused else []
        lines.append((f"{lead}{net.name:{column}} : {rest}{';' * bool(lead or index < len(rows))}", net.note))
    return noted_lines(lines, MARK, indent)


def _entity(module: Module, unused: dict[Net, str]) -> Iterator[str]:
    yield from (*comment(module.note, MARK), f"entity {module.name} is")
    generics = [(net, _type(net) if net.generic else "positive") for net in module.generics]
    ports = [(net, f"{'in ' if is_input else 'out'} {_type(net)}") for net, is_input in module.ports.items()]
    for word, rows in ("generic", generics), ("port", ports):
        yield from (f"{INDENT}{word} (", *_listed(rows, unused, 2 * INDENT), f"{INDENT});") if rows else ()
    yield "end entity;"


def module_text(module: Module, package: str) -> str:
    return fitted(lambda crowded: _text(module, package, crowded))


def _text(module: Module, package: str, crowded: bool) -> str:
    unused = unread(module)
    signals = [
        _listed([(net, _type(net)) for net in nets if not net.depth], unused, INDENT, "signal ") for nets in module.nets
    ]
    memories = [_memory(net) for nets in module.nets for net in nets if net.depth]
    declarations = paragraphs([*signals, *memories, _attributes(module)])
    body = paragraphs(_section(items, module, crowded) for items in sections(module))
    code = re.sub(f"{MARK}.*", "", "\n".join(body))
    uses = ["ieee.std_logic_1164", *["ieee.numeric_std"] * bool(re.search(r"signed'?\(", code))]
    uses += [f"work.{package}"] * bool(re.search(r"\b(choose|to_logic)\(", code))
    context = ["library ieee;", *(f"use {name}.all;" for name in uses)]
    architecture = [f"architecture rtl of {module.name} is", *declarations, "begin", *body, "end architecture;", ""]
    return "\n".join(paragraphs([context, _entity(module, unused), architecture]))


def files(design: Design, header: str, *, split: bool) -> dict[str, str]:
    """The design's text, by file name, in an order in which it compiles. `header` is a comment for each file."""
    package = f"{design.top.name}_pkg"
    units = {module.name: module_text(module, package) for module in design.compile_order}
    if any(f"use work.{package}.all;" in text for text in units.values()):
        units = {package: _PACKAGE.format(name=package)} | units
    lead = "\n".join([*comment(header, MARK), ""])
    if split:
        return {name + ENDING: f"{lead}\n{text}" for name, text in units.items()}
    order = comment(f"Each entity comes before its first use, so the top one, {design.top.name}, is the last.", MARK)
    return {design.top.name + ENDING: "\n".join([lead + "".join(f"{line}\n" for line in order), *units.values()])}
