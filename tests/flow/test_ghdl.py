"""GHDL's Verilog, once repaired, does what the VHDL says."""

import pytest

from rshw import RshwError
from rshw.flow.ghdl import verilog_of
from tests.support import icarus, need

HEAD = "library ieee; use ieee.std_logic_1164.all; use ieee.numeric_std.all;\n"
PACKAGE = f'{HEAD}package constants is constant WIDE : std_logic_vector(38 downto 0) := "{0x4004002001:039b}"; end;\n'
CHILD = f"""{HEAD}entity child is port (a : in std_logic_vector(7 downto 0); y : out std_logic_vector(7 downto 0)); end;
architecture rtl of child is begin y <= not a; end;
"""
TOP = f"""{HEAD}use work.constants.all;
entity TOP is port (
    S : in std_logic_vector(1 downto 0); a : in std_logic_vector(7 downto 0);
    w : out std_logic_vector(38 downto 0);
    chosen, passed, shifted, divided, inverted : out std_logic_vector(7 downto 0));
end;
architecture rtl of TOP is
    signal unit_y : std_logic_vector(7 downto 0) := x"12";
begin
    w <= WIDE when S = "00" else (others => '0');
    with S select chosen <= a when "00", not a when "01", x"55" when others;
    with S select passed <= x"01" when "00", x"02" when "01", a when others;
    shifted <= std_logic_vector(shift_right(signed(a), to_integer(unsigned(S))));
    divided <= std_logic_vector(signed(a) / 3);
    unit : entity work.child port map (a, unit_y);
    inverted <= unit_y;
end;
"""
BENCH = """
module bench;
  reg [1:0] s; wire [38:0] w; wire [7:0] chosen, passed, shifted, divided, inverted; integer at;
  Top top(.s(s), .a(8'hf4), .w(w), .chosen(chosen), .passed(passed), .shifted(shifted), .divided(divided),
          .inverted(inverted));
  initial for (at = 0; at < 3; at = at + 1) begin
    #1 s = at;
    #1 $display("%h %h %h %h %h %h", w, chosen, passed, shifted, divided, inverted);
  end
endmodule
"""


@pytest.fixture(autouse=True)
def _ghdl():
    need("ghdl")


def test_what_ghdl_misprints_is_repaired(tmp_path):
    verilog = verilog_of({"top.vhd": TOP, "child.vhd": CHILD, "constants.vhd": PACKAGE}, "Top")
    (tmp_path / "all.v").write_text(verilog + BENCH, encoding="utf-8")
    assert icarus(tmp_path, "all.v").stdout.splitlines() == [
        "4004002001 f4 01 f4 fc 0b",
        "0000000000 0b 02 fa fc 0b",
        "0000000000 55 f4 fd fc 0b",
    ]


def test_a_signal_may_have_the_name_of_an_instances_port_only_if_that_drives_it():
    one_bit = CHILD.replace("7 downto 0", "0 downto 0")
    parent = one_bit.replace("child", "parent").replace(
        "begin y <= not a;",
        "signal unit_y : std_logic; begin unit : entity work.child port map (a => a, y(0) => unit_y); y(0) <= unit_y;",
    )
    verilog = verilog_of({"child.vhd": one_bit, "parent.vhd": parent}, "parent")
    assert (verilog.count("wire unit_y;"), verilog.count("assign unit_y")) == (1, 0)
    unrelated = parent.replace("y(0) => unit_y); y(0) <= unit_y;", "y(0) => other); unit_y <= a(0); y(0) <= unit_y;")
    unrelated = unrelated.replace("signal unit_y", "signal other, unit_y").replace("<= unit_y;", "<= unit_y or other;")
    with pytest.raises(RshwError, match="gives the name unit_y to two nets"):
        verilog_of({"child.vhd": one_bit, "parent.vhd": unrelated}, "parent")


@pytest.mark.parametrize(
    "body",
    ["signal force : std_logic; begin force <= a(0); y <= (others => force);", "begin y <= (others => xor a);"],
    ids=["only 93", "only 2008"],
)
def test_both_standards_are_read(body):
    assert "module child" in verilog_of({"child.vhd": CHILD.replace("begin y <= not a;", body)}, "child")


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("begin y <= nothing;", 'child.vhd:3:.*no declaration for "nothing"'),
        ("component absent is port (b : out bit); end component; begin one : absent; y <= a;", "absent.* is not bound"),
        ("begin y <= std_logic_vector(signed(a) mod 3);", "signed `mod`"),
    ],
)
def test_what_cannot_be_read_rightly_is_refused(body, cause):
    with pytest.raises(RshwError, match=cause):
        verilog_of({"child.vhd": CHILD.replace("begin y <= not a;", body)}, "child")
