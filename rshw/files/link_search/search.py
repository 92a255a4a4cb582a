"""The search for the links with which an input decodes."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from rshw.files.blocks import Layout
from rshw.files.link_search.block_formats import alternatives
from rshw.files.link_search.channels import channels
from rshw.files.link_search.randomizers import most_like_data
from rshw.files.link_search.samples import Sample, samples_of
from rshw.files.streams import Source
from rshw.files.trials import Trial, trial


class Found(NamedTuple):
    #: The layouts that fit equally well. There are none if nothing fits, and several if nothing tells them apart.
    layouts: list[Layout]
    #: The layouts that decode as well but were ruled out by the data, and what shows that.
    ruled_out: list[Layout]
    reason: str = ""


def _best_fits(variants: Iterable[Layout], sample: Sample, is_allowed: Callable[[Layout], bool]) -> dict[Layout, Trial]:
    candidates = dict.fromkeys(other for variant in variants for other in alternatives(variant, sample))
    trials = {each: trial(each, sample.as_format(each.format)) for each in candidates if is_allowed(each)}

    def rank(layout: Layout) -> tuple[float, ...]:
        """A codeword at E=16 is one at E=8 too, so if two formats decode alike the one with more parity is right."""
        (share, changes), result = trials[layout].quality, trials[layout]
        return share, layout.block_format.parity_length, result.enough_frames, changes

    fitting = [layout for layout, result in trials.items() if result.quality[0]]
    best, distinct = max(map(rank, fitting), default=None), dict[bytes, Layout]()
    # Of layouts that give the same data the first is kept, which is the simplest.
    for layout in (layout for layout in fitting if rank(layout) == best):
        distinct.setdefault(trials[layout].frames[-1].tobytes(), layout)
    return {layout: trials[layout] for layout in distinct.values()}


def _decided(fits: dict[Layout, Trial], given: Layout) -> Found:
    layouts = sorted(fits, key=lambda each: each.block_format.randomizer != given.block_format.randomizer)
    has_bytes = all(layout.block_format.code.symbol_bits == 8 for layout in layouts)
    if layouts[1:] and has_bytes and (choice := most_like_data([fits[layout].frames for layout in layouts])):
        return Found([layouts.pop(choice[0])], layouts, choice[1])
    return Found(layouts, [])


def find_link(
    given: Layout, source: Source, *, to_beat: Layout | None = None, is_allowed: Callable[[Layout], bool] = bool
) -> Found:
    """Search the input, beginning with layouts like the `given` one. A fit must decode better than `to_beat` does."""
    for sample in samples_of(source, is_text=given.hex):
        least = trial(to_beat, sample.as_format(to_beat.format)).quality if to_beat else Trial().quality
        for variants in channels(given, sample):
            source.poll()
            fits = _best_fits(variants, sample, is_allowed)
            if any(result.quality > least for result in fits.values()):
                return _decided(fits, given)
        if least[0]:
            break
    return Found([], [])
