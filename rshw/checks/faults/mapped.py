"""Campaigns on a core's netlist, as Yosys maps it for an ECP5.

Many cores run side by side on the same traffic, and one of them has no fault. Each of the others gets one in each
round, and goes on into the next round with no reset, unless it is out of step with the clean one by then.
"""

from enum import IntEnum

import numpy as np

from rshw.checks.faults.gates import Gates
from rshw.checks.faults.results import KINDS, Campaign, Progress, check_count, in_batches, is_right
from rshw.checks.faults.upsets import judge_header
from rshw.core.beats import beat_type
from rshw.core.description import Core
from rshw.core.plans import plan_of
from rshw.errors import RshwError, unknown
from rshw.flow.devices import ECP5
from rshw.flow.export import Export, export
from rshw.flow.stages import cell_stages
from rshw.flow.synth import for_placing, mapped
from rshw.flow.tools import Tools
from rshw.hdl.timing import cycles_per_block, idle_cycles, latency
from rshw.model.rs.vector import Integers
from rshw.prediction.expected import timed
from rshw.prediction.traffic import Traffic, random_stalls, random_traffic
from rshw.simulators.bench import bench_verilog
from rshw.simulators.compiled import exchange, source, stimulus
from rshw.simulators.compiler import program
from rshw.writer.collisions import MESSAGE

#: The blocks for which a LUT stays stuck.
STUCK_BLOCKS = 4
#: The faults in a round: one for each lane of gates.h but the first.
_ROUND = 255
_ROUNDS_A_BATCH = 5
_TOP = "rshw_bench"


class _Kind(IntEnum):
    """That of a `Fault` in mapped.cpp."""

    FLIP_FLOP, RAM, TRANSIENT, STUCK = range(4)


def gates_of(core: Core, made: Export | None = None) -> Gates:
    """`made` is the Verilog to synthesize, if not the core's own."""
    made = made or export(core)
    netlist = mapped({"core.v": made.text, "bench.sv": bench_verilog(core, {})}, ECP5.synth, _TOP, Tools())
    module = for_placing(netlist, ECP5)["modules"][_TOP]
    return Gates(module, cell_stages(module, made))


def _targets(rng: np.random.Generator, gates: Gates, kind: str, faults: int | None) -> Integers:
    """A kind, and a net or a RAM, for each fault. Every LUT or flip-flop has its turn before any has another."""
    places = list(gates.flop_stages if kind == "upset" else gates.lut_stages)
    stored = np.array(gates.stored_bits()) * (kind == "upset")
    faults = faults or len(places) + len(places) // 2 * bool(stored.any())
    in_ram = faults // 3 * bool(stored.any())
    nets = np.resize(rng.permutation(places), faults - in_ram)
    rams = rng.choice(len(stored), in_ram, p=stored / stored.sum()) if in_ram else nets[:0]
    own = {"upset": _Kind.FLIP_FLOP, "transient": _Kind.TRANSIENT, "stuck": _Kind.STUCK}[kind]
    return rng.permutation(np.column_stack([np.repeat([own, _Kind.RAM], [len(nets), in_ram]), np.append(nets, rams)]))


def _round(rng: np.random.Generator, core: Core, number: int, targets: Integers) -> tuple[Traffic, list[bytes | int]]:
    """Blocks that fill the pipeline, those that meet the faults, and whole ones that load every RAM afresh."""
    slots = 1 if core.encoder else plan_of(core.decoder).slots
    traffic = random_traffic(rng, core, slots + 1 + STUCK_BLOCKS) + random_traffic(rng, core, slots + 1, whole=True)
    lengths, stalls = [len(block) for block in traffic.blocks], random_stalls(rng, number, cycles_per_block(core))
    ins, outs = timed(core, traffic, stalls)
    # When each block begins to come in.
    begins = np.array(ins)[np.cumsum([0, *map(core.codec.beats, lengths[:-1])])][slots : slots + STUCK_BLOCKS + 2]
    kinds, count = targets[:, 0], len(targets)
    start = rng.integers(begins[0], np.where(kinds == _Kind.STUCK, begins[1], begins[-1]))
    lifted = rng.integers(begins[-2], begins[-1], count)
    stop = np.select([kinds == _Kind.STUCK, kinds == _Kind.TRANSIENT], [lifted, start + 1], -1)
    faults = np.column_stack([targets, rng.integers(1 << 30, size=count), start, stop]).astype(np.int64)
    request = stimulus(core, traffic.beats(core), stalls)
    # What a receiver makes of this traffic depends on the round before, so its round lasts until all is quiet.
    quiet = (idle_cycles(core) + 2 * cycles_per_block(core)) * core.receiver
    return traffic, [*request, max(ins[-1:] + outs[-1:]) + latency(core) + 8, quiet, faults.tobytes()]


def run_mapped_campaign(
    core: Core,
    kind: str,
    faults: int | None,
    seed: int,
    *,
    progress: Progress | None = None,
    gates: Gates | None = None,
) -> Campaign:
    """So many `faults`, or else one for each LUT, or for each flip-flop and half as many in RAM."""
    if kind not in KINDS:
        raise unknown("kind of fault", kind, KINDS)
    check_count(faults or 0)
    files = {"gates.h": source("gates.h", __file__), "main.cpp": source("mapped.cpp", __file__)}
    simulator = program({"traffic.h": source("traffic.h"), "judge.h": judge_header(core), **files})
    gates = gates or gates_of(core)
    netlist, targets = gates.request(), _targets(np.random.default_rng(seed), gates, kind, faults)

    def batch(first: int) -> bytes:
        rng, starts = np.random.default_rng([seed, first]), range(first, len(targets), _ROUND)[:_ROUNDS_A_BATCH]
        traffic, requests = zip(*(_round(rng, core, at // _ROUND, targets[at:][:_ROUND]) for at in starts), strict=True)
        request = [*netlist, len(starts), *(item for each in requests for item in each)]
        collided, clean, telemetry, outcomes = exchange([simulator], request)
        if collided:
            ram = list(gates.collisions)[np.frombuffer(collided, np.int64)[0]]
            raise RshwError(f"even with no fault, the netlist's block RAM {ram} {MESSAGE}")
        if telemetry != b"\0" or not is_right(core, traffic, np.frombuffer(clean, beat_type(core))):
            raise RshwError("the synthesized netlist errs even with no fault")
        return outcomes

    flip_flops = sum(not flop.in_ram for flop in gates.flops)
    campaign = Campaign(flip_flops, sum(gates.stored_bits()), kind, len(gates.lut_stages))
    outcomes = in_batches(batch, len(targets), _ROUND * _ROUNDS_A_BATCH, progress)
    for (what, target), outcome in zip(targets.tolist(), outcomes, strict=True):
        if what == _Kind.RAM:
            campaign.add(gates.rams[target].stage, "RAM", outcome)
        elif what == _Kind.FLIP_FLOP:
            campaign.add(gates.flop_stages[target], "flip-flop", outcome)
        else:
            campaign.add(gates.lut_stages[target], "LUT", outcome)
    return campaign
