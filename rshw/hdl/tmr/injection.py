"""The signals between the hardening and a design that counts its upsets, and injects some to test the protection."""

from typing import Any

from amaranth.hdl import Fragment, Module, Signal, Value

from rshw.core.codec import Hardening
from rshw.hdl.parts.logic import either
from rshw.hdl.parts.notes import constant, noted, register
from rshw.hdl.parts.ram import Ram
from rshw.hdl.tmr.fragments import part_of, walk
from rshw.hdl.tmr.three_copies import Crossing, new_crossing
from rshw.hdl.tmr.voter import COPIES


class UpsetSignals:
    def __init__(self) -> None:
        def signal(name: str, note: str, width: int = 1) -> Signal:
            return noted(Signal(width, name=name), note)

        #: The hardening drives all of them but `ram_request`.
        self.corrected = signal("any_upset_corrected", "an upset was outvoted or corrected")
        self.uncorrectable = signal("any_upset_uncorrectable", "an upset destroyed data")
        self.this_copy = signal("this_copy", "one-hot: which of the three copies this is", len(COPIES))
        self.ram_request = signal("ram_upset_request", "a test asks for an upset in RAM")
        self.ram_hit = signal("ram_upset_hit", "the word for the test is being written, with bit 0 inverted")

    def test_flip_flop(self, m: Module, hardening: Hardening, invert: Value, clear: Value) -> Value:
        """A TMR flip-flop that holds 0. Each bit of `invert` upsets one of its copies."""
        note = "a TMR flip-flop that only holds its value, in which a test upsets one copy"
        flop = register(1, "test_flip_flop", note, reset=0, inverted_by=invert)
        own_upset = (invert & self.this_copy).any() if hardening.triple_logic else 0
        m.d.sync += flop.eq(flop & ~clear ^ own_upset)
        return flop

    def connect_ram(self, stages: Fragment) -> None:
        """Put the inverter into the first RAM that allows it, if there is one."""
        for holder in walk(stages):
            if (address := getattr(part_of(holder), "injected_address", None)) is not None:
                fragment = next(each for each in walk(holder) if isinstance(part_of(each), Ram))
                ram, address = part_of(fragment), constant("TEST_ADDRESS", address, "the word that a test upsets")
                fragment.add_statements(
                    "comb",
                    self.ram_hit.eq(self.ram_request & ram.write & (ram.write_address == address)),
                    ram.memory_input[0].eq(ram.stored_word[0] ^ self.ram_hit),
                )
                return

    def connect_flags(self, m: Module, ports: Any, hardening: Hardening) -> list[Crossing]:
        """Feed the two upset flags of `ports` back. Returns what must cross between the copies for that."""
        m.d.comb += self.uncorrectable.eq(ports.upset_uncorrectable)
        if not hardening.triple_logic:
            m.d.comb += self.corrected.eq(ports.upset_corrected)
            return []
        # If only the copies that saw an upset counted it, their counters would differ, which is another upset.
        report = new_crossing("upset_report", 1, "the monitor's report of a corrected upset")
        m.d.comb += [report.own.eq(ports.upset_corrected), self.corrected.eq(either(report[1:]))]
        return [report]
