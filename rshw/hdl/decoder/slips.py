"""A receiver's slip detector. `model/link/frame_sync/slips.py` is its model."""

from functools import reduce
from itertools import combinations
from operator import and_, or_
from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Value
from amaranth.lib.wiring import In, Out

from rshw.core.plan import Plan
from rshw.hdl import streams
from rshw.hdl.decoder import interfaces
from rshw.hdl.decoder.word_format import WordFormat
from rshw.hdl.parts.logic import at_least, below, either, masked
from rshw.hdl.parts.notes import Part, constant, named, register
from rshw.hdl.parts.pipeline import delayed, registered
from rshw.model.link.frame_sync.slips import RUNS, SlipCheck, edge_length, few_corrections


def _has_run(corrected: Value) -> Value:
    """Whether the corrections at one end of a block form a run. Bit 0 of `corrected` is the outermost symbol."""
    choices = (chosen for least, span in RUNS for chosen in combinations(corrected[:span], least))
    return reduce(or_, (reduce(and_, chosen) for chosen in choices), Const(0))


def _reaches(check: Value, level: SlipCheck) -> Value:
    return at_least(check, constant(f"CHECK_{level.name}", level, "a level of alignment_check"))


class SlipDetector(Part):
    """Fails all the codewords of a block whose corrections look like a slip.

    A block that has gained or lost a few symbols still decodes, to a rotation of the codeword, with its corrections in
    a run at one end or both. This module watches the {edge} symbols at each end. A run is {runs}.

    The block's alignment_check selects what fails the block. From level 1 up: a failed codeword. From level 2 up: a run
    at the start. From level 3 up: a run at the end, or the pattern of a slip by one or two symbols. From level 4 up: a
    correction in the first, the second or the last symbol. At level 5: any correction. At level 6 the block fails.
    """

    title = "slip_detector"

    def __init__(self, plan: Plan) -> None:
        self._plan, self._edge = plan, edge_length(plan.spec.block_format.block_length)
        runs = ", or ".join(f"{least} corrections in the outermost {span}" for least, span in RUNS)
        super().__init__({
            "i": (In(interfaces.corrections(plan)), "an error value is valid"),
            "slip_detected": (Out(1), "all the block's codewords fail; three cycles after the block's last status"),
            "slip_slot": (Out(range(plan.slots)), "the slot of the block that fails"),
        }, edge=self._edge, runs=runs)  # fmt: skip
        if streams.has_correction_limit(plan.spec):
            self.about += " The block also fails if a codeword's corrections reach alignment_correction_limit."

    def _edge_position(self, m: Module) -> Value:
        """The symbol's position, one-hot: the block's first symbols in the low half, its last in the high half."""
        i, block_format, edge = self.i.payload, self._plan.spec.block_format, self._edge
        max_depth = block_format.interleave
        if not self._plan.length_varies:

            def is_at(index: int, name: str, note: str) -> Value:
                row, word = index - index % max_depth, index % max_depth
                return (i.row == constant(name, row, f"the row of symbol {index}, {note}")) & (i.tag.word == word)

            last = block_format.block_length - 1
            return Cat(
                *(is_at(at, f"HEAD_ROW{at}", f"{at} after the block's first") for at in range(edge)),
                *(is_at(last - at, f"TAIL_ROW{at}", f"{at} before the block's last") for at in range(edge)),
            )
        # The Chien search runs from a codeword's last symbol to its first.
        depth, note = WordFormat(self._plan, i.tag).depth, "the beats searched, times the depth; stops at EDGE_SYMBOLS"
        searched = register(range(edge + max_depth), "searched", note, reset=0)
        in_edge = below(searched, constant("EDGE_SYMBOLS", edge, "the symbols that are watched at each end of a block"))
        with m.If(i.last | self.i.valid & in_edge):
            m.d.sync += searched.eq(Mux(i.last, 0, searched + depth))
        index = named(m, (i.row + i.tag.word)[: len(i.row)], "index", "the symbol's index in its block")
        to_end = (searched + depth - i.tag.word)[: (edge + 2 * max_depth).bit_length()]
        to_end = named(m, to_end, "to_end", "the symbols from this one to the block's end; valid only near the end")
        return Cat(*(index == at for at in range(edge)), *(to_end == at + 1 for at in range(edge)))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        spec, i, edge = self._plan.spec, self.i.payload, self._edge
        alignment = named(m, streams.alignment(spec)(i.tag.alignment), "alignment", "")
        ending = i.last & WordFormat(self._plan, i.tag).ends_block
        ended = delayed(m, ending, 2, "ending", "the block's last codeword has its status", reset=True)

        def pulse(event: Value, name: str, note: str) -> Value:
            flag = register(1, name, note, reset=0)
            m.d.sync += flag.eq(event)
            return flag

        def sticky(events: Value, name: str, note: str) -> Value:
            """Flags that `events` set, and that the end of the block clears."""
            flags = register(len(events), name, note, reset=0)
            m.d.sync += flags.eq(masked(flags, ~ended) | events)
            return flags

        note = f"the symbol's position, one-hot: the block's first {edge} from bit 0, then its last {edge} backwards"
        position = registered(m, self._edge_position(m), "position", note)
        changed = pulse(self.i.valid & i.errors.any(), "changed", "the symbol at position is corrected")
        is_wrap = registered(m, i.errors == alignment.wrap_error, "is_wrap", "the symbol's error value is wrap_error")
        word_failed = pulse(i.last & i.failed, "word_failed", "a codeword fails")
        many = few_corrections(spec.code) + 1
        many_errors = constant("MANY_ERRORS", many, "max(2, n / 30) + 1: with so many, two at the ends may be chance")
        word_has_few = pulse(
            i.last & below(i.count, many_errors), "word_has_few_errors", f"a codeword has under {many} errors"
        )

        head = sticky(masked(position[:edge], changed), "head", "the corrected symbols at the start, the first lowest")
        tail = sticky(masked(position[edge:], changed), "tail", "the corrected symbols at the end, the last lowest")
        middle = sticky(changed & ~position.any(), "middle", "a symbol between head and tail was corrected")
        note = "the first symbol was corrected to the byte that follows the block"
        wrapped = sticky(changed & position[0] & is_wrap, "wrapped", note)
        failed = sticky(word_failed, "failed", "a codeword of the block has failed")
        few_errors = sticky(
            word_has_few, "few_errors", "a codeword has so few errors that two at its ends are hardly chance"
        )

        second, last_but_one = head[1:2].any(), tail[1:2].any()
        one_pair = head[0] & (second | tail[0]) | tail[0] & last_but_one
        two_pairs = head[0] & tail[0] & (second | last_but_one)
        short = one_pair & few_errors | two_pairs | (head[0] | tail[0]) & ~middle | wrapped
        short = named(m, short, "short_slip", "the corrections match a slip by one or two symbols")
        evidence = {
            SlipCheck.ALL_CODEWORDS: failed,
            SlipCheck.START: named(m, _has_run(head), "start_slip", "head has a run"),
            SlipCheck.BOTH_ENDS: named(m, _has_run(tail) | short, "end_slip", "tail has a run, or short_slip is high"),
            SlipCheck.STRICT: named(m, head[0] | second | tail[0], "edge_error", "an outermost symbol was corrected"),
            SlipCheck.ERROR_FREE: named(m, head.any() | middle | tail.any(), "any_error", "a symbol was corrected"),
        }
        check = delayed(m, alignment.check, 2, "check")
        slip = either([_reaches(check, level) & found for level, found in evidence.items()])
        fails = _reaches(check, SlipCheck.REJECT) | named(m, slip, "slip", "the corrections fail the block's check")
        if streams.has_correction_limit(spec):
            at_limit = i.last & (i.count >= alignment.correction_limit)
            at_limit = pulse(at_limit, "at_limit", "a codeword's corrections reach the limit")
            fails |= sticky(at_limit, "limit_reached", "noise could have produced the markers and this decoding")
        m.d.sync += self.slip_detected.eq(ended & fails)
        m.d.comb += self.slip_slot.eq(delayed(m, i.tag.slot, 3, "slot"))
        return m
