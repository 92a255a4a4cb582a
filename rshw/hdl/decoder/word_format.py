"""The parameters of a codeword's format: constants, or fields of the word's tag where they can change at run time."""

from collections.abc import Callable
from typing import Any, NamedTuple

from amaranth.hdl import Value

from rshw.core.plan import Plan
from rshw.hdl.formatter.settings import by_choice
from rshw.hdl.parts.logic import at_least


class WordFormat(NamedTuple):
    plan: Plan
    tag: Any

    @property
    def last_beat(self) -> Any:
        """The index of the word's last beat."""
        return self.tag.last_beat if self.plan.length_varies else self.plan.word_beats - 1

    @property
    def depth(self) -> Any:
        """The interleaving depth of the word's block."""
        return self.tag.depth if self.plan.depth_varies else self.plan.spec.block_format.interleave

    @property
    def last_row(self) -> Any:
        """The buffer row of the word's last beat: `last_beat` times `depth`."""
        if self.plan.depth_varies:
            return self.tag.last_row
        return self.last_beat if self.plan.length_varies else self.last_beat * self.depth

    @property
    def ends_block(self) -> Value:
        """Whether the word is its block's last."""
        return self.tag.ends_block if self.plan.depth_varies else at_least(self.tag.word, self.depth - 1)

    def by_parity(self, function: Callable[[int], Any]) -> Any:
        """`function` of the word's number of parity symbols. It is evaluated for each number that the core allows."""
        return by_choice(self.tag.choice, [function(parity) for parity in self.plan.spec.formats.parity_choices])
