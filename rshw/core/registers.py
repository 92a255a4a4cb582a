"""The register map. The hardware, the datasheet, the SystemRDL, the IP-XACT and the C header are derived from it.

A register, a field and a counter have the same place in every core that has them.
"""

from collections.abc import Iterator
from enum import Enum
from functools import lru_cache
from typing import NamedTuple

from rshw.core.description import Core
from rshw.core.ports import RANDOMIZER_NOTE, port_names
from rshw.model.link.puncturing import RATE_BITS, RATE_NOTE
from rshw.model.rs.formats import Settings

#: "RSHW" in ASCII, and the version of the map's layout.
MAGIC, MAP_VERSION = 0x52534857, 1
#: The keys of the two writes that inject an upset.
ARM_KEY, FIRE_KEY = 0xA53C, 0x5AC3
_KINDS = ("decoder", "encoder", "receiver", "transmitter")
_FIRST_COUNTER = 0x40


class Behaviour(Enum):
    """What software and hardware do with a field. The value is its name in the datasheet."""

    CONSTANT = "constant"
    STATUS = "read-only"
    STORED = "read and write"
    STICKY = "write 1 to clear"
    #: A write has an effect, and a read gives 0.
    COMMAND = "write-only"


class RegisterField(NamedTuple):
    name: str
    low: int
    width: int
    behaviour: Behaviour
    meaning: str
    #: Its value after a reset.
    reset: int = 0

    @property
    def high(self) -> int:
        return self.low + self.width - 1

    @property
    def mask(self) -> int:
        return (1 << self.width) - 1 << self.low


class Register(NamedTuple):
    name: str
    address: int
    meaning: str
    fields: tuple[RegisterField, ...]
    #: Whether a write is ignored unless all four of its byte strobes are set.
    whole_word: bool = False

    @property
    def description(self) -> str:
        return self.meaning + ("; a write needs all four byte strobes" if self.whole_word else "")

    def word(self, **values: int) -> int:
        """The word with these values. Fields that are not given are 0, and values with no field are left out."""
        return sum(values.get(field.name, 0) << field.low for field in self.fields)

    @property
    def reset(self) -> int:
        return sum(field.reset << field.low for field in self.fields)

    def mask_of(self, behaviour: Behaviour) -> int:
        return sum(field.mask for field in self.fields if field.behaviour == behaviour)


class Event(NamedTuple):
    """Something that has a counter, a sticky flag and a mask bit."""

    name: str
    #: The signal that says in each cycle how much to add.
    source: str
    bits: int
    meaning: str


#: An event's index here is its bit in `flags` and `mask`, and gives its counter's address. A new one goes last.
EVENTS = (
    Event("blocks", "block_event", 32, "blocks, or frames"),
    Event("corrected_symbols", "symbols_corrected", 32, "symbols that were corrected"),
    Event("failed_codewords", "codewords_failed", 32, "codewords that failed"),
    Event("bits_set", "total_bits_set", 32, "channel bits that were changed from 0 to 1"),
    Event("bits_cleared", "total_bits_cleared", 32, "channel bits that were changed from 1 to 0"),
    Event("lock_losses", "lock_lost", 16, "times that `locked` fell"),
    Event("length_errors", "length_error", 16, "messages of the wrong length"),
    Event("underruns", "underrun", 16, "gaps in the output: after a beat, the sink was ready and none was offered"),
    Event("idle_frames", "idle_frame", 32, "idle frames, which `blocks` includes"),
    Event("crc_errors", "crc_error", 16, "frames whose frame error control field was wrong"),
    Event("settings_errors", "cfg_error", 16, "blocks whose settings were out of range"),
    Event("corrected_upsets", "upset_corrected", 12, "cycles with `upset_corrected` high"),
    Event("uncorrectable_upsets", "upset_uncorrectable", 8, "cycles with `upset_uncorrectable` high"),
)
#: The events that an upset causes even when it is masked.
UPSET_EVENTS = ("corrected_upsets", "uncorrectable_upsets")
#: For each member of `Settings`: its field's name, lowest bit and greatest width, and its meaning.
SETTING_FIELDS = {
    "n": ("n", 0, 12, "symbols in each codeword"),
    "checks": ("parity_symbols", 12, 7, "parity symbols in each codeword"),
    "interleave": ("interleave", 19, 6, "codewords in each block"),
    "dual_basis": ("dual_basis", 25, 1, "the symbols are in the dual basis"),
    "randomizer": ("randomizer", 26, 2, RANDOMIZER_NOTE),
    "puncture": ("puncture", 28, RATE_BITS, RATE_NOTE),
}


def events_of(core: Core) -> list[Event]:
    is_decoder, hardening = not core.encoder, core.hardening
    has_statistics = is_decoder and core.decoder.statistics
    applies = {
        "blocks": True,
        "corrected_symbols": is_decoder,
        "failed_codewords": is_decoder,
        "bits_set": has_statistics,
        "bits_cleared": has_statistics,
        "lock_losses": core.receiver,
        "underruns": core.transmitter and not core.system.idle_frames,
        "corrected_upsets": hardening.has_copies or (hardening.flight and core.has_ram),
        "uncorrectable_upsets": hardening.flight and core.has_ram,
    }
    # Any other event is a pulse on a port.
    return [event for event in EVENTS if applies.get(event.name, event.source in port_names(core))]


def settings_word(register: Register, settings: Settings) -> int:
    return register.word(**{SETTING_FIELDS[key][0]: value for key, value in settings._asdict().items()})


def settings_in_word(register: Register, word: int, built: Settings) -> Settings:
    """The settings that a word in the register `settings` selects. Those with no field there stay as `built`."""
    values = {field.name: (word & field.mask) >> field.low for field in register.fields}
    return built._replace(**{key: values[name] for key, (name, *_) in SETTING_FIELDS.items() if name in values})


