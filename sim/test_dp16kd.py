"""Our model of the ECP5's block RAM, under a simulator that knows X."""

from pathlib import Path

import pytest

from tests.support import icarus

#: Port A writes all ones to word 1 and word 2. Port B reads word 1 during the second write, and then during a third
#: write to word 1 itself. An address has the word above LOW bits, which from 18 bits up are byte enables.
BENCH = """
module bench;
    reg clock = 0, writing = 1;
    reg [13:0] write_address, read_address = 1 << LOW;
    wire shown;
    DP16KD #(.DATA_WIDTH_A(WIDTH), .DATA_WIDTH_B(WIDTH)) ram (
        .CLKA(clock), .CEA(1'b1), .WEA(writing), .RSTA(1'b0), .DIA0(1'b1), .DIB0(1'b1), ADDRESS_A,
        .CLKB(clock), .CEB(1'b1), .WEB(1'b0), .RSTB(1'b0), .DOB0(shown), ADDRESS_B
    );
    task cycle(input [13:0] word, input write);
        begin
            {write_address, writing} = {word << LOW | (14'd1 << LOW) - 14'd1, write};
            #1 clock = 1;
            #1 clock = 0;
            $write("%b", shown);
        end
    endtask
    initial begin
        cycle(1, 1);
        cycle(2, 1);
        cycle(1, 1);
        cycle(1, 0);
    end
endmodule
"""


@pytest.mark.parametrize(("width", "low"), [(1, 0), (4, 2), (9, 3), (18, 4), (36, 5)])
def test_a_read_of_the_word_that_is_being_written_gives_x(width, low, tmp_path):
    bench = BENCH.replace("(WIDTH)", f"({width})").replace("LOW", str(low))
    for side, address in ("A", "write_address"), ("B", "read_address"):
        bench = bench.replace(f"ADDRESS_{side}", ", ".join(f".AD{side}{at}({address}[{at}])" for at in range(14)))
    (tmp_path / "bench.v").write_text(bench, encoding="utf-8")
    assert icarus(tmp_path, Path(__file__).with_name("dp16kd.v"), "bench.v", generation="2012").stdout == "x1x1"
