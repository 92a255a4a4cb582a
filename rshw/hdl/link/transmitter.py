# amaranth: UnusedElaboratable=no
"""The transmitter.

i ─ encoder ─ marker ─ (nrzm) ─ (inner code) ─ skid ─ o
"""

from functools import reduce
from operator import xor
from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux
from amaranth.lib import stream
from amaranth.lib.wiring import In, Out, connect, flipped

from rshw.core.description import Core
from rshw.hdl import streams
from rshw.hdl.base import CoreComponent, describe
from rshw.hdl.encoder.top import Encoder
from rshw.hdl.link.reed_solomon import Inner
from rshw.hdl.parts.logic import choose, lookup
from rshw.hdl.parts.notes import Part, Ports, named, register
from rshw.hdl.parts.skid import Skid
from rshw.model.link.ccsds import AMPLITUDE
from rshw.model.link.trellis import MEMORY, TAPS
from rshw.model.rs.code import Code


def _ports(core: Core, made: stream.Signature | None = None) -> Ports:
    given = streams.symbols(core)
    return {"i": (In(given), "a byte is offered"), "o": (Out(made or given), "a beat is offered")}


def _pass_label(m: Module, stage: Any) -> None:
    if "id" in stage.i.payload.shape().members:
        m.d.comb += stage.o.payload.id.eq(stage.i.payload.id)


class Marker(Part):
    """Puts the marker {marker} before each block. It begins only once the block's first symbol is there."""

    title = "marker"

    def __init__(self, core: Core) -> None:
        self._marker = core.channel.marker
        super().__init__(_ports(core), marker=self._marker.hex().upper())

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        i, o, count = self.i.payload, self.o.payload, len(self._marker)
        marking = register(1, "marking", "the marker is going out", reset=1)
        index = register(range(count), "index", "its next byte", reset=0)
        octet = Const(self._marker[0], 8)
        if count > 1:
            octet = named(m, lookup(self._marker, index, 8), "octet", "that byte")
        with m.If(self.o.valid & self.o.ready):
            m.d.sync += marking.eq(Mux(marking, index != count - 1, i.last))
            m.d.sync += index.eq(Mux(marking, index + 1, 0))
        _pass_label(m, self)
        m.d.comb += [
            self.i.ready.eq(self.o.ready & ~marking),
            self.o.valid.eq(self.i.valid),
            o.data.eq(Mux(marking, octet, i.data)),
            o.last.eq(i.last & ~marking),
        ]
        return m


class NrzmEncoder(Part):
    """NRZ-M: a 1 is sent as a change of level. The level is 0 after a reset, and runs on from frame to frame."""

    title = "nrzm_encoder"

    def __init__(self, core: Core) -> None:
        super().__init__(_ports(core))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        level, data = register(1, "level", "the last one that was sent", reset=0), self.i.payload.data
        levels = Cat(level ^ data[bit:].xor() for bit in range(8))
        levels = named(m, levels, "levels", "one for each bit", formula="level + the byte's bits down to each")
        with m.If(self.o.valid & self.o.ready):
            m.d.sync += level.eq(levels[0])
        streams.feed(m, self.i, self.o)
        m.d.comb += self.o.payload.data.eq(levels)
        return m


class InnerEncoder(Part):
    """The rate-1/2 code of CCSDS with 64 states: for each bit G1 = 171 octal, then G2 = 133 inverted. A symbol goes out
    as {amplitude} for a 1, or as -{amplitude}. The state is 0 after a reset, and runs on from frame to frame."""

    title = "inner_encoder"

    def __init__(self, core: Core) -> None:
        super().__init__(_ports(core, streams.channel(core)), amplitude=AMPLITUDE)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        index = register(3, "index", "the byte's next bit, from the highest", reset=0)
        state = register(MEMORY, "state", "the last six bits, the newest lowest", reset=0)
        bits = named(m, Cat(choose(list(self.i.payload.data)[::-1], index), state), "bits", "this bit, below those")
        g1, g2 = (reduce(xor, (bits[back] for back in taps)) for taps in TAPS)
        sent = named(m, g1, "g1", "the first symbol"), named(m, ~g2, "g2", "the second")
        with m.If(self.o.valid & self.o.ready):
            m.d.sync += [index.eq(index + 1), state.eq(bits)]
        _pass_label(m, self)
        m.d.comb += [
            self.i.ready.eq(self.o.ready & index.all()),
            self.o.valid.eq(self.i.valid),
            self.o.payload.data.eq(Cat(Cat(Const(AMPLITUDE, 7), ~one) for one in sent)),
            self.o.payload.last.eq(self.i.payload.last & index.all()),
        ]
        return m


class Transmitter(CoreComponent):
    """All of a link's channel coding on the sending side, with the arguments of `Encoder` and its `i`. It needs `asm`.

    The payload of `o` has `data`: eight hard bits, the earliest highest, or with `convolutional` two signed bytes, the
    earlier lowest. `last` marks the end of each frame.
    """

    overview = "The stages between the encoder and skid, the output register, pass a beat on within its cycle."

    def __init__(self, code: Code | Core | str | None = None, **options: Any) -> None:
        core = describe(code, options, "transmitter")
        super().__init__(core)
        self._stages: dict[str, Any] = {"encoder": Inner(Encoder(core.inner)), "marker": Marker(core)}
        if core.channel.nrzm:
            self._stages["nrzm"] = NrzmEncoder(core)
        if core.channel.convolutional:
            self._stages["inner_code"] = InnerEncoder(core)
        self._stages["skid"] = Skid(streams.channel(core))
        self.diagram = f"s_axis -> {' -> '.join(self._stages)} -> m_axis"

    def _twin(self) -> "Transmitter":
        return Transmitter(self.core)

    def wired(self) -> tuple[Module, list[Any]]:
        m = Module()
        source = flipped(self.i)
        for name, stage in self._stages.items():
            m.submodules[name] = stage
            connect(m, source, stage.i)
            source = stage.o
        connect(m, source, flipped(self.o))
        if self.core.runtime:
            m.d.comb += self.cfg_error.eq(self._stages["encoder"].cfg_error)
        return m, []
