"""The Viterbi decoder, and its traceback."""

from collections.abc import Mapping
from typing import Any

from amaranth.hdl import Cat, Module, Mux, Value
from amaranth.lib.wiring import In, Out

from rshw.core.codec import CodecSpec
from rshw.core.plan import RAM_DELAY
from rshw.hdl.link.part import Expected, Pipeline, bit_field, merge_ecc_status, received_stream
from rshw.hdl.link.quantizer import soft_pair
from rshw.hdl.link.trellis import TRELLIS_DELAY, Trellis, metric_bits, metric_spread
from rshw.hdl.parts.logic import choose
from rshw.hdl.parts.notes import Part, constant, named, notes, register
from rshw.hdl.parts.pipeline import delayed, shift_register
from rshw.hdl.parts.ram import ECC_STATUS, Ram
from rshw.model.link.bits import Bits
from rshw.model.link.convolutional import ConvolutionalCode
from rshw.model.link.trellis import MEMORY, STATES, Constraint

#: The bits in a word of the LIFO. A RAM of single bits would need a deep multiplexer.
_WORD_BITS = 3
_WORD = 1 << _WORD_BITS


class TracebackUnit(Part):
    """Follows a survivor path backwards, by one trellis stage in each step."""

    title = "traceback_unit"

    def __init__(self) -> None:
        super().__init__({
            "decisions": (In(STATES), "the decisions of all the states at the present trellis stage"),
            "restart": (In(1), "these are a bank's oldest decisions: begin another bank, in start_state"),
            "start_state": (In(MEMORY), "the state at the end of the bank that is traced next"),
            "newest_bit": (Out(1), "the present state's newest bit, which is the decoded bit"),
            "predecessor": (Out(MEMORY), "the present state's predecessor on the survivor path"),
        })  # fmt: skip
        notes(self.newest_bit).unread = "the convergence traceback only finds where the decoding traceback starts"
        notes(self.predecessor).unread = "the decoding traceback ends with its bank"

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        state = register(MEMORY, "state", "the present state")
        decisions = self.decisions
        for bit in reversed(range(MEMORY)):
            half = len(decisions) // 2
            note = f"the decisions of the states that equal the present state from bit {bit} up"
            decisions = named(m, choose([decisions[:half], decisions[half:]], state[bit]), f"selected{half}", note)
        m.d.comb += [self.newest_bit.eq(state[0]), self.predecessor.eq(Cat(state[1:], decisions))]
        m.d.sync += state.eq(Mux(self.restart, self.start_state, self.predecessor))
        return m


