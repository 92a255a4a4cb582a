"""The two kinds of storage for the remainders of an encoder whose format is set at run time."""

from typing import Any

from amaranth.hdl import Module
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from rshw.hdl.parts.logic import choose
from rshw.hdl.parts.notes import Part, noted
from rshw.hdl.parts.pipeline import held


class RemainderStore(Part):
    """A word for each codeword of a block, with one address for the write and for the asynchronous read."""

    def __init__(self, bits: int, depth: int) -> None:
        self._depth = depth
        super().__init__({
            "address": (In(range(depth)), "the codeword's interleave index"),
            "write": (In(1), "write enable"),
            "write_data": (In(bits), "the word to write"),
            "read_data": (Out(bits), "the stored word, in the same cycle"),
        }, bits=bits, depth=depth)  # fmt: skip


class RemainderRam(RemainderStore):
    """Holds each codeword's remainder without its leading symbol. It is a distributed RAM of {depth} words of {bits}
    bits, with an asynchronous read."""

    title = "remainder_ram"

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.memory = memory = Memory(shape=len(self.write_data), depth=self._depth, init=[])
        writer, reader = memory.write_port(), memory.read_port(domain="comb")
        noted(reader.data, "the word at the address").name = "addressed_word"
        m.d.comb += [writer.en.eq(self.write), writer.addr.eq(self.address), writer.data.eq(self.write_data)]
        m.d.comb += [reader.addr.eq(self.address), self.read_data.eq(reader.data)]
        return m


class RemainderRegisters(RemainderStore):
    """Holds each codeword's remainder without its leading symbol, in a register of {bits} bits."""

    title = "remainder_registers"

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        words = [
            held(m, self.write_data, self.write & (self.address == at), f"word{at}", f"the word of codeword {at}")
            for at in range(self._depth)
        ]
        m.d.comb += self.read_data.eq(choose(words, self.address))
        return m
