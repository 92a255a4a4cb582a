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
from rshw.hdl.link.rates import rate_field
from rshw.hdl.link.second_pass.fields import residuals_field
from rshw.hdl.parts.notes import Part, Ports, constant, named, register
from rshw.hdl.parts.pipeline import delayed
from rshw.hdl.parts.ram import ECC_STATUS, Ram
from rshw.hdl.parts.skid import Skid
from rshw.model.link.chain import Link
from rshw.model.link.second_pass import SecondPass
from rshw.model.link.settings_log import SettingsLog

#: The fields that go through a `Pipeline` beside the data, if both of its streams have them.
SIDEBANDS = {
    "cfg": "the run-time settings",
    "puncture": "the rate",
    "position": "the place in the puncturing pattern",
    "ambiguity": "the ambiguity pattern",
    "residuals": "the residuals",
    "retried": "the flag of a retried bit",
}
#: Sidebands are delayed in flip-flops by up to this many beats. A longer delay is built in RAM.
_LONGEST_SHIFT_REGISTER = 16
#: For each probe, the values that its fields must have, sample by sample.
Expected = dict[str, Mapping[str, NDArray]]


def merge_ecc_status(m: Module, holder: Any, rams: Sequence[Any], enable: Value | int = 1) -> None:
    """Drive the `ECC_STATUS` of `holder` from the RAMs in it, in the cycles when `enable` is high.

    A part that has a clock enable of its own is given as a pair of the part and that enable.
    """
    for name in ECC_STATUS:
        flags = (getattr(ram[0], name) & ram[1] if isinstance(ram, tuple) else getattr(ram, name) for ram in rams)
        m.d.comb += getattr(holder, name).eq(Cat(flags).any() & enable)


def message_stream(link: Link, codec: CodecSpec, **members: Any) -> stream.Signature:
    """Messages in a transmitter, before its Reed–Solomon encoder, with the rate that each is to have."""
    return streams.codec_input(codec, puncture=rate_field(link.puncturing), **members)


def block_stream(link: Link, codec: CodecSpec) -> stream.Signature:
    """Blocks in a transmitter, from its Reed–Solomon encoder, with the rate that each is to have."""
    return streams.symbols(codec, puncture=rate_field(link.puncturing))


def sent_stream(codec: CodecSpec, bits: int, note: str, **members: Any) -> stream.Signature:
    """A stream in a transmitter, after its Reed–Solomon encoder."""
    return streams.stream_of(data=(bits, note), last=(1, "the frame's last beat"), id=streams.label(codec), **members)


def frame_stream(link: Link, codec: CodecSpec, bits: int = 8) -> stream.Signature:
    """The bits of frames in a transmitter, on their way to the inner code with the rate that each is to have."""
    return sent_stream(codec, *bit_field(bits), puncture=rate_field(link.puncturing))


def received_stream(codec: CodecSpec, **members: Any) -> stream.Signature:
    """A stream in a receiver, before its frame synchronizer. Any run-time settings travel with the beats."""
    return streams.stream_of(**members, cfg=streams.settings(codec))


def decoded_stream(link: Link, codec: CodecSpec, **members: Any) -> stream.Signature:
    """A `received_stream` between the Viterbi decoder and the correlator. It carries what a second pass needs."""
    return received_stream(codec, **members, residuals=residuals_field(link.find(SecondPass)))


class InputSkid(Skid):
    """The input buffer: a skid buffer, which keeps the stalls of the logic behind it off the previous stage's paths."""

    title = "input_buffer"


def buffered_input(m: Module, i: Any) -> Any:
    """The stream `i` behind a skid buffer, so that its `ready` is a register. `InputBuffer` models its timing."""
    m.submodules.input_buffer = skid = InputSkid(stream.Signature(i.payload.shape()))
    ready = register(1, "has_room", "the input buffer has room; low in reset", reset=0)
    m.d.sync += ready.eq(skid.ready_next)
    m.d.comb += [i.ready.eq(ready), skid.i.valid.eq(i.valid & ready), skid.i.payload.eq(i.payload)]
    return skid.o


