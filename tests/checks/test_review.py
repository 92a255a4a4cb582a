"""The review, and for each of its checks a planted fault that makes it fail."""

import hashlib
import json
import re
from dataclasses import replace

import pytest

from rshw.checks.coverage import branches_of
from rshw.checks.review import campaigns, plan, static
from rshw.checks.review.evidence import Dut
from rshw.checks.review.plan import FAIL, MEASURED, NOT_RUN, PASS, checks_of, run_check
from rshw.core.options import core_from
from rshw.core.style import Style
from rshw.flow.requirements import requirements_of
from tests.support import flags, need, slow, with_faults

DECODER = {"n": 7, "k": 5, "symbol_bits": 3}
PLAIN = DECODER | {"encoder": True}
RESET = PLAIN | {"flight": True, "tmr": False, "reset": "sync"}
FLIGHT = PLAIN | {"flight": True}
TRIPLE = FLIGHT | {"triple_logic": True}
SECDED = DECODER | {"flight": True, "tmr": False, "reset": "sync"}
BYTES = {"n": 11, "k": 9, "encoder": True}
SENDER = BYTES | {"transmitter": True, "asm": "1ACFFC1D"}


def results(options, *faults, keys, language="verilog"):
    """Those of the checks for `keys`, which are run in order."""
    dut = Dut.of(core_from(options), Style(language))
    made = with_faults(dut.delivered, *faults)
    dut = replace(dut, delivered=made, verilog=made if language == "verilog" else dut.verilog)
    checks = (check for row in checks_of(dut) for check in row if set(keys) & set(check.keys))
    return {result.key: result for check in checks for result in run_check(dut, check)}


CODED, MAJORITY = r"assign coded = (remainder_leading . quotient);", r"assign q = \((\w+) & (\w+)\).*"
LOOP = r"reg n; always @(posedge clk) n <= n ^ step;"
#: What drives the three reset nets. Release 0.2.0 had one voter, or one inverter, for all three copies.
RESET_NETS = r"assign reset = \{.*"
ONE_VOTER = RESET_NETS, "assign reset = {3{copy_a_voter_reset}};"
#: For each requirement: a core that has it, a fault, and a word of what the review must say.
FAULTS = {
    "function": (PLAIN, (r"(assign coded = .*) \^", r"\1 |"), "m_axis_tdata"),
    "timing": (PLAIN, (r"(in_ready +<= ~parity_follows)", r"\1 & ~in_parity"), "took 8"),
    "stalls": (PLAIN, (r"if \(spare_empty\) begin", "if (1'b1) begin"), "mismatch"),
    "reset": (PLAIN, (r"tail +<= 3'd0", "tail[0] <= 1'b0"), "mismatch"),
    "equivalence": (PLAIN, (r"(spare_empty +<= 1'b)1", r"\g<1>0"), "skid.spare_empty"),
    "lint": (PLAIN, (CODED, r"wire spare = step; \g<0>"), "spare"),
    "coverage": (PLAIN, (CODED, r"reg [31:0] n; always @(posedge clk) n <= 0; assign coded = &n ? 0 : \1;"), "35 of"),
    "one_clock": (PLAIN, (r"posedge clk(\) begin : remainder)", r"negedge clk\1"), "divider.remainder"),
    "no_latch": (PLAIN, (CODED, r"reg [2:0] held; always @* if (step) held = \1; assign coded = held;"), "data"),
    "no_loop": (PLAIN, (CODED, r"assign coded = \1 ^ {coded[0], coded[2:1]};"), "data"),
    "no_initial_value": (PLAIN, (r"(reg .* tail);", r"\1 = 0;"), "remainder"),
    "no_through_path": (PLAIN, (r"(assign out_last = main_last)", r"\1 & out_ready"), "m_axis_tlast"),
    "all_reset": (RESET, (r"spare_last +<= 1'b0;", ""), "skid.spare_last"),
    "recovery": (RESET, (CODED, r"reg n; always @(posedge clk) if (reset) n <= 0; assign coded = \1 ^ n;"), "of 200"),
    "upsets": (FLIGHT, (MAJORITY, r"assign q = \1;"), "silently wrong"),
    "double_upsets": (SECDED, (r"assign double_error = .*", "assign double_error = 1'b0;"), "silently wrong"),
    "triples": (FLIGHT, (MAJORITY, r"assign q = \1 & \2;"), "with no voter"),
    "triples_survive": (FLIGHT, (r"\(\* keep_h.*\n(module \w+_register_copy)", r"\1"), "copies are lost for ECP5"),
    "transients": (TRIPLE, (r"\.b\(copy_b_m_axis_tdata\)", ".b(copy_a_m_axis_tdata)"), "did harm"),
    "stuck_luts": (TRIPLE, (r"\.b\(copy_b_m_axis_tdata\)", ".b(copy_a_m_axis_tdata)"), "did harm"),
    "separate_resets": (FLIGHT, ONE_VOTER, "resets copy_a and copy_b and copy_c"),
    "upset_outputs": (FLIGHT, (r"assign upset = \|[^;]*;", "assign upset = 1'b0;"), "pulsed for"),
    "watchdog": (SECDED, (r"assign timeout = .*", "assign timeout = 1'b0;"), "fired in 0"),
    "short_blocks": (PLAIN, (r"(assign phase_ends = final_symbol).*", r"\1;"), "differs from the model"),
    "independent_decoder": (DECODER, (r"(assign out_data = main_data)", r"\1 ^ 3'd1"), "agreed with the RTL on"),
    "registers": (PLAIN | {"registers": "apb"}, (r"keeps +<= ~restart", "keeps <= 1'b1"), "(blocks)"),
    "data_bytes": (BYTES | {"data_bytes": 4}, (r"\(last_lane \| length_completes\)\)\);", "last_lane));"), "differs"),
    "serial": (SENDER | {"serial": True}, (r"(in_ready = out_ready) & \(&index\)", r"\1"), "differs"),
    "fecf": (BYTES | {"fecf": True}, (r"16'hffff", "16'hfffe"), "m_axis_tdata"),
    "idle_frames": (SENDER | {"idle_frames": "aos"}, (r"out_valid +<= 1'b1", "out_valid <= in_valid"), "differs"),
}  # fmt: skip
QUICK = ["lint", "one_clock", "no_latch", "no_loop", "no_initial_value", "no_through_path", "all_reset", "triples"]
QUICK += ["separate_resets"]


