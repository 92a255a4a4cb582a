"""DVB-S's energy dispersal: a randomizer before the Reed–Solomon code, which restarts every eight packets."""

from typing import Any

from amaranth.hdl import Module, Mux, Value

from rshw.core.codec import CodecSpec, DecoderSpec
from rshw.hdl import streams
from rshw.hdl.link.channel_symbols import OutputRegister
from rshw.hdl.link.part import LinkPart, message_stream
from rshw.hdl.parts.logic import at_least
from rshw.hdl.parts.notes import constant, named, register
from rshw.hdl.parts.randomizer import Randomizer
from rshw.model.link.chain import Link
from rshw.model.link.energy_dispersal import BREAK_PACKETS, PRBS, EnergyDispersal
from rshw.model.link.transport_stream import ERROR_INDICATOR, GROUP_PACKETS, INVERTED_SYNC_BYTE, PACKET_BYTES, SYNC_BYTE

_SYNC_BYTE = constant("SYNC_BYTE", SYNC_BYTE, "the first byte of every transport packet", 8)
_INVERTED_SYNC_BYTE = constant("INVERTED_SYNC_BYTE", INVERTED_SYNC_BYTE, "the sync byte that begins a group", 8)


def _sequence(m: Module, taken: Value, begins_group: Value) -> Value:
    """The bits to XOR with a byte. The sequence begins after a group's first sync byte, and steps on in the rest."""
    m.submodules.randomizer = unit = Randomizer("energy dispersal", 1, PRBS, "EN 300 421")
    m.d.comb += [unit.step.eq(taken), unit.restart.eq(begins_group)]
    return unit.mask


class PacketRandomizer(LinkPart):
    """Energy dispersal. It randomizes all of each packet but its first byte, which it replaces with the sync byte. That
    is inverted in the first of every {group} packets. A packet ends after {length} bytes or at `in_last`. One that ends
    early also ends its group."""

    title, instance = "packet_randomizer", "energy_dispersal"
    recovery = "Energy dispersal may recover to any place in its group of packets, which the sync bytes then show."

    def __init__(self, link: Link, codec: CodecSpec) -> None:
        packets = message_stream(link, codec)
        super().__init__(packets, packets, group=GROUP_PACKETS, length=PACKET_BYTES)

    def datasheet(self) -> list[str]:
        return [
            f"A message is a transport packet of {PACKET_BYTES} bytes. Its first byte is ignored, and is sent as the "
            "sync byte. The first packet after a reset begins a group. A packet that ends early breaks the stream: a "
            "receiver loses the packets around it, and locks again."
        ]

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        i, o = self.i.payload, self.o.payload
        first = register(1, "first_byte", "the next byte is a sync byte", reset=1)
        index = register(range(PACKET_BYTES), "index", "the next byte's index in its packet", reset=0)
        packet = register(range(GROUP_PACKETS), "packet", "the packet's index in its group", reset=0)
        final = index == constant("LAST_BYTE", PACKET_BYTES - 1, "a packet's length − 1")
        final = named(m, final, "final_byte", "the byte completes its packet")
        taken = named(m, self.i.valid & self.i.ready, "taken", "a byte is taken")
        with m.If(taken):
            m.d.sync += [first.eq(o.last), index.eq(Mux(o.last, 0, index + 1))]
            with m.If(o.last):
                m.d.sync += packet.eq(Mux(final, packet + 1, 0))
        streams.feed(m, self.i, self.o, without=("data", "last"))
        sync_byte = Mux(packet.any(), _SYNC_BYTE, _INVERTED_SYNC_BYTE)
        m.d.comb += [
            o.data.eq(Mux(first, sync_byte, i.data ^ _sequence(m, taken, first & ~packet.any()))),
            o.last.eq(i.last | final),
        ]
        return m


