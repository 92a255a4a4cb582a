"""The pseudo-randomizers of CCSDS 131.0-B (telemetry) and 231.0-B (telecommand). Each restarts with each block."""

from dataclasses import dataclass
from functools import cache


@dataclass(frozen=True)
class Randomizer:
    """A bit sequence that begins with `start` and goes on by s[i + len(start)] = XOR of s[i + tap]."""

    start: str
    taps: tuple[int, ...]

    def extend(self, first: list[int], length: int) -> list[int]:
        """The first `length` terms from `first`. Terms may be bits, or masks that stand for sums of bits."""
        terms = list(first)
        for i in range(length - len(first)):
            terms.append(0)
            for tap in self.taps:
                terms[-1] ^= terms[i + tap]
        return terms[:length]


#: The serial protocol names them by their place here, so a new one goes last.
RANDOMIZERS = {
    "short": Randomizer("11111111", (0, 3, 5, 7)),
    # The standard lists the seed from the last bit sent to the first.
    "long": Randomizer("11000111000111000"[::-1], (0, 14)),
    "tc": Randomizer("11111111", (0, 1, 2, 3, 4, 6)),
}


@cache
def sequence(name: str, length: int) -> bytes:
    """The first `length` bytes of a randomizer's sequence, or zeros for `none`."""
    if name == "none":
        return bytes(length)
    randomizer = RANDOMIZERS[name]
    bits = randomizer.extend([int(bit) for bit in randomizer.start], 8 * length)
    return int("".join(map(str, bits)), 2).to_bytes(length)
