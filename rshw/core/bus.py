"""The buses of the register port: their signals, and each access cycle by cycle."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

ADDRESS_BITS, WORD_BITS = 8, 32
ALL_BYTES = (1 << WORD_BITS // 8) - 1


class BusSignal(NamedTuple):
    name: str
    is_input: bool
    width: int
    meaning: str


class Access(NamedTuple):
    address: int
    #: The word that is written, or that a read must return.
    data: int
    #: The bytes that are written, or None for a read.
    strobes: int | None = None
    #: On AXI4-Lite: the cycles by which a write's address leads its data, or lags if negative, and the cycles for which
    #: the master lets the response wait.
    skew: int = 0
    response_wait: int = 0

    @classmethod
    def write(cls, address: int, data: int) -> "Access":
        return cls(address, data, ALL_BYTES)


class BusCycle(NamedTuple):
    #: The inputs, and the outputs that the core must give. Any other signal is 0.
    values: dict[str, int]
    #: Whether the read data is valid, and whether a register is written at the end of the cycle.
    returns_data: bool = False
    writes: bool = False


@dataclass(frozen=True)
class Bus(ABC):
    title: ClassVar[str]
    #: What the ports' names begin with.
    prefix: ClassVar[str]
    signals: ClassVar[tuple[BusSignal, ...]]
    #: The names of the signals with the data.
    write_data: ClassVar[str]
    read_data: ClassVar[str]
    timing: ClassVar[str]

    def port(self, signal: str) -> str:
        return f"{self.prefix}_{signal}"

    @property
    def idle(self) -> BusCycle:
        return BusCycle({})

    @abstractmethod
    def cycles(self, access: Access) -> list[BusCycle]: ...


_ADDRESS, _STROBES = "byte address; bits 1 and 0 are not read", "for each byte: it is written"


class Apb(Bus):
    title, prefix, write_data, read_data = "APB", "s_apb", "pwdata", "prdata"
    timing = "An access has no wait state. A master with no `pstrb` ties it high."
    signals = (
        BusSignal("psel", True, 1, "the core is selected"),
        BusSignal("penable", True, 1, "the access phase"),
        BusSignal("pwrite", True, 1, "the access is a write"),
        BusSignal("paddr", True, ADDRESS_BITS, f"the {_ADDRESS}"),
        BusSignal("pwdata", True, WORD_BITS, "the word to write"),
        BusSignal("pstrb", True, WORD_BITS // 8, _STROBES),
        BusSignal("pready", False, 1, "always high: there are no wait states"),
        BusSignal("prdata", False, WORD_BITS, "the word that was read"),
        BusSignal("pslverr", False, 1, "always low"),
    )

    @property
    def idle(self) -> BusCycle:
        return BusCycle({"pready": 1})

    def cycles(self, access: Access) -> list[BusCycle]:
        setup = {**self.idle.values, "psel": 1, "paddr": access.address}
        if access.strobes is None:
            return [BusCycle(setup), BusCycle(setup | {"penable": 1, "prdata": access.data}, returns_data=True)]
        setup |= {"pwrite": 1, "pwdata": access.data, "pstrb": access.strobes}
        return [BusCycle(setup), BusCycle(setup | {"penable": 1}, writes=True)]


class AxiLite(Bus):
    title, prefix, write_data, read_data = "AXI4-Lite", "s_axi", "wdata", "rdata"
    timing = "An access takes three cycles. A write's address and data may come in either order."
    signals = (
        BusSignal("awvalid", True, 1, "a write address is offered"),
        BusSignal("awready", False, 1, "the core takes the write address"),
        BusSignal("awaddr", True, ADDRESS_BITS, f"the write's {_ADDRESS}"),
        BusSignal("wvalid", True, 1, "write data is offered"),
        BusSignal("wready", False, 1, "the core takes the write data"),
        BusSignal("wdata", True, WORD_BITS, "the word to write"),
        BusSignal("wstrb", True, WORD_BITS // 8, _STROBES),
        BusSignal("bvalid", False, 1, "a write response is offered"),
        BusSignal("bready", True, 1, "the master takes the write response"),
        BusSignal("bresp", False, 2, "always OKAY"),
        BusSignal("arvalid", True, 1, "a read address is offered"),
        BusSignal("arready", False, 1, "the core takes the read address"),
        BusSignal("araddr", True, ADDRESS_BITS, f"the read's {_ADDRESS}"),
        BusSignal("rvalid", False, 1, "read data is offered"),
        BusSignal("rready", True, 1, "the master takes the read data"),
        BusSignal("rdata", False, WORD_BITS, "the word that was read"),
        BusSignal("rresp", False, 2, "always OKAY"),
    )

    def cycles(self, access: Access) -> list[BusCycle]:
        if access.strobes is None:
            request, response = {"arvalid": 1, "araddr": access.address}, {"rvalid": 1, "rdata": access.data}
            return [
                BusCycle(request),
                BusCycle(request | {"arready": 1}),
                *[BusCycle(response, returns_data=True)] * access.response_wait,
                BusCycle(response | {"rready": 1}, returns_data=True),
            ]
        address = {"awvalid": 1, "awaddr": access.address}
        data = {"wvalid": 1, "wdata": access.data, "wstrb": access.strobes}
        return [
            *[BusCycle(address if access.skew > 0 else data)] * abs(access.skew),
            BusCycle(address | data),
            BusCycle(address | data | {"awready": 1, "wready": 1}, writes=True),
            *[BusCycle({"bvalid": 1})] * access.response_wait,
            BusCycle({"bvalid": 1, "bready": 1}),
        ]


BUSES: dict[str, Bus] = {"axi4-lite": AxiLite(), "apb": Apb()}
