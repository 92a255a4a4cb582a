"""The decoder for a receiver's first Viterbi pass, and the links on which a second pass is refused."""

from dataclasses import replace
from itertools import product

from rshw.core.codec import DecoderSpec
from rshw.core.runtime import RuntimePlan
from rshw.core.timing import plan_of
from rshw.errors import RshwError
from rshw.model.link.chain import Link
from rshw.model.link.feedback import later_pass_limit, retry_limits
from rshw.model.link.second_pass import SecondPass
from rshw.model.numbers import ceil_div
from rshw.model.rs.block_format import BlockFormat

MAX_RECEIVER_PASSES = 2
#: More than the cycles from the decision on a frame to its first symbol at the first decoder, and from that decoder's
#: output to RAM.
FEEDBACK_MARGIN = 12


def _busy_cycles(spec: DecoderSpec, block_format: BlockFormat) -> int:
    """The cycles from the decision on a frame until all its errors are stored, in seven of every eight cycles."""
    plan, length = plan_of(spec), block_format.block_length
    cycles = FEEDBACK_MARGIN + plan.latency + ceil_div(8 * length, 7)
    if isinstance(plan, RuntimePlan):
        built = spec.block_format
        cycles += length - built.block_length + plan.status_delay(block_format) - plan.status_delay(built)
    return cycles


def _keeps_up(spec: DecoderSpec, stage: SecondPass) -> bool:
    """Whether the decoder has finished with each frame when the next comes. If so at both ends of n, then between."""
    formats, longest = spec.formats, spec.code.n
    extremes = (
        formats.nearest(n, parity, depth)
        for n, parity, depth in product(
            (stage.shortest_codeword, longest), formats.parity_choices, range(2, spec.block_format.interleave + 1)
        )
    )
    return all(_busy_cycles(spec, each) <= 8 * stage.framing.frame_bytes(each) for each in extremes)


def first_decoder(stage: SecondPass, decoder: DecoderSpec) -> DecoderSpec:
    """The decoder that finds the first pass's errors. It is as slow as the `decoder` of the frames, if that will do."""
    formats = replace(decoder.formats, built=replace(decoder.block_format, keep_parity=True))
    for block_cycles in decoder.block_cycles, 0:
        spec = DecoderSpec(formats, hardening=decoder.hardening, block_cycles=block_cycles, errors_only=True)
        if _keeps_up(spec, stage) and not (spec.runtime and spec.code.n < stage.shortest_codeword):
            return spec
    raise RshwError(
        f"--passes 2 needs longer codewords than those of {decoder.code}: a frame is decoded in its own time"
    )


def with_second_pass(link: Link, decoder: DecoderSpec, passes: int) -> DecoderSpec:
    """A receiver's decoder, where more than one pass is asked for. It is an error if that can gain nothing."""
    stage, formats = link.find(SecondPass), decoder.formats
    if passes > MAX_RECEIVER_PASSES:
        raise RshwError(f"--receiver takes --passes 1 or 2, not {passes}: each pass has a Viterbi decoder of its own")
    if not stage or formats.built.interleave == 1:
        cause = "the codewords of a block help each other, and each block of this link is one codeword"
        raise RshwError(f"--passes 2 can gain nothing at an interleave depth of 1: {cause}")
    if not later_pass_limit(decoder.code):
        cause = "too few parity symbols to tell a codeword of the second pass from a miscorrection"
        raise RshwError(f"--passes 2 can gain nothing with {decoder.code}: it has {cause}")
    first_decoder(stage, decoder)  # this raises an error if no decoder keeps up
    return replace(decoder, limits_retries=any(2 * limit <= parity for parity, limit in retry_limits(formats).items()))
