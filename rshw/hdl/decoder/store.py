"""Blocks in RAM, each side accessed either in order of arrival or one codeword at a time."""

from typing import Any, Literal, NamedTuple

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib.data import View
from amaranth.lib.wiring import In, Out

from rshw.core.plan import RAM_DELAY, Plan
from rshw.hdl.decoder.interfaces import row_note
from rshw.hdl.parts.logic import at_least, either, lookup, masked, split
from rshw.hdl.parts.notes import Part, Record, constant, named, note_of, notes, register
from rshw.hdl.parts.pipeline import delayed
from rshw.hdl.parts.ram import Ram, RamReader
from rshw.model.numbers import ceil_div


class Side(NamedTuple):
    """The write side or the read side of a store."""

    plan: Plan
    by_word: bool
    rows: int
    slots: int

    @property
    def lanes(self) -> int:
        return self.plan.width if self.by_word else self.plan.spec.lanes

    @property
    def order(self) -> str:
        return "one codeword at a time" if self.by_word else "in order of arrival"

    @property
    def access(self) -> Record:
        return Record(
            valid=(1, "a beat is accessed"),
            keep=(self.lanes, "the beat's lanes that hold symbols"),
            last=(1, "the beat is its block's last"),
            slot=(range(self.slots), "the slot of the beat's block"),
            row=(range(self.rows), row_note(self.plan) if self.by_word else "the beat's index in its block"),
            word=(range(self.plan.spec.block_format.interleave), "the interleave index of the beat's codeword"),
        )

    def lane_of(self, bank: int, word: int) -> int:
        """The lane whose symbol lies in `bank`, in a beat of the codeword with the interleave index `word`."""
        width = self.plan.width
        return (bank - word) * pow(self.plan.spec.block_format.interleave, -1, width) % width


