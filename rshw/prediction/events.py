"""How often a core must report each kind of event, for given traffic."""

import numpy as np

from rshw.core.beats import from_beats
from rshw.core.description import Core
from rshw.core.options import with_options
from rshw.core.ports import port_names
from rshw.model.link.fecf import has_wrong_fecf
from rshw.prediction.expected import Prediction, expected_output, expected_reception, frames_as_traffic, whole_messages
from rshw.prediction.traffic import Traffic


def expected_pulses(core: Core, traffic: Traffic, prediction: Prediction) -> dict[str, int]:
    """The pulses on each of the ports that report on frames, up to the `end` of the prediction."""
    pulses, ports = {}, port_names(core)
    if "length_error" in ports:
        pulses["length_error"] = whole_messages(core, traffic).count(False)
    if "idle_frame" in ports:
        pulses["idle_frame"] = sum(each.message is None and each.cycle < prediction.end for each in prediction.frames)
    if "crc_error" in ports:
        pulses["crc_error"] = sum(map(has_wrong_fecf, from_beats(prediction.beats)))
    return pulses


def expected_totals(core: Core, traffic: Traffic) -> dict[str, int]:
    """The counts of the data's blocks, and of a decoder's results, by their counters' names.

    A decoder's results are counted before the frame error control field is checked, and codeword by codeword.
    """
    if core.encoder:
        return {"blocks": sum(whole_messages(core, traffic)) if core.system.idle_frames else len(traffic.blocks)}
    plain = with_options(core, fecf=None, data_bytes=None)
    reception = expected_reception(plain, traffic, with_outputs=False) if core.receiver else None
    beats = expected_output(plain, traffic, reception)
    formats = (frames_as_traffic(reception.frames) if reception else traffic).block_formats(core)

    def of_codewords(column: str) -> np.ndarray:
        blocks = zip(from_beats(beats, column), formats, strict=True)
        return np.concatenate([np.zeros(0, int), *(block[-own.interleave :] for block, own in blocks)])

    statuses = of_codewords("user")
    totals = {
        "blocks": len(formats),
        "failed_codewords": (statuses & 1).sum(),
        "corrected_symbols": (statuses >> 1).sum(),
    }
    totals |= {name: of_codewords(name).sum() for name in ("bits_set", "bits_cleared") if core.decoder.statistics}
    return {name: int(total) for name, total in totals.items()}
