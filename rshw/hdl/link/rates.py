"""What the parts that depend on the inner code's rate share: the field `puncture`, and tables that it indexes."""

from collections.abc import Callable, Sequence

from amaranth.hdl import Cat, Const, Value

from rshw.hdl.parts.logic import choose, lookup
from rshw.model.link.ambiguity import Ambiguity
from rshw.model.link.frame_sync.framing import Framing
from rshw.model.link.puncturing import RATE_BITS, RATE_NOTE, Pattern, Puncturing


def rate_field(puncturing: Puncturing) -> tuple[int, str]:
    """The field `puncture`. It has no bits in a core with a fixed rate."""
    return RATE_BITS if puncturing.runtime else 0, RATE_NOTE


def position_field(puncturing: Puncturing) -> tuple[int, str]:
    return (puncturing.most_beats - 1).bit_length(), "the beat's place in the cycle of the puncturing pattern"


def ambiguity_field(ambiguity: Ambiguity | None) -> tuple[int, str]:
    note = "the bit is inverted if every second channel symbol is negated, which the code cannot show at rate 5/6"
    return int(bool(ambiguity and ambiguity.exists)), note


def negation_field(framing: Framing) -> tuple[int, str]:
    return int(framing.may_be_negated), "every second channel symbol has been negated, as the markers called for"


def _patterns(puncturing: Puncturing, rate: Value) -> list[Pattern]:
    return [puncturing.pattern_for(setting) for setting in range(1 << len(rate))]


def by_rate(puncturing: Puncturing, rate: Value, entry: Callable[[Pattern], Value]) -> Value:
    """The value for the pattern that `rate` selects."""
    values = {pattern: entry(pattern) for pattern in puncturing.patterns}
    return choose([values[pattern] for pattern in _patterns(puncturing, rate)], rate)


def rate_table(
    puncturing: Puncturing, rate: Value, row: Callable[[Pattern], Sequence[int]], index: Value | None = None
) -> Value:
    """The entry at `index` in the `row` of the pattern that `rate` selects. Beyond its end a row repeats."""
    index = Const(0, 0) if index is None else index
    rows = map(row, _patterns(puncturing, rate))
    entries = [int(each[at % len(each)]) for each in rows for at in range(1 << len(index))]
    width = max(1, max(entries).bit_length())
    return Const(entries[0], width) if len(set(entries)) == 1 else lookup(entries, Cat(index, rate), width)
