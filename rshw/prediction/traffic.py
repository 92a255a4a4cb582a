"""Seeded traffic that exercises a core."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import cycle

import numpy as np

from rshw.core.beats import Beats, EmptyBeats, set_by_block, to_beats
from rshw.core.codec import CodecSpec, DecoderSpec
from rshw.core.description import Core
from rshw.core.timing import Stalls
from rshw.model.link.fecf import with_fecf
from rshw.model.link.puncturing import RATE_BITS, RATES
from rshw.model.numbers import ceil_div
from rshw.model.rs.block_format import BlockFormat, Flags, Symbols
from rshw.model.rs.blocks import decode_blocks, encode_blocks
from rshw.model.rs.formats import Formats, Settings
from rshw.model.rs.noise import add_errors
from rshw.prediction.accesses import settings_changes, with_accesses
from rshw.prediction.channel_traffic import impaired_stream, noiseless_stream

#: For each kind of stall pattern: the probabilities of the source's valid and of the sink's ready in a cycle.
_HANDSHAKE_PROBABILITIES = ((0.9, 0.6), (1.0, 1.0), (0.5, 1.0), (1.0, 0.3), (0.8, 0.8))
#: The mean number of bits for which a receiver's random traffic stays at one rate.
_BITS_PER_RATE = 8000


@dataclass(frozen=True)
class Traffic:
    """What goes into a core: messages, received blocks, or for a receiver the pieces of a stream."""

    blocks: list[Symbols]
    erased: list[Flags] | None = None
    #: Each block's run-time settings and `s_axis_tid`. The defaults are the built format's settings, and 0.
    settings: list[Settings] | None = None
    labels: list[int] | None = None

    def __add__(self, more: "Traffic") -> "Traffic":
        fields = zip(vars(self).values(), vars(more).values(), strict=True)
        return Traffic(*(first and second and first + second for first, second in fields))

    def settings_in(self, core: Core | CodecSpec) -> list[Settings]:
        built = core.link.settings if isinstance(core, Core) else Settings.of(core.block_format)
        return self.settings or [built] * len(self.blocks)

    def block_formats(self, core: Core | CodecSpec) -> list[BlockFormat]:
        return [core.formats.format_for(each) for each in self.settings_in(core)]

    def settings_in_range(self, core: Core | CodecSpec) -> list[bool]:
        """For each block, whether its settings are in range."""
        return list(map(core.formats.fits, self.settings_in(core)))

    def beat_counts(self, core: Core) -> list[int]:
        """The beats of each block at the core's input port."""
        per_symbol = core.link.channel.port_beats if core.receiver else 1
        return [ceil_div(len(block) * per_symbol, core.lanes_in) for block in self.blocks]

    def stream_beats(self, core: Core) -> Beats:
        blocks = list(map(core.link.channel.to_receiver, self.blocks)) if core.receiver else self.blocks
        beats = to_beats(core, blocks, self.erased)
        given = {f"cfg_{name}": [getattr(each, name) for each in self.settings_in(core)] for name in Settings._fields}
        for port, values in {**given, "s_axis_tid": self.labels}.items():
            if values and port in (beats.dtype.names or ()):
                set_by_block(beats, port, values)
        return beats

    def beats(self, core: Core) -> Beats:
        """The stimulus: the beats, and between them the writes of any register that holds the settings."""
        starts = np.cumsum([0, *self.beat_counts(core)]).tolist()
        return with_accesses(core, self.stream_beats(core), settings_changes(core, self.settings_in(core), starts))


def _error_positions(rng: np.random.Generator, length: int, count: int) -> np.ndarray:
    """Scattered positions, or a burst: anywhere, at the very start, or in the parity symbols at the end."""
    count = min(count, length)
    if rng.random() < 0.6:
        return rng.choice(length, count, replace=False)
    start = rng.choice([0, length - count, int(rng.integers(length - count + 1))])
    return start + rng.permutation(count)


def _takes_erasures(codec: CodecSpec) -> bool:
    return isinstance(codec, DecoderSpec) and codec.erasures


