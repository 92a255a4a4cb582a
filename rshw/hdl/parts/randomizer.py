"""The CCSDS pseudo-randomizers."""

from typing import Any

from amaranth.hdl import Const, Module, Mux, Value
from amaranth.lib.wiring import In, Out

from rshw.core.codec import CodecSpec
from rshw.hdl.parts.logic import choose
from rshw.hdl.parts.networks import xor_network
from rshw.hdl.parts.notes import Part, named, register
from rshw.model.rs.randomizer import RANDOMIZERS


class Randomizer(Part):
    """The {name} pseudo-random sequence of CCSDS, {used} bits a step.

    It begins {start}, and goes on by s[i + {span}] = {recurrence}.
    """

    title = "randomizer"

    def __init__(self, name: str, lanes: int) -> None:
        self._sequence = sequence = RANDOMIZERS[name]
        ports = {
            "step": (In(1), "move on to the next beat"),
            "restart": (In(1), "with step: the next beat begins a block"),
            "noise": (Out(8 * lanes), "what to add to the present beat"),
        }
        recurrence = " + ".join(f"s[i + {tap}]" if tap else "s[i]" for tap in sequence.taps)
        facts = {"name": name, "start": sequence.start, "span": len(sequence.start)}
        super().__init__(ports, used=8 * lanes, recurrence=recurrence, **facts)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        span, used, start = len(self._sequence.start), len(self.noise), int(self._sequence.start[::-1], 2)
        window = register(span, "window", f"the next {span} bits of the sequence, the earliest lowest", reset=start)
        terms = self._sequence.extend([1 << index for index in range(span)], used + span)
        following = xor_network(m, [window], terms[used:], "following", f"window, {used} bits further on")
        with m.If(self.step):
            m.d.sync += window.eq(Mux(self.restart, start, following))
        formula = f"the next {used} bits, the earliest at the top of each byte"
        m.d.comb += self.noise.eq(xor_network(m, [window], [terms[bit ^ 7] for bit in range(used)], "octets", formula))
        return m


def noise(m: Module, spec: CodecSpec, step: Value, last: Value) -> Value:
    """What to add to the present beat. It moves on with `step`, and restarts after a step with `last`."""
    if spec.block_format.randomizer == "none":
        return Const(0, spec.lanes * spec.code.symbol_bits)
    m.submodules.randomizer = unit = Randomizer(spec.block_format.randomizer, spec.lanes)
    m.d.comb += [unit.step.eq(step), unit.restart.eq(last)]
    return unit.noise


def chosen_noise(m: Module, choice: Value, step: Value, last: Value) -> Value:
    """`noise` of a byte a beat, from the sequence whose number is `choice`. They all run, so none has to be started."""
    units = {name: Randomizer(name, 1) for name in RANDOMIZERS} if len(choice) else {}
    for name, unit in units.items():
        m.submodules[f"{name}_sequence"], unit.title = unit, f"{name}_randomizer"
        m.d.comb += [unit.step.eq(step), unit.restart.eq(last)]
    sequences = [Const(0, 8 if units else 1), *(unit.noise for unit in units.values())]
    return named(m, choose(sequences, choice), "noise", "what the block's randomizer adds to this symbol")
