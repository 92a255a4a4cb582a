"""A RAM with one write port and one read port."""

from typing import Any

from amaranth.hdl import Cat, Module, Mux, Value
from amaranth.lib.wiring import Out

from rshw.core.plan import RAM_DELAY
from rshw.hdl.parts.logic import either, split
from rshw.hdl.parts.notes import Ports
from rshw.hdl.parts.pages import PAGE_DELAY, Stallable, pages, ram_ports
from rshw.hdl.parts.pipeline import delayed
from rshw.hdl.parts.secded import Secded, SecdedDecoder, SecdedEncoder


class RamReader(Stallable):
    """What all that read from RAM have in common: the news of upsets."""

    def __init__(self, ports: Ports, *, stalls: bool, **facts: object) -> None:
        upsets = {
            "corrected": (Out(1), "with the data: an upset in RAM was corrected"),
            "uncorrectable": (Out(1), "with the data: it had a double upset in RAM"),
        }
        super().__init__({**ports, **upsets}, stalls=stalls, **facts)


class Ram(RamReader):
    """A RAM of {depth} words of {bits} bits. `read_data` follows a read by {delay} cycles."""

    title = "ram"

    def __init__(self, bits: int, lanes: int, depth: int, *, protected: bool, stalls: bool) -> None:
        self._bits, self._depth = bits, depth
        self._code = Secded(bits) if protected else None
        super().__init__(ram_ports(bits * lanes, depth), stalls=stalls, depth=depth, bits=bits * lanes, delay=RAM_DELAY)
        if self._code:
            self.about += (
                f"\n\nEach symbol is stored with {self._code.check_bits} check bits. They are checked behind the "
                "page's read and output registers, so they cover those too, which have no reset and no copies."
            )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        stored = self._protect(m) if self._code else self.write_data
        m.submodules.pages = memory = pages(len(stored), self._depth, stalls=self.stalls)
        memory.drive(m, self.advance)
        m.d.comb += memory.write_data.eq(stored)
        for name in "write", "write_address", "read", "read_address":
            m.d.comb += getattr(memory, name).eq(getattr(self, name))

        results = self._check(m, memory.read_data) if self._code else {"read_data": memory.read_data}
        with m.If(self.advance):
            if self._code:  # what was never written must not raise an alarm, nor put an X into a voter
                loaded = delayed(m, self.read, PAGE_DELAY, "read", "a word is fetched", reset=True)
                results = {name: Mux(loaded, value, 0) for name, value in results.items()}
            late = {name: delayed(m, value, RAM_DELAY - PAGE_DELAY, name, name) for name, value in results.items()}
        m.d.comb += [getattr(self, name).eq(value) for name, value in late.items()]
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