def _constants(name: str, address: int, meaning: str, *fields: tuple[str, int, int, str, int]) -> Register:
    """Each field is its name, lowest bit, width, meaning and value."""
    return Register(name, address, meaning, tuple(RegisterField(*f[:3], Behaviour.CONSTANT, *f[3:]) for f in fields))


def _identification(core: Core) -> Iterator[Register]:
    code, hardening, built = core.code, core.hardening, core.link.settings._asdict()
    kinds = ", ".join(f"{number} {kind}" for number, kind in enumerate(_KINDS))
    if not core.link.has_soft_symbols:
        del built["puncture"]
    yield _constants("id", 0x00, "identifies an rshw core", ("magic", 0, 32, "RSHW in ASCII", MAGIC))
    yield _constants(
        "core", 0x04, "what the core is",
        ("map_version", 0, 8, "the version of this register map", MAP_VERSION),
        ("kind", 8, 2, kinds, _KINDS.index(core.kind)),
        ("flight", 10, 1, "the core is hardened", int(hardening.flight)),
        ("triple_logic", 11, 1, "its logic is in three copies", int(hardening.triple_logic)),
        ("data_lanes", 16, 5, "symbols in a beat on the data's side", max(core.lanes_in, core.lanes_out)),
    )  # fmt: skip
    yield _constants(
        "format", 0x08, "the built format, which is the largest",
        *((*SETTING_FIELDS[key], value) for key, value in built.items()),
    )  # fmt: skip
    yield _constants(
        "galois_field", 0x0C, "the code's field",
        ("polynomial", 0, 13, "the primitive polynomial", code.field_poly),
        ("symbol_bits", 16, 4, "bits in a symbol", code.symbol_bits),
    )  # fmt: skip
    yield _constants(
        "roots", 0x10, "the generator's roots, alpha^(root_step * (first_root + j))",
        ("first_root", 0, 12, "the index of the first root", code.first_root % code.field.order),
        ("root_step", 16, 12, "the step from one root to the next", code.root_step % code.field.order),
    )  # fmt: skip


def _settings(core: Core) -> Register:
    widths = core.formats.widths._replace(puncture=RATE_BITS if core.link.puncturing.runtime else 0)
    fields = (
        RegisterField(name, low, width, Behaviour.STORED, meaning, built)
        for (name, low, _, meaning), width, built in zip(
            SETTING_FIELDS.values(), widths, core.link.settings, strict=True
        )
        if width
    )
    return Register("settings", 0x20, "the run-time settings", tuple(fields), whole_word=True)


def _status_and_injection(core: Core) -> Iterator[Register]:
    has_copies, has_ram = core.hardening.has_copies, core.hardening.flight and core.has_ram
    status = {
        ("locked", 0, "the frame synchronizer is in lock, or in its flywheel"): core.receiver,
        ("armed", 1, "the last write was ARM_KEY to `inject`"): has_copies or has_ram,
        ("test_flip_flop", 2, "the vote of the flip-flop that `inject` upsets; it must stay 0"): has_copies,
        ("ram_pending", 3, "the RAM word that `inject` upsets has yet to be written"): has_ram,
    }
    fields = (RegisterField(name, at, 1, Behaviour.STATUS, text) for (name, at, text), has in status.items() if has)
    yield Register("status", 0x24, "the core's present state", tuple(fields))
    keys = f"ARM_KEY, {ARM_KEY:#06x}, and in the very next write FIRE_KEY, {FIRE_KEY:#06x}"
    inject = {
        ("copy", 0, 2, "1, 2 or 3: invert copy a, b or c of the test flip-flop"): has_copies,
        ("ram", 2, 1, "invert a bit of a RAM word, when that word is next written"): has_ram,
        ("key", 16, 16, keys): has_copies or has_ram,
    }
    fields = (RegisterField(*each[:3], Behaviour.COMMAND, each[3]) for each, has in inject.items() if has)
    yield Register("inject", 0x34, "injects an upset, to test the protection", tuple(fields), whole_word=True)


def _telemetry(core: Core) -> Iterator[Register]:
    events = {EVENTS.index(event): event for event in events_of(core)}

    def bits(behaviour: Behaviour, meaning: str) -> tuple[RegisterField, ...]:
        return tuple(RegisterField(e.name, at, 1, behaviour, meaning.format(e.name)) for at, e in events.items())

    yield Register("flags", 0x28, "a sticky flag for each counter", bits(Behaviour.STICKY, "`{}` has had an event"))
    yield Register("mask", 0x2C, "the flags that raise `irq`", bits(Behaviour.STORED, "the flag `{}` raises `irq`"))
    commands = (
        RegisterField("snapshot", 0, 1, Behaviour.COMMAND, "copy all the counts to their registers, in one cycle"),
        RegisterField("clear", 1, 1, Behaviour.COMMAND, "restart all the counts from 0, after any snapshot"),
    )
    yield Register("command", 0x30, "controls the counters", commands)
    for index, event in events.items():
        count = RegisterField("count", 0, event.bits, Behaviour.STATUS, "at the last snapshot; it saturates")
        yield Register(event.name, _FIRST_COUNTER + 4 * index, f"counts {event.meaning}", (count,))


@lru_cache(maxsize=16)
def register_map(core: Core) -> dict[str, Register]:
    """The core's registers by name, in the order of their addresses. It is empty if the core has no register port."""
    if not core.system.bus:
        return {}
    registers = [*_identification(core), _settings(core), *_status_and_injection(core), *_telemetry(core)]
    return {each.name: each for each in sorted(registers, key=lambda each: each.address) if each.fields}
