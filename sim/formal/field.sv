// Field arithmetic against shift-and-add multiplication modulo `POLY. `PART picks the claim.
module check(input clk, input [7:0] a);
  function automatic [7:0] times(input [7:0] x, input [7:0] y);
    times = 0;
    for (int i = 7; i >= 0; i--) times = (times << 1) ^ (times[7] ? 8'(`POLY) : 8'd0) ^ (y[i] ? x : 8'd0);
  endfunction

  // One cycle for each value of b keeps the solver's cases small.
  reg [7:0] b = 0, a_1, a_2;
  always @(posedge clk) {b, a_2, a_1} <= {b + 8'd1, a_1, a};
  wire [7:0] product, by_table, by_logic;
  wire [256*8-1:0] multiples;
  arithmetic dut(.clk(clk), .rst(1'b0), .*);

  if (`PART == "multiplier") begin
    always @* assert (product == times(a, b));
    always @* cover (product == 1 && b == 2);
  end else if (`PART == "constants") begin
    // Multiplying by 0 gives 0, and each higher bit of the constant adds a·x^bit to what the lower ones give.
    always @* assert (multiples[7:0] == 0);
    for (genvar bit_ = 0; bit_ < 8; bit_++) begin
      wire [7:0] term = times(a, 1 << bit_);
      for (genvar c = 1 << bit_; c < 2 << bit_; c++)
        always @* assert (multiples[8*c +: 8] == (multiples[8*(c - (1 << bit_)) +: 8] ^ term));
    end
    always @* cover (multiples[8*255 +: 8] == 1);
  end else begin
    always @* if (b == 2) begin
      assert (a_2 == 0 ? by_table == 0 : times(a_2, by_table) == 1);
      assert (by_logic == by_table);
      cover (by_logic == 2);
    end
  end
endmodule
