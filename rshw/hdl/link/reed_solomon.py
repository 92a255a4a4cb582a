"""The Reed–Solomon encoder or decoder as one part of a link."""

from textwrap import indent
from typing import Any

from amaranth.hdl import Module
from amaranth.lib.wiring import Out, connect, flipped

from rshw.core.codec import CodecSpec, DecoderSpec, EncoderSpec
from rshw.core.timing import Machine, Workload, codec_latency, codec_machine
from rshw.hdl import streams
from rshw.hdl.datapath import Datapath, Probe
from rshw.hdl.decoder.top import DecoderDatapath
from rshw.hdl.encoder.top import EncoderDatapath
from rshw.hdl.link.part import LinkPart, merge_ecc_status
from rshw.hdl.parts.notes import notes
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

    def __init__(self, spec: CodecSpec) -> None:
        self._spec, self._datapath = spec, codec_datapath(spec)
        self.title = self.instance = "encoder" if spec.encoder else "decoder"
        self.flags, self.has_ram, self.delay = self._datapath.flags, self._datapath.has_ram, codec_latency(spec)
        diagram = self._datapath.diagram.replace("s_axis", "    in").replace("m_axis", "out")
        super().__init__(
            streams.codec_input(spec),
            streams.codec_output(spec),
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
        connect(m, flipped(self.i), datapath.i)
        connect(m, datapath.o, flipped(self.o))
        m.d.comb += [getattr(self, flag).eq(getattr(datapath, flag)) for flag in self.flags]
        if self.has_ram:
            merge_ecc_status(m, self, with_ram)
        return m


def transmit(stage: ReedSolomon, codec: CodecSpec) -> list[LinkPart]:
    return [Codec(codec)]


def receive(stage: ReedSolomon, codec: DecoderSpec) -> list[LinkPart]:
    return [Codec(codec)]