def test_every_requirement_has_a_planted_fault_and_keeps_its_number():
    every_option = SENDER | {"registers": "apb", "data_bytes": 2, "serial": True, "fecf": True, "idle_frames": "tm"}
    cores = map(core_from, [{"flight": True, "triple_logic": True}, every_option])
    numbers = {key: requirement.number for core in cores for key, requirement in requirements_of(core).items()}
    assert numbers == {key: f"R{number}" for number, key in enumerate(FAULTS, 1)}
    assert (numbers["stuck_luts"], numbers["separate_resets"]) == ("R20", "R21")


@pytest.mark.parametrize("key", [*QUICK, *slow(key for key in FAULTS if key not in QUICK)])
def test_a_planted_fault_fails_its_check(key):
    options, fault, said = FAULTS[key]
    result = results(options, fault, keys=[key, *["function"] * (key == "coverage")])[key]
    assert result.status == FAIL
    assert said in result.evidence.summary


@pytest.mark.parametrize(
    ("options", "fault", "said"),
    [
        (FLIGHT, (CODED, LOOP + r" assign coded = \1 ^ n;"), "divider.n is not in three copies"),
        (TRIPLE, (r"(head_own +<=) head;", r"\1 head_own;"), "a loop through copy_"),
        (TRIPLE, (r"\.b\(reset_left\)", ".b(1'b0)"), "with no voter"),
    ],
)  # fmt: skip
def test_what_else_breaks_a_triple(options, fault, said):
    result = results(options, fault, keys=["triples"])["triples"]
    assert result.status == FAIL
    assert said in result.evidence.summary


SYNC = {"reset": "sync"}


@pytest.mark.parametrize("options", [FLIGHT, FLIGHT | SYNC, TRIPLE, TRIPLE | SYNC], ids=str)
def test_each_copy_has_its_own_reset(options):
    result = results(options, keys=["separate_resets"])["separate_resets"]
    assert result.status == PASS
    # Each copy has an inverter, and with an asynchronous reset two flip-flops and the four gates of a voter.
    assert f"of the {3 if 'reset' in options else 21} gates" in result.evidence.summary