class Router(Part):
    """For a beat that is accessed {order}, finds the row in each of the {banks} banks, and the rotation from the
    beat's lanes to the banks."""

    def __init__(self, side: Side) -> None:
        self._side, width = side, side.plan.width
        if side.by_word:
            self.title, rotations = "word_router", side.plan.spec.block_format.interleave
        else:
            self.title, rotations = "arrival_router", 1 if side.lanes == width else width
        ports = {
            "advance": (In(1), "the beat advances"),
            "beat": (In(side.access), "the beat"),
            "rows": (Out(width * side.access["row"].width), "each bank's row"),
            "rotation": (Out(range(rotations)), "the number of banks by which the lanes are rotated"),
        }
        super().__init__(ports, banks=width, order=side.order)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        side, beat, bits = self._side, self.beat, len(self.beat.row)
        width, depth = side.plan.width, side.plan.spec.block_format.interleave
        if side.by_word:
            rows = []
            for bank in range(width):  # an offset is less than the depth, so it is as wide as an interleave index
                table = [(word + depth * side.lane_of(bank, word)) // width for word in range(depth)]
                offset = lookup(table, beat.word, len(beat.word))
                offset = named(m, offset, f"offset{bank}", f"bank {bank}'s row, relative to beat_row")
                rows.append((beat.row + offset)[:bits])
            m.d.comb += [self.rows.eq(Cat(rows)), self.rotation.eq(beat.word)]
        elif side.lanes == width:
            m.d.comb += self.rows.eq(beat.row.replicate(width))
        else:
            bank = register(range(width), "bank", "the first symbol's bank, counted to avoid a division", reset=0)
            row = register(bits, "row", "the first symbol's row", reset=0)
            next_row = named(m, (row + 1)[:bits], "next_row", "the row of the symbols that wrap around to bank 0")
            wrap = constant("WRAP_BANK", width - side.lanes, f"{width} banks, minus {side.lanes} lanes")
            with m.If(self.advance & beat.valid):
                with m.If(beat.last):
                    m.d.sync += [bank.eq(0), row.eq(0)]
                with m.Elif(at_least(bank, wrap)):
                    m.d.sync += [bank.eq(bank - wrap), row.eq(next_row)]
                with m.Else():
                    m.d.sync += bank.eq(bank + side.lanes)
            rows = [Mux(at_least(bank, at + 1), next_row, row) for at in range(width)]
            m.d.comb += [self.rows.eq(Cat(rows)), self.rotation.eq(bank)]
        return m


def _rotated(m: Module, side: Side, value: Value, bits: int, rotation: Value, name: str, *, to_banks: bool) -> Value:
    """Permute units of `bits` bits from lane order to bank order, or back."""
    width, depth = side.plan.width, side.plan.spec.block_format.interleave
    value = Cat(value, Const(0, width * bits - len(value)))
    # One codeword's lanes lie `depth` banks apart. That permutation is only wiring, and the rest is a rotation.
    if side.by_word and to_banks:
        value = Cat(split(value, bits)[side.lane_of(bank, 0)] for bank in range(width))
    for index, bit in enumerate(rotation):
        rotated = value.rotate_left((bits if to_banks else -bits) << index)
        note = f"the {name.replace('_', ' ')}, after stage {index + 1} of the barrel rotator"
        value = named(m, Mux(bit, rotated, value), f"{name}_rotated{index + 1}", note)
        notes(value).unread = "there are more banks than lanes"
    if side.by_word and not to_banks:
        value = Cat(split(value, bits)[depth * lane % width] for lane in range(width))
    return value


class Store(RamReader):
    """Holds {slots} blocks of {what}, which are written {written} and read {read}. `read_data` follows a read by
    {delay} cycles."""

    def __init__(
        self, plan: Plan, what: str, slots: int, bits: int, *, stalls: bool, by_word: Literal["write", "read", ""] = ""
    ) -> None:
        """`by_word` names the side, if any, that is accessed one codeword at a time, with `plan.width` lanes."""
        self._plan, self._bits, self.title = plan, bits, f"{what.split()[0]}_store"
        self._banked, rows = plan.banked and by_word != "", plan.block_beats
        if self._banked:
            by_arrival = ceil_div(plan.block_beats * plan.spec.lanes, plan.width)
            rows = max(plan.word_beats * plan.spec.block_format.interleave, by_arrival)
        self._writing, self._reading = (Side(plan, by_word == side, rows, slots) for side in ("write", "read"))
        self.delay = plan.store_delay if self._banked else RAM_DELAY
        ports = {
            "write": (In(self._writing.access), "the beat to write"),
            "write_data": (In(self._writing.lanes * bits), "the symbols to write"),
            "read": (In(self._reading.access), "the beat to read"),
            "read_data": (Out(self._reading.lanes * bits), "the symbols that were read"),
        }
        written, read = self._writing.order, self._reading.order
        super().__init__(ports, stalls=stalls, slots=slots, what=what, written=written, read=read, delay=self.delay)
        if self._banked:
            self.about += (
                f"\n\nSymbol i of a block lies in bank i mod {plan.width}, at row i / {plan.width}. The number of "
                "banks is coprime to the interleave depth, so in either order a beat's symbols lie in different banks."
            )

    def write_blocks(self, m: Module, blocks: Any, data: Value) -> None:
        """Connect the write side to the input stage's stream `blocks`, and store `data` for each of its beats."""
        m.d.comb += [
            self.write.valid.eq(blocks.valid),
            self.write.keep.eq(blocks.payload.keep),
            self.write.last.eq(blocks.payload.last),
            self.write.slot.eq(blocks.payload.tag.slot),
            self.write.row.eq(blocks.payload.beat),
            self.write_data.eq(data),
        ]

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        banks, lanes = (self._plan.width, 1) if self._banked else (1, self._writing.lanes)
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
                results = {
                    name: delayed(m, value, 1, name, note_of(getattr(self, name))) for name, value in results.items()
                }
        else:
            (ram,) = rams
            writing = {"write": self.write.valid, "write_address": self._address(self._writing, self.write)}
            # Interleaved error values are not read at once, so their write address is added up in a cycle of its own.
            wait = 1 if self._writing.by_word and self._plan.spec.block_format.interleave > 1 else 0
            for name, value in (writing | {"write_data": self.write_data}).items():
                m.d.comb += getattr(ram, name).eq(delayed(m, value, wait, name, note_of(getattr(ram, name))))
            m.d.comb += [ram.read.eq(self.read.valid), ram.read_address.eq(self._address(self._reading, self.read))]
        m.d.comb += [getattr(self, name).eq(value) for name, value in results.items()]
        return m

    @staticmethod
    def _address(side: Side, beat: View) -> Value:
        return Cat(beat.slot, (beat.row + beat.word)[: len(beat.row)] if side.by_word else beat.row)

    def _requests(self, m: Module, name: str, side: Side, beat: View, advance: Value, **more: Any) -> tuple[Any, Value]:
        """The enables and addresses of the banks for one side, and that side's rotation."""
        m.submodules[f"{name}_router"] = router = Router(side)
        m.d.comb += [router.advance.eq(advance), router.beat.eq(beat)]
        layout = Record(
            enables=(side.plan.width, f"the banks to {name}"),
            slot=(len(beat.slot), "the slot of the beat's block"),
            rows=(len(router.rows), "each bank's row"),
            **more,
        )
        request = Signal(layout, name=f"{name}_request")
        notes(request).dispensable = True
        enables = _rotated(m, side, masked(beat.keep, beat.valid), 1, router.rotation, f"{name}_enables", to_banks=True)
        m.d.comb += [request.enables.eq(enables), request.slot.eq(beat.slot), request.rows.eq(router.rows)]
        return request, router.rotation

    def _write_banks(self, m: Module, rams: list[Ram]) -> None:
        symbols = (len(rams) * self._bits, "each bank's symbol")
        request, rotation = self._requests(m, "write", self._writing, self.write, Const(1), symbols=symbols)
        m.d.comb += request.symbols.eq(
            _rotated(m, self._writing, self.write_data, self._bits, rotation, "symbols", to_banks=True)
        )
        request = delayed(m, request, 1, "write_request")
        for at, ram in enumerate(rams):
            m.d.comb += [
                ram.write.eq(request.enables[at]),
                ram.write_address.eq(Cat(request.slot, split(request.rows, len(self.write.row))[at])),
                ram.write_data.eq(split(request.symbols, self._bits)[at]),
            ]

    def _read_banks(self, m: Module, rams: list[Ram], symbols: Value) -> Value:
        request, rotation = self._requests(m, "read", self._reading, self.read, self.advance)
        with m.If(self.advance):
            request = delayed(m, request, 1, "read_request")
            rotation = delayed(m, rotation, self.delay - 1, "rotation", "the read's rotation")
            keep = delayed(
                m, masked(self.read.keep, self.read.valid), self.delay - 1, "keep", "the lanes that were read"
            )
        for at, ram in enumerate(rams):
            row = split(request.rows, len(self.read.row))[at]
            m.d.comb += [ram.read.eq(request.enables[at]), ram.read_address.eq(Cat(request.slot, row))]
        symbols = _rotated(m, self._reading, symbols, self._bits, rotation, "read_symbols", to_banks=False)
        return masked(symbols[: len(self.read_data)], keep)