def _damage(rng: np.random.Generator, codec: CodecSpec, word: Symbols, erased: Flags) -> None:
    """Damage a word in place, most often right up to the limit or just past it."""
    code = codec.code
    drawn = int(rng.choice([0, code.parity_symbols, int(rng.integers(code.parity_symbols + 3))], p=[0.2, 0.1, 0.7]))
    erasures = drawn if _takes_erasures(codec) else 0
    limit = max(0, code.parity_symbols - erasures) // 2
    errors = int(rng.choice([limit, limit + 1, int(rng.integers(limit + 5))], p=[0.25, 0.15, 0.6]))
    positions = _error_positions(rng, len(word), erasures + errors)
    values = rng.integers(1, code.field.size, len(positions), np.uint16)
    values[:erasures] *= rng.random(len(values[:erasures])) < 0.8  # an erased symbol may be right
    word[positions] ^= values
    erased[positions[:erasures]] = True


def random_settings(rng: np.random.Generator, formats: Formats) -> Settings:
    """Random settings, biased to the ends of their ranges. About one draw in six has a value out of range."""
    built, widths = Settings.of(formats.built), formats.widths
    parity = int(rng.choice(formats.parity_choices))
    n = int(rng.choice([built.n, parity + 1, int(rng.integers(parity, built.n)) + 1], p=[0.3, 0.1, 0.6]))
    depth = int(rng.choice([built.interleave, 1, int(rng.integers(built.interleave)) + 1], p=[0.2, 0.2, 0.6]))
    values = [n, parity, depth, *(int(rng.integers(1 << bits)) for bits in (widths.dual_basis, widths.randomizer))]
    if rng.random() < 0.25:
        at = int(rng.integers(3))
        edges = (parity, built.n + 1), (parity - 1, parity + 1), (0, built.interleave + 1)
        values[at] = int(rng.choice([*edges[at], int(rng.integers(1 << widths[at]))])) % (1 << widths[at])
    return Settings(*values)


def _blocks_with_settings(
    rng: np.random.Generator, codec: CodecSpec, settings: list[Settings], truncate: bool
) -> Traffic:
    """A block for each of the `settings`."""
    parts = [
        _fixed_format_blocks(rng, codec.fixed(codec.formats.format_for(each)), 1, truncate, False) for each in settings
    ]
    return replace(sum(parts[1:], parts[0]), settings=settings)


def _with_labels(rng: np.random.Generator, codec: CodecSpec, traffic: Traffic) -> Traffic:
    labels = rng.integers(1 << codec.id_bits, size=len(traffic.blocks)).tolist() if codec.id_bits else None
    return replace(traffic, labels=labels, settings=traffic.settings_in(codec))


def random_traffic(
    rng: np.random.Generator, core: Core, count: int, *, truncate: bool = True, full: bool = False
) -> Traffic:
    """`count` blocks, about one in twelve truncated if `truncate`. With `full` all have the full built format."""
    sent = _with_fecf(rng, core, _random_blocks(rng, core.codec, count, truncate and not core.receiver, full))
    sent = _at_rates(core, sent, _random_rates(rng, core, count) if core.link.puncturing.runtime and not full else ())
    if core.system.idle_frames and not full:
        return _for_idle_frames(rng, core, sent, lengthen=truncate)
    if not core.receiver:
        return sent
    blocks, settings = _for_receiver(core, sent)
    if full or not truncate:
        return Traffic(noiseless_stream(core, blocks, settings), None, settings)
    return Traffic(impaired_stream(rng, core, blocks, settings), None, settings)


def _for_idle_frames(rng: np.random.Generator, core: Core, sent: Traffic, *, lengthen: bool) -> Traffic:
    """The messages, some made too long. The last is replaced by a full one, whose format the idle frames then keep."""
    blocks = [
        np.resize(block, len(block) + int(rng.integers(1, 3 * core.lanes_in + 2)))
        if lengthen and rng.random() < 1 / 8
        else block
        for block in sent.blocks[:-1]
    ]
    blocks.append(np.resize(sent.blocks[-1], core.input_length))
    return replace(sent, blocks=blocks, settings=[*sent.settings_in(core)[:-1], core.link.settings])


def _with_fecf(rng: np.random.Generator, core: Core, sent: Traffic) -> Traffic:
    """For a decoder that checks the field: the blocks with the same errors, but most with a right field."""
    if not core.checks_fecf:
        return sent
    blocks = list(sent.blocks)
    for index, (block, block_format) in enumerate(zip(sent.blocks, sent.block_formats(core), strict=True)):
        if block_format.decodable(len(block)) and rng.random() < 0.8:
            ((data, _),) = decode_blocks(block_format, [block], sent.erased and [sent.erased[index]])
            old, new = encode_blocks(block_format, [data, with_fecf(data)])
            blocks[index] = block ^ old ^ new
    return replace(sent, blocks=blocks)


