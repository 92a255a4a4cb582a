"""The intermediate form: the constructs that Verilog and VHDL can both express in the same way.

Every expression is unsigned and has an exact width. An operator's operands are as wide as its result, or as each
other for a comparison, so neither language's own rules for extension ever come into play.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from rshw.errors import RshwError

Attributes = Mapping[str, str | int]


class Unsupported(RshwError):
    """The design uses a construct that the writer cannot print."""

    def __init__(self, what: object) -> None:
        super().__init__(f"the writer does not know {str(what)[:200]}")


@dataclass(eq=False)
class Net:
    """A wire, a register, a parameter or, with a `depth`, a memory."""

    name: str
    width: int
    note: str = ""
    #: What the net computes, if it is the output of an XOR network.
    formula: str = ""
    #: The reason that the RTL gives if some of the net's bits are never read.
    unread: str = ""
    attributes: Attributes = field(default_factory=dict)
    #: Whether the net's width is the module's parameter WIDTH. `width` is then only a placeholder.
    generic: bool = False
    depth: int = 0
    #: The words of a constant memory.
    contents: tuple[int, ...] = ()
    #: Whether a constant memory is a combinational look-up table, as opposed to a ROM with a registered read.
    is_logic: bool = False

    @property
    def is_rom(self) -> bool:
        return bool(self.contents) and not self.is_logic


@dataclass(frozen=True, slots=True)
class NamedConstant:
    """A `localparam`, or a VHDL `constant`."""

    name: str
    #: A negative value stands for its two's complement at any width.
    value: int
    note: str
    #: True for a count or a code, and False for a bit pattern.
    is_number: bool
    #: The width of the constant's widest use in the module that declares it.
    width: int = 0


@dataclass(frozen=True, slots=True)
class Const:
    value: int
    width: int
    named: NamedConstant | None = field(default=None, compare=False)


@dataclass(frozen=True, slots=True)
class Ref:
    """A range of a net's bits."""

    net: Net
    start: int
    width: int

    @property
    def is_whole(self) -> bool:
        return self.width == self.net.width

    def __repr__(self) -> str:
        return f"{self.net.name}[{self.start}+{self.width}]"


@dataclass(frozen=True, slots=True)
class Word:
    """The word of a memory at an address."""

    net: Net
    address: "Expr"
    width: int


@dataclass(frozen=True, slots=True)
class Op:
    """An operator and its operands.

    `kind` is a member of BITWISE, ARITHMETIC, COMPARISONS or REDUCTIONS, or else "~", "?" (a condition, the value if
    set and the value if clear), "cat" (the lowest bits first) or "repeat" (of one bit).
    """

    kind: str
    args: tuple["Expr", ...]
    width: int


BITWISE = ("&", "|", "^")
ARITHMETIC = ("+", "-", "*")
COMPARISONS = ("==", "!=", "<", ">=", "signed <", "signed >=")
REDUCTIONS = ("any", "all", "parity")

Expr = Const | Ref | Word | Op


@dataclass(frozen=True, slots=True)
class Assign:
    target: Ref | Word
    value: Expr


@dataclass(frozen=True, slots=True)
class If:
    #: Each arm's condition and statements. A last arm with no condition is the `else`.
    arms: tuple[tuple[Expr | None, tuple["Statement", ...]], ...]


Statement = Assign | If


@dataclass(frozen=True)
class Process:
    """Statements in order, where a bit's last assignment wins. A process with no `clock` is combinational."""

    body: tuple[Statement, ...]
    clock: Expr | None = None
    reset: Expr | None = None
    #: The assignments that override the body while `reset` is high.
    resets: tuple[Statement, ...] = ()
    asynchronous: bool = False
    #: The memory, if the process implements a memory's ports.
    memory: Net | None = None
    label: str = ""

    @property
    def note(self) -> str:
        if self.memory and self.memory.is_rom:
            return "A ROM with a registered read, in the form from which synthesis infers block RAM."
        if self.memory and not any(isinstance(each.value, Word) for each, _ in assignments(self.body)):
            return f"The write port of {self.memory.name}. With an asynchronous read, synthesis infers distributed RAM."
        if self.memory:
            return f"The ports of {self.memory.name}, in the form from which synthesis infers block RAM."
        if not self.clock:
            return "Combinational logic. Each net gets a default value first, so no latch is inferred."
        if self.reset and not self.asynchronous:
            return "Registers. The synchronous reset is assigned last, so it has priority."
        return f"Registers with {'an asynchronous' if self.reset else 'no'} reset."

    @property
    def triggers(self) -> list[Expr]:
        """The clock and any asynchronous reset."""
        return [signal for signal in (self.clock, self.reset if self.asynchronous else None) if signal]

    @property
    def with_reset(self) -> tuple[Statement, ...]:
        """The body with the reset folded in. Under a synchronous reset, registers with no reset value keep running."""
        if not self.reset:
            return self.body
        if self.asynchronous:
            return (If(((self.reset, self.resets), (None, self.body))),)
        return (*self.body, If(((self.reset, self.resets),)))


