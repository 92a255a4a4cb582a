"""Campaigns of upsets in the simulated Verilog, under traffic with errors and stalls."""

from itertools import product

import numpy as np

from rshw.checks.faults.results import Campaign, Progress, check_count, in_batches, is_right
from rshw.core.beats import beat_type
from rshw.core.description import Core
from rshw.core.timing import plan_of
from rshw.errors import RshwError
from rshw.flow.export import Export, export
from rshw.flow.state import Variable
from rshw.hdl.timing import cycles_per_block, latency
from rshw.model.rs.vector import Integers
from rshw.prediction.expected import expected_cycles
from rshw.prediction.traffic import random_stalls, random_traffic
from rshw.simulators.bench import bench_verilog
from rshw.simulators.compiled import Loop, last_printed, source, stimulus
from rshw.simulators.coverage import CoverageDatabase
from rshw.simulators.run import DRAIN_CYCLES, stop_message

#: Each batch of upsets has traffic of its own.
_BATCH = 1000
_CHECKPOINT_BYTES = 1 << 28


def _bits(variables: list[Variable], ram: bool) -> Integers:
    """A row for each bit of the RAMs, or of the registers: its variable, its word, and its index in the word."""
    rows = [np.zeros((0, 3), np.int64)]
    for index, variable in enumerate(variables):
        if bool(variable.depth) == ram:
            rows.append(np.column_stack([[index] * variable.bits, *np.divmod(range(variable.bits), variable.width)]))
    return np.concatenate(rows)


def _targets(rng: np.random.Generator, variables: list[Variable], upsets: int, double: bool) -> Integers:
    """The bits to flip: the flip-flops in turn for two thirds of the upsets, but each at least once, and RAM bits."""
    registers, rams = _bits(variables, False), _bits(variables, True)
    if double and not len(rams):
        raise RshwError("--double flips two bits of a RAM word, and this core has no RAM")
    ram_share = upsets // 3 if len(rams) else 0
    in_registers = 0 if double else max(len(registers), upsets - ram_share)
    shares = ((registers, in_registers), (rams, max(0, upsets - in_registers) or ram_share))
    targets = np.concatenate([np.resize(rng.permutation(bits), (count, 3)) for bits, count in shares])
    widths = np.array([variable.width for variable in variables])[targets[:, 0]]
    second = (targets[:, 2] + 1) % widths if double else np.full(len(targets), -1)
    return rng.permutation(np.column_stack([targets, second]))


def writable(variables: list[Variable]) -> str:
    """The Verilator configuration that lets the loop read and write `variables`."""

    def spellings(name: str) -> tuple[str, str]:
        return name, name.replace("__", "___05F")  # before 5.040, Verilator matches its own encoding of a name

    pairs = dict.fromkeys(pair for v in variables for pair in product(spellings(v.module), spellings(v.name)))
    return "`verilator_config\n" + "".join(f'public_flat_rw -module "{m}" -var "{name}"\n' for m, name in pairs)


def scoreboard_header(core: Core) -> str:
    facts = {
        "LANES": core.codec.lanes,
        "SIDEBANDS": beat_type(core).itemsize // 2 - 2 * core.codec.lanes - 2,
        "STATUS_AT_END": core.options["cut_through"],
        "FINDS_FRAMES": core.receiver,
        "HAS_STATUS": not core.encoder,
        "DRAIN_CYCLES": DRAIN_CYCLES,
    }
    return "".join(f"#define {name} {int(value)}\n" for name, value in facts.items()) + source("scoreboard.h", __file__)


def run_campaign(
    core: Core,
    upsets: int,
    seed: int,
    *,
    double: bool = False,
    progress: Progress | None = None,
    exported: Export | None = None,
    database: CoverageDatabase | None = None,
) -> Campaign:
    """Inject at least `upsets` upsets, one at a time. A `double` upset flips two neighbouring bits of a RAM word.

    `exported` is the Verilog to run, if not the core's own. `database` collects its coverage.
    """
    check_count(upsets)
    made = exported or export(core)
    variables = [variable for variable in made.state if not variable.is_rom]
    targets = _targets(np.random.default_rng(seed), variables, upsets, double)
    sources = {"state.vlt": writable(variables), "core.v": made.text, "bench.v": bench_verilog(core, {})}
    loop = Loop(
        sources | {"scoreboard.h": scoreboard_header(core), "main.cpp": source("upsets.cpp", __file__)}, database
    )
    names = "".join(f"TOP.rshw_bench.dut.{v.instance}\0{v.name}\0" for v in variables)
    blocks = 4 + core.link.delay_frames if core.encoder else plan_of(core.decoder).slots + 2

    def batch(start: int) -> bytes:
        rng, hits = np.random.default_rng([seed, start]), targets[start : start + _BATCH]
        traffic = random_traffic(rng, core, blocks)
        stalls = random_stalls(rng, start // _BATCH, cycles_per_block(core))
        ins, outs = expected_cycles(core, traffic, stalls)
        plan = np.column_stack([rng.integers(0, ins[-1] + 1, len(hits)), hits]).astype(np.int64)
        end = max(ins[-1:] + outs[-1:]) + latency(core) + 8
        request = stimulus(core, traffic.beats(core), stalls)
        request += [end, end, _CHECKPOINT_BYTES, names.encode(), plan.tobytes()]
        reply = loop.reply(request)
        if not reply.arrays:
            raise RshwError(f"even with no upset, {stop_message(last_printed(reply.log))}")
        golden, telemetry, outcomes = reply.arrays
        if telemetry != b"\0" or not is_right(core, [traffic], np.frombuffer(golden, beat_type(core))):
            raise RshwError("the core errs even with no upset; `rshw verify` will say where")
        return outcomes

    campaign = Campaign(sum(v.bits for v in variables if not v.depth), sum(v.bits for v in variables if v.depth))
    for index, outcome in zip(targets[:, 0], in_batches(batch, len(targets), _BATCH, progress), strict=True):
        campaign.add(variables[index].stage, "RAM" if variables[index].depth else "flip-flop", outcome)
    return campaign
