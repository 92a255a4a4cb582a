"""A cocotb bench: cocotbext-axi on a decoder's register port, while blocks go through its streams."""

import logging
from itertools import cycle

import cocotb
import numpy as np
from cocotb.triggers import with_timeout
from cocotbext.axi import ApbBus, ApbMaster, AxiLiteBus, AxiLiteMaster, AxiResp, AxiStreamFrame

from rshw.core.registers import MAGIC, register_map
from rshw.model.rs.blocks import encode_blocks
from sim.bench_axi import CORE, start

ADDRESSES = {name: register.address for name, register in register_map(CORE).items()}
BLOCKS, ERRORS = 40, 3
SNAPSHOT_AND_CLEAR = 3


def master_of(dut, rng):
    bus, reset = CORE.system.bus, {"reset": dut.aresetn, "reset_active_level": False}
    logging.getLogger(f"cocotb.{dut._name}.{bus.prefix}").setLevel("ERROR")
    if bus.prefix == "s_apb":
        master = ApbMaster(ApbBus.from_prefix(dut, bus.prefix), dut.aclk, **reset)
        channels = [master]
    else:
        master = AxiLiteMaster(AxiLiteBus.from_prefix(dut, bus.prefix), dut.aclk, **reset)
        writes, reads = master.write_if, master.read_if
        channels = [writes.aw_channel, writes.w_channel, writes.b_channel, reads.ar_channel, reads.r_channel]
    for channel in channels:
        channel.set_pause_generator(cycle((rng.random(101) < 0.4).tolist()))
    return master


async def wander(master, rng):
    """Accesses of any size to any address, other than those that this bench's counts depend on."""
    while True:
        address, size = int(rng.integers(252)), int(rng.integers(1, 5))
        if not ADDRESSES["command"] - 4 < address < ADDRESSES["command"] + 4:
            assert (await master.write(address, rng.bytes(size))).resp == AxiResp.OKAY
        assert (await master.read(address, size)).resp == AxiResp.OKAY
        assert await master.read_dword(ADDRESSES["id"]) == MAGIC


async def poll(master):
    """Every snapshot must be consistent, and together they must miss nothing. Returns how many had any block."""
    total = busy = 0
    while total < BLOCKS:
        await master.write_dword(ADDRESSES["command"], SNAPSHOT_AND_CLEAR)
        blocks, corrected = [await master.read_dword(ADDRESSES[name]) for name in ("blocks", "corrected_symbols")]
        assert corrected == ERRORS * blocks
        total, busy = total + blocks, busy + bool(blocks)
    assert total == BLOCKS
    return busy


@cocotb.test()
async def accesses_under_traffic(dut):
    rng = np.random.default_rng(1)
    master = master_of(dut, rng)
    source, sink = await start(dut)
    sink.set_pause_generator(cycle((rng.random(97) < 0.3).tolist()))
    messages = list(rng.integers(0, 256, (BLOCKS, CORE.block_format.data_length), np.uint16))
    for block in encode_blocks(CORE.block_format, messages):
        await source.send(AxiStreamFrame((block ^ (np.arange(len(block)) < ERRORS)).tolist()))
    wandering, polling = cocotb.start_soon(wander(master, rng)), cocotb.start_soon(poll(master))
    for message in messages:
        assert list((await with_timeout(sink.recv(), 100, "us")).tdata) == message.tolist()
    assert await with_timeout(polling, 100, "us") > 5
    assert not wandering.done()
