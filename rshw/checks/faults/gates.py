"""A core's ECP5 netlist as look-up tables, flip-flops and RAM ports, for gates.h to simulate."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

import numpy as np

from rshw.errors import RshwError
from rshw.flow.netlist import Bit, Cell, Netlist

#: Yosys numbers its nets from 2.
_LOW, _HIGH = 0, 1
_INPUTS = ("resetn", "in_valid", "out_ready", "beat_in")
_OUTPUTS = ("in_ready", "out_valid", "beat_out", "upsets", "flags")


class Lut(NamedTuple):
    output: int
    inputs: tuple[int, ...]
    table: int


class Flop(NamedTuple):
    q: int
    d: int
    enable: int = _HIGH
    reset: int = _LOW
    init: int = 0
    asynchronous: bool = False
    #: Whether the flip-flop is inside a block RAM.
    in_ram: bool = False


class Port(NamedTuple):
    """A synchronous write port if it has `enables`, one for each bit of `data`, and else an asynchronous read port."""

    ram: int
    address: Sequence[int]
    data: Sequence[int]
    enables: Sequence[int] = ()


class Ram(NamedTuple):
    stage: str
    #: A byte for each bit. A port of fewer than nine bits skips every ninth.
    contents: bytes


class _Accesses(NamedTuple):
    """The nets that address a block RAM with one write port and one read port of the same width."""

    write_enables: tuple[int, ...]
    write_address: tuple[int, ...]
    read_enable: int
    read_address: tuple[int, ...]


def _number(text: str) -> int:
    return int(text.replace("x", "0"), 2)


def _numbered(bits: Iterable[Bit]) -> list[int]:
    return [bit if isinstance(bit, int) else _HIGH if bit == "1" else _LOW for bit in bits]


class _Cell:
    def __init__(self, cell: Cell, stage: str) -> None:
        self.name, self.stage, self._cell = cell.name, stage, cell

    def nets(self, *pins: str) -> list[int]:
        return _numbered(bit for pin in pins for bit in self._cell.pins.get(pin) or ["0"])

    def net(self, pin: str) -> int:
        return self.nets(pin)[0]

    def setting(self, parameter: str, *known: str) -> str:
        """A parameter's value. If `known` values are given it must be one of them, and the first is the default."""
        value = self._cell.parameters.get(parameter, known[0] if known else "0").strip()
        if known and value not in known:
            raise RshwError(f"the campaign has no model of {self.name}, whose {parameter} is {value}")
        return value


