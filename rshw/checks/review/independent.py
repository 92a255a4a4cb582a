"""A comparison of the RTL with reedsolo, a Reed–Solomon decoder that shares no code and no algorithm with rshw's."""

from importlib.metadata import version

import numpy as np
import reedsolo

from rshw.checks.review.evidence import Evidence
from rshw.checks.verify import simulate
from rshw.core.beats import from_beats
from rshw.core.description import Core
from rshw.core.timing import Stalls
from rshw.model.link.fecf import Fecf
from rshw.model.numbers import ceil_div
from rshw.model.rs.block_format import BlockFormat, DecodedBlock, Flags, Symbols
from rshw.model.rs.blocks import encode_blocks, randomized
from rshw.model.rs.noise import add_errors
from rshw.prediction.traffic import Traffic, random_traffic
from rshw.simulators.run import Simulator, Trace

_WORDS = 200


def _decoded(block_format: BlockFormat, block: Symbols, erased: Flags | None = None) -> DecodedBlock:
    """The block as reedsolo decodes it. rshw only derandomizes it, deinterleaves it and changes its basis."""
    code, depth = block_format.code, block_format.interleave
    codec = reedsolo.RSCodec(
        code.parity_symbols, code.field.order, code.first_root, code.field_poly, code.beta(1), code.symbol_bits
    )
    symbols, counts = randomized(block_format, block).copy(), []
    for index in range(depth):
        word = np.take(code.from_wire, symbols[index::depth])
        erasures = [] if erased is None else np.flatnonzero(erased[index::depth]).tolist()
        try:
            corrected = np.array(codec.decode(word.tolist(), erase_pos=erasures)[1])
        except reedsolo.ReedSolomonError:
            counts.append(-1)
            continue
        changed = np.flatnonzero(corrected != word)
        # With erasures reedsolo may return a codeword from beyond the bounded distance, where rshw must fail.
        is_near = 2 * len(np.setdiff1d(changed, erasures)) + len(erasures) <= code.parity_symbols
        counts.append(len(changed) if is_near else -1)
        symbols[index::depth] = np.take(code.to_wire, corrected if is_near else word)
    return DecodedBlock(symbols[: block_format.output_length(len(block))], tuple(counts))


def _of_an_encoder(core: Core, coded: Traffic, rng: np.random.Generator) -> tuple[bool, str]:
    """The RTL has put out the model's beats, so it has sent the model's blocks."""
    block_format, messages = core.block_format, core.link.message_encoder()(coded.blocks)
    right = 0
    for message, block in zip(messages, encode_blocks(block_format, messages), strict=True):
        words = add_errors(rng, block.reshape(-1, block_format.interleave).T, core.code.t, core.code.symbol_bits)
        result = _decoded(block_format, words.T.ravel())
        right += result.is_good and np.array_equal(result.data[: len(message)], message)
    seen = f"gave back the message of {right} of the {len(messages)} blocks sent, "
    seen += f"with {core.code.t} errors added to each word"
    return right == len(messages), seen


def _of_a_decoder(core: Core, coded: Traffic, trace: Trace) -> tuple[bool, str]:
    """A stage after the decoder may fail a word that decodes. Nothing may pass a word that does not."""
    depth, decoder = core.block_format.interleave, core.link.message_decoder()
    theirs = [
        _decoded(core.block_format, *each) for each in zip(coded.blocks, *filter(None, [coded.erased]), strict=False)
    ]
    theirs = decoder.feed(theirs) + decoder.finish()
    same = wrong = stricter = 0
    for other, data, statuses in zip(theirs, from_beats(trace.beats), from_beats(trace.beats, "user"), strict=True):
        for index, count in enumerate(other.counts):
            if statuses[index::depth][-1] & 1:
                same, stricter = same + (count < 0), stricter + (count >= 0)
            else:
                agrees = count >= 0 and np.array_equal(data[index::depth], other.data[index::depth])
                same, wrong = same + agrees, wrong + (not agrees)
    seen = f"agreed with the RTL on {same} of {depth * len(theirs)} words, "
    seen += "which had errors up to and beyond the code's limit"
    if stricter:
        seen += f"; the RTL failed {stricter} that it decoded"
    may_be_stricter = core.receiver or core.system.is_wide or bool(core.link.find(Fecf))
    return same > 0 and not wrong and (may_be_stricter or not stricter), seen


def independent_decoder(core: Core, simulator: Simulator, seed: int) -> list[Evidence]:
    rng, name = np.random.default_rng(seed), f"reedsolo {version('reedsolo')}"
    traffic = random_traffic(rng, core, ceil_div(_WORDS, core.block_format.interleave), full=True)
    case, trace, mismatch = simulate(core, simulator, traffic, Stalls(), rng)
    coded = case.prediction.coded
    if mismatch and (core.encoder or len(trace.beats) != len(case.expected)):
        return [Evidence(False, f"the RTL's output could not be given to {name}, since {mismatch.what}")]
    holds, seen = _of_an_encoder(core, coded, rng) if core.encoder else _of_a_decoder(core, coded, trace)
    return [Evidence(holds, f"the independent decoder {name} {seen}", {"decoder": name})]
