"""The benchmark's measurements. Each result is kept in build/out/ until what it measured changes."""

import hashlib
import io
import json
import os
import subprocess
import sys
import tempfile
import time
import timeit
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matrix import Row

from rshw.checks.faults.mapped import run_mapped_campaign
from rshw.checks.faults.results import Campaign
from rshw.checks.faults.upsets import run_campaign
from rshw.checks.verify import verify
from rshw.core.description import Core
from rshw.core.options import block_format_from, core_from
from rshw.core.ports import ports_of
from rshw.engines.base import ModelEngine
from rshw.engines.rtl import RtlEngine
from rshw.files.blocks import Layout
from rshw.files.streams import Source
from rshw.flow.bitstream import build_bitstream
from rshw.flow.boards import find_platform
from rshw.flow.devices import DEVICES
from rshw.flow.estimates import TARGETS, mapped_cells
from rshw.flow.export import export
from rshw.flow.package import package
from rshw.flow.stages import luts_by_stage
from rshw.flow.synth import TOP, for_placing, measure, registered, synthesize
from rshw.flow.tools import Tools
from rshw.hdl.board.protocol import BAUD
from rshw.model.link.coding import ChannelCoding
from rshw.model.rs.blocks import encode_blocks
from rshw.model.rs.noise import add_errors
from rshw.output import write_files
from rshw.simulators.compiled import CompiledSimulator
from rshw.studies.damage import DECODERS, FAULTS, damaged_stream, faults_of, outcomes
from rshw.studies.pass_damage import comparison, noisy_stream

OUT = Path(__file__).with_name("out")
_PACKAGE = Path(__file__).parents[1] / "rshw"
VERIFIED_WORDS = 500


def sources(pattern: str) -> list[str]:
    return [path.read_text(encoding="utf-8") for path in sorted(_PACKAGE.glob(pattern))]


def kept(what: str, options: dict[str, Any] | None, work: Callable[[], Any], *inputs: object) -> Any:
    """`work()`, unless it has been done for this Verilog, these tools and these other `inputs`."""
    core = None if options is None else (export(core_from(options)).text, Tools().version("nextpnr-ecp5"))
    key = repr((what, core, inputs))
    path = OUT / f"{hashlib.sha256(key.encode()).hexdigest()[:20]}.json"
    if not path.exists():
        print("measuring", what, options or "", file=sys.stderr, flush=True)
        result = work()
        OUT.mkdir(exist_ok=True)
        path.write_text(json.dumps(result), encoding="utf-8")
    return json.loads(path.read_text(encoding="utf-8"))


def placed(row: Row, seed: int) -> dict[str, Any]:
    core = core_from(row.options)

    def work() -> dict[str, Any]:
        return asdict(measure(core, row.device, seed, outreg=row.outreg))

    step = sources("flow/outreg.py") if row.outreg else None
    return kept(
        f"{row.device}, seed {seed}",
        row.options,
        work,
        registered(core.name, ports_of(core)),
        DEVICES[row.device],
        step,
    )


def stage_areas(row: Row) -> dict[str, int]:
    core, family = core_from(row.options), DEVICES[row.device].family
    return luts_by_stage(
        for_placing(synthesize(core, family, Tools()), family, outreg=False)["modules"][TOP], export(core)
    )


def amd_cells(row: Row) -> dict[str, int]:
    """What Yosys maps the bare core to for the 7 series, by kind of cell."""

    def work() -> dict[str, int]:
        core = core_from(row.options)
        cells = mapped_cells(export(core).text, core.name, TARGETS["AMD 7 series"].synth)
        return Counter(cell["type"] for cell in cells.values())

    return kept("7 series", row.options, work)


def verified(row: Row) -> None:
    def work() -> Any:
        core = core_from(row.options)
        return verify(core, CompiledSimulator(core, probed=True), VERIFIED_WORDS, 1).mismatch

    if mismatch := kept("verify", row.options, work):
        raise SystemExit(f"{row.flags or 'the default core'} does not verify: {mismatch}")


def board(row: Row) -> dict[str, Any]:
    def work() -> dict[str, Any]:
        built = build_bitstream(core_from(row.options), find_platform(row.device), row.device, BAUD, 1, Tools())
        return asdict(built.placed) | {"clock_mhz": built.clock_mhz}

    return kept(row.device, row.options, work, sources("hdl/board/*.py"), sources("flow/outreg.py"))


def _campaign(what: str, row: Row, run: Callable[[Core], Campaign]) -> dict[str, Any]:
    method = sources("checks/faults/*.*"), sources("checks/rates.py"), sources("flow/stages.py")
    return kept(what, row.options, lambda: run(core_from(row.options)).as_json(), method)


def upsets(row: Row, count: int, double: bool) -> dict[str, Any]:
    return _campaign(f"{count} upsets, double: {double}", row, lambda core: run_campaign(core, count, 1, double=double))


def netlist_faults(row: Row, kind: str) -> dict[str, Any]:
    return _campaign(f"{kind} in the netlist", row, lambda core: run_mapped_campaign(core, kind, None, 1))


