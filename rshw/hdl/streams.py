"""A core's outer streams. A field of several lanes has lane 0, the earliest, in its lowest bits."""

from dataclasses import replace
from typing import Any

from amaranth.hdl import Const, Module, Signal, Value
from amaranth.lib import stream
from amaranth.lib.data import View

from rshw.core.beats import input_length
from rshw.core.description import Core
from rshw.core.sidebands import setting_meanings
from rshw.hdl.parts.notes import Record
from rshw.model.link.frame_sync.significance import is_weak
from rshw.model.link.frame_sync.slips import SlipCheck
from rshw.model.rs.formats import Settings

SLIP_CHECK = "how strictly the corrections are examined for a slip, from 0 (not at all) to 4 (the block fails)"


def alignment(core: Core) -> Record:
    """What a receiver tells its decoder with a block's last beat. In any other decoder it has no bits."""
    if not core.frame_cycles:
        return Record()
    weakest = replace(core.code, k=core.code.n - min(core.formats.parity_choices))
    limit = range(core.code.t + 2) if is_weak(weakest) else 0
    return Record(
        check=(range(len(SlipCheck)), SLIP_CHECK),
        wrap_error=(8, "the block's first symbol plus the byte behind the block, or 0"),
        correction_limit=(limit, "a codeword with so many corrections fails the block"),
    )


def packed_alignment(core: Core) -> tuple[int, str]:
    """`alignment` as one field, for the stages that only pass it on."""
    return alignment(core).size, "with the block's last beat: the false-lock check's result, for the slip detector"


def each_lane(lanes: int, text: str) -> str:
    return f"for each lane: {text}" if lanes > 1 else text


def _stream(**fields: Any) -> stream.Signature:
    """Fields with no bits are left out."""
    kept = {name: each for name, each in fields.items() if (each.size if isinstance(each, Record) else each[0])}
    return stream.Signature(Record(**kept))


def label(core: Core) -> tuple[int, str]:
    return core.id_bits, "the block's label"


def settings(core: Core) -> Record:
    """The `cfg_` ports."""
    meanings = zip(setting_meanings(core).items(), core.formats.widths, strict=True)
    return Record(**{name: (bits, meaning) for (name, meaning), bits in meanings if bits and core.runtime})


def built_settings(core: Core) -> Const:
    values, record = Settings.of(core.block_format)._asdict(), settings(core)
    return Const.cast(record.const({name: values[name] for name, _ in record}))


def symbols(core: Core, **more: Any) -> stream.Signature:
    """`data` and `last`, `keep` if there are several lanes, `id` if blocks have labels, and `more`."""
    return _stream(
        data=(core.code.symbol_bits * core.lanes, each_lane(core.lanes, "a symbol, as on the wire")),
        last=(1, "the block's last beat"),
        keep=(core.lanes * (core.lanes > 1), "with last: the lanes that hold symbols"),
        id=label(core),
        **more,
    )


def decoder_input(core: Core, **more: Any) -> stream.Signature:
    erased = (core.lanes * core.erasures, each_lane(core.lanes, "the symbol is erased"))
    return symbols(core, erased=erased, alignment=packed_alignment(core), **more)


def bit_counts(core: Core) -> dict[str, tuple[int, str]]:
    """The fields that `statistics` adds to a codeword's status."""
    changes = {"bits_set": "0 to 1", "bits_cleared": "1 to 0"} if core.statistics else {}
    return {
        name: (core.bit_count_bits, f"the channel's bits changed from {change}") for name, change in changes.items()
    }


def decoder_output(core: Core) -> stream.Signature:
    lanes = core.lanes
    return symbols(
        core,
        failed=(lanes, each_lane(lanes, "the symbol's codeword failed")),
        count=(lanes * core.count_bits, each_lane(lanes, "the symbols changed in that codeword")),
        error_value=(lanes * core.code.symbol_bits * core.statistics, each_lane(lanes, "what was removed from data")),
        **{name: (lanes * bits, each_lane(lanes, f"{what} in it")) for name, (bits, what) in bit_counts(core).items()},
    )


def channel(core: Core, **more: Any) -> stream.Signature:
    """The channel's side of a receiver or a transmitter."""
    what = "two channel symbols, the earlier lowest" if core.channel.convolutional else "bits, the earliest highest"
    return _stream(data=(core.channel.beat_bits, what), last=(1, "a frame's last beat"), id=label(core), **more)


def of_core(core: Core) -> tuple[stream.Signature, stream.Signature]:
    """The streams in and out."""
    given = channel if core.receiver else symbols if core.encoder else decoder_input
    made = channel if core.transmitter else symbols if core.encoder else decoder_output
    return given(core, cfg=settings(core)), made(core)


def keep_of(payload: View) -> Value:
    """The lanes that hold symbols. `keep` counts only with `last`, and lane 0 holds one unless `is_empty`."""
    if "keep" not in payload.shape().members:
        return Const(1)
    return payload.keep | (~payload.last).replicate(len(payload.keep)) | 1


def is_empty(core: Core, payload: View, final: Value) -> Value:
    """Whether this is a last beat with no lane kept. Lane 0 still counts if it is all that a `final` beat needs."""
    empty = payload.last & ~payload.keep.any()
    return empty & ~final if input_length(core) % core.lanes == 1 else empty


def feed(m: Module, source: Any, *sinks: Any) -> None:
    """Connect streams whose payloads differ: each sink gets the fields that it shares with the source."""
    for sink in sinks:
        shared = [name for name, _ in sink.payload.shape() if name in source.payload.shape().members]
        m.d.comb += [sink.valid.eq(source.valid), *(sink.payload[name].eq(source.payload[name]) for name in shared)]
        if isinstance(source.ready, Signal):
            m.d.comb += source.ready.eq(sink.ready)
