"""The frame reader: from a frame's position in the stream buffer to its block, with the false-lock check's result."""

from typing import Any

from amaranth.hdl import Cat, EnableInserter, Module, Mux, Value
from amaranth.lib.wiring import In, Out

from rshw.core.plan import RAM_DELAY
from rshw.hdl import streams
from rshw.hdl.link.frame_sync.correlator import ALIGNMENT
from rshw.hdl.link.frame_sync.false_lock import (
    CHECK_DELAY,
    MARKERS_DELAY,
    BlockEnds,
    CorrectionLimit,
    FalseLockCheck,
    markers_record,
)
from rshw.hdl.link.frame_sync.plan import ALIGNER_DELAY, READER_DELAY, SyncPlan
from rshw.hdl.link.frame_sync.repetition import RepetitionDetector, RepetitionScreen
from rshw.hdl.link.frame_sync.tracker import frame_record
from rshw.hdl.link.part import merge_ecc_status
from rshw.hdl.link.second_pass.retried import retried_codewords
from rshw.hdl.parts.logic import choose
from rshw.hdl.parts.notes import Part, Record, constant, named, register
from rshw.hdl.parts.pipeline import delayed, delayed_fields, delayed_sparse, held, registered
from rshw.hdl.parts.ram import ECC_STATUS, Ram


def request_record(plan: SyncPlan) -> Record:
    return Record(start=(range(plan.buffer_bytes), "the address of the marker's last byte"), frame=frame_record(plan))


class Sequencer(Part):
    """Fetches a frame's bytes: the byte in which its marker ends, those of its block, and any trailing bytes."""

    title = "fetch_sequencer"

    def __init__(self, plan: SyncPlan) -> None:
        self._plan = plan
        super().__init__({
            "advance": (In(1), "low to stall"),
            "start": (In(1), "begin a frame; allowed only once the previous frame is fetched"),
            "request": (In(request_record(plan)), ""),
            "frame": (Out(frame_record(plan)), ""),
            "busy": (Out(1), "a byte is being fetched"),
            "address": (Out(range(plan.buffer_bytes)), "the address of the byte that is fetched"),
            "marker_end": (Out(1), "the marker ends in the fetched byte"),
            "in_block": (Out(1), "the fetched byte completes a symbol of the block"),
            "in_first_word": (Out(1), "the fetched byte completes a symbol of the block's first codeword"),
            "block_end": (Out(1), "the fetched byte completes the block's last symbol"),
            "stays_busy": (Out(1), "a byte will be fetched in the next cycle too"),
        })  # fmt: skip

    def _count_codewords(self, m: Module) -> None:
        decoder = self._plan.decoder
        if decoder.block_format.interleave == 1:
            m.d.comb += self.in_first_word.eq(self.in_block)
            return
        built = constant("INTERLEAVE", decoder.block_format.interleave, "the codewords in a block")
        depth = self.frame.format.cfg.interleave if decoder.runtime else built
        word = register(range(built.value + 1), "word", "the symbol's codeword, counted from 1")
        with m.If(self.advance):
            m.d.sync += word.eq(Mux(self.marker_end | (word == depth), 1, word + 1))
        m.d.comb += self.in_first_word.eq(self.in_block & (word == 1))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        decoder, trailing = self._plan.decoder, self.frame.markers.trailing
        address = register(len(self.address), "fetch_address", "the address of the byte that is fetched")
        longest = constant("BLOCK_LENGTH", decoder.block_format.block_length, "n times the interleave depth")
        remaining = register(range(longest.value + 1), "remaining", "the block's symbols that remain to be fetched")
        last = register(1, "last", "the fetched byte is the frame's last")
        length = self.request.frame.format.length if decoder.runtime else longest
        with m.If(self.start):
            m.d.sync += [address.eq(self.request.start), remaining.eq(length), self.busy.eq(1), last.eq(0)]
            m.d.sync += [self.marker_end.eq(1), self.in_block.eq(0), self.block_end.eq(0)]
        with m.Elif(self.advance):
            block_end_next = (self.marker_end | self.in_block) & (remaining == 1)
            past_block = ~(self.marker_end | self.in_block)
            m.d.sync += [
                address.eq(address + 1),
                remaining.eq(remaining - 1),
                self.busy.eq(self.busy & ~last),
                last.eq(block_end_next & (trailing == 0) | self.block_end & (trailing == 1) | past_block),
                self.marker_end.eq(0),
                self.in_block.eq(self.marker_end | self.in_block & ~self.block_end),
                self.block_end.eq(block_end_next),
            ]
        m.d.comb += [
            self.frame.eq(held(m, self.request.frame, self.start, "current", "the frame that is fetched")),
            self.address.eq(address),
            self.stays_busy.eq(self.busy & ~(self.advance & last)),
        ]
        self._count_codewords(m)
        return m


