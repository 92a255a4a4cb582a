"""The C header: the register map as macros, and a small C99 driver."""

from string import Template

from rshw.core.description import Core
from rshw.core.registers import ARM_KEY, FIRE_KEY, Behaviour, Register, events_of, register_map
from rshw.model.link.puncturing import RATES

#: In these texts `$p` is the core's name, and `$P` is that name in capitals.
_BUS = """\
/* How the driver reaches the core. An offset is in bytes from the core's base address. */
typedef struct {
    uint32_t (*read)(void *context, uint32_t offset);
    void (*write)(void *context, uint32_t offset, uint32_t value);
    void *context;
} ${p}_bus;

static inline uint32_t ${p}_memory_read(void *base, uint32_t offset)
{
    return ((volatile uint32_t *)base)[offset / 4];
}

static inline void ${p}_memory_write(void *base, uint32_t offset, uint32_t value)
{
    ((volatile uint32_t *)base)[offset / 4] = value;
}

/* The bus of a core that is mapped at `base`, in memory that is not cached. */
static inline ${p}_bus ${p}_at(void *base)
{
    ${p}_bus bus = {${p}_memory_read, ${p}_memory_write, base};
    return bus;
}

/* Whether the core on the bus has the identification and the built format that this header was made for. */
static inline bool ${p}_probe(const ${p}_bus *bus)
{
    return $identical;
}
"""
_TELEMETRY = """\
typedef struct {
$members
} ${p}_counters;

/* Reads all the counters, as they were in one clock cycle. With `clear` they go on from 0, and no event is lost. */
static inline void ${p}_read_counters(const ${p}_bus *bus, ${p}_counters *counters, bool clear)
{
    bus->write(bus->context, ${P}_COMMAND, ${P}_COMMAND_SNAPSHOT_MASK | (clear ? ${P}_COMMAND_CLEAR_MASK : 0u));
$reads
}

/* Chooses the flags that raise irq. `flags` is an OR of the ${P}_FLAGS_..._MASK macros. */
static inline void ${p}_enable_interrupts(const ${p}_bus *bus, uint32_t flags)
{
    bus->write(bus->context, ${P}_MASK, flags);
}

/* Returns the sticky flags, and clears those that it returns. */
static inline uint32_t ${p}_take_flags(const ${p}_bus *bus)
{
    uint32_t flags = bus->read(bus->context, ${P}_FLAGS);
    bus->write(bus->context, ${P}_FLAGS, flags);
    return flags;
}
"""
_SETTINGS = """\
typedef struct {
$members
} ${p}_settings;

static inline void ${p}_get_settings(const ${p}_bus *bus, ${p}_settings *settings)
{
    uint32_t word = bus->read(bus->context, ${P}_SETTINGS);
$unpacked
}

/* Changes all the settings in one write. If any is out of range, it writes nothing and returns false. */
static inline bool ${p}_set_settings(const ${p}_bus *bus, const ${p}_settings *settings)
{
$refusals
    bus->write(bus->context, ${P}_SETTINGS,
        $packed);
    return true;
}
"""
_INJECTION = """\
#define ${P}_ARM_KEY $arm
#define ${P}_FIRE_KEY $fire

/* Injects an upset. Another write to the core between the two here cancels it. `targets` is an OR of:
$targets
 */
static inline void ${p}_inject_upset(const ${p}_bus *bus, uint32_t targets)
{
    bus->write(bus->context, ${P}_INJECT, ${P}_ARM_KEY << ${P}_INJECT_KEY_SHIFT);
    bus->write(bus->context, ${P}_INJECT, ${P}_FIRE_KEY << ${P}_INJECT_KEY_SHIFT | targets);
}
"""
_TARGETS = {
    "copy": " *   1, 2 or 3, for copy a, b or c of the test flip-flop",
    "ram": " *   ${P}_INJECT_RAM_MASK, for a word in RAM",
}


def _number(value: int) -> str:
    return f"UINT32_C({value:#x})"


def _macros(register: Register) -> str:
    name = f"${{P}}_{register.name.upper()}"
    lines = [f"/* {register.description} */", f"#define {name} {_number(register.address)}"]
    if register.fields[0].behaviour == Behaviour.CONSTANT:
        lines.append(f"#define {name}_VALUE {_number(register.reset)}")
    for field in register.fields:
        own = f"{name}_{field.name.upper()}"
        lines += [f"#define {own}_SHIFT {field.low} /* {field.meaning} */", f"#define {own}_MASK {_number(field.mask)}"]
    return "\n".join(lines) + "\n"


def _filled(text: str, **lines: str) -> str:
    """Fill in all but the core's name."""
    return Template(text).safe_substitute(lines)


def _telemetry(core: Core) -> str:
    events = events_of(core)
    members = (f"    uint32_t {event.name}; /* {event.meaning} */" for event in events)
    reads = (f"    counters->{e.name} = bus->read(bus->context, ${{P}}_{e.name.upper()});" for e in events)
    return _filled(_TELEMETRY, members="\n".join(members), reads="\n".join(reads))


def _settings(core: Core, register: Register) -> str:
    out_of_range = {
        "n": f"settings->n <= settings->parity_symbols || settings->n > {core.code.n}",
        "parity_symbols": " && ".join(f"settings->parity_symbols != {each}" for each in core.formats.parity_choices),
        "interleave": f"settings->interleave < 1 || settings->interleave > {core.block_format.interleave}",
        "dual_basis": "settings->dual_basis > 1",
        "randomizer": "settings->randomizer > 3",
        "puncture": f"settings->puncture > {len(RATES) - 1}",
    }
    macros = {field.name: f"${{P}}_SETTINGS_{field.name.upper()}" for field in register.fields}
    return _filled(
        _SETTINGS,
        members="\n".join(f"    uint32_t {field.name}; /* {field.meaning} */" for field in register.fields),
        unpacked="\n".join(f"    settings->{n} = (word & {m}_MASK)\n        >> {m}_SHIFT;" for n, m in macros.items()),
        refusals="\n".join(f"    if ({out_of_range[name]})\n        return false;" for name in macros),
        packed="\n        | ".join(f"settings->{name} << {macro}_SHIFT" for name, macro in macros.items()),
    )


def c_header(core: Core) -> str:
    registers = register_map(core)
    constants = (name.upper() for name, each in registers.items() if each.fields[0].behaviour == Behaviour.CONSTANT)
    identical = (f"bus->read(bus->context, ${{P}}_{name}) == ${{P}}_{name}_VALUE" for name in constants)
    sections = [
        "/* The registers of $p, and a driver in C99. The functions take no lock. */\n#ifndef ${P}_H\n#define ${P}_H\n",
        "#include <stdbool.h>\n#include <stdint.h>\n",
        *map(_macros, registers.values()),
        _filled(_BUS, identical="\n        && ".join(identical)),
        _telemetry(core),
    ]
    if "settings" in registers:
        sections.append(_settings(core, registers["settings"]))
    if "inject" in registers:
        targets = "\n".join(_TARGETS[field.name] for field in registers["inject"].fields if field.name in _TARGETS)
        sections.append(_filled(_INJECTION, arm=_number(ARM_KEY), fire=_number(FIRE_KEY), targets=targets))
    return Template("\n".join([*sections, "#endif\n"])).substitute(p=core.name, P=core.name.upper())
