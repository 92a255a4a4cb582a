"""Prints the intermediate form as VHDL-93 that is also valid VHDL-2008.

A net of one bit is a `std_logic`, and any other a `std_logic_vector`. vhdl93.py has the functions that
replace VHDL-2008's operators, and adds the signals that VHDL-93 needs at ports.
"""

import re
from collections.abc import Iterator, Sequence

from rshw.writer.collisions import MESSAGE, CollisionCheck, collision_checks
from rshw.writer.design import Design
from rshw.writer.form import (
    ARITHMETIC,
    BITWISE,
    COMPARISONS,
    REDUCTIONS,
    Assign,
    Attributes,
    Const,
    Expr,
    If,
    Instance,
    Item,
    Module,
    NamedConstant,
    Net,
    Op,
    Process,
    Ref,
    Statement,
    Word,
    dependencies,
    reads,
)
from rshw.writer.simplify import repeated_bit
from rshw.writer.text import (
    INDENT,
    WIDTH,
    comment,
    comparison,
    heading,
    is_compact,
    needs_brackets,
    noted_lines,
    paragraphs,
    sections,
    sentence,
    separated,
    unread,
    within_line_limit,
    wrapped,
)
from rshw.writer.vhdl93 import FUNCTIONS, package_text, with_port_signals

MARK, ENDING = "--", ".vhd"
_WORDS = {"&": "and", "|": "or", "^": "xor", "==": "=", "!=": "/="}
_REDUCTIONS = dict(zip(REDUCTIONS, ("or_reduce", "and_reduce", "xor_reduce"), strict=True))
#: The operators that are written as a call, and so need no brackets.
_CALLS = (*ARITHMETIC, *COMPARISONS, *REDUCTIONS, "?")
#: Numbers of fewer bits than this are sure to fit an `integer`.
_INTEGER_BITS = 31
#: A table that would take more lines than this is packed more tightly.
_MOST_TABLE_LINES = 256


def _bit_string(value: int, width: int) -> str:
    """A literal of exactly this width. VHDL-93 has no sized literal, so hex serves only for multiples of 4 bits."""
    return f'"{value:0{width}b}"' if width % 4 else f'x"{value:0{width // 4}X}"'


def _literal(value: int, width: int) -> str:
    """A constant vector made only of bit strings. A long one is in hex strings that each fit a line."""
    if width <= 12 or (width <= 256 and width % 4 == 0):
        return _bit_string(value, width)
    low = min(256, width - width % 4)
    return f"({_literal(value >> low, width - low)} & {_bit_string(value & (1 << low) - 1, low)})"


def _vector(value: int, width: int) -> str:
    """A constant in an expression. A small one is a count or an address, and so is in decimal."""
    if width <= 3 or value >= 4096:
        return _literal(value, width)
    return f"to_vector({value}, {width})"


def _named_vector(named: NamedConstant, width: int) -> str:
    if named.is_number:
        return f"to_vector({named.name}, {width})"
    return named.name if width == named.width else f"{named.name}({width - 1} downto 0)"


def _constant_declaration(named: NamedConstant) -> tuple[str, str]:
    """A named constant's declaration, and its note. A count or a code is a `natural`, and a bit pattern a vector."""
    if named.is_number:
        return f"constant {named.name} : natural := {named.value};", named.note
    literal = _literal(named.value & (1 << named.width) - 1, named.width)
    return f"constant {named.name} : std_logic_vector({named.width - 1} downto 0) := {literal};", named.note


def _integer(expr: Const) -> str:
    """A constant that fits an `integer`, as an operand of numeric_std's operators."""
    if not expr.named:
        return str(expr.value)
    return expr.named.name if expr.named.is_number else _number(expr)


def _kind(expr: Expr) -> str:
    return expr.kind if isinstance(expr, Op) else ""


def _operand(expr: Expr, parent: str = "", first: bool = False) -> str:
    """An expression as an operand: bracketed if need be, and with a type that needs no context."""
    if _kind(expr) == "cat":
        return f"std_logic_vector'({expression(expr)})"
    bracketed = needs_brackets(expr, parent, first) and _kind(expr) not in _CALLS
    return f"({expression(expr)})" if bracketed else expression(expr)


def _number(expr: Expr, kind: str = "unsigned") -> str:
    """An expression as numeric_std's `unsigned` or `signed`."""
    if isinstance(expr, Const) and not expr.named:
        return f"{kind}'({_literal(expr.value, expr.width)})"
    if kind == "unsigned" and isinstance(expr, Op) and expr.kind in ARITHMETIC:
        return f"({_arithmetic(expr)})"
    if expr.width == 1:
        return f"{kind}'(0 => {expression(expr)})"
    return f"{kind}({_operand(expr) if _kind(expr) == 'cat' else expression(expr)})"


