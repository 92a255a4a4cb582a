"""What all the cores have in common."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import asdict
from functools import cached_property
from typing import Any

from amaranth.hdl import Cat, Elaboratable, Module, Signal
from amaranth.lib.wiring import Component, In, Out

from rshw.core import timing
from rshw.core.description import Core
from rshw.core.options import check_options, core_from
from rshw.errors import RshwError
from rshw.hdl import streams
from rshw.hdl.parts.notes import notes
from rshw.hdl.tmr.harden import harden
from rshw.hdl.tmr.monitor import Monitor
from rshw.hdl.tmr.three_copies import three_copies
from rshw.hdl.tmr.triple import COPIES
from rshw.hdl.tmr.voting import Bus, add_voters
from rshw.model.rs.code import Code


def describe(code: Code | Core | str | None, options: dict[str, Any], kind: str) -> Core:
    """`kind` is that of the component which is asked for."""
    if isinstance(code, Core):
        if options or code.kind != kind:
            raise RshwError("a core's description takes no further options, and must be of the same kind")
        return code
    if isinstance(options.get("asm"), bytes):
        options = options | {"asm": options["asm"].hex()}
    check_options(options)
    own = {"encoder": kind in ("encoder", "transmitter"), **{key: key == kind for key in ("receiver", "transmitter")}}
    for key, value in own.items():
        if options.get(key) not in (None, value):
            other = key if not value else "decoder" if kind != "transmitter" or key == "encoder" else "encoder"
            advice = f"use rshw.{other.title()}, or leave the option out"
            raise RshwError(f"{kind.title()} cannot take {key}={not value}: {advice}")
    named = asdict(code) if isinstance(code, Code) else {"code": code}
    return core_from({**named, **options, **own})


class CoreComponent(Component):
    """Streams `i` and `o`, and in a flight core `upset_corrected` and `upset_uncorrectable`.

    It is no module of its own in the delivered RTL. The top module's comment has its `diagram` and `overview`.
    """

    diagram: str
    overview: str

    def __init__(self, core: Core) -> None:
        self.core = core
        #: Whether it is one of the three in a core with triple logic. It then has `buses`, once it is elaborated.
        self.is_copy = False
        self.buses: list[Bus] = []
        telemetry = {"upset_corrected": Out(1), "upset_uncorrectable": Out(1)} if core.flight else {}
        i, o = streams.of_core(core)
        self._flags = ["locked"] * core.receiver + ["cfg_error"] * (core.runtime and core.encoder)
        super().__init__({"i": In(i), "o": Out(o), **dict.fromkeys(self._flags, Out(1)), **telemetry})

    @property
    def latency(self) -> int:
        """Cycles from a block's first beat in to its first beat out, with no stalls. Its marker counts as its start."""
        return timing.latency(self.core)

    @property
    def cycles_per_block(self) -> int:
        return timing.cycles_per_block(self.core)

    @abstractmethod
    def _twin(self) -> "CoreComponent":
        """Another of the same."""

    @abstractmethod
    def wired(self) -> tuple[Module, Sequence[Any]]:
        """The stages, and those of them with RAM, which have the outputs `corrected` and `lost`."""

    def _own_probes(self) -> dict[str, list[Any]]:
        return {"cfg_error": [self.cfg_error] * 3} if "cfg_error" in self._flags else {}

    @property
    def probes(self) -> dict[str, list[Any]]:
        """For comparing each stage with its model: two flags that are high as its output moves on, and the output."""
        return self.copies[0].probes if self.copies else self._own_probes()

    @cached_property
    def copies(self) -> list[Any]:
        """The three that a core with triple logic is made of. Any other has none."""
        copies = [self._twin() for _ in COPIES] if self.core.triple_logic and not self.is_copy else []
        for copy in copies:
            copy.is_copy = True
        return copies

    def elaborate(self, platform: Any) -> Elaboratable:
        if self.copies:
            return three_copies(self, self.copies, platform)
        stages, with_ram = self.wired()
        return self._hardened(stages, with_ram, platform) if self.core.flight else stages

    def _hardened(self, stages: Module, with_ram: Sequence[Any], platform: Any) -> Module:
        core = self.core
        repaired, damaged = Cat(stage.corrected for stage in with_ram), Cat(stage.uncorrectable for stage in with_ram)

        def watched(register: Signal) -> bool:  # watching a bit costs more logic than voting on it
            return core.watch_datapath or not notes(register).bulk

        m = Module()
        hardened, outvoted = harden(stages, platform, tripled=core.tripled, watched=watched)
        if self.is_copy:
            outputs = [self.i.ready, self.o.valid, self.o.payload.as_value(), repaired, damaged]
            outputs += [getattr(self, name) for name in self._flags]
            bus, outvoted = add_voters(hardened, platform, outputs, watched)
            self.buses = [bus]
        m.submodules.stages = hardened
        if not outvoted and not with_ram:  # there is nothing to report
            return m
        monitor = Monitor(len(outvoted), len(with_ram))
        m.submodules.monitor, _ = harden(monitor, platform, tripled=core.tripled)
        m.d.comb += [
            monitor.outvoted.eq(Cat(outvoted)),
            monitor.repaired.eq(repaired),
            monitor.damaged.eq(damaged),
            self.upset_corrected.eq(monitor.corrected),
            self.upset_uncorrectable.eq(monitor.uncorrectable),
        ]
        return m
