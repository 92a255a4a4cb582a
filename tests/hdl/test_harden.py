import json

import pytest
from amaranth import Cat, Fragment, Module, Signal
from amaranth.lib import io
from amaranth_boards.ice40_hx8k_b_evn import ICE40HX8KBEVNPlatform

from rshw import Code, Encoder
from rshw.core.options import core_from
from rshw.flow.export import export
from rshw.flow.tools import Tools
from rshw.hdl.tmr.triple import triplicate_registers
from tests.support import small


def flip_flops(folder, **options):
    """The number of flip-flops in a design with an encoder, as Amaranth builds it for a board."""
    m, platform = Module(), ICE40HX8KBEVNPlatform()
    m.submodules.core = core = Encoder(Code(15, 9, 4), flight=True, **options)
    m.submodules.pin = pin = io.Buffer("i", platform.request("uart", dir="-").rx)
    m.submodules.led = led = io.Buffer("o", platform.request("led", dir="-"))
    inputs = Signal(7)
    m.d.sync += inputs.eq(Cat(pin.i, inputs))
    m.d.comb += Cat(core.i.payload, core.i.valid, core.o.ready).eq(inputs)
    m.d.comb += led.o.eq(Cat(core.o.payload, core.o.valid, core.i.ready).xor())
    Tools().run("yosys", ["-q", "top.ys"], platform.prepare(m).extract(folder))
    cells = json.loads((folder / "top.json").read_text())["modules"]["top"]["cells"]
    return sum(cell["type"].startswith("SB_DFF") for cell in cells.values())


@pytest.mark.slow
def test_the_copies_survive_in_a_users_own_amaranth_design(tmp_path):
    single = flip_flops(tmp_path / "single", tmr=False)
    own = sum(each.bits for each in export(core_from(small(encoder=True, reset="sync"))).state)
    assert flip_flops(tmp_path / "tripled") == flip_flops(tmp_path / "logic", triple_logic=True) == single + 2 * own


def test_a_signal_that_is_only_partly_a_register_is_refused():
    m, mixed = Module(), Signal(2)
    m.d.sync += mixed[0].eq(1)
    m.d.comb += mixed[1].eq(1)
    with pytest.raises(ValueError, match="mixed is partly a register"):
        triplicate_registers(Fragment.get(m, None), None)
