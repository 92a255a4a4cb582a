"""The registers, as `core/registers.py` maps them: the settings, the counters, and the injection of upsets."""

from collections.abc import Mapping
from functools import reduce
from operator import or_
from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Value
from amaranth.lib.wiring import In, Out

from rshw.core.bus import WORD_BITS
from rshw.core.description import Core
from rshw.core.registers import ARM_KEY, FIRE_KEY, Behaviour, Event, Register, RegisterField, events_of, register_map
from rshw.hdl.parts.notes import Part, constant, named, notes, register
from rshw.hdl.parts.pipeline import delayed
from rshw.hdl.shell.bus_ports import ACCESS_PORTS
from rshw.hdl.tmr.injection import UpsetSignals
from rshw.hdl.tmr.voter import COPIES

#: A field, by the names of its register and of itself.
_Key = tuple[str, str]


class EventCounter(Part):
    """A saturating counter of {bits} bits, with its snapshot register and its sticky flag.

    No event is lost between a snapshot and a restart in the same cycle, nor in the cycle of `clear_flag`.
    """

    def __init__(self, bits: int, amount_bits: int) -> None:
        self.title = f"counter{bits}" if amount_bits == 1 else f"counter{bits}_adding{amount_bits}"
        super().__init__({
            "amount": (In(amount_bits), "what to add in this cycle"),
            "take_snapshot": (In(1), "copy the count to snapshot"),
            "restart": (In(1), "begin a new count"),
            "clear_flag": (In(1), "clear the flag"),
            "snapshot": (Out(bits), "the count at the last take_snapshot, or all ones if it had overflowed"),
            "flag": (Out(1), "there has been an event since the last clear_flag"),
        }, bits=bits)  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        count = register(len(self.snapshot), "count", "the count, which wraps", reset=0)
        overflowed = register(1, "overflowed", "the count has wrapped", reset=0)
        # The count is cleared a cycle late, on its way into the adder. With TMR that gate shares the voter's LUT.
        keeps = register(1, "keeps", "restart was low in the previous cycle, so the count goes on", reset=0)
        total = named(m, Mux(keeps, count, 0) + self.amount, "total", "the count with this cycle's events, and a carry")
        saturates = named(m, overflowed & keeps | total[-1], "saturates", "the count has wrapped, or does so now")
        m.d.sync += [
            keeps.eq(~self.restart),
            count.eq(total),
            overflowed.eq(saturates),
            self.flag.eq(self.flag & ~self.clear_flag | self.amount.any()),
        ]
        with m.If(self.take_snapshot):
            m.d.sync += self.snapshot.eq(total[:-1] | saturates.replicate(len(count)))
        return m


