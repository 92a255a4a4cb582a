"""State pinning: where node synchronization is sure of a marker, its symbols are replaced with the known ones."""

from typing import Any

from amaranth.hdl import Cat, Module, Mux
from amaranth.lib.wiring import In, Out

from rshw.hdl.link.quantizer import LANES, soft_beat
from rshw.hdl.parts.logic import below, lookup
from rshw.hdl.parts.notes import Part, Record, constant, register
from rshw.hdl.parts.pipeline import delayed
from rshw.model.link.bits import Bits
from rshw.model.link.pinning import PINNING_DELAY, pinned_pairs
from rshw.model.link.quantizer import Quantizer


class Pinner(Part):
    """Replaces {pairs} pairs of a marker with the symbols that are known to have been sent, at the largest magnitude. A
    burst of errors from the Viterbi decoder can then hardly fall on that marker. The marker's last pairs stay as they
    were received, so that the frame synchronizer still sees a slip among them."""

    title = "marker_pinner"

    def __init__(self, marker_pairs: Bits, quantizer: Quantizer) -> None:
        self._pairs, self._quantizer = pinned_pairs(marker_pairs), quantizer
        beat = Record(**soft_beat(quantizer))
        super().__init__({
            "certain": (In(1), f"a marker is certain, and its first known pair comes {PINNING_DELAY + 1} steps later"),
            "inverted": (In(1), "with certain: the marker is inverted"),
            "received": (In(beat), ""),
            "pinned": (Out(beat), ""),
        }, pairs=len(self._pairs))  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        pairs, steps = len(self._pairs), PINNING_DELAY + len(self._pairs) - 2
        left = register(range(steps + 1), "left", "the steps until the last known pair is in place, or 0", reset=0)
        polarity = register(1, "polarity", "the marker is inverted", reset=0)
        inverted = delayed(m, self.inverted, 1, "inverted")
        is_known = register(1, "is_known", "the received pair is replaced", reset=0)
        with m.If(delayed(m, self.certain, 1, "certain", "a marker is certain", reset=True)):
            m.d.sync += left.eq(constant("STEPS", steps, "the steps from certain_d1 to the marker's last known pair"))
            m.d.sync += [polarity.eq(inverted), is_known.eq(0)]
        with m.Else():
            within = below(left, constant("BEFORE_PAIRS", pairs + 1, "the number of known pairs + 1"))
            m.d.sync += [left.eq(left - left.any()), is_known.eq(left.any() & within)]
        table = [0, *(second << 1 | first for first, second in self._pairs[::-1].tolist())]
        known = register(2, "known", "with is_known: the pair's two symbols, the first lowest")
        m.d.sync += known.eq(lookup(table, left[: pairs.bit_length()], 2))
        largest = self._quantizer.largest
        magnitude = constant("LARGEST", largest, "the largest magnitude of a soft value", largest.bit_length())
        for lane, name in enumerate(LANES):
            m.d.comb += self.pinned[name].eq(Mux(is_known, Cat(known[lane] ^ polarity, magnitude), self.received[name]))
        return m
