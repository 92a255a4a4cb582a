"""The streams between the decoder's stages. A field of several lanes has lane 0, the earliest, in its lowest bits.

No stage after the input stage waits, so these streams have no `ready`. A `first` or `last` flag is high only together
with `valid`, because such a flag drives hundreds of flip-flops and there is no time to gate it.

A field that a core does not need has no bits, and does not appear in the delivered RTL.
"""

from typing import Any

from amaranth.lib import stream
from amaranth.lib.wiring import In, Out

from rshw.core.plan import Plan
from rshw.hdl.formatter.settings import choice_note
from rshw.hdl.parts.notes import Ports, Record
from rshw.hdl.streams import bit_counts, each_lane, label, packed_alignment, payload_of

#: The most syndrome or Chien cells in one module. The limit keeps each module's text short.
CELLS_PER_MODULE = 10
#: From this many buffer slots up, a multiplexer is too slow for the flow control, which uses a one-hot mask instead.
MANY_SLOTS = 16


def flow(**fields: Any) -> stream.Signature:
    """A stream with no back-pressure."""
    return stream.Signature(Record(**fields), always_ready=True)


def row_note(plan: Plan) -> str:
    """The meaning of `row`, which addresses a beat of one codeword within an interleaved block."""
    depth, note = plan.spec.block_format.interleave, "the beat's index in its codeword"
    if plan.depth_varies:
        return f"{note}, times the interleave depth"
    return f"{note}, times {depth}" if depth > 1 else note


def tag(plan: Plan) -> Record:
    """The side information that travels through the pipeline with each codeword."""
    spec, block_format, widths = plan.spec, plan.spec.block_format, plan.spec.formats.widths
    lanes = plan.width if plan.width > 1 else 0
    last_beat, last_keep = (range(plan.word_beats), lanes) if plan.length_varies else (0, 0)
    depth, last_row, flag = (widths.interleave, range(block_format.block_length), 1) if plan.depth_varies else (0, 0, 0)
    return Record(
        slot=(range(plan.slots), "the buffer slot of the codeword's block"),
        word=(range(block_format.interleave), "the codeword's interleave index"),
        bad=(1, "the codeword must fail, as for a wrong length"),
        alignment=packed_alignment(spec),
        last_beat=(last_beat, "the index of the codeword's last beat"),
        last_keep=(last_keep, "the lanes that hold symbols in the codeword's last beat"),
        depth=(depth, "the block's interleave depth"),
        last_row=(last_row, "last_beat times the interleave depth"),
        ends_block=(flag, "with last: the codeword ends its block"),
        choice=(range(len(spec.formats.parity_choices)), choice_note(spec)),
        other_basis=(widths.dual_basis, f"the codeword was not received in the {spec.code.basis} basis"),
    )


def for_buffer(plan: Plan) -> list[str]:
    """The fields of the tag that the buffer needs with the error values."""
    if plan.spec.cut_through:
        return ["bad"]
    return ["slot", "word", "ends_block", *(["alignment", "depth"] if plan.spec.detects_slips else [])]


def words(plan: Plan, lanes: int, **more: Any) -> stream.Signature:
    """Received symbols in the datapath's basis, with zero in unused lanes."""
    spec = plan.spec
    return flow(
        elements=(lanes * spec.code.symbol_bits, each_lane(lanes, "a received symbol, in the datapath's basis")),
        erased=(lanes if spec.erasures else 0, each_lane(lanes, "the symbol is erased")),
        last=(1, "the last beat; the tag is valid in this cycle"),
        tag=tag(plan),
        **more,
    )


def blocks(plan: Plan) -> stream.Signature:
    """The input stage's output: the fields of `words`, and the fields that the buffer and the bit counter need."""
    spec, lanes, length = plan.spec, plan.spec.lanes, plan.spec.block_format.block_length
    bits, when = lanes * spec.code.symbol_bits, "one cycle after" if plan.pipeline_register else "with"
    return words(
        plan,
        lanes,
        symbols=(bits, each_lane(lanes, "a received symbol, in the wire's basis")),
        channel=(bits if spec.statistics else 0, each_lane(lanes, "a received symbol, before derandomizing")),
        id=label(spec),
        beat=(range(plan.block_beats), "the beat's index in its block"),
        keep=(lanes, "the lanes that hold symbols"),
        end=(
            range(length if spec.runtime else spec.block_format.output_length(length)),
            f"the index of the block's last output symbol; valid {when} last",
        ),
    )


