"""The phase of a demodulator's stream, and the multiplexers that undo it."""

from collections.abc import Callable, Sequence
from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Value
from numpy.typing import NDArray

from rshw.hdl.parts.notes import Record, named
from rshw.model.link.phases import OFFSET_SHIFT, Phase


def phase_record(pairings: Sequence[Phase], offsets: int = 1) -> Record:
    """A field that none of the `pairings` or `offsets` needs has no bits."""
    return Record(
        negated=(1, "the pair's second symbol is negated"),
        swapped=(1, "the pair's symbols come in reverse order"),
        straddles=(1, "a pair begins with the second symbol of a beat"),
        staggered=(int(any(each.staggered for each in pairings)), "a pair's second symbol is a whole beat late"),
        offset=((offsets - 1).bit_length(), "the puncturing phase: the beats by which the stream is delayed"),
    )


def pairing_value(record: Record, pairing: Phase, negated: Value) -> Value:
    """The fields of a `phase_record` below its offset."""
    return Cat(negated, Const(pairing.number >> 1, record["offset"].offset - 1))


def packed_phases(record: Record, numbers: NDArray) -> NDArray:
    """The model's numbers of phases as the values of a `phase_record`."""
    return numbers % (1 << OFFSET_SHIFT) | numbers >> OFFSET_SHIFT << record["offset"].offset


def paired(
    m: Module, phase: Any, earlier: Sequence[Value], later: Sequence[Value], negate: Callable[[Value, Value], Value]
) -> tuple[Value, Value]:
    """The two symbols of a pair as they were sent, from the symbols of two consecutive pairs as they were received.

    A symbol may also be a vector of hard bits, each from another pair. `negate` takes a symbol and a condition.
    """
    leading = Mux(phase.staggered, earlier[0], later[0]) if len(phase.staggered) else later[0]
    leading = named(m, Mux(phase.straddles, earlier[1], leading), "leading", "the pair's earlier symbol, as received")
    trailing = named(m, Mux(phase.straddles, later[0], later[1]), "trailing", "the pair's later symbol, as received")
    second = named(m, Mux(phase.swapped, leading, trailing), "sent_second", "the symbol that was sent second")
    return Mux(phase.swapped, trailing, leading), negate(second, phase.negated)
