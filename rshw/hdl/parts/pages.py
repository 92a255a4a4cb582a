# amaranth: UnusedElaboratable=no
"""Block RAM, in the shape that synthesis takes whole: each block with the register behind it."""

from typing import Any

from amaranth.hdl import Const, Module, Value
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from rshw.hdl.parts.logic import choose
from rshw.hdl.parts.notes import Part, Ports, noted, notes
from rshw.hdl.parts.pipeline import delayed, held

#: Cycles from a read to its data in the output register.
PAGE_DELAY = 2
#: How Yosys, Quartus and Synplify are told that a read never meets a write to the same address.
_NO_CLASH = {"no_rw_check": 1, "ramstyle": "no_rw_check", "syn_ramstyle": "no_rw_check"}
#: The most pages, or groups of them, that one module lists.
_FAN = 8
_DEEPEST = 16384


class Stallable(Part):
    """A part that has the input `advance`, if it can stall."""

    def __init__(self, ports: Ports, *, stalls: bool, **facts: object) -> None:
        advance = {"advance": (In(1), "low to stall: all reading stands still, and the cycle does not count")}
        super().__init__({**(advance if stalls else {}), **ports}, **facts)
        self.stalls = stalls
        if not stalls:
            self.advance = Const(1)

    def drive(self, m: Module, advance: Value) -> None:
        if self.stalls:
            m.d.comb += self.advance.eq(advance)


def ram_ports(bits: int, depth: int) -> Ports:
    return {
        "write": (In(1), "store write_data"),
        "write_address": (In(range(depth)), "where to store it"),
        "write_data": (In(bits), "the word to store"),
        "read": (In(1), "fetch a word"),
        "read_address": (In(range(depth)), "which word to fetch"),
        "read_data": (Out(bits), "the word that was fetched"),
    }


class Page(Stallable):
    """A block RAM of {depth} words of {bits} bits, with a plain register behind it that synthesis may take into the
    block. `read_data` follows a read by {delay} cycles.

    The address that is being written is never read, so the RAM may do as it likes there. Simulation checks that.
    """

    title = "ram_page"

    def __init__(self, bits: int, depth: int, *, stalls: bool) -> None:
        self._depth = depth
        super().__init__(ram_ports(bits, depth), stalls=stalls, depth=depth, bits=bits, delay=PAGE_DELAY)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.memory = memory = Memory(shape=len(self.read_data), depth=self._depth, init=[], attrs=_NO_CLASH)
        writer, reader = memory.write_port(), memory.read_port()
        noted(reader.data, "the RAM's own read register").name = "memory_data"
        output = held(m, reader.data, self.advance, "output_data", "the RAM's output register")
        notes(output).in_ram = True
        m.d.comb += [
            writer.en.eq(self.write),
            writer.addr.eq(self.write_address),
            writer.data.eq(self.write_data),
            reader.en.eq(self.advance & self.read),
            reader.addr.eq(self.read_address),
            self.read_data.eq(output),
        ]
        return m


class Pages(Stallable):
    """{depth} words of {bits} bits, in pages of {size}. Each page's output is registered before they meet."""

    def __init__(self, bits: int, depth: int, size: int, *, stalls: bool) -> None:
        self.title, self._size = f"ram_of{depth}", size
        self._pages = [pages(bits, min(size, depth - start), stalls=stalls) for start in range(0, depth, size)]
        super().__init__(ram_ports(bits, depth), stalls=stalls, depth=depth, bits=bits, size=size)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        low = self._size.bit_length() - 1
        for index, page in enumerate(self._pages):
            m.submodules[f"page{index}"] = page
            page.drive(m, self.advance)
            m.d.comb += [
                page.write.eq(self.write & (self.write_address[low:] == index)),
                page.write_address.eq(self.write_address),
                page.write_data.eq(self.write_data),
                page.read.eq(self.read & (self.read_address[low:] == index)),
                page.read_address.eq(self.read_address),
            ]
        with m.If(self.advance):
            chosen = delayed(m, self.read_address[low:], PAGE_DELAY, "chosen", "the page that is read")
        m.d.comb += self.read_data.eq(choose([page.read_data for page in self._pages], chosen))
        return m


def pages(bits: int, depth: int, *, stalls: bool) -> Stallable:
    """A RAM in pages that an 18-kbit block holds in its depth, so that no multiplexer comes before a register."""
    size = 2048 if bits <= 9 else 1024
    # Where it would take all its pages, blocks of one bit a word, side by side, need no multiplexer at all.
    if depth <= size or _DEEPEST - size < depth <= _DEEPEST:
        return Page(bits, depth, stalls=stalls)
    while depth > size * _FAN:
        size *= _FAN
    return Pages(bits, depth, size, stalls=stalls)
