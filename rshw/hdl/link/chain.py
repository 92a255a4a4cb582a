# amaranth: UnusedElaboratable=no
"""The receiver.

i ─ entry ─ (pairing ─ viterbi) ─ (nrzm) ─ correlator ─ synchronizer ─ decoder ─ o
      └──────────────────── (settings) ──────────────────────┘
"""

from typing import Any

from amaranth.hdl import Module, Value
from amaranth.lib import stream
from amaranth.lib.wiring import In, Out, connect, flipped

from rshw.core.description import Core
from rshw.core.receiver import ReceiverPlan
from rshw.hdl import streams
from rshw.hdl.base import CoreComponent, describe
from rshw.hdl.decoder.top import Decoder
from rshw.hdl.link.frame_sync.correlator import Correlator, NrzmDecoder
from rshw.hdl.link.frame_sync.lookahead import SettingsDelay
from rshw.hdl.link.frame_sync.synchronizer import Synchronizer
from rshw.hdl.link.node_sync import Pairing
from rshw.hdl.link.reed_solomon import Inner
from rshw.hdl.link.viterbi import Viterbi
from rshw.hdl.parts.notes import Part, Record
from rshw.hdl.parts.skid import Skid
from rshw.model.rs.code import Code


class Entry(Part):
    """The input register. Each beat that leaves it is a step of all the stages up to the synchronizer."""

    title = "entry"

    def __init__(self, core: Core) -> None:
        super().__init__({
            "i": (In(streams.of_core(core)[0]), "a beat is offered"),
            "blocked_soon": (In(1), "no step may be made in the next cycle"),
            "step": (Out(1), "a step is made"),
            "beat": (Out(core.channel.beat_bits), "its beat"),
            "cfg": (Out(streams.settings(core)), ""),
        })  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.skid = skid = Skid(
            stream.Signature(Record(data=(len(self.beat), "as on the channel"), cfg=self.cfg.shape())), is_input=True
        )
        streams.feed(m, self.i, skid.i)
        # It is the enable of most of the core, so it comes straight from a flip-flop.
        m.d.sync += self.step.eq(skid.valid_soon & ~self.blocked_soon)
        m.d.comb += [skid.o.ready.eq(self.step), self.beat.eq(skid.o.payload.data), self.cfg.eq(skid.o.payload.cfg)]
        return m


class Receiver(CoreComponent):
    """All of a link's channel coding on the receiving side, with the arguments of `Decoder`. It needs `asm`.

    The payload of `i` has `data`: eight hard bits, the earliest highest, or with `convolutional` two signed bytes, the
    earlier lowest. Its `last` is not read. `o` is a decoder's, and `locked` is the synchronizer's state.
    """

    def __init__(self, code: Code | Core | str | None = None, **options: Any) -> None:
        core = describe(code, options, "receiver")
        super().__init__(core)
        self._plan = plan = ReceiverPlan(core)
        self._entry, self._decoder = Entry(core), Decoder(core.inner)
        self._inner_code = {"pairing": Pairing(plan), "viterbi": Viterbi(plan)} if core.channel.convolutional else {}
        self._correlator, self._synchronizer = Correlator(plan), Synchronizer(plan)
        names = ["entry", *self._inner_code, *["nrzm"] * core.channel.nrzm, "correlator", "synchronizer"]
        self.diagram = f"s_axis -> {' -> '.join(names)} -> decoder -> m_axis"
        if core.runtime:
            self.diagram += "\n\nsettings: brings each beat's settings to the synchronizer"
        self.overview = (
            "Up to the synchronizer everything moves by one step with each beat that comes in, and stands still "
            "otherwise. So the stream must go on for a while after a frame, with filler or noise, to bring it out."
        )

    def _own_probes(self) -> dict[str, list[Any]]:
        step, correlator = self._entry.step, self._correlator
        outputs = {}
        if self._inner_code:
            pairing, viterbi = self._inner_code.values()
            outputs = {"pairing": [step, step, pairing.pair.as_value()], "viterbi": [step, step, viterbi.decoded]}
        outputs["correlator"] = [correlator.whole, step, correlator.best.as_value()]
        return outputs | {"locked": [correlator.whole, step, self._synchronizer.locked]} | self._decoder.probes

    def _twin(self) -> "Receiver":
        return Receiver(self.core)

    def wired(self) -> tuple[Module, list[Any]]:
        m = Module()
        m.submodules.entry = entry = self._entry
        connect(m, flipped(self.i), entry.i)
        bits: Value = entry.beat
        stages: dict[str, Any] = dict(self._inner_code)
        if self._inner_code:
            pairing, viterbi = self._inner_code.values()
            m.d.comb += [pairing.symbols.eq(bits), viterbi.pair.eq(pairing.pair)]
            bits = viterbi.decoded
        if self.core.channel.nrzm:
            stages["nrzm"] = nrzm = NrzmDecoder(len(bits))
            m.d.comb += nrzm.levels.eq(bits)
            bits = nrzm.changes
        stages["correlator"] = correlator = self._correlator
        stages["synchronizer"] = synchronizer = self._synchronizer
        with_ram = [*self._inner_code.values(), synchronizer]
        if self.core.runtime:
            stages["settings"] = settings = SettingsDelay(self._plan)
            m.d.comb += [settings.cfg.eq(entry.cfg), synchronizer.format.eq(settings.format)]
            if self._inner_code:
                m.d.comb += pairing.length.eq(settings.early_length)
                with_ram.append(settings)
        for name, stage in stages.items():
            m.submodules[name] = stage
            m.d.comb += stage.step.eq(entry.step)
        m.submodules.decoder = decoder = Inner(self._decoder)
        m.d.comb += [
            correlator.bits.eq(bits),
            synchronizer.whole.eq(correlator.whole),
            synchronizer.octet.eq(correlator.octet),
            synchronizer.best.eq(correlator.best),
            entry.blocked_soon.eq(synchronizer.blocked_soon),
            self.locked.eq(synchronizer.locked),
        ]
        connect(m, synchronizer.o, decoder.i)
        connect(m, decoder.o, flipped(self.o))
        return m, [*with_ram, decoder]
