"""A sample of the benchmark's damaged streams, through every path that gives frames."""

from collections import Counter

import numpy as np
import pytest

from rshw.model.link.frame_sync.slips import SlipCheck
from rshw.studies.damage import CHANNELS, DECODERS, by_file_decoder, by_receiver, damaged_stream, faults_of, outcomes

PLAIN, *CODED = CHANNELS
#: A phase slip within a marker costs the frame before it. A receiver cannot confirm a first or a last frame that has
#: no marker, as the file decoder can by decoding. A cut within a marker leaves it such a frame too.
MOST_LOST = {
    ("phase slip", "file"): 0.06,
    ("phase slip", "receiver"): 0.06,
    ("marker replaced", "receiver"): 0.13,
    ("whole frames dropped", "receiver"): 0.02,
}


def totals(kind, decode, numbers, channel=PLAIN):
    counts = Counter()
    for number in numbers:
        stream = damaged_stream(kind, number, channel)
        counts.update(outcomes(stream, decode(stream)), undamaged=len(stream.undamaged))
    return counts


@pytest.mark.parametrize("decoder", DECODERS)
@pytest.mark.parametrize("kind", faults_of(PLAIN))
def test_without_the_inner_code(kind, decoder):
    counts = totals(kind, DECODERS[decoder], range(60))
    assert counts["wrong"] == 0
    assert counts["lost"] <= MOST_LOST.get((kind, decoder), 0.005) * counts["undamaged"]
    assert counts["unreported"] == 0 or decoder == "receiver"


@pytest.mark.slow
@pytest.mark.parametrize("decoder", DECODERS)
@pytest.mark.parametrize("channel", CODED)
def test_behind_the_inner_code_or_a_modulation(channel, decoder):
    for kind in faults_of(channel):
        counts = totals(kind, DECODERS[decoder], range(15, 30), channel)
        assert counts["wrong"] == 0, kind
        assert counts["lost"] <= 0.3 * counts["undamaged"], kind


@pytest.mark.parametrize(
    ("channel", "numbers"),
    [
        (PLAIN, range(0, 60, 10)),
        *(
            pytest.param(*case, marks=pytest.mark.slow)
            for case in (
                (PLAIN, range(5, 60, 10)), ("rate 1/2", [0, 10]), ("rate 1/2", [5, 15]), ("punctured", [30, 100]),
                ("uncoded OQPSK", [0, 30, 60]), ("Voyager", [0, 20]), ("DVB-S", [3, 23]),
            )
        ),
    ],
    ids=str,
)  # fmt: skip
def test_the_rtl_gives_the_frames_of_its_model(channel, numbers):
    """The numbers have the same link, so one core serves."""
    for kind in (kind for kind in faults_of(channel) if kind != "long noise"):
        for number in numbers:
            stream = damaged_stream(kind, number, channel)
            rtl, model = by_receiver(stream, "rtl"), by_receiver(stream)
            assert [frame.counts for frame in rtl.frames] == [frame.counts for frame in model.frames]
            assert all(
                np.array_equal(one.data, other.data) for one, other in zip(rtl.frames, model.frames, strict=True)
            )
            assert outcomes(stream, rtl)["wrong"] == 0


@pytest.mark.parametrize("kind", ["added behind a marker", "phase slip", "tone", "dropout"])
def test_each_decoder_would_give_wrong_frames_without_its_checks(kind, monkeypatch):
    monkeypatch.setattr("rshw.files.markers.alignment.Aligner.decide", lambda _, position: (position, ""))
    monkeypatch.setattr("rshw.model.link.reed_solomon.fails", lambda *_: False)
    for decode in by_file_decoder, by_receiver:
        assert totals(kind, decode, range(20))["wrong"] > 0


def test_the_long_noise_would_give_wrong_frames_if_any_marker_were_enough(monkeypatch):
    monkeypatch.setattr("rshw.model.link.reed_solomon.fails", lambda alignment, *_: alignment.check == SlipCheck.REJECT)
    assert totals("long noise", by_receiver, range(150))["wrong"] > 0
