"""Registers that line things up in time. Each takes its note from what it holds, unless it is given one."""

from collections.abc import Mapping
from typing import Any

from amaranth.hdl import Const, Module, Mux, Value
from amaranth.lib.wiring import In, Out

from rshw.hdl.parts.notes import Part, Record, note_of, notes, register


def _note(value: Any, note: str, when: str) -> str:
    if not note and isinstance(value.shape(), Record):
        return when
    return f"{note or note_of(value)} ({when})"


def taps(m: Module, value: Any, cycles: int, name: str, note: str = "", *, reset: bool = False) -> list[Any]:
    """`value`, from 0 to so many cycles later. Only valid flags need `reset`: data behind a low one is never used."""
    values = [value]
    for stage in range(1, cycles + 1):
        said = _note(value, note, f"{stage} cycle{'s' * (stage > 1)} later")
        later = register(value.shape(), f"{name}_d{stage}", said, reset=0 if reset else None)
        m.d.sync += later.eq(values[-1])
        values.append(later)
    return values


def delayed(m: Module, value: Any, cycles: int, name: str, note: str = "", *, reset: bool = False) -> Any:
    """The last of `taps`."""
    return taps(m, value, cycles, name, note, reset=reset)[-1]


def registered(m: Module, value: Any, name: str, note: str) -> Any:
    """`value`, a cycle later, under a name of its own."""
    later = register(value.shape(), name, note)
    m.d.sync += later.eq(value)
    return later


def held(m: Module, value: Any, enable: Value, name: str, note: str = "") -> Any:
    """What `value` was when `enable` was last high."""
    with m.If(enable):
        return registered(m, value, name, note or _note(value, "", "held"))


def circling(m: Module, value: Any, enable: Value, name: str, note: str = "") -> Any:
    """What `value` was when `enable` was last high an even number of cycles ago. Odd cycles keep another."""
    ahead = register(value.shape(), name, _note(value, note, "of the word whose turn it is"))
    behind = registered(m, ahead, f"other_{name}", _note(value, note, "of the other word"))
    m.d.sync += ahead.eq(Mux(enable, value, behind))
    return behind


def relayed(m: Module, value: Any, pulse: Value, cycles: int, spacing: int, name: str) -> Any:
    """`value`, so many cycles later, where it changes only with `pulse` and pulses are `spacing` apart.

    That needs a register only every `spacing` cycles of the way.
    """
    stops = range(cycles, 0, -spacing)[::-1]
    pulses = [pulse]
    for stage in range(1, cycles):
        pulses.append(register(1, f"{name}_new_d{stage}", f"{name} changed {stage} cycle{'s' * (stage > 1)} ago"))
        m.d.sync += pulses[-1].eq(pulses[-2])
    for stop in stops:
        value = held(m, value, pulses[stop - 1], f"{name}_d{stop}", f"{stop} cycle{'s' * (stop > 1)} later")
    return value


class Carrier(Part):
    """Delays some fields by {cycles} cycles."""

    def __init__(self, title: str, fields: Record, cycles: int) -> None:
        self.title, self._cycles = title, cycles
        super().__init__({"given": (In(fields), ""), "late": (Out(fields), "")}, cycles=cycles)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        whole = delayed(m, self.given.as_value()[:], self._cycles, "fields", "all the fields, the first lowest")
        notes(whole).unread = "this core has no use for those fields"
        m.d.comb += self.late.eq(whole)
        return m


def carried(m: Module, fields: Mapping[str, Any], cycles: int, name: str, through: Any = lambda unit: unit) -> Any:
    """Some fields, so many cycles later, in a module of their own. `through` may be an `EnableInserter`."""
    shapes = {
        key: each.shape() if isinstance(each.shape(), Record) else (len(each), note_of(each))
        for key, each in fields.items()
    }
    unit = Carrier(f"{name}_carrier", Record(**shapes), cycles)
    m.submodules[name] = through(unit)
    m.d.comb += [unit.given[key].eq(each) for key, each in fields.items()]
    return unit.late


class Timer(Part):
    """Runs for {length} after `start`. `last` marks the last of them, and may meet a new start.

    From any state it stops by itself.
    """

    def __init__(self, title: str, *, more: int = 0, bits: int = 0) -> None:
        """It runs for `more` + 1 cycles. With `bits`, `more` is an input of that width."""
        self.title = title
        ports = {
            "start": (In(1), "begin a run"),
            **({"more": (In(bits), "with start: the cycles after the first")} if bits else {}),
            "running": (Out(1), "high for the whole run"),
            "last": (Out(1), "the run's last cycle"),
        }
        super().__init__(ports, length="`more` + 1 cycles" if bits else f"{more + 1} cycle{'s' * (more > 0)}")
        self._more = self.more if bits else Const(more)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        left = register(max(1, len(self._more)), "left", "cycles to go")
        with m.If(self.start):
            m.d.sync += [left.eq(self._more), self.running.eq(1), self.last.eq(self._more == 0)]
        with m.Else():
            m.d.sync += [
                left.eq(left - 1),
                self.running.eq(self.running & ~self.last),
                self.last.eq(self.running & ~self.last & (left == 1)),
            ]
        return m


def timer(m: Module, start: Value, more: Value | int, name: str, through: Any = lambda unit: unit) -> Timer:
    """A timer that runs for `more` + 1 cycles. `through` may be an `EnableInserter`."""
    unit = Timer(f"{name}_timer", more=more) if isinstance(more, int) else Timer(f"{name}_timer", bits=len(more))
    m.submodules[unit.title] = through(unit)
    m.d.comb += unit.start.eq(start)
    if not isinstance(more, int) and len(more):
        m.d.comb += unit.more.eq(more)
    return unit
