"""The reset synchronizer, and the three reset nets of a core whose registers are tripled."""

from typing import Any

from amaranth.hdl import Cat, ClockDomain, ClockSignal, Fragment, Module, Signal, Value
from amaranth.lib.wiring import In, Out

from rshw.core.ports import RESET_STAGES
from rshw.hdl.parts.notes import KEEP_MODULE, KEEP_NET, KEEP_REGISTER, Part, named, noted
from rshw.hdl.tmr.fragments import children, part_of, walk
from rshw.hdl.tmr.triple import COPIES, Triple, vote


class Synchronizer(Part):
    """The reset synchronizer. `clean_reset` rises as soon as `raw_resetn` falls, and falls {edges} clock edges after
    it has risen."""

    title = "reset_synchronizer"

    def __init__(self, *, kept: bool = False) -> None:
        """One that is `kept` is not merged with others like it."""
        self._attrs = {"ASYNC_REG": "TRUE", **(KEEP_REGISTER if kept else {})}
        self.attributes = KEEP_MODULE if kept else {}
        ports = {
            "raw_resetn": (In(1), "reset, active low, which may change at any time"),
            "clean_reset": (Out(1), "reset, active high, which falls just after a clock edge"),
        }
        super().__init__(ports, edges=RESET_STAGES)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.domains.raw = raw = ClockDomain(async_reset=True, local=True)
        noted(raw.rst, "raw_resetn, active high").name = "asserted"
        m.d.comb += [raw.clk.eq(ClockSignal()), raw.rst.eq(~self.raw_resetn)]
        earlier: Any = 0
        for stage in range(1, RESET_STAGES + 1):
            flop = Signal(name=f"resetting{stage}", init=1, attrs=self._attrs)
            m.d.raw += noted(flop, "may go metastable" if stage == 1 else "has had a cycle to settle").eq(earlier)
            earlier = flop
        m.d.comb += self.clean_reset.eq(earlier)
        return m


class _ResetDriver(Part):
    """The last gate of one reset net. There are three, which compute the same, so synthesis is told to keep each."""

    attributes = KEEP_MODULE

    def __init__(self, **inputs: str) -> None:
        ports = {name: (In(1), note) for name, note in inputs.items()}
        super().__init__(ports | {"reset": (Out(1), "reset, active high, for one copy of every register")})

    def _driving(self, value: Value) -> Module:
        m = Module()
        kept = named(m, value, "kept", "the gate's output, which must not be shared with another copy")
        kept.attrs.update(KEEP_NET)
        m.d.comb += self.reset.eq(kept)
        return m


class ResetVoter(_ResetDriver):
    """The majority of the three reset synchronizers, for one copy. Its attributes keep synthesis from merging it with
    the other two."""

    title = "reset_voter"

    def __init__(self) -> None:
        super().__init__(a="one synchronizer's reset", b="another's", c="the third's")

    def elaborate(self, platform: Any) -> Module:
        return self._driving(vote(self.a, self.b, self.c))


class ResetInverter(_ResetDriver):
    """Makes the synchronous reset active high, for one copy. Its attributes keep synthesis from merging it with the
    other two."""

    title = "reset_inverter"

    def __init__(self) -> None:
        super().__init__(resetn="reset, active low")

    def elaborate(self, platform: Any) -> Module:
        return self._driving(~self.resetn)


class TripleReset(Part):
    """Makes a reset net for each of the three copies, so that a glitch on one net upsets one copy and is outvoted."""

    title = "triple_reset"

    def __init__(self, *, asynchronous: bool) -> None:
        self._asynchronous = asynchronous
        self._note = f"reset, active high, {'asynchronous' if asynchronous else 'synchronous'}"
        super().__init__({
            "resetn": (In(1), "reset, active low"),
            "reset": (Out(len(COPIES)), "reset, active high: bit 0 for copy_a, 1 for copy_b and 2 for copy_c"),
        })  # fmt: skip
        if asynchronous:
            self.about += (
                "\n\nEach net has a synchronizer, and its own voter on all three. The synchronizers may see the "
                "release of resetn a cycle apart, and the voters make the copies leave reset together all the same. "
                "A synchronizer is a shift register, so an upset in one runs out."
            )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        drivers = self._voters(m) if self._asynchronous else self._inverters(m)
        m.d.comb += self.reset.eq(Cat(driver.reset for driver in drivers))
        return m

    def _voters(self, m: Module) -> list[_ResetDriver]:
        synchronizers = [Synchronizer(kept=True) for _ in COPIES]
        for copy, synchronizer in zip(COPIES, synchronizers, strict=True):
            m.submodules[copy] = synchronizer
            m.d.comb += synchronizer.raw_resetn.eq(self.resetn)
        voters: list[_ResetDriver] = [ResetVoter() for _ in COPIES]
        for copy, voter in zip(COPIES, voters, strict=True):
            m.submodules[f"{copy}_voter"] = voter
            m.d.comb += Cat(voter.a, voter.b, voter.c).eq(Cat(each.clean_reset for each in synchronizers))
        return voters

    def _inverters(self, m: Module) -> list[_ResetDriver]:
        inverters: list[_ResetDriver] = [ResetInverter() for _ in COPIES]
        for copy, inverter in zip(COPIES, inverters, strict=True):
            m.submodules[f"{copy}_inverter"] = inverter
            m.d.comb += inverter.resetn.eq(self.resetn)
        return inverters

    def connect_copies(self, m: Module, design: Fragment, clock: Signal) -> None:
        """Move each copy of every tripled register in `design` from the domain `sync` to its own reset net.

        `m` is the module that holds both this and `design`.
        """
        resets = named(m, self.reset, "reset", f"{self._note}: a bit for each copy")
        for triple in [fragment for fragment in walk(design) if isinstance(part_of(fragment), Triple)]:
            for copy, reset in zip(children(triple), resets, strict=True):
                domain = ClockDomain("own", async_reset=self._asynchronous, local=True)
                domain.clk = clock
                noted(domain.rst, self._note, dispensable=True).name = "reset"
                copy.add_domains(domain)
                copy.statements[domain.name] = copy.statements.pop("sync")
                triple.add_statements("comb", domain.rst.eq(reset))
