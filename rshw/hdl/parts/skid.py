"""The output register."""

from typing import Any

from amaranth.hdl import Module, Mux
from amaranth.lib import stream
from amaranth.lib.wiring import In, Out

from rshw.hdl.parts.notes import Part, named, register


class Skid(Part):
    """The output register. It has one spare place, so that `in_ready` and all the outputs come from flip-flops."""

    title = "skid"

    def __init__(self, signature: stream.Signature, *, is_input: bool = False) -> None:
        self._is_input = is_input
        super().__init__({
            "i": (In(signature), "a beat is offered"),
            "o": (Out(signature), "a beat is offered, and stays until it is taken"),
            "ready_soon": (Out(1), "what in_ready will be in the next cycle"),
            **({"valid_soon": (Out(1), "what out_valid will be in the next cycle")} if is_input else {}),
        })  # fmt: skip
        if is_input:
            self.title = "input_skid"
            self.about = self.about.replace("output register", "input register") + " It takes no beat during a reset."

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        room = register(1, "room", "the spare place is empty", reset=1)
        spare = register(self.i.payload.shape(), "spare", "the beat that came as a stall began")
        shown = register(self.i.payload.shape(), "shown", "the beat on offer")
        offered = named(
            m,
            self.i.valid & self.i.ready | ~room if self._is_input else self.i.valid | ~room,
            "offered",
            "there is a beat to show next",
        )
        moving = named(m, ~self.o.valid | self.o.ready, "moving", "the beat on offer goes, or there is none")

        if self._is_input:
            m.d.sync += self.i.ready.eq(self.ready_soon)
            m.d.comb += self.valid_soon.eq(offered | ~moving)
        else:
            m.d.comb += self.i.ready.eq(room)
        m.d.comb += [self.o.payload.eq(shown), self.ready_soon.eq(moving | ~offered)]
        m.d.sync += room.eq(moving | ~offered)
        with m.If(room):
            m.d.sync += spare.eq(self.i.payload)
        with m.If(moving):
            m.d.sync += [self.o.valid.eq(offered), shown.eq(Mux(room, self.i.payload, spare))]
        return m
