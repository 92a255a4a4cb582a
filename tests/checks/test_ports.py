"""Faults at a core's ports, which `verify --rtl` must catch with no view of its inside.

A wrapper holds all the faults, and reads from a file which one is on. So each core is compiled once.
"""

from pathlib import Path

import pytest

from rshw.checks.testcase import Contract
from rshw.checks.verify import verify
from rshw.core.options import core_from, with_options
from rshw.core.ports import ports_of
from rshw.flow.export import export
from rshw.flow.user_rtl import UserRtl
from rshw.simulators.compiled import CompiledSimulator
from tests.support import small

pytestmark = pytest.mark.slow


class Faulty:
    """Each of the `faults` gives other values to some of the wrapper's outputs, or to the core's inputs.

    In their expressions, `own_PORT` is the core's side of a port.
    """

    def __init__(self, core, faults, declarations=""):
        self.core, self._names = core, [None, *faults]
        lines = [f"module {core.name}({', '.join(f'{p.direction} wire {p.range} {p.name}' for p in ports_of(core))});"]
        lines += ['reg [15:0] fault [0:0]; initial $readmemh("fault.hex", fault);']
        lines += [*(f"wire {port.range} own_{port.name};" for port in ports_of(core)), declarations]
        for port in ports_of(core):
            target, right = (f"own_{port.name}", port.name)[:: 1 if port.is_input else -1]
            numbered = enumerate(faults.values(), 1)
            arms = [f"fault[0] == {at} ? {each[port.name]} : " for at, each in numbered if port.name in each]
            lines.append(f"assign {target} = {''.join(arms)}{right};")
        lines += [
            f"inner inner({', '.join(f'.{port.name}(own_{port.name})' for port in ports_of(core))});",
            "endmodule",
        ]
        Path("all.v").write_text(export(with_options(core, name="inner")).text + "\n".join(lines), encoding="utf-8")
        self._simulator = CompiledSimulator(core, rtl=UserRtl([Path("all.v")], core.name))

    def mismatch(self, name, *, timed=True):
        Path("fault.hex").write_text(f"{self._names.index(name):x}\n", encoding="utf-8")
        found = verify(self.core, self._simulator, 60, 1, contract=Contract(timed=timed)).mismatch
        return found.what if found else ""


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "options",
    [
        {"n": 9, "k": 5, "symbol_bits": 9, "lanes": 2, "statistics": True, "id_bits": 2},
        {"n": 7, "k": 5, "symbol_bits": 3, "encoder": True, "runtime": True, "flight": True},
        {"n": 12, "k": 8, "receiver": True, "asm": "1ACF"},
    ],
    ids=["decoder", "encoder", "receiver"],
)
def test_any_inverted_output_bit_is_caught(options):
    core = core_from(options)
    bits = [(port, bit) for port in ports_of(core) if not port.is_input for bit in range(port.width)]
    faults = {(p.name, bit): {p.name: f"own_{p.name} ^ {p.width}'d{1 << bit}"} for p, bit in bits}
    if core.receiver:
        faults |= {("locked", f"always {level}"): {"locked": f"1'b{level}"} for level in (0, 1)}
    if core.encoder:
        faults["cfg_error", "never"] = {"cfg_error": "1'b0"}
    faulty = Faulty(core, faults)
    for timed in True, False:
        assert faulty.mismatch(None, timed=timed) == ""
        assert [name for name in faults if not faulty.mismatch(name, timed=timed)] == []


STATE = """
reg stalled, saw_ready; reg [7:0] beats; reg [9:0] idle;
always @(posedge aclk) begin
    stalled <= aresetn && m_axis_tvalid && !m_axis_tready;
    saw_ready <= aresetn && m_axis_tready;
    beats <= aresetn ? beats + (own_m_axis_tvalid && own_m_axis_tready) : 0;
    idle <= aresetn && !own_m_axis_tvalid && !s_axis_tvalid ? idle + 1 : 0;
end
wire withdrawn = stalled && !m_axis_tready, allowed = saw_ready || stalled;
"""
#: Each fault, and what must be said of it.
BREACHES = {
    "valid is withdrawn": ({"m_axis_tvalid": "own_m_axis_tvalid && !withdrawn"}, "fell before its beat was taken"),
    "data changes in a stall": ({"m_axis_tdata": "own_m_axis_tdata ^ !m_axis_tready"}, "m_axis_tdata changed while"),
    "last changes in a stall": ({"m_axis_tlast": "own_m_axis_tlast && m_axis_tready"}, "m_axis_tlast changed while"),
    "valid in reset": ({"m_axis_tvalid": "own_m_axis_tvalid || !aresetn"}, "m_axis_tvalid is high during the reset"),
    "ready in reset": ({"s_axis_tready": "own_s_axis_tready || !aresetn"}, "s_axis_tready is high during the reset"),
    "valid is gated by ready": ({"m_axis_tvalid": "own_m_axis_tvalid && m_axis_tready"}, "must not wait for"),
    "valid follows ready": (
        {"m_axis_tvalid": "own_m_axis_tvalid && allowed", "m_axis_tready": "m_axis_tready && allowed"},
        "must not wait for",
    ),
    "a beat is lost": ({"m_axis_tvalid": "own_m_axis_tvalid && beats != 20"}, "m_axis_tdata is"),
    "the output stops": (
        {"m_axis_tvalid": "own_m_axis_tvalid && beats < 20", "m_axis_tready": "m_axis_tready && beats < 20"},
        "output beat 20 never moved",
    ),
    "a beat after the last": ({"m_axis_tvalid": "own_m_axis_tvalid || idle > 200"}, "after the last"),
}


def test_each_breach_of_the_axi_rules_is_named():
    faulty = Faulty(core_from(small(encoder=True)), {name: fault for name, (fault, _) in BREACHES.items()}, STATE)
    assert faulty.mismatch(None, timed=False) == ""
    for name, (_, said) in BREACHES.items():
        assert said in faulty.mismatch(name, timed=False), name


def test_a_slower_core_fails_only_where_timing_is_checked():
    slower = {"s_axis_tready": "own_s_axis_tready && turn", "s_axis_tvalid": "s_axis_tvalid && turn"}
    turns = "reg turn; always @(posedge aclk) turn <= aresetn && !turn;"
    faulty = Faulty(core_from(small(encoder=True)), {"slower": slower}, turns)
    assert "moved in cycle" in faulty.mismatch("slower")
    assert faulty.mismatch("slower", timed=False) == ""


def test_an_asynchronous_reset_must_act_at_once():
    late = "reg held; always @(posedge aclk) held <= own_m_axis_tvalid && aresetn;"
    fault = {"m_axis_tvalid": "own_m_axis_tvalid || held && !aresetn"}
    faulty = Faulty(core_from(small(encoder=True, reset="async")), {"late": fault}, late)
    assert faulty.mismatch(None) == ""
    assert "m_axis_tvalid is high during the reset" in faulty.mismatch("late")
