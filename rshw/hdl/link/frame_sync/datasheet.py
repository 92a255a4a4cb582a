"""The datasheet's account of frame synchronization and false lock."""

from rshw.hdl.link.frame_sync.plan import SyncPlan
from rshw.model.link.frame_sync.false_lock import MARKER_TAIL_BITS, firm_errors
from rshw.model.link.frame_sync.framing import NEAR, TRAILING_BYTES
from rshw.model.link.frame_sync.repetition import delays
from rshw.model.link.frame_sync.significance import REQUIRED_BITS, false_frame_rate, is_weak, marker_significance
from rshw.model.link.frame_sync.slips import RUNS, edge_length, few_corrections
from rshw.text import table


def _failures(plan: SyncPlan) -> list[tuple[str, str]]:
    """The rules of the false-lock check and the slip detector: what is seen, and what it may be."""
    decoder, thresholds, check = plan.decoder, plan.thresholds, plan.false_lock
    edge, firm = edge_length(decoder.block_format.block_length), firm_errors(check.marker_bits, thresholds)
    runs = " or ".join(f"{least} of the outermost {min(span, edge)}" for least, span in RUNS if least <= edge)
    periods = " or ".join(map(str, delays(decoder.code.n)))
    rows = [
        ("The marker that follows it has the other polarity. That marker must be clear, unless the frame was itself "
         "due.", "A phase slip: an inverted block decodes too."),
        (f"No marker follows it in step, and the last {MARKER_TAIL_BITS} bits of its own are wrong.",
         "A phase slip within its marker."),
        ("Neither its own marker nor the next is in step.", "A flywheel frame that nothing confirms."),
        ("Its block ends with the marker, and so did the one before if the frame was due.",
         "Lock on a marker with which every frame's data begins."),
        ("It is unconfirmed, and one of its codewords fails.", "A slip, with which the others may decode wrongly."),
        (f"It is unconfirmed, and its corrections look like a slip: {f'{runs} symbols at one end; ' if runs else ''}"
         f"two of the outermost, where a codeword has at most {few_corrections(decoder.code)}; the first or the last, "
         "and none between the ends; or the first, to the value of the byte behind the block. If a marker follows with "
         f"at most {firm} wrong bits, and no clear one is within the frame or near its end, only a run at the start "
         "counts.", "A slip near the start of the block."),
        (f"No clear marker follows in step, but one ends within {NEAR} bytes of that place, and: it is early by whole "
         f"bytes; or the first, the second or the last symbol is corrected; or up to {TRAILING_BYTES} bytes of the gap "
         "repeat the block's first.", "A slip of a few bytes."),
        ("No marker follows it in step, the byte behind the block equals its first symbol, and the first, the second "
         "or the last symbol is corrected.", "Added bytes, of which the first is right by chance."),
        (f"Its first codeword repeats itself after {periods} symbols. With no randomizer it still passes between two "
         "clear markers in step, or if it and its marker are exact and the pattern ends with the block.",
         "A dropout or a tone: a periodic block can be a codeword."),
    ]  # fmt: skip
    if is_weak(check.longest_code(min(decoder.formats.parity_choices))):
        seen = (
            f"Noise would match its markers, and decode with as few corrections, more than once in 2^{REQUIRED_BITS}."
        )
        rows.append((seen, "Noise."))
    return rows


def _noise(plan: SyncPlan) -> str:
    decoder, thresholds, check = plan.decoder, plan.thresholds, plan.false_lock
    bits_per_marker = 2 ** (marker_significance(check.marker_bits, thresholds.marker_errors) - 1)
    depths = range(1, decoder.block_format.interleave + 1) if decoder.runtime else [decoder.block_format.interleave]
    rate = max(
        false_frame_rate(check.longest_code(parity_symbols), depth, check.marker_bits, thresholds)
        for parity_symbols in decoder.formats.parity_choices
        for depth in depths
    )
    worst = " That is for the worst of the formats that can be set." if decoder.runtime else ""
    return (
        f"In random bits a clear marker turns up about once in {bits_per_marker:,.0f}, and gives a failed frame. "
        f"**The computed rate of false frames, in which a codeword has a good status, is at most {rate:.1e} a bit**, "
        f"or one in {1 / (8e6 * rate):.1e} MB.{worst}"
    )


#: docs/link.md has the same list.
INDISTINGUISHABLE = (
    "Two slips, or two phase slips, that cancel within one frame, and a slip after which the data looks like a marker "
    "in step.",
    "With no marker in step behind the frame: a phase slip at the last bit of its own marker, or just behind that.",
    "With no marker near the frame's end: one or two bytes lost near the start of the block, among other errors, and "
    "added bytes that equal those which they push out of the block.",
    "With no randomizer: a dropout or a tone that replaces just the block, or one that begins exactly behind the "
    "marker and has nearly as many errors as the code corrects.",
    "A slip of a few bits in a frame whose data is all one value, its header included.",
    "The exact marker at the same place in every frame's data. If that is found first, frames fail while it lasts.",
)


def frame_synchronization(plan: SyncPlan) -> list[str]:
    decoder, thresholds = plan.decoder, plan.thresholds
    states = [
        ("search", "low", "No frame is due."),
        ("check", "low", f"A clear marker was found. With {thresholds.check_frames} more in step, it locks."),
        ("lock", "high", "The last marker was in step."),
        (
            "flywheel",
            "high",
            f"It was missing. Over {thresholds.flywheel_frames} missing in a row end the lock.",
        ),
    ]
    return [
        "## Finding frames",
        f"A marker is *clear* with up to {thresholds.marker_errors} wrong bits. Where one is due it is "
        f"*in step* with up to {thresholds.lock_errors}, in the same polarity. "
        "A frame behind a clear marker comes out in any state, unless "
        "that lies between two markers in step. So does a frame between two markers in step, or behind one. Frames "
        "that overlap both come out. Of three or more that crowd each other, one in the middle may be left out.",
        table(("state", "`locked`", "meaning"), states),
        "Position comes from markers, never from the fact that a block decodes: a block that has slipped by up to "
        f"{decoder.code.t * decoder.block_format.interleave} symbols may decode too, to the wrong data. "
        "A frame is *confirmed* if a "
        "clear marker follows it in step, and no other lies between. All of a frame is marked failed, and comes out as "
        "it was received, when:",
        table(("what is seen", "what it may be"), _failures(plan)),
        "### False frames in noise",
        _noise(plan),
        "### What cannot be told apart",
        "\n".join(f"- {case}" for case in INDISTINGUISHABLE),
        "Where these matter, carry a CRC in the data, or use the long randomizer, with which a slipped block does not "
        "decode.",
    ]
