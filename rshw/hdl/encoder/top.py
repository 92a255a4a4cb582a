"""The encoder: the choice of its stages, and their wiring."""

from typing import Any

from amaranth.hdl import Module
from amaranth.lib.wiring import connect, flipped

from rshw.core.codec import EncoderSpec
from rshw.hdl import streams
from rshw.hdl.datapath import Datapath
from rshw.hdl.encoder.divider import Divider
from rshw.hdl.encoder.framer import Framer, SerialFramer, WideFramer
from rshw.hdl.encoder.runtime import RuntimeDivider, RuntimeFramer
from rshw.hdl.formatter.top import EncoderFormatter
from rshw.hdl.parts.skid import Skid


class EncoderDatapath(Datapath):
    overview = "The framer sequences each block, the divider computes the parity, and skid is the output register."

    def __init__(self, spec: EncoderSpec) -> None:
        super().__init__(streams.codec_input(spec), streams.codec_output(spec), ["cfg_error"] if spec.runtime else [])
        self.spec = spec
        entry = "s_axis -> formatter -" if spec.runtime else "s_axis -"
        lines = ["+-> framer -> skid -> m_axis", "|    |  ^", "|    v  |", "+-> divider"]
        self.diagram = entry + f"\n{' ' * len(entry)}".join(lines)

    def wired(self) -> tuple[Module, list[Any]]:
        m, spec, source = Module(), self.spec, flipped(self.i)
        framer: Framer
        divider: Divider
        if spec.runtime:
            m.submodules.formatter = formatter = EncoderFormatter(spec)
            connect(m, source, formatter.i)
            source, framer, divider = formatter.o, RuntimeFramer(spec), RuntimeDivider(spec)
            m.d.comb += [self.cfg_error.eq(formatter.bad_settings), divider.format.eq(source.payload.format)]
        else:
            framer = (WideFramer if spec.lanes > 1 else SerialFramer)(spec, streams.symbols(spec))
            divider = Divider(spec, spec.block_format.interleave)
        m.submodules.framer = framer
        m.submodules.divider = divider
        m.submodules.skid = skid = Skid(streams.symbols(spec))
        connect(m, source, framer.i)
        connect(m, framer.o, skid.i)
        connect(m, skid.o, flipped(self.o))
        m.d.comb += [
            framer.out_ready_next.eq(skid.ready_next),
            framer.coded.eq(divider.coded),
            divider.step.eq(framer.step),
            divider.between_blocks.eq(framer.between_blocks),
            divider.message.eq(source.payload.data),
            divider.from_message.eq(framer.from_message),
        ]
        return m, []
