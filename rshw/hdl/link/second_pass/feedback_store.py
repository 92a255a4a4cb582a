"""The feedback store: from the first decoder's symbols to the bits of the delayed stream."""

from typing import Any

from amaranth.hdl import Cat, Module, Mux
from amaranth.lib.wiring import In, Out

from rshw.core.plan import RAM_DELAY
from rshw.hdl import streams
from rshw.hdl.link.frame_sync.correlator import ALIGNMENT
from rshw.hdl.link.part import merge_ecc_status
from rshw.hdl.link.second_pass.plan import FeedbackPlan
from rshw.hdl.parts.logic import masked
from rshw.hdl.parts.notes import Part, Record, constant, named, register
from rshw.hdl.parts.pipeline import pulse_history
from rshw.hdl.parts.ram import ECC_STATUS, Ram

_ENTRY = Record(
    error=(8, "the symbol's error value, or 0 if its codeword has failed"),
    failed=(1, "the symbol's codeword has failed"),
    offset=(3, "the bit of the byte after which the symbol begins; 0 is the earliest"),
)


class FeedbackStore(Part):
    """Holds the first decoder's results, so that they can be given out bit by bit when the second pass needs them.

    The RAM has an entry for each byte of the stream, which describes the symbol that begins after one of its bits. An
    entry is cleared when its byte arrives, and read {plan.read_distance} bytes later. So outside the selected frames no
    bit is retried, and none has an error. Clearing holds the decoder's output off.
    """

    title = "feedback_store"

    def __init__(self, plan: FeedbackPlan) -> None:
        self._plan = plan
        super().__init__({
            "step": (In(1), "the clock enable of the reading: a bit of the stream is taken"),
            "arrives": (In(1), "the correlator has a byte, which is taken with this step"),
            "address": (In(plan.address_bits), "the address of the correlator's next byte"),
            "start": (In(1), "a frame is given to the first decoder"),
            "start_address": (In(plan.address_bits), "the address of the byte in which that frame's marker ends"),
            "offset": (In(ALIGNMENT["offset"][0]), "from start until the next: the bit at which the marker ends"),
            "i": (In(streams.codec_output(plan.sync.decoder)), "a symbol's error value is offered"),
            "error": (Out(1), "the first decoder has found this step's bit wrong"),
            "retried": (Out(1), "this step's bit is in a codeword that has failed"),
            "bit_index": (Out(3), "this step's bit's place in its byte; 0 is the earliest"),
            **ECC_STATUS,
        }, plan=plan)  # fmt: skip

    def _write(self, m: Module, ram: Ram) -> None:
        address = register(len(self.address), "symbol_address", "the address of the decoder's next symbol")
        with m.If(self.start):
            m.d.sync += address.eq(self.start_address)
        with m.Elif(self.i.valid & self.i.ready):
            m.d.sync += address.eq(address + 1)
        m.d.comb += [
            self.i.ready.eq(~self.arrives),
            ram.write.eq(self.arrives | self.i.valid),
            ram.write_address.eq(Mux(self.arrives, self.address, address)),
            ram.write_data.eq(masked(Cat(self.i.payload.data, self.i.payload.failed, self.offset), ~self.arrives)),
        ]

    def _read(self, m: Module, ram: Ram) -> None:
        plan = self._plan
        distance = constant("READ_DISTANCE", plan.read_distance, "the bytes from an entry's clearing to its reading")
        filled = register(1, "filled", "the entry at the read address has been cleared", reset=0)
        entry = register(_ENTRY, "entry", "the entry of this step's byte", reset=0)
        errors = register(8, "errors", "the errors of this step's bit and the next, the earliest highest", reset=0)
        failures = register(8, "failures", "for each bit of `errors`: its codeword has failed", reset=0)
        begins = named(m, self.bit_index == entry.offset, "begins", "the entry's symbol begins with the next bit")
        with m.If(self.step):
            arrived = pulse_history(m, self.arrives, plan.read_phase + RAM_DELAY, "arrived", "a byte arrived", "steps")
            last_unread = constant("LAST_UNREAD", plan.read_distance - 1, "READ_DISTANCE − 1")
            m.d.sync += [
                filled.eq(filled | self.arrives & (self.address == last_unread)),
                self.bit_index.eq(Mux(arrived[-1], 0, self.bit_index + 1)),
                errors.eq(Cat(0, errors[:-1]) | masked(entry.error, begins)),
                failures.eq(Cat(0, failures[:-1]) | (entry.failed & begins).replicate(8)),
            ]
            was_read = register(1, "was_read", "an entry has been read since the reset", reset=0)
            m.d.sync += was_read.eq(was_read | ram.read)
            with m.If(arrived[-1] & was_read):
                m.d.sync += entry.eq(masked(ram.read_data, ~ram.uncorrectable) if plan.is_protected else ram.read_data)
        m.d.comb += [
            ram.advance.eq(self.step),
            ram.read.eq(arrived[plan.read_phase - 1] & filled),
            ram.read_address.eq(self.address - distance),
            self.error.eq(errors[-1]),
            self.retried.eq(failures[-1]),
        ]

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        depth, protected = 1 << self._plan.address_bits, self._plan.is_protected
        m.submodules.ram = ram = Ram(_ENTRY.size, 1, depth, protected=protected, stalls=True, paged=False)
        self._write(m, ram)
        self._read(m, ram)
        merge_ecc_status(m, self, [ram], self.step)
        return m
