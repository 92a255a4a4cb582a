"""The skid buffer, which registers a stream in both directions."""

from typing import Any

from amaranth.hdl import Module, Mux, Value
from amaranth.lib import stream
from amaranth.lib.wiring import In, Out

from rshw.hdl.parts.notes import Part, named, register


def skid_buffer(m: Module, i: Any, o: Any) -> Value:
    """Put a skid buffer between two streams. Returns the value of `i.ready` in the next cycle."""
    empty = register(1, "spare_empty", "the spare register is empty", reset=1)
    spare = register(i.payload.shape(), "spare", "in the spare register")
    main = register(i.payload.shape(), "main", "in the output register")
    available = named(m, i.valid | ~empty, "available", "the input or the spare register has a beat")
    moving = named(m, ~o.valid | o.ready, "moving", "the output register is being read or is empty, so it loads")
    m.d.comb += [i.ready.eq(empty), o.payload.eq(main)]
    m.d.sync += empty.eq(moving | ~available)
    with m.If(empty):
        m.d.sync += spare.eq(i.payload)
    with m.If(moving):
        m.d.sync += [o.valid.eq(available), main.eq(Mux(empty, i.payload, spare))]
    return moving | ~available


class Skid(Part):
    """The output register: a skid buffer.

    A spare register takes the beat that arrives as a stall begins, so `in_ready` and all outputs come from flip-flops.
    """

    title = "skid"

    def __init__(self, signature: stream.Signature) -> None:
        super().__init__({
            "i": (In(signature), "an input beat is valid"),
            "o": (Out(signature), "an output beat is valid, and is held until it transfers"),
            "ready_next": (Out(1), "the value of in_ready in the next cycle"),
        })  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.d.comb += self.ready_next.eq(skid_buffer(m, self.i, self.o))
        return m