def speeds() -> dict[str, float]:
    """Words a second of the model and cycles a second of the Verilog, at 16 errors a word: the best of three."""
    core, rng = core_from({}), np.random.default_rng(1)
    messages = list(rng.integers(0, 256, (1000, core.code.k), np.uint16))
    blocks = list(add_errors(rng, np.array(encode_blocks(core.block_format, messages)), core.code.t, 8))
    model, rtl = ModelEngine(core.link), RtlEngine(core)

    def seconds(engine: Any) -> float:
        start = time.perf_counter()
        results = engine.decode(blocks)
        elapsed = time.perf_counter() - start
        if any(result.counts != (core.code.t,) for result in results):
            raise SystemExit("an engine decoded wrongly")
        return elapsed

    best_model, best_rtl = (min(seconds(engine) for _ in range(3)) for engine in (model, rtl))
    return {"words": len(blocks) / best_model, "cycles": rtl.cycles / 3 / best_rtl}


def icarus_speed(options: dict[str, Any]) -> float:
    """Output beats a second of the delivered test bench under Icarus: the best of three."""
    with tempfile.TemporaryDirectory() as folder:
        write_files(Path(folder), package(core_from(options)))
        subprocess.run(["iverilog", "-o", "bench", "rs_decoder.v", "rs_decoder_tb.v"], cwd=folder, check=True)
        run = partial(subprocess.check_output, ["vvp", "-n", "bench"], cwd=folder, encoding="utf-8")
        return int(run().split()[1]) / min(timeit.repeat(run, number=1, repeat=3))


def _damage(kind: str, channel: str, streams: int) -> Counter[str]:
    totals = Counter(streams=streams)
    for number in range(streams):
        stream = damaged_stream(kind, number, channel)
        totals["undamaged"] += len(stream.undamaged)
        for name, decode in DECODERS.items():
            totals.update({f"{name} {what}": count for what, count in outcomes(stream, decode(stream)).items()})
    return totals


def damage(channel: str, streams: int) -> dict[str, dict[str, int]]:
    """What each decoder makes of the frames of the damaged streams, by fault. There are `streams` for each fault."""

    def work() -> dict[str, Counter[str]]:
        kinds = faults_of(channel)
        with ProcessPoolExecutor() as pool:
            return dict(zip(kinds, pool.map(partial(_damage, channel=channel, streams=streams), kinds), strict=True))

    measured = [sources(pattern) for pattern in ("files/**/*.py", "model/**/*.py", "studies/damage.py")]
    return kept(f"damaged streams, {channel}", None, work, streams, measured)


def _pass_damage(kind: str, channel: str, streams: int) -> dict[str, Counter[str]]:
    totals = {decoder: Counter(streams=streams) for decoder in DECODERS}
    for number in range(streams):
        stream = noisy_stream(kind, number, channel)
        for decoder, counts in totals.items():
            counts.update(comparison(stream, decoder))
    return totals


def pass_damage(channel: str, streams: int) -> dict[str, dict[str, int]]:
    """For each decoder: what one Viterbi pass and several make of the damaged streams in noise."""

    def work() -> dict[str, Counter[str]]:
        totals = {decoder: Counter[str]() for decoder in DECODERS}
        with ProcessPoolExecutor() as pool:
            for of_fault in pool.map(partial(_pass_damage, channel=channel, streams=streams), FAULTS):
                for decoder, counts in of_fault.items():
                    totals[decoder].update(counts)
        return totals

    measured = [sources(pattern) for pattern in ("files/**/*.py", "model/**/*.py", "studies/*damage.py")]
    return kept(f"damaged streams in noise, {channel}", None, work, streams, measured)


def search_speed(marker: bytes) -> float:
    """MB a second of noise that `decode --asm` searches for CCSDS frames at depth 5: the best of three."""
    layout = Layout(
        block_format_from({"code": "ccsds", "interleave": 5, "randomizer": "short"}), coding=ChannelCoding(marker)
    )
    noise = np.random.default_rng(1).bytes(len(marker) ** 2 * 10**6)
    seconds = timeit.repeat(lambda: list(layout.blocks(Source(io.BytesIO(noise), "noise"))), number=1, repeat=3)
    return len(noise) / 1e6 / min(seconds)


def peak_of(args: list[str], folder: str) -> float:
    """The most resident memory of an rshw command, in MB."""
    # A child's peak starts from its parent's, so each command is started by a small process of its own.
    probe = "import resource as r, subprocess as s, sys; assert s.run(sys.argv[1:]).returncode < 2; "
    probe += "print(r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss)"
    line = [sys.executable, "-c", probe, sys.executable, "-m", "rshw", *args]
    return int(subprocess.check_output(line, cwd=folder, stderr=subprocess.DEVNULL)) * 1024 / 1e6


def peak_memory(megabytes: int) -> dict[str, float]:
    """Of `encode` and `decode`, on a file of this size."""
    commands = ["encode", "data", "-o", "coded"], ["decode", "coded", "-o", os.devnull, "--report", "r"]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "data").write_bytes(np.random.default_rng(1).bytes(megabytes * 10**6 // 223 * 223))
        return {args[0]: peak_of(args, folder) for args in commands}
