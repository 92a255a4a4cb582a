"""A whole core with stream ports: before hardening, and as an Amaranth component."""

from collections.abc import Sequence
from typing import Any, Self

from amaranth.hdl import Module
from amaranth.lib.wiring import Component, In, connect, flipped

from rshw.core.description import Core
from rshw.hdl.datapath import Probe
from rshw.hdl.shell.system import datapath_of
from rshw.hdl.tmr.harden import harden, upset_flags


class CoreDesign:
    """A core before hardening, as `harden` takes it. Its ports are those of its `datapath`."""

    def __init__(self, core: Core) -> None:
        self.core, self.datapath = core, datapath_of(core)
        self.summary = f"An {core.code} {core.kind}"
        self.diagram, self.overview = self.datapath.diagram, self.datapath.overview
        self.has_ram, self.upset_signals = self.datapath.has_ram, self.datapath.upset_signals
        self.shift_path = "remainder" if core.codec.flush_shifts else ""

    def replica(self) -> Self:
        return type(self)(self.core)

    def wired(self, ports: Any) -> tuple[Module, Sequence[Any]]:
        m, ram_stages = self.datapath.wired()
        self.connect_streams(m, ports)
        for name, member in self.datapath.signature.members.items():
            if member.is_port:
                outer, inner = getattr(ports, name), getattr(self.datapath, name)
                m.d.comb += inner.eq(outer) if member.flow == In else outer.eq(inner)
        return m, ram_stages

    def connect_streams(self, m: Module, ports: Any) -> None:
        connect(m, flipped(ports.i), self.datapath.i)
        connect(m, self.datapath.o, flipped(ports.o))


class CoreComponent(Component):
    """A core with the streams `i` and `o`, its flags, any register port, and in a flight core the two upset flags."""

    def __init__(self, core: Core) -> None:
        self.core, self._design = core, CoreDesign(core)
        super().__init__({**self._design.datapath.signature.members, **upset_flags(core.hardening)})

    @property
    def probes(self) -> dict[str, Probe]:
        """With triple logic, the probes are in the first copy."""
        return self._design.datapath.probes

    def elaborate(self, platform: Any) -> Module:
        return harden(self, self._design, self.core.hardening, platform)
