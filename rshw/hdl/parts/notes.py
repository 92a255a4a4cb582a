"""Signals, constants, records and components with notes, which the writer prints as comments in the delivered RTL.

The RTL's readers never see the Python, so a note names ports and numbers, not Python objects.
"""

import ast
import sys
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from inspect import cleandoc, getsource
from textwrap import dedent
from typing import Any, NamedTuple, Self

from amaranth.hdl import Const, Module, Shape, Signal, Value, ValueLike
from amaranth.hdl._ast import Slice
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import Component, Member

#: The attributes with which Vivado, Synplify and Quartus keep a register that looks redundant.
KEEP_REGISTER: dict[str, str | int] = {"dont_touch": "true", "syn_preserve": 1, "preserve": 1, "dont_merge": 1}
#: The attributes with which Vivado, Synplify and Yosys keep a module's boundary.
KEEP_MODULE: dict[str, str | int] = {"keep_hierarchy": "yes", "syn_hier": "hard"}
#: The attributes with which Vivado, Synplify and Quartus keep a gate's output as a net of its own.
KEEP_NET: dict[str, str | int] = {"dont_touch": "true", "syn_keep": 1}


class Field(NamedTuple):
    """One field of a signal whose layout is a `Record`."""

    #: The names of the enclosing records and of the field, joined by underscores. "" for a signal with no fields.
    path: str
    offset: int
    width: int
    note: str


class ConstantNotes(NamedTuple):
    """The name and the comment under which the delivered RTL declares a constant."""

    name: str
    note: str
    #: True for a count or a code, which is written in decimal. False for a bit pattern, which is written in hex.
    is_number: bool


def constant(name: str, value: int, note: str, shape: Any = None) -> Const:
    """A `Const` that each module which uses it declares as a `localparam` or a VHDL `constant`.

    The note says how the value follows from the code's parameters: `constant("LAST_BEAT", 254, "n − 1")`. The value
    may be a member of an `IntEnum`. Give a `shape` for a bit pattern, so that a large one is written in hex.
    Arithmetic on constants is folded and loses the name, so do the arithmetic on `value`.
    """
    result = Const(value, shape)
    is_number = 0 <= result.value < (1 << 24 if shape is None else 1 << 12)
    vars(result)["_rshw_constant"] = ConstantNotes(name, note, is_number)
    return result


def constant_notes(value: Const) -> ConstantNotes | None:
    """The name and the note of a constant that `constant` made."""
    return vars(value).get("_rshw_constant")


@dataclass
class Notes:
    """What the writer and the hardening transforms know of a signal, besides its name."""

    note: str = ""
    fields: list[Field] = field(default_factory=list)
    #: What the signal computes, if it is the output of an XOR network.
    formula: str = ""
    #: The reason that the RTL gives if some of the signal's bits are never read.
    unread: str = ""
    #: Whether the writer may omit the signal where it only renames another value.
    dispensable: bool = False
    #: Whether the signal only feeds the inputs of flip-flops.
    is_next: bool = False
    #: Whether the signal is a RAM's output register. TMR skips that register, which the RAM's ECC covers.
    in_ram: bool = False
    #: Whether the signal is a datapath register in a row of arithmetic cells. These are most of a decoder's flip-flops.
    bulk: bool = False
    #: Whether the signal is a register of a `ShiftPath` that may hold its value with no voter: an upset is shifted out.
    flushed: bool = False
    #: Whether the signal is one copy's flip-flops of a TMR register, which nothing reads but through a voter.
    voted: bool = False
    #: Whether an upset in such a copy is reported.
    watched: bool = False
    #: Whether the signal's width and reset value are its module's parameters WIDTH and INIT.
    generic: bool = False
    #: For a test flip-flop: a signal with a bit for each TMR copy, which inverts what that copy loads.
    inverted_by: Value | None = None
    #: The register's reset value, if that was given as a named constant.
    reset: Const | None = None


def notes(signal: ValueLike) -> Notes:
    return vars(Value.cast(signal)).setdefault("_rshw_notes", Notes())


def noted(signal: Any, note: str, **more: Any) -> Any:
    """Give a signal its note and any other attributes of `Notes`, and return the signal."""
    vars(notes(signal)).update(note=note, **more)
    return signal


def fields_of(signal: Signal) -> list[Field]:
    """A signal's fields, without any of zero width. A signal with no `Record` layout is one field."""
    own = notes(signal).note
    fields = [part._replace(note=f"{own}: {part.note}" if own else part.note) for part in notes(signal).fields]
    return [part for part in fields or [Field("", 0, len(signal), own)] if part.width]


