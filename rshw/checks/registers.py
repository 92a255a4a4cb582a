"""The register port against the model: each cycle of the bus, the counters, the flags, `irq` and injected upsets."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from rshw.checks.testcase import Contract, Mismatch
from rshw.core.beats import Beats, bus_field, is_access
from rshw.core.bus import Access
from rshw.core.description import Core
from rshw.core.registers import ARM_KEY, FIRE_KEY, events_of, register_map
from rshw.core.timing import Stalls
from rshw.flow.transcript import transcribe
from rshw.hdl.timing import cycles_per_block, latency
from rshw.hdl.tmr.voter import COPIES
from rshw.prediction.accesses import followed_by, read, write
from rshw.prediction.events import expected_totals
from rshw.prediction.expected import predict
from rshw.prediction.traffic import Traffic, random_stalls, random_traffic
from rshw.simulators.run import Run, Simulator, Trace

_BLOCKS = 12
#: The cycles in which an injected upset is reported, and in which a core whose sink has stopped comes to rest.
_SETTLING_CYCLES = 64


def bus_mismatches(core: Core, items: Beats, trace: Trace) -> Iterator[Mismatch]:
    """For each of the bus's outputs, the first cycle of an access in which it is wrong."""
    if not (bus := core.system.bus):
        return
    chosen = is_access(core, items[: len(trace.taken)])
    accesses, cycles = items[: len(trace.taken)][chosen], trace.taken[chosen]
    names = {register.address: f" ({name})" for name, register in register_map(core).items()}
    for signal in (signal for signal in bus.signals if not signal.is_input):
        port = bus.port(signal.name)
        seen, wanted = trace.status.at(port, cycles), bus_field(core, accesses, port)
        is_valid = bus_field(core, accesses, "returns_data") != 0 if signal.name == bus.read_data else True
        for at in np.flatnonzero((seen != wanted) & is_valid)[:1]:
            address = int(bus_field(core, accesses, "address")[at])
            where = f"in an access to {address:#04x}{names.get(address & ~3, '')}"
            yield Mismatch(int(cycles[at]), 0, f"{port} is {seen[at]:#x} {where}, but the model says {wanted[at]:#x}")


class _Step(NamedTuple):
    access: Access
    #: What `irq` must be in the access's last cycle, if that is known.
    irq: int | None = None


def _injections(core: Core) -> tuple[list[Access], int]:
    """Accesses that try the guard and then inject each kind of upset, and the number of upsets that they make."""
    if not (register := register_map(core).get("inject")):
        return [], 0
    targets = [field.name for field in register.fields]
    arm, both = write(core, "inject", key=ARM_KEY), write(core, "inject", key=FIRE_KEY, copy=1, ram=1)
    refused = [both, arm, read(core, "status", armed=1), write(core, "mask"), both, arm, both._replace(strobes=0xD)]
    upsets = [{"copy": copy + 1} for copy in range(len(COPIES)) if "copy" in targets]
    upsets += [{"ram": 1}] if "ram" in targets else []
    accesses = [*refused, read(core, "status")]
    for upset in upsets:
        accesses += [arm, write(core, "inject", key=FIRE_KEY, **upset)]
        accesses += [read(core, "status", ram_pending=upset.get("ram", 0))] * 2
    return accesses, len(upsets)


def _readout(core: Core, counts: Mapping[str, int], locked: int) -> list[_Step]:
    """Reads all the telemetry of a core that has come to rest with these counts, and clears it bit by bit."""
    events = events_of(core)
    flags = {event.name: int(counts[event.name] > 0) for event in events}
    saturated = {event.name: min(counts[event.name], (1 << event.bits) - 1) for event in events}
    accesses = [read(core, "status", locked=locked)] if "status" in register_map(core) else []
    accesses += [read(core, name) for name in flags]  # there has been no snapshot yet
    for command, values in ({}, saturated), ({"clear": 1}, saturated), ({}, dict.fromkeys(flags, 0)):
        accesses.append(write(core, "command", snapshot=1, **command))
        accesses += [read(core, name, count=count) for name, count in values.items()]
    steps = [_Step(access, 0) for access in accesses]
    for name in list(flags):
        steps += [_Step(write(core, "mask", **{name: 1})), _Step(read(core, "flags", **flags), flags.pop(name))]
        steps += [_Step(write(core, "flags", **{name: 1})), _Step(read(core, "flags", **flags), 0)]
    return steps


