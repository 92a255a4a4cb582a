"""The core under Amaranth's own simulator, for machines with no C++ compiler. It starts from reset values."""

from typing import Any

import numpy as np
from amaranth.hdl import Cat, ClockDomain, Fragment, MemoryInstance, Module, Signal, Value
from amaranth.sim import Simulator, SimulatorContext

from rshw.core.beats import beat_type, bus_field, lane_values
from rshw.core.description import Core
from rshw.core.ports import beat_ports, ports_of, register_ports, status_ports
from rshw.flow.disk_space import scratch_folder
from rshw.hdl.base import CoreComponent
from rshw.hdl.shell.axi import axi_pairs
from rshw.hdl.timing import idle_cycles
from rshw.prediction.accesses import bus_schedule
from rshw.simulators.run import DRAIN_CYCLES, Probed, RtlStopped, Run, StatusLog, Stream, Trace
from rshw.simulators.vcd import CLOCK_NS, cut

_FEMTOSECONDS_PER_NS = 10**6


def collisions(fragment: Fragment, path: str) -> dict[str, Value]:
    """For each memory with the attribute `no_rw_check`, by its path: a flag that is high when the memory is read at
    the address that is being written."""
    if isinstance(fragment, MemoryInstance) and "no_rw_check" in fragment._attrs:
        pairs = ((read, write) for read in fragment._read_ports for write in fragment._write_ports)
        return {path: Cat(read._en & write._en.any() & (read._addr == write._addr) for read, write in pairs).any()}
    found: dict[str, Value] = {}
    for index, (child, name, _) in enumerate(fragment.subfragments):
        found |= collisions(child, f"{path}.{name or index}")
    return found


def _pack(values: Any, bits: int) -> int:
    return sum(int(value) << bits * lane for lane, value in enumerate(values))


def _unpack(value: int, bits: int, count: int) -> np.ndarray:
    return np.array([value >> bits * lane & (1 << bits) - 1 for lane in range(count)], np.int64)


