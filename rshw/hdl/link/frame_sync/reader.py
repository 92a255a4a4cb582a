"""From a frame's place in the stream to its block."""

from typing import Any

from amaranth.hdl import Cat, EnableInserter, Module, Mux, Value
from amaranth.lib.wiring import In, Out

from rshw.core.plan import RAM_DELAY
from rshw.hdl import streams
from rshw.hdl.link.frame_sync.correlator import PLACE
from rshw.hdl.link.frame_sync.false_lock import (
    CHECK_DELAY,
    MARKERS_DELAY,
    BlockEnds,
    CorrectionLimit,
    FalseLockCheck,
    markers_record,
)
from rshw.hdl.link.frame_sync.plan import ALIGNER_DELAY, READER_DELAY, SyncPlan
from rshw.hdl.link.frame_sync.repetition import RepetitionDetector
from rshw.hdl.link.frame_sync.tracker import frame_of
from rshw.hdl.link.part import ECC_STATUS, merge_ecc_status
from rshw.hdl.parts.logic import choose
from rshw.hdl.parts.notes import Part, Record, named, register
from rshw.hdl.parts.pipeline import delayed, delayed_fields, delayed_sparse, held, registered
from rshw.hdl.parts.ram import Ram


def request_of(plan: SyncPlan) -> Record:
    return Record(start=(range(plan.stream_bytes), "the byte in which its marker ends"), frame=frame_of(plan))


class Sequencer(Part):
    """Fetches a frame's bytes: the one in which its marker ends, those of its block, and any trailing bytes."""

    title = "fetch_sequencer"

    def __init__(self, plan: SyncPlan) -> None:
        self._plan = plan
        super().__init__({
            "advance": (In(1), "low to stall"),
            "start": (In(1), "begin a frame; allowed only once the last one's bytes are fetched"),
            "request": (In(request_of(plan)), ""),
            "frame": (Out(frame_of(plan)), ""),
            "busy": (Out(1), "a byte is being fetched"),
            "address": (Out(range(plan.stream_bytes)), "the address of the byte that is fetched"),
            "opening": (Out(1), "the marker ends in the fetched byte"),
            "in_block": (Out(1), "the fetched byte completes a symbol of the block"),
            "in_first_word": (Out(1), "the fetched byte completes a symbol of the block's first codeword"),
            "closing": (Out(1), "the fetched byte completes the block's last symbol"),
            "goes_on": (Out(1), "a byte will be fetched in the next cycle too"),
        })  # fmt: skip

    def _count_codewords(self, m: Module) -> None:
        decoder = self._plan.decoder
        if decoder.block_format.interleave == 1:
            m.d.comb += self.in_first_word.eq(self.in_block)
            return
        depth = self.frame.format.cfg.interleave if decoder.runtime else decoder.block_format.interleave
        word = register(range(decoder.block_format.interleave + 1), "word", "the symbol's codeword, counted from 1")
        with m.If(self.advance):
            m.d.sync += word.eq(Mux(self.opening | (word == depth), 1, word + 1))
        m.d.comb += self.in_first_word.eq(self.in_block & (word == 1))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        decoder, trailing = self._plan.decoder, self.frame.markers.trailing
        address = register(len(self.address), "position", "the byte that is fetched")
        left = register(
            range(decoder.block_format.block_length + 1), "left", "the block's symbols that remain to be fetched"
        )
        last = register(1, "last", "the fetched byte is the frame's last")
        length = self.request.frame.format.length if decoder.runtime else decoder.block_format.block_length
        with m.If(self.start):
            m.d.sync += [address.eq(self.request.start), left.eq(length), self.busy.eq(1), last.eq(0)]
            m.d.sync += [self.opening.eq(1), self.in_block.eq(0), self.closing.eq(0)]
        with m.Elif(self.advance):
            nearly_closing, past_block = (self.opening | self.in_block) & (left == 1), ~(self.opening | self.in_block)
            m.d.sync += [
                address.eq(address + 1),
                left.eq(left - 1),
                self.busy.eq(self.busy & ~last),
                last.eq(nearly_closing & (trailing == 0) | self.closing & (trailing == 1) | past_block),
                self.opening.eq(0),
                self.in_block.eq(self.opening | self.in_block & ~self.closing),
                self.closing.eq(nearly_closing),
            ]
        m.d.comb += [
            self.frame.eq(held(m, self.request.frame, self.start, "playing", "the frame that is fetched")),
            self.address.eq(address),
            self.goes_on.eq(self.busy & ~(self.advance & last)),
        ]
        self._count_codewords(m)
        return m