def erasure_queue(plan: Plan) -> Record:
    """The latest beats that had erasures. It holds one more than can be corrected, so that an excess is detected."""
    spec, bits = plan.spec, plan.spec.code.symbol_bits
    depth = min(spec.code.parity_symbols + 1, plan.word_beats) if spec.erasures else 0
    return Record(
        flags=(depth * plan.width, f"the erasure flags of the last {depth} beats with erasures, the latest lowest"),
        locators=(
            min(depth, spec.code.parity_symbols) * bits,
            "for each queued beat that can be corrected: the inverse locator of its first symbol",
        ),
        scale=(
            bits if spec.erasures and plan.length_varies else 0,
            "the factor that refers locators to the codeword's end",
        ),
    )


def syndromes(plan: Plan) -> stream.Signature:
    code = plan.spec.code
    return flow(
        syndromes=(code.parity_symbols * code.symbol_bits, f"S0 to S{code.parity_symbols - 1}, S0 lowest"),
        tag=tag(plan),
    )


def summary(plan: Plan) -> Record:
    """A codeword's tag, and the Euclid array's counts for the failure detector."""
    parity = plan.spec.code.parity_symbols
    return Record(
        tag=tag(plan),
        delta=(range(-parity, parity + 1), "the Euclid array's final degree difference δ, signed"),
        erased=(range(parity + 2) if plan.spec.erasures else 0, "the number of erasures in the codeword"),
    )


def polynomials(plan: Plan) -> stream.Signature:
    degree, bits = plan.spec.max_changes, plan.spec.code.symbol_bits
    return flow(
        sigma=((degree + 1) * bits, f"the error locator σ: {degree + 1} coefficients, the constant term lowest"),
        omega=(degree * bits, f"the error evaluator ω: {degree} coefficients, the constant term lowest"),
        summary=summary(plan),
    )


def key_equation(plan: Plan) -> Ports:
    """The ports of a key-equation solver: one Euclid array, or several in parallel."""
    return {
        "i": (In(syndromes(plan)), "a codeword's syndromes are valid, for one cycle"),
        "erasures": (In(erasure_queue(plan)), "the codeword's erasures, valid with its syndromes"),
        "o": (Out(polynomials(plan)), "a codeword's σ and ω are valid, for one cycle"),
    }


def evaluations(plan: Plan) -> stream.Signature:
    lanes, bits = plan.width, plan.width * plan.spec.code.symbol_bits
    return flow(
        root=(lanes, each_lane(lanes, "σ has a root at this position")),
        odd=(bits, each_lane(lanes, "the odd part of σ at this position")),
        omega=(bits, each_lane(lanes, "ω at this position")),
        first=(1, "the Chien search's first beat"),
        last=(1, "the Chien search's last beat"),
    )


def corrections(plan: Plan) -> stream.Signature:
    """Error values. The tag's fields in `for_buffer` are valid on every beat, and the status is valid with `last`."""
    spec = plan.spec
    return flow(
        errors=(plan.width * spec.code.symbol_bits, each_lane(plan.width, "an error value, in the wire's basis")),
        row=(range(plan.word_beats * spec.block_format.interleave), row_note(plan)),
        last=(1, "the codeword's last beat of error values"),
        tag=tag(plan),
        failed=(1, "with last: the codeword has failed"),
        count=(spec.count_bits, "with last: the number of symbols corrected, or 0 if the codeword has failed"),
        **{name: (bits, f"with last: {what}") for name, (bits, what) in bit_counts(spec).items()},
    )


def stage_outputs(plan: Plan) -> dict[str, Record]:
    """The payloads that `verify` compares with the stages' models."""
    inner = {} if plan.spec.compact else {"syndromes": syndromes, "euclid": polynomials, "chien": evaluations}
    return {stage: payload_of(signature(plan)) for stage, signature in {**inner, "forney": corrections}.items()}
