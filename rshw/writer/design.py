"""A whole design in the intermediate form, with equal modules merged and unread logic removed."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from amaranth.hdl import Fragment, Signal

from rshw.writer.assembly import ModuleBuilder
from rshw.writer.form import Assign, Instance, Item, Module, Net, Process, dependencies, reads
from rshw.writer.lowering import FieldNet
from rshw.writer.naming import declare_constants, label_processes, name_modules
from rshw.writer.scopes import Hierarchy, Scope
from rshw.writer.simplify import constant_assignments, statements_for

Path = tuple[str, ...]


class Origin(NamedTuple):
    """Links a net of the written design, given by its hierarchical path, to a bit range of an Amaranth signal."""

    path: Path
    signal: Signal
    offset: int
    width: int


@dataclass
class Design:
    top: Module
    #: The elaborated Amaranth design.
    fragment: Fragment
    #: The Amaranth signals of the top module's ports, each with whether it is an input.
    signals: list[tuple[Signal, bool]]
    origins: list[Origin]

    def walk(self) -> Iterator[tuple[Path, Module]]:
        """Every instance, from the top down."""
        return _walk(self.top, ())

    @property
    def modules(self) -> list[Module]:
        """Each module once, from the top down."""
        return list(dict.fromkeys(module for _, module in self.walk()))

    @property
    def compile_order(self) -> list[Module]:
        return _bottom_up(self.top)


def _walk(module: Module, path: Path) -> Iterator[tuple[Path, Module]]:
    yield path, module
    for instance in module.instances:
        yield from _walk(instance.module, (*path, instance.name))


def _bottom_up(module: Module) -> list[Module]:
    """Each module once, after all that it instantiates."""
    children = dict.fromkeys(instance.module for instance in module.instances)
    return [*dict.fromkeys(below for child in children for below in _bottom_up(child)), module]


def _live(top: Module) -> set[Net]:
    """The nets that the top module's outputs depend on. A port is live if any instance needs it."""
    modules = _bottom_up(top)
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
    """Remove the logic that drives no `live` net, and every port that is not in `ports`."""
    body: list[Item] = []
    wired: set[Net] = set()  # an output that only other instances of a module use still needs a wire here
    for item in module.body:
        if isinstance(item, Assign):
            if item.target.net in live:
                body.append(item)
        elif isinstance(item, Process):
            statements, resets = statements_for(item.body, live), statements_for(item.resets, live)
            if not item.clock and (constants := constant_assignments(statements)):
                body += constants  # a process that reads no net would never run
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
    live, modules = _live(top), _bottom_up(top)[::-1]
    ports = {port for module in modules for port, is_input in module.ports.items() if is_input and port in live}
    ports.update(top.ports, *(_used_outputs(instance, live) for module in modules for instance in module.instances))
    for module in modules:
        _prune(module, live, ports)


def _merge(top: Module) -> None:
    """Merge the modules that pruning has made equal."""
    known: dict[str, Module] = {}
    same: dict[Module, Module] = {}
    for module in _bottom_up(top):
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
    builders: dict[Scope, ModuleBuilder] = {}
    known: dict[str, Module] = {}
    for scope in list(hierarchy.top.walk())[::-1]:
        builders[scope] = builder = ModuleBuilder(scope, builders, name)
        builder.shared = known.setdefault(repr(builder.module), builder.module)

    top = builders[hierarchy.top].module
    _prune_all(top)
    _merge(top)
    _name_everything(top, name)

    origins = []

    def trace(scope: Scope, module: Module, path: Path) -> None:
        present = {net.name for nets in (module.ports, *module.nets) for net in nets}
        for field_net, net in builders[scope].nets.items():
            if isinstance(field_net, FieldNet) and field_net.signal is not None and net.name in present:
                origins.append(Origin((*path, net.name), field_net.signal, field_net.offset, field_net.width))
        instances = {instance.name: instance.module for instance in module.instances}
        for child, instance in zip(scope.children, builders[scope].instance_names, strict=True):
            if instance in instances:
                trace(child, instances[instance], (*path, instance))

    trace(hierarchy.top, top, ())
    return Design(top, fragment, hierarchy.signals, origins)
