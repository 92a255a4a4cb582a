"""A cocotb bench: cocotbext-axi on both ports of an exported core, with idle input and back-pressure."""

import json
import os
from itertools import cycle

import cocotb
import numpy as np
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, with_timeout
from cocotbext.axi import AxiStreamBus, AxiStreamFrame, AxiStreamSink, AxiStreamSource

from rshw.core.beats import from_beats, kept_lanes, to_beats
from rshw.core.options import core_from
from rshw.prediction.expected import expected_output
from rshw.prediction.traffic import Traffic, random_traffic

CORE = core_from(json.loads(os.environ["RSHW_OPTIONS"]))
HAS_ERASURES = not CORE.encoder and CORE.decoder.erasures


def beat_users(beats, bits):
    """cocotbext-axi gives each byte the whole `tuser` of its beat."""
    whole = [sum(int(user) << bits * lane for lane, user in enumerate(beat["user"])) for beat in beats]
    return np.repeat(whole, kept_lanes(beats).sum(axis=1)).tolist()


async def start(dut):
    cocotb.start_soon(Clock(dut.aclk, 10, "ns").start(start_high=False))
    dut.aresetn.value, dut.s_axis_tvalid.value, dut.m_axis_tready.value = 0, 0, 0
    await ClockCycles(dut.aclk, 2)
    reset = {"reset": dut.aresetn, "reset_active_level": False}
    source = AxiStreamSource(AxiStreamBus.from_prefix(dut, "s_axis"), dut.aclk, **reset)
    sink = AxiStreamSink(AxiStreamBus.from_prefix(dut, "m_axis"), dut.aclk, **reset)
    for end in source, sink:
        end.log.setLevel("ERROR")
    dut.aresetn.value = 1
    return source, sink


async def exchange(source, sink, rng, count):
    traffic = random_traffic(rng, CORE, count)
    for index, block in enumerate(traffic.blocks):
        users = beat_users(to_beats(CORE, [block], [traffic.erased[index]]), 1) if HAS_ERASURES else None
        await source.send(AxiStreamFrame(block.tolist(), tuser=users))
    await expect(sink, traffic)


async def expect(sink, traffic):
    expected = expected_output(CORE, traffic)
    for data, users in zip(from_beats(expected), from_beats(expected, "user"), strict=True):
        frame = await with_timeout(sink.recv(compact=False), 1, "ms")
        assert list(frame.tdata[: len(data)]) == data.tolist()
        assert CORE.codec.lanes == 1 or sum(frame.tkeep) == len(data)
        if not CORE.encoder:
            bits = 1 + CORE.decoder.count_bits
            seen = [user >> bits * (at % CORE.codec.lanes) & (1 << bits) - 1 for at, user in enumerate(frame.tuser)]
            assert seen[: len(data)] == users.tolist()
    assert sink.empty()


@cocotb.test()
@cocotb.parametrize(idle=[0.0, 0.3], back_pressure=[0.0, 0.5])
async def traffic(dut, idle, back_pressure):
    source, sink = await start(dut)
    rng = np.random.default_rng(1)
    source.set_pause_generator(cycle((rng.random(101) < idle).tolist()))
    sink.set_pause_generator(cycle((rng.random(97) < back_pressure).tolist()))
    await exchange(source, sink, rng, 3 if CORE.code.n > 100 else 12)


@cocotb.test(skip=not CORE.codec.has_empty_beats)
async def empty_last_beats(dut):
    """As from a DMA engine that learns of the end only when it has sent all the data."""
    source, sink = await start(dut)
    rng = np.random.default_rng(3)
    whole, short = random_traffic(rng, CORE, 2, truncate=False).blocks
    blocks = [whole, short[: 2 * CORE.codec.lanes], whole]
    for block in blocks:
        padding = [0] * (-len(block) % CORE.codec.lanes + CORE.codec.lanes)
        await source.send(AxiStreamFrame([*block.tolist(), *padding], tkeep=[1] * len(block) + padding))
    await expect(sink, Traffic(blocks, [np.zeros(len(block), bool) for block in blocks] if HAS_ERASURES else None))
    await exchange(source, sink, rng, 1)


@cocotb.test()
async def reset_in_the_middle_of_a_word(dut):
    source, sink = await start(dut)
    rng = np.random.default_rng(2)
    sink.pause = True
    for block in random_traffic(rng, CORE, 4, truncate=False).blocks:
        await source.send(block.tolist())
    await ClockCycles(dut.aclk, 5 * CORE.codec.beats(CORE.block_format.block_length) // 2)
    source.clear()
    dut.aresetn.value = 0
    await ClockCycles(dut.aclk, 1)
    dut.aresetn.value, sink.pause = 1, False
    await exchange(source, sink, rng, 2)
