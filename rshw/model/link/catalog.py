"""Whole links, each with the options that describe it. A recording of each has been decoded with those options."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple


class NamedLink(NamedTuple):
    description: str
    options: Mapping[str, Any]


_CCSDS = {"code": "ccsds", "randomizer": "short", "asm": "1ACFFC1D"}
_CONVENTIONAL = _CCSDS | {"basis": "conventional"}
_METEOR = _CONVENTIONAL | {"interleave": 4, "convolutional": True}

#: The links by name.
links: Mapping[str, NamedLink] = MappingProxyType({
    "dvb-s": NamedLink(
        "DVB-S, EN 300 421; --puncture gives its other rates",
        {"code": "dvb", "transport_stream": True, "convolutional": True, "inner_code": "uninverted"},
    ),
    "voyager": NamedLink(
        "Voyager 1's telemetry, as recorded in 2020",
        {
            "code": "rs255-223", "n": 239, "k": 207, "interleave": 4, "asm": "03915ED3", "embedded_asm": True,
            "convolutional": True, "inner_code": "nasa-dsn",
        },
    ),
    "meteor-m2": NamedLink("Meteor-M N2 LRPT", _METEOR),
    "meteor-m2-2": NamedLink(
        "Meteor-M N2-2 LRPT, with no bit interleaver", _METEOR | {"nrzm": True, "modulation": "oqpsk"}
    ),
    "snpp": NamedLink("Suomi NPP's frames, after its inner code and NRZ-M", _CCSDS | {"interleave": 4}),
    "astrocast": NamedLink("Astrocast's frames at depth 5", _CCSDS | {"interleave": 5}),
    "bluewalker3": NamedLink("BlueWalker 3", _CCSDS | {"n": 177, "k": 145, "interleave": 2}),
    "trisat": NamedLink("TRISAT's frames, after its inner code", _CCSDS),
    "ks-1q": NamedLink("KS-1Q", _CCSDS | {"convolutional": True}),
    "by70-1": NamedLink("BY70-1", _CONVENTIONAL | {"n": 146, "k": 114, "convolutional": True, "nrzm": True}),
    "qzss-l6": NamedLink("QZSS L6 messages", {"code": "ccsds", "n": 246, "k": 214, "asm": "1ACFFC1D"}),
    "ssdv": NamedLink("SSDV image packets", {"code": "ccsds", "basis": "conventional", "asm": "55"}),
    "ax100": NamedLink(
        "the GOMspace AX100's bare codewords", {"code": "ccsds", "basis": "conventional", "variable_length": True}
    ),
    "swiatowid": NamedLink("Swiatowid's bare codewords", {"code": "g709", "n": 58, "k": 48}),
    "dab-plus": NamedLink("DAB+ superframes at 96 kbit/s", {"code": "dabplus", "interleave": 12}),
    "uat-long": NamedLink("UAT's long ADS-B messages, as bare codewords", {"code": "uat-long"}),
})  # fmt: skip
