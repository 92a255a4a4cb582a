"""The channel's side of a core: the register at the port, and the conversion to the port's symbols."""

from itertools import repeat
from typing import Any

from amaranth.hdl import Cat, Module, Value
from amaranth.lib import stream

from rshw.core.codec import CodecSpec
from rshw.core.ports import datapath_ports
from rshw.core.timing import Machine, Repeater, SkidTiming, Workload
from rshw.hdl import streams
from rshw.hdl.datapath import Probe
from rshw.hdl.link.part import LinkPart, Pipeline, bit_field, received_stream, sent_stream
from rshw.hdl.link.rates import rate_field
from rshw.hdl.parts.logic import choose
from rshw.hdl.parts.notes import constant, register
from rshw.hdl.parts.pipeline import registered
from rshw.hdl.parts.skid import skid_buffer
from rshw.model.link.chain import Link
from rshw.model.link.channel_symbols import AMPLITUDE, ChannelSymbols


def _port_fields(link: Link, codec: CodecSpec) -> dict[str, Any]:
    return streams.fields_in(datapath_ports(codec, link), is_input=not codec.encoder)


class InputRegister(Pipeline):
    """The input register. It takes a beat whenever the frame synchronizer is ready."""

    title = instance = "input_register"
    overview = (
        "The stages up to the synchronizer advance by one step for each input beat, and their delays are counted in "
        "steps. The stream must therefore continue after a frame, with filler or noise, to flush that frame out."
    )

    def __init__(self, link: Link, codec: CodecSpec) -> None:
        fields, channel = _port_fields(link, codec), link.channel
        self._channel = channel
        beats = received_stream(codec, data=(channel.beat_bits, channel.layout), puncture=rate_field(link.puncturing))
        super().__init__(codec, streams.stream_of(**fields), beats, lag=0, ratio=channel.port_beats)

    @property
    def probes(self) -> dict[str, Probe]:
        return {}

    def each_beat(self, m: Module) -> Value | int:
        m.d.comb += self.o.payload.data.eq(registered(m, self.i.payload.data, "beat", "the latest input beat"))
        return 1


class Deserializer(InputRegister):
    """The input register. It takes a channel symbol whenever the frame synchronizer is ready, and gathers the symbols
    into the beats that the later stages work on."""

    title = "deserializer"

    def datasheet(self) -> list[str]:
        settings = " The `cfg_` ports are read with the first symbol of each group." if self._sidebands else ""
        return [f"The core works on groups of {self._channel.per_beat} symbols, counted from its reset.{settings}"]

    def each_beat(self, m: Module) -> Value:
        symbol, channel = self.i.payload.data, self._channel
        index = register(range(channel.per_beat), "index", "the next symbol's index in its beat", reset=0)
        beat = register(channel.beat_bits, "beat", f"a shift register that gathers {channel.layout}")
        shifted = Cat(beat[len(symbol) :], symbol) if channel.is_soft else Cat(symbol, beat[:-1])
        m.d.sync += [index.eq(index + 1), beat.eq(shifted)]
        m.d.comb += self.o.payload.data.eq(beat)
        return index.all()


class Serializer(LinkPart):
    """Sends the {count} channel symbols of each beat one at a time. The beat is taken with the last of them."""

    title = instance = "serializer"

    def __init__(self, link: Link, codec: CodecSpec) -> None:
        self._count = link.channel.per_beat
        bits = sent_stream(codec, *bit_field(self._count))
        super().__init__(bits, streams.stream_of(**_port_fields(link, codec)), count=self._count)

    def machine(self, sink: Machine, work: Workload) -> Machine:
        return Repeater(sink, repeat(self._count))

    def datasheet(self) -> list[str]:
        return ["`m_axis_tready` can be the modulator's clock enable. It may be high in any cycle, or in all of them."]

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        index = register(range(self._count), "index", "the next symbol's index in its beat", reset=0)
        with m.If(self.o.valid & self.o.ready):
            m.d.sync += index.eq(index + 1)
        streams.feed(m, self.i, self.o, without=("data", "last"))
        m.d.comb += [
            self.i.ready.eq(self.o.ready & index.all()),
            self.o.payload.data.eq(choose(list(self.i.payload.data)[::-1], index)),
            self.o.payload.last.eq(self.i.payload.last & index.all()),
        ]
        return m


class SymbolMapper(LinkPart):
    """Sends each channel symbol as a signed byte: {amplitude} for a 1, and -{amplitude} for a 0."""

    title, instance = "symbol_mapper", "mapper"

    def __init__(self, link: Link, codec: CodecSpec) -> None:
        bits = sent_stream(codec, *bit_field(link.channel.per_beat))
        super().__init__(bits, streams.stream_of(**_port_fields(link, codec)), amplitude=AMPLITUDE)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        streams.feed(m, self.i, self.o, without=("data",))
        low_bits = constant(
            "AMPLITUDE", AMPLITUDE, f"the bits below the sign, in both +{AMPLITUDE} and −{AMPLITUDE}", 7
        )
        m.d.comb += self.o.payload.data.eq(Cat(Cat(low_bits, ~bit) for bit in self.i.payload.data[::-1]))
        return m


class OutputRegister(LinkPart):
    """The output register: a skid buffer. Its spare register lets `in_ready` and all outputs come from flip-flops."""

    title, instance, delay = "output_register", "skid", 1

    def __init__(self, beats: stream.Signature) -> None:
        super().__init__(beats, beats)

    def machine(self, sink: Machine, work: Workload) -> Machine:
        return SkidTiming(sink)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        skid_buffer(m, self.i, self.o)
        return m


def transmit(stage: ChannelSymbols, link: Link, codec: CodecSpec) -> list[LinkPart]:
    output = OutputRegister(streams.stream_of(**_port_fields(link, codec)))
    if stage.serial:
        return [Serializer(link, codec), output]
    return [SymbolMapper(link, codec), output] if stage.is_soft else [output]


def receive(stage: ChannelSymbols, link: Link, codec: CodecSpec) -> list[LinkPart]:
    return [(Deserializer if stage.serial else InputRegister)(link, codec)]
