"""The serial protocol between a host and a board. docs/boards.md describes it.

Only a frame's first and last bytes have their top bit set, so either side finds the next frame whatever was
lost before it. Between them, a number is two bytes of seven bits, high part first.
"""

from amaranth.lib.crc import Algorithm

from rshw.core.description import Core
from rshw.core.option_table import CHANNEL_OPTIONS, OPTIONS, in_group
from rshw.core.options import LONGEST_MARKER, is_set, options_of
from rshw.errors import RshwError
from rshw.model.link.second_pass import SecondPass
from rshw.model.rs.block_format import RANDOMIZER_NAMES
from rshw.model.rs.code import BASES

#: The protocol's version is 1, plus `RECEIVER` for a receiver, plus `RUNTIME` for a format that is set at run time,
#: plus `SECOND_PASS` for a receiver with two Viterbi passes.
RECEIVER, RUNTIME, SECOND_PASS = 1, 2, 4
VERSIONS = [1 + kind + runtime for kind in (0, RECEIVER, RECEIVER + SECOND_PASS) for runtime in (0, RUNTIME)]
BAUD = 1_000_000

END, IDENTIFY, DECODE, ENCODE, REFUSED = range(0x80, 0x85)
#: Flags above a symbol. `MARKED` means erased in a request, and failed in a reply.
MARKED, LAST = 1 << 12, 1 << 13
#: The CRC covers the low seven bits of each byte. A frame with its CRC appended has the CRC 0.
CRC = Algorithm(
    crc_width=14, polynomial=0x202D, initial_crc=0x3FFF, reflect_input=False, reflect_output=False, xor_output=0
)(data_width=7)

#: The options that follow the version and the self-test's result in the reply to `IDENTIFY`.
IDENTITY = (
    "n", "k", "symbol_bits", "field_poly", "first_root", "root_step", "basis", "interleave", "randomizer",
    "variable_length", "keep_parity", "erasures", "cut_through", "lanes", "flight",
)  # fmt: skip
#: A receiver's reply to `IDENTIFY` continues with its channel coding, these options, and its marker.
_RECEIVER_IDENTITY = ("soft_bits", "marker_errors", "lock_errors", "check_frames", "flywheel_frames")
#: The settings that follow a request's header, for a board whose format is set at run time.
SETTINGS = ("n", "checks", "interleave", "dual_basis", "randomizer")
#: Options that are sent as their index in a list.
CHOICES = {"basis": BASES, "randomizer": RANDOMIZER_NAMES}


def check_supported(core: Core) -> None:
    """Refuse a link that the reply to `IDENTIFY` cannot describe, since a host could then not tell it from another."""
    for key in CHANNEL_OPTIONS:
        if is_set(core.options, key) and key not in ("asm", "nrzm", "convolutional", "passes"):
            raise RshwError(f"{OPTIONS[key].flag} is not available on a board: the serial protocol cannot describe it")
    for key in ("fecf", *in_group("system")):
        if is_set(core.options, key):
            raise RshwError(f"{OPTIONS[key].flag} is not available on a board: its serial bridge is the system's side")


def version(core: Core) -> int:
    has = {RECEIVER: core.link.marker, RUNTIME: core.codec.runtime, SECOND_PASS: core.link.find(SecondPass)}
    return 1 + sum(share for share, is_there in has.items() if is_there)


def identity(core: Core) -> dict[str, int]:
    """The numbers in the reply to `IDENTIFY`, by their names. The `runtime_checks` follow them."""
    options, marker = options_of(core), core.link.marker
    facts = {key: CHOICES[key].index(options[key]) if key in CHOICES else int(options[key]) for key in IDENTITY}
    if not marker:
        return facts
    facts |= {key: int(options.get(key) or 0) for key in ("nrzm", "convolutional", *_RECEIVER_IDENTITY)}
    padded = marker.ljust(LONGEST_MARKER, b"\0")[:LONGEST_MARKER]
    return facts | {"asm bytes": len(marker)} | {f"asm byte {at}": byte for at, byte in enumerate(padded)}
