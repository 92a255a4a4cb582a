"""Stages that move only when a beat comes in, so that each is a fixed delay however the streams stall."""

from typing import Any

from amaranth.hdl import Cat, Elaboratable, EnableInserter, Module, Mux, Value
from amaranth.lib.wiring import In, Out

from rshw.core.plan import RAM_DELAY
from rshw.hdl.parts.notes import Part, Ports, named, register
from rshw.hdl.parts.pipeline import delayed
from rshw.hdl.parts.ram import Ram

#: The news of upsets, from a stage with RAM.
ECC_STATUS: Ports = {
    "corrected": (Out(1), "an upset in RAM was corrected"),
    "uncorrectable": (Out(1), "a word in RAM had a double upset"),
}


def merge_ecc_status(m: Module, stage: Any, rams: list[Any], moving: Value | int = 1) -> None:
    m.d.comb += [getattr(stage, name).eq(Cat(getattr(ram, name) for ram in rams).any() & moving) for name in ECC_STATUS]


class Stepped(Part):
    """Its registers and RAMs stand still unless `step` is high, and its delays are counted in steps."""

    def __init__(self, ports: Ports, **facts: object) -> None:
        super().__init__({"step": (In(1), "a beat comes in: everything moves on"), **ports}, **facts)

    def each_step(self, m: Module) -> None:
        raise NotImplementedError

    def elaborate(self, platform: Any) -> Elaboratable:
        m = Module()
        self.each_step(m)
        return EnableInserter(self.step)(m)


class DelayLine(Part):
    """Delays a word by {length} steps, in RAM. It gives zero until the first has come through."""

    def __init__(self, title: str, shape: Any, length: int, *, protected: bool) -> None:
        self.title, self._depth, self._protected = title, length + 1 - RAM_DELAY, protected
        ports = {"given": (In(shape), "the word that goes in"), "late": (Out(shape), "the word that comes out")}
        super().__init__({**ports, **ECC_STATUS}, length=length)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        depth, given = self._depth, Value.cast(self.given)
        m.submodules.ram = ram = Ram(len(given), 1, depth, protected=self._protected, stalls=False)
        oldest = register(range(depth), "oldest", "the place that is read", reset=0)
        newest = register(range(depth), "newest", "the place that is written: it was read a step ago", reset=depth - 1)
        filled = register(1, "filled", "the place that is read has been written", reset=0)
        wraps = register(1, "wraps", "it is the last place", reset=0)
        nearly = named(m, oldest == depth - 2, "nearly", "it is the last but one")
        m.d.sync += [
            oldest.eq(Mux(wraps, 0, oldest + 1)),
            newest.eq(oldest),
            wraps.eq(nearly),
            filled.eq(filled | nearly),
        ]
        m.d.comb += [
            ram.write.eq(1),
            ram.write_address.eq(newest),
            ram.write_data.eq(given),
            ram.read.eq(filled),
            ram.read_address.eq(oldest),
        ]
        if self._protected:  # such a RAM gives zero when it is not read
            m.d.comb += Value.cast(self.late).eq(Mux(ram.uncorrectable, 0, ram.read_data))
        else:
            m.d.comb += Value.cast(self.late).eq(
                Mux(delayed(m, filled, RAM_DELAY, "filled", reset=True), ram.read_data, 0)
            )
        merge_ecc_status(m, self, [ram])
        return m
