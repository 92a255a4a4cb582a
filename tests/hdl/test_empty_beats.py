"""A last beat with no byte kept, at the AXI4-Stream ports. The expected results come from `Code` alone."""

from dataclasses import asdict

import pytest
from amaranth.sim import Simulator

from rshw import Code
from rshw.core.options import core_from
from rshw.flow.package.datasheet import datasheet
from rshw.hdl.shell.axi import AxiCore

LANES = 4
#: A beat is its symbols, `tkeep` and `tlast`. The empty beat has nonzero data, which the core must ignore.
EMPTY = ([7] * LANES, 0, 1)
DECODERS = pytest.mark.parametrize("options", [{}, {"cut_through": True}], ids=str)


def beats(symbols, *, last=True, lane_bytes=1):
    parts = [symbols[at : at + LANES] for at in range(0, len(symbols), LANES)]
    return [(part, (1 << len(part) * lane_bytes) - 1, last and at == len(parts) - 1) for at, part in enumerate(parts)]


def blocks_out(code, given, **options):
    """Each block's symbols, and a decoder's status on its last beat."""
    core = core_from(asdict(code) | options | {"lanes": LANES})
    dut, bits, waiting = AxiCore(core), core.codec.lane_bits, list(given)
    blocks, symbols = [], []

    async def bench(ctx):
        ctx.set(dut.aresetn, 1)
        ctx.set(dut.m_axis_tready, 1)
        for _ in range(150):
            ctx.set(dut.s_axis_tvalid, bool(waiting))
            if waiting:
                data, keep, last = waiting[0]
                ctx.set(dut.s_axis_tdata, sum(symbol << bits * lane for lane, symbol in enumerate(data)))
                ctx.set(dut.s_axis_tkeep, keep)
                ctx.set(dut.s_axis_tlast, last)
                del waiting[: ctx.get(dut.s_axis_tready)]
            if ctx.get(dut.m_axis_tvalid):
                count = ctx.get(dut.m_axis_tkeep).bit_count() * 8 // bits
                symbols.extend(ctx.get(dut.m_axis_tdata.word_select(lane, bits)) for lane in range(count))
                if ctx.get(dut.m_axis_tlast):
                    status = None if core.encoder else ctx.get(dut.m_axis_tuser[: 1 + core.decoder.count_bits])
                    blocks.append(symbols[:] if core.encoder else (symbols[:], status))
                    symbols.clear()
            ctx.set(dut.aclk, 1)
            ctx.set(dut.aclk, 0)

    simulator = Simulator(dut)
    simulator.add_testbench(bench)
    simulator.run()
    assert not waiting
    assert not symbols
    return blocks


@DECODERS
def test_a_decoder_drops_an_empty_beat_between_blocks_and_ends_an_open_block(options):
    code, message = Code(12, 10, 4), list(range(1, 11))
    word = code.encode(message)
    word[9] ^= 3
    given = [EMPTY, *beats(word, last=False), EMPTY, *beats(word[:8], last=False), EMPTY, EMPTY, *beats(word), EMPTY]
    assert blocks_out(code, given, **options) == [(message, 2), (message[:8], 1), (message, 2)]


def test_an_encoder_drops_an_empty_beat_between_messages_and_ends_an_open_message():
    code, message = Code(15, 12, 4), list(range(1, 13))
    given = [EMPTY, *beats(message, last=False), EMPTY, *beats(message[:8], last=False), EMPTY, EMPTY, *beats([5])]
    assert blocks_out(code, given, encoder=True) == [code.encode(each) for each in (message, message[:8], [5])]


@DECODERS
def test_lane_0_counts_where_it_completes_a_block(options):
    code = Code(9, 7, 4)
    word = code.encode(range(7))
    given = [*beats(word[:8], last=False), (word[8:], 0, 1), EMPTY, *beats(word[:4], last=False), EMPTY]
    assert blocks_out(code, given, **options) == [(word[:7], 0), (word[:4], 1)]


@pytest.mark.parametrize("k", [1, 5])
def test_lane_0_counts_where_it_completes_a_message(k):
    code, start = Code(k + 2, k, 4), list(range(k - 1))
    assert blocks_out(code, [*beats(start, last=False), EMPTY], encoder=True) == [code.encode([*start, 7])]


def test_lane_0_counts_with_variable_length():
    code = Code(15, 13, 4)
    word = code.encode([1, 2, 3])
    assert blocks_out(code, [*beats(word[:4], last=False), (word[4:], 0, 1)], variable_length=True) == [([1, 2, 3], 0)]
    assert blocks_out(code, [EMPTY], variable_length=True, encoder=True) == [code.encode([7])]


def test_any_kept_byte_makes_lane_0_count():
    code = Code(12, 10, 10)
    given = [([700], 0b01, 1), EMPTY, ([701], 0b0100, 1), ([702, 703], 0b1100, 1)]
    assert blocks_out(code, given, encoder=True) == [code.encode(each) for each in ([700], [701], [702, 703])]


@pytest.mark.parametrize(
    ("options", "rule"),
    [
        ({"lanes": 4}, "no byte kept only ends the block, and is dropped if no block is open. It takes one cycle.\n"),
        ({"lanes": 2}, "But after 254 symbols its lane 0 counts"),
        ({"lanes": 2, "variable_length": True}, "no byte kept is not empty: its lane 0 counts"),
    ],
)
def test_the_datasheet_states_the_rule(options, rule):
    assert rule in datasheet(core_from(options))
