"""The puncturer and the depuncturer."""

from collections.abc import Iterator
from functools import partial
from itertools import chain, cycle, islice
from math import gcd
from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Value
from numpy.typing import NDArray

from rshw.core.codec import CodecSpec
from rshw.core.timing import InputBuffer, Machine, Registers, Repeater, Workload
from rshw.hdl.datapath import Probe
from rshw.hdl.link.node_sync import aligned_stream
from rshw.hdl.link.part import Expected, LinkPart, bit_field, buffered_input, received_stream, sent_stream
from rshw.hdl.link.quantizer import negated, packed_soft_values, soft_pair
from rshw.hdl.link.rates import ambiguity_field, rate_field, rate_table
from rshw.hdl.parts.logic import choose
from rshw.hdl.parts.notes import named, register
from rshw.hdl.streams import feed, optional
from rshw.model.link.chain import Link
from rshw.model.link.convolutional import ConvolutionalCode
from rshw.model.link.puncturing import Pattern, Puncturing
from rshw.model.link.settings_log import SettingsLog
from rshw.text import table

#: The bits that a punctured code's encoder takes in a beat. A beat of two symbols can carry nearly as many.
BITS_PER_BEAT = 2
#: Where a depuncturer finds a symbol of a step.
_ERASED, _FIRST, _SECOND, _PREVIOUS = range(4)


def _described(puncturing: Puncturing) -> str:
    """The patterns as the RTL's comments list them."""
    lines = (
        f"    rate {pattern.rate}: {' '.join(f'G{generator + 1}[{step}]' for step, generator in pattern.symbols)}"
        + (", with G2 inverted" if pattern.inverts_g2 else "")
        for pattern in puncturing.patterns
    )
    return "These symbols are sent of each period's steps, in this order:\n\n" + "\n".join(lines)


def _datasheet(puncturing: Puncturing) -> list[str]:
    rows = [
        (
            pattern.rate,
            *("".join(str(int((step, each) in pattern.symbols)) for step in range(pattern.steps)) for each in (0, 1)),
        )
        for pattern in puncturing.patterns
    ]
    text = "The puncturing pattern begins after a reset, and runs on from frame to frame. Within a step G1 goes first."
    if puncturing.runtime:
        text += " It begins anew whenever `cfg_puncture` changes. A value above 4 stands for rate 1/2."
    return [text, table(("rate", "G1 sent", "G2 sent"), rows)] if puncturing.is_punctured else []


def _generators_sent(pattern: Pattern, step: int) -> list[int]:
    return [generator for own, generator in pattern.symbols if own == step % pattern.steps]