@dataclass
class Instance:
    name: str
    module: "Module"
    #: Each parameter's value: a number for WIDTH, a constant for any other, or the name of a parameter of the parent.
    generics: dict[str, int | Expr | str]
    #: The expression that is connected to each port, by the port's name.
    connections: dict[str, Expr]

    def __repr__(self) -> str:
        return repr((self.name, id(self.module), self.generics, self.connections))


Item = Assign | Process | Instance


@dataclass(eq=False)
class Module:
    name: str
    note: str
    attributes: Attributes
    generics: list[Net]
    #: The ports, each with whether it is an input.
    ports: dict[Net, bool]
    #: The internal nets, grouped into the paragraphs in which they are declared.
    nets: list[list[Net]]
    body: list[Item]
    constants: list[NamedConstant] = field(default_factory=list)
    #: The suffix for the names of modules that are used only below this one, and have a namesake elsewhere.
    qualifier: str = ""

    @property
    def instances(self) -> list[Instance]:
        return [item for item in self.body if isinstance(item, Instance)]

    @property
    def names(self) -> set[str]:
        """The module's own name and every name that it declares, in lower case, as `free_name` takes them."""
        nets = [net.name for nets in (self.generics, self.ports, *self.nets) for net in nets]
        labels = [item.label for item in self.body if isinstance(item, Process)]
        others = [*(named.name for named in self.constants), *(instance.name for instance in self.instances)]
        return {name.lower() for name in (self.name, *nets, *labels, *others)}


def free_name(wanted: str, taken: set[str]) -> str:
    """Claim a name in `taken`, a set of lower-case names: `wanted`, with a number behind it if that is in use."""
    if not re.fullmatch("[A-Za-z](_?[A-Za-z0-9])*", wanted):
        raise Unsupported(f"how to write the name {wanted!r} in both languages")
    name, number = wanted, 1
    while name.lower() in taken:
        number += 1
        name = f"{wanted}{number}"
    taken.add(name.lower())
    return name


def whole(net: Net) -> Ref:
    return Ref(net, 0, net.width)


def reads(expr: Expr | None) -> Iterator[Ref | Word]:
    """Every bit range and memory word that an expression reads."""
    if isinstance(expr, Ref | Word):
        yield expr
    for arg in expr.args if isinstance(expr, Op) else (expr.address,) if isinstance(expr, Word) else ():
        yield from reads(arg)


def assignments(
    statements: tuple[Statement, ...], guards: tuple[Expr | None, ...] = ()
) -> Iterator[tuple[Assign, tuple[Expr | None, ...]]]:
    """Each assignment, with every expression that it depends on."""
    for statement in statements:
        if isinstance(statement, Assign):
            address = statement.target.address if isinstance(statement.target, Word) else None
            yield statement, (*guards, statement.value, address)
            continue
        conditions = guards
        for condition, body in statement.arms:
            conditions = (*conditions, condition)
            yield from assignments(body, conditions)


def dependencies(item: Assign | Process) -> Iterator[tuple[Net, tuple[Expr | None, ...]]]:
    """Each net that an item drives, with the expressions that the net depends on."""
    process = item if isinstance(item, Process) else Process((item,))
    for body, guards in (process.body, (process.clock,)), (process.resets, (process.clock, process.reset)):
        yield from ((assign.target.net, needs) for assign, needs in assignments(body, guards))


def expressions_read(module: Module) -> Iterator[Expr | None]:
    """Every expression whose value a module uses, in its own statements or as an instance's input."""
    for item in module.body:
        if isinstance(item, Instance):
            yield from (item.connections[port.name] for port, is_input in item.module.ports.items() if is_input)
        else:
            yield from (expr for _, needs in dependencies(item) for expr in needs)
