"""The streams of a core and of its link's stages. Lane 0, the earliest, is in a field's lowest bits."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

from amaranth.hdl import Const, Module, Signal, Value
from amaranth.lib import stream
from amaranth.lib.data import View

from rshw.core.codec import CodecSpec, DecoderSpec
from rshw.core.ports import Port, datapath_ports
from rshw.hdl.parts.logic import ones
from rshw.hdl.parts.notes import Record, constant
from rshw.model.link.frame_sync.significance import is_weak
from rshw.model.link.frame_sync.slips import SlipCheck
from rshw.model.rs.block_format import BlockFormat
from rshw.model.rs.formats import Settings

SLIP_CHECK = "how strictly the corrections are examined for a slip, from 0 (not at all) to 6 (the block fails)"
FIRST_ROW = "the symbol is its codeword's first"
DAMAGED = "this or an earlier byte of the frame had a double upset in the frame buffer"
RETRIED = "the codeword failed in the first Viterbi pass, and comes from the second"
REJECTED = "with last: the whole frame is to be marked failed"
#: The fields that every stream of blocks carries, if the core has them. They come first in a payload.
_BLOCK_FIELDS = ("data", "last", "keep", "id")


def each_lane(lanes: int, text: str) -> str:
    return f"for each lane: {text}" if lanes > 1 else text


def per_block(count: str, block_format: BlockFormat) -> str:
    """The formula for a block's symbols of some kind, from the formula `count` for one codeword."""
    return f"{count} × {block_format.interleave} codewords" if block_format.interleave > 1 else count


def beat_from_end(name: str, spec: CodecSpec, back: int) -> Const:
    """The index of the beat that is `back` beats from the end of a full-length input. The last beat is 1 back."""
    beats = per_block("k" if spec.encoder else "n", spec.block_format)
    if spec.lanes > 1:
        beats = f"ceil({beats} / {spec.lanes} lanes)"
    return constant(name, spec.beats(spec.input_length) - back, f"{beats} − {back}: a beat's index, counted from 0")


def data_symbols(block_format: BlockFormat) -> Const:
    note = f"{per_block('k', block_format)}: the data symbols in a full block"
    return constant("DATA_SYMBOLS", block_format.data_length, note)


def parity_symbols(block_format: BlockFormat) -> Const:
    note = f"{per_block('(n − k)', block_format)}: the parity symbols in a block"
    return constant("PARITY_SYMBOLS", block_format.parity_length, note)


def fields_in(ports: Sequence[Port], *, is_input: bool) -> dict[str, Any]:
    """The payload members that the inputs, or the outputs, among `ports` carry."""
    members: dict[str, Any] = {}
    for port in (port for port in ports if port.is_input == is_input):
        for (*within, name), bits, note in port.fields:
            holder = members.setdefault(within[0], {}) if within else members
            holder[name] = port.lanes * bits, each_lane(port.lanes, note)
    members = {name: members[name] for name in _BLOCK_FIELDS if name in members} | members
    return {name: Record(**each) if isinstance(each, dict) else each for name, each in members.items()}


def stream_of(**members: Any) -> stream.Signature:
    """A stream with these members in its payload. Members with no bits are left out."""
    kept = {name: each for name, each in members.items() if (each.size if isinstance(each, Record) else each[0])}
    return stream.Signature(Record(**kept))


def payload_of(signature: stream.Signature) -> Record:
    return signature.members["payload"].shape


def optional(payload: object, name: str) -> Value:
    """A field of a payload, or a value with no bits if the payload lacks it."""
    return getattr(payload, name, Const(0, 0))


def members_of(signature: stream.Signature, without: Collection[str] = ()) -> dict[str, Any]:
    """A stream's payload, as the arguments of `stream_of`."""
    return {name: each for name, each in payload_of(signature).noted_members.items() if name not in without}


def _codec_input(spec: CodecSpec) -> dict[str, Any]:
    return fields_in(datapath_ports(spec), is_input=True)


def label(spec: CodecSpec) -> tuple[int, str]:
    """The field `id`. It has no bits in a core without labels."""
    return _codec_input(spec).get("id", (0, ""))


def settings(spec: CodecSpec) -> Record:
    """The `cfg_` ports. The record is empty in a core with a fixed format."""
    return _codec_input(spec).get("cfg", Record())


def built_settings(spec: CodecSpec) -> Const:
    """The value of the `cfg_` ports that selects the built format."""
    values, record = Settings.of(spec.block_format)._asdict(), settings(spec)
    return Const.cast(record.const({name: values[name] for name, _ in record}))


