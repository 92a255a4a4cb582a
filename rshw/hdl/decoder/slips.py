"""A receiver's slip detector. `model/link/frame_sync/slips.py` has the same rules."""

from functools import reduce
from itertools import combinations
from operator import and_, or_
from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Value
from amaranth.lib.wiring import In, Out

from rshw.core.plan import Plan
from rshw.hdl import streams
from rshw.hdl.decoder import interfaces
from rshw.hdl.decoder.shape import Shape
from rshw.hdl.parts.logic import at_least, either, masked
from rshw.hdl.parts.notes import Part, named, register
from rshw.hdl.parts.pipeline import delayed, registered
from rshw.model.link.frame_sync.slips import RUNS, SlipCheck, edge_length, few_corrections


def _has_run(corrected: Value) -> Value:
    """Whether the flags of the corrected symbols at one end of a block, the outermost lowest, make a run."""
    choices = (chosen for least, span in RUNS for chosen in combinations(corrected[:span], least))
    return reduce(or_, (reduce(and_, chosen) for chosen in choices), Const(0))


class SlipDetector(Part):
    """Fails all the codewords of a block whose corrections look like a slip.

    A block that has gained or lost a few symbols decodes too, to a rotation of the codeword, with its corrections in a
    run at one end or both. This module watches the {edge} symbols at each end. A run is {runs}.

    The block's alignment_check says what fails it. From 1 up: a failed codeword, or a run at the start. From 2 up: a
    run at the end, or a short slip. From 3 up: a correction in the first, the second or the last symbol. 4 always does.
    """

    title = "slip_detector"

    def __init__(self, plan: Plan) -> None:
        self._plan, self._edge = plan, edge_length(plan.spec.block_format.block_length)
        runs = ", or ".join(f"{least} corrections in the outermost {span}" for least, span in RUNS)
        super().__init__({
            "i": (In(interfaces.corrections(plan)), "an error value is here"),
            "veto": (Out(1), "three cycles after a block's last status: all its codewords fail"),
            "veto_slot": (Out(range(plan.slots)), "that block's slot"),
        }, edge=self._edge, runs=runs)  # fmt: skip
        if streams.alignment(plan.spec)["correction_limit"].width:
            self.about += " So does a codeword whose corrections reach the block's alignment_correction_limit."

    def _places(self, m: Module) -> Value:
        """A flag for each of the block's first symbols, below one for each of its last: this is that symbol."""
        i, block_format, edge = self.i.payload, self._plan.spec.block_format, self._edge
        if not self._plan.varies:
            places = [*range(edge), *(block_format.block_length - 1 - at for at in range(edge))]
            return Cat(
                (i.row == at - at % block_format.interleave) & (i.tag.word == at % block_format.interleave)
                for at in places
            )
        depth = Shape(self._plan, i.tag).depth
        behind = register(
            range(edge + block_format.interleave), "behind", "rows searched, times the depth, up to the edge", reset=0
        )
        with m.If(i.last | self.i.valid & ~at_least(behind, edge)):
            m.d.sync += behind.eq(Mux(i.last, 0, behind + depth))
        index = named(m, (i.row + i.tag.word)[: len(i.row)], "index", "the symbol's index in its block")
        to_end = (behind + depth - i.tag.word)[: (edge + 2 * block_format.interleave).bit_length()]
        to_end = named(m, to_end, "to_end", "near the block's end: the symbols from this one on")
        return Cat(*(index == at for at in range(edge)), *(to_end == at + 1 for at in range(edge)))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        i, edge = self.i.payload, self._edge
        alignment = named(m, streams.alignment(self._plan.spec)(i.tag.alignment), "alignment", "")
        few = few_corrections(self._plan.spec.code)
        ending = i.last & Shape(self._plan, i.tag).closing
        ended = delayed(m, ending, 2, "ending", "the block's last codeword has its status", reset=True)

        def pulse(event: Value, name: str, note: str) -> Value:
            flag = register(1, name, note, reset=0)
            m.d.sync += flag.eq(event)
            return flag

        def in_block(events: Value, name: str, note: str) -> Value:
            """A register that gathers `events` until the block has ended."""
            flags = register(len(events), name, note, reset=0)
            m.d.sync += flags.eq(masked(flags, ~ended) | events)
            return flags

        note = "a flag for each of the block's first symbols, then for each of its last: this is that symbol"
        here = registered(m, self._places(m), "here", note)
        changed = pulse(self.i.valid & i.errors.any(), "changed", "the symbol of `here` is corrected")
        wrapping = registered(
            m, i.errors == alignment.wrap_error, "wrapping", "the error value of that symbol is wrap_error"
        )
        failing = pulse(i.last & i.failed, "failing", "a codeword fails")
        light = pulse(i.last & ~at_least(i.count, few + 1), "light", f"a codeword has at most {few} corrections")

        head = in_block(masked(here[:edge], changed), "head", "the corrected first symbols, the block's first lowest")
        tail = in_block(masked(here[edge:], changed), "tail", "the corrected last symbols, the block's last lowest")
        middle = in_block(changed & ~here.any(), "middle", "a symbol between those ends was corrected")
        wrapped = in_block(changed & here[0] & wrapping, "wrapped", "the first symbol became the byte behind the block")
        failed = in_block(failing, "failed", "a codeword of the block has failed")
        sparse = in_block(light, "sparse", "a codeword has so few errors that two at its ends are hardly chance")

        second, last_but_one = head[1:2].any(), tail[1:2].any()
        one_pair = head[0] & (second | tail[0]) | tail[0] & last_but_one
        two_pairs = head[0] & tail[0] & (second | last_but_one)
        short = one_pair & sparse | two_pairs | (head[0] | tail[0]) & ~middle | wrapped
        short = named(m, short, "short_slip", "the corrections are those of a slip by one or two symbols")
        failures = {
            SlipCheck.START: named(
                m, failed | _has_run(head), "start_slip", "a failed codeword, or a run at the start"
            ),
            SlipCheck.BOTH_ENDS: named(m, _has_run(tail) | short, "end_slip", "a run at the end, or a short slip"),
            SlipCheck.STRICT: named(m, head[0] | second | tail[0], "edge_error", "an outermost symbol was corrected"),
        }
        check = delayed(m, alignment.check, 2, "check")
        slip = either([at_least(check, level) & found for level, found in failures.items()])
        vetoed = at_least(check, SlipCheck.REJECT) | named(m, slip, "slip", "the corrections fail the block's check")
        if len(alignment.correction_limit):
            reaching = pulse(i.last & (i.count >= alignment.correction_limit), "reaching", "a count reaches the limit")
            vetoed |= in_block(reaching, "insignificant", "noise could have made the markers and decoded as well")
        m.d.sync += self.veto.eq(ended & vetoed)
        m.d.comb += self.veto_slot.eq(delayed(m, i.tag.slot, 3, "slot"))
        return m