class InterpretedSimulator:
    def __init__(self, core: Core, *, probed: bool = False) -> None:
        self._core = core
        self._ports_in, self._ports_out = (beat_ports(core, is_input=side) for side in (True, False))
        self._beat_type, self._dut = beat_type(core), CoreComponent(core)
        probes = self._dut.probes if probed else {}
        self._probes = {stage: Cat(valid & moving, payload) for stage, (valid, moving, payload, _) in probes.items()}
        self._bus_inputs = [port.name for port in register_ports(core) if port.is_input]
        self._status = Cat(getattr(self._dut, port.name) for port in status_ports(core))
        top = Module()
        top.domains.sync = self._domain = ClockDomain()
        top.submodules.core = fragment = Fragment.get(self._dut, None)
        self._rams = collisions(fragment, core.name)
        self._colliding = Signal(len(self._rams), name="ram_collisions")
        top.d.comb += self._colliding.eq(Cat(self._rams.values()))
        self._show_ports(top)
        self._simulator = Simulator(top)
        self._simulator.add_clock(CLOCK_NS * 1e-9, phase=CLOCK_NS * 1e-9)
        self._simulator.add_testbench(self._bench)
        self._used = self._streaming = False

    def _show_ports(self, top: Module) -> None:
        """For the waveform only: copies of the component's streams and flags under the names of the exported ports."""
        ports = {port.name: Signal(port.width, name=port.name) for port in ports_of(self._core)}
        top.d.comb += [ports["aclk"].eq(self._domain.clk), ports["aresetn"].eq(~self._domain.rst)]
        top.d.comb += [bits.eq(field) for _, bits, field in axi_pairs(self._core, ports, self._dut.i, self._dut.o)]
        top.d.comb += [
            ports[name].eq(getattr(self._dut, name)) for name in self._dut.signature.members if name in ports
        ]

    def __call__(self, run: Run) -> Trace:
        self._run = run
        if self._used:
            self._simulator.reset()
        self._used = True
        if not run.waves:
            self._simulator.run()
            return self._trace
        origin = (run.false_start + 1) * CLOCK_NS if run.false_start else 0  # the reset takes one cycle
        with scratch_folder() as folder:
            try:
                with self._simulator.write_vcd(str(folder / "all.vcd")):
                    self._simulator.run()
            finally:
                cut(
                    folder / "all.vcd",
                    run.waves,
                    units_per_ns=_FEMTOSECONDS_PER_NS,
                    origin_ns=origin,
                    cycles=run.window,
                )
        return self._trace

    def stream(self) -> Stream:
        """Run the core as an endless stream. The simulator can then do no other runs."""
        never = np.zeros(0, np.int64)
        self._streaming, self._trace = (
            True,
            Trace(never, never, np.zeros(0, beat_type(self._core)), {}, StatusLog(self._core)),
        )
        while True:
            done = self._trace
            self._run = Run((yield done.beats), -1, 0, idle_cycles(self._core))
            while self._trace is done:
                self._simulator.advance()

    async def _bench(self, ctx: SimulatorContext) -> None:
        self._draining = DRAIN_CYCLES
        while self._streaming:
            self._trace = await self._drive(ctx, self._run.linger, -1)
            await ctx.tick()
        if self._run.false_start:
            await self._drive(ctx, self._run.false_start, -1, is_false_start=True)
            ctx.set(self._domain.rst, 1)
            await ctx.posedge(self._domain.clk)
            ctx.set(self._domain.rst, 0)
            self._draining = DRAIN_CYCLES
        self._trace = await self._drive(ctx, self._run.limit, self._run.wanted)

    async def _drive(self, ctx: SimulatorContext, limit: int, wanted: int, *, is_false_start: bool = False) -> Trace:
        core, run, i, o = self._core, self._run, self._dut.i, self._dut.o
        taken: list[int] = []
        cycles, beats, statuses, bus = [], [], [], bus_schedule(core, run.beats)
        probed: dict[str, list[tuple[int, Any]]] = {stage: [] for stage in self._probes}
        cycle, offered, beat_waiting, colliding = 0, False, False, 0
        while cycle < limit and not colliding:
            item = len(taken)
            if not offered and item < len(run.beats):
                offered = item in bus.prompt or bool(run.stalls.offer[cycle % len(run.stalls.offer)])
                if offered:
                    ctx.set(i.payload, self._payload(run.beats[item:][:1]))
            is_access = offered and item in bus.cycles
            for port in self._bus_inputs:
                ctx.set(
                    getattr(self._dut, port), int(bus_field(core, run.beats[item:][:1], port)[0]) if is_access else 0
                )
            accepting = run.stalls.accept[cycle % len(run.stalls.accept)]
            if run.stalls.sink_waits_for_valid:
                accepting &= beat_waiting
                beat_waiting = ctx.get(o.valid) and not accepting
            ctx.set(i.valid, offered and not is_access)
            ctx.set(o.ready, accepting)
            statuses.append(ctx.get(self._status))
            if offered and (is_access or ctx.get(i.ready)):
                taken.append(cycle)
                offered = False
            if accepting and ctx.get(o.valid):
                cycles.append(cycle)
                beats.append(self._beat(ctx.get(o.payload)))
                if len(beats) == wanted:
                    limit = cycle + 1 + run.linger
            for stage, probe in self._probes.items():
                if (value := ctx.get(probe)) & 1:
                    probed[stage].append((cycle, _unpack(value >> 1, 1, len(probe) - 1)))
            if self._streaming and cycle in (*taken[-1:], *cycles[-1:]):
                limit = cycle + 1 + run.linger
            if self._draining:
                self._draining -= 1
            elif not run.unreset:
                colliding = ctx.get(self._colliding)
            await ctx.tick()
            cycle += 1
        probes = {
            stage: Probed(np.array([when for when, _ in rows]), np.array([bits for _, bits in rows]))
            for stage, rows in probed.items()
        }
        status = StatusLog(core, cycle, np.arange(cycle), statuses)
        trace = Trace(
            np.array(taken, np.int64), np.array(cycles, np.int64), np.array(beats, self._beat_type), probes, status
        )
        if colliding:
            printed = f"{list(self._rams)[colliding.bit_length() - 1]} is read at the address that is being written"
            raise RtlStopped(printed, cycle - 1, trace, in_false_start=is_false_start)
        return trace

    def _payload(self, beat: Any) -> dict[str, Any]:
        fields: dict[str, Any] = {}
        for port in self._ports_in:
            (((*within, name), bits, _),) = port.fields
            holder = fields.setdefault(within[0], {}) if within else fields
            holder[name] = _pack(lane_values(port, beat)[0] & (1 << bits) - 1, bits)
        return fields

    def _beat(self, payload: Any) -> Any:
        beat = np.zeros((), self._beat_type)
        beat["keep"] = 1
        for port in self._ports_out:
            lanes, low = np.zeros(port.lanes, np.int64), 0
            for (name,), bits, _ in port.fields:
                lanes, low = lanes | _unpack(payload[name], bits, port.lanes) << low, low + bits
            if port.column in ("keep", "last"):
                beat[port.column] = _pack(lanes, 1)
            else:  # each lane gets a whole block's status
                beat[port.column][: self._core.lanes_out if port.column == "user" else port.lanes] = lanes
        return beat
