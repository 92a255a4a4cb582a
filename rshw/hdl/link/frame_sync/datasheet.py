"""The datasheet's account of frame synchronization and false lock."""

from rshw.hdl.link.frame_sync.plan import SyncPlan
from rshw.model.link.frame_sync.false_lock import MARKER_TAIL_BITS
from rshw.model.link.frame_sync.framing import NEAR, TRAILING_BYTES, Framing
from rshw.model.link.frame_sync.repetition import delays
from rshw.model.link.frame_sync.significance import REQUIRED_BITS, false_frame_rate, marker_significance
from rshw.model.link.frame_sync.slips import RUNS, edge_length, few_corrections
from rshw.text import table


def _failures(plan: SyncPlan) -> list[tuple[str, str]]:
    """The rules of the false-lock check and the slip detector: each condition, and its possible cause."""
    decoder, check = plan.decoder, plan.false_lock
    edge, firm = edge_length(decoder.block_format.block_length), check.firm_errors
    runs = " or ".join(f"{least} of the outermost {min(span, edge)}" for least, span in RUNS if least <= edge)
    periods = " or ".join(map(str, delays(decoder.code.n)))
    run_rule = f"{runs} symbols at one end are corrected; " if runs else ""
    rows = [
        ("The following marker has the opposite polarity. That marker must be a hit, unless the frame itself was due.",
         "A phase slip. An inverted block decodes too."),
        *[(f"No marker follows in step, and the last {MARKER_TAIL_BITS} bits of the frame's own marker are wrong.",
           "A phase slip within the marker.")] * (not plan.framing.embedded),
        ("Neither the frame's own marker nor the following one is in step.", "A flywheel frame that nothing confirms."),
        ("The block ends with the marker, and so did the previous block if the frame was due.",
         "False lock on a marker with which every frame's data begins."),
        ("The alignment is unconfirmed, and a codeword fails.", "A slip, after which other codewords may miscorrect."),
        (f"The alignment is unconfirmed, and the corrections look like a slip: {run_rule}two of the outermost symbols "
         f"are corrected, and a codeword has at most {few_corrections(decoder.code)} corrections; the first or the "
         "last symbol is corrected, and none in the middle of the block; or the first symbol is corrected to the value "
         f"of the byte after the block. If a marker follows with at most {firm} wrong bits, and there is no hit "
         "within the frame or near its end, only a run of corrections at the start counts.",
         "A slip near the block's start."),
        (f"No hit follows in step, but a hit ends within {NEAR} bytes of the due position, and one of these holds: "
         "the hit is early by whole bytes; the block's first, second or last symbol is corrected; or up to "
         f"{TRAILING_BYTES} bytes of the gap repeat the block's first bytes.", "A slip of a few bytes."),
        ("No marker follows in step, the byte after the block equals the block's first symbol, and the first, second "
         "or last symbol is corrected.", "Inserted bytes, of which the first is right by chance."),
        (f"The first codeword repeats itself with a period of {periods}. With no randomizer the frame still passes "
         "between two hits in step, or if the repetition and the marker are exact and the pattern ends with the block.",
         "A dropout or a tone. A periodic block can be a codeword."),
    ]  # fmt: skip
    if plan.framing.screens_codewords:
        suspect = "A codeword fails, and another has such a period, apart from as many symbols as may be errors."
        rows.append((suspect, "A tone. It can leave one of the interleaved codewords periodic, and not the others."))
    if plan.framing.may_be_negated:
        negated = "The following marker is found with every second channel symbol negated, and the frame's own was not"
        rows.append((f"{negated}, or the reverse.", "A phase slip. The pattern that it adds can be a codeword."))
    if plan.may_lack_randomizer:
        overrun = "There is no randomizer, a hit lies within the block, no marker follows in step, and any symbol is"
        cause = "Lost bytes. With nearly constant data, the decoder corrects the next frame's marker away."
        rows.append((f"{overrun} corrected.", cause))
    if plan.has_weak_code:
        seen = "Noise would match the markers as well, and decode with as few corrections, more than once in"
        rows.append((f"{seen} 2^{REQUIRED_BITS}.", "Noise."))
    return rows


