"""The frame error control field: the CRC-16 in the last two bytes of a transfer frame."""

from binascii import crc_hqx
from typing import Any

from amaranth.hdl import Cat, Module, Mux, Value
from amaranth.lib.wiring import Out

from rshw.core.codec import CodecSpec, DecoderSpec
from rshw.core.timing import Machine, Workload
from rshw.hdl import streams
from rshw.hdl.link.part import LinkPart, message_stream
from rshw.hdl.parts.networks import matrix_rows, xor_network
from rshw.hdl.parts.notes import constant, named, register
from rshw.hdl.parts.pipeline import held
from rshw.model.link.chain import Link
from rshw.model.link.fecf import POLYNOMIAL, PRESET, Fecf

_CRC = f"The CRC has the polynomial {POLYNOMIAL:#x}, is preset to all ones, and takes each byte's highest bit first."
_RECOVERY = "The CRC is preset after each frame."


def _crc_register(m: Module, byte: Value, step: Value, restart: Value) -> Value:
    """The CRC of the bytes so far. It takes `byte` with `step`, and is preset with `restart`."""
    preset = constant("CRC_PRESET", PRESET, "the CRC before each frame", 16)
    crc = register(16, "crc", "the CRC of the frame's bytes so far", reset=preset)
    feedback = named(m, crc[8:] ^ byte, "feedback", "the byte XOR the CRC's high byte")
    rows = matrix_rows(lambda value: crc_hqx(bytes(1), value), 16, 16)
    formula = "{feedback, the CRC's low byte} · x^8, modulo the polynomial"
    advanced = xor_network(m, [crc[:8], feedback], rows, "advanced", formula, "the CRC after this byte")
    with m.If(restart):
        m.d.sync += crc.eq(preset)
    with m.Elif(step):
        m.d.sync += crc.eq(advanced)
    return crc


class _Lookahead(Machine):
    """Holds each byte until the next has come, unless it is its message's last."""

    def __init__(self, sink: Machine, work: Workload) -> None:
        self._sink, self._lengths = sink, (block.length for block in work.blocks)
        self._holding, self._left = False, 0

    def clock(self, cycle: int, valid: bool) -> bool:
        if ready := self._sink.clock(cycle, self._holding and (valid or not self._left)):
            self._holding = valid or (self._holding and self._left > 0)
            if valid:
                self._left = (self._left or next(self._lengths)) - 1
        return ready


class FecfInserter(LinkPart):
    """Overwrites the last two bytes of each message with the frame error control field: the CRC of its other bytes.

    A byte waits in a register until the next is offered, which shows whether it is the last but one. {crc}
    """

    title, instance, delay, recovery = "fecf_inserter", "fecf", 1, _RECOVERY

    def __init__(self, link: Link, codec: CodecSpec) -> None:
        flight = codec.hardening.flight
        self.optional_fields = ["damaged"] if flight else []
        marked = message_stream(link, codec, damaged=(int(flight), streams.DAMAGED))
        super().__init__(marked, message_stream(link, codec), crc=_CRC)
        if flight:
            self.about += " A message that a frame buffer has marked damaged gets a wrong field, so it is rejected."

    def machine(self, sink: Machine, work: Workload) -> Machine:
        return _Lookahead(sink, work)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        i, o = self.i.payload, self.o.payload
        holding = register(1, "holding", "the register has a byte", reset=0)
        byte = held(m, i, self.i.valid & self.o.ready, "waiting")
        with m.If(self.o.ready):
            m.d.sync += holding.eq(self.i.valid | holding & ~byte.last)
        sent = named(m, self.o.valid & self.o.ready, "sent", "a byte is passed on")
        crc = _crc_register(m, byte.data, sent & ~i.last, sent & byte.last)
        low_byte = crc[:8] ^ Cat(byte[name] for name in self.optional_fields)
        m.d.comb += [
            self.i.ready.eq(self.o.ready),
            self.o.valid.eq(holding & (byte.last | self.i.valid)),
            o.data.eq(Mux(byte.last, low_byte, Mux(i.last, crc[8:], byte.data))),
            *(o[name].eq(byte[name]) for name in o.shape().members if name != "data"),
        ]
        return m


class FecfChecker(LinkPart):
    """Checks each frame's frame error control field as the frame passes: the CRC of a frame with its field is 0.

    {crc}
    """

    title, instance, recovery = "fecf_checker", "fecf", _RECOVERY
    flags = ("crc_error",)

    def __init__(self, codec: DecoderSpec) -> None:
        checked = streams.codec_output(codec, rejected=(1, streams.REJECTED))
        ports = {"crc_error": (Out(1), "pulses for a frame whose field is wrong")}
        super().__init__(streams.codec_output(codec), checked, ports, crc=_CRC)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        i, o = self.i.payload, self.o.payload
        taken = named(m, self.i.valid & self.i.ready, "taken", "a byte is taken")
        crc = _crc_register(m, i.data, taken, taken & i.last)
        streams.feed(m, self.i, self.o, without=("rejected",))
        # The CRC after this byte is 0 only if the byte cancels the CRC's high byte, and the low byte is 0 already.
        m.d.comb += o.rejected.eq((crc[8:] != i.data) | crc[:8].any())
        m.d.sync += self.crc_error.eq(taken & i.last & o.rejected)
        return m


def transmit(stage: Fecf, link: Link, codec: CodecSpec) -> list[LinkPart]:
    return [FecfInserter(link, codec)]


def receive(stage: Fecf, link: Link, codec: DecoderSpec) -> list[LinkPart]:
    return [FecfChecker(codec)]
