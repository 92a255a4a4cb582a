"""A core's outer streams. A field of several lanes has lane 0, the earliest, in its lowest bits."""

from typing import Any

from amaranth.hdl import Const, Module, Signal, Value
from amaranth.lib import stream
from amaranth.lib.data import View

from rshw.core.beats import input_length
from rshw.core.description import Core
from rshw.hdl.parts.notes import Record

#: What a receiver tells its decoder with a block's last beat.
DOUBT = (2, "the frame's position: 0 sure, 1 unconfirmed, 2 unconfirmed with a marker just out of step, 3 rejected")


def doubt(core: Core) -> tuple[int, str]:
    return DOUBT[0] * bool(core.frame_cycles), DOUBT[1]


def each_lane(lanes: int, text: str) -> str:
    return f"for each lane: {text}" if lanes > 1 else text


def symbols(core: Core, **more: tuple[int, str]) -> stream.Signature:
    """`data` and `last`, `keep` if there are several lanes, and `more`."""
    fields = {
        "data": (core.code.symbol_bits * core.lanes, each_lane(core.lanes, "a symbol, as on the wire")),
        "last": (1, "the block's last beat"),
        "keep": (core.lanes * (core.lanes > 1), "with last: the lanes that hold symbols"),
    }
    return stream.Signature(Record(**{name: field for name, field in (fields | more).items() if field[0]}))


def decoder_input(core: Core) -> stream.Signature:
    return symbols(
        core, erased=(core.lanes * core.erasures, each_lane(core.lanes, "the symbol is erased")), doubt=doubt(core)
    )


def decoder_output(core: Core) -> stream.Signature:
    return symbols(
        core,
        failed=(core.lanes, each_lane(core.lanes, "the symbol's codeword failed")),
        count=(core.lanes * core.count_bits, each_lane(core.lanes, "the symbols changed in that codeword")),
    )


def channel(core: Core) -> stream.Signature:
    """The channel's side of a receiver or a transmitter."""
    what = "two channel symbols, the earlier lowest" if core.channel.convolutional else "bits, the earliest highest"
    return stream.Signature(Record(data=(core.channel.beat_bits, what), last=(1, "a frame's last beat")))


def of_core(core: Core) -> tuple[stream.Signature, stream.Signature]:
    """The streams in and out."""
    given, made = (symbols(core),) * 2 if core.encoder else (decoder_input(core), decoder_output(core))
    return channel(core) if core.receiver else given, channel(core) if core.transmitter else made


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
