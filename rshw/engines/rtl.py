"""The simulated hardware as an engine."""

from collections.abc import Sequence

from rshw.core.beats import Beats, decoded_blocks, from_beats
from rshw.core.description import Core
from rshw.core.timing import cycles_per_block, latency, output_length
from rshw.engines.base import Engine
from rshw.errors import RshwError
from rshw.model.rs.block_format import DecodedBlock, Flags, Symbols
from rshw.prediction.traffic import Traffic
from rshw.simulators.run import Run
from rshw.simulators.select import simulator_for


class RtlEngine(Engine):
    """A decoder's or an encoder's Verilog, as `core` says. `cycles` counts those simulated so far."""

    def __init__(self, core: Core) -> None:
        self._core = core
        self._simulator = simulator_for(core)
        self.cycles = 0

    def _run(self, blocks: Sequence[Symbols], erased: Sequence[Flags] | None) -> Beats:
        core = self._core
        beats = Traffic(list(blocks), None if erased is None else list(erased)).beats(core)
        if not len(beats):
            return beats
        wanted = sum(core.beats(output_length(core, len(block))) for block in blocks)
        limit = (len(blocks) + 1) * (cycles_per_block(core) + latency(core))
        trace = self._simulator(Run(beats, wanted, limit))
        if len(trace.beats) != wanted or trace.beats["last"].sum() != len(blocks):
            raise RshwError("the simulated core did not put out its blocks; `rshw verify` will say where it errs")
        self.cycles += int(trace.cycles[-1]) + 1
        return trace.beats

    def decode(self, blocks: Sequence[Symbols], erased: Sequence[Flags] | None = None) -> list[DecodedBlock]:
        if self._core.encoder or (erased is not None and not self._core.erasures):
            raise RshwError("this core is no decoder" + " with --erasures" * (erased is not None))
        return decoded_blocks(self._core.block_format, self._run(blocks, erased))

    def encode(self, messages: Sequence[Symbols]) -> list[Symbols]:
        if not self._core.encoder:
            raise RshwError("this core is no encoder")
        return from_beats(self._run(messages, None))
