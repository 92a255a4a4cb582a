"""Blocks in RAM, written and read either in the order of arrival or a codeword at a time."""

from typing import Any, NamedTuple

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib.data import View
from amaranth.lib.wiring import In, Out

from rshw.core.plan import RAM_DELAY, Plan
from rshw.hdl.parts.logic import at_least, either, lookup, masked, split
from rshw.hdl.parts.notes import Part, Record, named, notes, register
from rshw.hdl.parts.pipeline import delayed
from rshw.hdl.parts.ram import Ram, RamReader
from rshw.model.numbers import ceil_div


class Side(NamedTuple):
    """How a store is written, or read."""

    plan: Plan
    by_word: bool
    rows: int
    slots: int

    @property
    def lanes(self) -> int:
        return self.plan.width if self.by_word else self.plan.spec.lanes

    @property
    def access(self) -> Record:
        depth = self.plan.spec.block_format.interleave
        row = (
            "word" + f", times {'the depth' if self.plan.spec.runtime else depth}" * (depth > 1)
            if self.by_word
            else "block"
        )
        return Record(
            valid=(1, "there is a beat"),
            keep=(self.lanes, "its lanes that hold symbols"),
            last=(1, "it is its block's last"),
            slot=(range(self.slots), "its block's slot"),
            row=(range(self.rows), f"its index in its {row}"),
            word=(range(depth), "its word's interleave index"),
        )

    def lane_of(self, bank: int, word: int) -> int:
        width = self.plan.width
        return (bank - word) * pow(self.plan.spec.block_format.interleave, -1, width) % width


