"""What the hardware of every stage of a link provides, and what the stages share."""

from collections.abc import Mapping, Sequence
from typing import Any

from amaranth.hdl import Cat, EnableInserter, Module, Mux, Value
from amaranth.lib import stream
from amaranth.lib.wiring import In, Out
from numpy.typing import NDArray

from rshw.core.codec import CodecSpec
from rshw.core.plan import RAM_DELAY
from rshw.core.timing import Machine, PipelineTiming, Workload
from rshw.hdl import streams
from rshw.hdl.datapath import Probe
from rshw.hdl.parts.notes import Part, Ports, constant, named, register
from rshw.hdl.parts.pipeline import delayed
from rshw.hdl.parts.ram import Ram

#: The outputs of a module that has RAM.
ECC_STATUS: Ports = {
    "corrected": (Out(1), "an upset in RAM was corrected"),
    "uncorrectable": (Out(1), "a word in RAM had a double upset"),
}
#: Run-time settings are delayed in flip-flops by up to so many beats, and in RAM by more.
_LONGEST_SHIFT_REGISTER = 16
#: For each probe, the values that its fields must have, sample by sample.
Expected = dict[str, Mapping[str, NDArray]]


def merge_ecc_status(m: Module, holder: Any, rams: Sequence[Any], moving: Value | int = 1) -> None:
    """Drive the `ECC_STATUS` of `holder` from that of the RAMs in it, in the cycles when those are `moving`."""
    for name in ECC_STATUS:
        m.d.comb += getattr(holder, name).eq(Cat(getattr(ram, name) for ram in rams).any() & moving)


def sent_stream(codec: CodecSpec, bits: int, note: str) -> stream.Signature:
    """A stream in a transmitter, behind its encoder."""
    return streams.stream_of(data=(bits, note), last=(1, "the frame's last beat"), id=streams.label(codec))


def received_stream(codec: CodecSpec, **members: Any) -> stream.Signature:
    """A stream in a receiver, before its frame synchronizer. Any run-time settings travel with the beats."""
    return streams.stream_of(**members, cfg=streams.settings(codec))


def bit_field(width: int) -> tuple[int, str]:
    return width, "a bit of the stream" if width == 1 else "bits of the stream, the earliest highest"


class LinkPart(Part):
    """One module in the chain of a transmitter or a receiver, with the streams `i` and `o`.

    Besides its logic it knows its own timing, the model of its output, and what the datasheet says of it.
    """

    #: The name of its instance, and of its model in a receiver.
    instance: str
    #: The cycles from the beat in that completes a result to that result at the output.
    delay = 0
    #: Its further outputs that become ports of the core.
    flags: Sequence[str] = ()
    has_ram = False
    #: What the top module's comment says of it, and how it leaves an illegal state, if there is something to say.
    overview = recovery = ""

    def __init__(self, i: stream.Signature, o: stream.Signature, ports: Ports | None = None, **facts: object) -> None:
        own = {"i": (In(i), "a beat is offered"), "o": (Out(o), "a beat is offered")}
        super().__init__({**own, **(ports or {}), **ECC_STATUS}, **facts)

    def beats_needed(self, results: int) -> int:
        """The beats that it must take in before it has so many results of its model."""
        return results

    def machine(self, sink: Machine, work: Workload) -> Machine:
        """The model of its handshakes, in front of `sink`. By default it passes each beat on within the cycle."""
        return sink

    @property
    def probes(self) -> dict[str, Probe]:
        return {}

    def expected(self, modelled: Any) -> Expected:
        """The values at its `probes`, given the output of its model."""
        return {}

    def datasheet(self) -> list[str]:
        """Its paragraphs in the datasheet."""
        return []


