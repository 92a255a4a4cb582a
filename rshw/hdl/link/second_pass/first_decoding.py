"""The Reed–Solomon decoding that lies between the two Viterbi passes."""

from typing import Any

from amaranth.hdl import Cat, EnableInserter, Module
from amaranth.lib.wiring import In, Out, connect

from rshw.hdl import streams
from rshw.hdl.link.frame_sync.correlator import correlated
from rshw.hdl.link.part import merge_ecc_status
from rshw.hdl.link.reed_solomon import Codec
from rshw.hdl.link.second_pass.feedback_store import FeedbackStore
from rshw.hdl.link.second_pass.frames import BlockReader, FrameSelector
from rshw.hdl.link.second_pass.plan import FeedbackPlan
from rshw.hdl.parts.notes import Part, named, note_of, register
from rshw.hdl.parts.pipeline import held
from rshw.hdl.parts.ram import ECC_STATUS
from rshw.hdl.streams import optional

#: The outputs that go to the second Viterbi pass.
RESULTS = ("error", "retried", "bit_index")


class FirstDecoding(Part):
    """Finds the frames in the correlator's bytes and decodes them, for the errors that the second pass is to know.

    The block reader and the decoder run in every cycle, so they are never later than when a bit is taken in each cycle.
    """

    title, qualifier = "first_decoding", "of_first_decoding"

    def __init__(self, plan: FeedbackPlan) -> None:
        self._plan, self._store = plan, FeedbackStore(plan)
        results = {name: (Out(len(port := getattr(self._store, name))), note_of(port)) for name in RESULTS}
        super().__init__({
            "bit_step": (In(1), "a bit of the stream is taken"),
            "arrives": (In(1), "the correlator has a byte, which is taken with bit_step"),
            "byte": (In(streams.payload_of(correlated(plan.sync))), ""),
            **results,
            **ECC_STATUS,
        })  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        plan, byte, store = self._plan, self.byte, self._store
        step = named(m, self.bit_step & self.arrives, "step", "the selector's enable: a byte is taken")
        address = register(plan.address_bits, "address", "the address of the correlator's next byte", reset=0)
        with m.If(step):
            m.d.sync += address.eq(address + 1)
        selector, reader, decoder = FrameSelector(plan), BlockReader(plan), Codec(plan.sync.decoder)
        decoder.title = "first_decoder"
        m.submodules.selector = EnableInserter(step)(selector)
        m.submodules.reader, m.submodules.decoder, m.submodules.feedback_store = reader, decoder, store
        selects = named(m, step & selector.selected, "selects", "a frame is selected")
        start = register(1, "start", "a frame was selected in the last cycle", reset=0)
        m.d.sync += start.eq(selects)
        frame = held(m, selector.frame, selects, "frame", "the frame that was selected last")
        connect(m, decoder.o, store.i)
        m.d.comb += [
            selector.address.eq(address),
            selector.newest.eq(byte.best),
            selector.format.eq(Cat(optional(byte, "cfg"), optional(byte, "length"))),
            reader.write.eq(step),
            reader.write_address.eq(address),
            reader.write_data.eq(byte.data),
            reader.start.eq(start),
            reader.frame.eq(frame),
            decoder.i.valid.eq(reader.valid),
            decoder.i.payload.eq(reader.beat),
            store.step.eq(self.bit_step),
            store.arrives.eq(self.arrives),
            store.address.eq(address),
            store.start.eq(start),
            store.start_address.eq(frame.start),
            store.offset.eq(frame.position.offset),
            *(getattr(self, name).eq(getattr(store, name)) for name in RESULTS),
        ]
        merge_ecc_status(m, self, [(selector, step), reader, decoder, store])
        return m
