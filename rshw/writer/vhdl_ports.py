"""The signals that VHDL-93 needs at ports, and that Verilog and VHDL-2008 do without.

An architecture may not read its own `out` port, and a port map may hold only a signal, a slice of one or a constant.
"""

from dataclasses import replace

from rshw.writer.algebra import restated
from rshw.writer.form import (
    Assign,
    Const,
    Expr,
    Instance,
    Item,
    Module,
    Net,
    Op,
    Process,
    Ref,
    Word,
    expressions_read,
    reads,
    whole,
)

#: What is added to an output's name, for the signal that the architecture drives and reads in its place.
_INTERNAL = "_int"


def _free_name(wanted: str, taken: set[str]) -> str:
    """`wanted`, with a number behind it if it is `taken`. It is then taken too."""
    name, number = wanted, 1
    while name.lower() in taken:
        number += 1
        name = f"{wanted}{number}"
    taken.add(name.lower())
    return name


def _redirected(item: Item, signals: dict[Net, Net]) -> Item:
    """An item that drives and reads `signals` in place of the ports that are their keys."""

    def expression(expr: Expr) -> Expr:
        if isinstance(expr, Op):
            return replace(expr, args=tuple(map(expression, expr.args)))
        if isinstance(expr, Word):
            return replace(expr, address=expression(expr.address))
        return replace(expr, net=signals.get(expr.net, expr.net)) if isinstance(expr, Ref) else expr

    def assignment(assign: Assign) -> Assign:
        target = expression(assign.target)
        assert isinstance(target, Ref | Word)
        return Assign(target, expression(assign.value))

    if isinstance(item, Assign):
        return assignment(item)
    if isinstance(item, Process):
        body, resets = (restated(part, assignment, expression) for part in (item.body, item.resets))
        clock, reset = (signal and expression(signal) for signal in (item.clock, item.reset))
        return replace(item, body=body, resets=resets, clock=clock, reset=reset)
    return replace(item, connections={port: expression(actual) for port, actual in item.connections.items()})


def _copied_signals(module: Module) -> dict[Net, Net]:
    """The outputs that only repeat one of the module's own signals, each with that signal."""
    return {
        item.target.net: item.value.net
        for item in module.body
        if isinstance(item, Assign) and isinstance(item.target, Ref) and isinstance(item.value, Ref)
        if item.target.net in module.ports and item.value.net not in module.ports
        if item.target.is_whole and item.value.is_whole
    }


def _with_readable_outputs(module: Module, taken: set[str]) -> Module:
    read = {ref.net for expr in expressions_read(module) for ref in reads(expr)}
    outputs = [port for port, is_input in module.ports.items() if not is_input and port in read]
    if not outputs:
        return module
    copied = {port: signal for port, signal in _copied_signals(module).items() if port in read}
    added = {
        port: replace(port, name=_free_name(port.name + _INTERNAL, taken), note=f"{port.name}, which is also read here")
        for port in outputs
        if port not in copied
    }
    body = [
        item if isinstance(item, Assign) and item.target.net in copied else _redirected(item, copied | added)
        for item in module.body
    ]
    # Each such port is now only a copy, so it has no formula to be headed by.
    body += [Assign(whole(replace(port, formula="")), whole(signal)) for port, signal in added.items()]
    return replace(module, nets=[*module.nets, list(added.values())], body=body)


def _with_plain_port_maps(module: Module, taken: set[str]) -> Module:
    body: list[Item] = []
    signals = []
    for item in module.body:
        if isinstance(item, Instance):
            connections = dict(item.connections)
            for port in item.module.ports:
                if not isinstance(actual := connections[port.name], Const | Ref):
                    signals.append(Net(_free_name(f"{item.name}_{port.name}", taken), actual.width, port.note))
                    connections[port.name] = whole(signals[-1])
                    body.append(Assign(whole(signals[-1]), actual))
            item = replace(item, connections=connections)
        body.append(item)
    return replace(module, nets=[*module.nets, signals], body=body)


def with_port_signals(module: Module) -> Module:
    """A copy of a module that reads none of its outputs, and has no expression in a port map."""
    names = [net.name for nets in (module.generics, module.ports, *module.nets) for net in nets]
    taken = {name.lower() for name in (module.name, *names, *(instance.name for instance in module.instances))}
    return _with_plain_port_maps(_with_readable_outputs(module, taken), taken)
