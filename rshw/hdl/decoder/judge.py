"""In a receiver: failing a frame whose corrections look like a slip."""

from typing import Any

from amaranth.hdl import Cat, Module, Mux, Value
from amaranth.lib.wiring import In, Out

from rshw.core.plan import Plan
from rshw.hdl.decoder import ports
from rshw.hdl.decoder.shape import Shape
from rshw.hdl.parts.logic import at_least, masked
from rshw.hdl.parts.notes import Part, named, register
from rshw.hdl.parts.pipeline import delayed, registered
from rshw.model.coding.doubt import Doubt, edge_length, slipped


class Judge(Part):
    """A block that has slipped by a few symbols decodes too, to the wrong data, with its corrections in a run at one
    end or both. This looks at the {edge} symbols at each end of a block whose position is in doubt.

    It vetoes the block if a codeword has failed, if three symbols at one end are corrected, or three in runs from both,
    or if the first or the last is and none between the ends. A doubt of 2 needs only the first or the last.
    """

    title = "judge"

    def __init__(self, plan: Plan) -> None:
        self._plan, self._edge = plan, edge_length(plan.core.link.block_length)
        super().__init__({
            "i": (In(ports.corrections(plan)), "an error value is here"),
            "veto": (Out(1), "three cycles after a block's last status: all its codewords fail"),
            "veto_slot": (Out(range(plan.slots)), "that block's slot"),
        }, edge=self._edge)  # fmt: skip

    def _places(self, m: Module) -> Value:
        """Which of the block's first symbols this is, below which of its last."""
        i, link, edge = self.i.payload, self._plan.core.link, self._edge
        if not self._plan.varies:
            places = [*range(edge), *(link.block_length - 1 - at for at in range(edge))]
            return Cat((i.row == at - at % link.interleave) & (i.tag.word == at % link.interleave) for at in places)
        depth = Shape(self._plan, i.tag).depth
        behind = register(
            range(edge + link.interleave), "behind", "rows searched, times the depth, up to the edge", reset=0
        )
        with m.If(i.last | self.i.valid & ~at_least(behind, edge)):
            m.d.sync += behind.eq(Mux(i.last, 0, behind + depth))
        index = named(m, (i.row + i.tag.word)[: len(i.row)], "index", "the symbol's index in its block")
        to_end = (behind + depth - i.tag.word)[: (edge + 2 * link.interleave).bit_length()]
        to_end = named(m, to_end, "to_end", "near the block's end: the symbols from this one on")
        return Cat(*(index == at for at in range(edge)), *(to_end == at + 1 for at in range(edge)))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        i, edge = self.i.payload, self._edge
        here = registered(
            m, self._places(m), "here", "which of the block's first symbols this is, below which of its last"
        )
        changed = register(1, "changed", "it is corrected", reset=0)
        failing = register(1, "failing", "a codeword has failed", reset=0)
        ending = i.last & Shape(self._plan, i.tag).closing
        ended = delayed(m, ending, 2, "ending", "the block's last codeword has its status", reset=True)
        m.d.sync += [changed.eq(self.i.valid & i.errors.any()), failing.eq(i.last & i.failed)]

        edges = register(2 * edge, "edges", "which of those symbols were corrected so far", reset=0)
        middle = register(1, "middle", "another was", reset=0)
        failed = register(1, "failed", "a codeword of the block has failed", reset=0)
        m.d.sync += [
            edges.eq(masked(edges, ~ended) | masked(here, changed)),
            middle.eq(middle & ~ended | changed & ~here.any()),
            failed.eq(failed & ~ended | failing),
        ]
        doubt = delayed(m, i.tag.doubt, 2, "doubt")
        slip = slipped(list(edges[:edge]), list(edges[edge:]), ~middle, doubt == Doubt.EDGES)
        slip = named(m, slip, "slip", "the corrections look like a slip")
        m.d.sync += self.veto.eq(ended & ((doubt == Doubt.REJECTED) | doubt.any() & (failed | slip)))
        m.d.comb += self.veto_slot.eq(delayed(m, i.tag.slot, 3, "slot"))
        return m
