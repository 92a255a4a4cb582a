"""Campaigns on a core's netlist, as Yosys maps it for an ECP5.

Many cores run side by side on the same traffic. The golden core has no fault. Each other core gets one fault in each
round, and goes on into the next round with no reset, unless its state then differs from the golden core's.
"""

from enum import IntEnum
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rshw.checks.faults.gates import Gates
from rshw.checks.faults.results import (
    KINDS,
    Campaign,
    Progress,
    blocks_in_flight,
    campaign_stimulus,
    check_count,
    in_batches,
    is_right,
)
from rshw.checks.faults.upsets import scoreboard_header
from rshw.core.beats import beat_type, is_access
from rshw.core.description import Core
from rshw.errors import RshwError, unknown
from rshw.flow.devices import ECP5
from rshw.flow.export import Export, export
from rshw.flow.netlist import Netlist
from rshw.flow.stages import cell_stages
from rshw.flow.synth import for_placing, mapped
from rshw.flow.tools import Tools
from rshw.hdl.timing import cycles_per_block, idle_cycles
from rshw.model.rs.vector import Integers
from rshw.prediction.expected import Prediction, expected_output
from rshw.prediction.traffic import Traffic, random_stalls, random_traffic
from rshw.simulators.bench import TOP, bench_verilog
from rshw.simulators.compiled import exchange, source, stimulus
from rshw.simulators.compiler import program
from rshw.writer.collisions import MESSAGE

#: The blocks for which a LUT stays stuck.
STUCK_BLOCKS = 4
#: The faults in a round: one for each lane of gates.h but the first.
_ROUND = 255
_ROUNDS_A_BATCH = 5


class _Kind(IntEnum):
    """The `kind` of a `Fault` in mapped.cpp."""

    FLIP_FLOP, RAM, TRANSIENT, STUCK = range(4)


def ecp5_netlist(core: Core, made: Export) -> Path:
    """The core in its simulation wrapper, as Yosys maps it for an ECP5."""
    return mapped({"core.v": made.text, "bench.sv": bench_verilog(core, {})}, ECP5.synth, TOP, Tools())


def gates_of(core: Core, made: Export | None = None) -> Gates:
    """`made` is the Verilog to synthesize, if not the core's own."""
    made = made or export(core)
    netlist = Netlist(for_placing(ecp5_netlist(core, made), ECP5)["modules"][TOP])
    return Gates(netlist, cell_stages(netlist, made))


