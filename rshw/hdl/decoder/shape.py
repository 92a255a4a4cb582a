"""The numbers of a word's format. Each is a constant, or comes from the word's tag if it is set at run time."""

from collections.abc import Callable
from typing import Any, NamedTuple

from amaranth.hdl import Value

from rshw.core.plan import Plan
from rshw.hdl.formatter.settings import by_choice
from rshw.hdl.parts.logic import at_least


class Shape(NamedTuple):
    plan: Plan
    tag: Any

    @property
    def last_beat(self) -> Any:
        return self.tag.last_beat if self.plan.varies else self.plan.word_beats - 1

    @property
    def depth(self) -> Any:
        return self.tag.depth if len(self.tag.depth) else self.plan.spec.block_format.interleave

    @property
    def top(self) -> Any:
        """`last_beat` times `depth`."""
        if len(self.tag.top):
            return self.tag.top
        return self.last_beat if self.plan.varies else self.last_beat * self.depth

    @property
    def closing(self) -> Value:
        """Whether the word is its block's last."""
        return self.tag.closing if len(self.tag.closing) else at_least(self.tag.word, self.depth - 1)

    def by_parity(self, function: Callable[[int], Any]) -> Any:
        """A function of the word's number of parity symbols."""
        return by_choice(self.tag.choice, [function(checks) for checks in self.plan.spec.formats.parity_choices])
