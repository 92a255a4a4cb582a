"""DVB-S's synchronizer, which finds the sync bytes in the interleaved stream."""

from typing import Any

import numpy as np
from amaranth.hdl import Cat, Module, Mux, Value
from amaranth.lib.wiring import In, Out

from rshw.core.codec import CodecSpec
from rshw.core.timing import Machine, Workload
from rshw.hdl import streams
from rshw.hdl.datapath import Probe
from rshw.hdl.link.part import (
    DelayLine,
    Expected,
    LinkPart,
    Pipeline,
    bit_field,
    merge_ecc_status,
    received_stream,
)
from rshw.hdl.link.rates import ambiguity_field
from rshw.hdl.parts.logic import at_least, choose, count_ones
from rshw.hdl.parts.notes import Part, Record, constant, named, register
from rshw.hdl.parts.pipeline import shift_register
from rshw.hdl.parts.ram import ECC_STATUS
from rshw.model.link.chain import Link
from rshw.model.link.frame_sync.synchronizer import Synchronized
from rshw.model.link.interleaver import BRANCHES
from rshw.model.link.sync_bytes import LOOKAHEAD, MAJORITY, OBSERVED, PERIOD, SyncBytes
from rshw.model.link.transport_stream import CODEWORD_BYTES, INVERTED_SYNC_BYTE, SYNC_BYTE

#: The steps from a bit to what the bytes that end with it show: the windows, the comparators and the counts.
_SEARCH_DELAY = 3
_FINDINGS = Record(
    acquires=(1, f"all {OBSERVED} bytes are sync bytes, and at least {MAJORITY} are alike"),
    any_found=(1, "at least one of the bytes is a sync byte"),
    upright=(1, f"at least {MAJORITY} of the bytes are {SYNC_BYTE:02X}"),
    inverted=(1, f"at least {MAJORITY} of the bytes are {INVERTED_SYNC_BYTE:02X}"),
    oldest=(8, "the oldest of the bytes"),
)


class SyncByteSearch(Part):
    """Delays the stream, so that {observed} bytes that are {period} bits apart are seen at once, and compares each with
    the sync byte in both polarities. `findings` is for the bytes that ended {delay} steps ago."""

    title = "sync_byte_search"

    def __init__(self, *, protected: bool) -> None:
        self._protected = protected
        ports = {"newest": (In(1), "a bit of the stream"), "findings": (Out(_FINDINGS), ""), **ECC_STATUS}
        super().__init__(ports, observed=OBSERVED, period=PERIOD, delay=_SEARCH_DELAY)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.packet_delay = line = DelayLine(
            "packet_delay", OBSERVED - 1, PERIOD, "the stream's last three packets", protected=self._protected
        )
        bits = named(m, Cat(self.newest, line.delayed), "bits", "the stream, delayed by 0, 1, 2 and 3 packets")
        m.d.comb += line.undelayed.eq(bits[:-1])
        merge_ecc_status(m, self, [line])
        lengths = [8] * (OBSERVED - 1) + [8 + _SEARCH_DELAY - 1]
        windows = [
            shift_register(m, bit, length, f"window{age}", f"the bits of {age} packets ago")
            for age, (bit, length) in enumerate(zip(bits, lengths, strict=True))
        ]
        sync_byte = constant("SYNC_BYTE", SYNC_BYTE, "the first byte of every transport packet", 8)
        upright = register(OBSERVED, "upright", "for each window: its byte is the sync byte", reset=0)
        inverted = register(OBSERVED, "inverted", "for each window: its byte is the sync byte's inverse", reset=0)
        m.d.sync += upright.eq(Cat(window[:8] == sync_byte for window in windows))
        m.d.sync += inverted.eq(Cat(~window[:8] == sync_byte for window in windows))
        majority = constant("MAJORITY", MAJORITY, "the sync bytes that must be alike to give the polarity")
        most = [at_least(count_ones(flags), majority) for flags in (upright, inverted)]
        most = named(m, Cat(most), "mostly", "most of the bytes are upright, and above that: most are inverted")
        found = named(m, upright | inverted, "found", "for each window: its byte is a sync byte in either polarity")
        flags = register(4, "flags", "the findings' four flags", reset=0)
        m.d.sync += flags.eq(Cat(found.all() & most.any(), found.any(), most))
        m.d.comb += self.findings.eq(Cat(flags, windows[-1][-8:]))
        return m


class _Timing(Machine):
    """A byte goes out for every eighth bit of each packet."""

    def __init__(self, sink: Machine, work: Workload) -> None:
        self._sink, self._valid, self._bit = sink, False, -_SEARCH_DELAY
        self._ticks = (start + bit for start in work.starts for bit in range(0, PERIOD, 8))
        self._next = next(self._ticks, None)

    def clock(self, cycle: int, valid: bool) -> bool:
        if ready := self._sink.clock(cycle, self._valid):
            self._valid = valid and self._bit == self._next
            self._next = next(self._ticks, None) if self._valid else self._next
            self._bit += valid
        return ready


