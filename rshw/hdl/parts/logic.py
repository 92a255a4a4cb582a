"""Small pieces of combinational logic."""

from collections.abc import Sequence
from functools import reduce
from itertools import pairwise
from operator import or_
from typing import TypeVar

from amaranth.hdl import Array, Cat, Const, Mux, Value

from rshw.model.numbers import ceil_div

T = TypeVar("T")


def split(value: Value, width: int) -> list[Value]:
    """A vector as slices of `width` bits, the lowest first."""
    return [value[start : start + width] for start in range(0, len(value), width)]


def groups(items: Sequence[T], most: int) -> list[Sequence[T]]:
    """The items in order, split into the fewest groups of at most `most`. The groups are of nearly equal size."""
    count = ceil_div(len(items), most)
    return [items[a:b] for a, b in pairwise(ceil_div(at * len(items), count or 1) for at in range(count + 1))]


def ones(count: int, width: int) -> Const:
    """A mask of the first `count` of `width` lanes."""
    return Const((1 << count) - 1, width)


def either(flags: Sequence[Value]) -> Value:
    """Whether any flag is set."""
    return reduce(or_, flags, Const(0)) if len(flags) <= 4 else Cat(flags).any()


def masked(symbols: Value, keep: Value) -> Value:
    """`symbols`, with zero in each lane whose `keep` bit is clear."""
    lanes = split(symbols, len(symbols) // len(keep))
    return Cat(Mux(bit, lane, 0) for bit, lane in zip(keep, lanes, strict=True))


def choose(options: Sequence[Value], index: Value) -> Value:
    """`options[index]`, as a tree of multiplexers. An index past the end gives one of the options."""
    if len(options) == 1:
        return options[0]
    top = (len(options) - 1).bit_length() - 1
    return Mux(index[top], choose(options[1 << top :], index), choose(options[: 1 << top], index))


def one_hot(index: Value, count: int, offset: int = 0) -> Value:
    """A mask of `count` bits, with bit `index` + `offset` set, modulo `count`."""
    return Cat(index == (at - offset) % count for at in range(count))


def lookup(table: Sequence[int], index: Value, width: int) -> Value:
    """`table[index]` as combinational logic. An index past the end gives one of the entries."""
    half = 1 << len(index) >> 1
    entries = [table[at if at < len(table) else at - half] for at in range(1 << len(index))]
    return Array(Const(entry, width) for entry in entries)[index].as_value()


def at_least(value: Value, bound: int | Const) -> Value:
    """`value >= bound`, for an unsigned value and a constant bound. A result that never varies is a `Const`."""
    number = bound.value if isinstance(bound, Const) else bound
    if number <= 0 or number >> len(value):
        return Const(number <= 0)
    return Value.cast(value).as_unsigned() >= bound


def below(value: Value, bound: int | Const) -> Value:
    """`value < bound`, for an unsigned value and a constant bound."""
    return ~at_least(value, bound)


def add_up(numbers: Sequence[Value]) -> Value:
    """The sum of unsigned numbers, by a tree of adders."""
    half, most = len(numbers) // 2, sum((1 << len(number)) - 1 for number in numbers)
    return (add_up(numbers[:half]) + add_up(numbers[half:]))[: most.bit_length()] if half else numbers[0]


def count_ones(flags: Value) -> Value:
    return add_up(list(flags))


def last_lane(keep: Value) -> Value:
    """The index of the highest bit of `keep` that is set, or 0 if none is."""
    width = (len(keep) - 1).bit_length()
    index: Value = Const(0, width)
    for lane in range(1, len(keep)):
        index = Mux(keep[lane], Const(lane, width), index)
    return index


def lanes_through(lane: Value, lanes: int) -> Value:
    """A mask of the lanes from 0 to `lane`."""
    return Cat(at_least(lane, index) for index in range(lanes))
