"""The ports that go with a beat beside AXI4-Stream's own data, status and framing."""

from typing import NamedTuple

from rshw.core.description import Core
from rshw.model.rs.block_format import RANDOMIZER_NAMES
from rshw.model.rs.formats import Settings


class Sideband(NamedTuple):
    port: str
    is_input: bool
    #: The way to its field in a component's payload.
    path: tuple[str, ...]
    #: The field has so many `parts` of so many `bits`. In the port each takes `stride` bits.
    parts: int
    bits: int
    stride: int
    meaning: str


SETTING_PORTS = tuple(f"cfg_{name}" for name in Settings._fields)


def setting_meanings(core: Core) -> dict[str, str]:
    return {
        "n": f"symbols in each codeword: more than its parity symbols, and up to {core.code.n}",
        "checks": f"parity symbols in each codeword: {' or '.join(map(str, core.formats.parity_choices))}",
        "interleave": f"codewords in the block: {f'1 to {core.block_format.interleave}' if core.block_format.interleave > 1 else 1}",
        "dual_basis": "the symbols are in the dual basis",
        "randomizer": ", ".join(f"{number} {name}" for number, name in enumerate(RANDOMIZER_NAMES)),
    }


def sidebands(core: Core) -> list[Sideband]:
    when = "read with a marker's last byte" if core.receiver else "read with a block's first beat"
    settings = zip(SETTING_PORTS, setting_meanings(core).items(), core.formats.widths, strict=True)
    lanes, label, counted, symbol = core.lanes, core.id_bits, core.bit_count_bits, core.code.symbol_bits
    found = [
        Sideband("s_axis_tid", True, ("id",), 1, label, label, f"a label, {when}"),
        *(
            Sideband(port, True, ("cfg", name), 1, bits * core.runtime, bits, f"{meaning}; {when}")
            for port, (name, meaning), bits in settings
        ),
        Sideband("m_axis_tid", False, ("id",), 1, label, label, "the label of this beat's block"),
        Sideband("error_value", False, ("error_value",), lanes, symbol * core.statistics, core.lane_bits,
                 "for each lane: what was removed from its symbol"),
        *(
            Sideband(name, False, (name,), lanes, counted, counted,
                     f"for each lane: the channel's bits in its codeword that were changed from {change}")
            for name, change in (("bits_set", "0 to 1"), ("bits_cleared", "1 to 0"))
        ),
    ]  # fmt: skip
    return [each for each in found if each.bits]