class PacketSynchronizer(Pipeline):
    """Finds the sync bytes, and cuts the stream into bytes of true polarity, {bytes} from each sync byte on.

    It looks at {observed} bytes that are a packet apart. It locks where all of them are sync bytes and at least
    {majority} are alike, and keeps the lock while any of them is one. Seven sync bytes in eight are not inverted, so
    the majority gives the polarity. The data is taken at the oldest of the bytes, so none is lost while it locks.
    """

    title, instance = "packet_synchronizer", "synchronizer"
    flags, has_ram = ("locked",), True
    #: The first codeword is complete with the last byte of the packet that fills the deinterleaver.
    first_block = LOOKAHEAD + BRANCHES * PERIOD
    recovery = "The packet synchronizer loses a false lock within a packet, unless it meets a sync byte there."

    def __init__(self, stage: SyncBytes, codec: CodecSpec) -> None:
        self._has_ambiguity = stage.ambiguity.exists
        bits = received_stream(codec, data=bit_field(1), ambiguity=ambiguity_field(stage.ambiguity))
        facts: dict[str, Any] = {"bytes": CODEWORD_BYTES, "observed": OBSERVED, "majority": MAJORITY}
        locked = {"locked": (Out(1), "the sync bytes are being found")}
        super().__init__(codec, bits, streams.symbols(codec), lag=_SEARCH_DELAY, ports=locked, **facts)
        if self._has_ambiguity:
            self.about += (
                "\n\nAt rate 5/6, a codeword with every second symbol negated is a codeword too. Its data differs by "
                "the pattern `in_ambiguity`, so the stream is searched both as it is and with that pattern removed."
            )

    def machine(self, sink: Machine, work: Workload) -> Machine:
        return _Timing(sink, work)

    @property
    def probes(self) -> dict[str, Probe]:
        return super().probes | {"locked": Probe(self.i.valid, self.i.ready, self.locked, Record(locked=(1, "")))}

    def expected(self, modelled: Synchronized) -> Expected:
        data = np.concatenate([np.zeros(0, int), *(frame.block for frame in modelled.frames)])
        locked = np.append(np.zeros(_SEARCH_DELAY + 1, int), modelled.locked)
        return {self.instance: {"data": data}, "locked": {"locked": locked}}

    def datasheet(self) -> list[str]:
        return [
            "## Finding packets",
            f"The synchronizer locks where {OBSERVED} bytes that are a packet apart are all {SYNC_BYTE:02X} or "
            f"{INVERTED_SYNC_BYTE:02X}, and at least {MAJORITY} are alike. It goes back to the first of them, and "
            f"keeps the lock until {OBSERVED} in a row are missing. `locked` is high meanwhile, and no packet comes "
            "out while it is low. The code is shortened, so a packet that is cut at the wrong place or inverted does "
            "not decode.",
        ]

    def _findings(self, m: Module) -> Any:
        """The findings for the version of the stream that is in lock, or that acquires the lock."""
        i, versions = self.i.payload, []
        for name, bit in (
            {"plain": i.data} | ({"negated": i.data ^ i.ambiguity} if self._has_ambiguity else {})
        ).items():
            m.submodules[name] = search = SyncByteSearch(protected=self._protected)
            m.d.comb += search.newest.eq(bit)
            self._rams.append(search)
            versions.append(search.findings)
        if not self._has_ambiguity:
            return versions[0]
        held = register(1, "held_negated", "the lock is on the stream with the pattern removed", reset=0)
        version = named(m, Mux(self.locked, held, ~versions[0].acquires), "is_negated", "the pattern is removed")
        m.d.sync += held.eq(version)
        return named(m, _FINDINGS(choose([each.as_value() for each in versions], version)), "findings", "")

    def each_beat(self, m: Module) -> Value:
        o, findings = self.o.payload, self._findings(m)
        before_sync = constant(
            "BEFORE_SYNC", PERIOD - 2, f"8 × {CODEWORD_BYTES} − 2: the count before a sync byte ends"
        )
        last_byte = constant(
            "LAST_BYTE_ENDS", PERIOD - 9, f"8 × {CODEWORD_BYTES - 1} − 1: the count as the last byte ends"
        )
        count = register(range(PERIOD), "count", "in lock, the bits since the sync byte ended, minus 1", reset=0)
        due = register(1, "due", "in lock, a sync byte is due to end in this step", reset=0)
        begins = named(m, Mux(self.locked, due & findings.any_found, findings.acquires), "begins", "a packet begins")
        continues = named(m, self.locked & ~due, "continues", "a packet goes on")
        polarity = register(1, "polarity", "the stream is inverted", reset=0)
        inverts = Mux(begins, findings.inverted | polarity & ~findings.upright, polarity)
        inverts = named(m, inverts, "inverts", "the polarity, as the sync bytes of a new packet show it")
        byte = register(8, "byte", "the byte that goes out")
        last = register(1, "last_byte", "the byte is its packet's last")
        m.d.sync += [
            self.locked.eq(begins | continues),
            count.eq(Mux(continues, count + 1, 0)),
            due.eq(continues & (count == before_sync)),
            polarity.eq(inverts),
            byte.eq(findings.oldest ^ inverts.replicate(8)),
            last.eq(continues & (count == last_byte)),
        ]
        m.d.comb += [o.data.eq(byte), o.last.eq(last)]
        return begins | continues & count[:3].all()


def receive(stage: SyncBytes, link: Link, codec: CodecSpec) -> list[LinkPart]:
    return [PacketSynchronizer(stage, codec)]
