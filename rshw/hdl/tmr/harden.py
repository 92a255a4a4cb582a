"""Hardening, which is applied last and to the whole design: resets, TMR, and the upset monitor."""

from collections.abc import Sequence
from textwrap import indent
from typing import Any, Protocol

from amaranth.hdl import Cat, Fragment, Module, Signal, Value
from amaranth.lib.wiring import Out

from rshw.core.codec import Hardening
from rshw.hdl.parts.notes import KEEP_MODULE, KEEP_REGISTER, Part, noted, notes
from rshw.hdl.tmr.fragments import registers, walk
from rshw.hdl.tmr.injection import UpsetSignals
from rshw.hdl.tmr.monitor import Mismatch, Monitor
from rshw.hdl.tmr.reset import one_reset_net, three_reset_nets
from rshw.hdl.tmr.three_copies import Crossing, add_voters, three_copies
from rshw.hdl.tmr.triple import triplicate_registers

_UPSET_FLAGS = ("upset_corrected", "upset_uncorrectable")

THREE_COPIES = """\
        +-> copy_a -+
s_axis -+-> copy_b -+-> vote_PORT -> m_axis
        +-> copy_c -+"""
_TOP_OF_THREE = """\
{summary}, in three copies. This module only wires the copies together.

{diagram}

Each copy has its own {contents}. It sends its voted flip-flops to the other two copies, and receives theirs. The left
copy of copy_a is copy_c and its right copy is copy_b, and so on around the ring.

Each output is the majority of the copies, except upset_corrected, which is their OR. The only single points of failure
in the core are the fan-out of the inputs, the output voters and that OR gate."""


class Design(Protocol):
    """Everything that is delivered, before hardening. It has ordinary registers in the clock domain `sync`."""

    #: The texts for the top module's comment: what the design is, its block diagram, and how it works.
    summary: str
    diagram: str
    overview: str
    has_ram: bool
    #: What the design's shift register is called, if it has one whose TMR copies hold their value with no voter.
    shift_path: str
    #: The signals by which the design counts upsets and injects them, if it does.
    upset_signals: UpsetSignals | None

    def replica(self) -> "Design":
        """An equal design with signals of its own."""

    def wired(self, ports: Any) -> tuple[Module, Sequence[Any]]:
        """The logic, connected to the signals of the component `ports`, and its stages with RAM.

        Each stage with RAM has the outputs `corrected` and `uncorrectable`.
        """


def harden(top: Any, design: Design, hardening: Hardening, platform: Any, reset: str | None = None) -> Module:
    """Elaborate the component `top`: `design` with its `hardening`, if it has any.

    `top` has the design's ports and the `upset_flags`. With a `reset`, which is "sync" or "async", it also has `aclk`
    and `aresetn`. With none, it is in the clock domain `sync` of the module around it.
    """
    if not hardening.triple_logic:
        return _one_copy(top, design, hardening, platform, reset, [])
    designs = design, design.replica(), design.replica()
    m = three_copies(top, [_Copy(top, each, hardening, reset) for each in designs], platform)
    for index, each in enumerate(designs):
        if each.upset_signals:
            m.d.comb += each.upset_signals.this_copy.eq(1 << index)
    return m


def upset_flags(hardening: Hardening) -> dict[str, Any]:
    """The members that hardening adds to a design's signature."""
    return dict.fromkeys(_UPSET_FLAGS, Out(1)) if hardening.flight else {}


class _Copy(Part):
    """One of the core's three copies. Its attributes keep synthesis from merging it with the other two.

    {stages} Every feedback loop has a voter{exception}. For a voted register NAME, NAME_own is this copy's
    flip-flops, NAME_vote is the voter, and NAME is the majority, which the logic reads. NAME_left and NAME_right are
    the other two copies' flip-flops. Above a register's own module, these names begin with the path of instances to
    the register.

    Only the bits that are needed to cut every loop are voted. Where those are not all the bits of a register, they
    cross between the copies as NAME_loop.
    """

    title = "copy"
    attributes = KEEP_MODULE | KEEP_REGISTER

    def __init__(self, top: Any, design: Design, hardening: Hardening, reset: str | None) -> None:
        self._design, self._hardening, self._reset = design, hardening, reset
        self.crossings: list[Crossing] = []
        ports = {name: (member, "") for name, member in top.signature.members.items()}
        exception = design.shift_path and f", except the hold of the {design.shift_path}, which shifts any upset out"
        super().__init__(ports, stages=_stages_comment(design, hardening, reset), exception=exception)
        for (_, _, own), (_, _, outer) in zip(self.signature.flatten(self), top.signature.flatten(top), strict=True):
            noted(own, **vars(notes(outer)))

    def elaborate(self, platform: Any) -> Module:
        return _one_copy(self, self._design, self._hardening, platform, self._reset, self.crossings)


