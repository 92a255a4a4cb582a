"""The output register."""

from typing import Any

from amaranth.hdl import Module, Mux, Value
from amaranth.lib import stream
from amaranth.lib.wiring import In, Out

from rshw.hdl.parts.notes import Part, named, register


def skid_buffer(m: Module, i: Any, o: Any) -> Value:
    """Put a skid buffer between two streams. Returns what `i.ready` will be in the next cycle."""
    empty = register(1, "spare_empty", "the spare register is empty", reset=1)
    spare = register(i.payload.shape(), "spare", "the beat that came as a stall began")
    shown = register(i.payload.shape(), "shown", "the beat on offer")
    offered = named(m, i.valid | ~empty, "offered", "there is a beat to show next")
    moving = named(m, ~o.valid | o.ready, "moving", "the beat on offer is taken, or there is none")
    m.d.comb += [i.ready.eq(empty), o.payload.eq(shown)]
    m.d.sync += empty.eq(moving | ~offered)
    with m.If(empty):
        m.d.sync += spare.eq(i.payload)
    with m.If(moving):
        m.d.sync += [o.valid.eq(offered), shown.eq(Mux(empty, i.payload, spare))]
    return moving | ~offered


class Skid(Part):
    """The output register: a skid buffer. Its spare register lets `in_ready` and all outputs come from flip-flops."""

    title = "skid"

    def __init__(self, signature: stream.Signature) -> None:
        super().__init__({
            "i": (In(signature), "a beat is offered"),
            "o": (Out(signature), "a beat is offered, and stays until it is taken"),
            "ready_soon": (Out(1), "what in_ready will be in the next cycle"),
        })  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.d.comb += self.ready_soon.eq(skid_buffer(m, self.i, self.o))
        return m