class Aligner(Part):
    """Cuts a frame's symbols from the stream's bytes, and undoes an inversion. A symbol follows its fetch by {delay}
    cycles."""

    title = "aligner"

    def __init__(self) -> None:
        super().__init__({
            "place": (In(PLACE), ""),
            "fetched": (In(9), f"the byte that was fetched {RAM_DELAY} cycles ago, below the stream's bit before it"),
            "symbol": (Out(8), "a symbol, aligned and upright; of the marker's last, only two bits are valid"),
        }, delay=ALIGNER_DELAY)  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        place = delayed(m, self.place, RAM_DELAY, "place")
        bits = Cat(self.fetched, registered(m, self.fetched[1:7], "earlier", "the six bits before those"))
        aligned = choose([bits[7 - offset :][:8] for offset in range(8)], place.offset)
        upright = registered(m, aligned ^ place.inverted.replicate(8), "upright", "a symbol, aligned and upright")
        m.d.comb += self.symbol.eq(upright)
        return m


class FrameDelay(Part):
    """Delays a frame's markers and settings by {delay} cycles. They change only with `opening`, so a register that is
    loaded once for each frame does the work of many."""

    title = "frame_facts_delay"

    def __init__(self, plan: SyncPlan, delay: int) -> None:
        self._decoder, self._delay = plan.decoder, delay
        facts = Record(markers=markers_record(plan), cfg=streams.settings(plan.decoder))
        super().__init__({
            "opening": (In(1), "a frame begins"),
            "given": (In(facts), ""),
            "late": (Out(facts), ""),
        }, delay=delay)  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        decoder = self._decoder
        shortest_block = decoder.formats.shortest_block
        fields = named(m, self.given.as_value()[:], "fields", "all the fields, the first lowest")
        m.d.comb += self.late.eq(delayed_sparse(m, fields, self.opening, self._delay, shortest_block + 1, "frame"))
        return m


class Examiner(Part):
    """Passes a block on to the decoder, and with its last symbol the result of the false-lock check.

    `symbol` and `lost` follow their fetch by {aligner} and {ram} cycles, and the outputs follow it by {delay}.
    """

    title = "frame_examiner"

    def __init__(self, plan: SyncPlan) -> None:
        self._plan, decoder = plan, plan.decoder
        super().__init__({
            "opening": (In(1), "the byte in which a frame's marker ends is fetched"),
            "in_block": (In(1), "a symbol of the block is fetched"),
            "in_first_word": (In(1), "a symbol of the block's first codeword is fetched"),
            "closing": (In(1), "the block's last symbol is fetched"),
            "markers": (In(markers_record(plan)), ""),
            "cfg": (In(streams.settings(decoder)), ""),
            "symbol": (In(8), "a byte of the frame, aligned and upright"),
            "uncorrectable": (In(int(decoder.hardening.flight)), "a byte had a double upset in RAM"),
            "valid": (Out(1), "a symbol is offered"),
            "beat": (Out(streams.payload_of(streams.codec_input(decoder))), ""),
        }, aligner=ALIGNER_DELAY, ram=RAM_DELAY, delay=READER_DELAY)  # fmt: skip

    def _pass_on(self, m: Module, symbol_before: Value) -> None:
        """Delay the symbols and their flags until the check has its result."""
        pending = register(READER_DELAY, "pending", "in_block, for each of the last cycles, the newest lowest", reset=0)
        m.d.sync += pending.eq(Cat(self.in_block, pending))
        m.d.comb += [
            self.valid.eq(pending[-1]),
            self.beat.last.eq(delayed_fields(m, {"closing": self.closing}, READER_DELAY, "last_delay").closing),
            self.beat.data.eq(delayed_fields(m, {"symbol": symbol_before}, CHECK_DELAY - 1, "symbol_pipeline").symbol),
        ]

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        plan, decoder = self._plan, self._plan.decoder
        aligned = delayed_fields(
            m, {"opening": self.opening, "sample": self.in_first_word}, ALIGNER_DELAY, "flag_delay"
        )
        symbol_before = registered(m, self.symbol, "symbol_before", "the byte of the frame before `symbol`")
        self._pass_on(m, symbol_before)
        m.submodules.facts = facts_delay = FrameDelay(plan, ALIGNER_DELAY + MARKERS_DELAY)
        m.submodules.repetition = repetition = RepetitionDetector(decoder)
        m.submodules.ends = ends = BlockEnds(plan)
        m.submodules.false_lock = false_lock = FalseLockCheck(plan)
        facts = facts_delay.late
        wrap_error = Mux(false_lock.has_trailing, ends.wrap_error, 0)
        alignment = [false_lock.check, registered(m, wrap_error, "wrap_error", "for the block on offer")]
        m.d.comb += [
            facts_delay.opening.eq(self.opening),
            facts_delay.given.eq(Cat(self.markers, self.cfg)),
            repetition.restart.eq(aligned.opening),
            repetition.sample.eq(aligned.sample),
            repetition.symbol.eq(self.symbol),
            repetition.cfg.eq(facts.cfg),
            ends.opening.eq(aligned.opening),
            ends.symbol.eq(self.symbol),
            ends.symbol_before.eq(symbol_before),
            false_lock.markers.eq(facts.markers),
            false_lock.periodic.eq(repetition.periodic),
            false_lock.exact.eq(repetition.exact),
            false_lock.first_wraps.eq(ends.first_wraps),
            false_lock.second_wraps.eq(ends.second_wraps),
            false_lock.phase_slip.eq(ends.phase_slip),
        ]
        if streams.alignment(decoder)["correction_limit"].width:
            m.submodules.significance = significance = CorrectionLimit(plan)
            m.d.comb += [significance.markers.eq(facts.markers), significance.cfg.eq(facts.cfg)]
            alignment.append(significance.limit)
        m.d.comb += self.beat.alignment.eq(Cat(alignment))
        if decoder.runtime:
            m.d.comb += false_lock.randomized.eq(facts.cfg.randomizer.any())
            m.d.comb += self.beat.cfg.eq(registered(m, facts.cfg.as_value()[:], "settings", "of the block on offer"))
        if decoder.hardening.flight:
            damaged = register(1, "damaged", "a byte of the frame so far had a double upset")
            uncorrectable = delayed(m, self.uncorrectable, ALIGNER_DELAY - RAM_DELAY, "uncorrectable")
            m.d.sync += damaged.eq(damaged & ~aligned.opening | uncorrectable)
            m.d.comb += false_lock.damaged.eq(delayed(m, damaged, CHECK_DELAY - 2, "damaged"))
        return m


