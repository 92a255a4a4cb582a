"""What both kinds of TMR share: the names of the copies, the majority voter, and the barrier between copies."""

from typing import Any

from amaranth.hdl import Instance, Module, Signal, Value
from amaranth.lib.wiring import In, Out

from rshw.hdl.parts.notes import Part, notes

COPIES = ("copy_a", "copy_b", "copy_c")

_BARRIER = """\
(* keep_hierarchy = "yes" *)
module rshw_barrier #(parameter WIDTH = 1) (input [WIDTH-1:0] i, output [WIDTH-1:0] o);
  assign o = i;
endmodule
"""


def vote(a: Any, b: Any, c: Any) -> Any:
    return a & b | c & (a | b)


def isolated(m: Module, value: Value, platform: Any, name: str = "") -> Value:
    """`value` behind a synthesis barrier, as the input of one of three copies.

    In a user's own Amaranth design the modules have no attributes, and Yosys would merge copies with equal inputs. The
    barrier is a wire in a module that is not flattened. The delivered RTL, which has no `platform`, needs none.
    """
    if platform is None:
        return value
    platform.add_file("rshw_barrier.v", _BARRIER)
    output = Signal(len(value), name="d")
    barrier = Instance("rshw_barrier", p_WIDTH=len(value), i_i=value, o_o=output)
    if name:
        m.submodules[name] = barrier
    else:
        m.submodules += barrier
    return output


class Voter(Part):
    """A bitwise majority voter."""

    def __init__(self, width: int, *, watched: bool = False) -> None:
        self.title, self._watched = "comparing_voter" if watched else "voter", watched
        self.generics = {"WIDTH": (width, "bits in each copy")}
        upset = {"upset": (Out(1), "the voter's inputs a and b differ")}
        super().__init__({
            "a": (In(width), "the first copy"),
            "b": (In(width), "the second copy"),
            "c": (In(width), "the third copy"),
            "q": (Out(width), "the majority of a, b and c"),
            **(upset if watched else {}),
        })  # fmt: skip
        if watched:
            self.about += " It also compares a with b. The voters in the other two copies compare the other pairs."
        for port in self.a, self.b, self.c, self.q:
            notes(port).generic = True

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.d.comb += self.q.eq(vote(self.a, self.b, self.c))
        if self._watched:
            m.d.comb += self.upset.eq((self.a ^ self.b).any())
        return m
