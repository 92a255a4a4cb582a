"""Constructors for expressions and statements that fold constants and drop redundant operators."""

from collections.abc import Callable, Container, Iterable
from dataclasses import replace
from functools import partial, reduce
from operator import add, and_, eq, ge, lt, mul, ne, or_, sub, xor

from rshw.writer.form import (
    COMPARISONS,
    REDUCTIONS,
    Assign,
    Const,
    Expr,
    If,
    Item,
    NamedConstant,
    Net,
    Op,
    Process,
    Ref,
    Statement,
    Unsupported,
    Word,
    whole,
)

_FOLD = {"&": and_, "|": or_, "^": xor, "+": add, "-": sub, "*": mul, "==": eq, "!=": ne, "<": lt, ">=": ge}
_OPPOSITE = {"==": "!=", "!=": "==", "<": ">=", ">=": "<", "signed <": "signed >=", "signed >=": "signed <"}
ZERO, ONE = Const(0, 1), Const(1, 1)


def const(value: int, width: int, named: NamedConstant | None = None) -> Const:
    """The low `width` bits of `value`. The name is kept only if those bits are a vector that holds the whole value."""
    if named and not (width > 1 and value == named.value and -(1 << width - 1) <= value < 1 << width):
        named = None
    return Const(value & (1 << width) - 1, width, named)


def is_op(expr: Expr, *kinds: str) -> bool:
    return isinstance(expr, Op) and expr.kind in kinds


def cat_parts(expr: Expr) -> tuple[Expr, ...]:
    return expr.args if isinstance(expr, Op) and expr.kind == "cat" else (expr,)


def repeated_bit(expr: Expr) -> Expr:
    """The operand of a "repeat". Any other expression is returned as it is."""
    return expr.args[0] if isinstance(expr, Op) and expr.kind == "repeat" else expr


def repeat(bit: Expr, count: int) -> Expr:
    if isinstance(bit, Const) or not count:
        return const(-1 if bit == ONE else 0, count)
    return bit if count == 1 else Op("repeat", (bit,), count)


def _joined(low: Expr, high: Expr) -> Expr | None:
    """Two neighbours in a concatenation as one expression, if there is one."""
    if isinstance(low, Const) and isinstance(high, Const):
        return Const(low.value | high.value << low.width, low.width + high.width)
    if isinstance(low, Ref) and isinstance(high, Ref) and (low.net, low.start + low.width) == (high.net, high.start):
        return Ref(low.net, low.start, low.width + high.width)
    if repeated_bit(low).width == 1 and repeated_bit(low) == repeated_bit(high):
        return repeat(repeated_bit(low), low.width + high.width)
    return None


def cat(parts: Iterable[Expr]) -> Expr:
    merged: list[Expr] = []
    for each in (inner for outer in parts for inner in cat_parts(outer) if inner.width):
        if merged and (both := _joined(merged[-1], each)):
            merged[-1] = both
        else:
            merged.append(each)
    if len(merged) > 1:
        return Op("cat", tuple(merged), sum(each.width for each in merged))
    return merged[0] if merged else Const(0, 0)


def invert(a: Expr) -> Expr:
    if isinstance(a, Const):
        return const(~a.value, a.width)
    if isinstance(a, Op) and (a.kind == "~" or a.kind in COMPARISONS):
        return a.args[0] if a.kind == "~" else Op(_OPPOSITE[a.kind], a.args, 1)
    return Op("~", (a,), a.width)


def binary(kind: str, a: Expr, b: Expr) -> Expr:
    if a.width != b.width:
        raise Unsupported(f"how to join {a.width} bits and {b.width} by {kind}")
    if isinstance(a, Const) and isinstance(b, Const):
        return const(_FOLD[kind](a.value, b.value), a.width)
    if a.width == 1 and kind in "+-*":
        kind = "&" if kind == "*" else "^"
    for constant, other in [(b, a)] if kind == "-" else [(a, b), (b, a)]:
        if constant == Const(0, a.width):
            return constant if kind in "&*" else other
        if constant == const(-1, a.width) and kind in "&|^":
            return other if kind == "&" else constant if kind == "|" else invert(other)
    return Op(kind, (a, b), a.width)


def chained(kind: str, operands: Iterable[Expr], neutral: Expr) -> Expr:
    return reduce(partial(binary, kind), operands, neutral)


def compare(kind: str, a: Expr, b: Expr) -> Expr:
    if isinstance(a, Const) and isinstance(b, Const):
        sign = 1 << a.width >> 1 if kind.startswith("signed") else 0
        return const(_FOLD[kind.split()[-1]](a.value ^ sign, b.value ^ sign), 1)
    if a.width > 1:
        return Op(kind, (a, b), 1)
    if kind in ("==", "!="):
        unequal = binary("^", a, b) if isinstance(a, Const) or isinstance(b, Const) else Op("!=", (a, b), 1)
        return unequal if kind == "!=" else invert(unequal)
    less = binary("&", a, invert(b)) if kind.startswith("signed") else binary("&", invert(a), b)
    return less if kind.endswith("<") else invert(less)


def reduction(kind: str, a: Expr) -> Expr:
    if isinstance(a, Const):
        return const({"any": a.value > 0, "all": a == const(-1, a.width), "parity": a.value.bit_count()}[kind], 1)
    return a if a.width == 1 else Op(kind, (a,), 1)


