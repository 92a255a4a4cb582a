from dataclasses import replace

import pytest

from rshw.checks.equivalence import prove, prove_core
from rshw.core.euclid import INTERLEAVED_WORDS
from rshw.core.options import core_from
from rshw.core.style import LANGUAGES, Style
from rshw.flow.export import elaborated, export, generate
from rshw.writer import verilog, vhdl
from tests.support import flags, need, partly_slow, planted, slow, small

CORES = [{}, {"flight": True}, {"erasures": True}, {"code": "ccsds", "interleave": 5}, {"lanes": 8}, {"compact": True}]


@pytest.mark.parametrize("language", LANGUAGES)
@pytest.mark.parametrize(
    "options",
    [small(encoder=True, flight=True), *slow([*CORES, small(flight=True, triple_logic=True)])],
    ids=str,
)
def test_the_text_equals_the_design(options, language):
    need("ghdl")
    core = core_from(options)
    proof, state = prove_core(core, Style(language)), export(core).state
    assert proof.differences == []
    # Yosys finds in the text just the state that the upset campaigns know of. Nothing reads an unfolded first cell's B.
    unread = INTERLEAVED_WORDS * 8 * (core.codec.lanes == 8)
    assert proof.flip_flops + unread == sum(each.bits for each in state if not each.depth)
    assert proof.rams == sum(bool(each.depth) and not each.is_rom for each in state)


#: Where a fault goes, what it is, and what must be named for it.
FAULTS = {
    "a term": (r"(assign total3\[2\] = \S+) \^", r"\1 |", "syndromes.s0to5.cell3"),
    "a rare case": (r"(output_data <= \w+);", r"\1 ^ {3'd0, &{output_data, read_address}};", "pages.output_data"),
    "a reset value": (r"(spare_empty +<= 1'b)1", r"\g<1>0", "skid.spare_empty"),
    "a clock edge": (r"posedge( clk\) begin.*\n +result_d1)", r"negedge\1", "invert.result_d1"),
    "a ROM entry": (r"(4'hb: rom_data <= [^;]+);", r"\1 ^ 1'b1;", "invert.rom_data"),
    "a write address": (r"memory\[write_address\]", "memory[write_address ^ 1'b1]", "pages.memory"),
    "a RAM's size": (r"memory \[0:\d+\]", "memory [0:40]", "pages.memory"),
    "an output": (r"assign out_last = main_last", "assign out_last = ~main_last", "m_axis_tlast"),
    "a new register": (r"(assign in_ready =) spare_empty;",
                       r"reg z; always @(posedge clk) z <= spare_empty; \1 z;", "skid_in_ready"),
    "an undefined value": (r"(value_d1 +<= .*)4'd0;", r"\g<1>4'bx;", "lane0.value_d1"),
}  # fmt: skip


@pytest.mark.parametrize("name", partly_slow(FAULTS, 3))
def test_a_fault_in_the_text_is_named(name):
    core, (*fault, where) = core_from(small()), FAULTS[name]
    proof = prove(elaborated(core)[1], {"core.v": planted(export(core).text, *fault)})
    assert any(found.endswith(where) for found in proof.differences), proof.differences


def test_a_wrong_pairing_fails_and_does_not_pass():
    core = core_from(small(encoder=True))
    design, swap = elaborated(core)[1], {"spare_data": "main_data", "main_data": "spare_data"}
    origins = [each._replace(path=(*each.path[:-1], swap.get(each.path[-1], each.path[-1]))) for each in design.origins]
    assert prove(replace(design, origins=origins), export(core).files).differences


@pytest.mark.slow
@pytest.mark.parametrize(
    ("language", "printer", "name", "fault"),
    [("verilog", verilog, "needs_brackets", lambda *_: False), ("vhdl", vhdl, "_WORDS", vhdl._WORDS | {"!=": "="})],
    ids=LANGUAGES,
)
def test_a_fault_in_the_writer_fails_the_command(language, printer, name, fault, rshw, monkeypatch):
    need("ghdl")
    command = ["verify", "--equivalence", "--language", language, *flags(small())]
    good = rshw(*command)
    assert (good.status, "equals the Amaranth design" in good.out) == (0, True)
    monkeypatch.setattr(printer, name, fault)
    monkeypatch.setattr("rshw.checks.equivalence.export", generate)  # past the cache
    bad = rshw(*command)
    assert (bad.status, "differs from the Amaranth design at " in bad.out) == (1, True)


@pytest.mark.slow
def test_a_receiver_with_a_wide_constant_is_proven_in_vhdl():
    need("ghdl")
    block_format = {"n": 6, "k": 2, "interleave": 3, "asm": "1fd0", "nrzm": True, "runtime_checks": "1"}
    core = core_from({**block_format, "receiver": True, "statistics": True})
    assert prove_core(core, Style("vhdl")).differences == []


def test_what_cannot_be_proven_is_refused(refused, monkeypatch):
    assert "a proof simulates nothing" in refused("verify", "--equivalence", "--waves", "w.vcd")
    assert "needs --equivalence" in refused("verify", "--language", "vhdl")
    monkeypatch.setattr("shutil.which", lambda name: None)
    assert "ghdl is not on PATH" in refused("verify", "--equivalence", "--language", "vhdl", *flags(small()))