class RegisterFile(Part):
    """The registers. The datasheet has their map. An address with no register reads as 0, and ignores a write."""

    title = "register_file"

    def __init__(self, core: Core, amounts: Mapping[Event, int], upsets: UpsetSignals) -> None:
        """`amounts` has the width of each event's input."""
        self._core, self._map, self._upsets = core, register_map(core), upsets
        ports = {name: (member.flip(), note) for name, (member, note) in ACCESS_PORTS.items()}
        ports |= {
            event.source: (In(bits), f"what to add to the count of {event.name}") for event, bits in amounts.items()
        }
        if core.receiver:
            ports["locked"] = In(1), "the frame synchronizer is in lock, or in its flywheel"
        for field in self._map["settings"].fields if "settings" in self._map else ():
            ports[f"settings_{field.name}"] = Out(field.width), field.meaning
        super().__init__(ports | {"irq": (Out(1), "a bit is set in both flags and mask")})
        notes(self.write_address).unread = notes(self.read_address).unread = "a register is a whole word"
        notes(self.write_data).unread = notes(self.write_strobes).unread = "no register has a field there"

    def _is_addressed(self, address: Value, target: Register) -> Value:
        note = f"the byte address {target.address:#04x}, divided by 4"
        return address[2:] == constant(f"{target.name.upper()}_WORD", target.address // 4, note)

    def _write_enables(self, m: Module) -> dict[_Key, Value]:
        """For each field that software can write: whether it is written in this cycle."""
        enables = {}
        for each in self._map.values():
            fields = [f for f in each.fields if f.behaviour not in (Behaviour.CONSTANT, Behaviour.STATUS)]
            if fields:
                selected = self.write & self._is_addressed(self.write_address, each)
                selected &= self.write_strobes.all() if each.whole_word else Const(1)
                selected = named(m, selected, f"writes_{each.name}", f"the register {each.name} is written")
            for field in fields:
                assert each.whole_word or field.low // 8 == field.high // 8
                enables[each.name, field.name] = selected & (
                    1 if each.whole_word else self.write_strobes[field.low // 8]
                )
        return enables

    def _written(self, name: str, field_name: str) -> Value:
        field = next(field for field in self._map[name].fields if field.name == field_name)
        return self.write_data[field.low : field.high + 1]

    def _stored_fields(self, m: Module, enables: Mapping[_Key, Value]) -> dict[_Key, Value]:
        values = {}
        for name, each in self._map.items():
            for field in (field for field in each.fields if field.behaviour == Behaviour.STORED):
                stored = register(field.width, f"stored_{name}_{field.name}", field.meaning, reset=field.reset)
                with m.If(enables[name, field.name]):
                    m.d.sync += stored.eq(self._written(name, field.name))
                if name == "settings":
                    m.d.comb += getattr(self, f"settings_{field.name}").eq(stored)
                values[name, field.name] = stored
        return values

    def _counters(self, m: Module, enables: Mapping[_Key, Value]) -> dict[_Key, Value]:
        def is_written_1(*key: str) -> Value:
            return enables[key[0], key[1]] & self._written(*key)

        take = named(m, is_written_1("command", "snapshot"), "take_snapshot", "copy every count to its register")
        restart = named(m, is_written_1("command", "clear"), "restart", "begin every count anew")
        values: dict[_Key, Value] = {}
        for event in events_of(self._core):
            amount = getattr(self, event.source)
            m.submodules[f"{event.name}_counter"] = counter = EventCounter(event.bits, len(amount))
            m.d.comb += [
                counter.amount.eq(amount),
                counter.take_snapshot.eq(take),
                counter.restart.eq(restart),
                counter.clear_flag.eq(is_written_1("flags", event.name)),
            ]
            values |= {(event.name, "count"): counter.snapshot, ("flags", event.name): counter.flag}
        return values

    def _injection(self, m: Module, enables: Mapping[_Key, Value]) -> dict[_Key, Value]:
        if "inject" not in self._map:
            return {}
        is_written, key = enables["inject", "key"], self._written("inject", "key")
        armed = register(1, "armed", "the last write was ARM_KEY to inject", reset=0)
        with m.If(self.write):
            m.d.sync += armed.eq(is_written & (key == constant("ARM_KEY", ARM_KEY, "arms an injection", len(key))))
        fires = is_written & armed & (key == constant("FIRE_KEY", FIRE_KEY, "makes an armed injection", len(key)))
        fires, values = named(m, fires, "fires", "an upset is to be injected"), {("status", "armed"): armed}
        if ("inject", "copy") in enables:
            invert = register(len(COPIES), "invert", "for each copy of the test flip-flop: invert it now", reset=0)
            chosen = self._written("inject", "copy")
            m.d.sync += invert.eq(Cat(fires & (chosen == copy + 1) for copy in range(len(COPIES))))
            values["status", "test_flip_flop"] = self._upsets.test_flip_flop(m, self._core.hardening, invert, armed)
        if ("inject", "ram") in enables:
            pending, hit = register(1, "ram_pending", "an upset waits for its RAM word", reset=0), self._upsets.ram_hit
            # A stall may hold the RAM's inputs for many cycles, so the word is surely written only once they move on.
            done = named(m, delayed(m, hit, 1, "ram_hit", reset=True) & ~hit, "ram_done", "the word has been written")
            m.d.sync += pending.eq(fires & self._written("inject", "ram") | pending & ~done)
            m.d.comb += self._upsets.ram_request.eq(pending)
            values["status", "ram_pending"] = pending
        return values

    def _word(self, m: Module, each: Register, values: Mapping[_Key, Value]) -> Value:
        if each.fields[0].behaviour == Behaviour.CONSTANT:
            return constant(f"{each.name.upper()}_VALUE", each.reset, each.meaning, WORD_BITS)

        def after_gap(field: RegisterField, previous: RegisterField | None) -> Value:
            return Cat(Const(0, field.low - (previous.high + 1 if previous else 0)), values[each.name, field.name])

        word = Cat(map(after_gap, each.fields, (None, *each.fields)))
        return named(m, word, f"{each.name}_fields", each.meaning, dispensable=True)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        enables = self._write_enables(m)
        values = self._stored_fields(m, enables) | self._counters(m, enables) | self._injection(m, enables)
        if self._core.receiver:
            values["status", "locked"] = self.locked
        readable = (each for each in self._map.values() if each.fields[0].behaviour != Behaviour.COMMAND)
        words = (Mux(self._is_addressed(self.read_address, each), self._word(m, each, values), 0) for each in readable)
        m.d.comb += self.read_data.eq(reduce(or_, words))
        names = [event.name for event in events_of(self._core)]
        flags, mask = (Cat(values[each, name] for name in names) for each in ("flags", "mask"))
        m.d.sync += self.irq.eq((flags & mask).any())
        return m
