"""The board design, up to its pins."""

from typing import Any

from amaranth.hdl import ClockSignal, Instance, Module, Mux, ResetInserter, Signal
from amaranth.lib.wiring import Component, In, Out, connect

from rshw.core.description import Core
from rshw.core.option_table import in_group
from rshw.core.options import core_from, encoder_options
from rshw.core.ports import ports_of
from rshw.hdl import streams
from rshw.hdl.board import protocol
from rshw.hdl.board.bridge import Replies, Requests
from rshw.hdl.board.replay_buffer import ReplayBuffer
from rshw.hdl.board.selftest import LinkTest, SelfTest
from rshw.hdl.board.uart import UartReceiver, UartTransmitter
from rshw.hdl.shell.axi import axi_pairs

#: The fields of a reply that only a decoder puts out. They are zero in the reply to `ENCODE`.
_NOT_FROM_ENCODER = ("id", "failed", "count", "error_value", "bits_set", "bits_cleared")


def encoder_for(core: Core) -> Core:
    """The encoder or transmitter that goes on the board with a core. It is test equipment, so it is never hardened."""
    name = "board_encoder" if not core.name.startswith("board_encoder") else "test_encoder"
    unhardened = dict.fromkeys([*in_group("hardening"), "reset", "id_bits"])
    return core_from(encoder_options(core.options) | unhardened | {"name": name, "transmitter": core.receiver})


class Exported(Component):
    """An instance of a core's exported Verilog, so that the board holds exactly what was verified."""

    def __init__(self, core: Core) -> None:
        self._core = core
        i, o = (streams.stream_of(**streams.fields_in(ports_of(core), is_input=side)) for side in (True, False))
        super().__init__({"reset": In(1), "i": In(i), "o": Out(o)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        wires = {pin.name: Signal(pin.width, name=pin.name) for pin in ports_of(self._core)}
        m.d.comb += [wires["aclk"].eq(ClockSignal()), wires["aresetn"].eq(~self.reset)]
        inputs = {pin.name for pin in ports_of(self._core) if pin.is_input}
        for name, bits, field in axi_pairs(self._core, wires, self.i, self.o):
            m.d.comb += bits.eq(field) if name in inputs else field.eq(bits)
        connections = [("i" if name in inputs else "o", name, wire) for name, wire in wires.items()]
        m.submodules.verilog = Instance(self._core.name, *connections)
        return m


class BoardDesign(Component):
    """The cores belong to the self-test until it has `passed` or `failed`, and then to the host."""

    def __init__(self, core: Core, divisor: int) -> None:
        self._core, self._divisor = core, divisor
        super().__init__({"rx": In(1, init=1), "tx": Out(1, init=1), "passed": Out(1), "failed": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        core = self._core
        m.submodules.decoder = decoder = Exported(core)
        m.submodules.encoder = encoder = Exported(encoder_for(core))
        # The cores have no initial values, so the self-test is held in reset until the cores have been reset.
        booting = Signal(init=1)
        m.d.sync += booting.eq(0)
        test: Any = LinkTest(core) if core.receiver else SelfTest(core)
        m.submodules.test = ResetInserter(booting)(test)
        m.submodules.uart_rx = uart_rx = UartReceiver(self._divisor)
        m.submodules.uart_tx = uart_tx = UartTransmitter(self._divisor)
        m.submodules.requests = requests = Requests(core)
        replies = Replies(core)
        m.submodules.replies = ResetInserter(requests.restart)(replies)
        connect(m, uart_rx.o, requests.i)
        connect(m, replies.o, uart_tx.i)

        # Each request resets the cores, so a damaged request leaves no state. A receiver is reset only by IDENTIFY.
        tested = test.passed | test.failed
        reset = Signal(init=1)
        m.d.sync += reset.eq(tested & (requests.answer == protocol.IDENTIFY if core.receiver else requests.restart))
        m.d.comb += [
            decoder.reset.eq(reset),
            encoder.reset.eq(reset),
            uart_rx.line.eq(self.rx),
            self.tx.eq(uart_tx.line),
            self.passed.eq(test.passed),
            self.failed.eq(test.failed),
            replies.answer.eq(Mux(tested, requests.answer, 0)),
            replies.sequence.eq(requests.sequence),
            replies.passed.eq(test.passed),
        ]

        with m.If(~tested):
            streams.feed(m, test.to_encoder, encoder.i, without=["cfg"])
            streams.feed(m, encoder.o, test.from_encoder, without=["id"])
            streams.feed(m, test.to_decoder, decoder.i, without=["cfg"])
            streams.feed(m, decoder.o, test.from_decoder)
        with m.Else():
            (self._serve_link if core.receiver else self._serve_codec)(m, requests, replies, encoder, decoder)
        if core.codec.runtime:
            cfg = Mux(tested, requests.cfg, streams.built_settings(core.codec))
            m.d.comb += [unit.i.payload.cfg.eq(cfg) for unit in (encoder, decoder)]
        return m

    def _serve_codec(
        self, m: Module, requests: Requests, replies: Replies, encoder: Exported, decoder: Exported
    ) -> None:
        with m.If(requests.answer == protocol.ENCODE):
            streams.feed(m, requests.o, encoder.i, without=["cfg"])
            streams.feed(m, encoder.o, replies.i, without=_NOT_FROM_ENCODER)
        with m.Else():
            streams.feed(m, requests.o, decoder.i, without=["cfg"])
            streams.feed(m, decoder.o, replies.i)

    def _serve_link(
        self, m: Module, requests: Requests, replies: Replies, encoder: Exported, decoder: Exported
    ) -> None:
        m.submodules.replay_buffer = replay_buffer = ReplayBuffer(self._core)
        m.d.comb += [replay_buffer.answer.eq(requests.answer), replay_buffer.sequence.eq(requests.sequence)]
        streams.feed(m, requests.o, replay_buffer.request)
        streams.feed(m, replay_buffer.to_transmitter, encoder.i, without=["cfg"])
        streams.feed(m, encoder.o, replay_buffer.from_transmitter)
        streams.feed(m, replay_buffer.to_receiver, decoder.i, without=["cfg"])
        streams.feed(m, decoder.o, replay_buffer.from_receiver)
        streams.feed(m, replay_buffer.reply, replies.i)
