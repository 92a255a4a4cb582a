"""The damaged streams in noise near the code's threshold, decoded with one Viterbi pass and with several."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from rshw.model.link.sync_marker import CCSDS_MARKER
from rshw.model.rs.block_format import DecodedBlock
from rshw.model.rs.noise import noise_sigma
from rshw.studies.damage import DEPTHS, WEAK_CODE, Decoded, Stream, by_file_decoder, by_receiver, outcomes, stream_on

_CODED = {"asm": CCSDS_MARKER.hex(), "convolutional": True}
#: For each channel: its options, and an Eb/N0 in dB at which many frames decode in part after one pass.
NOISY_CHANNELS: dict[str, tuple[dict[str, Any], float]] = {
    "E=16": (_CODED | {"code": "ccsds"}, 1.9),
    "E=8": (_CODED | {"code": "ccsds-e8"}, 2.0),
    "E=8, NRZ-M at rate 5/6": (_CODED | {"code": "ccsds-e8", "nrzm": True, "puncture": "5/6"}, 3.7),
    "RS(255,247)": (_CODED | WEAK_CODE, 2.4),
    "Voyager": ({"link": "voyager"}, 1.9),
}


def noisy_stream(kind: str, number: int, channel: str) -> Stream:
    """A damaged stream at a depth above 1, with white noise."""
    options, ebn0_db = NOISY_CHANNELS[channel]
    stream = stream_on(options, DEPTHS[1:], kind, number)
    code, link = stream.block_format.code, stream.layout.link
    sigma = noise_sigma(code.k / code.n / float(link.symbols_per_bit), ebn0_db)
    return replace(stream, noise=sigma * np.random.default_rng(number).standard_normal(len(stream.levels)))


def with_passes(stream: Stream, decoder: str, *, several: bool) -> Decoded:
    """The frames of the `file` decoder or of the `receiver`."""
    if decoder == "receiver":
        return by_receiver(stream, passes=2 if several else 1)
    return by_file_decoder(replace(stream, coding=replace(stream.coding, passes=None if several else 1)))


def _good_codewords(frames: list[DecodedBlock]) -> Counter[tuple[int, int, bytes]]:
    """Each codeword with a good status, as its place in its block, its count and its data."""
    return Counter(
        (word, count, data[word :: len(counts)].tobytes())
        for data, counts in frames
        for word, count in enumerate(counts)
        if count >= 0
    )


def comparison(stream: Stream, decoder: str) -> Counter[str]:
    """Count the `right` frames and the `miscorrected` codewords after `one` pass and after `several`.

    A codeword is `worse` if it has a good status after one pass, and is not the same after several.
    """
    depth, counts, good = stream.block_format.interleave, Counter[str](), []
    sent = {(word, message[word::depth].tobytes()) for message in stream.messages for word in range(depth)}
    for passes in "one", "several":
        decoded = with_passes(stream, decoder, several=passes == "several")
        good.append(_good_codewords(decoded.frames))
        counts[f"right: {passes}"] = outcomes(stream, decoded)["right"]
        counts[f"miscorrected: {passes}"] = sum((word, data) not in sent for word, _, data in good[-1].elements())
    counts["worse"] = (good[0] - good[1]).total()
    return counts
