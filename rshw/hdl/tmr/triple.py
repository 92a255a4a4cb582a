# amaranth: UnusedElaboratable=no
"""Voters, and a register in three copies."""

from typing import Any

from amaranth.hdl import Const, Instance, Module, Signal, Value
from amaranth.lib.wiring import In, Out

from rshw.hdl.parts.notes import KEEP_MODULE, KEEP_REGISTER, Part, noted, notes

COPIES = ("copy_a", "copy_b", "copy_c")

_BARRIER = """\
(* keep_hierarchy = "yes" *)
module rshw_barrier #(parameter WIDTH = 1) (input [WIDTH-1:0] i, output [WIDTH-1:0] o);
  assign o = i;
endmodule
"""


def vote(a: Any, b: Any, c: Any) -> Any:
    return a & b | c & (a | b)


def apart(m: Module, value: Value, platform: Any, name: str = "") -> Value:
    """`value`, for one of three copies.

    In a user's own Amaranth design nothing marks the modules. Behind a wire that may not be flattened, Yosys cannot
    see that the three copies' inputs are one.
    """
    if platform is None:
        return value
    platform.add_file("rshw_barrier.v", _BARRIER)
    behind = Signal(len(value), name="d")
    barrier = Instance("rshw_barrier", p_WIDTH=len(value), i_i=value, o_o=behind)
    if name:
        m.submodules[name] = barrier
    else:
        m.submodules += barrier
    return behind


class Voter(Part):
    """The majority of three copies, bit by bit."""

    def __init__(self, width: int, *, watched: bool = False) -> None:
        self.title, self._watched = "watching_voter" if watched else "voter", watched
        self.generics = {"WIDTH": (width, "bits in each copy")}
        upset = {"upset": (Out(1), "the copies a and b differ")}
        super().__init__({
            "a": (In(width), "one copy"),
            "b": (In(width), "another"),
            "c": (In(width), "the third"),
            "q": (Out(width), "their majority"),
            **(upset if watched else {}),
        })  # fmt: skip
        self.about += " It compares only a with b: the other copies' voters compare the other pairs." * watched
        for port in self.a, self.b, self.c, self.q:
            notes(port).generic = True

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.d.comb += self.q.eq(vote(self.a, self.b, self.c))
        if self._watched:
            m.d.comb += self.upset.eq((self.a ^ self.b).any())
        return m


class _Register(Part):
    """One module for every width: `d` goes in, and `q` comes out."""

    def __init__(self, init: Const, q: str, **more: Any) -> None:
        self._init = init
        self.generics = {"WIDTH": (len(init), "bits in the register"), "INIT": (init, "its value after reset")}
        super().__init__({"d": (In(len(init)), "the next value"), "q": (Out(len(init)), q), **more})
        notes(self.d).generic = notes(self.q).generic = True


class Copy(_Register):
    """One of a register's three copies. Its attributes keep synthesis from merging it with the other two."""

    title = "register_copy"
    attributes = KEEP_MODULE

    def __init__(self, init: Const) -> None:
        super().__init__(init, "this copy's value")

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        state = Signal(len(self.d), init=self._init.value, attrs=KEEP_REGISTER)
        d = apart(m, self.d, platform, "barrier")
        m.d.sync += noted(state, "the flip-flops", generic=True).eq(d)
        m.d.comb += self.q.eq(state)
        return m


class Triple(_Register):
    """A register in three copies. Each takes `d` on every clock, and `q` is their majority, bit by bit.

    A register that holds its value is given `q` as `d`, so one clock repairs a copy even during a stall.
    """

    def __init__(self, init: Const, *, watched: bool) -> None:
        self.title, self._watched = "watched_triple" if watched else "triple", watched
        self.copies = [Copy(init) for _ in COPIES]
        upset = {"upset": (Out(1), "the copies disagree")} if watched else {}
        super().__init__(init, "the majority of the copies", **upset)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        for name, copy in zip(COPIES, self.copies, strict=True):
            m.submodules[name] = copy
            m.d.comb += copy.d.eq(self.d)
        a, b, c = (copy.q for copy in self.copies)
        m.d.comb += self.q.eq(vote(a, b, c))
        if self._watched:
            m.d.comb += self.upset.eq((a ^ b | a ^ c).any())
        return m
