"""The register map in SystemRDL 2.0."""

from rshw.core.bus import WORD_BITS
from rshw.core.description import Core
from rshw.core.registers import Behaviour, Register, RegisterField, register_map
from rshw.flow.package.integration import description

_PROPERTIES = {
    Behaviour.CONSTANT: "sw = r; hw = na;",
    Behaviour.STATUS: "sw = r; hw = w;",
    Behaviour.STORED: "sw = rw; hw = r;",
    Behaviour.STICKY: "sw = rw; hw = r; hwset; onwrite = woclr; precedence = hw;",
    Behaviour.COMMAND: "sw = w; hw = r; swmod;",
}


def _field(field: RegisterField) -> str:
    return f"""\
        field {{
            desc = "{field.meaning}";
            {_PROPERTIES[field.behaviour]}
        }} {field.name}[{field.high}:{field.low}] = {field.reset:#x};
"""


def _register(register: Register) -> str:
    fields = "".join(map(_field, register.fields))
    return f"""\
    reg {{
        desc = "{register.description}";
{fields}    }} {register.name} @ {register.address:#04x};
"""


def systemrdl(core: Core) -> str:
    registers = "\n".join(map(_register, register_map(core).values()))
    return f"""\
// The registers of {core.name}. The backslash lets the map have any name, even a keyword.
addrmap \\{core.name} {{
    desc = "{description(core)}";
    littleendian;
    default regwidth = {WORD_BITS};
    default accesswidth = {WORD_BITS};

{registers}}};
"""
