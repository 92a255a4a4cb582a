import re
from dataclasses import replace

import pytest

from rshw.checks.verify import verify
from rshw.core.options import core_from
from rshw.flow.export import export
from rshw.simulators import select
from rshw.simulators.compiled import CompiledSimulator
from tests.support import flags, partly_slow, planted, small

CORE = core_from(small(n=13, k=7))
#: Where a fault goes, what it is, and what must be named for it.
FAULTS = {
    "syndrome cell": (r"(cell3 <= .* total3);", r"\1 & 4'he;", "syndromes stage"),
    "Euclid's scalar": (r"( a +<= )(swap.*);", r"\1(\2) | 4'h1;", "euclid stage"),
    "Chien cell": (r"(omega1 <= stepped1);", r"\1 ^ 4'h2;", "chien stage"),
    "one inverse": (r"(4'hb: rom_data <= [^;]+);", r"\1 ^ 1'b1;", "forney stage"),
    "never fails": (r"(failed_d1 +<=) [^;]+;", r"\1 1'h0;", "m_axis_t"),
    "skid register": (r"(spare_data +<= in_data);", r"\1 ^ 1'h1;", "m_axis_tdata"),
    "late commit": (r"(may_commit +<= .*granted);", r"\1 & waiting;", "moved in cycle"),
    "no reset": (r"(clearing <= 1'b)1", r"\g<1>0", "syndromes stage"),
}


def broken(name):
    good = export(CORE)
    return CompiledSimulator(
        CORE, probed=True, exported=replace(good, files={"core.v": planted(good.text, *FAULTS[name][:2])})
    )


@pytest.mark.parametrize("name", partly_slow(FAULTS, 4))
def test_a_planted_fault_is_caught_in_its_stage(name):
    assert FAULTS[name][2] in verify(CORE, broken(name), 300, 1).mismatch.what


def test_a_mismatch_names_word_cycle_and_seed_and_writes_waves(rshw, monkeypatch, tmp_path):
    monkeypatch.setattr("rshw.cli.verify.simulator_for", lambda *_, **__: broken("one inverse"))
    ran = rshw("verify", "--seed", 7, "--waves", tmp_path / "w.vcd", *flags(small(n=13, k=7)))
    found = verify(CORE, broken("one inverse"), 500, 7).mismatch
    assert ran.status == 1
    assert f"word {found.word}, cycle {found.cycle} " in ran.out
    assert "seed 7" in ran.out
    waves = (tmp_path / "w.vcd").read_text()
    assert "m_axis_tdata" in waves
    assert re.search(r"module euclid .*?module cell0 .*? row_a ", waves, re.DOTALL)
    assert f"#{10 * found.cycle}\n" in waves


def test_with_no_compiler_amaranths_simulator_runs_and_says_so(rshw, monkeypatch, tmp_path):
    monkeypatch.setattr(select, "find_compiler", lambda: None)
    ran = rshw("verify", "--words", 20, "--waves", tmp_path / "w.vcd", *flags(small(lanes=2, erasures=True)))
    assert ran.status == 0
    assert "Amaranth's simulator" in ran.err
    assert "$enddefinitions" in (tmp_path / "w.vcd").read_text()
