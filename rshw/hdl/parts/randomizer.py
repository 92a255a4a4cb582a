"""The pseudo-randomizers of CCSDS and DVB-S."""

from typing import Any

from amaranth.hdl import Const, Module, Mux, Value
from amaranth.lib.wiring import In, Out

from rshw.core.codec import CodecSpec
from rshw.hdl.parts.logic import choose
from rshw.hdl.parts.networks import xor_network
from rshw.hdl.parts.notes import Part, constant, named, register
from rshw.model.rs.randomizer import RANDOMIZERS
from rshw.model.rs.randomizer import Randomizer as Lfsr


class Randomizer(Part):
    """The {name} pseudo-random sequence of {standard}, {used} bits in each step.

    The sequence s begins with {start}, and continues by s[i + {span}] = {recurrence}.
    """

    title = "randomizer"

    def __init__(self, name: str, lanes: int, sequence: Lfsr | None = None, standard: str = "CCSDS") -> None:
        self._sequence = sequence = sequence or RANDOMIZERS[name]
        ports = {
            "step": (In(1), "advance to the next beat"),
            "restart": (In(1), "with step: the next beat begins a block"),
            "mask": (Out(8 * lanes), "the bits to XOR with the current beat"),
        }
        recurrence = " + ".join(f"s[i + {tap}]" if tap else "s[i]" for tap in sequence.taps)
        facts = {"name": name, "standard": standard, "start": sequence.start, "span": len(sequence.start)}
        super().__init__(ports, used=8 * lanes, recurrence=recurrence, **facts)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        span, used = len(self._sequence.start), len(self.mask)
        seed = constant("SEED", int(self._sequence.start[::-1], 2), f"the first {span} bits, the earliest lowest", span)
        lfsr = register(span, "lfsr", f"the next {span} bits of the sequence, the earliest lowest", reset=seed)
        terms = self._sequence.extend([1 << index for index in range(span)], used + span)
        advanced = xor_network(m, [lfsr], terms[used:], "advanced", f"lfsr, {used} bits further on")
        with m.If(self.step):
            m.d.sync += lfsr.eq(Mux(self.restart, seed, advanced))
        formula = f"the next {used} bits, the earliest at the top of each byte"
        m.d.comb += self.mask.eq(xor_network(m, [lfsr], [terms[bit ^ 7] for bit in range(used)], "bytes", formula))
        return m


def random_sequence(m: Module, spec: CodecSpec, step: Value, last: Value) -> Value:
    """The bits to XOR with the current beat. They advance with `step`, and restart after a step with `last`."""
    if spec.block_format.randomizer == "none":
        return Const(0, spec.lanes * spec.code.symbol_bits)
    m.submodules.randomizer = unit = Randomizer(spec.block_format.randomizer, spec.lanes)
    m.d.comb += [unit.step.eq(step), unit.restart.eq(last)]
    return unit.mask


def selected_sequence(m: Module, spec: CodecSpec, choice: Value, step: Value, last: Value) -> Value:
    """`random_sequence` for one byte a beat, selected by `choice`. All the sequences run all the time."""
    units = {name: Randomizer(name, 1) for name in RANDOMIZERS} if spec.formats.widths.randomizer else {}
    for name, unit in units.items():
        m.submodules[f"{name}_sequence"], unit.title = unit, f"{name}_randomizer"
        m.d.comb += [unit.step.eq(step), unit.restart.eq(last)]
    sequences = [Const(0, 8 if units else 1), *(unit.mask for unit in units.values())]
    return named(m, choose(sequences, choice), "random_mask", "the selected randomizer's bits for this symbol")
