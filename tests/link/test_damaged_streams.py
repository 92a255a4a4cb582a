"""A sample of the benchmark's damaged streams, through every path that gives frames."""

from collections import Counter

import numpy as np
import pytest

from rshw.model.link.frame_sync.slips import SlipCheck
from rshw.studies.damage import DECODERS, FAULTS, by_file_decoder, by_receiver, damaged_stream, outcomes

#: A phase slip within a marker costs the frame before it. A receiver cannot confirm a first or a last frame that has
#: no marker, as the file decoder can by decoding.
MOST_LOST = {("phase slip", "file"): 0.06, ("phase slip", "receiver"): 0.06, ("marker replaced", "receiver"): 0.13}


def totals(kind, decode, numbers, **channel):
    counts = Counter()
    for number in numbers:
        stream = damaged_stream(kind, number, **channel)
        counts.update(outcomes(stream, decode(stream)), undamaged=len(stream.undamaged))
    return counts


@pytest.mark.parametrize("decoder", DECODERS)
@pytest.mark.parametrize("kind", FAULTS)
def test_without_the_inner_code(kind, decoder):
    counts = totals(kind, DECODERS[decoder], range(60))
    assert counts["wrong"] == 0
    assert counts["lost"] <= MOST_LOST.get((kind, decoder), 0.005) * counts["undamaged"]
    assert counts["unreported"] == 0 or decoder == "receiver"


@pytest.mark.slow
@pytest.mark.parametrize("decoder", DECODERS)
@pytest.mark.parametrize("kind", FAULTS)
def test_behind_the_inner_code(kind, decoder):
    counts = totals(kind, DECODERS[decoder], range(15, 30), convolutional=True)
    assert counts["wrong"] == 0
    assert counts["lost"] <= 0.2 * counts["undamaged"]


@pytest.mark.parametrize("convolutional", [False, pytest.param(True, marks=pytest.mark.slow)])
@pytest.mark.parametrize("first", [0, pytest.param(5, marks=pytest.mark.slow)], ids=["randomized", "plain"])
def test_the_rtl_gives_the_frames_of_its_model(first, convolutional):
    """Every tenth number has the same link, so one core serves."""
    for kind in (kind for kind in FAULTS if kind != "long noise"):
        for number in range(first, 20 if convolutional else 60, 10):
            stream = damaged_stream(kind, number, convolutional=convolutional)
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
