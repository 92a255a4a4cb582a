"""TMR for a `ShiftPath` in a design with single logic: three copies of the whole part, and a voter on its output."""

from typing import Any

from amaranth.hdl import Cat, Fragment, Module, Signal
from amaranth.lib.wiring import In

from rshw.hdl.parts.notes import KEEP_MODULE, KEEP_REGISTER, Part, ShiftPath, note_of, noted, notes
from rshw.hdl.tmr.fragments import part_of, registers, walk
from rshw.hdl.tmr.monitor import Mismatch
from rshw.hdl.tmr.voter import COPIES, isolated, vote


class TmrShiftPath(Part):
    """Three copies of the {what}, with one voter and one comparator on {outputs}.

    The copies' registers have no voters of their own, and are not scrubbed while they hold. An upset stays in its copy
    until it is shifted out through the voter, where it is outvoted and reported.
    """

    def __init__(self, part: ShiftPath) -> None:
        """This part takes the place of `part`, and so takes over the signals of its ports."""
        self.title, self._part = f"tmr_{part.title}", part
        members = part.signature.members
        self._inputs = [name for name in members if members[name].flow == In]
        self._outputs = [name for name in members if members[name].flow != In]
        ports = {name: (members[name], note_of(getattr(part, name))) for name in members}
        super().__init__(ports, what=part.title, outputs=" and ".join(f"`{name}`" for name in self._outputs))
        for name in members:
            setattr(self, name, getattr(part, name))
        flag = noted(Signal(name="mismatch"), "the copies' outputs disagree")
        self.mismatch = Mismatch(flag, sum(len(getattr(part, name)) for name in self._outputs))

    def _copy(self, m: Module, name: str, platform: Any) -> ShiftPath:
        copy = self._part.replica()
        copy.attributes = KEEP_MODULE
        copy.about += "\n\nThis is one of three TMR copies. Its attributes keep synthesis from merging them."
        m.submodules[name] = fragment = Fragment.get(copy, platform)
        for register in (register for each in walk(fragment) for register in registers(each)):
            register._reset_less, notes(register).flushed = False, True
            register.attrs.update(KEEP_REGISTER)
        m.d.comb += [getattr(copy, port).eq(isolated(m, getattr(self, port), platform)) for port in self._inputs]
        return copy

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        copies, differences = [self._copy(m, name, platform) for name in COPIES], []
        for port in self._outputs:
            a, b, c = (getattr(copy, port) for copy in copies)
            m.d.comb += getattr(self, port).eq(vote(a, b, c))
            differences.append(a ^ b | a ^ c)
        m.d.comb += self.mismatch.flag.eq(Cat(differences).any())
        return m


def triplicate_shift_paths(fragment: Fragment, platform: Any) -> None:
    """Replace each `ShiftPath` below `fragment` by a `TmrShiftPath`."""
    for at, (child, name, source) in enumerate(fragment.subfragments):
        if isinstance(part := part_of(child), ShiftPath):
            fragment.subfragments[at] = Fragment.get(TmrShiftPath(part), platform), name, source
        else:
            triplicate_shift_paths(child, platform)
