"""DVB-S's convolutional interleaver and deinterleaver. Each is one circular buffer, read at a delay for each branch."""

from collections.abc import Sequence
from typing import Any

from amaranth.hdl import Module, Mux
from amaranth.lib import stream

from rshw.core.codec import CodecSpec
from rshw.core.plan import RAM_DELAY
from rshw.core.timing import InputBuffer, Machine, ReadyWhenIdle, Registers, Workload
from rshw.hdl import streams
from rshw.hdl.link.part import LinkPart, block_stream, buffered_input, frame_stream, merge_ecc_status
from rshw.hdl.parts.logic import lookup
from rshw.hdl.parts.notes import constant, named, register
from rshw.hdl.parts.pipeline import delayed, registered, taps
from rshw.hdl.parts.ram import Ram
from rshw.model.link.chain import Link
from rshw.model.link.interleaver import BRANCHES, TOTAL_DELAY, ConvolutionalInterleaver
from rshw.model.link.transport_stream import CODEWORD_BYTES

#: The cycles through the buffer: the read address, and the RAM.
_BUFFER_DELAY = 1 + RAM_DELAY
_ADDRESS_BITS = TOTAL_DELAY.bit_length()


class _Branches(LinkPart):
    has_ram = True
    recovery = "The interleaver's commutator returns to branch 0 with each packet."

    def __init__(self, i: stream.Signature, o: stream.Signature, codec: CodecSpec, delays: Sequence[int]) -> None:
        self._protected, self._delays = codec.hardening.flight, delays
        super().__init__(i, o, branches=BRANCHES, last_branch=BRANCHES - 1, length=CODEWORD_BYTES, total=TOTAL_DELAY)

    def _through_branches(self, m: Module, source: Any, *, waits_until_full: bool) -> None:
        """All the registers of the read pipeline move together."""
        i = source.payload
        advance = named(m, self.o.ready | ~self.o.valid, "advance", "the output is being read or is empty")
        taken = named(m, source.valid & advance, "taken", "a byte is taken")
        branch = register(range(BRANCHES), "branch", "the commutator: the next byte's branch", reset=0)
        address = register(_ADDRESS_BITS, "address", "the next byte's address in the circular buffer", reset=0)
        full = register(1, "full", "the longest branch has filled", reset=0)
        last_branch = constant("LAST_BRANCH", BRANCHES - 1, "the number of branches − 1")
        last_to_fill = constant("LAST_TO_FILL", TOTAL_DELAY - 1, "the longest branch's delay − 1")
        with m.If(taken):
            m.d.sync += [
                branch.eq(Mux(i.last | (branch == last_branch), 0, branch + 1)),
                address.eq(address + 1),
                full.eq(full | (address == last_to_fill)),
            ]
        delay = named(m, lookup(self._delays, branch, _ADDRESS_BITS), "delay", "the branch's delay in bytes")
        behind = (address - delay)[: _ADDRESS_BITS + 1]
        behind = named(m, behind, "behind", "the address of the byte that leaves the branch, below a borrow")
        m.submodules.ram = ram = Ram(8, 1, 1 << _ADDRESS_BITS, protected=self._protected, stalls=True)
        ram.drive(m, advance)
        is_stored = full if waits_until_full else full | ~behind[-1]
        with m.If(advance):
            arrived = delayed(m, source.valid, 1, "arrived", "a byte has arrived", reset=True)
            valid = delayed(
                m,
                source.valid & full if waits_until_full else source.valid,
                _BUFFER_DELAY,
                "valid",
                "a byte goes out",
                reset=True,
            )
            beats = taps(m, i, _BUFFER_DELAY, "beat")
            reads = taps(
                m,
                source.valid & delay.any() & is_stored,
                _BUFFER_DELAY,
                "reads",
                "the byte comes from the RAM",
                reset=True,
            )
            direct = delayed(m, ~delay.any(), _BUFFER_DELAY, "direct", "the branch has no delay")
            write_address = registered(m, address, "write_address", "the address of the byte that has arrived")
            read_address = registered(m, behind[:-1], "read_address", "the address of the byte that leaves its branch")
        m.d.comb += [
            source.ready.eq(advance),
            ram.write.eq(arrived & advance),
            ram.write_address.eq(write_address),
            ram.write_data.eq(beats[1].data),
            ram.read.eq(reads[1]),
            ram.read_address.eq(read_address),
            self.o.valid.eq(valid),
            *(self.o.payload[name].eq(beats[-1][name]) for name in i.shape().members if name != "data"),
            self.o.payload.data.eq(Mux(direct, beats[-1].data, Mux(reads[-1], ram.read_data, 0))),
        ]
        merge_ecc_status(m, self, [ram], advance)


class Interleaver(_Branches):
    """Holds the bytes in the convolutional interleaver's branches. Byte t of a codeword takes branch t mod {branches},
    and branch j delays by j × {length} bytes. A branch gives zeros until it has filled."""

    title = instance = "interleaver"
    delay = _BUFFER_DELAY
    injected_address = 1  # a byte at a multiple of 4 may take branch 0, and is then never read

    def __init__(self, link: Link, codec: CodecSpec) -> None:
        blocks = block_stream(link, codec)
        super().__init__(blocks, frame_stream(link, codec), codec, range(0, TOTAL_DELAY + 1, CODEWORD_BYTES))

    def machine(self, sink: Machine, work: Workload) -> Machine:
        return Registers(ReadyWhenIdle(sink), _BUFFER_DELAY)

    def datasheet(self) -> list[str]:
        return [
            f"The interleaver spreads each packet over {BRANCHES} frames, so **a packet has been sent only once "
            f"{BRANCHES - 1} more have followed it**. After a reset its branches give zeros. A frame's label and rate "
            "are those of the packet whose sync byte begins it. The output has no gap while the input keeps up."
        ]

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        self._through_branches(m, self.i, waits_until_full=False)
        return m


class _Filling(Machine):
    """Takes the beats that fill the deinterleaver, and passes the later ones on."""

    def __init__(self, sink: Machine) -> None:
        self._sink, self._missing = sink, TOTAL_DELAY

    def clock(self, cycle: int, valid: bool) -> bool:
        ready = self._sink.clock(cycle, valid and not self._missing)
        self._missing -= bool(ready and valid and self._missing)
        return ready


class Deinterleaver(_Branches):
    """Holds the bytes in the convolutional deinterleaver's branches. Byte t after a sync byte takes branch t mod
    {branches}, and branch j delays by ({last_branch} − j) × {length} bytes. Nothing goes out for the first {total}."""

    title = instance = "convolutional_deinterleaver"
    #: The decoder's latency counts from a codeword's first byte, as if the others followed it with no gap. Here it is
    #: the last byte that counts, so those cycles are taken off.
    delay = 1 + _BUFFER_DELAY - (CODEWORD_BYTES - 1)

    def __init__(self, codec: CodecSpec) -> None:
        super().__init__(streams.symbols(codec), streams.symbols(codec), codec, range(TOTAL_DELAY, -1, -CODEWORD_BYTES))

    def machine(self, sink: Machine, work: Workload) -> Machine:
        return InputBuffer(_Filling(Registers(ReadyWhenIdle(sink), _BUFFER_DELAY)))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        self._through_branches(m, buffered_input(m, self.i), waits_until_full=True)
        return m


def transmit(stage: ConvolutionalInterleaver, link: Link, codec: CodecSpec) -> list[LinkPart]:
    return [Interleaver(link, codec)]


def receive(stage: ConvolutionalInterleaver, link: Link, codec: CodecSpec) -> list[LinkPart]:
    return [Deinterleaver(codec)]
