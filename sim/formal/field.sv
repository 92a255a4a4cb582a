// The multipliers and both kinds of inverse, against shift-and-add multiplication modulo `POLY.
// One cycle for each value of b keeps the solver's cases small.
module check(input clk, input [7:0] a);
  function automatic [7:0] times(input [7:0] x, input [7:0] y);
    times = 0;
    for (int i = 7; i >= 0; i--) times = (times << 1) ^ (times[7] ? 8'(`POLY) : 8'd0) ^ (y[i] ? x : 8'd0);
  endfunction

  reg [7:0] b = 0;
  always @(posedge clk) b <= b + 1;
  wire [7:0] product, by_constant, by_table, by_logic;
  arithmetic dut(.clk(clk), .rst(1'b0), .*);

  reg [7:0] a_1, a_2;
  always @(posedge clk) {a_2, a_1} <= {a_1, a};

  always @* begin
    assert (by_constant == times(a, b));
    assert (product == times(a, b));
    if (b == 2) begin
      assert (a_2 == 0 ? by_table == 0 : times(a_2, by_table) == 1);
      assert (by_logic == by_table);
      cover (product == 1 && a > 1 && by_logic > 1);
    end
  end
endmodule