def _compared(expr: Expr, kind: str) -> str:
    """One side of a comparison of `signed` or `unsigned` numbers."""
    if not isinstance(expr, Const):
        # Without to_01, numeric_std warns of every comparison with a register that has not been loaded yet.
        return f"to_01({_number(expr, kind)})"
    if expr.width >= _INTEGER_BITS:
        return _number(expr, kind)
    is_negative = kind == "signed" and expr.value >> expr.width - 1
    if expr.named and (is_negative or not expr.named.is_number):
        return _number(expr, kind)
    return str(expr.value - (1 << expr.width)) if is_negative else _integer(expr)


def _arithmetic(expr: Op) -> str:
    a, b = (
        _integer(arg) if isinstance(arg, Const) and arg.value.bit_length() < _INTEGER_BITS else _number(arg)
        for arg in expr.args
    )
    return f"resize({a} * {b}, {expr.width})" if expr.kind == "*" else f"{a} {expr.kind} {b}"


def condition(expr: Expr) -> str:
    """A one-bit expression as a VHDL `boolean`."""
    if isinstance(expr, Op) and expr.kind in COMPARISONS:
        operator, operands = comparison(expr)
        if operator in _WORDS:
            a, b = (f"({_operand(arg)})" if _kind(arg) == "~" else _operand(arg) for arg in operands)
        else:
            a, b = (_compared(arg, "signed" if expr.kind.startswith("signed") else "unsigned") for arg in operands)
        return f"{a} {_WORDS.get(operator, operator)} {b}"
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
    if isinstance(expr, Const) and expr.named:
        return _named_vector(expr.named, expr.width)
    if isinstance(expr, Const):
        return f"'{expr.value}'" if expr.width == 1 else _vector(expr.value, expr.width)
    if isinstance(expr, Ref):
        span = f"({expr.start + expr.width - 1} downto {expr.start})" if expr.width > 1 else f"({expr.start})"
        return expr.net.name if expr.is_whole else expr.net.name + span
    if isinstance(expr, Word):
        return f"{expr.net.name}(to_integer(to_01({_number(expr.address)})))"
    kind, (first, *others) = expr.kind, expr.args
    if kind == "cat":
        return " & ".join(f"({expression(arg)})" if _kind(arg) == "~" else _operand(arg) for arg in expr.args[::-1])
    if kind == "repeat":
        return f"replicate({expression(first)}, {expr.width})"
    if kind in BITWISE:
        return f"{_operand(first, kind, True)} {_WORDS[kind]} {_operand(others[0])}"
    if kind in REDUCTIONS:
        return f"{_REDUCTIONS[kind]}({expression(first)})"
    if kind in ARITHMETIC:
        return f"std_logic_vector({_arithmetic(expr)})"
    if kind in COMPARISONS:
        return f"to_logic({condition(expr)})"
    if kind == "?":
        return f"choose({condition(first)}, {expression(others[0])}, {expression(others[1])})"
    return f"not ({expression(first)})" if _kind(first) == "~" else f"not {_operand(first)}"


def _value(expr: Expr) -> str:
    """The right side of an assignment, where the target gives a vector its width."""
    if _kind(expr) == "repeat":
        return f"(others => {expression(repeated_bit(expr))})"
    is_zero = isinstance(expr, Const) and not expr.value and not expr.named
    return "(others => '0')" if expr.width > 3 and is_zero else expression(expr)


def _concurrent_value(expr: Expr) -> str:
    """The right side of an assignment outside a process, the only place where VHDL-93 allows `when … else`."""
    if isinstance(expr, Op) and expr.kind == "?":
        return f"{_value(expr.args[1])} when {condition(expr.args[0])} else {_concurrent_value(expr.args[2])}"
    return f"'1' when {condition(expr)} else '0'" if _kind(expr) in COMPARISONS else _value(expr)


def _as_if(statement: Statement) -> Statement:
    """An assignment of a multiplexer as an `if`. A write to a RAM stays one statement, so that it stays one port."""
    if not isinstance(statement, Assign) or isinstance(statement.target, Word) or _kind(statement.value) != "?":
        return statement
    arms: list[tuple[Expr | None, tuple[Statement, ...]]] = []
    value = statement.value
    while isinstance(value, Op) and value.kind == "?":
        test, chosen, value = value.args
        arms.append((test, (Assign(statement.target, chosen),)))
    return If((*arms, (None, (Assign(statement.target, value),))))


def _type(net: Net) -> str:
    if net.width == 1:
        return "std_logic"
    return f"std_logic_vector({'WIDTH - 1' if net.generic else net.width - 1} downto 0)"


