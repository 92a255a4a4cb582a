"""A RAM with one write port and one read port."""

from typing import Any

from amaranth.hdl import Cat, Module, Mux
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import Component, In, Out

from rshw.hdl.logic import named, split
from rshw.hdl.pipeline import delayed
from rshw.hdl.secded import Secded
from rshw.model.plan import RAM_DELAY


class Ram(Component):
    """`lanes` symbols of `bits` a word. `read_data` follows a read by `RAM_DELAY` cycles with `advance`.

    If `protected`, each symbol has SECDED, checked behind the RAM's own read register. `corrected` and `lost`
    then go with `read_data`. The address being written is never read, so the RAM may do as it likes there.
    """

    def __init__(self, bits: int, lanes: int, depth: int, *, protected: bool) -> None:
        self._bits, self._lanes, self._depth = bits, lanes, depth
        self._code = Secded(bits) if protected else None
        super().__init__({
            "write": In(1),
            "write_address": In(range(depth)),
            "write_data": In(bits * lanes),
            "advance": In(1),
            "read": In(1),
            "read_address": In(range(depth)),
            "read_data": Out(bits * lanes),
            "corrected": Out(1),
            "lost": Out(1),
        })  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        code, bits = self._code, self._bits
        stored = Cat(map(code.encode, split(self.write_data, bits))) if code else self.write_data
        m.submodules.memory = memory = Memory(
            shape=len(stored), depth=self._depth, init=[], attrs={"no_rw_check": 1}
        )
        writer, reader = memory.write_port(), memory.read_port()
        m.d.comb += [
            writer.en.eq(self.write),
            writer.addr.eq(self.write_address),
            writer.data.eq(stored),
            reader.en.eq(self.advance & self.read),
            reader.addr.eq(self.read_address),
        ]
        if not code:
            with m.If(self.advance):
                data = delayed(m, reader.data, RAM_DELAY - 1, "data")
            m.d.comb += self.read_data.eq(data)
            return m

        words = split(reader.data, bits + code.checks)
        with m.If(self.advance):
            # What was never written must not raise an alarm, nor put an X into a voter.
            fresh = delayed(m, self.read, 1, "fresh", reset=True)
            data = delayed(m, Mux(fresh, Cat(word[:bits] for word in words), 0), RAM_DELAY - 1, "data")
            checks = delayed(m, Mux(fresh, Cat(map(code.syndrome, words)), 0), RAM_DELAY - 1, "syndrome")
        syndromes = split(named(m, checks, "syndromes"), code.checks)
        m.d.comb += [
            self.read_data.eq(Cat(map(code.correct, split(data, bits), syndromes))),
            self.corrected.eq(Cat(map(code.single, syndromes)).any()),
            self.lost.eq(Cat(map(code.double, syndromes)).any()),
        ]
        return m