def note_of(value: ValueLike) -> str:
    """The note of a signal, or of a slice that is one of a signal's fields. Any other value has none."""
    value, start = Value.cast(value), 0
    width = len(value)
    while isinstance(value, Slice):
        value, start = value.value, start + value.start
    if not isinstance(value, Signal):
        return ""
    if width == len(value) and notes(value).note:
        return notes(value).note
    return next((part.note for part in fields_of(value) if (part.offset, part.width) == (start, width)), "")


class Record(StructLayout):
    """A struct layout with notes. Each member is a shape and its note, or a nested record."""

    def __init__(self, **members: "tuple[Any, str] | Record") -> None:
        super().__init__({name: each if isinstance(each, Record) else each[0] for name, each in members.items()})
        #: The arguments, from which a like record can be made.
        self.noted_members = members
        self._fields_with_notes = list(self._flatten(members))

    def _flatten(self, members: Mapping[str, "tuple[Any, str] | Record"]) -> Iterator[Field]:
        for name, each in members.items():
            offset = self[name].offset
            if isinstance(each, Record):
                inner = each._fields_with_notes
                yield from (part._replace(path=f"{name}_{part.path}", offset=offset + part.offset) for part in inner)
            else:
                yield Field(name, offset, Shape.cast(each[0]).width, each[1])

    def __call__(self, target: Any) -> Any:
        if isinstance(target, Signal):  # a signal does not keep its layout
            notes(target).fields = self._fields_with_notes
        return super().__call__(target)


def register(shape: Any, name: str, note: str, *, reset: int | Const | None = None, **more: Any) -> Any:
    """A register. It is reset only if `reset` gives a value, since most registers are qualified by a valid flag."""
    if isinstance(reset, Const):
        more["reset"], reset = reset, reset.value
    initial = {"reset_less": True} if reset is None else {"init": reset or None}
    return noted(Signal(shape, name=name, **initial), note, **more)


def named(m: Module, value: Any, name: str, note: str, **more: Any) -> Any:
    """`value` as a named wire, which is built and commented once however often it is used."""
    if isinstance(value, Const):
        return value
    signal = noted(Signal(value.shape(), name=name), note, **more)
    m.d.comb += signal.eq(value)
    return signal


@cache
def _docstring_in_source(part: type) -> str:
    (definition,) = ast.parse(dedent(getsource(part))).body
    assert isinstance(definition, ast.ClassDef)
    return ast.get_docstring(definition) or ""


def docstring_of(part: type) -> str:
    """A class's own docstring. `python -OO` drops docstrings, and it is then read from the source."""
    return cleandoc(part.__doc__ or "") if sys.flags.optimize < 2 else _docstring_in_source(part)


Ports = Mapping[str, tuple[Member, str]]


class Part(Component):
    """A component that becomes a module. Its docstring is the module's comment, with `facts` filled in.

    In the RTL the streams `i` and `o` are called `in` and `out`, and a stream's note is the comment on its `valid`.
    """

    # Parts are often constructed only for their ports or their timing, so Amaranth must not warn of unused ones.
    _MustUse__silence = True

    #: The module's name, without the core's name that the writer puts before it.
    title: str
    attributes: Mapping[str, str | int] = {}
    #: The suffix for the names of modules that are used only below this one, and have a namesake elsewhere.
    qualifier = ""
    #: The values and meanings of the module's parameters, if one module serves every width.
    generics: Mapping[str, tuple[int | Const, str]] = {}
    #: If an upset can be injected into the part's first RAM: an address that is read once after each write.
    injected_address: int | None = None

    def __init__(self, ports: Ports, **facts: object) -> None:
        super().__init__({name: member for name, (member, _) in ports.items()})
        self.about = self._comment_template().format(**facts)
        for name, (member, note) in ports.items():
            port, name = getattr(self, name), {"i": "in", "o": "out"}.get(name, name)
            if member.is_port:
                noted(port, "" if notes(port).fields else note)
                continue
            Value.cast(port.payload).name = name
            noted(port.valid, note).name = f"{name}_valid"
            if isinstance(port.ready, Signal):
                noted(port.ready, "a beat transfers when valid and ready are both high").name = f"{name}_ready"

    def _comment_template(self) -> str:
        """The module's comment, before the facts are filled in."""
        return docstring_of(type(self))

    def keep_hierarchy(self, reason: str = "since synthesis would otherwise add logic levels") -> None:
        """Tell synthesis to keep the module's boundary, and give the reason in the module's comment."""
        self.attributes = KEEP_MODULE
        self.about += f" Attributes keep the module's hierarchy, {reason}."


class ShiftPath(Part):
    """A part whose registers have no feedback but their hold, and whose outputs come straight from registers.

    An upset in it is shifted out, so TMR needs voters only on its outputs.
    """

    @abstractmethod
    def replica(self) -> Self:
        """An equal part with signals of its own."""
