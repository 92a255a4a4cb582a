"""What travels between the stages. A field of several lanes has lane 0, the earliest, in its lowest bits.

Past the intake nothing waits, so the inner streams have no `ready`. On them a `first` or `last` flag is high
only together with `valid`: it drives hundreds of flip-flops, and has no time for a gate.
"""

from typing import Any

from amaranth.lib import stream
from amaranth.lib.wiring import In, Out

from rshw.core.plan import Plan
from rshw.hdl.formatter.settings import choice_note
from rshw.hdl.parts.notes import Ports, Record
from rshw.hdl.streams import bit_counts, each_lane, label, packed_alignment

#: The most syndrome or Chien cells in one module, which keeps its text short.
CELLS_A_MODULE = 10
#: From so many slots up, a multiplexer among them is too slow for the flow control, which then keeps a mask.
MANY_SLOTS = 16


def flow(**fields: Any) -> stream.Signature:
    return stream.Signature(Record(**fields), always_ready=True)


def tag(plan: Plan) -> Record:
    """What a codeword carries through the pipeline."""
    spec, variable = plan.spec, plan.varies
    deep = spec.runtime and spec.block_format.interleave > 1
    return Record(
        slot=(range(plan.slots), "where the word's block is in the buffer"),
        word=(range(plan.spec.block_format.interleave), "the word's interleave index"),
        bad=(1, "the word fails, whatever its symbols say"),
        alignment=packed_alignment(spec),
        last_beat=(range(plan.word_beats * variable), "the index of the word's last beat"),
        last_keep=(plan.width * (variable and plan.width > 1), "the lanes of that beat that hold symbols"),
        depth=(spec.formats.widths.interleave * deep, "the codewords in the word's block"),
        top=(range(spec.block_format.block_length * deep), "last_beat times depth"),
        closing=(int(deep), "with the word's last beat: it is its block's last word"),
        choice=(range(len(spec.formats.parity_choices)), choice_note(spec)),
        other_basis=(spec.formats.widths.dual_basis * spec.runtime, f"the word is not in the {spec.code.basis} basis"),
    )


def for_buffer(plan: Plan) -> list[str]:
    """The fields of the tag that the buffer needs with the error values."""
    if plan.spec.cut_through:
        return ["bad"]
    return ["slot", "word", "closing", *(["alignment", "depth"] if plan.spec.detects_slips else [])]


def words(plan: Plan, lanes: int, **more: Any) -> stream.Signature:
    """Received symbols in the datapath's basis, zero in unused lanes. `tag` counts with `last`."""
    spec = plan.spec
    return flow(
        elements=(lanes * spec.code.symbol_bits, each_lane(lanes, "a received symbol, in the datapath's basis")),
        erased=(lanes * spec.erasures, each_lane(lanes, "the symbol is erased")),
        last=(1, "the last beat, with which the tag counts"),
        tag=tag(plan),
        **more,
    )


def blocks(plan: Plan) -> stream.Signature:
    """`words`, with what the buffer needs: the symbols as on the wire, and where the output will end."""
    spec = plan.spec
    return words(
        plan,
        spec.lanes,
        symbols=(spec.lanes * spec.code.symbol_bits, each_lane(spec.lanes, "a received symbol, in the wire's basis")),
        channel=(
            spec.lanes * spec.code.symbol_bits * spec.statistics,
            each_lane(spec.lanes, "the same symbol, still randomized"),
        ),
        id=label(spec),
        beat=(range(plan.block_beats), "the beat's index in its block"),
        keep=(spec.lanes, "the lanes that hold symbols"),
        end=(
            range(
                spec.block_format.block_length
                if spec.runtime
                else spec.block_format.output_length(spec.block_format.block_length)
            ),
            f"{'a cycle after' if plan.pipeline_register else 'with'} last: the index of the last symbol to put out",
        ),
    )


def erasure_queue(plan: Plan) -> Record:
    """The latest beats that had erasures. One more than can be corrected is kept, so that too many are noticed."""
    spec, bits = plan.spec, plan.spec.code.symbol_bits
    depth = min(spec.code.parity_symbols + 1, plan.word_beats) * spec.erasures
    return Record(
        flags=(depth * plan.width, f"the erasure flags of the last {depth} beats that had any, the latest lowest"),
        locators=(depth * bits, "for each of those beats, the inverse locator of its first symbol"),
        scale=(bits * (spec.erasures and plan.varies), "makes those count from the word's end"),
    )


def syndromes(plan: Plan) -> stream.Signature:
    code = plan.spec.code
    return flow(
        syndromes=(code.parity_symbols * code.symbol_bits, f"S0 to S{code.parity_symbols - 1}, S0 lowest"),
        tag=tag(plan),
    )


def summary(plan: Plan) -> Record:
    """A word's tag, and what the array counted."""
    checks = plan.spec.code.parity_symbols
    return Record(
        tag=tag(plan),
        delta=(range(-checks, checks + 1), "the array's final delta, signed"),
        erased=(range((checks + 2) * plan.spec.erasures), "the word's erasures"),
    )


def polynomials(plan: Plan) -> stream.Signature:
    degree, bits = plan.spec.max_changes, plan.spec.code.symbol_bits
    return flow(
        sigma=((degree + 1) * bits, f"the locator's {degree + 1} coefficients, that of X^0 lowest"),
        omega=(degree * bits, f"the evaluator's {degree} coefficients, that of X^0 lowest"),
        summary=summary(plan),
    )


def key_equation(plan: Plan) -> Ports:
    """The ports of an array, and of several side by side."""
    return {
        "i": (In(syndromes(plan)), "a word's syndromes are here, for this one cycle"),
        "erasures": (In(erasure_queue(plan)), "with them, its erasures"),
        "o": (Out(polynomials(plan)), "a word's σ and ω are here, for this one cycle"),
    }


def evaluations(plan: Plan) -> stream.Signature:
    lanes, bits = plan.width, plan.width * plan.spec.code.symbol_bits
    return flow(
        root=(lanes, each_lane(lanes, "this position is a root of σ")),
        odd=(bits, each_lane(lanes, "σ's odd part at this position")),
        omega=(bits, each_lane(lanes, "ω at this position")),
        first=(1, "the search's first beat"),
        last=(1, "the search's last beat"),
    )


def corrections(plan: Plan) -> stream.Signature:
    """Error values, with what the buffer needs of the tag throughout, and the word's status with `last`."""
    spec, depth = plan.spec, plan.spec.block_format.interleave
    return flow(
        errors=(plan.width * spec.code.symbol_bits, each_lane(plan.width, "an error value, in the wire's basis")),
        row=(
            range(plan.word_beats * depth),
            "the beat's index in its word" + f", times {'the depth' if spec.runtime else depth}" * (depth > 1),
        ),
        last=(1, "the search's last beat"),
        tag=tag(plan),
        failed=(1, "with last: the word has failed"),
        count=(spec.count_bits, "with last: the symbols changed, or 0 if it has failed"),
        **{name: (bits, f"with last: {what}") for name, (bits, what) in bit_counts(spec).items()},
    )


def stage_outputs(plan: Plan) -> dict[str, Record]:
    """The payloads that are compared with the stage models."""
    streams = {"syndromes": syndromes, "euclid": polynomials, "chien": evaluations, "forney": corrections}
    streams = {"forney": corrections} if plan.spec.compact else streams
    return {stage: signature(plan).members["payload"].shape for stage, signature in streams.items()}
