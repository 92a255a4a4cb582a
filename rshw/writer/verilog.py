"""Prints the intermediate form as Verilog-2005."""

from collections.abc import Iterator, Sequence

from rshw.model.numbers import ceil_div
from rshw.writer.collisions import MESSAGE, CollisionCheck, collision_checks
from rshw.writer.design import Design
from rshw.writer.form import (
    COMPARISONS,
    REDUCTIONS,
    Assign,
    Attributes,
    Const,
    Expr,
    Instance,
    Item,
    Module,
    NamedConstant,
    Net,
    Process,
    Ref,
    Statement,
    Word,
    assignments,
    dependencies,
)
from rshw.writer.simplify import is_op, is_wiring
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

MARK, ENDING = "//", ".v"
_REDUCTIONS = dict(zip(REDUCTIONS, "|&^", strict=True))
#: The most characters that the entries on one line of a look-up table take, which leaves room for their indices.
_TABLE_LINE_CHARACTERS = 88


def _constant(value: int, width: int) -> str:
    if width == 1:
        return f"1'b{value}"
    if width > 256 and value:  # a longer literal would not fit a line
        return f"{{{_constant(value >> 256, width - 256)}, {_constant(value & (1 << 256) - 1, 256)}}}"
    return f"{width}'d{value}" if value < 4096 else f"{width}'h{value:x}"


def _operand(expr: Expr, parent: str = "", first: bool = False) -> str:
    return f"({expression(expr)})" if needs_brackets(expr, parent, first) else expression(expr)


def expression(expr: Expr) -> str:
    if isinstance(expr, Const) and expr.named:
        return expr.named.name if expr.width == expr.named.width else f"{expr.named.name}[{expr.width - 1}:0]"
    if isinstance(expr, Const):
        return _constant(expr.value, expr.width)
    if isinstance(expr, Ref):
        span = f"[{expr.start + expr.width - 1}:{expr.start}]" if expr.width > 1 else f"[{expr.start}]"
        return expr.net.name if expr.is_whole else expr.net.name + span
    if isinstance(expr, Word):
        if expr.net.is_logic:
            # Braces keep the product from widening an operator within the address.
            address = expression(expr.address) if is_wiring(expr.address) else f"{{{expression(expr.address)}}}"
            return f"{expr.net.name}[{_pitch(expr.net)} * {address} +: {expr.width}]"
        return f"{expr.net.name}[{expression(expr.address)}]"
    kind, (first, *others) = expr.kind, expr.args
    if kind == "cat":
        return "{" + ", ".join(map(expression, expr.args[::-1])) + "}"
    if kind == "repeat":
        return f"{{{expr.width}{{{expression(first)}}}}}"
    if not others:
        inner = _operand(first)
        return _REDUCTIONS.get(kind, kind) + (f"({inner})" if inner.startswith("~") else inner)
    if kind == "?":
        chained = is_op(others[1], "?") and not is_op(others[0], "?")
        otherwise = expression(others[1]) if chained else _operand(others[1])
        return f"{_operand(first)} ? {_operand(others[0])} : {otherwise}"
    if kind in COMPARISONS:
        operator, operands = comparison(expr)
        a, b = (f"$signed({expression(arg)})" if kind.startswith("signed") else _operand(arg) for arg in operands)
        return f"{a} {operator} {b}"
    return f"{_operand(first, kind, True)} {kind} {_operand(others[0])}"


def _pitch(table: Net) -> int:
    """The bits per table entry: whole hex digits, and a power of two so that indexing needs no multiplier."""
    return max(4, 1 << (table.width - 1).bit_length())


def _range(net: Net) -> str:
    if net.generic:
        return "[WIDTH-1:0]"
    return f"[{net.width - 1}:0]" if net.width > 1 else ""


def _attributes(attributes: Attributes) -> str:
    words = [
        f'{name} = "{value}"' if isinstance(value, str) else f"{name} = {value}" for name, value in attributes.items()
    ]
    return f"(* {', '.join(words)} *)"


