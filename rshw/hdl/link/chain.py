"""A link's hardware: the parts of its stages, in a row."""

from collections.abc import Callable, Sequence
from textwrap import fill
from typing import Any

from amaranth.hdl import Module
from amaranth.lib.wiring import flipped

from rshw.core.codec import CodecSpec
from rshw.hdl.datapath import Datapath, Probe
from rshw.hdl.link import (
    ambiguity,
    channel_symbols,
    convolutional,
    energy_dispersal,
    fecf,
    interleaver,
    modulation,
    nrzm,
    reed_solomon,
    sync_bytes,
    sync_marker,
)
from rshw.hdl.link.part import LinkPart
from rshw.hdl.link.second_pass import top as second_pass
from rshw.hdl.streams import feed
from rshw.model.link.ambiguity import AmbiguityResolution
from rshw.model.link.chain import Link
from rshw.model.link.channel_symbols import HardBits, SoftSymbols
from rshw.model.link.convolutional import ConvolutionalCode
from rshw.model.link.energy_dispersal import EnergyDispersal
from rshw.model.link.fecf import Fecf
from rshw.model.link.interleaver import ConvolutionalInterleaver
from rshw.model.link.modulation import Quadrature
from rshw.model.link.nrzm import Nrzm
from rshw.model.link.reed_solomon import ReedSolomon
from rshw.model.link.second_pass import SecondPass
from rshw.model.link.sync_bytes import SyncBytes
from rshw.model.link.sync_marker import SyncMarker

_Builder = Callable[[Any, Link, Any], list[LinkPart]]


def _no_parts(stage: object, link: Link, codec: CodecSpec) -> list[LinkPart]:
    return []


#: For each kind of stage: the function that builds its parts in a transmitter, and the one for a receiver.
HARDWARE: dict[type, tuple[_Builder, _Builder]] = {
    Fecf: (fecf.transmit, fecf.receive),
    EnergyDispersal: (energy_dispersal.transmit, energy_dispersal.receive),
    ReedSolomon: (reed_solomon.transmit, reed_solomon.receive),
    ConvolutionalInterleaver: (interleaver.transmit, interleaver.receive),
    SyncBytes: (_no_parts, sync_bytes.receive),
    SyncMarker: (sync_marker.transmit, sync_marker.receive),
    SecondPass: (sync_marker.transmit, second_pass.receive),
    AmbiguityResolution: (_no_parts, ambiguity.receive),
    Nrzm: (nrzm.transmit, nrzm.receive),
    ConvolutionalCode: (convolutional.transmit, convolutional.receive),
    Quadrature: (_no_parts, modulation.receive),
    HardBits: (channel_symbols.transmit, channel_symbols.receive),
    SoftSymbols: (channel_symbols.transmit, channel_symbols.receive),
}


def link_parts(link: Link, codec: CodecSpec) -> list[LinkPart]:
    """The parts in the order of the data: the link forwards for an encoder, and backwards for a decoder."""
    stages, direction = (link.stages, 0) if codec.encoder else (link.stages[::-1], 1)
    return [part for stage in stages for part in HARDWARE[type(stage)][direction](stage, link, codec)]


def _diagram(names: Sequence[str]) -> str:
    """The names with an arrow from each to the next. A long chain goes on in an indented line."""
    unbroken = " ".join([names[0], *(f"->_{name}" for name in names[1:])])
    return fill(unbroken, width=100, subsequent_indent="    ", break_on_hyphens=False).replace("->_", "-> ")


class Chain(Datapath):
    """The datapath of a core that is more than a bare encoder or decoder, in which each part feeds the next."""

    def __init__(self, parts: Sequence[LinkPart]) -> None:
        self._parts = parts
        i = parts[0].signature.members["i"].signature.flip()
        super().__init__(i, parts[-1].output, [flag for part in parts for flag in part.flags])
        self.diagram = _diagram(["s_axis", *(part.instance for part in parts), "m_axis"])
        self.overview = " ".join(part.overview for part in parts if part.overview)
        self.has_ram = any(part.has_ram for part in parts)

    @property
    def probes(self) -> dict[str, Probe]:
        return {name: probe for part in self._parts for name, probe in part.probes.items()}

    def wired(self) -> tuple[Module, list[LinkPart]]:
        m = Module()
        source = flipped(self.i)
        for part in self._parts:
            m.submodules[part.instance] = part
            absent = [name for name in part.optional_fields if name not in source.payload.shape().members]
            feed(m, source, part.i, without=absent)
            m.d.comb += [getattr(self, flag).eq(getattr(part, flag)) for flag in part.flags]
            source = part.o
        feed(m, source, flipped(self.o))
        return m, [part for part in self._parts if part.has_ram]
