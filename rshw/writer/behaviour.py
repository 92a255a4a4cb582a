"""Turns one Amaranth fragment into continuous assignments, processes and memories."""

from collections.abc import Iterator, Sequence
from typing import Any

from amaranth.hdl import _ast as ast

from rshw.hdl.parts.notes import notes
from rshw.writer.form import Assign, If, Net, Process, Ref, Statement, Unsupported, Word, assignments, reads, whole
from rshw.writer.lowering import Drive, FieldNet, Lowering
from rshw.writer.simplify import cat, cat_parts, is_wiring, statements_for

#: A concatenation with at least this many computed parts is written as an assignment for each part.
_MIN_SEPARATE_PARTS = 4


def _overlaid(drives: list[Drive]) -> list[Drive]:
    """The assignments to one net, without the bits that later ones override, from the lowest bits up."""
    kept: list[Drive] = []
    for new in drives:
        start, stop, earlier, kept = new.target.start, new.target.start + new.target.width, kept, [new]
        for old, value, offset in earlier:
            for low, high in (
                (old.start, min(old.start + old.width, start)),
                (max(old.start, stop), old.start + old.width),
            ):
                if low < high:
                    kept.append(Drive(Ref(old.net, low, high - low), value, offset + low - old.start))
    return sorted(kept, key=lambda drive: drive.target.start)


def _continuous(lowering: Lowering, field_net: FieldNet, drives: list[Drive]) -> Iterator[Assign]:
    drives = _overlaid([Drive(whole(field_net), ast.Const(field_net.init.value, field_net.width), 0), *drives])
    (_, value, offset), *others = drives
    if not others and (table := lowering.table(drives[0])):
        yield table
        return
    if (
        field_net.formula
        and not others
        and not offset
        and isinstance(value, ast.Concat)
        and len(value) == field_net.width
    ):
        parts = [lowering.whole(each) for each in value.parts if len(each)]
    else:
        parts = [cat(lowering.assign(drive).value for drive in drives)]
        if sum(not is_wiring(each) for each in cat_parts(parts[0])) >= _MIN_SEPARATE_PARTS:
            parts = list(cat_parts(parts[0]))
    start = 0
    for each in parts:
        yield Assign(Ref(field_net, start, each.width), each)
        start += each.width


def _guarded(lowering: Lowering, statements: Sequence[ast.Statement], inside: bool = False) -> Iterator[Net]:
    """The nets that are assigned under a condition."""
    for statement in statements:
        if isinstance(statement, ast.Switch):
            for _, body, _ in statement.cases:
                yield from _guarded(lowering, body, True)
        elif not isinstance(statement, ast.Assign):
            raise Unsupported(statement)
        elif inside:
            yield from (drive.target.net for drive in lowering.drives(statement))


def combinational(lowering: Lowering, statements: Sequence[ast.Statement]) -> Iterator[Assign | Process]:
    guarded = dict.fromkeys(_guarded(lowering, statements))
    plain: dict[Any, list[Drive]] = {}
    body: list[Any] = []
    for statement in statements:
        for drive in lowering.drives(statement) if isinstance(statement, ast.Assign) else ():
            if drive.target.net in guarded:
                body.append(lowering.assign(drive))
            else:
                plain.setdefault(drive.target.net, []).append(drive)
        body += lowering.statements([statement]) if isinstance(statement, ast.Switch) else ()
    for field_net, drives in plain.items():
        yield from _continuous(lowering, field_net, drives)

    # A process must not read what it assigns: Verilog would see the value so far, and Amaranth the final one. Nor may
    # two processes feed each other, or they would trigger each other for ever. So each net has a process of its own,
    # except that the nets which only feed flip-flops share one.
    next_state: list[Net] = [net for net in guarded if isinstance(net, FieldNet) and notes(net.signal).is_next]
    for nets in [next_state, *([net] for net in guarded if net not in next_state)]:
        own = statements_for(body, nets)
        if any(ref.net in nets for _, needs in assignments(own) for need in needs for ref in reads(need)):
            raise Unsupported(f"how to order {nets[0].name}, which is assigned under a condition and reads itself")
        if nets:
            yield Process(_with_defaults(own, nets))


