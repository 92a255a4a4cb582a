"""Accesses to the register port, as items of a stimulus among the input beats. Each cycle of the bus is one item."""

from collections.abc import Mapping, Sequence

import numpy as np

from rshw.core.beats import BUS_COLUMN, Beats, beat_type, bus_field, bus_fields
from rshw.core.bus import ADDRESS_BITS, ALL_BYTES, WORD_BITS, Access, BusCycle
from rshw.core.description import Core
from rshw.core.registers import UPSET_EVENTS, Behaviour, events_of, register_map, settings_in_word, settings_word
from rshw.core.timing import BusSchedule
from rshw.model.rs.formats import Settings

#: Accesses, by the index of the beat before which they are made.
Planned = Mapping[int, Sequence[Access]]


def _items(core: Core, cycles: Sequence[BusCycle], access: Access | None = None) -> Beats:
    """Items that follow each other with no stall. The item after the last may be stalled."""
    bus = core.system.bus
    assert bus
    settings, fields = register_map(core).get("settings"), bus_fields(core)
    is_settings = bool(access and settings and (access.address, access.strobes) == (settings.address, ALL_BYTES))
    items = np.zeros(len(cycles), beat_type(core))
    for index, cycle in enumerate(cycles):
        values = {bus.port(name): value for name, value in cycle.values.items()} | {
            "is_access": 1,
            "continues": int(index + 1 < len(cycles)),
            "returns_data": int(cycle.returns_data),
            "writes_settings": int(cycle.writes and is_settings),
            "address": access.address if access else 0,
        }
        word = sum(value << fields[name].start for name, value in values.items())
        items[BUS_COLUMN][index] = np.frombuffer(word.to_bytes(items[BUS_COLUMN][index].nbytes, "little"), "<u2")
    return items


def _items_of(core: Core, accesses: Sequence[Access]) -> list[Beats]:
    assert core.system.bus
    return [_items(core, core.system.bus.cycles(access), access) for access in accesses]


def with_accesses(core: Core, beats: Beats, planned: Planned) -> Beats:
    """The beats with the accesses among them. Those after the last beat follow it with no stall."""
    parts, start = [], 0
    for index in sorted(index for index in planned if index < len(beats)):
        parts += [beats[start:index], *_items_of(core, planned[index])]
        start = index
    return followed_by(core, np.concatenate([*parts, beats[start:]]), planned.get(len(beats), ()))


def followed_by(core: Core, items: Beats, accesses: Sequence[Access], wait: int = 0) -> Beats:
    """The `items`, then `wait` idle cycles, then the accesses. From the last of the `items` on nothing stalls."""
    if not accesses:
        return items
    assert core.system.bus
    result = np.concatenate([items, _items(core, [core.system.bus.idle]).repeat(wait), *_items_of(core, accesses)])
    result[BUS_COLUMN][max(0, len(items) - 1) : -1, 0] |= 1 << bus_fields(core)["continues"].start
    return result


def bus_schedule(core: Core, items: Beats) -> BusSchedule:
    """What the timing model needs to know of the accesses among some items."""
    if not (bus := core.system.bus):
        return BusSchedule()
    cycles, continuing, writing = (
        np.flatnonzero(bus_field(core, items, name)).tolist() for name in ("is_access", "continues", "writes_settings")
    )
    words = bus_field(core, items[writing], bus.port(bus.write_data)).tolist()
    written = [settings_in_word(register_map(core)["settings"], word, core.link.settings) for word in words]
    return BusSchedule(set(cycles), {index + 1 for index in continuing}, dict(zip(writing, written, strict=True)))


def write(core: Core, name: str, **values: int) -> Access:
    register = register_map(core)[name]
    return Access.write(register.address, register.word(**values))


def read(core: Core, name: str, **values: int) -> Access:
    """A read that must return these values."""
    return write(core, name, **values)._replace(strobes=None)


def write_settings(core: Core, settings: Settings) -> list[Access]:
    """The accesses that select some settings. There are none unless the core has the register for them."""
    register = register_map(core).get("settings")
    return [Access.write(register.address, settings_word(register, settings))] if register else []


def settings_changes(core: Core, settings: Sequence[Settings], starts: Sequence[int]) -> dict[int, list[Access]]:
    """The writes that give each block its settings, and then restore the built ones.

    `starts` has the index of each block's first beat, and last the number of beats.
    """
    each = [core.link.settings, *settings, core.link.settings]
    changes = zip(starts, each[:-1], each[1:], strict=True)
    return {start: write_settings(core, own) for start, before, own in changes if own != before and core.system.bus}


def harmless_accesses(rng: np.random.Generator, core: Core) -> list[Access]:
    """A few random accesses that must not change the streams, and whose reads have known results."""
    registers, data = register_map(core), int(rng.integers(1 << WORD_BITS))
    register = registers[str(rng.choice(list(registers)))]
    address = int(rng.integers(1 << ADDRESS_BITS))
    if all(each.address != address & ~3 for each in registers.values()):
        accesses = [Access.write(address, data), Access(address, 0)]
    else:
        accesses = []
    strobes = int(rng.integers(ALL_BYTES + (register.name != "settings")))
    if register.name == "mask":
        written = sum(0xFF << 8 * byte for byte in range(WORD_BITS // 8) if strobes >> byte & 1)
        kept = data & written & register.mask_of(Behaviour.STORED)
        accesses += [write(core, "mask"), Access(register.address, data, strobes), Access(register.address, kept)]
    else:
        accesses.append(Access(register.address, data, strobes))
        if register.fields[0].behaviour in (Behaviour.CONSTANT, Behaviour.COMMAND):
            accesses.append(Access(register.address, register.reset))
    return [each._replace(skew=int(rng.integers(-2, 3)), response_wait=int(rng.integers(3))) for each in accesses]


def counter_readout(core: Core) -> list[Access]:
    """For a campaign, which compares the reads with its golden run's. It reads the counters that a masked upset leaves
    alone, and then clears all the telemetry."""
    if not core.system.bus:
        return []
    names = [event.name for event in events_of(core)]
    return [
        write(core, "command", snapshot=1, clear=1),
        *(read(core, name) for name in names if name not in UPSET_EVENTS),
        write(core, "command", snapshot=1),
        write(core, "flags", **dict.fromkeys(names, 1)),
    ]
