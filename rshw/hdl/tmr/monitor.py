"""A flight core's telemetry."""

from typing import Any

from amaranth.hdl import Module
from amaranth.lib.wiring import In, Out

from rshw.hdl.parts.notes import Part
from rshw.hdl.parts.pipeline import delayed


class Monitor(Part):
    """Gathers the stages' news of upsets into two registered pulses. Its own registers are not watched."""

    title = "monitor"

    def __init__(self, outvoted: int, rams: int) -> None:
        super().__init__({
            "outvoted": (In(outvoted), "for each stage: the copies of a watched register disagree"),
            "repaired": (In(rams), "for each stage with RAM: a symbol was corrected as it was read"),
            "damaged": (In(rams), "for each stage with RAM: data was lost"),
            "corrected": (Out(1), "an upset was outvoted or corrected"),
            "uncorrectable": (Out(1), "an upset cost data"),
        })  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.d.sync += self.corrected.eq(delayed(m, self.outvoted, 1, "outvoted").any() | self.repaired.any())
        if len(self.damaged):
            m.d.sync += self.uncorrectable.eq(self.damaged.any())
        return m
