"""An encoder's delays, whose length is the interleave depth."""

from typing import Any

from amaranth.hdl import Module
from amaranth.lib.wiring import In, Out

from rshw.hdl.parts.logic import choose
from rshw.hdl.parts.notes import Part, register


class Lines(Part):
    """Keeps a remainder for each of the block's codewords, of which there are up to {depth}. They take turns."""

    title = "remainders"

    def __init__(self, bits: int, depth: int) -> None:
        self._depth = depth
        super().__init__({
            "step": (In(1), "move on to the next codeword"),
            "restart": (In(1), "with step: the block ends, and all are cleared"),
            "last_word": (In(range(depth)), "the index of the block's last codeword"),
            "updated": (In(bits), "with step: the present codeword's remainder"),
            "present": (Out(bits), "that of the codeword whose turn it is"),
        }, depth=depth)  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        bits = len(self.present)
        head = register(bits, "head", "the remainder whose turn it is", reset=0)
        line = [
            register(bits, f"back{at}", f"updated, {at} step{'s' * (at > 1)} ago", reset=0)
            for at in range(1, self._depth)
        ]
        taps = [self.updated, *line]
        with m.If(self.step & self.restart):
            m.d.sync += [each.eq(0) for each in (head, *line)]
        with m.Elif(self.step):
            m.d.sync += [head.eq(choose(taps, self.last_word)), *(a.eq(b) for a, b in zip(line, taps, strict=False))]
        m.d.comb += self.present.eq(head)
        return m
