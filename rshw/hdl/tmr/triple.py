"""The TMR register, and the transform that makes every register of a design a TMR register."""

from typing import Any

from amaranth.hdl import Cat, Const, Fragment, Module, Signal, Value
from amaranth.hdl._ast import SignalDict
from amaranth.lib.wiring import In, Out

from rshw.hdl.parts.notes import KEEP_MODULE, KEEP_REGISTER, Part, noted, notes
from rshw.hdl.tmr.fragments import Retarget, part_of, register_fields, registers
from rshw.hdl.tmr.monitor import Mismatch, Watched, mismatch_tree
from rshw.hdl.tmr.shift_paths import TmrShiftPath, triplicate_shift_paths
from rshw.hdl.tmr.voter import COPIES, isolated, vote


class _Register(Part):
    """The ports and parameters of a register whose one module serves every width."""

    def __init__(self, init: Const, q_note: str, **more: Any) -> None:
        self._init = init
        self.generics = {
            "WIDTH": (len(init), "bits in the register"),
            "INIT": (init, "the register's value after reset"),
        }
        super().__init__({"d": (In(len(init)), "the next value"), "q": (Out(len(init)), q_note), **more})
        notes(self.d).generic = notes(self.q).generic = True


class RegisterCopy(_Register):
    """One of a TMR register's three copies. Its attributes keep synthesis from merging it with the other two."""

    title = "register_copy"
    attributes = KEEP_MODULE

    def __init__(self, init: Const, *, watched: bool) -> None:
        self._watched = watched
        super().__init__(init, "this copy's value")

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        state = Signal(len(self.d), init=self._init.value, attrs=KEEP_REGISTER)
        d = isolated(m, self.d, platform, "barrier")
        m.d.sync += noted(state, "the flip-flops", generic=True, voted=True, watched=self._watched).eq(d)
        m.d.comb += self.q.eq(state)
        return m


class TmrRegister(_Register):
    """A TMR register. Each of its three copies loads `d` on every clock, and `q` is their bitwise majority.

    A register that holds its value has `q` fed back to `d`, so an upset copy is repaired even during a stall.
    """

    def __init__(self, init: Const, *, watched: bool, **more: Any) -> None:
        self.title, self._watched = "watched_tmr_register" if watched else "tmr_register", watched
        self.copies = [RegisterCopy(init, watched=watched) for _ in COPIES]
        upset = {"upset": (Out(1), "the copies disagree")} if watched else {}
        super().__init__(init, "the majority of the copies", **upset, **more)

    def _input_of(self, copy: int) -> Value:
        return self.d

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        for index, copy in enumerate(self.copies):
            m.submodules[COPIES[index]] = copy
            m.d.comb += copy.d.eq(self._input_of(index))
        a, b, c = (copy.q for copy in self.copies)
        m.d.comb += self.q.eq(vote(a, b, c))
        if self._watched:
            m.d.comb += self.upset.eq((a ^ b | a ^ c).any())
        return m


class TestRegister(TmrRegister):
    """A TMR flip-flop in which a test can upset any copy. `q` is the majority of the copies."""

    def __init__(self, init: Const) -> None:
        super().__init__(init, watched=True, invert=(In(len(COPIES)), "for each copy: load the inverse of d"))
        self.title, self.generics = "test_register", {}
        notes(self.d).generic = notes(self.q).generic = False

    def _input_of(self, copy: int) -> Value:
        return self.d ^ self.invert[copy]


def _replace_registers(fragment: Fragment, platform: Any, watched: Watched) -> list[Mismatch]:
    """Replace each field of one fragment's registers by a TMR register."""
    inputs, mismatches = SignalDict(), []
    for register in registers(fragment):
        if notes(register).flushed:  # it is in one of the three copies of a shift path
            continue
        next_values = []
        for name, value, init in register_fields(register):
            next_value = Signal(len(value), name=f"{name}_next")
            next_values.append(noted(next_value, f"the next value of {name}", dispensable=True, is_next=True))
            invert = notes(register).inverted_by
            tmr = TmrRegister(init, watched=watched(register)) if invert is None else TestRegister(init)
            if invert is not None:
                fragment.add_statements("comb", tmr.invert.eq(invert))
            fragment.add_subfragment(Fragment.get(tmr, platform), f"{name}_tmr")
            # A register that is not assigned in some cycle loads the vote, which scrubs it even while stalled.
            fragment.add_statements("comb", next_value.eq(value), tmr.d.eq(next_value), value.eq(tmr.q))
            if watched(register):
                mismatches.append(Mismatch(tmr.upset, len(value)))
        inputs[register] = Cat(next_values)
    if inputs:
        fragment.add_statements("comb", Retarget(inputs)(fragment.statements.pop("sync")))
    return mismatches


def triplicate_registers(top: Fragment, platform: Any, watched: Watched = lambda _: False) -> list[Mismatch]:
    """Triplicate each shift path below `top` as a whole, and make every other register a TMR register.

    Returns a mismatch for each of the outermost modules.
    """

    def protect(fragment: Fragment) -> list[Mismatch]:
        if isinstance(part := part_of(fragment), TmrShiftPath):
            return [part.mismatch]
        return _replace_registers(fragment, platform, watched)

    triplicate_shift_paths(top, platform)
    return mismatch_tree(top, protect, lambda fragment: _replace_registers(fragment, platform, lambda _: False))
