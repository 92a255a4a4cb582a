"""A core behind AXI4-Stream ports, as it is exported."""

from typing import Any

from amaranth.hdl import Cat, ClockDomain, Const, Module, Signal, Value
from amaranth.lib.wiring import Component, In, Out

from rshw.hdl.decoder import Decoder
from rshw.hdl.encoder import Encoder
from rshw.hdl.harden import harden
from rshw.hdl.logic import split
from rshw.model.core import Core
from rshw.model.pins import RESET_STAGES, pins


class AxiCore(Component):
    """Has the ports of `pins(core)`, and its own clock domain. Its logic is `inner`."""

    def __init__(self, core: Core) -> None:
        self._core = core
        self.inner = Encoder(core) if core.encoder else Decoder(core)
        super().__init__({pin.name: (In if pin.is_input else Out)(pin.width) for pin in pins(core)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        core, i, o = self._core, self.inner.i, self.inner.o
        bits, lane_bytes = core.code.symbol_bits, core.lane_bits // 8

        m.domains.sync = sync = ClockDomain(async_reset=core.reset == "async")
        m.d.comb += [sync.clk.eq(self.aclk), sync.rst.eq(self._reset(m, platform))]
        m.submodules.core = self.inner

        padding = Const(0, core.lane_bits - bits)
        m.d.comb += [
            i.valid.eq(self.s_axis_tvalid),
            self.s_axis_tready.eq(i.ready),
            i.payload.data.eq(Cat(lane[:bits] for lane in split(self.s_axis_tdata, core.lane_bits))),
            i.payload.last.eq(self.s_axis_tlast),
            self.m_axis_tvalid.eq(o.valid),
            o.ready.eq(self.m_axis_tready),
            self.m_axis_tdata.eq(Cat(Cat(lane, padding) for lane in split(o.payload.data, bits))),
            self.m_axis_tlast.eq(o.payload.last),
        ]
        if core.lanes > 1:
            m.d.comb += [
                i.payload.keep.eq(self.s_axis_tkeep[::lane_bytes]),
                self.m_axis_tkeep.eq(Cat(bit.replicate(lane_bytes) for bit in o.payload.keep)),
            ]
        if core.erasures:
            m.d.comb += i.payload.erased.eq(self.s_axis_tuser)
        if not core.encoder:
            statuses = zip(o.payload.failed, split(o.payload.count, core.count_bits), strict=True)
            m.d.comb += self.m_axis_tuser.eq(Cat(Cat(*status) for status in statuses))
        if core.flight:
            m.d.comb += [
                self.upset_corrected.eq(self.inner.upset_corrected),
                self.upset_uncorrectable.eq(self.inner.upset_uncorrectable),
            ]
        return m

    def _reset(self, m: Module, platform: Any) -> Value:
        if self._core.reset == "sync":
            return ~self.aresetn
        m.domains.raw = raw = ClockDomain(async_reset=True)
        m.d.comb += [raw.clk.eq(self.aclk), raw.rst.eq(~self.aresetn)]
        synchronizer = Module()
        resetting = Signal(RESET_STAGES, init=(1 << RESET_STAGES) - 1)
        synchronizer.d.raw += resetting.eq(resetting << 1)
        m.submodules.reset_release, _ = harden(synchronizer, platform, tripled=self._core.tripled)
        return resetting[-1]
