"""What both kinds of buffer share. In either, received symbols wait for their corrections and their status."""

from amaranth.hdl import Const, Module, Value
from amaranth.lib.wiring import In, Out

from rshw.core.plan import Plan
from rshw.hdl import streams
from rshw.hdl.decoder import interfaces
from rshw.hdl.decoder.labels import Labels
from rshw.hdl.decoder.replay import Replay
from rshw.hdl.parts.notes import Part, named, register


class Buffer(Part):
    title = "buffer"

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        members = {
            "received": (In(interfaces.blocks(plan)), "a received beat is here"),
            "solved": (In(interfaces.polynomials(plan)), "the array has finished a word"),
            "corrections": (In(interfaces.corrections(plan)), "a beat of error values is here"),
            "o": (Out(streams.codec_output(plan.spec)), "a decoded beat is offered"),
            "filling": (In(range(plan.slots)), "the slot that the intake is filling"),
            "busy": (Out(plan.slots), "for each slot: it holds a block"),
            "corrected": (Out(1), "an upset in RAM was corrected"),
            "uncorrectable": (Out(1), "an upset cost data"),
        }
        super().__init__(members, plan=plan)

    def _replay(self, m: Module, delay: int, *, stalls: bool) -> Replay:
        m.submodules.replay = replay = Replay(self._plan, delay, stalls=stalls)
        streams.feed(m, self.received, replay.i)
        return replay

    def _label(self, m: Module, replay: Replay) -> Value:
        """That of the symbols that `replay` has fetched."""
        m.submodules.labels = labels = Labels(self._plan, replay.delay, stalls=replay.stalls)
        labels.drive(m, replay.advance)
        received = self.received.payload
        m.d.comb += [
            labels.write.eq(received.last),
            labels.write_slot.eq(received.tag.slot),
            labels.write_label.eq(received.id),
            labels.read_slot.eq(replay.beat.slot),
        ]
        return labels.block_id

    def _untrusted(self, m: Module, uncorrectable: Value, advance: Value) -> Value:
        """High from a beat that a RAM has `lost` to the end of its block."""
        if not self._plan.spec.hardening.flight:
            return Const(0)
        earlier = register(1, "spoiled", "an earlier beat of this block had a double upset", reset=0)
        untrusted = named(
            m, earlier | uncorrectable, "untrusted", "this beat had, or an earlier one: it goes out as failed"
        )
        with m.If(advance):
            m.d.sync += earlier.eq(untrusted & ~(self.o.valid & self.o.payload.last))
        return untrusted