def _input_steps(pattern: Pattern) -> range:
    """The first step of each of the puncturer's input beats, until the pattern repeats."""
    return range(0, BITS_PER_BEAT * pattern.steps // gcd(BITS_PER_BEAT, pattern.steps), BITS_PER_BEAT)


class Puncturer(LinkPart):
    """Takes the symbols of two steps, keeps two to four of them, and sends them two to a beat. An odd symbol waits for
    the next input beat, so a frame's last symbol may go out with the next frame.

    {patterns}
    """

    title = instance = "puncturer"
    recovery = "The puncturer may recover to any place in its pattern, which a receiver finds."

    def __init__(self, link: Link, codec: CodecSpec) -> None:
        self._link, self._codec, self._puncturing = link, codec, link.puncturing
        note = "G1's and the inverted G2's symbols of two steps, the earliest highest"
        steps = sent_stream(codec, 2 * BITS_PER_BEAT, note, puncture=rate_field(link.puncturing))
        super().__init__(steps, sent_stream(codec, *bit_field(2)), patterns=_described(link.puncturing))

    def _beats_out(self, work: Workload) -> Iterator[int]:
        setting, spare, kept = None, 0, iter(list[int]())
        for block in work.blocks:
            if setting is None or (self._puncturing.runtime and block.puncture != setting):
                setting, pattern = block.puncture, self._puncturing.pattern_for(block.puncture)
                kept = cycle(
                    [
                        len(_generators_sent(pattern, at) + _generators_sent(pattern, at + 1))
                        for at in _input_steps(pattern)
                    ]
                )
            bits = self._link.frame_bits(self._codec.output_length(block.length, block.block_format))
            for symbols in islice(kept, bits // BITS_PER_BEAT):
                beats, spare = divmod(spare + symbols, 2)
                yield beats

    def machine(self, sink: Machine, work: Workload) -> Machine:
        return Repeater(sink, self._beats_out(work))

    def datasheet(self) -> list[str]:
        odd = (
            "A frame may have an odd number of symbols. Its last symbol then waits, and shares a beat with the next "
            "frame's first. `m_axis_tlast` marks the last beat that is wholly the frame's."
        )
        return [*_datasheet(self._puncturing), odd]

    def _position(self, m: Module, rate: Value) -> Value:
        """The input beat's place in the pattern."""
        count = max(len(_input_steps(pattern)) for pattern in self._puncturing.patterns)
        if count == 1:
            return Const(0, 0)
        position = following = register(range(count), "position", "the pairs of steps since the pattern began", reset=0)
        taken = self.i.valid & self.i.ready
        if len(rate):
            last_rate = register(len(rate), "last_rate", "the previous input beat's rate", reset=0)
            position = named(m, Mux(rate == last_rate, following, 0), "place", "the position, or 0 at a new rate")
            with m.If(taken):
                m.d.sync += last_rate.eq(rate)
        with m.If(taken):
            last = rate_table(self._puncturing, rate, lambda pattern: [len(_input_steps(pattern)) - 1])
            m.d.sync += following.eq(Mux(position == last, 0, position + 1))
        return position

    def _step(self, m: Module, index: int, rate: Value, position: Value) -> tuple[Value, Value]:
        """One of the input beat's steps: its symbols in the order of sending, and whether the second is sent."""

        def entry(choice: Any) -> Value:
            def row(pattern: Pattern) -> list[int]:
                return [choice(_generators_sent(pattern, step + index)) for step in _input_steps(pattern)]

            return rate_table(self._puncturing, rate, row, position)

        g2, g1 = self.i.payload.data.word_select(BITS_PER_BEAT - 1 - index, 2)
        g2 ^= rate_table(self._puncturing, rate, lambda pattern: [not pattern.inverts_g2])
        g2_first = named(m, entry(lambda sent: sent[0]), f"g2_first{index}", f"step {index} begins with G2's symbol")
        both = named(
            m, entry(lambda sent: len(sent) == 2), f"sends_both{index}", f"step {index} sends both its symbols"
        )
        return named(
            m, Mux(g2_first, Cat(g2, g1), Cat(g1, g2)), f"step{index}", f"step {index}'s symbols, the earlier lowest"
        ), both

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        i, o, rate = self.i.payload, self.o.payload, optional(self.i.payload, "puncture")
        position = self._position(m, rate)
        (early, early_both), (late, late_both) = (
            self._step(m, index, rate, position) for index in range(BITS_PER_BEAT)
        )
        spare = register(1, "spare", "the odd symbol of the previous input beat", reset=0)
        has_spare = register(1, "has_spare", "an odd symbol is waiting", reset=0)
        second_beat = register(1, "second_beat", "the first of this input beat's two output beats has gone", reset=0)
        kept = named(
            m,
            Mux(early_both, Cat(early, late), Cat(early[0], late)),
            "kept",
            "the symbols to send, the earliest lowest",
        )
        queue = named(
            m, Mux(has_spare, Cat(spare, kept), kept)[:4], "queue", "the spare symbol, and then those to send"
        )
        extra = named(m, has_spare + early_both + late_both, "extra", "the symbols in the queue, minus 2")[:2]
        ends = named(m, second_beat | ~extra[1], "ends", "this output beat is the input beat's last")
        with m.If(self.o.valid & self.o.ready):
            m.d.sync += second_beat.eq(~ends)
            with m.If(ends):
                m.d.sync += [has_spare.eq(extra[0]), spare.eq(Mux(late_both, late[1], late[0]))]
        feed(m, self.i, self.o, without=("data", "last"))
        m.d.comb += [
            self.i.ready.eq(self.o.ready & ends),
            o.data.eq(Mux(second_beat, queue[2:], queue[:2])[::-1]),
            o.last.eq(i.last & ends),
        ]
        return m


def _steps_of(pattern: Pattern, position: int) -> range:
    """The steps of the cycle that its beat at `position` completes."""
    return range(pattern.steps_in(position), pattern.steps_in(position + 1))


def _source(pattern: Pattern, position: int, step: int, generator: int) -> int:
    if (step, generator) not in pattern.cycle:
        return _ERASED
    return (_PREVIOUS, _FIRST, _SECOND)[pattern.cycle.index((step, generator)) - 2 * position + 1]


class Depuncturer(LinkPart):
    """Gives the trellis a pair for each step, with an erasure for each symbol that was not sent. A beat completes one
    or two steps, and each step takes a cycle. The trellis expects G2 inverted.

    {patterns}
    """

    title = instance = "depuncturer"
    #: The input buffer and the output register.
    delay = 2

    def __init__(self, stage: ConvolutionalCode, link: Link, codec: CodecSpec) -> None:
        self._puncturing, self._ambiguity = stage.puncturing, link.ambiguity
        self._holds_input_off = stage.puncturing.is_punctured and not link.channel.serial
        pairs = received_stream(codec, **soft_pair(stage.quantizer), ambiguity=ambiguity_field(link.ambiguity))
        super().__init__(aligned_stream(stage, codec), pairs, patterns=_described(stage.puncturing))

    def beats_needed(self, results: int, log: SettingsLog) -> int:
        return log.beats_for(results)

    def steps_within_beat(self, results: int, log: SettingsLog) -> int:
        return results - 1 - log.bits_in(log.beats_for(results) - 1)

    def machine(self, sink: Machine, work: Workload) -> Machine:
        assert work.log
        counts = (
            islice(cycle([len(_steps_of(run.pattern, at)) for at in range(run.pattern.beats)]), len(beats))
            for run, beats in work.log.runs(0, work.log.beats)
        )
        return InputBuffer(Repeater(Registers(sink, 1), chain.from_iterable(counts)))

    @property
    def probes(self) -> dict[str, Probe]:
        return {self.instance: Probe.of(self.o, self.o.ready)}

    def expected(self, modelled: NDArray) -> Expected:
        return {self.instance: packed_soft_values(("g1", "g2"), modelled)}

    def datasheet(self) -> list[str]:
        slower = (
            "The Viterbi decoder takes one bit a clock, so at a punctured rate `s_axis_tready` is low in some cycles."
        )
        return [*_datasheet(self._puncturing), *([slower] if self._holds_input_off else [])]

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        source = buffered_input(m, self.i)
        beat, o, puncturing = source.payload, self.o.payload, self._puncturing
        rate, position = optional(beat, "puncture"), optional(beat, "position")
        second_step: Value = Const(0, 0)
        if puncturing.is_punctured:
            second_step = register(1, "second_step", "the first of this beat's two steps has gone", reset=0)

        def by_step(entry: Any, name: str, note: str) -> Value:
            """A table's entry for the present step. `entry` takes a pattern, a position and a step."""

            def row(pattern: Pattern) -> list[int]:
                steps = ((at, _steps_of(pattern, at)) for at in range(pattern.beats))
                return [entry(pattern, at, step) for at, own in steps for step in (own[0], own[-1])]

            return named(m, rate_table(puncturing, rate, row, Cat(second_step, position)), name, note)

        ends = by_step(lambda pattern, at, step: step == _steps_of(pattern, at)[-1], "ends", "the beat's last step")
        symbols = [Const(0, len(beat.first.as_value())), beat.first.as_value(), beat.second.as_value()]
        if any(len(pattern.symbols) % 2 for pattern in puncturing.patterns):
            symbols.append(register(len(symbols[0]), "previous", "the second symbol of the previous beat", reset=0))
            with m.If(source.valid & source.ready):
                m.d.sync += symbols[_PREVIOUS].eq(beat.second)
        pair = []
        for generator, name in enumerate(("g1", "g2")):
            note = (
                f"{name.upper()}'s symbol: 0 is erased, 1 the beat's first, 2 its second, 3 the previous beat's second"
            )
            index = by_step(partial(_source, generator=generator), f"{name}_source", note)
            chosen = symbols[index.value] if isinstance(index, Const) else choose(symbols[: 1 << len(index)], index)
            pair.append(named(m, chosen, f"{name}_symbol", f"{name.upper()}'s soft value, as it was sent"))
        result = register(o.shape(), "result", "")
        with m.If(self.o.ready):
            inverts = rate_table(puncturing, rate, lambda pattern: [not pattern.inverts_g2])
            m.d.sync += [self.o.valid.eq(source.valid)]
            with m.If(source.valid):
                m.d.sync += [result.g1.eq(pair[0]), result.g2.eq(negated(pair[1], inverts))]
                m.d.sync += [second_step.eq(~ends)] if len(second_step) else []
                m.d.sync += [result.cfg.eq(beat.cfg)] if "cfg" in o.shape().members else []
        if (ambiguity := self._ambiguity) and ambiguity.exists:
            bit = by_step(
                lambda pattern, _, step: ambiguity.period(pattern)[step % pattern.steps],
                "ambiguity",
                ambiguity_field(ambiguity)[1],
            )
            with m.If(self.o.ready & source.valid):
                m.d.sync += result.ambiguity.eq(bit)
        m.d.comb += [source.ready.eq(self.o.ready & ends), o.eq(result)]
        return m