def has_correction_limit(spec: DecoderSpec) -> bool:
    """Whether the weakest of the decoder's codes is so weak that noise could pass for a frame."""
    return is_weak(replace(spec.code, k=spec.code.n - min(spec.formats.parity_choices)))


def alignment(spec: DecoderSpec) -> Record:
    """What a frame synchronizer tells a decoder with a block's last beat, for slip detection and the retry limit."""
    if not spec.detects_slips:
        return Record()
    limit = range(spec.code.t + 2) if has_correction_limit(spec) else 0
    return Record(
        check=(range(len(SlipCheck)), SLIP_CHECK),
        wrap_error=(8, "the block's first symbol XOR the byte that follows the block, or 0"),
        correction_limit=(limit, "a codeword with at least this many corrections fails the block"),
        retried=(spec.block_format.interleave if spec.limits_retries else 0, f"for each codeword: {RETRIED}"),
    )


def packed_alignment(spec: DecoderSpec) -> tuple[int, str]:
    """`alignment` as one field, for the stages that only pass it on."""
    flags = ", below each codeword's flag `retried`" if spec.limits_retries else ""
    return alignment(spec).size, f"the false-lock check's result{flags}; valid with the block's last beat"


def symbols(spec: CodecSpec, **more: Any) -> stream.Signature:
    """Blocks of symbols: `data` and `last`, `keep` if there are several lanes, `id` if there are labels, and `more`."""
    return stream_of(**{name: each for name, each in _codec_input(spec).items() if name in _BLOCK_FIELDS}, **more)


def decoder_input(spec: DecoderSpec, **more: Any) -> stream.Signature:
    """A decoder's input without the settings, and with the members `more`."""
    members = {name: each for name, each in _codec_input(spec).items() if name != "cfg"}
    return stream_of(**members, alignment=packed_alignment(spec), **more)


def codec_input(spec: CodecSpec, **more: Any) -> stream.Signature:
    if isinstance(spec, DecoderSpec):
        return decoder_input(spec, cfg=settings(spec), **more)
    return symbols(spec, cfg=settings(spec), **more)


def codec_output(spec: CodecSpec, **more: Any) -> stream.Signature:
    first_row = int(isinstance(spec, DecoderSpec) and spec.marks_first_row), FIRST_ROW
    return stream_of(**fields_in(datapath_ports(spec), is_input=False), first_row=first_row, **more)


def bit_counts(spec: DecoderSpec) -> dict[str, tuple[int, str]]:
    """The fields that `statistics` adds to a codeword's status."""
    changes = {"bits_set": "0 to 1", "bits_cleared": "1 to 0"} if spec.statistics else {}
    return {
        name: (spec.bit_count_bits, f"the codeword's channel bits that were changed from {change}")
        for name, change in changes.items()
    }


def keep_of(payload: View) -> Value:
    """The lanes that `keep` marks, which is valid only with `last`. Lane 0 is always marked, even if `is_empty`."""
    if "keep" not in payload.shape().members:
        return Const(1)
    return payload.keep | (~payload.last).replicate(len(payload.keep)) | 1


def kept_lanes(spec: CodecSpec, payload: View, final: Value) -> Value:
    """`keep_of`, without the lanes beyond the end of a full-length input, whose last beat is marked by `final`."""
    final_lanes = ones((spec.input_length - 1) % spec.lanes + 1, spec.lanes)
    return keep_of(payload) & (final_lanes | (~final).replicate(spec.lanes))


def is_empty(spec: CodecSpec, payload: View, final: Value, *, lane_0_is_any: bool = False) -> Value:
    """Whether the input is a last beat with no lane kept. A `final` beat that needs only lane 0 is never empty.

    With `lane_0_is_any`, an earlier stage has set bit 0 of `keep` to the OR of all its bits.
    """
    empty = payload.last & ~(payload.keep[0] if lane_0_is_any else payload.keep.any())
    return empty & ~final if spec.input_length % spec.lanes == 1 else empty


def feed(m: Module, source: Any, *sinks: Any, without: Collection[str] = ()) -> None:
    """Connect streams field by field. A sink may leave out some of the source's fields.

    It is an error if the source lacks one of a sink's fields, or has it in another shape. The fields that the caller
    drives itself, or leaves at zero, are named in `without`.
    """
    given = source.payload.shape().members
    for sink in sinks:
        m.d.comb += sink.valid.eq(source.valid)
        for name, shape in sink.payload.shape().members.items():
            if name in without:
                continue
            if given.get(name) != shape:
                raise TypeError(f"the sink's field {name} is {shape!r}, but the source's is {given.get(name)!r}")
            m.d.comb += sink.payload[name].eq(source.payload[name])
        if isinstance(source.ready, Signal):
            m.d.comb += source.ready.eq(sink.ready)
