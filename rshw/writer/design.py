"""A whole design: each kind of module once, without what nothing reads."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from amaranth.hdl import Fragment, Signal

from rshw.writer.algebra import only, settled
from rshw.writer.assembly import Assembly
from rshw.writer.form import (
    Assign,
    Instance,
    Item,
    Module,
    Net,
    Process,
    dependencies,
    reads,
)
from rshw.writer.lowering import Piece
from rshw.writer.naming import declare_constants, label_processes, name_modules
from rshw.writer.scopes import Hierarchy, Scope

Path = tuple[str, ...]


class Origin(NamedTuple):
    """A net of the written design, by its instances' names and its own, and the bits of the signal that it is."""

    path: Path
    signal: Signal
    offset: int
    width: int


@dataclass
class Design:
    top: Module
    #: What was written, and its ports, with whether each is an input.
    fragment: Fragment
    signals: list[tuple[Signal, bool]]
    origins: list[Origin]

    def walk(self) -> Iterator[tuple[Path, Module]]:
        """Every instance, from the top down."""
        return _walk(self.top, ())

    @property
    def modules(self) -> list[Module]:
        """From the top down, as one reads them."""
        return list(dict.fromkeys(module for _, module in self.walk()))

    @property
    def compile_order(self) -> list[Module]:
        return list(dict.fromkeys(_bottom_up(self.top)))


def _walk(module: Module, path: Path) -> Iterator[tuple[Path, Module]]:
    yield path, module
    for instance in module.instances:
        yield from _walk(instance.module, (*path, instance.name))


def _bottom_up(module: Module) -> Iterator[Module]:
    for child in dict.fromkeys(instance.module for instance in module.instances):
        yield from _bottom_up(child)
    yield module


def _live(top: Module) -> set[Net]:
    """The nets that the top module's outputs depend on. A port is live if it is so in any instance."""
    modules = list(dict.fromkeys(_bottom_up(top)))
    needs: dict[Net, set[Net]] = {}
    for item in (item for module in modules for item in module.body if not isinstance(item, Instance)):
        for net, expressions in dependencies(item):
            needs.setdefault(net, set()).update(ref.net for each in expressions for ref in reads(each))
    live: set[Net] = set()
    pending = list(top.ports)
    while pending:
        while pending:
            if (net := pending.pop()) not in live:
                live.add(net)
                pending += needs.get(net, ())
        for instance in (instance for module in modules for instance in module.instances):
            if used := _used_outputs(instance, live):
                inputs = [port for port, is_input in instance.module.ports.items() if is_input and port in live]
                actual = [ref.net for port in inputs for ref in reads(instance.connections[port.name])]
                pending += [net for net in (*used, *actual) if net not in live]
    return live


def _used_outputs(instance: Instance, live: set[Net]) -> list[Net]:
    outputs = (port for port, is_input in instance.module.ports.items() if not is_input)
    return [port for port in outputs if any(ref.net in live for ref in reads(instance.connections[port.name]))]


def _prune(module: Module, live: set[Net], ports: set[Net]) -> None:
    """Keep only what is `live`, and of the ports only `ports`."""
    body: list[Item] = []
    wired: set[Net] = set()  # an output that only other instances use still needs a wire to end in
    for item in module.body:
        if isinstance(item, Assign):
            body += [item] * (item.target.net in live)
        elif isinstance(item, Process):
            statements, resets = only(item.body, live), only(item.resets, live)
            if not item.clock and (constants := settled(statements)):
                body += constants  # nothing would ever wake such a process
            elif statements or resets:
                body.append(replace(item, body=statements, resets=resets, reset=item.reset if resets else None))
        elif _used_outputs(item, live):
            item.connections = {port.name: item.connections[port.name] for port in item.module.ports if port in ports}
            wired |= {ref.net for actual in item.connections.values() for ref in reads(actual)}
            body.append(item)
    first, *others = module.nets
    paragraphs = [*(port for port in module.ports if port not in ports), *first], *others
    module.nets = list(filter(None, ([net for net in nets if net in live or net in wired] for nets in paragraphs)))
    module.ports = {port: is_input for port, is_input in module.ports.items() if port in ports}
    module.body = body


def _prune_all(top: Module) -> None:
    live, modules = _live(top), list(dict.fromkeys(_bottom_up(top)))[::-1]
    ports = {port for module in modules for port, is_input in module.ports.items() if is_input and port in live}
    ports.update(top.ports, *(_used_outputs(instance, live) for module in modules for instance in module.instances))
    for module in modules:
        _prune(module, live, ports)


def _merge(top: Module) -> None:
    """Make the modules that have become equal one."""
    known: dict[str, Module] = {}
    same: dict[Module, Module] = {}
    for module in dict.fromkeys(_bottom_up(top)):
        for instance in module.instances:
            instance.module = same[instance.module]
        same[module] = known.setdefault(repr(module), module)


def _name_everything(top: Module, name: str) -> None:
    """Name the modules, and then the constants and the processes in each."""
    titles = {module: module.name for _, module in _walk(top, ())} | {top: "top"}
    uses: dict[Module, list[tuple[Module, str]]] = {module: [] for module in titles if module is not top}
    for parent in titles:
        for instance in parent.instances:
            uses[instance.module].append((parent, instance.name))
    name_modules(top, name, uses)
    for module, title in titles.items():
        declare_constants(module)
        label_processes(module, title)


def design_of(component: Any, name: str) -> Design:
    """Elaborate a component, whose module is to be called `name`."""
    fragment = Fragment.get(component, None)
    hierarchy = Hierarchy(component, fragment)
    made: dict[Scope, Assembly] = {}
    known: dict[str, Module] = {}
    for scope in list(hierarchy.top.walk())[::-1]:
        made[scope] = assembly = Assembly(scope, made, name)
        assembly.shared = known.setdefault(repr(assembly.module), assembly.module)

    top = made[hierarchy.top].module
    _prune_all(top)
    _merge(top)
    _name_everything(top, name)

    origins = []

    def trace(scope: Scope, module: Module, path: Path) -> None:
        present = {net.name for nets in (module.ports, *module.nets) for net in nets}
        for piece, net in made[scope].nets.items():
            if isinstance(piece, Piece) and piece.signal is not None and net.name in present:
                origins.append(Origin((*path, net.name), piece.signal, piece.offset, piece.width))
        instances = {instance.name: instance.module for instance in module.instances}
        for child, instance in zip(scope.children, made[scope].instance_names, strict=True):
            if instance in instances:
                trace(child, instances[instance], (*path, instance))

    trace(hierarchy.top, top, ())
    return Design(top, fragment, hierarchy.signals, origins)