def _targets(rng: np.random.Generator, gates: Gates, kind: str, faults: int | None) -> Integers:
    """A kind, and a net or a RAM, for each fault. No LUT or flip-flop is hit twice before all are hit once."""
    sites, stored = list(gates.flop_stages if kind == "upset" else gates.lut_stages), np.array(gates.stored_bits())
    hits_ram = kind == "upset" and stored.any()
    faults = faults or (len(sites) * 3 // 2 if hits_ram else len(sites))
    in_ram = faults // 3 if hits_ram else 0
    nets = np.resize(rng.permutation(sites), faults - in_ram)
    rams = rng.choice(len(stored), in_ram, p=stored / stored.sum()) if in_ram else nets[:0]
    own = {"upset": _Kind.FLIP_FLOP, "transient": _Kind.TRANSIENT, "stuck": _Kind.STUCK}[kind]
    return rng.permutation(np.column_stack([np.repeat([own, _Kind.RAM], [len(nets), in_ram]), np.append(nets, rams)]))


class _Round(NamedTuple):
    traffic: Traffic
    prediction: Prediction
    #: The round as mapped.cpp reads it.
    request: list[bytes | int]


def _round(rng: np.random.Generator, core: Core, number: int, targets: Integers) -> _Round:
    """A round has blocks that fill the pipeline, blocks that meet the faults, and blocks that reload every RAM."""
    slots = blocks_in_flight(core)
    traffic = random_traffic(rng, core, slots + 1 + STUCK_BLOCKS) + random_traffic(rng, core, slots + 1, full=True)
    stalls = random_stalls(rng, number, cycles_per_block(core))
    items, prediction, end = campaign_stimulus(core, traffic, stalls)
    # When each block begins to come in.
    ins = np.array(prediction.ins)[~is_access(core, items[: len(prediction.ins)])]
    begins = ins[np.cumsum([0, *traffic.beat_counts(core)[:-1]])][slots : slots + STUCK_BLOCKS + 2]
    kinds, count = targets[:, 0], len(targets)
    start = rng.integers(begins[0], np.where(kinds == _Kind.STUCK, begins[1], begins[-1]))
    lifted = rng.integers(begins[-2], begins[-1], count)
    stop = np.select([kinds == _Kind.STUCK, kinds == _Kind.TRANSIENT], [lifted, start + 1], -1)
    faults = np.column_stack([targets, rng.integers(1 << 30, size=count), start, stop]).astype(np.int64)
    # A receiver's output depends on the round before, so its round lasts until both streams are idle.
    quiet = idle_cycles(core) + 2 * cycles_per_block(core) if core.receiver else 0
    return _Round(traffic, prediction, [*stimulus(core, items, stalls), end, quiet, faults.tobytes()])


def run_mapped_campaign(
    core: Core,
    kind: str,
    faults: int | None,
    seed: int,
    *,
    progress: Progress | None = None,
    gates: Gates | None = None,
) -> Campaign:
    """Inject `faults` faults. The default is one for each LUT, or one for each flip-flop and half as many in RAM."""
    if kind not in KINDS:
        raise unknown("kind of fault", kind, KINDS)
    check_count(faults or 0)
    files = {"gates.h": source("gates.h", __file__), "main.cpp": source("mapped.cpp", __file__)}
    simulator = program({"traffic.h": source("traffic.h"), "scoreboard.h": scoreboard_header(core), **files})
    gates = gates or gates_of(core)
    netlist, targets = gates.request(), _targets(np.random.default_rng(seed), gates, kind, faults)
    # The timing model starts from a reset, and the order of idle frames depends on it.
    batch_rounds = 1 if core.is_endless else _ROUNDS_A_BATCH

    def batch(first: int) -> bytes:
        rng, starts = np.random.default_rng([seed, first]), range(first, len(targets), _ROUND)[:batch_rounds]
        rounds = [_round(rng, core, at // _ROUND, targets[at:][:_ROUND]) for at in starts]
        request = [*netlist, len(starts), *(item for each in rounds for item in each.request)]
        traffic = sum((each.traffic for each in rounds[1:]), rounds[0].traffic)
        expected = expected_output(core, traffic) if rounds[1:] else rounds[0].prediction.beats
        collided, golden, telemetry, outcomes = exchange([simulator], request)
        if collided:
            ram = list(gates.collisions)[np.frombuffer(collided, np.int64)[0]]
            raise RshwError(f"even with no fault, the netlist's block RAM {ram} {MESSAGE}")
        if telemetry != b"\0" or not is_right(core, expected, np.frombuffer(golden, beat_type(core))):
            raise RshwError("the synthesized netlist errs even with no fault")
        return outcomes

    flip_flops = sum(not flop.in_ram for flop in gates.flops)
    campaign = Campaign(flip_flops, sum(gates.stored_bits()), kind, len(gates.lut_stages))
    outcomes = in_batches(batch, len(targets), _ROUND * batch_rounds, progress)
    for (what, target), outcome in zip(targets.tolist(), outcomes, strict=True):
        if what == _Kind.RAM:
            campaign.add(gates.rams[target].stage, "RAM", outcome, f"block RAM {target}")
        elif what == _Kind.FLIP_FLOP:
            campaign.add(gates.flop_stages[target], "flip-flop", outcome, f"net {target}")
        else:
            campaign.add(gates.lut_stages[target], "LUT", outcome, f"net {target}")
    return campaign
