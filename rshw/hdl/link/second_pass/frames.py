"""The first pass's frame synchronizer: it selects the frames for a second pass, and gives them to the first decoder."""

from typing import Any

from amaranth.hdl import Cat, Module
from amaranth.lib.wiring import In, Out

from rshw.hdl import streams
from rshw.hdl.link.frame_sync.correlator import ALIGNMENT, correlation
from rshw.hdl.link.frame_sync.plan import ALIGNER_DELAY, frame_format, marker_bytes
from rshw.hdl.link.frame_sync.reader import Aligner
from rshw.hdl.link.frame_sync.tracker import Tracker
from rshw.hdl.link.part import merge_ecc_status
from rshw.hdl.link.second_pass.plan import FeedbackPlan
from rshw.hdl.parts.logic import at_least
from rshw.hdl.parts.notes import Part, Record, constant, named, register
from rshw.hdl.parts.pipeline import delayed, registered, timer
from rshw.hdl.parts.ram import ECC_STATUS, Ram


def selected_frame(plan: FeedbackPlan) -> Record:
    start = plan.address_bits, "the address of the byte in which the frame's marker ends"
    return Record(start=start, position=Record(**ALIGNMENT), format=frame_format(plan.sync.decoder))


class FrameSelector(Part):
    """Finds the frames as the frame synchronizer will, and selects those that get a second pass. A step is one byte.

    A frame is selected only if it overlaps no other, whose symbols the second pass could change. So it must begin after
    the last frame has ended. No frame can begin within it if it holds no hit, or if its own marker is exact and the
    following one is in step.
    """

    title = "frame_selector"

    def __init__(self, plan: FeedbackPlan) -> None:
        self._plan = plan
        super().__init__({
            "address": (In(plan.address_bits), "the newest byte's address"),
            "newest": (In(correlation(plan.sync)), ""),
            "format": (In(frame_format(plan.sync.decoder)), ""),
            "selected": (Out(1), f"a selected frame's marker ends in the byte of {plan.sync.decision_delay} bytes ago"),
            "frame": (Out(selected_frame(plan)), ""),
            **ECC_STATUS,
        })  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        plan, sync = self._plan, self._plan.sync
        m.submodules.tracker = tracker = Tracker(sync)
        markers, own_format = tracker.frame.markers, tracker.frame.format
        is_certain = sync.is_exact(markers.own_score) & markers.confirmed
        is_alone = named(m, is_certain | ~markers.hit_within, "is_alone", "no other frame can begin within this one")
        length_minus_2: Any = sync.frame_bytes - 2
        if sync.decoder.runtime:
            length_minus_2 = (own_format.length + marker_bytes(sync.marker) - 2)[: length_minus_2.bit_length()]
            note = "the least n that leaves the first decoder enough time"
            is_long = at_least(own_format.cfg.n, constant("SHORTEST_CODEWORD", plan.stage.shortest_codeword, note))
            can_gain = is_long & own_format.cfg.interleave[1:].any()
            is_alone &= named(m, can_gain, "can_gain", "the block has several codewords, and they are long enough")
        last_frame = timer(m, tracker.found, length_minus_2, "last_frame")
        delay = constant("DECISION_DELAY", sync.decision_delay, "the bytes from a byte's arrival to the decision on it")
        m.d.comb += [
            tracker.newest.eq(self.newest),
            tracker.format.eq(self.format),
            self.selected.eq(tracker.found & ~last_frame.running & is_alone),
            self.frame.start.eq(self.address - delay),
            self.frame.position.eq(tracker.frame.position),
            self.frame.format.eq(own_format),
        ]
        merge_ecc_status(m, self, [tracker])
        return m


class BlockReader(Part):
    """Keeps the last {depth} bytes of the stream, and reads a selected frame's block from them, a symbol in each cycle.

    The first decoder has always finished with the previous block, so it never holds a symbol off.
    """

    title = "block_reader"

    def __init__(self, plan: FeedbackPlan) -> None:
        self._plan, self._depth = plan, 1 << (plan.sync.decision_delay + 4).bit_length()
        super().__init__({
            "write": (In(1), "store a byte of the stream"),
            "write_address": (In(range(self._depth)), "the address at which the byte is stored"),
            "write_data": (In(8), "the byte to store"),
            "start": (In(1), "read a frame"),
            "frame": (In(selected_frame(plan)), "from start until the next start"),
            "valid": (Out(1), "a symbol is offered"),
            "beat": (Out(streams.payload_of(streams.codec_input(plan.sync.decoder))), ""),
            **ECC_STATUS,
        }, depth=self._depth)  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        decoder, frame = self._plan.sync.decoder, self.frame
        m.submodules.ram = ram = Ram(8, 1, self._depth, protected=self._plan.is_protected, stalls=False)
        m.submodules.aligner = aligner = Aligner()
        fetch = timer(m, self.start, frame.format.length if decoder.runtime else decoder.input_length, "fetch")
        address = register(range(self._depth), "fetch_address", "the address of the byte that is fetched")
        m.d.sync += address.eq(address + 1)
        with m.If(self.start):
            m.d.sync += address.eq(frame.start)
        marker_end = registered(m, self.start, "marker_end", "the marker ends in the fetched byte")
        bit_before = registered(m, ram.read_data[0], "bit_before", "the last bit of the byte that was read before")
        in_block = named(m, fetch.running & ~marker_end, "in_block", "the fetched byte completes a symbol of the block")
        m.d.comb += [
            ram.write.eq(self.write),
            ram.write_address.eq(self.write_address),
            ram.write_data.eq(self.write_data),
            ram.read.eq(fetch.running),
            ram.read_address.eq(address),
            aligner.position.eq(frame.position),
            aligner.fetched.eq(Cat(ram.read_data, bit_before)),
            self.valid.eq(delayed(m, in_block, ALIGNER_DELAY, "in_block", reset=True)),
            self.beat.data.eq(aligner.symbol),
            self.beat.last.eq(delayed(m, fetch.last, ALIGNER_DELAY, "last", "the block's last symbol is fetched")),
        ]
        if decoder.runtime:
            m.d.comb += self.beat.cfg.eq(frame.format.cfg)
        merge_ecc_status(m, self, [ram])
        return m