class Aligner(Part):
    """Cuts a frame's symbols from the stream's bytes, and undoes an inversion. A symbol follows its fetch by {delay}
    cycles."""

    title = "aligner"

    def __init__(self) -> None:
        super().__init__({
            "position": (In(Record(**ALIGNMENT)), ""),
            "fetched": (In(9), f"the byte that was fetched {RAM_DELAY} cycles ago, below the stream's bit before it"),
            "symbol": (Out(8), "a symbol, aligned and in true polarity; of the marker's, only two bits are valid"),
        }, delay=ALIGNER_DELAY)  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        position = delayed(m, self.position, RAM_DELAY, "position")
        bits = Cat(self.fetched, registered(m, self.fetched[1:7], "earlier", "the stream's six bits before fetched"))
        aligned = choose([bits[7 - offset :][:8] for offset in range(8)], position.offset)
        aligned ^= position.inverted.replicate(8)
        m.d.comb += self.symbol.eq(registered(m, aligned, "aligned", "a symbol, aligned and in true polarity"))
        return m


class FrameInfoDelay(Part):
    """Delays a frame's markers and settings by {delay} cycles. They change only with `marker_end`, so a register that
    is loaded once for each frame replaces many stages of a shift register."""

    title = "frame_info_delay"

    def __init__(self, plan: SyncPlan, delay: int) -> None:
        self._spacing, self._delay = plan.decoder.formats.shortest_block + 1, delay
        info = Record(markers=markers_record(plan), cfg=streams.settings(plan.decoder))
        super().__init__({
            "marker_end": (In(1), "a frame begins"),
            "undelayed": (In(info), ""),
            "delayed": (Out(info), ""),
        }, delay=delay)  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        fields = named(m, self.undelayed.as_value()[:], "fields", "all the fields, the first lowest")
        m.d.comb += self.delayed.eq(delayed_sparse(m, fields, self.marker_end, self._delay, self._spacing, "frame"))
        return m


class FrameChecker(Part):
    """Passes a block on to the decoder, and with its last symbol the result of the false-lock check.

    Counted from a byte's fetch, `uncorrectable` comes {ram} cycles later, `symbol` {aligner}, and the outputs {delay}.
    """

    title = "frame_checker"

    def __init__(self, plan: SyncPlan) -> None:
        self._plan, decoder = plan, plan.decoder
        super().__init__({
            "marker_end": (In(1), "the byte in which a frame's marker ends is fetched"),
            "in_block": (In(1), "a symbol of the block is fetched"),
            "in_first_word": (In(1), "a symbol of the block's first codeword is fetched"),
            "block_end": (In(1), "the block's last symbol is fetched"),
            "markers": (In(markers_record(plan)), ""),
            "cfg": (In(streams.settings(decoder)), ""),
            "symbol": (In(8), "a byte of the frame, aligned and in true polarity"),
            "uncorrectable": (In(1), "the fetched byte had an uncorrectable error in RAM"),
            "retried": (In(streams.alignment(decoder)["retried"].width), f"for each codeword: {streams.RETRIED}"),
            "valid": (Out(1), "a symbol is offered"),
            "beat": (Out(streams.payload_of(streams.codec_input(decoder))), ""),
        }, aligner=ALIGNER_DELAY, ram=RAM_DELAY, delay=READER_DELAY)  # fmt: skip

    def _pass_on(self, m: Module, previous_symbol: Value) -> None:
        """Delay the symbols and their flags until the check has its result."""
        pending = register(READER_DELAY, "pending", "in_block, for each of the last cycles, the newest lowest", reset=0)
        m.d.sync += pending.eq(Cat(self.in_block, pending))
        m.d.comb += [
            self.valid.eq(pending[-1]),
            self.beat.last.eq(delayed_fields(m, {"block_end": self.block_end}, READER_DELAY, "last_delay").block_end),
            self.beat.data.eq(
                delayed_fields(m, {"symbol": previous_symbol}, CHECK_DELAY - 1, "symbol_pipeline").symbol
            ),
        ]

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        plan, decoder = self._plan, self._plan.decoder
        flags = {"marker_end": self.marker_end, "sample": self.in_first_word, "in_block": self.in_block}
        aligned = delayed_fields(m, flags, ALIGNER_DELAY, "flag_delay")
        previous_symbol = registered(m, self.symbol, "previous_symbol", "the byte of the frame before `symbol`")
        self._pass_on(m, previous_symbol)
        m.submodules.info = info_delay = FrameInfoDelay(plan, ALIGNER_DELAY + MARKERS_DELAY)
        m.submodules.repetition = repetition = RepetitionDetector(plan)
        m.submodules.ends = ends = BlockEnds(plan)
        m.submodules.false_lock = false_lock = FalseLockCheck(plan)
        info = info_delay.delayed
        wrap_error = Mux(false_lock.has_trailing, ends.wrap_error, 0)
        note = "the block's first symbol XOR the byte after the block, or 0 if that byte was not read"
        alignment = [false_lock.check, registered(m, wrap_error, "wrap_error", note)]
        m.d.comb += [
            info_delay.marker_end.eq(self.marker_end),
            info_delay.undelayed.eq(Cat(self.markers, self.cfg)),
            repetition.restart.eq(aligned.marker_end),
            repetition.sample.eq(aligned.sample),
            repetition.symbol.eq(self.symbol),
            repetition.cfg.eq(info.cfg),
            ends.marker_end.eq(aligned.marker_end),
            ends.symbol.eq(self.symbol),
            ends.previous_symbol.eq(previous_symbol),
            false_lock.markers.eq(info.markers),
            false_lock.periodic.eq(repetition.periodic),
            false_lock.exact.eq(repetition.exact),
            false_lock.first_wraps.eq(ends.first_wraps),
            false_lock.second_wraps.eq(ends.second_wraps),
            false_lock.phase_slip.eq(ends.phase_slip),
        ]
        if plan.framing.screens_codewords:
            m.submodules.screen = screen = RepetitionScreen(plan)
            m.d.comb += [
                screen.restart.eq(aligned.marker_end),
                screen.in_block.eq(aligned.in_block),
                screen.row_start.eq(aligned.sample),
                screen.symbol.eq(self.symbol),
                screen.cfg.eq(info.cfg),
                false_lock.suspect.eq(screen.suspect),
            ]
        if plan.has_weak_code:
            m.submodules.significance = significance = CorrectionLimit(plan)
            m.d.comb += [significance.markers.eq(info.markers), significance.cfg.eq(info.cfg)]
            alignment.append(significance.limit)
        m.d.comb += self.beat.alignment.eq(Cat(alignment, self.retried))
        if decoder.runtime:
            m.d.comb += false_lock.randomized.eq(info.cfg.randomizer.any())
            m.d.comb += self.beat.cfg.eq(
                registered(m, info.cfg.as_value()[:], "settings", "the offered block's settings")
            )
        if decoder.hardening.flight:
            poisoned = register(1, "poisoned", "a byte of the frame so far had an uncorrectable error")
            uncorrectable = delayed(m, self.uncorrectable, ALIGNER_DELAY - RAM_DELAY, "uncorrectable")
            m.d.sync += poisoned.eq(poisoned & ~aligned.marker_end | uncorrectable)
            m.d.comb += false_lock.poisoned.eq(delayed(m, poisoned, CHECK_DELAY - 2, "poisoned"))
        return m