def _rom_read(target: Expr, word: Word, indent: str) -> Iterator[str]:
    """A ROM is a `case` of constants. Some synthesizers ignore an `initial` block, and would fill an array with 0."""

    def hexadecimal(value: int, width: int) -> str:
        return f"{width}'h{value:0{ceil_div(width, 4)}x}"

    rom, name, inner = word.net, expression(target), indent + INDENT
    arms = [
        f"{hexadecimal(address, word.address.width)}: {name} <= {hexadecimal(entry, rom.width)};"
        for address, entry in enumerate(rom.contents)
    ]
    across = max(1, min(4, (WIDTH - len(inner) + 1) // (len(arms[0]) + 1)))
    if rom.attributes:  # Yosys reads a ROM's attributes from its `case`
        yield indent + _attributes(rom.attributes)
    yield from wrapped(f"case ({expression(word.address)})", indent)
    yield from (inner + " ".join(arms[at : at + across]) for at in range(0, len(arms), across))
    yield f"{inner}default: {name} <= {hexadecimal(0, rom.width)};"
    yield f"{indent}endcase"


def _statements(statements: Sequence[Statement], indent: str, sign: str) -> Iterator[str]:
    column = max((len(expression(each.target)) for each in statements if isinstance(each, Assign)), default=0)
    for statement in statements:
        if isinstance(statement, Assign) and isinstance(statement.value, Word) and statement.value.net.is_rom:
            yield from _rom_read(statement.target, statement.value, indent)
            continue
        if isinstance(statement, Assign):
            yield from wrapped(
                f"{expression(statement.target):{min(column, 32)}} {sign} {expression(statement.value)};", indent
            )
            continue
        for index, (condition, body) in enumerate(statement.arms):
            opening = f"if ({expression(condition)}) begin" if condition else "begin"
            yield from wrapped(f"end else {opening}" if index else opening, indent)
            yield from _statements(body, indent + INDENT, sign)
        yield indent + "end"


def _process(process: Process) -> Iterator[str]:
    edges = " or ".join(f"posedge {expression(signal)}" for signal in process.triggers)
    events = f"({edges})" if edges else "*"
    yield from comment(process.note, MARK, INDENT)
    yield f"{INDENT}always @{events} begin : {process.label}"
    yield from _statements(process.with_reset, 2 * INDENT, "<=" if process.clock else "=")
    yield f"{INDENT}end"


def _collision_check(check: CollisionCheck) -> Iterator[str]:
    """A RAM's simulation check.

    Some synthesizers define SYNTHESIS and others obey the pragma, so both hide the check. Icarus exits with status 0
    after `$stop`, and therefore gets a task of its own.
    """
    yield from comment(check.note, MARK, INDENT)
    yield from ("`ifndef SYNTHESIS", f"{INDENT}{MARK} synthesis translate_off", f"{INDENT}/* verilator coverage_off */")
    yield f"{INDENT}always @(posedge {expression(check.clock)}) begin : {check.label}  {MARK} fails the simulation"
    yield from wrapped(f"if ({expression(check.collision)}) begin", 2 * INDENT)
    yield f'{3 * INDENT}$display("FAIL: %m: {check.ram.name} {MESSAGE}");'
    yield from ("`ifdef __ICARUS__", f"{3 * INDENT}$finish_and_return(1);", "`else", f"{3 * INDENT}$stop;", "`endif")
    yield from (f"{2 * INDENT}end", f"{INDENT}end")
    yield from (f"{INDENT}/* verilator coverage_on */", f"{INDENT}{MARK} synthesis translate_on", "`endif")


def _instance(instance: Instance, compact: bool) -> Iterator[str]:
    values = {name: expression(each) if isinstance(each, Const) else each for name, each in instance.generics.items()}
    parameters = ", ".join(f".{name}({value})" for name, value in values.items())
    head = f"{instance.module.name} #({parameters})" if values else instance.module.name
    head += f" {instance.name} ("
    column = 0 if compact else max(map(len, instance.connections)) + 1
    ports = [f".{name:{column}}({expression(actual)})" for name, actual in instance.connections.items()]
    if not compact:
        yield from wrapped(head, INDENT)
        for port in separated(ports, ","):
            yield from wrapped(port, 2 * INDENT)
        yield f"{INDENT});"
    elif len(line := f"{INDENT}{head}{', '.join(ports)});") <= WIDTH:
        yield line
    else:
        yield from (*wrapped(head, INDENT), *wrapped(", ".join(ports) + ");", 2 * INDENT, 2 * INDENT))


def _wiring(parts: Sequence[Assign]) -> Iterator[str]:
    """The assignments to a net's slices as one concatenation, which Icarus simulates much faster."""
    yield f"{INDENT}assign {parts[0].target.net.name} = {{"
    values = separated([expression(each.value) for each in parts[::-1]], ",")
    for each, value in zip(parts[::-1], values, strict=True):
        yield f"{2 * INDENT}{MARK} {expression(each.target)}"
        yield from wrapped(value, 2 * INDENT)
    yield f"{INDENT}}};"


def _section(items: Sequence[Item], module: Module, dense: bool) -> Iterator[str]:
    yield from comment(heading(items), MARK, INDENT)
    parts = [item for item in items if isinstance(item, Assign) and item.target.width < item.target.net.width]
    if parts and all(is_wiring(each.value) for each in parts) and any(each.value.width > 1 for each in parts):
        yield from _wiring(parts)
        return
    for item in items:
        if isinstance(item, Assign):
            yield from wrapped(f"assign {expression(item.target)} = {expression(item.value)};", INDENT)
        else:
            yield from (
                _process(item) if isinstance(item, Process) else _instance(item, dense or is_compact(item, module))
            )


def _localparam(named: NamedConstant) -> tuple[str, str]:
    """A named constant's declaration, and its note."""
    width = named.width
    if named.value < 0:
        literal = f"-{_constant(-named.value, width)}"
    elif named.is_number:
        literal = f"{width}'d{named.value}"
    else:
        literal = _constant(named.value, width)
    return f"localparam [{width - 1}:0] {named.name} = {literal};", named.note


def _table(net: Net) -> Iterator[str]:
    pitch = _pitch(net)
    across = min(net.depth, 16)
    while across > 1 and across * (pitch // 4 + 1) > _TABLE_LINE_CHARACTERS:
        across //= 2
    yield from comment(f"{sentence(net.note)} The last entry comes first.", MARK, INDENT)
    yield f"{INDENT}localparam [{net.depth * pitch - 1}:0] {net.name} = {{"
    rows = []
    for top in range(net.depth, 0, -across):
        entries = net.contents[max(0, top - across) : top][::-1]
        digits = "_".join(f"{entry:0{pitch // 4}x}" for entry in entries)
        comma = "," if top > across else ""
        rows.append((f"{len(entries) * pitch}'h{digits}{comma}", f"{top - 1} to {top - len(entries)}"))
    yield from noted_lines(rows, MARK, 2 * INDENT)
    yield f"{INDENT}}};"


def _ram(net: Net) -> Iterator[str]:
    rows = [(_attributes(net.attributes), "")] if net.attributes else []
    yield from noted_lines(
        [*rows, (" ".join(f"reg {_range(net)} {net.name} [0:{net.depth - 1}];".split()), net.note)], MARK, INDENT
    )


def _net_attributes(module: Module) -> dict[Net, Attributes]:
    """Each net's attributes. A ROM has no declaration, so its read register takes them, as AMD's template shows."""
    found = {net: net.attributes for nets in (module.ports, *module.nets) for net in nets}
    for process in (item for item in module.body if isinstance(item, Process)):
        for assign, _ in assignments(process.body):
            if isinstance(assign.value, Word) and assign.value.net.is_rom:
                found[assign.target.net] = {**found[assign.target.net], **assign.value.net.attributes}
    return found


def _declarations(
    nets: Sequence[tuple[str, Net, str]], attributes: dict[Net, Attributes], unused: dict[Net, str]
) -> Iterator[str]:
    """Aligned declarations. Each of `nets` is the keywords, the net, and the punctuation that ends its line."""
    kinds, ranges = (
        max(map(len, column), default=0) for column in ([k for k, _, _ in nets], [_range(n) for _, n, _ in nets])
    )
    rows = []
    for kind, net, end in nets:
        own = [(_attributes(attributes[net]), "")] if attributes[net] else []
        keywords = f"{kind:{kinds}} {_range(net):{ranges}}" if ranges else f"{kind:{kinds}}"
        own.append((f"{keywords} {net.name}{end}", net.note))
        if net in unused:
            own = [(f"{MARK} {unused[net]}", ""), ("/* verilator lint_off UNUSEDSIGNAL */", ""), *own]
            own.append(("/* verilator lint_on UNUSEDSIGNAL */", ""))
        rows += own
    return noted_lines(rows, MARK, INDENT)


def _opening(module: Module, kinds: dict[Net, str], unused: dict[Net, str]) -> Iterator[str]:
    yield from comment(module.note, MARK)
    if module.attributes:
        yield _attributes(module.attributes)
    yield f"module {module.name} " + ("#(" if module.generics else "(")
    if module.generics:
        defaults = [f"{_range(net)} {net.name} = 0" if net.generic else f"{net.name} = 1" for net in module.generics]
        rows = [
            (f"parameter {text}", net.note) for text, net in zip(separated(defaults, ","), module.generics, strict=True)
        ]
        yield from (*noted_lines(rows, MARK, INDENT), ") (")
    ends = separated([""] * len(module.ports), ",")
    ports = [
        (f"{'input ' if is_input else 'output'} {kinds.get(net, 'wire')}", net, end)
        for (net, is_input), end in zip(module.ports.items(), ends, strict=True)
    ]
    yield from (*_declarations(ports, _net_attributes(module), unused), ");")


def module_text(module: Module) -> str:
    return within_line_limit(lambda dense: _text(module, dense))


def _text(module: Module, dense: bool) -> str:
    kinds = {net: "reg" for item in module.body if isinstance(item, Process) for net, _ in dependencies(item)}
    attributes, unused = _net_attributes(module), unread(module)
    wires = [[(kinds.get(net, "wire"), net, ";") for net in nets if not net.depth] for nets in module.nets]
    arrays = [net for nets in module.nets for net in nets if net.depth and not net.is_rom]
    body = [
        noted_lines([_localparam(named) for named in module.constants], MARK, INDENT),
        *(_declarations(nets, attributes, unused) for nets in wires),
        *(_table(net) if net.is_logic else _ram(net) for net in arrays),
        *(_section(items, module, dense) for items in sections(module)),
        *map(_collision_check, collision_checks(module)),
    ]
    return "\n".join([*_opening(module, kinds, unused), *paragraphs(body), "endmodule", ""])


def files(design: Design, header: str, *, split: bool) -> dict[str, str]:
    """The design's text, by file name, in an order in which it compiles. `header` is a comment for each file."""

    def file(*parts: str) -> str:
        lead = "\n".join([*comment(header, MARK), "", "`default_nettype none", ""])
        return "\n".join([lead, *parts, "`default_nettype wire\n"])

    if split:
        return {module.name + ENDING: file(module_text(module)) for module in design.compile_order}
    top, *others = map(module_text, design.modules)
    if not others:
        return {design.top.name + ENDING: file(top)}
    why = f"{MARK} All the modules are in this one file, which has the top module's name."
    lint_off, lint_on = (f"/* verilator lint_{state} DECLFILENAME */\n" for state in ("off", "on"))
    return {design.top.name + ENDING: file(top, f"{why}\n{lint_off}", *others, lint_on)}
