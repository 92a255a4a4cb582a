import json

from amaranth import Cat, Module, Signal
from amaranth.lib import io
from amaranth_boards.ice40_hx8k_b_evn import ICE40HX8KBEVNPlatform

from rshw import Code, Encoder
from rshw.flow.tools import Tools


def test_the_copies_survive_in_a_users_own_amaranth_design(tmp_path):
    counts = {}
    for tmr in False, True:
        m, platform = Module(), ICE40HX8KBEVNPlatform()
        m.submodules.core = core = Encoder(Code(15, 9, 4), flight=True, tmr=tmr)
        m.submodules.pin = pin = io.Buffer("i", platform.request("uart", dir="-").rx)
        m.submodules.led = led = io.Buffer("o", platform.request("led", dir="-"))
        inputs = Signal(7)
        m.d.sync += inputs.eq(Cat(pin.i, inputs))
        m.d.comb += Cat(core.i.payload, core.i.valid, core.o.ready).eq(inputs)
        m.d.comb += led.o.eq(Cat(core.o.payload, core.o.valid, core.i.ready).xor())
        folder = platform.prepare(m).extract(tmp_path / str(tmr))
        Tools().run("yosys", ["-q", "top.ys"], folder)
        cells = json.loads((folder / "top.json").read_text())["modules"]["top"]["cells"]
        counts[tmr] = sum(cell["type"].startswith("SB_DFF") for cell in cells.values())
    # The remainder alone is 24 bits, and the output register 10.
    assert counts[True] - counts[False] >= 2 * 34