def _statements(statements: Sequence[Statement], indent: str, dense: bool) -> Iterator[str]:
    """A process's statements. In the `dense` layout a multiplexer is a call of `choose`, not an `if`."""
    statements = statements if dense else [_as_if(statement) for statement in statements]
    column = max((len(expression(each.target)) for each in statements if isinstance(each, Assign)), default=0)
    for statement in statements:
        if isinstance(statement, Assign):
            yield from wrapped(
                f"{expression(statement.target):{min(column, 32)}} <= {_value(statement.value)};", indent
            )
            continue
        for index, (test, body) in enumerate(statement.arms):
            yield from wrapped(f"{'elsif' if index else 'if'} {condition(test)} then" if test else "else", indent)
            yield from _statements(body, indent + INDENT, dense) if body else [f"{indent}{INDENT}null;"]
        yield f"{indent}end if;"


def _sensitivity(process: Process, module: Module) -> list[str]:
    if process.clock:
        return [expression(signal) for signal in process.triggers]
    nets = (ref.net for _, needs in dependencies(process) for need in needs for ref in reads(need))
    return [net.name for net in dict.fromkeys(nets) if net not in module.generics]


def _process(process: Process, module: Module, dense: bool) -> Iterator[str]:
    yield from comment(process.note, MARK, INDENT)
    opening, sensitivity = f"{INDENT}{process.label} : process (", ", ".join(_sensitivity(process, module)) + ")"
    if len(opening + sensitivity) <= WIDTH:
        yield opening + sensitivity
    else:
        yield from (opening, *wrapped(sensitivity, 2 * INDENT, 2 * INDENT))
    yield f"{INDENT}begin"
    if not process.clock:
        yield from _statements(process.body, 2 * INDENT, dense)
    else:
        body, keyword = process.with_reset, "if"
        if process.reset and process.asynchronous:
            yield f"{2 * INDENT}if {condition(process.reset)} then"
            yield from _statements(process.resets, 3 * INDENT, dense)
            body, keyword = process.body, "elsif"
        yield f"{2 * INDENT}{keyword} rising_edge({expression(process.clock)}) then"
        yield from (*_statements(body, 3 * INDENT, dense), f"{2 * INDENT}end if;")
    yield f"{INDENT}end process;"


def _collision_check(check: CollisionCheck) -> Iterator[str]:
    clock = expression(check.clock)
    yield from (*comment(check.note, MARK, INDENT), f"{INDENT}{MARK} synthesis translate_off")
    yield from (
        f"{INDENT}{check.label} : process ({clock})",
        f"{INDENT}begin",
        f"{2 * INDENT}if rising_edge({clock}) then",
    )
    yield from wrapped(f"assert not ({condition(check.collision)})", 3 * INDENT)
    yield f'{4 * INDENT}report {check.ram.name}\'path_name & " {MESSAGE}"'
    yield from (f"{4 * INDENT}severity failure;", f"{2 * INDENT}end if;", f"{INDENT}end process;")
    yield f"{INDENT}{MARK} synthesis translate_on"


def _associations(port: Net, actual: Expr) -> list[tuple[str, str]]:
    """The formal and the actual of each entry that a port needs in a port map."""
    formal = f"{port.name}(0)" if port.generic and actual.width == 1 else port.name
    if not isinstance(actual, Const) or actual.width == 1 or (actual.named and actual.width <= 32):
        return [(formal, expression(actual))]
    zeros = (actual.value & -actual.value).bit_length() - 1
    if zeros >= 32:  # GHDL 2.0's synthesis may read a constant whose low 32 bits are zero as all zeros
        return [
            (f"{formal}({actual.width - 1} downto {zeros})", _literal(actual.value >> zeros, actual.width - zeros)),
            (f"{formal}({zeros - 1} downto 0)", _literal(0, zeros)),
        ]
    return [(formal, _literal(actual.value, actual.width))]


def _generic(value: int | Expr | str) -> str:
    if not isinstance(value, Const):
        return str(value)
    return expression(value) if value.named else _vector(value.value, value.width)


def _instance(instance: Instance, compact: bool) -> Iterator[str]:
    values = {name: _generic(value) for name, value in instance.generics.items()}
    head = f"{instance.name} : entity work.{instance.module.name}"
    if values:
        head += f" generic map ({', '.join(f'{name} => {value}' for name, value in values.items())})"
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
        for port in separated(ports, ","):
            yield from wrapped(port, 2 * INDENT)
        yield f"{INDENT});"


def _section(items: Sequence[Item], module: Module, dense: bool) -> Iterator[str]:
    yield from comment(heading(items), MARK, INDENT)
    for item in items:
        if isinstance(item, Assign):
            yield from wrapped(f"{expression(item.target)} <= {_concurrent_value(item.value)};", INDENT)
        elif isinstance(item, Process):
            yield from _process(item, module, dense)
        else:
            yield from _instance(item, dense or is_compact(item, module))


