"""The four kinds of core as Amaranth components. These are the public classes."""

from dataclasses import asdict
from typing import Any

from rshw.core.description import Core
from rshw.core.options import check_options, core_from
from rshw.core.timing import ENCODER_LATENCY
from rshw.errors import RshwError
from rshw.hdl import timing
from rshw.hdl.base import CoreComponent
from rshw.model.rs.code import Code


def _describe(code: Code | str | None, options: dict[str, Any], kind: str) -> Core:
    """The core that a component's arguments describe. `kind` is the component's class, in lower case."""
    if isinstance(options.get("asm"), bytes):
        options = options | {"asm": options["asm"].hex()}
    check_options(options)
    own = {"encoder": kind in ("encoder", "transmitter"), **{key: key == kind for key in ("receiver", "transmitter")}}
    for key, value in own.items():
        if options.get(key) not in (None, value):
            other = key if not value else "decoder" if kind != "transmitter" or key == "encoder" else "encoder"
            advice = f"use rshw.{other.title()}, or leave the option out"
            raise RshwError(f"{kind.title()} cannot take {key}={not value}: {advice}")
    named = asdict(code) if isinstance(code, Code) else {"code": code}
    return core_from({**named, **options, **own})


class _Public(CoreComponent):
    kind: str
    #: The cycles from a block's first beat in to its first beat out, with no stalls. A frame starts with its marker.
    latency: int
    #: The cycles from one full block to the next, sustained.
    cycles_per_block: int

    def __init__(self, code: Code | str | None = None, **options: Any) -> None:
        super().__init__(core := _describe(code, options, self.kind))
        self.latency, self.cycles_per_block = timing.latency(core), timing.cycles_per_block(core)


class Decoder(_Public):
    """A Reed–Solomon decoder for `code`: a `Code`, a name from the catalog, or RS(255,223) by default.

    `options` are those of the command line, with `_` for `-`. The payload of `i` has `data` and `last`, and
    `erased` with erasures. That of `o` has `data`, `last`, `failed` and `count`. With several lanes both have
    `keep`, and every field but `last` has a part for each lane, lane 0 lowest. docs/python.md has the rest.
    """

    kind = "decoder"


class Encoder(_Public):
    """A Reed–Solomon encoder, with the arguments of `Decoder` and its `data`, `last` and `keep`.

    A message ends at its full length or at `last`, and its parity symbols follow it with no gap.
    """

    kind = "encoder"
    #: An instance with `runtime` has a longer latency.
    latency = ENCODER_LATENCY


class Receiver(_Public):
    """All of a link's channel coding on the receiving side, with the arguments of `Decoder`.

    It needs `asm`, `transport_stream` or a `link`. With `serial`, a beat is one channel symbol.

    The payload of `i` has `data`: eight hard bits, the earliest highest, or with `convolutional` two signed bytes, the
    earlier lowest. Its `last` is not read. `o` is a decoder's, and `locked` is the frame synchronizer's state.
    """

    kind = "receiver"


class Transmitter(_Public):
    """All of a link's channel coding on the sending side, with the arguments of `Encoder` and its `i`.

    It needs `asm`, `transport_stream` or a `link`. With `serial`, a beat is one channel symbol.

    The payload of `o` has `data`: eight hard bits, the earliest highest, or with `convolutional` two signed bytes, the
    earlier lowest. `last` marks the end of each frame.
    """

    kind = "transmitter"