class Gates:
    """`netlist` is the wrapper of simulators/bench.py, and `stages` has the stage of each of its cells."""

    def __init__(self, netlist: Netlist, stages: dict[str, str]) -> None:
        self._ports = {name: _numbered(bits) for name, (_, bits) in netlist.ports.items()}
        self._clock = self._ports["clk"][0]
        connected = _numbered(bit for cell in netlist.cells for bits in cell.pins.values() for bit in bits)
        self._nets = 1 + max(connected + [net for nets in self._ports.values() for net in nets])
        self._read = {net for cell in netlist.cells for net in _numbered(cell.bits("input"))}
        self._read = self._read.union(*(self._ports[name] for name in _OUTPUTS)) - {_LOW}
        self._luts: list[Lut] = []
        self._accesses: list[Port] = []
        self._block_rams: dict[str, _Accesses] = {}
        self.flops: list[Flop] = []
        self.rams: list[Ram] = []
        #: The stage of each of the device's LUTs, and of each flip-flop, by its output.
        self.lut_stages: dict[int, str] = {}
        self.flop_stages: dict[int, str] = {}
        lower: dict[str, Callable[[_Cell], object]] = {
            "LUT4": lambda cell: self._device_lut(cell, "ABCD", "INIT", cell.net("Z")),
            "CCU2C": self._carry,
            "TRELLIS_FF": self._flip_flop,
            "TRELLIS_DPR16X4": self._lut_ram,
            "DP16KD": self._block_ram,
            "$scopeinfo": lambda cell: None,
        }
        for cell in netlist.cells:
            if cell.type not in lower:
                raise RshwError(f"the campaign has no model of {cell.name}, which is a {cell.type}")
            lower[cell.type](_Cell(cell, stages[cell.name]))
        #: For each block RAM, by its name: a net that is high when it is read at the address that is being written.
        self.collisions = {name: self._collision(accesses) for name, accesses in self._whole_block_rams().items()}

    def _new_net(self) -> int:
        self._nets += 1
        return self._nets - 1

    def _gate(self, function: Callable[..., int], *inputs: int, output: int = _LOW) -> int:
        """Add logic that is hard-wired in the device, and so is no fault site. Returns its output."""
        table = sum((function(*(row >> at & 1 for at in range(len(inputs)))) & 1) << row for row in range(16))
        self._luts.append(Lut(output or self._new_net(), (*inputs, _LOW, _LOW, _LOW)[:4], table))
        return self._luts[-1].output

    def _device_lut(self, cell: _Cell, pins: Iterable[str], table: str, output: int) -> int:
        self._luts.append(Lut(output, tuple(cell.nets(*pins)), _number(cell.setting(table))))
        self.lut_stages[output] = cell.stage
        return output

    def _carry(self, cell: _Cell) -> None:
        carry = cell.net("CIN")
        for half in "01":
            pins, table = [pin + half for pin in "ABCD"], _number(cell.setting(f"INIT{half}"))
            propagate = self._device_lut(cell, pins, f"INIT{half}", self._new_net())
            adds = cell.setting(f"INJECT1_{half}", "YES", "NO") == "NO"

            def carried(p: int, c: int, a: int, b: int, generates: int = table if adds else 0) -> int:
                return c if p else generates >> a + 2 * b

            self._gate(lambda p, c: p ^ c, propagate, carry if adds else _LOW, output=cell.net(f"S{half}"))
            output = cell.net("COUT") if half == "1" else _LOW
            carry = self._gate(carried, propagate, carry, *cell.nets(*pins[:2]), output=output)

    def _clocked(self, cell: _Cell, pin: str) -> None:
        if cell.setting(f"{pin}MUX", pin) and cell.net(pin) != self._clock:
            raise RshwError(f"the campaign has no model of {cell.name}, which is not on the core's clock")

    def _add_flop(self, cell: _Cell, flop: Flop) -> int:
        self.flops.append(flop)
        self.flop_stages[flop.q] = cell.stage
        return flop.q

    def _flip_flop(self, cell: _Cell) -> None:
        self._clocked(cell, "CLK")
        cell.setting("LSRMUX", "LSR")
        cell.setting("LSRMODE", "LSR")
        enable = cell.net("CE") if cell.setting("CEMUX", "1", "CE") == "CE" else _HIGH
        init = cell.setting("REGSET", "RESET", "SET") == "SET"
        asynchronous = cell.setting("SRMODE", "LSR_OVER_CE", "ASYNC") == "ASYNC"
        self._add_flop(cell, Flop(cell.net("Q"), cell.net("DI"), enable, cell.net("LSR"), init, asynchronous))

    def _lut_ram(self, cell: _Cell) -> None:
        self._clocked(cell, "WCK")
        cell.setting("WREMUX", "WRE")
        self._accesses.append(Port(len(self.rams), cell.nets("WAD"), cell.nets("DI"), cell.nets("WRE") * 4))
        self._accesses.append(Port(len(self.rams), cell.nets("RAD"), cell.nets("DO")))
        self.rams.append(Ram(cell.stage, bytes(16 * 4 * 9 // 8)))

    def _block_ram(self, cell: _Cell) -> None:
        writer = reader = None
        for side, other in "AB", "BA":
            width = _number(cell.setting(f"DATA_WIDTH_{side}"))
            address = cell.nets(*(f"AD{side}{at}" for at in range(14)))
            # A port of 36 bits has the data pins of both. Port A then only writes, and port B only reads.
            pins = [f"{each}{at}" for each in ("AB" if width == 36 else side) for at in range(18)][:width]
            shared = _number(cell.setting(f"DATA_WIDTH_{other}")) == 36
            word = address[(width - width // 9).bit_length() - 1 :]
            enable, writes = cell.nets(f"CE{side}", f"WE{side}")
            if enable and writes and (side == "A" or not shared):
                self._clocked(cell, f"CLK{side}")
                lanes = [address[at // 9] if width > 9 else _HIGH for at in range(width)]  # byte enables
                gates = {lane: self._gate(lambda a, b, c: a & b & c, enable, writes, lane) for lane in sorted({*lanes})}
                data = cell.nets(*(f"DI{pin}" for pin in pins))
                self._accesses.append(Port(len(self.rams), word, data, [gates[lane] for lane in lanes]))
                writer = tuple(gates.values()), tuple(word)
            if (side == "B" or not shared) and self._read.intersection(cell.nets(*(f"DO{pin}" for pin in pins))):
                self._read_port(cell, side, word, pins)
                reader = enable, tuple(word)
        if writer and reader and len(writer[1]) == len(reader[1]):
            self._block_rams[cell.name] = _Accesses(*writer, *reader)
        rows = [_number(cell.setting(f"INITVAL_{row:02X}")) for row in range(64)]
        contents = bytes(row >> 20 * word + bit & 1 for row in rows for word in range(16) for bit in range(18))
        self.rams.append(Ram(cell.stage, contents))

    def _read_port(self, cell: _Cell, side: str, address: Sequence[int], pins: Sequence[str]) -> None:
        self._clocked(cell, f"CLK{side}")
        if cell.net(f"WE{side}") or cell.net(f"RST{side}"):
            raise RshwError(f"the campaign has no model of {cell.name}, whose read port also writes or is reset")
        fetched = [self._new_net() for _ in pins]
        self._accesses.append(Port(len(self.rams), address, fetched))
        for pin, net in zip(pins, fetched, strict=True):
            enable, output = cell.net(f"CE{side}"), cell.net(f"DO{pin}")
            if output not in self._read:
                continue
            if cell.setting(f"REGMODE_{pin[0]}", "NOREG", "OUTREG") == "OUTREG":
                net = self._add_flop(cell, Flop(self._new_net(), net, enable, in_ram=True))
                enable = cell.net(f"OCE{side}")
            self._add_flop(cell, Flop(output, net, enable, in_ram=True))

    def _whole_block_rams(self) -> dict[str, _Accesses]:
        """The blocks that each hold all the words of their RAM, or a slice of each word.

        Where Yosys spreads a RAM's words over several blocks, it reads them all and selects one result. A collision
        in such a block need not be a collision in the RAM. Such blocks are recognized by their different write enables.
        """
        luts = {lut.output: lut.inputs for lut in self._luts}
        rams = {name: re.sub(r"(\.\d+)+$", "", name) for name in self._block_rams}  # Yosys numbers a RAM's blocks
        enables = defaultdict(set)
        for name, block in self._block_rams.items():
            enables[rams[name]].add(frozenset(luts[net] for net in block.write_enables))
        return {name: block for name, block in self._block_rams.items() if len(enables[rams[name]]) == 1}

    def _collision(self, ram: _Accesses) -> int:
        result = self._gate(lambda *enables: any(enables), *ram.write_enables)
        result = self._gate(lambda writes, reads: writes & reads, result, ram.read_enable)
        for write, read in zip(ram.write_address, ram.read_address, strict=True):
            result = self._gate(lambda so_far, a, b: so_far & (a == b), result, write, read)
        return result

    def stored_bits(self) -> list[int]:
        """For each RAM, the bits that its write ports can change."""
        counts = [0] * len(self.rams)
        for port in self._accesses:
            if port.enables:
                words = 1 << sum(net > _HIGH for net in port.address)
                counts[port.ram] += words * sum(net > _HIGH for net in port.data)
        return counts

    def _in_order(self) -> list[Lut | Port]:
        """The LUTs and the read ports in topological order."""
        steps: list[Lut | Port] = [*self._luts, *(port for port in self._accesses if not port.enables)]
        wires = [(each.inputs, [each.output]) if isinstance(each, Lut) else (each.address, each.data) for each in steps]
        drivers = {net: at for at, (_, outputs) in enumerate(wires) for net in outputs if net > _HIGH}
        before = {at: [drivers[net] for net in inputs if net in drivers] for at, (inputs, _) in enumerate(wires)}
        try:
            return [steps[at] for at in TopologicalSorter(before).static_order()]
        except CycleError:
            raise RshwError("the netlist has a combinational loop") from None

    def request(self) -> list[bytes | int]:
        """The netlist as the class `Gates` of gates.h reads it."""

        def array(rows: Sequence[Any]) -> bytes:
            return np.array(rows, np.int32).tobytes()

        ports, steps = [port for port in self._accesses if port.enables], []
        for step in self._in_order():
            if isinstance(step, Lut):
                steps.append((step.output, *step.inputs, step.table))
            else:
                steps.append((-1, 0, 0, 0, 0, len(ports)))
                ports.append(step)
        items: list[bytes | int] = [self._nets, array(steps), array(self.flops), len(self.rams)]
        items += [*(ram.contents for ram in self.rams), len(ports)]
        for port in ports:
            items += [port.ram, *map(array, port[1:])]
        items += [array(self._ports[name]) for name in (*_INPUTS, *_OUTPUTS)]
        return [*items, array(list(self.collisions.values()))]
