"""The Viterbi decoder, and its traceback."""

from typing import Any

from amaranth.hdl import Cat, Module, Mux, Value
from amaranth.lib.wiring import In, Out

from rshw.core.codec import CodecSpec
from rshw.core.plan import RAM_DELAY
from rshw.hdl.link.node_sync import paired
from rshw.hdl.link.part import ECC_STATUS, Expected, Pipeline, bit_field, merge_ecc_status, received_stream
from rshw.hdl.link.trellis import TRELLIS_DELAY, Trellis, metric_bits, metric_spread
from rshw.hdl.parts.logic import choose
from rshw.hdl.parts.notes import Part, named, notes, register
from rshw.hdl.parts.pipeline import delayed
from rshw.hdl.parts.ram import Ram
from rshw.model.link.stage import Bits
from rshw.model.link.trellis import MEMORY, STATES
from rshw.model.link.viterbi import BANK

_PLACE_BITS = BANK.bit_length() - 1


class Tracer(Part):
    """Follows a path back through the decisions, a step at a time."""

    title = "tracer"

    def __init__(self) -> None:
        super().__init__({
            "decisions": (In(STATES), "those that led to the present state"),
            "turn": (In(1), "they are a bank's first: go on from start, at the end of another bank"),
            "start": (In(MEMORY), "that state"),
            "newest": (Out(1), "the present state's newest bit"),
            "previous": (Out(MEMORY), "the state before it"),
        })  # fmt: skip
        notes(self.newest).unread = "the scout only finds where the reader starts"
        notes(self.previous).unread = "the reader's path ends with its bank"

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        state = register(MEMORY, "state", "the present state")
        words = self.decisions
        for place in reversed(range(MEMORY)):
            half = len(words) // 2
            note = f"the decisions of the states that agree with this one from bit {place} up"
            words = named(m, choose([words[:half], words[half:]], state[place]), f"among{half}", note)
        m.d.comb += [self.newest.eq(state[0]), self.previous.eq(Cat(state[1:], words))]
        m.d.sync += state.eq(Mux(self.turn, self.start, self.previous))
        return m


class Traceback(Part):
    """Turns decisions into bits. They are kept in banks of {bank} steps.

    While one bank is written, the scout traces the one before it back from state 0. Paths merge, so it ends on the
    best one. The reader goes on from there through the next older bank, and a last RAM puts its bits back in order.
    """

    title = "traceback"

    def __init__(self, *, protected: bool) -> None:
        self._protected = protected
        ports = {
            "decisions": (In(STATES), "this step's"),
            "decoded": (Out(1), "the bit of four banks ago"),
            "primed": (Out(1), "decoded takes a decoded bit in this step"),
        }
        super().__init__({**ports, **ECC_STATUS}, bank=BANK)

    def _ram(self, m: Module, name: str, banks: int, width: int) -> Ram:
        m.submodules[name] = ram = Ram(
            min(width, 8), max(1, width // 8), banks * BANK, protected=self._protected, stalls=False
        )
        return ram

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        now = register(
            _PLACE_BITS + 2, "now", "the bank that is written, above the place in it", reset=-TRELLIS_DELAY % (4 * BANK)
        )
        begun = register(5, "begun", "for each of the first five banks: its writing has begun", reset=0)
        place, bank = now[:_PLACE_BITS], now[_PLACE_BITS:]
        ends = named(m, place.all(), "bank_ends", "this is a bank's last place")
        m.d.sync += now.eq(now + 1)
        with m.If(ends):
            m.d.sync += begun.eq(Cat(1, begun))

        scout, reader = Tracer(), Tracer()
        m.submodules.scout, m.submodules.reader = scout, reader
        recent, older = self._ram(m, "recent", 2, STATES), self._ram(m, "older", 4, STATES)
        turn = delayed(m, ends, RAM_DELAY, "bank_ends", reset=True)
        for tracer, ram, back in (scout, recent, 1), (reader, older, 3):
            m.d.comb += [
                ram.write.eq(1),
                ram.write_address.eq(now),
                ram.write_data.eq(self.decisions),
                ram.read.eq(begun[back]),
                ram.read_address.eq(Cat(~place, ~bank[0], bank[1] ^ bank[0])),  # one bank on, which is `back` behind
                tracer.decisions.eq(ram.read_data),
                tracer.turn.eq(turn),
            ]
        m.d.comb += [scout.start.eq(0), reader.start.eq(scout.previous)]

        order = self._ram(m, "order", 2, 1)
        late = delayed(m, now[: _PLACE_BITS + 1], RAM_DELAY, "now", "the bank and the place", reset=True)
        storing = delayed(m, begun[3], RAM_DELAY, "storing", "the reader has bits", reset=True)
        giving = delayed(m, begun[4], RAM_DELAY, "giving", "a bank of bits is stored", reset=True)
        m.d.comb += [
            order.write.eq(storing),
            order.write_address.eq(Cat(~late[:-1], late[-1])),
            order.write_data.eq(reader.newest),
            order.read.eq(giving),
            order.read_address.eq(Cat(late[:-1], ~late[-1])),
        ]
        m.d.comb += self.primed.eq(delayed(m, giving, RAM_DELAY, "given", "a bit is read", reset=True))
        m.d.sync += self.decoded.eq(order.read_data)
        merge_ecc_status(m, self, [recent, older, order])
        return m


class Viterbi(Pipeline):
    """The Viterbi decoder for the rate-1/2 code of CCSDS, with 64 states: G1 = 171 octal, then G2 = 133 inverted. It
    takes a pair of soft values with each beat, and has decided on their bit {lag} beats later."""

    title = instance = "viterbi"
    has_ram = True

    def __init__(self, soft_bits: int, codec: CodecSpec) -> None:
        self._soft_bits, lag = soft_bits, TRELLIS_DELAY + 4 * BANK + 2 * RAM_DELAY
        super().__init__(codec, paired(soft_bits, codec), received_stream(codec, data=bit_field(1)), lag=lag)

    def expected(self, modelled: Bits) -> Expected:
        return {self.instance: {"data": modelled}}

    def datasheet(self) -> list[str]:
        return [
            f"The Viterbi decoder's path metrics have {metric_bits(self._soft_bits)} bits and wrap round. Two that are "
            f"compared differ by at most {metric_spread(self._soft_bits)} whatever the input, so they never overflow. "
            f"The traceback length is {BANK} to {2 * BANK} bits."
        ]

    def each_beat(self, m: Module) -> Value:
        m.submodules.trellis = trellis = Trellis(self._soft_bits)
        m.submodules.traceback = traceback = Traceback(protected=self._protected)
        m.d.comb += [
            trellis.pair.eq(Cat(self.i.payload.g1, self.i.payload.g2)),
            traceback.decisions.eq(trellis.decisions),
            self.o.payload.data.eq(traceback.decoded),
        ]
        self._rams.append(traceback)
        return traceback.primed