class Pipeline(LinkPart):
    """A part whose registers all move when a beat comes in, and stand still otherwise.

    It gives a result for every `ratio` beats, after the first `lag`. Its `in_ready` is `out_ready`, so that must come
    from a register. Run-time settings come out with the result of the first beat that they came in with.
    """

    delay = 1

    def __init__(
        self, codec: CodecSpec, i: stream.Signature, o: stream.Signature, *, lag: int, ratio: int = 1, **facts: object
    ) -> None:
        self._lag, self._ratio, self._runtime = lag, ratio, codec.runtime
        self._protected, self._rams = codec.hardening.flight, list[Any]()
        super().__init__(i, o, None, lag=lag, **facts)

    def beats_needed(self, results: int) -> int:
        return self._lag + self._ratio * results

    def machine(self, sink: Machine, work: Workload) -> Machine:
        return PipelineTiming(sink, self._lag, self._ratio)

    @property
    def probes(self) -> dict[str, Probe]:
        return {self.instance: Probe.of(self.o, self.o.ready)}

    def each_beat(self, m: Module) -> Value | int:
        """Add the logic that moves with each beat. Returns whether this beat completes a result."""
        raise NotImplementedError

    def _delay_line(self, m: Module, name: str, given: Any, beats: int, holds: str) -> "DelayLine":
        m.submodules[name] = line = DelayLine(name, given.shape(), beats, holds, protected=self._protected)
        m.d.comb += line.given.eq(given)
        self._rams.append(line)
        return line

    def _delayed_settings(self, m: Module) -> Value:
        settings, beats = self.i.payload.cfg.as_value()[:], self.beats_needed(1)
        if beats <= _LONGEST_SHIFT_REGISTER:
            return delayed(m, settings, beats, "cfg", "the run-time settings")
        return self._delay_line(m, "settings_delay", settings, beats, "the run-time settings of each beat").late

    def elaborate(self, platform: Any) -> Module:
        m, stepped = Module(), Module()
        step = named(m, self.i.valid & self.o.ready, "step", "a beat comes in, and all the registers move on")
        has_result = self.each_beat(stepped)
        if self._runtime:
            stepped.d.comb += self.o.payload.cfg.eq(self._delayed_settings(stepped))
        m.submodules.stepped = EnableInserter(step)(stepped)
        m.d.comb += self.i.ready.eq(self.o.ready)
        with m.If(self.o.ready):
            m.d.sync += self.o.valid.eq(self.i.valid & has_result)
        merge_ecc_status(m, self, self._rams, step)
        return m


class DelayLine(Part):
    """Holds {holds}, and delays each word by {length} steps in RAM. Its output is zero until it has filled."""

    def __init__(self, title: str, shape: Any, length: int, holds: str, *, protected: bool) -> None:
        self.title, self._depth, self._protected = title, length + 1 - RAM_DELAY, protected
        super().__init__({
            "given": (In(shape), "the word that goes in"),
            "late": (Out(shape), "the word that comes out"),
            "late_valid": (Out(1), "the line has filled, so `late` is a word that went in"),
            **ECC_STATUS,
        }, length=length, holds=holds)  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        depth, given = self._depth, Value.cast(self.given)
        m.submodules.ram = ram = Ram(len(given), 1, depth, protected=self._protected, stalls=False)
        oldest = register(range(depth), "oldest", "the address that is read", reset=0)
        newest = register(range(depth), "newest", "the address that is written: last step's oldest", reset=depth - 1)
        filled = register(1, "filled", "the address that is read has been written", reset=0)
        wraps = register(1, "wraps", "the address that is read is the last one", reset=0)
        last_but_one = constant("LAST_BUT_ONE", depth - 2, "the RAM's depth − 2")
        nearly = named(m, oldest == last_but_one, "nearly", "the address that is read is the last but one")
        m.d.sync += [
            oldest.eq(Mux(wraps, 0, oldest + 1)),
            newest.eq(oldest),
            wraps.eq(nearly),
            filled.eq(filled | nearly),
        ]
        m.d.comb += [
            ram.write.eq(1),
            ram.write_address.eq(newest),
            ram.write_data.eq(given),
            ram.read.eq(filled),
            ram.read_address.eq(oldest),
            self.late_valid.eq(delayed(m, filled, RAM_DELAY, "filled", reset=True)),
        ]
        # A protected RAM gives zero by itself while it is not read.
        usable = ~ram.uncorrectable if self._protected else self.late_valid
        m.d.comb += Value.cast(self.late).eq(Mux(usable, ram.read_data, 0))
        merge_ecc_status(m, self, [ram])
        return m
