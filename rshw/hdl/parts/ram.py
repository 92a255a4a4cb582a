"""A RAM with one write port and one read port."""

from typing import Any

from amaranth.hdl import Cat, Module, Mux, Value
from amaranth.lib.wiring import Out

from rshw.core.plan import RAM_DELAY
from rshw.hdl.parts.logic import either, split
from rshw.hdl.parts.notes import Ports, note_of
from rshw.hdl.parts.pages import PAGE_DELAY, Page, Stallable, pages, ram_ports
from rshw.hdl.parts.pipeline import delayed
from rshw.hdl.parts.secded import Secded, SecdedDecoder, SecdedEncoder

#: The outputs of a module that has RAM.
ECC_STATUS: Ports = {
    "corrected": (Out(1), "ECC status: a single-bit RAM error was corrected"),
    "uncorrectable": (Out(1), "ECC status: the data has an uncorrectable RAM error"),
}


class RamReader(Stallable):
    """A part that reads from RAM, and so has the two outputs of the ECC status."""

    def __init__(self, ports: Ports, *, stalls: bool, **facts: object) -> None:
        super().__init__({**ports, **ECC_STATUS}, stalls=stalls, **facts)


class Ram(RamReader):
    """A RAM of {depth} words of {bits} bits. `read_data` follows a read by {delay} cycles."""

    title = "ram"

    def __init__(self, bits: int, lanes: int, depth: int, *, protected: bool, stalls: bool, paged: bool = True) -> None:
        """A RAM that is not `paged` is one memory. With a depth that is a power of two, synthesis can build that from
        narrow blocks side by side, with no multiplexer."""
        self._bits, self._depth, self._memory = bits, depth, pages if paged else Page
        self._code = Secded(bits) if protected else None
        super().__init__(ram_ports(bits * lanes, depth), stalls=stalls, depth=depth, bits=bits * lanes, delay=RAM_DELAY)
        if self._code:
            self.about += (
                f"\n\nEach symbol is stored with {self._code.check_bits} SECDED check bits. They are checked after "
                "the page's read and output registers, so they also protect those registers, which have no reset and "
                "no TMR."
            )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        stored = self._protect(m) if self._code else self.write_data
        m.submodules.pages = memory = self._memory(len(stored), self._depth, stalls=self.stalls)
        #: The word with its check bits, and the port that takes it. An upset is injected between them.
        self.stored_word, self.memory_input = stored, memory.write_data
        memory.drive(m, self.advance)
        m.d.comb += memory.write_data.eq(stored)
        for name in "write", "write_address", "read", "read_address":
            m.d.comb += getattr(memory, name).eq(getattr(self, name))

        results = self._check(m, memory.read_data) if self._code else {"read_data": memory.read_data}
        with m.If(self.advance):
            if self._code:  # an unwritten word must not report an error, or put an X into a voter
                loaded = delayed(m, self.read, PAGE_DELAY, "read", "a word is read", reset=True)
                results = {name: Mux(loaded, value, 0) for name, value in results.items()}
            for name, value in results.items():
                results[name] = delayed(m, value, RAM_DELAY - PAGE_DELAY, name, note_of(getattr(self, name)))
        m.d.comb += [getattr(self, name).eq(value) for name, value in results.items()]
        return m

    def _protect(self, m: Module) -> Value:
        assert self._code
        units = []
        for lane, symbol in enumerate(split(self.write_data, self._bits)):
            m.submodules[f"protect{lane}"] = unit = SecdedEncoder(self._code)
            m.d.comb += unit.data.eq(symbol)
            units.append(unit)
        return Cat(unit.stored for unit in units)

    def _check(self, m: Module, word: Value) -> dict[str, Value]:
        assert self._code
        units = []
        for lane, stored in enumerate(split(word, self._code.stored)):
            m.submodules[f"check{lane}"] = unit = SecdedDecoder(self._code)
            m.d.comb += unit.stored.eq(stored)
            units.append(unit)
        return {
            "read_data": Cat(unit.data for unit in units),
            "corrected": either([unit.single_error for unit in units]),
            "uncorrectable": either([unit.double_error for unit in units]),
        }
