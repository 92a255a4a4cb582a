"""Campaigns of upsets in the simulated Verilog, under traffic with errors and stalls."""

from collections.abc import Iterator
from functools import cache
from itertools import product

import numpy as np

from rshw.checks.faults.results import (
    Campaign,
    Progress,
    blocks_in_flight,
    campaign_stimulus,
    check_count,
    in_batches,
    is_right,
)
from rshw.core.beats import beat_type, bus_fields
from rshw.core.description import Core
from rshw.core.ports import status_ports
from rshw.core.registers import UPSET_EVENTS
from rshw.errors import RshwError
from rshw.flow.export import Export, export
from rshw.flow.state import Variable, without_copy
from rshw.hdl.timing import cycles_per_block
from rshw.hdl.tmr.voter import COPIES
from rshw.model.rs.vector import Integers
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


def _counts_upsets(variable: Variable) -> bool:
    """Whether it is part of the telemetry, which differs from the golden run's even after a masked upset."""
    is_in_counter = any(f".{name}_counter." in f".{variable.path}" for name in UPSET_EVENTS)
    return is_in_counter and "upset_flags" not in variable.path  # those report an upset in the counter itself


def _bus_outputs(core: Core) -> int:
    """A mask of the register port's outputs in the wrapper's `status`."""
    mask, low = 0, 0
    for port in status_ports(core):
        mask, low = mask | ((1 << port.width) - 1 << low if port.name in bus_fields(core) else 0), low + port.width
    return mask


def writable(variables: list[Variable]) -> str:
    """The Verilator configuration that lets the loop read and write `variables`."""

    def spellings(name: str) -> tuple[str, str]:
        return name, name.replace("__", "___05F")  # before 5.040, Verilator matches its own encoding of a name

    pairs = dict.fromkeys(pair for v in variables for pair in product(spellings(v.module), spellings(v.name)))
    return "`verilator_config\n" + "".join(f'public_flat_rw -module "{m}" -var "{name}"\n' for m, name in pairs)


def scoreboard_header(core: Core) -> str:
    lanes = max(core.lanes_in, core.lanes_out)
    facts = {
        "LANES": lanes,
        "SIDEBANDS": beat_type(core).itemsize // 2 - 2 * lanes - 2,
        "STATUS_AT_END": core.options["cut_through"],
        "FINDS_FRAMES": core.receiver,
        "HAS_STATUS": not core.encoder,
        "DRAIN_CYCLES": DRAIN_CYCLES,
    }
    return "".join(f"#define {name} {int(value)}\n" for name, value in facts.items()) + source("scoreboard.h", __file__)


class Injector:
    """Flips stored bits in a core's Verilog, or in the `exported` one. `database` collects its coverage."""

    def __init__(self, core: Core, exported: Export | None = None, database: CoverageDatabase | None = None) -> None:
        self._core, made = core, exported or export(core)
        self.variables = sorted((variable for variable in made.state if not variable.is_rom), key=_counts_upsets)
        sources = {"state.vlt": writable(self.variables), "core.v": made.text, "bench.v": bench_verilog(core, {})}
        sources |= {"scoreboard.h": scoreboard_header(core), "main.cpp": source("upsets.cpp", __file__)}
        self._make_loop = cache(lambda: Loop(sources, database))
        #: The blocks that fill the core's pipeline, with some to spare.
        self.blocks = 4 + core.link.delay_frames if core.encoder else blocks_in_flight(core) + 2

    def _copies(self, *, all_copies: bool) -> Integers:
        """A row for each variable: its own index, and then those of its other TMR copies, or −1."""
        triples: dict[str, list[int]] = {}
        keys = [without_copy(each.path) if all_copies else each.path for each in self.variables]
        for index, key in enumerate(keys):
            triples.setdefault(key, []).append(index)
        return np.array([[*triples[key], -1, -1][: len(COPIES)] for key in keys])

    def outcomes(
        self,
        targets: Integers,
        seed: int,
        progress: Progress | None = None,
        *,
        all_copies: bool = False,
        blocks_after: int = 0,
    ) -> Iterator[int]:
        """Each `Outcome` of scoreboard.h. A target is a variable's index, a word, and two bits or one and −1.

        With `all_copies` the same bits flip in all three TMR copies. `blocks_after` more blocks follow the upsets.
        """
        core, loop, copies = self._core, self._make_loop(), self._copies(all_copies=all_copies)
        names = "".join(f"TOP.rshw_bench.dut.{each.instance}\0{each.name}\0" for each in self.variables)
        compared = sum(not _counts_upsets(variable) for variable in self.variables)

        def batch(start: int) -> bytes:
            rng, hits = np.random.default_rng([seed, start]), targets[start : start + _BATCH]
            traffic = random_traffic(rng, core, self.blocks + blocks_after)
            stalls = random_stalls(rng, start // _BATCH, cycles_per_block(core))
            items, prediction, end = campaign_stimulus(core, traffic, stalls)
            last_hit = prediction.ins[sum(traffic.beat_counts(core)[: self.blocks]) - 1 if blocks_after else -1]
            plan = np.column_stack([rng.integers(0, last_hit + 1, len(hits)), copies[hits[:, 0]], hits[:, 1:]])
            request = [*stimulus(core, items, stalls), end, end, _CHECKPOINT_BYTES, compared, _bus_outputs(core)]
            reply = loop.reply([*request, names.encode(), plan.astype(np.int64).tobytes()])
            if not reply.arrays:
                raise RshwError(f"even with no upset, {stop_message(last_printed(reply.log))}")
            golden, telemetry, outcomes = reply.arrays
            if telemetry != b"\0" or not is_right(core, prediction.beats, np.frombuffer(golden, beat_type(core))):
                raise RshwError("the core errs even with no upset; `rshw verify` will say where")
            return outcomes

        return in_batches(batch, len(targets), _BATCH, progress)

    def campaign(
        self,
        upsets: int,
        seed: int,
        progress: Progress | None = None,
        *,
        double: bool = False,
        all_copies: bool = False,
    ) -> Campaign:
        """Inject at least `upsets` upsets, one at a time. A `double` one flips two neighbouring bits of a RAM word."""
        variables = self.variables
        targets = _targets(np.random.default_rng(seed), variables, upsets, double)
        campaign = Campaign(sum(v.bits for v in variables if not v.depth), sum(v.bits for v in variables if v.depth))
        outcomes = self.outcomes(targets, seed, progress, all_copies=all_copies)
        for (index, word, bit, _), outcome in zip(targets.tolist(), outcomes, strict=True):
            hit = variables[index]
            target, site = ("RAM", f"{hit.path}[{word}][{bit}]") if hit.depth else ("flip-flop", f"{hit.path}[{bit}]")
            campaign.add(hit.stage, target, outcome, site, is_watched=hit.watched)
        return campaign


def run_campaign(
    core: Core,
    upsets: int,
    seed: int,
    *,
    double: bool = False,
    progress: Progress | None = None,
    exported: Export | None = None,
) -> Campaign:
    """One campaign of an `Injector`."""
    check_count(upsets)
    return Injector(core, exported).campaign(upsets, seed, progress, double=double)
