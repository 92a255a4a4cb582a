"""The streams of a core and of its link's stages. A field of several lanes has lane 0, the earliest, lowest."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

from amaranth.hdl import Const, Module, Signal, Value
from amaranth.lib import stream
from amaranth.lib.data import View

from rshw.core.codec import CodecSpec, DecoderSpec
from rshw.core.ports import Port, datapath_ports
from rshw.hdl.parts.notes import Record
from rshw.model.link.frame_sync.significance import is_weak
from rshw.model.link.frame_sync.slips import SlipCheck
from rshw.model.rs.formats import Settings

SLIP_CHECK = "how strictly the corrections are examined for a slip, from 0 (not at all) to 4 (the block fails)"
#: The fields that every stream of blocks has, if its core has them at all. They come first in a payload.
_BLOCK_FIELDS = ("data", "last", "keep", "id")


def each_lane(lanes: int, text: str) -> str:
    return f"for each lane: {text}" if lanes > 1 else text


def fields_in(ports: Sequence[Port], *, is_input: bool) -> dict[str, Any]:
    """The members of the payload that some ports carry, in or out."""
    members: dict[str, Any] = {}
    for port in (port for port in ports if port.is_input == is_input):
        for (*within, name), bits, note in port.fields:
            holder = members.setdefault(within[0], {}) if within else members
            holder[name] = port.lanes * bits, each_lane(port.lanes, note)
    members = {name: members[name] for name in _BLOCK_FIELDS if name in members} | members
    return {name: Record(**each) if isinstance(each, dict) else each for name, each in members.items()}


def stream_of(**members: Any) -> stream.Signature:
    """A stream with these members in its payload. Those with no bits are left out."""
    kept = {name: each for name, each in members.items() if (each.size if isinstance(each, Record) else each[0])}
    return stream.Signature(Record(**kept))


def payload_of(signature: stream.Signature) -> Record:
    return signature.members["payload"].shape


def _codec_input(spec: CodecSpec) -> dict[str, Any]:
    return fields_in(datapath_ports(spec), is_input=True)


def label(spec: CodecSpec) -> tuple[int, str]:
    return _codec_input(spec).get("id", (0, ""))


def settings(spec: CodecSpec) -> Record:
    """The `cfg_` ports, which a core with a fixed format lacks."""
    return _codec_input(spec).get("cfg", Record())


def built_settings(spec: CodecSpec) -> Const:
    values, record = Settings.of(spec.block_format)._asdict(), settings(spec)
    return Const.cast(record.const({name: values[name] for name, _ in record}))


def alignment(spec: DecoderSpec) -> Record:
    """What a frame synchronizer tells a decoder with a block's last beat, for slip detection."""
    if not spec.detects_slips:
        return Record()
    weakest = replace(spec.code, k=spec.code.n - min(spec.formats.parity_choices))
    limit = range(spec.code.t + 2) if is_weak(weakest) else 0
    return Record(
        check=(range(len(SlipCheck)), SLIP_CHECK),
        wrap_error=(8, "the block's first symbol plus the byte behind the block, or 0"),
        correction_limit=(limit, "a codeword with so many corrections fails the block"),
    )


def packed_alignment(spec: DecoderSpec) -> tuple[int, str]:
    """`alignment` as one field, for the stages that only pass it on."""
    return alignment(spec).size, "with the block's last beat: the false-lock check's result, for the slip detector"


def symbols(spec: CodecSpec, **more: Any) -> stream.Signature:
    """Blocks of symbols: `data` and `last`, `keep` if there are several lanes, `id` if there are labels, and `more`."""
    return stream_of(**{name: each for name, each in _codec_input(spec).items() if name in _BLOCK_FIELDS}, **more)


def decoder_input(spec: DecoderSpec, **more: Any) -> stream.Signature:
    """All that goes into a decoder but its settings, and `more`."""
    members = {name: each for name, each in _codec_input(spec).items() if name != "cfg"}
    return stream_of(**members, alignment=packed_alignment(spec), **more)


def codec_input(spec: CodecSpec) -> stream.Signature:
    if isinstance(spec, DecoderSpec):
        return decoder_input(spec, cfg=settings(spec))
    return symbols(spec, cfg=settings(spec))


def codec_output(spec: CodecSpec) -> stream.Signature:
    return stream_of(**fields_in(datapath_ports(spec), is_input=False))


def bit_counts(spec: DecoderSpec) -> dict[str, tuple[int, str]]:
    """The fields that `statistics` adds to a codeword's status."""
    changes = {"bits_set": "0 to 1", "bits_cleared": "1 to 0"} if spec.statistics else {}
    return {
        name: (spec.bit_count_bits, f"the channel's bits changed from {change}") for name, change in changes.items()
    }


def keep_of(payload: View) -> Value:
    """The lanes that hold symbols. `keep` counts only with `last`, and lane 0 holds one unless `is_empty`."""
    if "keep" not in payload.shape().members:
        return Const(1)
    return payload.keep | (~payload.last).replicate(len(payload.keep)) | 1


def is_empty(spec: CodecSpec, payload: View, final: Value) -> Value:
    """Whether this is a last beat with no lane kept. Lane 0 still counts if it is all that a `final` beat needs."""
    empty = payload.last & ~payload.keep.any()
    return empty & ~final if spec.input_length % spec.lanes == 1 else empty


def feed(m: Module, source: Any, *sinks: Any, without: Collection[str] = ()) -> None:
    """Connect streams field by field. A sink may leave out some of the source's fields.

    It is an error if the source lacks a field of a sink's, or has it in another shape. The fields that the caller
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
