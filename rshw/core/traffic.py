"""Seeded traffic that exercises a core."""

from dataclasses import dataclass

import numpy as np

from rshw.core.beats import Empties, has_empty_beats, input_length
from rshw.core.description import Core
from rshw.core.passes import clean_pass, rough_pass
from rshw.core.timing import Stalls
from rshw.model.bulk import encode_blocks
from rshw.model.channel import add_errors
from rshw.model.link import Flags, Symbols

#: The chances that the source offers and that the sink accepts in a cycle.
_PRESSURES = ((0.9, 0.6), (1.0, 1.0), (0.5, 1.0), (1.0, 0.3), (0.8, 0.8))


@dataclass(frozen=True)
class Traffic:
    """What goes into a core: messages, received blocks, or for a receiver the pieces of a stream."""

    blocks: list[Symbols]
    erased: list[Flags] | None = None

    def __add__(self, more: "Traffic") -> "Traffic":
        return Traffic(self.blocks + more.blocks, self.erased and more.erased and self.erased + more.erased)


def _places(rng: np.random.Generator, length: int, count: int) -> np.ndarray:
    """Scattered, or a burst: anywhere, at the very start, or in the check symbols at the end."""
    count = min(count, length)
    if rng.random() < 0.6:
        return rng.choice(length, count, replace=False)
    start = rng.choice([0, length - count, int(rng.integers(length - count + 1))])
    return start + rng.permutation(count)


def _damage(rng: np.random.Generator, core: Core, word: Symbols, erased: Flags) -> None:
    """Damage a word in place, most often right up to the limit or just past it."""
    code = core.code
    erasures = int(rng.choice([0, code.checks, int(rng.integers(code.checks + 3))], p=[0.2, 0.1, 0.7])) * core.erasures
    limit = max(0, code.checks - erasures) // 2
    errors = int(rng.choice([limit, limit + 1, int(rng.integers(limit + 5))], p=[0.25, 0.15, 0.6]))
    places = _places(rng, len(word), erasures + errors)
    values = rng.integers(1, code.field.size, len(places), np.uint16)
    values[:erasures] *= rng.random(len(values[:erasures])) < 0.8  # an erased symbol may be right
    word[places] ^= values
    erased[places[:erasures]] = True


def random_traffic(
    rng: np.random.Generator, core: Core, count: int, *, runts: bool = True, whole: bool = False
) -> Traffic:
    """`count` blocks. With `runts`, about one in twelve is cut short. `whole` ones all have the full length."""
    link = core.link
    if core.receiver:
        sent = random_traffic(rng, core.inner, count, whole=True).blocks
        return Traffic(clean_pass(core, sent) if whole or not runts else rough_pass(rng, core, sent))
    lengths = np.full(count, link.data_length)
    if link.variable_length and not whole:
        lengths = np.where(rng.random(count) < 0.3, lengths, rng.integers(1, link.data_length + 1, count))
    blocks = [rng.integers(0, core.code.field.size, length, np.uint16) for length in lengths]
    if not core.encoder:
        blocks = [block.copy() for block in encode_blocks(link, blocks)]
    erased = [np.zeros(len(block), bool) for block in blocks]
    for index, (block, flags) in enumerate(zip(blocks, erased, strict=True)):
        for word in range(0 if core.encoder else link.interleave):
            _damage(rng, core, block[word :: link.interleave], flags[word :: link.interleave])
        if runts and not whole and rng.random() < 1 / 12:
            cut = int(rng.integers(1, min(len(block), rng.choice([2, link.check_length + 1, len(block)])) + 1))
            if has_empty_beats(core) and rng.random() < 0.5:
                cut = core.beats(cut) * core.lanes  # whole beats, so that an empty one may end them
            blocks[index], erased[index] = block[:cut], flags[:cut]
    return Traffic(blocks, erased if core.erasures else None)


def random_empties(rng: np.random.Generator, core: Core, length: int) -> Empties:
    """Empty beats for a block of `length`, where they leave it the same block."""
    if not has_empty_beats(core):
        return Empties()
    # One symbol short of the full length, lane 0 would count.
    can_close = length % core.lanes == 0 and length + 1 < input_length(core)
    return Empties(int(rng.choice(3, p=[0.7, 0.2, 0.1])), can_close and rng.random() < 0.7)


def random_stalls(rng: np.random.Generator, kind: int, pause: int) -> Stalls:
    """One of several kinds of stall pattern, of which the second is none. Others include a long `pause`."""

    def pattern(chance: float) -> bytes:
        cycles = rng.random(int(rng.integers(4, 8)) * pause + 101) < chance
        if chance < 1:
            start = rng.integers(len(cycles) - pause)
            cycles[start : start + pause] = False
        cycles[-1] = True
        return cycles.tobytes()

    return Stalls(*map(pattern, _PRESSURES[kind % len(_PRESSURES)]))


def showcase(rng: np.random.Generator, core: Core) -> Traffic:
    """A few blocks, one of each kind: at the limit, clean, hopeless, cut short, and lightly damaged."""
    link, code = core.link, core.code
    if core.receiver:  # the last is a single frame, at another offset
        sent = showcase(rng, core.inner).blocks
        return Traffic(clean_pass(core, [*sent[:3], sent[4]], [0, 0, 0, 43]))
    full = link.data_length
    lengths = [full, full, full, full, (full + 1) // 2 if link.variable_length else full]
    blocks = [rng.integers(0, code.field.size, length, np.uint16) for length in lengths]
    erased = [np.zeros(length + link.check_length, bool) for length in lengths]
    if not core.encoder:
        blocks = encode_blocks(link, blocks)
        for index, errors in enumerate((code.t, 0, code.checks, 0, min(1, code.t))):
            words = blocks[index].reshape(-1, link.interleave).T
            words[:] = add_errors(rng, words, errors, code.symbol_bits)
        if core.erasures:
            erased[1][: link.check_length] = True
            blocks[1][: link.check_length // 2] ^= 1
    blocks[3], erased[3] = blocks[3][:2], erased[3][: len(blocks[3][:2])]
    return Traffic(blocks, erased if core.erasures else None)
