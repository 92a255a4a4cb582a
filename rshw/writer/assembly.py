"""Builds one module from its scope: local names for the nets, the instances, and the order of the statements."""

from collections.abc import Mapping
from dataclasses import fields, replace
from itertools import groupby

from amaranth.hdl import Const as AmaranthConst

from rshw.writer.form import (
    Assign,
    Const,
    Expr,
    Instance,
    Item,
    Module,
    Net,
    Process,
    Ref,
    Unsupported,
    Word,
    free_name,
    reads,
    whole,
)
from rshw.writer.lowering import FieldNet, constant_bits
from rshw.writer.naming import RESERVED
from rshw.writer.scopes import Scope
from rshw.writer.simplify import bit_slice, is_wiring, map_refs, map_statements

#: The suffix of a net or an instance whose name is reserved or already in use.
CLASH_SUFFIX = "_net"
#: The placeholder width of a net whose width is a parameter, so that all widths give equal modules.
_ANY_WIDTH = 2


class ModuleBuilder:
    """Builds `module` from a scope and its children's builders. `nets` maps each `FieldNet` to its local net."""

    def __init__(self, scope: Scope, children: Mapping[Scope, "ModuleBuilder"], top: str) -> None:
        self._scope, self._children = scope, children
        # A net must not hide the top module or its own instance's name. The top module's ports keep their names.
        top_ports = {port.name for port in scope.ports if not scope.parent}
        self._taken = ({top.lower(), (scope.name or top).lower()} - top_ports) | RESERVED
        self._generics = getattr(scope.component, "generics", {})
        self.nets: dict[Net, Net] = {}
        #: For each wire to or from a child's port, that child. The wire is named after the child and the port.
        self._port_owners: dict[Net | None, Scope] = {
            field_net: child
            for child in scope.children
            for field_net, is_input in child.ports.items()
            if (field_net in child.declared or not is_input) and field_net not in scope.declared
        }
        self._aliases: dict[Net, Expr] = {}
        self._items = self._without_aliases()
        self.module = self._assemble()
        #: The one module that is written for this module and for all that equal it.
        self.shared = self.module

    def _without_aliases(self) -> list[Assign | Process]:
        """The scope's items, without the assignments that only rename a value. Those go into `_aliases`."""
        scope, kept = self._scope, []
        inputs = {field_net for child in scope.children for field_net, is_input in child.ports.items() if is_input}
        for item in scope.items:
            if isinstance(item, Assign) and isinstance(item.target, Ref) and item.target.is_whole:
                field_net = item.target.net
                value = item.value if self._generics else map_refs(item.value, lambda ref: ref)
                assert isinstance(field_net, FieldNet)
                if (
                    field_net not in scope.ports
                    and (field_net.dispensable or field_net in self._port_owners)
                    and not field_net.attributes
                ):
                    simple = isinstance(value, Const | Ref) or (is_wiring(value) and field_net not in inputs)
                    if (simple or field_net in scope.inline) and all(ref.net is not field_net for ref in reads(value)):
                        self._aliases[field_net] = value
                        continue
            kept.append(item)
        # Where a port or a named wire only copies an instance's output, connect the output to it directly.
        for item in list(kept):
            if isinstance(item, Assign) and isinstance(item.target, Ref) and item.target.is_whole:
                source = self._resolved(item.value) if is_wiring(item.value) else None
                if isinstance(source, Ref) and source.is_whole and source.net not in scope.ports:
                    owner = self._port_owners.get(source.net)
                    if owner and isinstance(source.net, FieldNet) and not owner.ports[source.net]:
                        self._aliases[source.net] = item.target
                        kept = [other for other in kept if other is not item]
        return kept

    def _resolved(self, expr: Expr) -> Expr:
        def resolve(ref: Ref) -> Expr:
            alias = self._aliases.get(ref.net)
            return self._resolved(bit_slice(alias, ref.start, ref.width)) if alias else ref

        return map_refs(expr, resolve)

    def _name(self, wanted: str) -> str:
        return free_name(wanted + CLASH_SUFFIX if wanted.lower() in self._taken else wanted, self._taken)

    def _local(self, field_net: Net) -> Net:
        if field_net not in self.nets:
            owner = None if field_net in self._scope.ports else self._port_owners.get(field_net)
            net = Net(*(getattr(field_net, each.name) for each in fields(Net)))
            net.name = self._name(f"{owner.name}_{field_net.name}" if owner else field_net.name)
            net.generic = field_net.generic and bool(self._generics)
            net.width = _ANY_WIDTH if net.generic else net.width
            self.nets[field_net] = net
        return self.nets[field_net]

    def _ref(self, ref: Ref) -> Ref:
        net = self._local(ref.net)
        if net.generic and not ref.is_whole:
            raise Unsupported(f"a slice of {net.name}, whose width is a parameter")
        return whole(net) if net.generic else Ref(net, ref.start, ref.width)

    def _expr(self, expr: Expr) -> Expr:
        # A reduction is simplified only once its operand has its local width.
        def local(ref: Ref) -> Expr:
            alias = self._aliases.get(ref.net)
            return self._expr(bit_slice(alias, ref.start, ref.width)) if alias else self._ref(ref)

        result = map_refs(expr, local)
        return replace(result, net=self._local(result.net)) if isinstance(expr, Word) else result  # type: ignore[arg-type,union-attr]

    def _assign(self, assign: Assign) -> Assign:
        target = self._expr(assign.target)
        assert isinstance(target, Ref | Word)
        is_reset = isinstance(assign.value, Const) and target.net.generic
        value = whole(self._parameters["INIT"]) if is_reset else self._expr(assign.value)
        if value.width != target.width or (is_reset and assign.value.value != self._generics["INIT"][0].value):  # type: ignore[union-attr]
            raise Unsupported(f"how to assign {target.net.name} at every width")
        return Assign(target, value)

    def _item(self, item: Assign | Process) -> Assign | Process:
        if isinstance(item, Assign):
            return self._assign(item)
        body, resets = (map_statements(each, self._assign, self._expr) for each in (item.body, item.resets))
        clock, reset = (signal and self._expr(signal) for signal in (item.clock, item.reset))
        memory = item.memory and self._local(item.memory)
        return replace(item, body=body, resets=resets, clock=clock, reset=reset, memory=memory)

    def _instance(self, child: Scope, name: str) -> Instance:
        builder, generics = self._children[child], {}
        for key, (value, _) in getattr(child.component, "generics", {}).items():
            own = constant_bits(value, 0, len(value)) if isinstance(value, AmaranthConst) else value
            if self._generics and repr(self._generics[key][0]) != repr(value):
                raise Unsupported(f"how {child.name} gets its {key}")
            generics[key] = key if self._generics else own
        actual = {builder.nets[field_net]: self._expr(whole(field_net)) for field_net in child.ports}
        return Instance(name, builder.shared, generics, {port.name: actual[port] for port in builder.module.ports})

    def _assemble(self) -> Module:
        scope = self._scope
        self._parameters = {
            name: Net(name, _ANY_WIDTH, note, generic=name != "WIDTH") for name, (_, note) in self._generics.items()
        }
        self._taken |= {name.lower() for name in self._generics}
        # The clock and the reset come first, and any other port that is not in the signature comes last.
        order = sorted(
            scope.ports, key=lambda p: 2 if p in scope.declared else {"clk": 0, "rst": 1, "reset": 1}.get(p.name, 3)
        )
        ports = {self._local(field_net): scope.ports[field_net] for field_net in order}
        self.instance_names = [self._name(child.name) for child in scope.children]

        # The order is: the module's own logic, each instance after its inputs' assignments, and the module's outputs.
        sections: dict[object, list[Item]] = {key: [] for key in (Assign, Process, *scope.children, None)}
        for item in self._items:
            target = item.target.net if isinstance(item, Assign) else None
            key = None if target in scope.ports else self._port_owners.get(target, type(item))
            sections[key].append(self._item(item))
        for child, name in zip(scope.children, self.instance_names, strict=True):
            sections[child].append(self._instance(child, name))

        paragraphs: dict[object, list[Net]] = {key: [] for key in (None, *scope.children)}
        for field_net in sorted(
            self.nets, key=lambda net: (getattr(getattr(net, "signal", 0), "duid", 0), getattr(net, "offset", 0))
        ):
            if self.nets[field_net] not in ports:
                paragraphs[self._port_owners.get(field_net)].append(self.nets[field_net])
        # Instances with one wire each share a paragraph.
        own, *others = paragraphs.values()
        runs = (list(run) for _, run in groupby(filter(None, others), lambda nets: len(nets) == 1 or id(nets)))
        component = scope.component
        return Module(
            getattr(component, "title", ""),
            getattr(component, "about", ""),
            getattr(component, "attributes", {}),
            list(self._parameters.values()),
            ports,
            [own, *([net for nets in run for net in nets] for run in runs)],
            [item for section in sections.values() for item in section],
            qualifier=getattr(component, "qualifier", ""),
        )
