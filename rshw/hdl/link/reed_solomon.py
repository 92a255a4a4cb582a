"""The Reed–Solomon encoder or decoder as one part of a link."""

from dataclasses import replace
from textwrap import indent
from typing import Any

from amaranth.hdl import Cat, Module
from amaranth.lib.wiring import Out, connect, flipped

from rshw.core.codec import CodecSpec, DecoderSpec, EncoderSpec
from rshw.core.timing import Machine, Workload, codec_latency, codec_machine
from rshw.hdl import streams
from rshw.hdl.datapath import Datapath, Probe
from rshw.hdl.decoder.top import DecoderDatapath
from rshw.hdl.encoder.top import EncoderDatapath
from rshw.hdl.link.part import LinkPart, merge_ecc_status
from rshw.hdl.link.rates import rate_field
from rshw.hdl.parts.notes import notes
from rshw.model.link.chain import Link
from rshw.model.link.reed_solomon import ReedSolomon


def codec_datapath(spec: CodecSpec) -> Datapath:
    if isinstance(spec, EncoderSpec):
        return EncoderDatapath(spec)
    assert isinstance(spec, DecoderSpec)
    return DecoderDatapath(spec)


class Codec(LinkPart):
    """The {code} {kind}. This module only wires its stages together.

    {diagram}

    {overview}
    """

    def __init__(self, spec: CodecSpec, rate: tuple[int, str] = (0, "")) -> None:
        """`rate` is the field `puncture`, which goes through an encoder as the top bits of each block's label."""
        self._spec, self._rate_bits = spec, rate[0]
        self._datapath = codec_datapath(replace(spec, id_bits=spec.id_bits + self._rate_bits))
        self.title = self.instance = "encoder" if spec.encoder else "decoder"
        self.flags, self.has_ram, self.delay = self._datapath.flags, self._datapath.has_ram, codec_latency(spec)
        diagram = self._datapath.diagram.replace("s_axis", "    in").replace("m_axis", "out")
        super().__init__(
            streams.codec_input(spec, puncture=rate),
            streams.codec_output(spec, puncture=rate),
            dict.fromkeys(self.flags, (Out(1), "pulses for settings that are out of range")),
            code=spec.code,
            kind=self.title,
            diagram=indent(diagram, "    "),
            overview=self._datapath.overview,
        )

    def machine(self, sink: Machine, work: Workload) -> Machine:
        return codec_machine(self._spec, work.blocks, sink)

    @property
    def probes(self) -> dict[str, Probe]:
        return self._datapath.probes

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        datapath = self._datapath
        m.submodules.stages, with_ram = datapath.wired()
        notes(datapath.i.payload).dispensable = notes(datapath.o.payload).dispensable = True
        if self._rate_bits:
            streams.feed(m, self.i, datapath.i, without=("id",))
            streams.feed(m, datapath.o, self.o, without=("id", "puncture"))
            given, taken = (
                Cat(each[name] for name in ("id", "puncture") if name in each.shape().members)
                for each in (self.i.payload, self.o.payload)
            )
            m.d.comb += [datapath.i.payload.id.eq(given), taken.eq(datapath.o.payload.id)]
        else:
            connect(m, flipped(self.i), datapath.i)
            connect(m, datapath.o, flipped(self.o))
        m.d.comb += [getattr(self, flag).eq(getattr(datapath, flag)) for flag in self.flags]
        if self.has_ram:
            merge_ecc_status(m, self, with_ram)
        return m


def transmit(stage: ReedSolomon, link: Link, codec: CodecSpec) -> list[LinkPart]:
    return [Codec(codec, rate_field(link.puncturing))]


def receive(stage: ReedSolomon, link: Link, codec: DecoderSpec) -> list[LinkPart]:
    return [Codec(codec)]
