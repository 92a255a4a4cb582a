"""The reset of an exported core: its synchronizer, and its one or three reset nets."""

from typing import Any

from amaranth.hdl import Cat, ClockDomain, ClockSignal, Fragment, Module, Signal, Value
from amaranth.lib.wiring import In, Out

from rshw.core.ports import RESET_STAGES
from rshw.hdl.parts.notes import KEEP_MODULE, KEEP_NET, KEEP_REGISTER, Part, named, noted
from rshw.hdl.tmr.fragments import part_of, walk
from rshw.hdl.tmr.shift_paths import TmrShiftPath
from rshw.hdl.tmr.three_copies import Crossing, new_crossing
from rshw.hdl.tmr.triple import TmrRegister
from rshw.hdl.tmr.voter import COPIES, Voter, vote


class ResetSynchronizer(Part):
    """The reset synchronizer. `clean_reset` is asserted as soon as `raw_resetn` is, and is released {edges} clock
    edges after `raw_resetn` is released."""

    title = "reset_synchronizer"

    def __init__(self, *, kept: bool = False) -> None:
        """A `kept` synchronizer has attributes that stop synthesis from merging it with the other two."""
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
        previous: Any = 0
        for stage in range(1, RESET_STAGES + 1):
            flop = Signal(name=f"stage{stage}", init=1, attrs=self._attrs)
            state = "may go metastable" if stage == 1 else "has settled"
            m.d.raw += noted(flop, f"synchronizer stage {stage}, which {state}").eq(previous)
            previous = flop
        m.d.comb += self.clean_reset.eq(previous)
        return m


class _ResetDriver(Part):
    """The last gate of one reset net. The three nets' gates are equivalent, so synthesis is told to keep each."""

    attributes = KEEP_MODULE

    def __init__(self, **inputs: str) -> None:
        ports = {name: (In(1), note) for name, note in inputs.items()}
        super().__init__(ports | {"reset": (Out(1), "reset, active high, for one copy of every register")})

    def _driving(self, value: Value) -> Module:
        m = Module()
        kept = named(m, value, "driver", "the gate's output, which must not be shared with another copy")
        kept.attrs.update(KEEP_NET)
        m.d.comb += self.reset.eq(kept)
        return m


class ResetVoter(_ResetDriver):
    """The majority of the three reset synchronizers, for one copy. Its attributes keep synthesis from merging it with
    the other two."""

    title = "reset_voter"

    def __init__(self) -> None:
        super().__init__(
            a="copy_a's synchronized reset", b="copy_b's synchronized reset", c="copy_c's synchronized reset"
        )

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
        super().__init__({
            "resetn": (In(1), "reset, active low"),
            "reset": (Out(len(COPIES)), "reset, active high: bit 0 for copy_a, 1 for copy_b and 2 for copy_c"),
        })  # fmt: skip
        if asynchronous:
            self.about += (
                "\n\nEach net has a synchronizer, and its own voter on all three. The synchronizers may see the "
                "release of resetn a cycle apart, and the voters make the copies leave reset in the same cycle. "
                "A synchronizer is a shift register, so an upset in one is shifted out."
            )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        drivers = self._voters(m) if self._asynchronous else self._inverters(m)
        m.d.comb += self.reset.eq(Cat(driver.reset for driver in drivers))
        return m

    def _voters(self, m: Module) -> list[_ResetDriver]:
        synchronizers = [ResetSynchronizer(kept=True) for _ in COPIES]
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


def _reset_note(asynchronous: bool) -> str:
    return f"reset, active high, {'asynchronous' if asynchronous else 'synchronous'}"


def three_reset_nets(m: Module, resetn: Value, design: Fragment, *, asynchronous: bool) -> ClockDomain:
    """Give each copy of every TMR register and shift path in `design` its own reset net.

    `m` is the module that holds `design`. Returns the design's clock domain, which has no reset of its own.
    """
    sync, note = ClockDomain("sync", reset_less=True), _reset_note(asynchronous)
    m.submodules.triple_reset = triple_reset = TripleReset(asynchronous=asynchronous)
    m.d.comb += triple_reset.resetn.eq(resetn)
    resets = named(m, triple_reset.reset, "reset", f"{note}: a bit for each copy")
    for triple in [each for each in walk(design) if isinstance(part_of(each), TmrRegister | TmrShiftPath)]:
        for copy, reset in zip(map(triple.find_subfragment, COPIES), resets, strict=True):
            domain = ClockDomain("own", async_reset=asynchronous, local=True)
            domain.clk = sync.clk
            noted(domain.rst, note, dispensable=True).name = "reset"
            copy.add_domains(domain)
            for each in walk(copy):
                if "sync" in each.statements:
                    each.statements[domain.name] = each.statements.pop("sync")
            triple.add_statements("comb", domain.rst.eq(reset))
    return sync


def one_reset_net(m: Module, resetn: Value, crossings: list[Crossing] | None, *, asynchronous: bool) -> ClockDomain:
    """The clock domain of a design with one reset net.

    One of three copies passes its `crossings`. It votes on the three synchronized resets, which adds a crossing.
    """
    sync = ClockDomain("sync", async_reset=asynchronous, local=crossings is not None)
    noted(sync.rst, _reset_note(asynchronous)).name = "reset"
    reset = ~resetn
    if asynchronous:
        m.submodules.reset_release = synchronizer = ResetSynchronizer()
        m.d.comb += synchronizer.raw_resetn.eq(resetn)
        reset = synchronizer.clean_reset
    if asynchronous and crossings is not None:
        m.submodules.reset_vote = voter = Voter(1)
        crossings.append(crossing := new_crossing("reset", 1, "the synchronized reset"))
        m.d.comb += [
            crossing.own.eq(reset),
            voter.a.eq(crossing.own),
            voter.b.eq(crossing.left),
            voter.c.eq(crossing.right),
        ]
        reset = voter.q
    m.d.comb += sync.rst.eq(reset)
    return sync
