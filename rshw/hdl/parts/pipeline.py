"""Delay lines, holding registers and timers.

Unless a register is given a `note`, its comment in the RTL is derived from the note of the signal that it stores.
"""

from collections.abc import Mapping
from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Value
from amaranth.lib.wiring import In, Out

from rshw.hdl.parts.notes import Part, Record, constant, note_of, notes, register
from rshw.model.rs.field import DEFAULT_POLYS, Field
from rshw.text import counted

#: The widths of a count for which an LFSR is used. A narrower binary counter needs no carry chain, and is as small.
_LFSR_BITS = range(5, max(DEFAULT_POLYS) + 1)


def _note(value: Any, note: str, timing: str) -> str:
    """The comment for a register that stores `value`. A record's fields have their own notes, so it gets `timing`."""
    if not note and isinstance(value.shape(), Record):
        return timing
    return f"{note or note_of(value)} ({timing})"


def taps(m: Module, value: Any, cycles: int, name: str, note: str = "", *, reset: bool = False) -> list[Any]:
    """A delay line. Element i of the result is `value` delayed by i cycles, for i from 0 to `cycles`.

    Only valid flags need `reset`, since data is never used while its flag is low.
    """
    values = [value]
    for stage in range(1, cycles + 1):
        comment = _note(value, note, f"{counted(stage, 'cycle')} later")
        tap = register(value.shape(), f"{name}_d{stage}", comment, reset=0 if reset else None)
        m.d.sync += tap.eq(values[-1])
        values.append(tap)
    return values


def delayed(m: Module, value: Any, cycles: int, name: str, note: str = "", *, reset: bool = False) -> Any:
    """`value` delayed by `cycles` cycles, through registers called `name`_d1, `name`_d2 and so on."""
    return taps(m, value, cycles, name, note, reset=reset)[-1]


def registered(m: Module, value: Any, name: str, note: str) -> Any:
    """`value` delayed by one cycle, in a register called exactly `name`."""
    stored = register(value.shape(), name, note)
    m.d.sync += stored.eq(value)
    return stored


def held(m: Module, value: Any, enable: Value, name: str, note: str = "") -> Any:
    """A register that loads `value` when `enable` is high, and holds it otherwise."""
    with m.If(enable):
        return registered(m, value, name, note or _note(value, "", "held"))


def held_interleaved(m: Module, value: Any, enable: Value, words: int, name: str) -> Any:
    """A holding register for each of several `words` that take turns, a cycle each: a ring of that many registers.

    The result is what `value` was when `enable` was last high a multiple of `words` cycles ago.
    """
    first = register(value.shape(), name, _note(value, "", "held"))
    last = delayed(m, first, words - 1, name)
    m.d.sync += first.eq(Mux(enable, value, last))
    return last


def shift_register(m: Module, bits: Value, length: int, name: str, note: str) -> Value:
    """The last `length` bits up to the previous step, the newest lowest."""
    window = register(length, name, f"{note}, the newest lowest", reset=0)
    m.d.sync += window.eq(Cat(bits, window))
    return window


def pulse_history(m: Module, pulse: Value, cycles: int, name: str, what: str, unit: str = "cycles") -> Value:
    """A shift register, with a reset, whose bit i is `pulse` delayed by i + 1 cycles. `what` names the event."""
    history = register(cycles, name, f"bit i is set if {what} i + 1 {unit} ago", reset=0)
    m.d.sync += history.eq(Cat(pulse, history[:-1]))
    return history


def delayed_sparse(m: Module, value: Any, pulse: Value, cycles: int, spacing: int, name: str) -> Any:
    """Delay a slowly changing `value` by `cycles` cycles, with only one register for every `spacing` cycles.

    `value` may change only with `pulse`, and pulses must be at least `spacing` cycles apart.
    """
    pulses = [pulse]
    for stage in range(1, cycles):
        pulses.append(register(1, f"{name}_new_d{stage}", f"{name} changed {counted(stage, 'cycle')} ago"))
        m.d.sync += pulses[-1].eq(pulses[-2])
    for stage in reversed(range(cycles, 0, -spacing)):
        value = held(m, value, pulses[stage - 1], f"{name}_d{stage}", f"{name} ({counted(stage, 'cycle')} later)")
    return value


