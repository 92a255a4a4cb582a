"""The hierarchy, and the ports by which each signal crosses module boundaries.

A `Part` becomes a module, and any other fragment is inlined into its parent's module. A module has the ports of its
signature, and a further port for each other signal that it shares, such as the clock or an inserted enable.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from amaranth.hdl import ClockDomain, Fragment, Signal, Value
from amaranth.hdl._mem import MemoryInstance
from amaranth.lib.wiring import In

from rshw.hdl.parts.notes import Part
from rshw.writer import behaviour
from rshw.writer.form import Assign, Net, Process, Unsupported, dependencies, reads, whole
from rshw.writer.lowering import FieldNet, FieldNets, Lowering


@dataclass(eq=False)
class Scope:
    """One instance of a module. Its items refer to `FieldNet`s, which have no local names yet."""

    name: str
    component: Any
    parent: "Scope | None"
    #: The ports, each with whether it is an input.
    ports: dict[FieldNet, bool] = field(default_factory=dict)
    #: The ports that are in the component's signature.
    declared: set[FieldNet] = field(default_factory=set)
    items: list[Assign | Process] = field(default_factory=list)
    children: list["Scope"] = field(default_factory=list)
    #: The nets that feed a memory's port. Their values may be written in the port's statement.
    inline: set[Net] = field(default_factory=set)

    @property
    def lineage(self) -> list["Scope"]:
        """The scopes from the top down to this one."""
        return [*self.parent.lineage, self] if self.parent else [self]

    def walk(self) -> Iterator["Scope"]:
        yield self
        for child in self.children:
            yield from child.walk()


def _uses_sync(fragment: Fragment) -> bool:
    if "sync" in fragment.domains:
        return False
    own = "sync" in fragment.statements or isinstance(fragment, MemoryInstance)
    return own or any(_uses_sync(child) for child, _, _ in fragment.subfragments)


class Hierarchy:
    """A design's tree of scopes.

    `top` has the component's ports, and also `clk` and `rst` if the component uses an undefined domain `sync`.
    """

    def __init__(self, component: Any, fragment: Fragment) -> None:
        self.field_nets = FieldNets()
        #: The signals of the top module's ports, and whether each is an input.
        self.signals = list(self._signature(component))
        if _uses_sync(fragment):
            fragment.add_domains(domain := ClockDomain("sync"))
            self.signals[:0] = [(domain.clk, True), (domain.rst, True)]
        self.top = self._scope("", component, None, fragment, {})
        self._route()

    @staticmethod
    def _signature(component: Any) -> Iterator[tuple[Signal, bool]]:
        for _, member, value in component.signature.flatten(component):
            if isinstance(signal := Value.cast(value), Signal):
                yield signal, member.flow == In

    def _scope(self, name: str, component: Any, parent: Scope | None, fragment: Fragment, domains: dict) -> Scope:
        scope, lowering = Scope(name, component, parent), Lowering(self.field_nets)
        for signal, is_input in self._signature(component) if parent else self.signals:
            scope.ports |= dict.fromkeys(self.field_nets(signal), is_input)
        scope.declared = set(scope.ports)
        self._add_fragment(scope, lowering, name, fragment, domains)
        scope.items[:0] = lowering.extra
        return scope

    def _add_fragment(self, scope: Scope, lowering: Lowering, name: str, fragment: Fragment, domains: dict) -> None:
        lowering.domains = domains = domains | dict(fragment.domains)
        if isinstance(fragment, MemoryInstance):
            scope.items += behaviour.memory(lowering, name, fragment)
            ports = [*fragment._write_ports, *fragment._read_ports]
            values = [*(v for port in ports for v in (port._addr, port._en)), *(p._data for p in fragment._write_ports)]
            scope.inline |= {ref.net for value in values for ref in reads(lowering.whole(value))}
        elif type(fragment) is not Fragment:
            raise Unsupported(f"the {type(fragment).__name__} {name}")
        for domain, statements in fragment.statements.items():
            if domain == "comb":
                scope.items += behaviour.combinational(lowering, statements)
            elif domain in domains:
                scope.items += behaviour.clocked(lowering, domain, statements)
            else:
                raise Unsupported(f"the domain {domain}, which no module above {name} defines")
        for child, child_name, _ in fragment.subfragments:
            parts = [origin for origin in child.origins or () if isinstance(origin, Part)]
            if not child_name and (parts or isinstance(child, MemoryInstance)):
                raise Unsupported("what to call a submodule that has no name")
            if parts:
                scope.children.append(self._scope(child_name, parts[0], scope, child, domains))
            else:
                self._add_fragment(scope, lowering, child_name, child, domains)

    def _route(self) -> None:
        """Add a port to each scope that lies between a net's driver and one of its readers."""
        drivers: dict[Net, tuple[Scope, Process | None]] = {}
        readers: dict[FieldNet, dict[Scope, None]] = {}
        for scope in self.top.walk():
            for item in scope.items:
                driver = scope, item if isinstance(item, Process) else None
                for net, needs in dependencies(item):
                    earlier = drivers.setdefault(net, driver)
                    if earlier[0] is not scope or earlier[1] is not driver[1]:
                        raise Unsupported(f"how to write {net.name}, which is driven from several places")
                    for ref in (ref for need in needs for ref in reads(need) if isinstance(ref.net, FieldNet)):
                        readers.setdefault(ref.net, {})[scope] = None  # type: ignore[arg-type]
            for field_net, is_input in scope.ports.items():
                readers.setdefault(field_net, {})[scope if is_input else scope.parent or scope] = None

        default_drivers = {
            field_net: scope.parent if is_input else scope
            for scope in self.top.walk()
            for field_net, is_input in scope.ports.items()
        }
        for field_net, scopes in readers.items():
            if field_net in drivers:
                source = drivers[field_net][0]
            elif self.top.ports.get(field_net):
                source = self.top
            else:  # an undriven net keeps its initial value
                source = default_drivers.get(field_net) or next(iter(scopes))
                source.items.append(Assign(whole(field_net), field_net.init))
            for scope in scopes:
                up, down = source.lineage, scope.lineage
                crossings = [(s, False) for s in up if s not in down] + [(s, True) for s in down if s not in up]
                for crossed, is_input in crossings:
                    if crossed.ports.setdefault(field_net, is_input) != is_input:
                        raise Unsupported(
                            f"the port {field_net.name} of {crossed.name}, which is driven from the wrong side"
                        )
            if field_net in drivers and source.ports.get(field_net):
                raise Unsupported(f"the input {field_net.name} of {source.name}, which is driven from inside")