def _noise(plan: SyncPlan) -> str:
    decoder, thresholds, check = plan.decoder, plan.thresholds, plan.false_lock
    bits_per_marker = 2 ** (marker_significance(check.marker_bits, thresholds.marker_errors) - 1)
    depths = range(1, decoder.block_format.interleave + 1) if decoder.runtime else [decoder.block_format.interleave]
    rate = max(
        false_frame_rate(plan.decoder.formats.code_with(parity_symbols), depth, check.marker_bits, thresholds)
        for parity_symbols in decoder.formats.parity_choices
        for depth in depths
    )
    worst = " This rate is for the worst of the formats that can be set." if decoder.runtime else ""
    return (
        f"In random bits a hit occurs about once in {bits_per_marker:,.0f} bits, and gives a failed frame. "
        f"**The computed rate of false frames, in which a codeword has a good status, is at most {rate:.1e} a bit**, "
        f"or one in {1 / (8e6 * rate):.1e} MB.{worst}"
    )


#: docs/link.md has the same list.
INDISTINGUISHABLE = (
    "Two slips, or two phase slips, cancel within one frame.",
    "After a slip, the data happens to look like a marker in step.",
    "No marker follows the frame in step, and the phase slips at the last bit of the frame's own marker or just after.",
    "No marker is near the frame's end, and one or two bytes are lost near the block's start, among other errors.",
    "No marker is near the frame's end, and inserted bytes equal the bytes that they push out of the block.",
    "There is no randomizer, and a dropout or a tone either replaces exactly the block, or begins exactly after the "
    "marker and has nearly as many errors as the code corrects.",
    "A frame whose data is all one value, its header included, slips by a few bits.",
    "The exact marker is at the same position in every frame's data. If the synchronizer finds that copy first, frames "
    "fail for as long as the copy recurs.",
)


def _embedded_marker(framing: Framing) -> list[str]:
    text = (
        f"The marker is the first {len(framing.marker)} bytes of each block's data, so it is corrected and put out "
        f"with them. The fill after the block is ignored. A copy of the marker {framing.repeat_bits // 8} bytes after "
        "a hit is data, and is no hit."
    )
    return [text] if framing.embedded else []


def frame_synchronization(plan: SyncPlan) -> list[str]:
    decoder, thresholds = plan.decoder, plan.thresholds
    states = [
        ("search", "low", "No frame is due."),
        ("check", "low", f"A hit was found. Lock needs {thresholds.check_frames} more in step."),
        ("lock", "high", "The last marker was in step."),
        ("flywheel", "high", f"The last marker was missing. Up to {thresholds.flywheel_frames} in a row are bridged."),
    ]
    return [
        "## Finding frames",
        f"A correlator *hit* is a marker within the search threshold of {thresholds.marker_errors} wrong bits. A "
        "marker is *in step* if it comes one frame after another, in the same polarity, and is within the lock "
        f"threshold of {thresholds.lock_errors} wrong bits. In any state, the frame after a hit is put out, unless the "
        "hit lies between two markers in step. A frame with a marker in step at either end is put out too. If two "
        "frames overlap, both are put out. If three or more overlap, one in the middle may be dropped.",
        *_embedded_marker(plan.framing),
        table(("state", "`locked`", "meaning"), states),
        "A frame's position comes from markers, never from the fact that its block decodes: a block that has slipped "
        f"by up to {decoder.code.t * decoder.block_format.interleave} symbols may decode too, to the wrong data. The "
        "alignment is *confirmed* if a hit follows the frame in step and no other hit lies within the frame. In each "
        "of these cases the whole frame is marked failed, and is put out as it was received:",
        table(("condition", "possible cause"), _failures(plan)),
        "### False frames in noise",
        _noise(plan),
        "### What cannot be told apart",
        "The receiver cannot distinguish these cases from a correctly aligned frame:",
        "\n".join(f"- {case}" for case in INDISTINGUISHABLE),
        "Where these matter, carry a CRC in the data, or use the long randomizer, with which a slipped block does not "
        "decode.",
    ]