def _underruns(trace: Trace, accept: bytes) -> int:
    """The beats after which the sink was ready in a cycle with no beat."""
    ready = np.flatnonzero(np.frombuffer(accept, np.uint8))
    following = np.searchsorted(ready, trace.cycles, "right")
    return int((~np.isin(ready[following[following < len(ready)]], trace.cycles)).sum())


def _counts(core: Core, traffic: Traffic, trace: Trace, accept: bytes, upsets: int) -> dict[str, int]:
    """What each counter must hold. Those that count a port's events go by the port, which other runs check."""
    counts = {
        event.name: len(trace.status.high(event.source)) for event in events_of(core) if event.source in trace.status
    }
    counts |= {"corrected_upsets": upsets, "uncorrectable_upsets": 0, "underruns": _underruns(trace, accept)}
    if core.receiver:
        locked = trace.status.high("locked")
        counts["lock_losses"] = int((~np.isin(locked + 1, [*locked, trace.status.cycles])).sum())
    totals = expected_totals(core, traffic)
    return counts | totals | {"blocks": totals["blocks"] + counts.get("idle_frames", 0)}


def check_counters(core: Core, simulator: Simulator, rng: np.random.Generator, contract: Contract) -> Mismatch | None:
    """One run: it reads every register's reset value, injects upsets, sends traffic, and reads the telemetry."""
    bus = core.system.bus
    assert bus
    traffic = random_traffic(rng, core, 2 + core.link.delay_frames, full=True) + random_traffic(rng, core, _BLOCKS)
    stalls = random_stalls(rng, 0, latency(core) + cycles_per_block(core))
    injections, upsets = _injections(core)
    # Idle frames begin at once, and set their flags.
    at_rest = [each for name, each in register_map(core).items() if name != "flags" or not core.is_endless]
    first = [*(Access(each.address, each.reset) for each in at_rest), *injections]
    beats = traffic.beats(core)
    stimulus = np.concatenate([followed_by(core, beats[:0], first), beats])
    prediction = predict(core, traffic, stalls, stimulus)
    # The sink stops for good once all the traffic is out, so that even a core with idle frames comes to rest.
    end = contract.time_for(prediction.end, stalls) + _SETTLING_CYCLES
    wait = end + _SETTLING_CYCLES - (prediction.ins[-1] if contract.timed else 0)

    def items(steps: list[_Step]) -> Beats:
        return followed_by(core, stimulus, [step.access for step in steps], wait)

    blank = items(_readout(core, dict.fromkeys((event.name for event in events_of(core)), 0), 0))
    limit = end + len(blank)
    accept = np.resize(np.frombuffer(stalls.accept, np.uint8), end).tobytes().ljust(limit, b"\0")
    trace = simulator(Run(blank, 0, limit, stalls=Stalls(stalls.offer, accept), seed=int(rng.integers(1 << 30))))
    if len(trace.taken) < len(blank):
        return Mismatch(limit, 0, f"input beat {len(trace.taken)} never moved")

    locked = int(trace.status.at("locked", trace.taken[-1:])[0]) if core.receiver else 0
    steps = _readout(core, counts := _counts(core, traffic, trace, accept, upsets), locked)
    mismatches = list(bus_mismatches(core, items(steps), trace))
    ends = trace.taken[len(stimulus) + wait - 1 + np.cumsum([len(bus.cycles(step.access)) for step in steps])]
    for step, cycle, irq in zip(steps, ends.tolist(), trace.status.at("irq", ends).tolist(), strict=True):
        if step.irq not in (None, irq):
            mismatches.append(Mismatch(cycle, 0, f"irq is {irq}, but the flags and the mask say {step.irq}"))
    transcribe(f"run of {trace.status.cycles} cycles: {len(mismatches)} mismatches in reading the counts {counts}")
    return min(mismatches, default=None)