class Router(Part):
    """Finds the row of each of the {banks} banks for a beat that goes {order}, and how its lanes are turned to them."""

    def __init__(self, side: Side) -> None:
        self._side, width = side, side.plan.width
        self.title = "word_router" if side.by_word else "arrival_router"
        turns = side.plan.spec.block_format.interleave if side.by_word else width * (side.lanes != width)
        members = {
            "advance": (In(1), "the beat moves on"),
            "beat": (In(side.access), "the beat"),
            "rows": (Out(width * side.access["row"].width), "for each bank, its row"),
            "turn": (Out(range(turns)), "by how many banks the lanes are rotated"),
        }
        super().__init__(members, banks=width, order="a codeword at a time" if side.by_word else "in order of arrival")

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        side, beat, bits = self._side, self.beat, len(self.beat.row)
        width, depth = side.plan.width, side.plan.spec.block_format.interleave
        if side.by_word:
            rows = []
            for bank in range(width):  # an offset is below the depth, as a word's index is
                table = [(word + depth * side.lane_of(bank, word)) // width for word in range(depth)]
                offset = named(m, lookup(table, beat.word, len(beat.word)), f"offset{bank}", f"of bank {bank}'s row")
                rows.append((beat.row + offset)[:bits])
            m.d.comb += [self.rows.eq(Cat(rows)), self.turn.eq(beat.word)]
        elif side.lanes == width:
            m.d.comb += self.rows.eq(beat.row.replicate(width))
        else:
            bank = register(
                range(width), "bank", "that of the beat's first symbol, counted to spare a division", reset=0
            )
            row = register(bits, "row", "that of the beat's first symbol", reset=0)
            following = named(m, (row + 1)[:bits], "following", "that of the symbols that wrap around to bank 0")
            with m.If(self.advance & beat.valid):
                with m.If(beat.last):
                    m.d.sync += [bank.eq(0), row.eq(0)]
                with m.Elif(at_least(bank, width - side.lanes)):
                    m.d.sync += [bank.eq(bank - (width - side.lanes)), row.eq(following)]
                with m.Else():
                    m.d.sync += bank.eq(bank + side.lanes)
            rows = [Mux(at_least(bank, at + 1), following, row) for at in range(width)]
            m.d.comb += [self.rows.eq(Cat(rows)), self.turn.eq(bank)]
        return m


def _turned(m: Module, side: Side, value: Value, bits: int, turn: Value, name: str, *, to_banks: bool) -> Value:
    """Move units of `bits` from their lanes to their banks, or back."""
    width, depth = side.plan.width, side.plan.spec.block_format.interleave
    value = Cat(value, Const(0, width * bits - len(value)))
    # One codeword's lanes lie `depth` banks apart. That is only wiring, and the rest is a rotation.
    if side.by_word and to_banks:
        value = Cat(split(value, bits)[side.lane_of(bank, 0)] for bank in range(width))
    for index, bit in enumerate(turn):
        rotated = value.rotate_left((bits if to_banks else -bits) << index)
        note = f"the {name.replace('_', ' ')}, rotated by the turn's lowest {index + 1} bit{'s' * (index > 0)}"
        value = named(m, Mux(bit, rotated, value), f"{name}_turned{index + 1}", note)
        notes(value).unread = "there are more banks than lanes"
    if side.by_word and not to_banks:
        value = Cat(split(value, bits)[depth * lane % width] for lane in range(width))
    return value


class Store(RamReader):
    """Holds {slots} blocks of {what}, which are written {written} and read {read}. `read_data` follows a read by
    {delay} cycles."""

    def __init__(self, plan: Plan, what: str, slots: int, bits: int, *, stalls: bool, by_word: str = "") -> None:
        """`by_word` is "write" or "read", if that side goes a codeword at a time, at the plan's width."""
        self._plan, self._bits, self.title = plan, bits, f"{what.split()[0]}_store"
        self._banked, rows = plan.banked and bool(by_word), plan.block_beats
        if self._banked:
            by_arrival = ceil_div(plan.block_beats * plan.spec.lanes, plan.width)
            rows = max(plan.word_beats * plan.spec.block_format.interleave, by_arrival)
        self._writing, self._reading = (Side(plan, by_word == side, rows, slots) for side in ("write", "read"))
        self.delay = plan.store_delay if self._banked else RAM_DELAY
        members = {
            "write": (In(self._writing.access), "the beat to store"),
            "write_data": (In(self._writing.lanes * bits), "its symbols"),
            "read": (In(self._reading.access), "the beat to fetch"),
            "read_data": (Out(self._reading.lanes * bits), "the symbols that were fetched"),
        }
        written, read = ("by codeword" if by_word == side else "in order of arrival" for side in ("write", "read"))
        super().__init__(members, stalls=stalls, slots=slots, what=what, written=written, read=read, delay=self.delay)
        if self._banked:
            self.about += (
                f"\n\nSymbol i of a block lies in bank i mod {plan.width}, at row i / {plan.width}. That is coprime "
                "to the interleave depth, so in either order a beat's symbols lie in different banks."
            )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        banks, lanes = (self._plan.width, 1) if self._banked else (1, len(self.write.keep))
        depth, protected = self._writing.rows * self._writing.slots, self._plan.spec.hardening.flight
        rams = [Ram(self._bits, lanes, depth, protected=protected, stalls=self.stalls) for _ in range(banks)]
        for index, ram in enumerate(rams):
            m.submodules[f"bank{index}" if self._banked else "ram"] = ram
            ram.drive(m, self.advance)
        results = {"read_data": Cat(ram.read_data for ram in rams)}
        if protected:
            results |= {name: either([getattr(ram, name) for ram in rams]) for name in ("corrected", "uncorrectable")}
        if self._banked:
            self._write_banks(m, rams)
            results["read_data"] = self._read_banks(m, rams, results["read_data"])
            with m.If(self.advance):
                results = {name: delayed(m, value, 1, name, name) for name, value in results.items()}
        else:
            (ram,) = rams
            writing = {"write": self.write.valid, "write_address": self._address(self._writing, self.write)}
            # Interleaved error values are not read for some cycles, so their address has one to be added up in.
            wait = int(self._writing.by_word and len(self.write.word) > 0)
            for name, value in (writing | {"write_data": self.write_data}).items():
                m.d.comb += getattr(ram, name).eq(delayed(m, value, wait, name, f"the RAM's {name}"))
            m.d.comb += [ram.read.eq(self.read.valid), ram.read_address.eq(self._address(self._reading, self.read))]
        m.d.comb += [getattr(self, name).eq(value) for name, value in results.items()]
        return m

    @staticmethod
    def _address(side: Side, beat: View) -> Value:
        return Cat(beat.slot, (beat.row + beat.word)[: len(beat.row)] if side.by_word else beat.row)

    def _requests(self, m: Module, name: str, side: Side, beat: View, advance: Value, **more: Any) -> tuple[Any, Value]:
        """What each bank is asked, and the turn."""
        m.submodules[f"{name}_router"] = router = Router(side)
        m.d.comb += [router.advance.eq(advance), router.beat.eq(beat)]
        layout = Record(
            enables=(side.plan.width, f"the banks to {name}"),
            slot=(len(beat.slot), "the slot"),
            rows=(len(router.rows), "each bank's row"),
            **more,
        )
        request = Signal(layout, name=f"to_{name}")
        notes(request).dispensable = True
        enables = _turned(m, side, masked(beat.keep, beat.valid), 1, router.turn, f"{name}_enables", to_banks=True)
        m.d.comb += [request.enables.eq(enables), request.slot.eq(beat.slot), request.rows.eq(router.rows)]
        return request, router.turn

    def _write_banks(self, m: Module, rams: list[Ram]) -> None:
        symbols = (len(rams) * self._bits, "each bank's symbol")
        request, turn = self._requests(m, "write", self._writing, self.write, Const(1), symbols=symbols)
        m.d.comb += request.symbols.eq(
            _turned(m, self._writing, self.write_data, self._bits, turn, "symbols", to_banks=True)
        )
        request = delayed(m, request, 1, "to_write")
        for at, ram in enumerate(rams):
            m.d.comb += [
                ram.write.eq(request.enables[at]),
                ram.write_address.eq(Cat(request.slot, split(request.rows, len(self.write.row))[at])),
                ram.write_data.eq(split(request.symbols, self._bits)[at]),
            ]

    def _read_banks(self, m: Module, rams: list[Ram], symbols: Value) -> Value:
        request, turn = self._requests(m, "read", self._reading, self.read, self.advance)
        with m.If(self.advance):
            request = delayed(m, request, 1, "to_read")
            turn = delayed(m, turn, self.delay - 1, "turn", "the read's turn")
            keep = delayed(
                m, masked(self.read.keep, self.read.valid), self.delay - 1, "keep", "the lanes that were read"
            )
        for at, ram in enumerate(rams):
            row = split(request.rows, len(self.read.row))[at]
            m.d.comb += [ram.read.eq(request.enables[at]), ram.read_address.eq(Cat(request.slot, row))]
        symbols = _turned(m, self._reading, symbols, self._bits, turn, "fetched", to_banks=False)
        return masked(symbols[: len(self.read_data)], keep)