class FieldDelay(Part):
    """Pipeline registers that delay the fields of `undelayed` by {latency}."""

    def __init__(self, title: str, fields: Record, cycles: int) -> None:
        self.title, self._cycles = title, cycles
        super().__init__(
            {"undelayed": (In(fields), ""), "delayed": (Out(fields), "")}, latency=counted(cycles, "cycle")
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        note = "the fields concatenated, the first in the low bits"
        fields = delayed(m, self.undelayed.as_value()[:], self._cycles, "fields", note)
        notes(fields).unread = "this core does not use the fields in these bits"
        m.d.comb += self.delayed.eq(fields)
        return m


def delayed_fields(
    m: Module, fields: Mapping[str, Any], cycles: int, name: str, through: Any = lambda unit: unit
) -> Any:
    """Delay `fields` in a `FieldDelay` module. `through` wraps the module, as with an `EnableInserter` for stalls."""
    shapes = {
        key: each.shape() if isinstance(each.shape(), Record) else (len(each), note_of(each))
        for key, each in fields.items()
    }
    unit = FieldDelay(f"{name}_registers", Record(**shapes), cycles)
    m.submodules[name] = through(unit)
    m.d.comb += [unit.undelayed[key].eq(each) for key, each in fields.items()]
    return unit.delayed


class Timer(Part):
    """A down-counter that holds `running` high for {length} after `start`.

    `last` marks the final cycle, in which the timer may be started again. From any state it stops by itself.
    """

    def __init__(self, title: str, length_minus_1: Value | int) -> None:
        """If `length_minus_1` is a signal, the timer has an input of that name and width."""
        self.title = title
        ports = {"start": (In(1), "start the timer")}
        if isinstance(length_minus_1, int):
            length = counted(length_minus_1 + 1, "cycle")
        else:
            length = "`length_minus_1` + 1 cycles"
            ports["length_minus_1"] = (In(len(length_minus_1)), "the cycles to run, minus 1; sampled with start")
        ports |= {"running": (Out(1), "the timer is running"), "last": (Out(1), "the timer's final cycle")}
        super().__init__(ports, length=length)
        self._load_value: Value = (
            constant("LAST_CYCLE", length_minus_1, "the cycles to run, minus 1")
            if isinstance(length_minus_1, int)
            else self.length_minus_1
        )

    def _count(self, m: Module) -> Value:
        """Add the counter. Returns whether the next cycle is the last."""
        remaining = register(max(1, len(self._load_value)), "remaining", "the cycles left to run after this one")
        m.d.sync += remaining.eq(Mux(self.start, self._load_value, remaining - 1))
        return remaining == 1

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        ends_next = self._count(m)
        with m.If(self.start):
            m.d.sync += [self.running.eq(1), self.last.eq(self._load_value == 0)]
        with m.Else():
            m.d.sync += [
                self.running.eq(self.running & ~self.last),
                self.last.eq(self.running & ~self.last & ends_next),
            ]
        return m


class LfsrTimer(Timer):
    """A timer that holds `running` high for {length} after `start`. It counts in a maximal-length LFSR, which takes
    half the logic of a binary counter.

    `last` marks the final cycle, in which the timer may be started again. From any state it stops by itself, since the
    LFSR's lock-up state 0 ends the count as the state 1 does.
    """

    def _count(self, m: Module) -> Value:
        bits, shifts = len(self._load_value), Const.cast(self._load_value).value - 1
        field = Field(bits, DEFAULT_POLYS[bits])
        seed = constant("SEED", field.alpha(-shifts), f"the state that becomes 1 after {shifts} shifts", bits)
        taps = constant("TAPS", field.poly % field.size, f"the polynomial {field.poly:#x}, without its top term", bits)
        lfsr = register(bits, "lfsr", "the count: a Galois LFSR, which is 1 in the timer's last cycle but one")
        m.d.sync += lfsr.eq(Mux(self.start, seed, Cat(0, lfsr[:-1]) ^ taps & lfsr[-1].replicate(bits)))
        return lfsr[1:] == 0

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        ends_next = self._count(m)
        # The outputs may have a high fan-out, and so lie far from the timer. Neither is fed back.
        notes(self.running).unread = "only the timer's final cycle is needed"
        notes(self.last).unread = "only `running` is needed"
        counting = register(1, "counting", "the timer is running, and this is not its final cycle", reset=0)
        m.d.sync += [
            counting.eq(self.start | counting & ~ends_next),
            self.running.eq(self.start | counting),
            self.last.eq(~self.start & counting & ends_next),
        ]
        return m


def timer(m: Module, start: Value, length_minus_1: Value | int, name: str, through: Any = lambda unit: unit) -> Timer:
    """Instantiate a `Timer`. `through` wraps the module, as with an `EnableInserter` for stalls."""
    if not isinstance(length_minus_1, int) and not len(length_minus_1):  # a signal with no bits is the constant 0
        length_minus_1 = 0
    is_long_and_fixed = isinstance(length_minus_1, int) and length_minus_1.bit_length() in _LFSR_BITS
    unit = (LfsrTimer if is_long_and_fixed else Timer)(f"{name}_timer", length_minus_1)
    m.submodules[unit.title] = through(unit)
    m.d.comb += unit.start.eq(start)
    if not isinstance(length_minus_1, int):
        m.d.comb += unit.length_minus_1.eq(length_minus_1)
    return unit