def bit_field(width: int) -> tuple[int, str]:
    return width, "a bit of the stream" if width == 1 else "bits of the stream, the earliest highest"


class LinkPart(Part):
    """One module in the chain of a transmitter or a receiver, with the streams `i` and `o`.

    Besides its logic, a part gives its timing, the expected values at its output, and its text for the datasheet.
    """

    #: The name of the part's instance, and of its model in a receiver.
    instance: str
    #: The cycles from the input beat that completes a result to that result at the output.
    delay = 0
    #: For a synchronizer: how many of its results it takes to pass the first block of a stream on to the decoder.
    first_block = 0
    #: The part's other outputs, which become ports of the core.
    flags: Sequence[str] = ()
    #: The part's outputs that only the counters in the registers read.
    events: Sequence[str] = ()
    #: The fields of `i` that stay 0 if the part before has no such field.
    optional_fields: Sequence[str] = ()
    #: Whether the part drives `ECC_STATUS`.
    has_ram = False
    #: Optional sentences: on the part, for the top module's comment, and on how it leaves an illegal state.
    overview = recovery = ""

    def __init__(self, i: stream.Signature, o: stream.Signature, ports: Ports | None = None, **facts: object) -> None:
        own = {"i": (In(i), "a beat is offered"), "o": (Out(o), "a beat is offered"), **(ports or {})}
        super().__init__({**own, **ECC_STATUS} if self.has_ram else own, **facts)

    @property
    def output(self) -> stream.Signature:
        return self.signature.members["o"].signature

    def steps_needed(self, results: int) -> int:
        """The steps, of at least a cycle each, after which the part has given its model's first `results` results."""
        return results

    def beats_needed(self, results: int, log: SettingsLog) -> int:
        """The input beats that those steps take, in a stream with these settings. By default each takes one."""
        return self.steps_needed(results)

    def steps_within_beat(self, results: int, log: SettingsLog) -> int:
        """The steps that the last of those beats gives before the one that is needed."""
        return 0

    def machine(self, sink: Machine, work: Workload) -> Machine:
        """The model of the part's handshakes, in front of `sink`. By default a beat passes through within its cycle."""
        return sink

    @property
    def probes(self) -> dict[str, Probe]:
        return {}

    def expected(self, modelled: Any) -> Expected:
        """The values at the `probes`, given the output of the part's model."""
        return {}

    def datasheet(self) -> list[str]:
        """The part's paragraphs in the datasheet."""
        return []


class Pipeline(LinkPart):
    """A part whose registers all have one clock enable, `step`, which is high when an input beat is taken.

    After the first `lag` beats it gives a result for every `ratio` beats. Its `in_ready` is its `out_ready`, which must
    therefore come from a register. Result r carries the sidebands of input beat r × `ratio`.
    """

    delay = 1

    def __init__(
        self,
        codec: CodecSpec,
        i: stream.Signature,
        o: stream.Signature,
        *,
        lag: int,
        ratio: int = 1,
        ports: Ports | None = None,
        **facts: Any,
    ) -> None:
        self._lag, self._ratio, self._protected = lag, ratio, codec.hardening.flight
        self._sidebands = [name for name in SIDEBANDS if all(name in streams.payload_of(s).members for s in (i, o))]
        self._settings_in_ram = bool(self._sidebands) and lag + ratio > _LONGEST_SHIFT_REGISTER
        self.has_ram = self.has_ram or self._settings_in_ram
        super().__init__(i, o, ports, lag=lag, **facts)

    def steps_needed(self, results: int) -> int:
        return self._lag + self._ratio * results

    def machine(self, sink: Machine, work: Workload) -> Machine:
        return PipelineTiming(sink, self._lag, self._ratio)

    @property
    def probes(self) -> dict[str, Probe]:
        return {self.instance: Probe.of(self.o, self.o.ready)}

    def each_beat(self, m: Module) -> Value | int:
        """Add the logic that `step` enables, and list its RAMs in `_rams`. Returns whether a result is completed."""
        raise NotImplementedError

    def _delay_line(self, m: Module, name: str, value: Any, beats: int, what: str) -> "DelayLine":
        self._rams.append(line := delay_line(m, name, value, beats, what, protected=self._protected))
        return line

    def _delayed_settings(self, m: Module) -> Value:
        settings, beats = Cat(self.i.payload[name] for name in self._sidebands), self._lag + self._ratio
        what = " and ".join(SIDEBANDS[name] for name in self._sidebands)
        if self._settings_in_ram:
            return self._delay_line(m, "sideband_delay", settings, beats, what).delayed
        return delayed(m, settings, beats, "cfg", what)

    def elaborate(self, platform: Any) -> Module:
        m, stepped = Module(), Module()
        self._rams: list[Any] = []
        step = named(m, self.i.valid & self.o.ready, "step", "the clock enable: an input beat is taken")
        has_result = self.each_beat(stepped)
        if self._sidebands:
            stepped.d.comb += Cat(self.o.payload[name] for name in self._sidebands).eq(self._delayed_settings(stepped))
        m.submodules.stepped = EnableInserter(step)(stepped)
        m.d.comb += self.i.ready.eq(self.o.ready)
        with m.If(self.o.ready):
            m.d.sync += self.o.valid.eq(self.i.valid & has_result)
        if self._rams:
            merge_ecc_status(m, self, self._rams, step)
        return m


