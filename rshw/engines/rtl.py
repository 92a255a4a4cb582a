"""The simulated hardware as an engine."""

from collections.abc import Sequence

from rshw.core.beats import Beats, decoded_blocks, from_beats
from rshw.core.description import Core
from rshw.engines.base import Engine
from rshw.errors import RshwError
from rshw.hdl.timing import cycles_per_block, latency
from rshw.model.link.chain import Reception
from rshw.model.rs.block_format import DecodedBlock, Flags, Symbols
from rshw.prediction.traffic import Traffic
from rshw.simulators.run import Run
from rshw.simulators.select import simulator_for, stream_for


class RtlEngine(Engine):
    """A core's Verilog. A bare core has no state between blocks, so each batch is a simulation of its own.

    `cycles` is the total of the clock cycles that a bare core's batches have taken.
    """

    def __init__(self, core: Core) -> None:
        super().__init__(core.link)
        self._core, self.cycles = core, 0
        self._stream = None if core.link.is_bare else stream_for(core)
        if self._stream:
            self.batch_symbols = 1 << 15
            next(self._stream)
        else:
            self._simulator = simulator_for(core)

    def close(self) -> None:
        if self._stream:
            self._stream.close()

    def _run(self, blocks: Sequence[Symbols], erased: Sequence[Flags] | None = None) -> Beats:
        core = self._core
        beats = Traffic(list(blocks), None if erased is None else list(erased)).beats(core)
        if not len(beats):
            return beats
        if self._stream:
            return self._stream.send(beats)
        expected_beats = sum(core.codec.beats(core.output_length(len(block))) for block in blocks)
        limit = (len(blocks) + 1) * (cycles_per_block(core) + latency(core))
        trace = self._simulator(Run(beats, expected_beats, limit))
        if len(trace.beats) != expected_beats or trace.beats["last"].sum() != len(blocks):
            raise RshwError("the simulated core did not put out its blocks; `rshw verify` will locate the fault")
        self.cycles += int(trace.cycles[-1]) + 1
        return trace.beats

    def encode(self, messages: Sequence[Symbols]) -> list[Symbols]:
        if not self._core.encoder:
            raise RshwError("this core is not an encoder")
        frames = from_beats(self._run(messages))
        return list(map(self.link.channel.whole_beats, frames)) if self._core.transmitter else frames

    def decode(self, blocks: Sequence[Symbols], erased: Sequence[Flags] | None = None) -> list[DecodedBlock]:
        if self._core.encoder or (erased is not None and not self._core.decoder.erasures):
            raise RshwError(f"this core is not a decoder{'' if erased is None else ' with --erasures'}")
        return decoded_blocks(self._core.block_format, self._run(blocks, erased))

    def receive(self, beats: Symbols, modelled: Reception) -> list[DecodedBlock]:
        return self.decode([beats])