def _with_defaults(body: Sequence[Statement], nets: Sequence[Net]) -> tuple[Statement, ...]:
    """The statements, with exactly one default assignment to each net before any conditional one."""
    kept: list[Statement] = [Assign(whole(net), net.init) for net in nets if isinstance(net, FieldNet)]
    defaults = {each.target.net: each for each in kept if isinstance(each, Assign)}
    for statement in body:
        for assign, _ in assignments((statement,)):
            default = defaults.pop(assign.target.net, None)
            if default and assign is statement and assign.target == default.target:
                kept.remove(default)
                defaults[assign.target.net] = assign
        kept.append(statement)
    return tuple(kept)


def _domain(lowering: Lowering, name: str) -> Any:
    domain = lowering.domains[name]
    if domain.clk_edge != "pos":
        raise Unsupported(f"the falling edge of the domain {name}")
    return domain


def clocked(lowering: Lowering, name: str, statements: Sequence[ast.Statement]) -> Iterator[Process]:
    domain, body = _domain(lowering, name), lowering.statements(statements)
    driven: dict[Any, int] = {}
    for assign, _ in assignments(body):
        assert isinstance(assign.target, Ref)
        driven[assign.target.net] = (
            driven.get(assign.target.net, 0) | (1 << assign.target.width) - 1 << assign.target.start
        )
    for field_net, mask in driven.items():
        if mask.bit_count() < field_net.width:
            raise Unsupported(f"what to make of the register {field_net.name}, some of whose bits are never assigned")
    with_reset = [field_net for field_net in driven if domain.rst is not None and not field_net.signal.reset_less]
    resets = tuple(Assign(whole(field_net), field_net.init) for field_net in with_reset)
    clock, reset = lowering.whole(domain.clk), lowering.whole(domain.rst) if resets else None
    if resets and domain.async_reset:
        own = statements_for(body, with_reset)
        yield Process(own, clock, reset, resets, asynchronous=True)
        body, reset, resets = statements_for(body, driven.keys() - with_reset), None, ()
    yield Process(body, clock, reset, resets)


def memory(lowering: Lowering, name: str, fragment: Any) -> Iterator[Assign | Process]:
    """A RAM, which has no initial contents, or a ROM. A clocked read returns the old word.

    The clocked ports are one process, and each asynchronous read of a RAM is a continuous assignment.
    """
    writers, contents = fragment._write_ports, tuple(fragment._data._init._raw)
    ports = [*writers, *fragment._read_ports]
    if len(writers) > 1 or len({port._domain for port in ports} - {"comb"}) != 1 or (writers and any(contents)):
        raise Unsupported(f"the memory {name}: only one clock and one write port, and contents only in a ROM")
    width = len(ports[0]._data)
    net = Net(name, width, "the RAM" if writers else "the ROM", attributes=fragment._attrs, depth=len(contents))
    net.contents = () if writers else tuple(entry & (1 << width) - 1 for entry in contents)
    body = []
    for port in ports:
        if len(port._en) != 1 or getattr(port, "_transparent_for", None) or not len(port._addr):
            raise Unsupported(f"a port of the memory {name}: only ones of whole words, with no transparency")
        word, data = Word(net, lowering.whole(port._addr), width), lowering.whole(port._data)
        if not (port in writers or isinstance(data, Ref)):
            raise Unsupported(f"a read port of the memory {name} whose data has fields")
        access = Assign(word, data) if port in writers else Assign(data, word)  # type: ignore[arg-type]
        if port._domain != "comb":
            body.append(If(((lowering.whole(port._en), (access,)),)))
        elif writers:
            yield access
        else:
            raise Unsupported(f"an asynchronous read of the ROM {name}")
    clock = lowering.whole(_domain(lowering, ports[0]._domain).clk)
    yield Process(tuple(body), clock, memory=net)