class PacketDerandomizer(LinkPart):
    """Undoes energy dispersal, restores each sync byte, and sets a failed packet's transport error indicator.

    The Reed–Solomon code cannot show that a packet was derandomized at the wrong place in its group. That place is
    trusted from a decoded packet with the inverted sync byte on, until a decoded sync byte contradicts it or {failures}
    packets in a row fail. Any break in the stream fails more than that. A packet whose place is not trusted fails too.
    """

    title, instance = "packet_derandomizer", "energy_dispersal"
    recovery = "The derandomizer takes its place from each inverted sync byte."

    def __init__(self, codec: DecoderSpec) -> None:
        super().__init__(streams.codec_output(codec), streams.codec_output(codec), failures=BREAK_PACKETS)

    def datasheet(self) -> list[str]:
        return [
            f"Every packet comes out with the sync byte {SYNC_BYTE:02X}, and a failed one with its transport error "
            "indicator set. A packet that decodes is marked failed too, unless its place in the randomizer's group of "
            f"{GROUP_PACKETS} is known. That place is known from a decoded packet that begins a group, until "
            f"{BREAK_PACKETS} packets in a row fail. So up to {GROUP_PACKETS - 1} more packets are lost at each lock."
        ]

    def _check_place(self, m: Module, begins: Value) -> tuple[Value, Value]:
        """For a packet's first byte: whether the packet is good, and whether it begins a group."""
        i = self.i.payload
        packet = register(range(GROUP_PACKETS), "packet", "the next packet's index in its group", reset=0)
        trusted = register(1, "trusted", "the index is tied to a decoded packet that began a group", reset=0)
        failures = register(range(BREAK_PACKETS), "failures", "the failed packets in a row; it may wrap", reset=0)
        inverted = named(m, ~i.failed & (i.data == _INVERTED_SYNC_BYTE), "inverted", "a decoded packet begins a group")
        upright = named(m, ~i.failed & (i.data == _SYNC_BYTE), "upright", "a decoded packet is within a group")
        is_good = named(m, inverted | upright & trusted & packet.any(), "is_good", "the packet is where it is expected")
        last_failure = constant("LAST_FAILURE", BREAK_PACKETS - 1, "the failures in a row that end the trust, minus 1")
        with m.If(begins):
            m.d.sync += packet.eq(Mux(inverted, 1, packet + 1))
            with m.If(inverted | upright):
                m.d.sync += [trusted.eq(is_good), failures.eq(0)]
            with m.Else():
                m.d.sync += [trusted.eq(trusted & ~at_least(failures, last_failure)), failures.eq(failures + 1)]
        return is_good, inverted | ~packet.any()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        i, o = self.i.payload, self.o.payload
        first = register(1, "first_byte", "the next byte is a sync byte", reset=1)
        second = register(1, "second_byte", "the next byte holds the transport error indicator", reset=0)
        was_good = register(1, "was_good", "the present packet was good at its first byte", reset=0)
        taken = named(m, self.i.valid & self.i.ready, "taken", "a byte is taken")
        is_good, begins_group = self._check_place(m, taken & first)
        passes = named(m, Mux(first, is_good, was_good), "passes", "the packet was good at its first byte")
        with m.If(taken):
            m.d.sync += [first.eq(i.last), second.eq(first), was_good.eq(passes)]
        indicator = constant("ERROR_INDICATOR", ERROR_INDICATOR, "the transport error indicator's bit", 8)
        data = i.data ^ _sequence(m, taken, first & begins_group) | Mux(second & o.failed, indicator, 0)
        statistics = [name for name in o.shape().members if name not in ("data", "last", "failed")]
        streams.feed(m, self.i, self.o, without=("data", "failed", *statistics))
        m.d.comb += [o.data.eq(Mux(first, _SYNC_BYTE, data)), o.failed.eq(i.failed | ~passes)]
        m.d.comb += [o[name].eq(Mux(passes, i[name], 0)) for name in statistics]
        return m


def transmit(stage: EnergyDispersal, link: Link, codec: CodecSpec) -> list[LinkPart]:
    return [PacketRandomizer(link, codec)]


def receive(stage: EnergyDispersal, link: Link, codec: DecoderSpec) -> list[LinkPart]:
    return [PacketDerandomizer(codec), OutputRegister(streams.codec_output(codec))]
