"""`verify --waves`: the VCD with the model's signals, and its layout. The reader here is pyvcd's, not rshw's."""

import re
from bisect import bisect_right
from collections import defaultdict
from pathlib import Path

import pytest
from vcd.reader import TokenKind, tokenize

from rshw.core.options import core_from
from rshw.core.ports import ports_of
from rshw.flow.export import export
from rshw.simulators import select
from tests.support import flags, planted, small

ENCODER = small(encoder=True)


class Vcd:
    def __init__(self, path):
        self.codes, self._changes, scopes, self.end = {}, defaultdict(lambda: ([], [])), [], 0
        text = path.read_text(encoding="utf-8")
        assert "$timescale 1ns $end" in text
        for words in map(str.split, text.partition("$enddefinitions")[0].splitlines()):
            if words[:1] == ["$scope"]:
                scopes.append(words[2])
            elif words[:1] == ["$upscope"]:
                scopes.pop()
            elif words[:1] == ["$var"]:
                self.codes[".".join([*scopes, words[4]])] = words[3]
        with path.open("rb") as file:
            file.seek(text.index("$enddefinitions"))
            for token in tokenize(file):
                if token.kind is TokenKind.CHANGE_TIME:
                    assert token.data >= self.end
                    self.end = token.data
                elif token.kind in (TokenKind.CHANGE_SCALAR, TokenKind.CHANGE_VECTOR):
                    times, values = self._changes[token.data.id_code]
                    times.append(self.end)
                    values.append(None if "x" in str(token.data.value) else int(token.data.value))
        self.cycles = range(self._changes[self.codes["model.cycle"]][1][0], (self.end + 5) // 10)

    def at(self, name, time):
        times, values = self._changes[self.codes[name]]
        return values[bisect_right(times, time) - 1]

    def before_edge(self, name, cycle):
        return self.at(name, 10 * cycle + 9)


def shown(layout):
    """The names in a GTKWave save file, with no bit ranges."""
    lines = layout.read_text(encoding="utf-8").splitlines()
    return [re.sub(r"\[[\d:]+\]$", "", line) for line in lines if line[0] not in "[*@-"]


@pytest.mark.parametrize(
    ("options", "compiled", "seed", "stages"),
    [
        (ENCODER, False, 1, ["divider", "skid"]),
        (ENCODER, False, 8, ["divider", "skid"]),  # this run follows a reset in the middle of traffic
        pytest.param(
            {"n": 9, "k": 5, "symbol_bits": 9, "lanes": 2, "statistics": True, "id_bits": 2},
            True, 1, ["input_stage", "syndromes", "euclid", "chien", "forney", "skid"], marks=pytest.mark.slow,
        ),
        pytest.param(
            {"n": 12, "k": 8, "receiver": True, "asm": "1ACF"},
            True, 1, ["input_register", "correlator", "synchronizer", "euclid"], marks=pytest.mark.slow,
        ),
    ],
)  # fmt: skip
def test_the_model_lines_up_with_the_core(options, compiled, seed, stages, rshw, tmp_path, monkeypatch):
    if not compiled:
        monkeypatch.setattr(select, "find_compiler", lambda: None)
    assert rshw("verify", *flags(options), "--words", 20, "--seed", seed, "--waves", tmp_path / "w.vcd").status == 0
    vcd, names, core = Vcd(tmp_path / "w.vcd"), shown(tmp_path / "w.gtkw"), core_from(options)
    top = names[0].removesuffix("aclk")
    assert set(vcd.codes) >= set(names) >= {top + port.name for port in ports_of(core)}
    titles = re.findall(r"@800200\n-(.*)", (tmp_path / "w.gtkw").read_text(encoding="utf-8"))
    assert [title for title in titles if title in stages] == stages

    outputs = [port.name for port in ports_of(core) if f"model.expected_{port.name}" in names]
    flags_and_handshakes = {"s_axis_tready", "m_axis_tvalid"}
    assert set(outputs) == {port.name for port in ports_of(core) if not port.is_input} - flags_and_handshakes
    beats = 0
    for cycle in vcd.cycles[1:]:
        now = {name.rpartition(".")[2]: vcd.before_edge(name, cycle) for name in names if "\\" not in name}
        assert [vcd.at(top + "aclk", 10 * cycle + late) for late in (0, 4, 5, 9)] == [1, 1, 0, 0]
        assert (now["cycle"], now["mismatch"]) == (cycle, 0)
        for side in "s_axis", "m_axis":
            assert now[f"expected_{side}_transfer"] == now[f"{side}_tvalid"] & now[f"{side}_tready"]
        # A lane with no symbol has any status.
        if now["m_axis_tvalid"] and now.get("m_axis_tkeep", 15) == 15:
            assert all(now[f"expected_{port}"] in (now[port], None if port == "locked" else -1) for port in outputs)
            beats += 1
    assert beats > 3


@pytest.mark.slow
def test_the_mismatch_is_marked_in_the_users_ports(rshw, tmp_path):
    rarely_wrong = r"(assign out_last = main_last)", r"\1 ^ (&{main_data, spare_data, main_last})"
    (tmp_path / "core.v").write_text(planted(export(core_from(ENCODER)).text, *rarely_wrong), encoding="utf-8")
    ran = rshw("verify", *flags(ENCODER), "--rtl", tmp_path / "core.v", "--waves", tmp_path / "w.vcd")
    word, cycle = map(int, re.search(r"word (\d+), cycle (\d+)", ran.out).groups())
    vcd, names = Vcd(tmp_path / "w.vcd"), shown(tmp_path / "w.gtkw")
    assert set(names) <= set(vcd.codes)
    assert not any(".dut." in name for name in vcd.codes)
    assert [each for each in vcd.cycles if vcd.before_edge("model.mismatch", each)] == [cycle]
    assert vcd.before_edge("model.word_out", cycle) == word > 0
    assert vcd.before_edge("TOP.rshw_bench.m_axis_tlast", cycle) != vcd.before_edge(
        "model.expected_m_axis_tlast", cycle
    )
    assert re.search(rf"^\*\S+ {10 * cycle}$", (tmp_path / "w.gtkw").read_text(encoding="utf-8"), re.MULTILINE)


def test_a_layout_that_the_user_saved_is_kept(rshw, tmp_path, monkeypatch):
    monkeypatch.setattr(select, "find_compiler", lambda: None)
    monkeypatch.chdir(tmp_path)
    command = ["verify", "--words", 1, "--waves", "my waves.vcd"]
    for options in ENCODER, ENCODER | {"lanes": 2}:
        assert ".orig" not in rshw(*command, *flags(options)).err
    Path("my waves.gtkw").write_bytes(mine := Path("my waves.gtkw").read_bytes().replace(b"@22", b"@24"))
    assert "kept as my waves.gtkw.orig" in rshw(*command, *flags(ENCODER)).err
    assert Path("my waves.gtkw.orig").read_bytes() == mine
