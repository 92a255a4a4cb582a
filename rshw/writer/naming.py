"""The names that the writer chooses itself: those of modules, named constants and processes."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

from rshw.core.names import KEYWORDS, VHDL_TAKEN
from rshw.writer import vhdl93
from rshw.writer.form import Const, Expr, Module, NamedConstant, Net, Process, Ref, dependencies, free_name
from rshw.writer.simplify import map_leaves

#: Lower-case words that cannot be a name in one language or the other.
RESERVED = frozenset((*KEYWORDS, *VHDL_TAKEN, *vhdl93.RESERVED))

#: For each module, its instances: the module that holds each one, and the instance's name.
Uses = Mapping[Module, Sequence[tuple[Module, str]]]
#: Gives the suffix that describes a module among its variants, the modules that have its title. "" adds none.
Trait = Callable[[Module, Sequence[Module]], str]


def _rams(module: Module) -> Iterator[Net]:
    """The RAMs in a module and below it."""
    yield from (net for nets in module.nets for net in nets if net.depth and not net.contents)
    for instance in module.instances:
        yield from _rams(instance.module)


def _ram_size(module: Module, _: Sequence[Module]) -> str:
    rams = list(_rams(module))
    widths = {ram.width for ram in rams}
    return f"{sum(ram.depth for ram in rams)}x{rams[0].width}" if len(widths) == 1 else ""


def _keep_attribute(module: Module, _: Sequence[Module]) -> str:
    return "keep" if "keep_hierarchy" in module.attributes else ""


def _data_width(module: Module, _: Sequence[Module]) -> str:
    return f"{max(port.width for port in module.ports)}bit"


def _extra_port(module: Module, variants: Sequence[Module]) -> str:
    """The first of a module's ports that some variant lacks."""
    shared = set.intersection(*({port.name for port in variant.ports} for variant in variants))
    return next((f"with_{port.name}" for port in module.ports if port.name not in shared), "")


def _variant_names(stem: str, variants: Sequence[Module], traits: Sequence[Trait]) -> Iterator[tuple[Module, str]]:
    """Each variant's name: `stem`, and a suffix for each trait that is needed to tell the variant from the others."""
    if len(variants) == 1 or not traits:
        yield from ((variant, stem) for variant in variants)
        return
    groups: dict[str, list[Module]] = {}
    for variant in variants:
        groups.setdefault(traits[0](variant, variants), []).append(variant)
    for suffix, group in groups.items():
        yield from _variant_names(f"{stem}_{suffix}" if suffix and len(groups) > 1 else stem, group, traits[1:])


def name_modules(top: Module, name: str, uses: Uses) -> None:
    """Call the top module `name`, and any other module `name` and its title, such as `rs_decoder_skid`.

    Modules that share a title are told apart by what holds for every instance, such as a RAM's size, and never by the
    path to one instance. Modules that no trait tells apart are numbered.
    """

    def role(module: Module, _: Sequence[Module]) -> str:
        instance_names = {instance_name for _, instance_name in uses[module]}
        only_name = instance_names.pop()
        return f"for_{only_name}" if not instance_names and only_name != module.name else ""

    def owner(module: Module, _: Sequence[Module]) -> str:
        titles = {parent.name for parent, _ in uses[module]}
        return f"in_{titles.pop()}" if len(titles) == 1 and titles != {top.name} else ""

    def qualifier(module: Module, variants: Sequence[Module]) -> str:
        inherited = {parent.qualifier or qualifier(parent, variants) for parent, _ in uses.get(module, ())}
        return inherited.pop() if len(inherited) == 1 else ""

    by_title: dict[str, list[Module]] = {}
    for module in uses:
        by_title.setdefault(module.name, []).append(module)
    traits = _ram_size, _keep_attribute, qualifier, _data_width, _extra_port, role, owner
    wanted = [pair for title, variants in by_title.items() for pair in _variant_names(title, variants, traits)]
    taken = {"pkg", "tb"}  # the VHDL package and the test bench
    for module, title in wanted:
        module.name = f"{name}_{free_name(title, taken)}"
    top.name = name


def declare_constants(module: Module) -> None:
    """List the named constants that a module uses, each with a name that is free there and its widest use's width."""
    widths: dict[NamedConstant, int] = {}

    def measure(leaf: Const | Ref) -> Expr:
        if isinstance(leaf, Const) and leaf.named:
            widths[leaf.named] = max(leaf.width, widths.get(leaf.named, 0))
        return leaf

    for item in module.body:
        map_leaves(item, measure)
    taken = module.names | RESERVED
    declared = {}
    for named, width in widths.items():
        # VHDL ignores case, so LAST_BEAT cannot stand beside a signal last_beat.
        name = named.name if named.name.lower() not in taken else f"{named.name}_VALUE"
        declared[named] = replace(named, name=free_name(name, taken), width=width)

    def rename(leaf: Const | Ref) -> Expr:
        return replace(leaf, named=declared[leaf.named]) if isinstance(leaf, Const) and leaf.named else leaf

    if declared:
        module.constants = list(declared.values())
        module.body = [map_leaves(item, rename) for item in module.body]


def _purpose(process: Process, title: str, module: Module) -> str:
    """A label that says what a process of `module` is for."""
    if process.memory:
        return f"{process.memory.name}_{'read' if process.memory.is_rom else 'ports'}"
    first, *others = dict.fromkeys(net.name for net, _ in dependencies(process))
    if not process.clock:
        return "next_state" if others else f"select_{first}"
    if not others:
        return f"{first}_register"
    has_resets = any(isinstance(item, Process) and item.reset for item in module.body)
    return "registers_without_reset" if has_resets and not process.reset else f"{title}_registers"


def label_processes(module: Module, title: str) -> None:
    """Give each process a label that is free in its module."""
    taken = module.names | RESERVED
    module.body = [
        replace(item, label=free_name(_purpose(item, title, module), taken)) if isinstance(item, Process) else item
        for item in module.body
    ]