class DelayLine(Part):
    """Delays {what} by {length} steps, in a circular buffer in RAM. The output is zero until the buffer has filled."""

    def __init__(self, title: str, shape: Any, length: int, what: str, *, protected: bool) -> None:
        self.title, self._depth, self._protected = title, length + 1 - RAM_DELAY, protected
        super().__init__({
            "undelayed": (In(shape), what),
            "delayed": (Out(shape), f"{what}, {length} steps later"),
            "delayed_valid": (Out(1), "the buffer has filled, so the output is valid"),
            **ECC_STATUS,
        }, length=length, what=what)  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        depth, word = self._depth, Value.cast(self.undelayed)
        m.submodules.ram = ram = Ram(len(word), 1, depth, protected=self._protected, stalls=False)
        last = constant("LAST_ADDRESS", depth - 1, "the RAM's depth − 1")
        last_but_one = constant("LAST_BUT_ONE", depth - 2, "the RAM's depth − 2")
        oldest = register(range(depth), "oldest", "the read address", reset=0)
        newest = register(range(depth), "newest", "the write address: the previous step's read address", reset=last)
        filled = register(1, "filled", "the word at the read address has been written", reset=0)
        wraps = register(1, "wraps", "the read address is the RAM's last", reset=0)
        wraps_next = named(m, oldest == last_but_one, "wraps_soon", "the read address is the RAM's last but one")
        m.d.sync += [
            oldest.eq(Mux(wraps, 0, oldest + 1)),
            newest.eq(oldest),
            wraps.eq(wraps_next),
            filled.eq(filled | wraps_next),
        ]
        m.d.comb += [
            ram.write.eq(1),
            ram.write_address.eq(newest),
            ram.write_data.eq(word),
            ram.read.eq(filled),
            ram.read_address.eq(oldest),
            self.delayed_valid.eq(delayed(m, filled, RAM_DELAY, "filled", reset=True)),
        ]
        # A protected RAM gives zero by itself while it is not read.
        usable = ~ram.uncorrectable if self._protected else self.delayed_valid
        m.d.comb += Value.cast(self.delayed).eq(Mux(usable, ram.read_data, 0))
        merge_ecc_status(m, self, [ram])
        return m


def delay_line(m: Module, name: str, value: Any, steps: int, what: str, *, protected: bool) -> DelayLine:
    """Instantiate a `DelayLine` for `value`."""
    m.submodules[name] = line = DelayLine(name, value.shape(), steps, what, protected=protected)
    m.d.comb += line.undelayed.eq(value)
    return line