class Traceback(Part):
    """The survivor memory and its traceback, which turn decisions into bits. A bank holds {bank} trellis stages.

    While bank b is written, the convergence traceback follows bank b − 1 backwards from state 0. Survivor paths merge,
    so it ends on the most likely path. The decoding traceback continues from the state where the previous convergence
    traceback ended, through bank b − 3. Its bits come in reverse, and a LIFO in RAM restores their order.
    """

    title = "traceback"

    def __init__(self, bank: int, *, protected: bool) -> None:
        self._bank, self._protected = bank, protected
        super().__init__({
            "decisions": (In(STATES), "the decisions of all the states at the newest trellis stage"),
            "decoded": (Out(1), "the decoded bit of the trellis stage four banks ago"),
            "primed": (Out(1), "the pipeline has filled: decoded is valid after this step"),
            **ECC_STATUS,
        }, bank=bank)  # fmt: skip

    def _ram(self, m: Module, name: str, banks: int) -> Ram:
        m.submodules[name] = ram = Ram(8, STATES // 8, banks * self._bank, protected=self._protected, stalls=False)
        return ram

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        row_bits = self._bank.bit_length() - 1
        note = f"−{TRELLIS_DELAY}, so that the first pair's decisions are written at address 0"
        first = constant("FIRST_ADDRESS", -TRELLIS_DELAY % (4 * self._bank), note)
        address = register(row_bits + 2, "address", "the write address: the bank, above the row", reset=first)
        begun = register(5, "begun", "for each of the first five banks after reset: writing has begun", reset=0)
        row, bank = address[:row_bits], address[row_bits:]
        bank_ends = named(m, row.all(), "bank_ends", "a bank's last row is written")
        m.d.sync += address.eq(address + 1)
        with m.If(bank_ends):
            m.d.sync += begun.eq(Cat(1, begun))

        m.submodules.convergence, m.submodules.decoding = convergence, decoding = TracebackUnit(), TracebackUnit()
        recent, older = self._ram(m, "convergence_ram", 2), self._ram(m, "decoding_ram", 4)
        restart = delayed(m, bank_ends, RAM_DELAY, "bank_ends", reset=True)
        for unit, ram, banks_back in (convergence, recent, 1), (decoding, older, 3):
            m.d.comb += [
                ram.write.eq(1),
                ram.write_address.eq(address),
                ram.write_data.eq(self.decisions),
                ram.read.eq(begun[banks_back]),
                # Bank b + 1 is b − 1 in a RAM of two banks, and b − 3 in a RAM of four.
                ram.read_address.eq(Cat(~row, ~bank[0], bank[1] ^ bank[0])),
                unit.decisions.eq(ram.read_data),
                unit.restart.eq(restart),
            ]
        m.d.comb += [convergence.start_state.eq(0), decoding.start_state.eq(convergence.predecessor)]

        m.submodules.lifo = lifo = Ram(_WORD, 1, 2 * self._bank // _WORD, protected=self._protected, stalls=False)
        late = delayed(m, address[: row_bits + 1], RAM_DELAY, "address", "the bank's low bit and the row", reset=True)
        writing = delayed(m, begun[3], RAM_DELAY, "lifo_write", "the decoding traceback has begun", reset=True)
        reading = delayed(m, begun[4], RAM_DELAY, "lifo_read", "the LIFO holds a whole bank of bits", reset=True)
        in_word, word = late[:_WORD_BITS], late[_WORD_BITS:-1]
        earlier = shift_register(m, decoding.newest_bit, _WORD - 1, "gathered", "the bits that were traced last")
        m.d.comb += [
            lifo.write.eq(writing & in_word.all()),
            lifo.write_address.eq(Cat(~word, late[-1])),
            lifo.write_data.eq(Cat(decoding.newest_bit, earlier)),
            lifo.read.eq(reading),
            lifo.read_address.eq(Cat(word, ~late[-1])),
        ]
        m.d.comb += self.primed.eq(delayed(m, reading, RAM_DELAY, "lifo_valid", "the LIFO is read", reset=True))
        bit = delayed(m, in_word, RAM_DELAY, "bit_index", "the bit of the LIFO's word that is next", reset=True)
        m.d.sync += self.decoded.eq(choose(list(lifo.read_data), bit))
        merge_ecc_status(m, self, [recent, older, lifo])
        return m


class Viterbi(Pipeline):
    """The Viterbi decoder for the rate-1/2 code of CCSDS, of constraint length 7: G1 = 171 octal, then G2 = 133
    inverted. It takes a pair of soft values with each beat, and puts out their bit {lag} beats later."""

    title = instance = "viterbi"
    has_ram = True

    def __init__(
        self,
        stage: ConvolutionalCode,
        codec: CodecSpec,
        more_in: Mapping[str, Any],
        more_out: Mapping[str, Any],
        constraint: Constraint | None = None,
        **facts: Any,
    ) -> None:
        """`more_in` and `more_out` are further fields of the two streams."""
        self._quantizer, self._bank, self._trellis = stage.quantizer, stage.bank, Trellis(stage.quantizer, constraint)
        pairs = received_stream(codec, **soft_pair(stage.quantizer), **more_in)
        bits = received_stream(codec, data=bit_field(1), **more_out)
        super().__init__(codec, pairs, bits, lag=TRELLIS_DELAY + 4 * stage.bank + 2 * RAM_DELAY, **facts)

    def expected(self, modelled: Bits) -> Expected:
        return {self.instance: {"data": modelled}}

    def datasheet(self) -> list[str]:
        return [
            f"The Viterbi decoder's path metrics have {metric_bits(self._quantizer)} bits, in modulo arithmetic. Two "
            f"that are compared differ by at most {metric_spread(self._quantizer)} whatever the input, so no overflow "
            f"can change a decision. The traceback length is {self._bank} to {2 * self._bank} bits."
        ]

    def each_beat(self, m: Module) -> Value:
        m.submodules.trellis = trellis = self._trellis
        m.submodules.traceback = traceback = Traceback(self._bank, protected=self._protected)
        m.d.comb += [
            trellis.pair.eq(Cat(self.i.payload.g1, self.i.payload.g2)),
            traceback.decisions.eq(trellis.decisions),
            self.o.payload.data.eq(traceback.decoded),
        ]
        self._rams.append(traceback)
        return traceback.primed