def _random_rates(rng: np.random.Generator, core: Core, count: int) -> list[int]:
    """Values of `cfg_puncture`, some out of range. Each lasts long enough for a receiver to lock."""
    run = ceil_div(_BITS_PER_RATE, core.link.frame_bits(core.block_format.block_length)) if core.receiver else 2
    values = rng.choice([*range(len(RATES)), (1 << RATE_BITS) - 1], count)
    return values.repeat(rng.integers(1, 2 * run, count))[:count].tolist()


def _at_rates(core: Core, traffic: Traffic, rates: Sequence[int] = ()) -> Traffic:
    """The traffic with these values of `cfg_puncture`, repeated as needed, or else with the built rate."""
    each_rate = zip(traffic.settings_in(core), cycle(rates or [core.link.puncturing.rate]), strict=False)
    return replace(traffic, settings=[settings._replace(puncture=rate) for settings, rate in each_rate])


def _for_receiver(core: Core, sent: Traffic) -> tuple[list[Symbols], list[Settings]]:
    """Blocks that have the errors of those `sent`, but carry the link's messages. Any that bring them out follow."""
    link, settings = core.link, sent.settings_in(core)
    if not link.prefix:
        return sent.blocks, settings
    block_format, count = core.block_format, len(sent.blocks)
    messages = [
        np.array([*link.prefix, *block[len(link.prefix) : block_format.data_length]], np.uint16)
        for block in sent.blocks
    ]
    blocks = encode_blocks(block_format, link.message_encoder()(messages + link.fillers(link.delay_frames)))
    decoded = decode_blocks(replace(block_format, keep_parity=True), sent.blocks)
    for block, damaged, (corrected, counts) in zip(blocks, sent.blocks, decoded, strict=False):
        # The errors of a word that failed are not known, so it gets others that are too many.
        errors = np.where(np.resize(counts, len(block)) < 0, damaged & 3, damaged ^ corrected).astype(np.uint16)
        block[len(link.prefix) :] ^= errors[len(link.prefix) :]
    return blocks, settings + settings[-1:] * (len(blocks) - count)


def _random_blocks(rng: np.random.Generator, codec: CodecSpec, count: int, truncate: bool, full: bool) -> Traffic:
    if full or not codec.runtime:
        return _with_labels(rng, codec, _fixed_format_blocks(rng, codec, count, truncate, full))
    settings = [random_settings(rng, codec.formats)]
    while len(settings) < count:
        settings.append(settings[-1] if rng.random() < 0.4 else random_settings(rng, codec.formats))
    return _with_labels(rng, codec, _blocks_with_settings(rng, codec, settings, truncate))


def _fixed_format_blocks(rng: np.random.Generator, codec: CodecSpec, count: int, truncate: bool, full: bool) -> Traffic:
    block_format = codec.block_format
    lengths = np.full(count, block_format.data_length)
    if block_format.variable_length and not full:
        lengths = np.where(rng.random(count) < 0.3, lengths, rng.integers(1, block_format.data_length + 1, count))
    blocks = [rng.integers(0, codec.code.field.size, length, np.uint16) for length in lengths]
    if not codec.encoder:
        blocks = [block.copy() for block in encode_blocks(block_format, blocks)]
    erased = [np.zeros(len(block), bool) for block in blocks]
    for index, (block, flags) in enumerate(zip(blocks, erased, strict=True)):
        for word in range(0 if codec.encoder else block_format.interleave):
            _damage(rng, codec, block[word :: block_format.interleave], flags[word :: block_format.interleave])
        if truncate and not full and rng.random() < 1 / 12:
            cut = int(rng.integers(1, min(len(block), rng.choice([2, block_format.parity_length + 1, len(block)])) + 1))
            if codec.has_empty_beats and rng.random() < 0.5:
                cut = codec.beats(cut) * codec.lanes  # end on a beat boundary, so that an empty beat can follow
            blocks[index], erased[index] = block[:cut], flags[:cut]
    return Traffic(blocks, erased if _takes_erasures(codec) else None)


