"""RAM split into pages, each of which synthesis can map to a block RAM with its output register."""

from typing import Any

from amaranth.hdl import Const, Module, Value
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from rshw.hdl.parts.logic import choose
from rshw.hdl.parts.notes import Part, Ports, noted, notes
from rshw.hdl.parts.pipeline import delayed, held

#: Cycles from a read to its data in the output register.
PAGE_DELAY = 2
#: Attributes that tell Yosys, Quartus and Synplify that no address is read and written in the same cycle.
_NO_COLLISION = {"no_rw_check": 1, "ramstyle": "no_rw_check", "syn_ramstyle": "no_rw_check"}
#: The most pages, or groups of pages, that one module instantiates.
_MAX_PAGES_PER_MODULE = 8
#: The depth of an 18-kbit block RAM that is one bit wide.
_MAX_BLOCK_DEPTH = 16384


class Stallable(Part):
    """A part whose reads can be stalled. With `stalls` it has the input `advance`; without, `advance` is constant 1."""

    def __init__(self, ports: Ports, *, stalls: bool, **facts: object) -> None:
        advance = {"advance": (In(1), "clock enable of the read pipeline: low to stall it")}
        super().__init__({**(advance if stalls else {}), **ports}, **facts)
        self.stalls = stalls
        if not stalls:
            self.advance = Const(1)

    def drive(self, m: Module, advance: Value) -> None:
        """Connect the input `advance`, if the part has it."""
        if self.stalls:
            m.d.comb += self.advance.eq(advance)


def ram_ports(bits: int, depth: int) -> Ports:
    return {
        "write": (In(1), "write enable"),
        "write_address": (In(range(depth)), "the address to write"),
        "write_data": (In(bits), "the word to write"),
        "read": (In(1), "read enable"),
        "read_address": (In(range(depth)), "the address to read"),
        "read_data": (Out(bits), "the word that was read"),
    }


class Page(Stallable):
    """A block RAM of {depth} words of {bits} bits, with an output register that synthesis may absorb into the block.
    The read latency is {delay} cycles.

    No address is read while it is being written, so read-during-write behaviour does not matter. Simulation checks
    that no such collision occurs.
    """

    title = "ram_page"

    def __init__(self, bits: int, depth: int, *, stalls: bool) -> None:
        self._depth = depth
        super().__init__(ram_ports(bits, depth), stalls=stalls, depth=depth, bits=bits, delay=PAGE_DELAY)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        memory = Memory(shape=len(self.read_data), depth=self._depth, init=[], attrs=_NO_COLLISION)
        m.submodules.memory = memory
        writer, reader = memory.write_port(), memory.read_port()
        noted(reader.data, "the RAM's read register").name = "memory_data"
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
    """A RAM of {depth} words of {bits} bits, in pages of {page_depth} words.

    The multiplexer that selects a page comes after the pages' output registers.
    """

    def __init__(self, bits: int, depth: int, page_depth: int, *, stalls: bool) -> None:
        self.title, self._page_depth = f"ram_of{depth}", page_depth
        self._pages = [
            pages(bits, min(page_depth, depth - start), stalls=stalls) for start in range(0, depth, page_depth)
        ]
        super().__init__(ram_ports(bits, depth), stalls=stalls, depth=depth, bits=bits, page_depth=page_depth)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        offset_bits = self._page_depth.bit_length() - 1
        for index, page in enumerate(self._pages):
            m.submodules[f"page{index}"] = page
            page.drive(m, self.advance)
            m.d.comb += [
                page.write.eq(self.write & (self.write_address[offset_bits:] == index)),
                page.write_address.eq(self.write_address),
                page.write_data.eq(self.write_data),
                page.read.eq(self.read & (self.read_address[offset_bits:] == index)),
                page.read_address.eq(self.read_address),
            ]
        with m.If(self.advance):
            read_page = delayed(m, self.read_address[offset_bits:], PAGE_DELAY, "read_page", "the page being read")
        m.d.comb += self.read_data.eq(choose([page.read_data for page in self._pages], read_page))
        return m


def pages(bits: int, depth: int, *, stalls: bool) -> Stallable:
    """A RAM whose pages are no deeper than an 18-kbit block, so that no multiplexer precedes an output register."""
    page_depth = 2048 if bits <= 9 else 1024
    # A RAM of nearly the maximum depth maps to one-bit-wide blocks side by side, which need no multiplexer at all.
    if depth <= page_depth or _MAX_BLOCK_DEPTH - page_depth < depth <= _MAX_BLOCK_DEPTH:
        return Page(bits, depth, stalls=stalls)
    while depth > page_depth * _MAX_PAGES_PER_MODULE:
        page_depth *= _MAX_PAGES_PER_MODULE
    return Pages(bits, depth, page_depth, stalls=stalls)