class Reader(Part):
    """Keeps the last {plan.stream_bytes} bytes of the stream, and plays a frame's block from them."""

    title = "frame_reader"

    def __init__(self, plan: SyncPlan) -> None:
        self._plan = plan
        super().__init__({
            "write": (In(1), "store a byte"),
            "position": (In(range(plan.stream_bytes)), "where"),
            "octet": (In(8), "that byte"),
            "start": (In(1), "play a frame; allowed only once the last one's bytes are fetched"),
            "request": (In(request_of(plan)), ""),
            "goes_on": (Out(1), "a frame's bytes are being fetched, and still will be in the next cycle"),
            "o": (Out(streams.codec_input(plan.decoder)), "a symbol is offered"),
            **ECC_STATUS,
        }, plan=plan)  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        plan, advance = self._plan, self.o.ready
        m.submodules.sequencer = sequencer = Sequencer(plan)
        m.submodules.ram = ram = Ram(9, 1, plan.stream_bytes, protected=plan.decoder.hardening.flight, stalls=True)
        aligner, examiner = Aligner(), Examiner(plan)
        m.submodules.aligner = EnableInserter(advance)(aligner)
        m.submodules.examiner = EnableInserter(advance)(examiner)
        # A marker may end in a byte's first bit. Its last but one is then stored with that byte, and needs no fetch.
        bit_before = register(1, "bit_before", "the last bit of the byte that was stored last", reset=0)
        with m.If(self.write):
            m.d.sync += bit_before.eq(self.octet[0])
        flags = "opening", "in_block", "in_first_word", "closing"
        m.d.comb += [getattr(examiner, name).eq(getattr(sequencer, name)) for name in flags]
        m.d.comb += [
            sequencer.advance.eq(advance),
            sequencer.start.eq(self.start),
            sequencer.request.eq(self.request),
            ram.advance.eq(advance),
            ram.write.eq(self.write),
            ram.write_address.eq(self.position),
            ram.write_data.eq(Cat(self.octet, bit_before)),
            ram.read.eq(sequencer.busy),
            ram.read_address.eq(sequencer.address),
            aligner.place.eq(sequencer.frame.place),
            aligner.fetched.eq(ram.read_data),
            examiner.markers.eq(sequencer.frame.markers),
            examiner.cfg.eq(sequencer.frame.format.cfg),
            examiner.symbol.eq(aligner.symbol),
            examiner.uncorrectable.eq(ram.uncorrectable),
            self.goes_on.eq(sequencer.goes_on),
            self.o.valid.eq(examiner.valid),
            self.o.payload.eq(examiner.beat),
        ]
        merge_ecc_status(m, self, [ram], advance)
        return m
