"""The datasheet's account of a receiver's or a transmitter's channel."""

from math import comb

from rshw.core.description import Core
from rshw.core.receiver import ReceiverPlan
from rshw.flow.package.markdown import table
from rshw.model.coding.channel import AMPLITUDE
from rshw.model.coding.convolutional import encoded_marker, free_distance
from rshw.model.coding.doubt import edge_length, flat_repeats
from rshw.model.coding.framing import NEAR
from rshw.model.coding.pairing import Limits
from rshw.model.coding.synchronizer import firm_errors
from rshw.model.coding.viterbi import BANK


def _coding(core: Core) -> str:
    channel = core.channel
    steps = [f"the {core.link.randomizer} randomizer"] * (core.link.randomizer != "none")
    steps += [f"the marker {channel.marker.hex().upper()} before each block", *["NRZ-M"] * channel.nrzm]
    steps += ["the rate-1/2 inner code, with G1 = 171 octal and then G2 = 133 inverted"] * channel.convolutional
    return f"In the order of sending: Reed–Solomon, {', '.join(steps)}."


def transmitter(core: Core) -> list[str]:
    channel = core.channel
    text = [_coding(core), "The output has no gap while the input keeps up. With no message it stops between frames."]
    if channel.convolutional:
        text.append(f"A symbol is +{AMPLITUDE} for a 1, or −{AMPLITUDE}.")
    if channel.convolutional or channel.nrzm:
        text.append("The state is zero after a reset, and runs on from frame to frame with no tail.")
    return ["## The channel", " ".join(text)]


def _inner_code(plan: ReceiverPlan) -> list[str]:
    limits, symbols = Limits.of(plan.channel), encoded_marker(plan.channel).size
    return [
        f"**The nominal amplitude is {AMPLITUDE}**: with no noise a 1 is +{AMPLITUDE} and a 0 is −{AMPLITUDE}. Gain "
        f"control is the demodulator's job. Each symbol becomes a weight of {plan.soft_bits} bits, up to "
        f"{plan.max_weight}. Path metrics have {plan.metric_bits} bits and wrap round. Two that are compared differ by "
        f"at most {free_distance() * plan.max_weight} whatever the input, so they never overflow. Each bit is decided "
        f"after {BANK} to {2 * BANK} more.",
        "Which symbols pair up, their order and G2's sign are taken from each encoded marker, by the signs of its "
        f"{symbols} fixed symbols. One with up to {limits.clear} wrong is always followed, and one with up to "
        f"{limits.open} if no frame is under way.",
    ]


def receiver(core: Core) -> list[str]:
    plan, size, link = ReceiverPlan(core), 8 * len(core.channel.marker), core.link
    tuning, edge = plan.tuning, edge_length(link.block_length)
    by_chance = 2**size / (2 * sum(comb(size, wrong) for wrong in range(tuning.marker_errors + 1)))
    states = [
        ("search", "low", "No frame is due."),
        ("check", "low", f"A clear marker was found. With {tuning.check_frames} more in step, it locks."),
        ("lock", "high", "The last marker was in step."),
        ("flywheel", "high", f"It was missing. More than {tuning.flywheel_frames} missing in a row lead to search."),
    ]
    failures = [
        ("Neither its own marker nor the next is in step.", "A flywheel frame that nothing confirms."),
        ("It is unconfirmed, and one of its codewords fails.", "A slip, with which the others may decode wrongly."),
        (f"It is unconfirmed, and of the {edge} symbols at each end, three at one end or in runs from both are "
         "corrected, or the outermost is and none between the ends.", "A slip just behind its marker."),
        (f"It is unconfirmed, a clear marker ends within {NEAR} bytes of where the next was due, and its first or last "
         "symbol is corrected.", "A short slip, or a turn of polarity."),
        (f"{flat_repeats(link.block_length)} of its symbols equal the one before"
         f"{', and it has no marker' * (link.randomizer == 'none')}.", "A dropout: constant bytes are a codeword."),
    ]  # fmt: skip
    return [
        "## The channel",
        f"{_coding(core)} Frames may lie at any bit, and in either polarity. The core moves only with its input: a "
        f"frame comes out once {plan.flush_beats} more beats have followed it, of any content.",
        *(_inner_code(plan) if core.channel.convolutional else ()),
        "## Finding frames",
        f"A marker is *clear* with up to {tuning.marker_errors} wrong bits. Where one is due it is *in step* with up "
        f"to {tuning.lock_errors}, in the same polarity. A frame behind a clear marker comes out in any state, unless "
        "that lies between two markers in step. So does a frame between two markers in step, or behind one.",
        table(("state", "`locked`", "meaning"), states),
        "Position comes from markers, never from the fact that a block decodes: a block that has slipped by up to "
        f"{core.code.t * link.interleave} symbols may decode too, to the wrong data. A frame is *confirmed* if the "
        f"next marker is in step with at most {firm_errors(core.channel, tuning)} wrong bits, and no clear one lies "
        "between. "
        "All of a frame is marked failed, and comes out as it was received, when:",
        table(("what is seen", "what it may be"), failures),
        f"Noise makes a clear marker about once in {by_chance:,.0f} bits, which gives a failed frame. Frames that "
        "overlap both come out. Of three or more that crowd each other, one in the middle may be left out.",
        "### What cannot be told apart",
        "\n".join((
            "- Two slips that cancel within one frame, or a slip after which data looks like a marker in step.",
            "- In an unconfirmed frame: a slip whose junk equals the symbols that it displaced, or one of a byte or "
            "two among other errors with filler after the frame.",
            "- A turn of polarity exactly between a marker and its block.",
            "- A block replaced by a repeating pattern of several bytes, or with no randomizer by constant bytes "
            "behind its marker.",
            "- The exact marker at the same place in every frame's data. If that is found first, frames fail while it "
            "lasts.",
        )),
        "Where these matter, carry a CRC in the data, or use the long randomizer, with which a slipped block does not "
        "decode.",
    ]  # fmt: skip