def _one_copy(
    ports: Any, design: Design, hardening: Hardening, platform: Any, reset: str | None, crossings: list[Crossing]
) -> Module:
    """The design with its protection, clock and reset. With triple logic, `crossings` gains the voters' inputs."""
    logic, ram_stages = design.wired(ports)
    if hardening.flight:
        stages, signals = Fragment.get(logic, platform), design.upset_signals
        if signals:
            signals.connect_ram(stages)
        logic = _protected(ports, stages, ram_stages, hardening, platform, crossings)
        if signals:
            crossings += signals.connect_flags(logic, ports, hardening)
    if reset is None:
        return logic

    m, core, asynchronous = Module(), Fragment.get(logic, platform), reset == "async"
    if hardening.tripled:
        sync = three_reset_nets(m, ports.aresetn, core, asynchronous=asynchronous)
    else:
        sync = one_reset_net(m, ports.aresetn, crossings if hardening.triple_logic else None, asynchronous=asynchronous)
    m.domains.sync = sync
    m.d.comb += noted(sync.clk, "the clock", dispensable=True).eq(ports.aclk)
    m.submodules.core = core
    return m


def _protected(
    ports: Any,
    stages: Fragment,
    ram_stages: Sequence[Any],
    hardening: Hardening,
    platform: Any,
    crossings: list[Crossing],
) -> Module:
    """A flight core's stages, with a reset on every register, any voters, and the monitor."""

    def watched(register: Signal) -> bool:  # comparing a bit's copies costs more logic than voting on them
        return hardening.watch_datapath or not notes(register).bulk

    def protect_registers(fragment: Fragment, *, report: bool) -> list[Mismatch]:
        if hardening.tripled:
            return triplicate_registers(fragment, platform, lambda register: report and watched(register))
        for register in (register for each in walk(fragment) for register in registers(each)):
            register._reset_less = False
        return []

    ram_corrected = Cat(stage.corrected for stage in ram_stages)
    data_lost = Cat(stage.uncorrectable for stage in ram_stages)
    mismatches = protect_registers(stages, report=True)
    if hardening.triple_logic:
        outputs = [Value.cast(port) for _, member, port in ports.signature.flatten(ports) if member.flow == Out]
        mismatches, voter_inputs = add_voters(stages, platform, [*outputs, ram_corrected, data_lost], watched)
        crossings += voter_inputs

    m = Module()
    m.submodules.stages = stages
    if mismatches or ram_stages:
        monitor = Monitor(len(mismatches), len(ram_stages))
        m.submodules.monitor = fragment = Fragment.get(monitor, platform)
        protect_registers(fragment, report=False)
        m.d.comb += [
            monitor.mismatch.eq(Cat(each.flag for each in mismatches)),
            monitor.ram_corrected.eq(ram_corrected),
            monitor.data_lost.eq(data_lost),
            ports.upset_corrected.eq(monitor.corrected),
            ports.upset_uncorrectable.eq(monitor.uncorrectable),
        ]
    return m


def hardened_diagram(design: Design, hardening: Hardening, reset: str | None) -> str:
    """The design's block diagram, and a line for each instance that `harden` puts beside the stages."""
    lines = []
    if hardening.has_copies or (hardening.flight and design.has_ram):
        lines.append("monitor: reports corrected and uncorrectable upsets")
    if hardening.tripled:
        lines.append("triple_reset: makes a reset net for each of the three copies")
    elif reset == "async":
        lines.append("reset_release: synchronizes the release of the reset to the clock")
        if hardening.triple_logic:
            lines.append("reset_vote: makes the copies leave reset together")
    return "\n".join([design.diagram, "", *lines]).strip()


def _stages_comment(design: Design, hardening: Hardening, reset: str | None) -> str:
    """The comment of the module that holds the stages."""
    if not hardening.flight:
        resets = "Only some registers have a reset. The others are loaded before anything depends on them."
    elif design.has_ram:
        resets = "Every register has a reset, except a RAM's read and output registers, which its ECC covers."
    else:
        resets = "Every register has a reset."
    if hardening.tripled:
        resets += " Each register NAME is a TMR register: the instance NAME_tmr, whose input is NAME_next."
        if design.shift_path:
            resets += f" The exception is the {design.shift_path}: its module is in three copies, behind a voter."
    diagram = indent(hardened_diagram(design, hardening, reset), "    ")
    return (
        f"{design.summary}. This module only wires the stages together.\n\n{diagram}\n\n{design.overview}\n\n{resets}"
    )


def top_comment(design: Design, hardening: Hardening, reset: str) -> str:
    """The comment of the top module that `harden` makes."""
    if not hardening.triple_logic:
        return _stages_comment(design, hardening, reset)
    contents = "logic, voters and RAM" if design.has_ram else "logic and voters"
    return _TOP_OF_THREE.format(summary=design.summary, contents=contents, diagram=indent(THREE_COPIES, "    "))