class Reader(Part):
    """Keeps the last {plan.buffer_bytes} bytes of the stream, and reads each frame's block from this buffer."""

    title = "frame_reader"

    def __init__(self, plan: SyncPlan) -> None:
        self._plan, has_flag = plan, plan.decoder.limits_retries
        note = "the byte to store, below its flag `retried`" if has_flag else "the byte to store"
        super().__init__({
            "write": (In(1), "store a byte of the stream"),
            "write_address": (In(range(plan.buffer_bytes)), "the address at which the byte is stored"),
            "write_data": (In(8 + has_flag), note),
            "start": (In(1), "read a frame; allowed only once the previous frame is fetched"),
            "request": (In(request_record(plan)), ""),
            "stays_busy": (Out(1), "a frame's bytes are being fetched, and still will be in the next cycle"),
            "o": (Out(streams.codec_input(plan.decoder)), "a symbol is offered"),
            **ECC_STATUS,
        }, plan=plan)  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        plan, advance = self._plan, self.o.ready
        m.submodules.sequencer = sequencer = Sequencer(plan)
        bits, protected = len(self.write_data) + 1, plan.decoder.hardening.flight
        m.submodules.ram = ram = Ram(bits, 1, plan.buffer_bytes, protected=protected, stalls=True)
        aligner, checker = Aligner(), FrameChecker(plan)
        m.submodules.aligner = EnableInserter(advance)(aligner)
        m.submodules.frame_checker = EnableInserter(advance)(checker)
        # A marker may end in a byte's first bit. Each word also holds the bit before, so that one fetch gets both.
        bit_before = register(1, "bit_before", "the last bit of the byte that was stored last", reset=0)
        with m.If(self.write):
            m.d.sync += bit_before.eq(self.write_data[0])
        flags = "marker_end", "in_block", "in_first_word", "block_end"
        m.d.comb += [getattr(checker, name).eq(getattr(sequencer, name)) for name in flags]
        m.d.comb += [
            sequencer.advance.eq(advance),
            sequencer.start.eq(self.start),
            sequencer.request.eq(self.request),
            ram.advance.eq(advance),
            ram.write.eq(self.write),
            ram.write_address.eq(self.write_address),
            ram.write_data.eq(Cat(self.write_data[:8], bit_before, self.write_data[8:])),
            ram.read.eq(sequencer.busy),
            ram.read_address.eq(sequencer.address),
            aligner.position.eq(sequencer.frame.position),
            aligner.fetched.eq(ram.read_data),
            checker.markers.eq(sequencer.frame.markers),
            checker.cfg.eq(sequencer.frame.format.cfg),
            checker.symbol.eq(aligner.symbol),
            checker.uncorrectable.eq(ram.uncorrectable),
            self.stays_busy.eq(sequencer.stays_busy),
            self.o.valid.eq(checker.valid),
            self.o.payload.eq(checker.beat),
        ]
        if plan.decoder.limits_retries:
            m.d.comb += checker.retried.eq(retried_codewords(m, ram.read_data[-1], checker, advance))
        merge_ecc_status(m, self, [ram], advance)
        return m
