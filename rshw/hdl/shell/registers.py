"""A datapath with a register port beside it."""

from collections.abc import Sequence
from typing import Any

from amaranth.hdl import Module, Value
from amaranth.lib.wiring import In, Out, connect, flipped

from rshw.core.description import Core
from rshw.core.ports import register_ports
from rshw.core.registers import SETTING_FIELDS, events_of
from rshw.hdl import streams
from rshw.hdl.datapath import Datapath, Probe
from rshw.hdl.link.part import LinkPart
from rshw.hdl.parts.notes import Part, notes, register
from rshw.hdl.parts.pipeline import delayed
from rshw.hdl.shell.bus_ports import ACCESS_PORTS, INTERFACES
from rshw.hdl.shell.register_file import RegisterFile
from rshw.hdl.tmr.injection import UpsetSignals

_SETTINGS = ("cfg", "puncture")


class OutputWatcher(Part):
    """Watches the core's output stream, and gives a pulse for each event that is counted there."""

    title = "output_watcher"

    def __init__(self, *, underruns: bool) -> None:
        self._underruns = underruns
        underrun = {"underrun": (Out(1), "a gap began: after a beat, the sink was ready and none was offered")}
        super().__init__({
            "valid": (In(1), "a beat is offered"),
            "ready": (In(1), "the sink is ready"),
            "last": (In(1), "the beat is its block's last"),
            "block_event": (Out(1), "a block's last beat has gone out"),
            **(underrun if underruns else {}),
        })  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.d.sync += self.block_event.eq(self.valid & self.ready & self.last)
        if self._underruns:
            flowing = register(1, "flowing", "the sink got a beat when it was last ready", reset=0)
            with m.If(self.ready):
                m.d.sync += flowing.eq(self.valid)
            m.d.sync += self.underrun.eq(flowing & self.ready & ~self.valid)
        return m


class LockWatcher(Part):
    """Gives a pulse for each loss of lock."""

    title = "lock_watcher"

    def __init__(self) -> None:
        super().__init__({"locked": (In(1), "the receiver is in lock"), "lock_lost": (Out(1), "locked has fallen")})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.d.sync += self.lock_lost.eq(delayed(m, self.locked, 1, "locked", reset=True) & ~self.locked)
        return m


class RegisteredDatapath(Datapath):
    """The datapath `inner`, which consists of `parts`. The registers supply its settings, and count its events."""

    def __init__(self, core: Core, inner: Datapath, parts: Sequence[LinkPart]) -> None:
        assert core.system.bus
        self._core, self._bus, self._inner, self._parts = core, core.system.bus, inner, parts
        i = streams.stream_of(**streams.members_of(inner.signature.members["i"].signature.flip(), without=_SETTINGS))
        ports = {port.name: (In if port.is_input else Out)(port.width) for port in register_ports(core)}
        super().__init__(i, inner.signature.members["o"].signature, inner.flags, **ports)
        self._upsets, self.has_ram = UpsetSignals(), inner.has_ram
        self.upset_signals = self._upsets if core.hardening.flight else None
        self.diagram = f"{inner.diagram}\n\n{self._bus.prefix} <-> bus_interface <-> registers -> irq"
        self.overview = f"{inner.overview} The registers watch the stages, and never stall them.".lstrip()
        for name in (*ports, *inner.flags):
            notes(getattr(self, name)).dispensable = True

    @property
    def probes(self) -> dict[str, Probe]:
        return self._inner.probes

    def _event_sources(self, m: Module) -> dict[str, Value]:
        inner, wanted = self._inner, [event.source for event in events_of(self._core)]
        sources = {name: getattr(inner, name) for name in inner.flags}
        sources |= {name: getattr(part, name) for part in self._parts for name in part.events}
        if "block_event" not in sources:
            m.submodules.output_watcher = output = OutputWatcher(underruns="underrun" in wanted)
            m.d.comb += [output.valid.eq(inner.o.valid), output.ready.eq(inner.o.ready)]
            m.d.comb += output.last.eq(inner.o.payload.last)
            sources |= {name: getattr(output, name) for name in ("block_event", "underrun") if name in wanted}
        if self._core.receiver:
            m.submodules.lock_watcher = lock = LockWatcher()
            m.d.comb += lock.locked.eq(inner.locked)
            sources["lock_lost"] = lock.lock_lost
        return sources | {"upset_corrected": self._upsets.corrected, "upset_uncorrectable": self._upsets.uncorrectable}

    def _apply_settings(self, m: Module, registers: RegisterFile, payload: Any) -> None:
        for key, (name, *_) in SETTING_FIELDS.items():
            if (value := getattr(registers, f"settings_{name}", None)) is not None:
                m.d.comb += (payload.puncture if key == "puncture" else payload.cfg[key]).eq(value)

    def wired(self) -> tuple[Module, Sequence[Any]]:
        core, inner = self._core, self._inner
        m, ram_stages = inner.wired()
        notes(inner.i.payload).dispensable = notes(inner.o.payload).dispensable = True
        streams.feed(m, flipped(self.i), inner.i, without=_SETTINGS)
        connect(m, inner.o, flipped(self.o))
        m.d.comb += [getattr(self, flag).eq(getattr(inner, flag)) for flag in self.flags]

        sources = self._event_sources(m)
        amounts = {event: len(sources[event.source]) for event in events_of(core)}
        m.submodules.bus_interface = interface = INTERFACES[type(self._bus)](self._bus)
        m.submodules.registers = registers = RegisterFile(core, amounts, self._upsets)
        for signal in self._bus.signals:
            outer, own = getattr(self, self._bus.port(signal.name)), getattr(interface, signal.name)
            m.d.comb += own.eq(outer) if signal.is_input else outer.eq(own)
        for name, (member, _) in ACCESS_PORTS.items():
            ends = getattr(interface, name), getattr(registers, name)
            m.d.comb += ends[0].eq(ends[1]) if member.flow == In else ends[1].eq(ends[0])
        m.d.comb += [getattr(registers, event.source).eq(sources[event.source]) for event in amounts]
        m.d.comb += self.irq.eq(registers.irq)
        if core.receiver:
            m.d.comb += registers.locked.eq(inner.locked)
        for payload in (
            inner.i.payload,
            *(part.settings for part in self._parts if "settings" in part.signature.members),
        ):
            self._apply_settings(m, registers, payload)
        return m, ram_stages
