"""The pseudo-randomizers of CCSDS 131.0-B (telemetry) and 231.0-B (telecommand). Each restarts with each block."""

from dataclasses import dataclass
from functools import cache


@dataclass(frozen=True)
class Randomizer:
    """An LFSR sequence. It begins with the bits `start`, and s[i + len(start)] is the XOR of s[i + tap] over `taps`."""

    start: str
    taps: tuple[int, ...]
    #: The standard that defines it.
    standard: str = ""

    def extend(self, first: list[int], length: int) -> list[int]:
        """Continue `first` to `length` terms. A term is a bit, or a mask that stands for an XOR of state bits."""
        terms = list(first)
        for i in range(length - len(first)):
            terms.append(0)
            for tap in self.taps:
                terms[-1] ^= terms[i + tap]
        return terms[:length]


#: The serial protocol identifies a randomizer by its index in this table, so a new one must go last.
RANDOMIZERS = {
    "short": Randomizer("11111111", (0, 3, 5, 7), "CCSDS 131.0-B"),
    # The standard lists the seed from the last bit sent to the first.
    "long": Randomizer("11000111000111000"[::-1], (0, 14), "CCSDS 131.0-B"),
    "tc": Randomizer("11111111", (0, 1, 2, 3, 4, 6), "CCSDS 231.0-B"),
}


@cache
def sequence(name: str, length: int) -> bytes:
    """The first `length` bytes of a randomizer's sequence, or zeros for `none`."""
    if name == "none":
        return bytes(length)
    randomizer = RANDOMIZERS[name]
    bits = randomizer.extend([int(bit) for bit in randomizer.start], 8 * length)
    return int("".join(map(str, bits)), 2).to_bytes(length)
