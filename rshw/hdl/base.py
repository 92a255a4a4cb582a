"""A core's datapath with its hardening."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

from amaranth.hdl import Cat, Elaboratable, Module, Signal
from amaranth.lib.wiring import Component, Out

from rshw.core.description import Core
from rshw.hdl.datapath import Probe
from rshw.hdl.link.chain import datapath_of
from rshw.hdl.parts.notes import notes
from rshw.hdl.tmr.harden import harden
from rshw.hdl.tmr.monitor import Monitor
from rshw.hdl.tmr.three_copies import three_copies
from rshw.hdl.tmr.triple import COPIES
from rshw.hdl.tmr.voting import Bus, add_voters


class CoreComponent(Component):
    """The ports of the core's `datapath`, and in a flight core `upset_corrected` and `upset_uncorrectable`."""

    def __init__(self, core: Core) -> None:
        self.core, self.datapath = core, datapath_of(core.link, core.codec)
        #: Whether it is one of the three in a core with triple logic. It then has `buses`, once it is elaborated.
        self.is_copy = False
        self.buses: list[Bus] = []
        telemetry = {"upset_corrected": Out(1), "upset_uncorrectable": Out(1)} if core.hardening.flight else {}
        super().__init__({**self.datapath.signature.members, **telemetry})
        for name in self.datapath.signature.members:
            setattr(self, name, getattr(self.datapath, name))

    @property
    def probes(self) -> dict[str, Probe]:
        return (self.copies[0] if self.copies else self).datapath.probes

    @cached_property
    def copies(self) -> list[Any]:
        """The three that a core with triple logic is made of. Any other has none."""
        copies = (
            [CoreComponent(self.core) for _ in COPIES] if self.core.hardening.triple_logic and not self.is_copy else []
        )
        for copy in copies:
            copy.is_copy = True
        return copies

    def elaborate(self, platform: Any) -> Elaboratable:
        if self.copies:
            return three_copies(self, self.copies, platform)
        stages, with_ram = self.datapath.wired()
        return self._hardened(stages, with_ram, platform) if self.core.hardening.flight else stages

    def _hardened(self, stages: Module, with_ram: Sequence[Any], platform: Any) -> Module:
        core = self.core
        repaired, damaged = Cat(stage.corrected for stage in with_ram), Cat(stage.uncorrectable for stage in with_ram)

        def watched(register: Signal) -> bool:  # watching a bit costs more logic than voting on it
            return core.hardening.watch_datapath or not notes(register).bulk

        m = Module()
        hardened, outvoted = harden(stages, platform, tripled=core.hardening.tripled, watched=watched)
        if self.is_copy:
            outputs = [self.i.ready, self.o.valid, self.o.payload.as_value(), repaired, damaged]
            outputs += [getattr(self, name) for name in self.datapath.flags]
            bus, outvoted = add_voters(hardened, platform, outputs, watched)
            self.buses = [bus]
        m.submodules.stages = hardened
        if not outvoted and not with_ram:  # there is nothing to report
            return m
        monitor = Monitor(len(outvoted), len(with_ram))
        m.submodules.monitor, _ = harden(monitor, platform, tripled=core.hardening.tripled)
        m.d.comb += [
            monitor.outvoted.eq(Cat(outvoted)),
            monitor.repaired.eq(repaired),
            monitor.damaged.eq(damaged),
            self.upset_corrected.eq(monitor.corrected),
            self.upset_uncorrectable.eq(monitor.uncorrectable),
        ]
        return m