def mux(condition: Expr, one: Expr, zero: Expr) -> Expr:
    if isinstance(condition, Const) or one == zero:
        return zero if condition == ZERO else one
    if isinstance(condition, Op) and condition.kind == "~":
        return mux(condition.args[0], zero, one)
    if zero in (ZERO, ONE):
        return binary("&", condition, one) if zero == ZERO else binary("|", invert(condition), one)
    if one in (ZERO, ONE):
        return binary("|", condition, zero) if one == ONE else binary("&", invert(condition), zero)
    return Op("?", (condition, one, zero), one.width)


def is_wiring(expr: Expr) -> bool:
    """Whether an expression only selects, joins and repeats bits, and so needs no gates."""
    if isinstance(expr, Op):
        return expr.kind in ("cat", "repeat") and all(map(is_wiring, expr.args))
    return isinstance(expr, Const | Ref)


def bit_slice(expr: Expr, start: int, width: int) -> Expr:
    """A range of an expression's bits. Unless the range is the whole width, the expression must be wiring."""
    if width == expr.width:
        return expr
    if isinstance(expr, Const):
        return const(expr.value >> start, width, expr.named)
    if isinstance(expr, Ref):
        return Ref(expr.net, expr.start + start, width)
    if is_op(expr, "repeat"):
        return repeat(repeated_bit(expr), width)
    if not is_op(expr, "cat"):
        raise Unsupported(f"how to take a slice of {expr}")
    slices = []
    for each in cat_parts(expr):
        if (low := max(0, start)) < (high := min(each.width, start + width)):
            slices.append(bit_slice(each, low, high - low))
        start -= each.width
    return cat(slices)


def map_refs(expr: Expr, substitute: Callable[[Ref], Expr]) -> Expr:
    """An expression with `substitute` applied to each reference, and then simplified again."""
    if isinstance(expr, Const):
        return expr
    if isinstance(expr, Ref):
        return substitute(expr)
    if isinstance(expr, Word):
        return Word(expr.net, map_refs(expr.address, substitute), expr.width)
    args = [map_refs(arg, substitute) for arg in expr.args]
    if expr.kind in ("cat", "repeat"):
        return cat(args) if expr.kind == "cat" else repeat(args[0], expr.width)
    if expr.kind in ("~", "?"):
        return invert(*args) if expr.kind == "~" else mux(*args)
    if expr.kind in REDUCTIONS:
        return reduction(expr.kind, *args)
    return (compare if expr.kind in COMPARISONS else binary)(expr.kind, *args)


def map_statements(
    statements: Iterable[Statement],
    assign: Callable[[Assign], Assign | None],
    condition: Callable[[Expr], Expr] = lambda expr: expr,
) -> tuple[Statement, ...]:
    """Statements with `assign` applied to each assignment, which None drops, and `condition` to each condition.

    Arms that can never be taken are removed, and consecutive `If`s with the same conditions are merged.
    """
    result: list[Statement] = []
    for statement in statements:
        if isinstance(statement, Assign):
            result += filter(None, [assign(statement)])
            continue
        arms: list[tuple[Expr | None, tuple[Statement, ...]]] = []
        for test, body in statement.arms:
            if (test := condition(test) if test else ONE) != ZERO:
                arms.append((None if test == ONE else test, map_statements(body, assign, condition)))
            if test == ONE:
                break
        while arms and not arms[-1][1]:
            arms.pop()
        if not arms:
            continue
        for new in arms[0][1] if arms[0][0] is None else [If(tuple(arms))]:
            last = result[-1] if result else None
            if isinstance(last, If) and isinstance(new, If) and [a for a, _ in last.arms] == [a for a, _ in new.arms]:
                pairs = zip(last.arms, new.arms, strict=True)
                result[-1] = If(tuple((test, map_statements(a + b, lambda same: same)) for (test, a), (_, b) in pairs))
            else:
                result.append(new)
    return tuple(result)


def map_leaves(item: Item, substitute: Callable[[Const | Ref], Expr]) -> Item:
    """An item with each constant and each reference replaced. Its expressions are not simplified again."""

    def expression(expr: Expr) -> Expr:
        if isinstance(expr, Op):
            return replace(expr, args=tuple(map(expression, expr.args)))
        return replace(expr, address=expression(expr.address)) if isinstance(expr, Word) else substitute(expr)

    def assignment(assign: Assign) -> Assign:
        target = expression(assign.target)
        assert isinstance(target, Ref | Word)
        return Assign(target, expression(assign.value))

    if isinstance(item, Assign):
        return assignment(item)
    if isinstance(item, Process):
        body, resets = (map_statements(part, assignment, expression) for part in (item.body, item.resets))
        clock, reset = (signal and expression(signal) for signal in (item.clock, item.reset))
        return replace(item, body=body, resets=resets, clock=clock, reset=reset)
    generics = {name: expression(value) if isinstance(value, Const) else value for name, value in item.generics.items()}
    connections = {port: expression(actual) for port, actual in item.connections.items()}
    return replace(item, generics=generics, connections=connections)


def statements_for(statements: Iterable[Statement], nets: Container[Net]) -> tuple[Statement, ...]:
    """The statements, without the assignments to any net but `nets`."""
    return map_statements(statements, lambda assign: assign if assign.target.net in nets else None)


def constant_assignments(statements: Iterable[Statement]) -> list[Assign]:
    """An assignment of each net's final value, if the statements only assign constants. Otherwise nothing."""
    values: dict[Net, int] = {}
    for statement in statements:
        match statement:
            case Assign(Ref(net, start, width), Const(value)):
                values[net] = values.get(net, 0) & ~((1 << width) - 1 << start) | value << start
            case _:
                return []
    return [Assign(whole(net), Const(value, net.width)) for net, value in values.items()]
