"""Every option: its flag, its default, what it needs, what it cannot be combined with and why.

The command line, config files, manifests, datasheets and the tests of all pairs of options are derived from this table.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from rshw.core.bus import BUSES
from rshw.core.style import LANGUAGES
from rshw.model.link.idle_frames import PROTOCOLS
from rshw.model.link.phases import MODULATIONS
from rshw.model.link.puncturing import CONVENTIONS, RATES
from rshw.model.link.quantizer import DEFAULT_SOFT_BITS, MAX_SOFT_BITS
from rshw.model.rs.block_format import MAX_INTERLEAVE, ONE_LENGTH, RANDOMIZER_NAMES
from rshw.model.rs.code import BASES

MAX_ID_BITS = 16
MAX_BENCH_WORDS = 100_000


@dataclass(frozen=True)
class Option:
    """An option is *set* when it has a value other than `default`. The rules are about options that are set."""

    name: str
    type: type
    #: One of `GROUPS`, or "style" or "package".
    group: str
    help: str
    metavar: str | None = None
    #: None if the default depends on other options.
    default: Any = None
    #: The only values that are allowed, as a tuple or a range.
    allowed: tuple[Any, ...] | range | None = None
    #: It needs one option out of each tuple, for the reason that is given.
    needs: Mapping[tuple[str, ...], str] = field(default_factory=dict)
    excludes: Mapping[str, str] = field(default_factory=dict)
    #: Setting it sets these too, unless they are given.
    implies: tuple[str, ...] = ()
    #: With one of these it is accepted, but has no effect.
    idle_with: tuple[str, ...] = ()
    #: A manifest records it only if one of these is set. Empty stands for always.
    recorded_with: tuple[str, ...] = ()
    #: The first manifest format that can hold it.
    since: int = 1
    #: The values with which it is tested in all allowed pairs. A switch is tested at the opposite of its default.
    samples: tuple[Any, ...] = ()

    @property
    def flag(self) -> str:
        """The flag that sets it."""
        return f"--{'no-' if self.default is True else ''}{self.name.replace('_', '-')}"


def _switch(name: str, group: str, help: str, *, default: bool = False, **more: Any) -> Option:
    return Option(name, bool, group, help, default=default, samples=(not default,), **more)


def _excluded_by(names: tuple[str, ...], reason: str) -> dict[str, str]:
    return dict.fromkeys(names, reason)


FRAMED = ("receiver", "transmitter")
_DECODERS_ONLY = _excluded_by(("transmitter", "encoder"), "it shapes only a decoder")
_FIXED_START = "its search starts at the first symbol, whose position must be fixed"
#: What the options of the channel coding and those of a receiver have in common.
_CHANNEL: dict[str, Any] = {"needs": {FRAMED: "other cores take bare blocks"}, "recorded_with": FRAMED, "since": 2}
_RECEIVER: dict[str, Any] = {"recorded_with": ("receiver",), "since": 2}
_Needs = Mapping[tuple[str, ...], str]
_NEEDS_RECEIVER: _Needs = {("receiver",): "it is one of a receiver's settings"}
_NEEDS_MARKER: _Needs = {("asm", "transport_stream"): "each frame begins with a marker"}
_THRESHOLDS = ("marker_errors", "lock_errors", "check_frames", "flywheel_frames")


def _further_channel(name: str, needs: _Needs | None = None) -> dict[str, Any]:
    """What the options of the channel coding that came with manifest format 3 have in common."""
    return {"needs": {**_CHANNEL["needs"], **(needs or {})}, "recorded_with": (name,), "since": 3}


_NEEDS_INNER_CODE: _Needs = {("convolutional",): "it shapes the inner code"}

_TABLE = (
    Option("code", str, "code", "a code of `rshw codes` (default rs255-223); the rest override it", "NAME"),
    Option("n", int, "code", "symbols in a codeword"),
    Option("k", int, "code", "data symbols in a codeword"),
    Option(
        "symbol_bits", int, "code", "bits in a symbol, 3 to 12", "M", default=8,
        excludes=_excluded_by(FRAMED, "a frame is made of bytes, so its symbols have 8 bits"),
    ),
    Option("field_poly", int, "code", "the field's primitive polynomial, such as 0x11d", "POLY"),
    Option("first_root", int, "code", "the roots are alpha^(STEP*(B+j)), j = 0..n-k-1", "B"),
    Option("root_step", int, "code", "see --first-root", "STEP"),
    Option("basis", str, "code", "how symbols stand for field elements", allowed=BASES, samples=("conventional",)),
    Option("link", str, "link", "a whole link of `rshw links`; the other options override it", "NAME"),
    Option("interleave", int, "link", f"codewords in a block, 1 to {MAX_INTERLEAVE}", "I", default=1, samples=(2, 5)),
    Option(
        "randomizer", str, "link", "the CCSDS pseudo-randomizer (default none)", default="none",
        allowed=RANDOMIZER_NAMES, samples=RANDOMIZER_NAMES[1:],
    ),
    _switch(
        "variable_length", "link", "each block has its own length",
        excludes={
            "interleave": ONE_LENGTH,
            "runtime": "cfg_n gives each block its length already",
            **_excluded_by(FRAMED, "a marker does not give a length"),
        },
    ),
    _switch("keep_parity", "link", "put out the parity symbols too", idle_with=("encoder", "transmitter")),
    _switch("encoder", "core", "the encoder in place of the decoder"),
    Option("name", str, "core", "the top module's name (default rs_decoder, rs_encoder and so on)"),
    Option(
        "cells", int, "core", "cells in the Euclid array (default: enough to keep up)", "N", samples=(1, 8),
        excludes={**_DECODERS_ONLY, "compact": "it has no array of cells"},
    ),
    Option(
        "lanes", int, "core", "symbols a clock: 1, 2, 4, 8 or 16", "P", default=1, allowed=(1, 2, 4, 8, 16),
        samples=(2, 4),
        excludes={
            **_excluded_by(FRAMED, "the channel's side carries at most a byte a clock"),
            "runtime": "the banks of RAM and the wide networks are laid out for one depth and length",
            "compact": "it takes many cycles for each symbol, so a wider port would gain nothing",
        },
    ),
    _switch(
        "erasures", "core", "take a flag with each symbol that is known to be unreliable",
        excludes={
            **_DECODERS_ONLY,
            "receiver": "nothing in a receiver flags a symbol as erased",
            "compact": "it has no store for their locators, and its passes are sized for t errors",
        },
    ),
    _switch(
        "cut_through", "core", "less latency; a failed word may come out altered",
        excludes={
            **_DECODERS_ONLY,
            "receiver": "slip detection needs all of a frame's corrections",
            "runtime": _FIXED_START,
            "compact": "its search runs from the last symbol to the first",
            "interleave": "the codewords are searched one by one, but come out mixed",
            "variable_length": _FIXED_START,
        },
    ),
    _switch("flight", "hardening", "harden against single-event upsets"),
    _switch(
        "tmr", "hardening", "triple a flight core's flip-flops (default on)", default=True,
        needs={("flight",): "only a flight core has tripled flip-flops to leave out"},
    ),
    _switch(
        "watch_datapath", "hardening", "report upsets in a flight core's arithmetic cells too",
        needs={("flight",): "it compares the copies of tripled flip-flops"},
        excludes={
            "tmr": "it compares the copies of tripled flip-flops",
            "compact": "it has no rows of cells, and watches its registers already",
        },
    ),
    Option(
        "reset", str, "core", "default sync, or async with --flight", allowed=("sync", "async"),
        samples=("sync", "async"),
    ),
    _switch(
        "compact", "core", "the smallest decoder, at a fraction of the rate", since=2,
        excludes={**_DECODERS_ONLY, "runtime": "its passes are counted out for one format"},
    ),
    _switch(
        "triple_logic", "hardening", "with --flight: three copies of the logic, the voters and the RAM too", since=2,
        needs={("flight",): "it makes three copies of a flight core"},
        excludes={"tmr": "each copy has flip-flops of its own"},
    ),
    _switch(
        "runtime", "core", "read each block's format from ports; --n and --interleave give the largest", since=2,
        recorded_with=("runtime",),
    ),
    Option(
        "runtime_checks", list, "core", "fewer parity symbols that a block may have; implies --runtime", "R[,R...]",
        default=[], since=2, recorded_with=("runtime_checks",), implies=("runtime",), samples=([2],),
        needs={("runtime",): "the number of parity symbols is one of the settings"},
    ),
    _switch(
        "statistics", "core", "put out each error value, and each codeword's counts of changed bits", since=2,
        recorded_with=("statistics",), excludes=_DECODERS_ONLY,
    ),
    Option(
        "id_bits", int, "core", "carry s_axis_tid with its block to m_axis_tid", "W", default=0, since=2,
        allowed=range(MAX_ID_BITS + 1), recorded_with=("id_bits",), samples=(3,),
        excludes={"receiver": "its input is one stream, with no blocks to label"},
    ),
    _switch(
        "receiver", "core", "the whole way from the channel's symbols to frames; needs --asm or --link", since=2,
        recorded_with=("receiver",), needs=_NEEDS_MARKER,
        excludes=_excluded_by(("transmitter", "encoder"), "a core either takes frames apart or makes them"),
    ),
    _switch(
        "transmitter", "core", "the whole way from messages to the channel's symbols; needs --asm or --link", since=2,
        recorded_with=("transmitter",), needs=_NEEDS_MARKER, implies=("encoder",),
    ),
    Option("asm", str, "link", "the sync marker before each block", "HEX", "", samples=("1ACFFC1D",), **_CHANNEL),
    _switch("nrzm", "link", "NRZ-M on the whole stream: a 1 is a change of level", **_CHANNEL),
    _switch("convolutional", "link", "the inner code of CCSDS and DVB-S, by default at rate 1/2", **_CHANNEL),
    Option(
        "puncture", str, "link", "the inner code's rate; implies --convolutional", allowed=RATES,
        samples=("2/3", "5/6"), implies=("convolutional",), **_further_channel("puncture", _NEEDS_INNER_CODE),
    ),
    _switch(
        "runtime_puncture", "link", "read the inner code's rate from the port cfg_puncture; implies --convolutional",
        implies=("convolutional",), **_further_channel("runtime_puncture", _NEEDS_INNER_CODE),
    ),
    Option(
        "inner_code", str, "link", "the order and signs of the symbols at rate 1/2 (default ccsds: G1, inverted G2)",
        default=CONVENTIONS[0], allowed=CONVENTIONS, samples=CONVENTIONS[2:], implies=("convolutional",),
        **_further_channel("inner_code", _NEEDS_INNER_CODE),
    ),
    Option(
        "passes", int, "link",
        "the most Viterbi passes over a frame (default: no limit for a file, and 1 in a receiver, which takes 1 or 2)",
        "N", default=1, allowed=range(1, MAX_INTERLEAVE + 1), samples=(2,),
        excludes={**_DECODERS_ONLY, "compact": "it could not decode a frame before the next has come"},
        **_further_channel("passes", {("convolutional",): "they are passes of the inner code's Viterbi decoder"}),
    ),
    Option(
        "modulation", str, "link", "resolve any quarter turn or mirroring of I and Q, and with oqpsk a late arm",
        default=MODULATIONS[0], allowed=MODULATIONS, samples=MODULATIONS[2:], **_further_channel("modulation"),
    ),
    _switch(
        "embedded_asm", "link", "the marker begins each block's data, and as many bytes of fill follow the block",
        excludes={"randomizer": "the marker would be randomized", "runtime": "every block must be shortened"},
        **_further_channel("embedded_asm", {("asm",): "it says where that marker is"}),
    ),
    _switch(
        "transport_stream", "link", "DVB-S's transport packets: energy dispersal, sync bytes and the interleaver",
        excludes={
            **_excluded_by(("asm", *_THRESHOLDS), "its packets are found by their sync bytes"),
            **_excluded_by(("interleave", "randomizer"), "it has an interleaver and a randomizer of its own"),
            **_excluded_by(("variable_length", "keep_parity"), "a packet has 188 bytes"),
            "runtime": "its packets have one format; --runtime-puncture chooses the rate",
        },
        **_further_channel("transport_stream", {("convolutional",): "its synchronizer takes one bit a clock"}),
    ),
    _switch("serial", "link", "one channel symbol a beat at the core's port", **_further_channel("serial")),
    _switch(
        "fecf", "link", "the last two bytes of each block's data are a CRC: the CCSDS frame error control field",
        since=3, recorded_with=("fecf",),
        excludes={
            "symbol_bits": "its CRC is defined on bytes",
            "keep_parity": "the field must be the last two bytes that come out",
            "lanes": "the CRC and the frame buffer take one byte a clock",
            "cut_through": "a frame is held until its field has been checked",
            "transport_stream": "a transport packet has no such field",
            "embedded_asm": "the field covers a transfer frame, which has no marker in it",
        },
    ),
    Option(
        "registers", str, "system", "a 32-bit register port for the settings, counters and flags, and `irq`",
        allowed=tuple(BUSES), samples=tuple(BUSES), since=3, recorded_with=("registers",),
    ),
    Option(
        "data_bytes", int, "system", "bytes a beat on the data's side, with tkeep: 2, 4 or 8", "W", default=1,
        allowed=(1, 2, 4, 8), samples=(4,), since=3, recorded_with=("data_bytes",),
        excludes={
            "symbol_bits": "it packs symbols of 8 bits",
            "lanes": "that makes both sides wide already",
            "cut_through": "a frame's status is on all its beats, so it must be known at the first",
        },
    ),
    Option(
        "idle_frames", str, "system", "buffer each frame, and send an idle frame whenever none is whole",
        allowed=tuple(PROTOCOLS), samples=tuple(PROTOCOLS), since=3, recorded_with=("idle_frames",),
        needs={("transmitter",): "only a channel must never run empty"},
        excludes=_excluded_by(("transport_stream", "embedded_asm"), "that link carries no CCSDS transfer frames"),
    ),
    Option(
        "spacecraft_id", int, "system", "in each idle frame's header (default 0)", "N", default=0, samples=(0xAB,),
        since=3, recorded_with=("idle_frames",), needs={("idle_frames",): "it goes into their headers"},
    ),
    Option(
        "soft_bits", int, "receiver",
        f"bits in each input of the Viterbi decoder, 1 to {MAX_SOFT_BITS} (default {DEFAULT_SOFT_BITS})", "B",
        allowed=range(1, MAX_SOFT_BITS + 1), samples=(2,), **_RECEIVER,
        needs={**_NEEDS_RECEIVER, ("convolutional",): "without the inner code a receiver takes hard bits"},
    ),
    *(
        Option(name, int, "receiver", help, "N", needs=_NEEDS_RECEIVER, samples=(sample,), **_RECEIVER)
        for name, help, sample in (
            ("marker_errors", "wrong bits in a marker that is found anywhere (default a tenth)", 0),
            ("lock_errors", "wrong bits in a marker where one is due (default a quarter)", 4),
            ("check_frames", "markers in step that lead from check to lock (default 1)", 3),
            ("flywheel_frames", "missing markers that the lock outlasts (default 2)", 0),
        )
    ),
    Option(
        "language", str, "style", "of the RTL: Verilog-2005 (default) or VHDL-93 and -2008", default="verilog",
        allowed=LANGUAGES, since=2,
    ),
    _switch("split", "style", "a file for each module, in a folder `rtl`", since=2),
    Option(
        "bench_words", int, "package",
        f"random codewords in the test bench, up to {MAX_BENCH_WORDS} (default: a few chosen blocks)", "N",
    ),
)  # fmt: skip

#: All the options, in the order in which a manifest lists them.
OPTIONS: Mapping[str, Option] = {option.name: option for option in _TABLE}
#: The options that shape the hardware. The others shape only its text, or the files around it.
CORE_OPTIONS: Mapping[str, Option] = {
    option.name: option for option in _TABLE if option.group not in ("style", "package")
}
#: The options of the channel coding. Files take them too, with no receiver or transmitter.
CHANNEL_OPTIONS = tuple(option.name for option in _TABLE if FRAMED in option.needs)

#: The options that `--help` lists first, in this order.
COMMON_OPTIONS = (
    "code", "n", "k", "interleave", "link", "encoder", "receiver", "transmitter", "asm", "randomizer", "convolutional",
    "lanes", "erasures", "flight", "name",
)  # fmt: skip
#: The groups of the `CORE_OPTIONS`, each with the heading under which `--help` lists the others.
GROUPS = {
    "code": "more of the Reed-Solomon code",
    "link": "more of the link",
    "core": "the core's speed, size and ports",
    "system": "the system's side",
    "hardening": "more of the hardening",
    "receiver": "a receiver's soft values and thresholds",
}


def in_group(*groups: str) -> list[str]:
    return [option.name for option in _TABLE if option.group in groups]
