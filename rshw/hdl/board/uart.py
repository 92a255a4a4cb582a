"""A UART: 8 data bits, no parity, one stop bit, `divisor` clocks a bit."""

from typing import Any

from amaranth.hdl import Cat, Module, Signal
from amaranth.lib import stream
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import Component, In, Out


class UartReceiver(Component):
    def __init__(self, divisor: int) -> None:
        self._divisor = divisor
        super().__init__({"line": In(1, init=1), "o": Out(stream.Signature(8, always_ready=True))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        line = Signal(init=1)
        m.submodules.synchronizer = FFSynchronizer(self.line, line, init=1)
        wait = Signal(range(self._divisor))
        bits_left = Signal(range(11))
        m.d.sync += [self.o.valid.eq(0), wait.eq(wait - 1)]
        with m.If(bits_left == 0):
            with m.If(~line):
                m.d.sync += [bits_left.eq(10), wait.eq(self._divisor // 2 - 1)]
        with m.Elif(wait == 0):  # the middle of a bit
            m.d.sync += [bits_left.eq(bits_left - 1), wait.eq(self._divisor - 1)]
            with m.If(bits_left == 1):
                m.d.sync += self.o.valid.eq(line)
            with m.Elif((bits_left == 10) & line):  # a glitch, not a start bit
                m.d.sync += bits_left.eq(0)
            with m.Else():
                m.d.sync += self.o.payload.eq(Cat(self.o.payload[1:], line))
        return m


class UartTransmitter(Component):
    def __init__(self, divisor: int) -> None:
        self._divisor = divisor
        super().__init__({"i": In(stream.Signature(8)), "line": Out(1, init=1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        wait = Signal(range(self._divisor))
        bits_left = Signal(range(11))
        data = Signal(8)
        m.d.comb += self.i.ready.eq(bits_left == 0)
        m.d.sync += wait.eq(wait - 1)
        with m.If(self.i.ready):
            with m.If(self.i.valid):
                m.d.sync += [self.line.eq(0), data.eq(self.i.payload), bits_left.eq(10), wait.eq(self._divisor - 1)]
        with m.Elif(wait == 0):
            m.d.sync += [Cat(self.line, data).eq(Cat(data, 1)), bits_left.eq(bits_left - 1), wait.eq(self._divisor - 1)]
        return m
