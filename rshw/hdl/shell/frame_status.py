"""The parts that add up the statuses of a block's codewords, and that mark a whole frame failed."""

from typing import Any

from amaranth.hdl import Const, Module, Mux, Value
from amaranth.lib import stream
from amaranth.lib.wiring import Out

from rshw.core.description import Core
from rshw.core.ports import datapath_ports
from rshw.hdl import streams
from rshw.hdl.link.part import LinkPart
from rshw.hdl.parts.logic import add_up, masked, split
from rshw.hdl.parts.notes import constant, named, register

#: For each field of a codeword's status: the output with its total for a block, and what that counts.
_TOTALS = {
    "failed": ("codewords_failed", "failed codewords"),
    "count": ("symbols_corrected", "corrected symbols"),
    "bits_set": ("total_bits_set", "bits changed from 0 to 1"),
    "bits_cleared": ("total_bits_cleared", "bits changed from 1 to 0"),
}


class BlockTotals(LinkPart):
    """Adds up the statuses of each block's codewords as the block passes."""

    title, instance = "block_totals", "totals"

    def __init__(self, core: Core, source: stream.Signature) -> None:
        self._decoder = decoder = core.decoder
        self._depth = decoder.block_format.interleave
        members = streams.members_of(source, without=("first_row",))
        widths = {"failed": self._depth.bit_length(), "count": decoder.block_count_bits}
        self._widths = widths | dict.fromkeys(streams.bit_counts(decoder), decoder.block_bit_count_bits)
        #: Whether the totals take the place of the codewords' statuses in the stream.
        self.merges = core.system.is_wide and self._depth > 1
        if self.merges:
            whole = streams.fields_in(datapath_ports(decoder, core.link, core.system), is_input=False)
            members |= {name: whole[name] for name in self._widths if name != "failed"}
            members = {name: each for name, each in members.items() if name != "failed"}
            members["rejected"] = 1, streams.REJECTED
        ports = {}
        if core.system.bus:
            ports["block_event"] = Out(1), "pulses after each block"
            for name, bits in self._widths.items():
                ports[_TOTALS[name][0]] = Out(bits), f"with block_event: its {_TOTALS[name][1]}; else 0"
        self.events = list(ports)
        super().__init__(source, streams.stream_of(**members), ports)
        if self.merges:
            self.about += " The counts at the output are the totals, and are valid with `out_last`."

    def _first_symbols(self, m: Module, taken: Value) -> Value:
        """For each lane: it has its codeword's first symbol, with which that codeword is counted."""
        i, lanes = self.i.payload, self._decoder.lanes
        if self._decoder.marks_first_row:
            return i.first_row
        every = constant("ALL_CODEWORDS", (1 << self._depth) - 1, "a bit for each codeword of a block", self._depth)
        uncounted = register(
            self._depth, "uncounted", "a shift register with a 1 for each codeword to come", reset=every
        )
        with m.If(taken):
            m.d.sync += uncounted.eq(Mux(i.last, every, uncounted[min(lanes, self._depth) :]))
        return uncounted[: min(lanes, self._depth)] & (i.keep[: min(lanes, self._depth)] if lanes > 1 else Const(1))

    def _totals(self, m: Module, taken: Value) -> dict[str, Value]:
        """Each field's total, up to and with the present beat."""
        i, lanes = self.i.payload, self._decoder.lanes
        if self._depth == 1:
            return {name: i[name][:bits] for name, bits in self._widths.items()}
        counted = named(m, self._first_symbols(m, taken), "counted", "for each lane: its codeword is counted now")
        totals = {}
        for name, bits in self._widths.items():
            output, what = _TOTALS[name]
            each = len(i[name]) // lanes
            earlier = register(bits, f"{output}_before", f"the {what} in the block's earlier beats", reset=0)
            added = add_up(split(masked(i[name][: each * len(counted)], counted), each))
            totals[name] = named(m, (earlier + added)[:bits], f"{output}_so_far", f"the block's {what} so far")
            with m.If(taken):
                m.d.sync += earlier.eq(Mux(i.last, 0, totals[name]))
        return totals

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        i, o = self.i.payload, self.o.payload
        taken = named(m, self.i.valid & self.i.ready, "taken", "a beat passes")
        totals = self._totals(m, taken)
        streams.feed(m, self.i, self.o, without=(*totals, "rejected") if self.merges else ())
        if self.merges:
            m.d.comb += [o[name].eq(total) for name, total in totals.items() if name != "failed"]
            # After a double upset, only the rest of a block is marked failed, so the last beat's status counts too.
            m.d.comb += o.rejected.eq(totals["failed"].any() | i.failed | getattr(i, "rejected", 0))
        if self.events:
            ends = named(m, taken & i.last, "ends", "a block's last beat passes")
            m.d.sync += self.block_event.eq(ends)
            m.d.sync += [getattr(self, _TOTALS[name][0]).eq(Mux(ends, total, 0)) for name, total in totals.items()]
        return m


class FailureMarker(LinkPart):
    """Marks every byte of a rejected frame failed, and clears its counts and error values."""

    title = instance = "failure_marker"

    def __init__(self, source: stream.Signature) -> None:
        members = streams.members_of(source, without=("rejected", "damaged"))
        members.setdefault("failed", (1, "the frame failed"))
        super().__init__(source, streams.stream_of(**members))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        i, o = self.i.payload, self.o.payload
        fails = named(
            m, i.rejected | getattr(i, "damaged", 0), "fails", "the byte is marked failed, whatever its status"
        )
        cleared = list(streams.members_of(self.output, without=("data", "last", "id", "failed")))
        streams.feed(m, self.i, self.o, without=("failed", *cleared))
        m.d.comb += [
            o.failed.eq(fails | getattr(i, "failed", 0)),
            *(o[name].eq(Mux(fails, 0, i[name])) for name in cleared),
        ]
        return m
