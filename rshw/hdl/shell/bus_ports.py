"""The bus interfaces of the register port. Each turns its bus into single reads and writes."""

from typing import Any

from amaranth.hdl import Module, Mux
from amaranth.lib.wiring import In, Out

from rshw.core.bus import ADDRESS_BITS, WORD_BITS, Apb, AxiLite, Bus
from rshw.hdl.parts.notes import Part, notes
from rshw.hdl.parts.pipeline import held, registered

#: The signals between a bus interface and the register file, as the interface sees them.
ACCESS_PORTS = {
    "write": (Out(1), "write a register"),
    "write_address": (Out(ADDRESS_BITS), "the byte address to write"),
    "write_data": (Out(WORD_BITS), "the word to write"),
    "write_strobes": (Out(WORD_BITS // 8), "for each byte: it is written"),
    "read_address": (Out(ADDRESS_BITS), "the byte address to read"),
    "read_data": (In(WORD_BITS), "the word at read_address, in the same cycle"),
}


class BusInterface(Part):
    def __init__(self, bus: Bus) -> None:
        ports = {each.name: ((In if each.is_input else Out)(each.width), each.meaning) for each in bus.signals}
        super().__init__(ports | ACCESS_PORTS)


class ApbInterface(BusInterface):
    """An APB slave with no wait states. A register is read in the setup phase, and written in the access phase."""

    title = "apb_interface"

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.d.comb += [
            self.write.eq(self.psel & self.penable & self.pwrite),
            self.write_address.eq(self.paddr),
            self.write_data.eq(self.pwdata),
            self.write_strobes.eq(self.pstrb),
            self.read_address.eq(self.paddr),
            self.prdata.eq(
                registered(m, Mux(self.psel & ~self.pwrite, self.read_data, 0), "word", "the word that was read")
            ),
            self.pready.eq(1),
            self.pslverr.eq(0),
        ]
        return m


class AxiLiteInterface(BusInterface):
    """An AXI4-Lite slave. It takes a write's address and data together, a cycle after it has seen both, and a read's
    address a cycle after it has seen it. Reads and writes are independent. Each waits until the response to the one
    before has been taken."""

    title = "axi_lite_interface"

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        notes(self.write).note = "write a register: awready and wready are high"
        m.d.sync += [
            self.write.eq(self.awvalid & self.wvalid & ~self.write & ~self.bvalid),
            self.bvalid.eq(self.write | self.bvalid & ~self.bready),
            self.arready.eq(self.arvalid & ~self.arready & ~self.rvalid),
            self.rvalid.eq(self.arready | self.rvalid & ~self.rready),
        ]
        m.d.comb += [
            self.awready.eq(self.write),
            self.wready.eq(self.write),
            self.write_address.eq(self.awaddr),
            self.write_data.eq(self.wdata),
            self.write_strobes.eq(self.wstrb),
            self.read_address.eq(self.araddr),
            self.rdata.eq(held(m, self.read_data, self.arready, "word", "the word that was read")),
            self.bresp.eq(0),
            self.rresp.eq(0),
        ]
        return m


INTERFACES: dict[type[Bus], type[BusInterface]] = {Apb: ApbInterface, AxiLite: AxiLiteInterface}