@pytest.mark.parametrize(
    ("options", "faults", "said"),
    [
        (FLIGHT | SYNC, [(RESET_NETS, "assign reset = {3{~resetn}};")], "gate that drives reset resets copy_a and"),
        (FLIGHT | SYNC, [(RESET_NETS, "reg r; always @(posedge clk) r <= resetn; assign reset = ~{3{r}};"),
                         (r"(module \w+_triple_reset \()", r"\1input wire clk,"),
                         (r"triple_reset \(\.", "triple_reset (.clk(aclk), .")], "flip-flop triple_reset.r resets"),
        (FLIGHT, [(r"reset\[2\]", "reset[1]")], "resets copy_b and copy_c"),
        (FLIGHT, [(r"assign driver = .*", "assign driver = a;")], "flip-flop triple_reset.copy_a.stage2 resets"),
        (FLIGHT, [(r"assign driver = .*", "assign driver = a | b | c;")], "flip-flop triple_reset.copy_c.stage2"),
        (FLIGHT, [(r"reset\[0\]", "reset[0] | &d")], "depends on more than aresetn"),
        (TRIPLE, [(r"\.aresetn\(aresetn\)", ".aresetn(~low)")] * 2
                 + [(r"\n\);\n", r"\g<0>wire low = ~aresetn;")], "drives low resets copy_a and copy_b"),
    ],
    ids=["one inverter", "one register", "crossed", "no voter", "an OR", "logic", "a gate before two copies"],
)  # fmt: skip
def test_what_else_resets_two_copies(options, faults, said):
    result = results(options, *faults, keys=["separate_resets"])["separate_resets"]
    assert result.status == FAIL
    assert said in " ".join(result.evidence.facts["breaches"])


@pytest.mark.slow
def test_resets_that_synthesis_merges_are_found(monkeypatch):
    monkeypatch.setattr(static, "TARGETS", {})  # the other families take half a minute
    fault = r"\(\* keep_h.*\n(module \w+_reset_voter)", r"\1"
    result = results(FLIGHT, fault, keys=["triples_survive"])["triples_survive"]
    assert (result.status, result.evidence.summary) == (FAIL, "copies share a reset for ECP5")


def test_a_memory_with_contents_is_an_initial_value_but_a_rom_of_constants_is_not():
    key = "no_initial_value"
    assert results(DECODER, keys=[key])[key].status == PASS
    assert results(DECODER, (r"reg .* memory \[.*;", r"\g<0> initial memory[1] = 2;"), keys=[key])[key].status == FAIL
    filled_rom = CODED, r"reg [2:0] rom [0:7]; initial rom[1] = 2; assign coded = rom[\1];"
    assert results(PLAIN, filled_rom, keys=[key])[key].evidence.summary == "the rule is broken by: divider.rom"


@pytest.mark.parametrize(
    "fault", [(r"process \(clk\)", "process (all)"), (r"(signal moving .*)", r"\1\n    alias force is moving;")],
    ids=["only VHDL-2008", "only VHDL-93"],
)  # fmt: skip
def test_the_vhdl_is_linted_as_both_standards(fault):
    need("ghdl")
    clean = results(PLAIN, keys=["lint"], language="vhdl")["lint"]
    assert (clean.status, re.findall(r"--std=(\d+)", clean.evidence.summary)) == (PASS, ["93", "08"])
    assert results(PLAIN, fault, keys=["lint"], language="vhdl")["lint"].status == FAIL


@pytest.mark.parametrize("key", ["lint", "equivalence"])
def test_a_fault_in_the_vhdl_is_found(key):
    need("ghdl")
    faults = (r"(signal moving .*)", r"\1\n    signal spare : std_logic;"), (r"(spare_empty +<= )'1'", r"\1'0'")
    assert results(PLAIN, *faults, keys=[key], language="vhdl")[key].status == FAIL


def test_what_is_not_required_is_only_measured():
    found = results(PLAIN, keys=["all_reset", "stuck_luts"])
    assert [(each.status, each.evidence.holds) for each in found.values()] == [(MEASURED, False)] * 2


@pytest.mark.slow
def test_a_costly_campaign_takes_a_sample_unless_every_lut_is_required(monkeypatch):
    monkeypatch.setattr(campaigns, "_MOST_WORK", 0)
    monkeypatch.setattr(campaigns, "_SMALLEST_SAMPLE", 20)
    sampled, whole = (results(options, keys=["transients"])["transients"].evidence for options in (FLIGHT, TRIPLE))
    assert "of 20 transients in the netlist" in sampled.summary
    assert sampled.details[0].startswith("Each of 20 random LUTs")
    assert f"of {whole.facts['netlist']['luts']} transients in the netlist" in whole.summary


@pytest.mark.slow
def test_only_so_much_may_be_excluded_from_coverage():
    fault = CODED, r"assign coded = step ? (step ? \1 : 3'd0) : \1;"
    result = results(PLAIN, fault, keys=["function", "coverage"])["coverage"]
    assert (result.status, result.evidence.facts["missed"]) == (FAIL, [])
    assert [each["condition"] for each in result.evidence.facts["excluded"]] == ["(step) && !(step)"]