def _memory(net: Net) -> Iterator[str]:
    yield from comment(sentence(net.note), MARK, INDENT)
    yield from wrapped(f"type {net.name}_type is array (0 to {net.depth - 1}) of {_type(net)};", INDENT)
    if not net.contents:
        yield f"{INDENT}signal {net.name} : {net.name}_type;"
        return
    yield f"{INDENT}constant {net.name} : {net.name}_type := ("
    entries = [_bit_string(entry, net.width) if net.width > 1 else f"'{entry}'" for entry in net.contents]
    # A line has 8 or 4 entries and the first one's index. A very long table has as many as fit, and no index.
    room, pitch = WIDTH - len(2 * INDENT), len(f"{entries[0]}, ")
    fitting = [count for count in (8, 4, 2, 1) if count * pitch + len(f" {MARK} from {net.depth}") <= room]
    is_indexed = bool(fitting) and net.depth <= _MOST_TABLE_LINES * fitting[0]
    across = fitting[0] if is_indexed else max(1, (room + 1) // pitch)
    for at in range(0, net.depth, across):
        line = 2 * INDENT + ", ".join(entries[at : at + across]) + ("," if at + across < net.depth else " ")
        yield f"{line}  {MARK} from {at}" if is_indexed else line.rstrip()
    yield f"{INDENT});"


def _attributes(module: Module) -> Iterator[str]:
    """The declarations of the attributes, each a string or a boolean. A module's go on its architecture."""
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


def _declarations(
    rows: Sequence[tuple[Net, str]], unused: dict[Net, str], indent: str, keyword: str = ""
) -> Iterator[str]:
    """Aligned declarations, each of a net and its mode and type. A `keyword` makes each a whole statement."""
    column, lines = max((len(net.name) for net, _ in rows), default=0), []
    for index, (net, rest) in enumerate(rows, 1):
        lines += [(f"{MARK} {unused[net]}", "")] if net in unused else []
        end = ";" if keyword or index < len(rows) else ""
        lines.append((f"{keyword}{net.name:{column}} : {rest}{end}", net.note))
    return noted_lines(lines, MARK, indent)


def _entity(module: Module, unused: dict[Net, str]) -> Iterator[str]:
    yield from (*comment(module.note, MARK), f"entity {module.name} is")
    # A vector takes its width from its value: in VHDL-93 one generic cannot depend on another.
    generics = [(net, "std_logic_vector" if net.generic else "positive") for net in module.generics]
    ports = [(net, f"{'in ' if is_input else 'out'} {_type(net)}") for net, is_input in module.ports.items()]
    for word, rows in ("generic", generics), ("port", ports):
        yield from (f"{INDENT}{word} (", *_declarations(rows, unused, 2 * INDENT), f"{INDENT});") if rows else ()
    yield "end entity;"


def module_text(module: Module, package: str) -> str:
    module = with_port_signals(module)
    return within_line_limit(lambda dense: _text(module, package, dense))


def _text(module: Module, package: str, dense: bool) -> str:
    unused = unread(module)
    signals = [
        _declarations([(net, _type(net)) for net in nets if not net.depth], unused, INDENT, "signal ")
        for nets in module.nets
    ]
    memories = [_memory(net) for nets in module.nets for net in nets if net.depth]
    constants = noted_lines([_constant_declaration(named) for named in module.constants], MARK, INDENT)
    declarations = paragraphs([constants, *signals, *memories, _attributes(module)])
    statements = [_section(items, module, dense) for items in sections(module)]
    body = paragraphs([*statements, *map(_collision_check, collision_checks(module))])
    code = re.sub(f"{MARK}.*", "", "\n".join(body))
    uses = ["ieee.std_logic_1164"]
    if re.search(r"signed'?\(", code):
        uses.append("ieee.numeric_std")
    if re.search(rf"\b({'|'.join(FUNCTIONS)})\(", code):
        uses.append(f"work.{package}")
    context = ["library ieee;", *(f"use {name}.all;" for name in uses)]
    architecture = [f"architecture rtl of {module.name} is", *declarations, "begin", *body, "end architecture;", ""]
    return "\n".join(paragraphs([context, _entity(module, unused), architecture]))


def files(design: Design, header: str, *, split: bool) -> dict[str, str]:
    """The design's text, by file name, in an order in which it compiles. `header` is a comment for each file."""
    package = f"{design.top.name}_pkg"
    units = {module.name: module_text(module, package) for module in design.compile_order}
    if any(f"use work.{package}.all;" in text for text in units.values()):
        units = {package: package_text(package)} | units
    lead = "\n".join([*comment(header, MARK), ""])
    if split:
        return {name + ENDING: f"{lead}\n{text}" for name, text in units.items()}
    order = comment(f"Each entity comes before its first use, so the top entity, {design.top.name}, is last.", MARK)
    return {design.top.name + ENDING: "\n".join([lead + "".join(f"{line}\n" for line in order), *units.values()])}