def random_empty_beats(rng: np.random.Generator, core: Core, length: int) -> EmptyBeats:
    """Random empty beats for a block of `length` symbols, in positions where they do not change the block."""
    if not core.has_empty_beats:
        return EmptyBeats()
    # If the block is one symbol short of its full length, a wide codec takes lane 0 of a closing beat as that symbol.
    can_close = length % core.lanes_in == 0 and (core.has_delimiter or length + 1 < core.input_length)
    return EmptyBeats(int(rng.choice(3, p=[0.7, 0.2, 0.1])), can_close and rng.random() < 0.7)


def random_stalls(rng: np.random.Generator, kind: int, pause: int) -> Stalls:
    """A random stall pattern. Kind 1 never stalls, and the other kinds include one gap of `pause` cycles."""

    def pattern(probability: float) -> bytes:
        cycles = rng.random(int(rng.integers(4, 8)) * pause + 101) < probability
        if probability < 1:
            start = rng.integers(len(cycles) - pause)
            cycles[start : start + pause] = False
        cycles[-1] = True
        return cycles.tobytes()

    offer, accept = map(pattern, _HANDSHAKE_PROBABILITIES[kind % len(_HANDSHAKE_PROBABILITIES)])
    return Stalls(offer, accept)


def directed_traffic(rng: np.random.Generator, core: Core) -> Traffic:
    """Directed test blocks. A receiver gets them as frames, with a gap that shifts the last frame's bit offset."""
    sent = _with_fecf(rng, core, _directed_blocks(rng, core.codec))
    if not core.receiver:
        return _at_rates(
            core, sent, [core.link.puncturing.rate, *range(len(RATES))] if core.link.puncturing.runtime else ()
        )
    settings = _at_rates(core, sent).settings_in(core)
    blocks, settings = _for_receiver(
        core, Traffic(sent.blocks[:3] + sent.blocks[4:], None, settings[:3] + settings[4:])
    )
    gaps = [0] * (len(blocks) - 1) + [0 if core.link.delay_frames else 43]
    return Traffic(noiseless_stream(core, blocks, settings, gaps), None, settings)


def _directed_blocks(rng: np.random.Generator, codec: CodecSpec) -> Traffic:
    """Five blocks: with t errors, error-free, uncorrectable, truncated, and with one error.

    With interleaving the uncorrectable block's first codeword decodes, so a second Viterbi pass has work to do.
    With run-time formats three more follow: in the smallest format, one out of range, and one of medium size.
    """
    block_format, code = codec.block_format, codec.code
    full = block_format.data_length
    lengths = [full, full, full, full, (full + 1) // 2 if block_format.variable_length else full]
    blocks = [rng.integers(0, code.field.size, length, np.uint16) for length in lengths]
    erased = [np.zeros(length + block_format.parity_length, bool) for length in lengths]
    if not codec.encoder:
        blocks = encode_blocks(block_format, blocks)
        for index, errors in enumerate((code.t, 0, code.parity_symbols, 0, min(1, code.t))):
            words = blocks[index].reshape(-1, block_format.interleave).T
            most_in_first = code.t if len(words) > 1 else errors
            words[:1] = add_errors(rng, words[:1], min(errors, most_in_first), code.symbol_bits)
            words[1:] = add_errors(rng, words[1:], errors, code.symbol_bits)
        if _takes_erasures(codec):
            erased[1][: block_format.parity_length] = True
            blocks[1][: block_format.parity_length // 2] ^= 1
    blocks[3], erased[3] = blocks[3][:2], erased[3][: len(blocks[3][:2])]
    traffic = Traffic(blocks, erased if _takes_erasures(codec) else None, [Settings.of(block_format)] * len(blocks))
    if codec.runtime:
        min_parity, widths = min(codec.formats.parity_choices), codec.formats.widths
        between = Settings(
            (code.n + min_parity + 1) // 2,
            min_parity,
            (block_format.interleave + 1) // 2,
            widths.dual_basis,
            widths.randomizer,
        )
        traffic += _blocks_with_settings(
            rng, codec, [Settings(min_parity + 1, min_parity, 1, 0, 0), between._replace(n=min_parity), between], False
        )
    return _with_labels(rng, codec, traffic)