def test_a_branch_has_every_condition_on_the_way_to_it():
    text = """module m (input wire a);  // if (x) ? :
        always @(posedge clk) begin
            if (a) begin
                x <= {b ? (c ? p : q) : d[1:0] == 2'd1 ? r : s, t};
            end else if (e) begin
                y <= 1'b0;
            end
        end
    endmodule"""
    found = [(each.line, each.name, each.condition.replace(" ", "")) for each in branches_of(text)]
    assert found == [
        (3, "if", "(a)"), (3, "else", "!(a)"),
        (4, "?", "(a)&&(b)"), (4, "?", "(a)&&(b)&&(c)"), (4, ":", "(a)&&(b)&&!(c)"), (4, ":", "(a)&&!(b)"),
        (4, "?", "(a)&&!(b)&&(d[1:0]==2'd1)"), (4, ":", "(a)&&!(b)&&!(d[1:0]==2'd1)"),
        (5, "if", "!(a)&&(e)"), (5, "else", "!(a)&&!(e)"),
    ]  # fmt: skip


@pytest.mark.parametrize(
    "options",
    slow([TRIPLE | {"lanes": 2, "language": "vhdl"}, DECODER | {"flight": True, "split": True}]),
    ids=str,
)
def test_a_whole_review(options, rshw, tmp_path):
    need("ghdl")
    ran = rshw("review", "-o", tmp_path, *flags(options))
    assert ran.status == 0, ran.out
    facts, page = json.loads((tmp_path / "review.json").read_text()), (tmp_path / "review.md").read_text()
    assert facts["passed"]
    assert re.search(r"\[(\d+)/\1, ", ran.err)

    (datasheet,) = (tmp_path / "core").glob("*.md")
    required = re.findall(r"^\| (R\d+) \| (.*) \|$", datasheet.read_text(), re.M)
    assert [(each["number"], each["requirement"]) for each in facts["requirements"]] == required
    assert all(re.search(rf"^\| {number} \| .* \| pass \| ", page, re.M) for number, _ in required)
    for name, digest in facts["rtl_sha256"].items():
        assert hashlib.sha256((tmp_path / name).read_bytes()).hexdigest() == digest
        assert digest in page

    found = {each["key"]: each for each in facts["requirements"] + facts["measurements"]}
    assert found["stuck_luts"]["result"] == (PASS if "triple_logic" in options else MEASURED)
    assert found["stuck_luts"]["facts"]["netlist"]["wrong"] > 0
    assert found["coverage"]["facts"]["counts"]["voters and SECDED"]["only with upsets or from a random state"] >= 3
    assert [own["LUTs"] > 0 for own in found["estimates"]["facts"]["families"].values()] == [True] * 3
    assert "ecp5-25k" in found["area_and_clock"]["summary"]
    assert 0 < found["toggles"]["facts"]["toggled"] < found["toggles"]["facts"]["points"]
    assert {"an upset in a flip-flop", "a LUT is inverted for one cycle"} <= {
        row["mode"] for row in found["failure_modes"]["facts"]["rows"]
    }
    assert facts["date"] in page
    assert page.count("|  |  |  |") == 3
    logs = {key: (tmp_path / each["log"]).read_text() for key, each in found.items()}
    assert "Max frequency" in logs["area_and_clock"]
    assert logs["function"].count("matches the model") >= 40
    assert logs["upsets"].count("masked") >= 10_000


@pytest.mark.slow
def test_a_check_that_cannot_run_says_why(rshw, tmp_path, monkeypatch):
    monkeypatch.setenv("CXX", "no-such-compiler")
    ran = rshw("review", "-o", tmp_path, *flags(PLAIN))
    facts = json.loads((tmp_path / "review.json").read_text())
    found = {each["key"]: each for each in facts["requirements"] + facts["measurements"]}
    assert (ran.status, facts["passed"], facts["tools"]["C++ compiler"]) == (1, False, "not found")
    assert [found[key]["result"] for key in ("function", "coverage", "stuck_luts", "lint")] == [NOT_RUN] * 3 + [PASS]
    for text in ran.out, (tmp_path / "review.md").read_text(), found["function"]["summary"]:
        assert "no C++ compiler was found" in text


def test_a_place_that_cannot_be_written_is_refused_before_the_work(refused, tmp_path, monkeypatch):
    monkeypatch.setattr(plan, "checks_of", None)
    (tmp_path / "core").write_text("mine")
    assert "is not a folder" in refused("review", "-o", tmp_path)
    (tmp_path / "other/review.md").mkdir(parents=True)
    assert "it is a folder" in refused("review", "-o", tmp_path / "other")
