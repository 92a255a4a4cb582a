// Path metrics never overflow: the step of an induction, for any two states and any symbols.
//
// The claim is that, counted with no wrapping, the metrics of the states i and j differ by at most the greatest weight
// times a distance that depends only on i ^ j. All metrics are equal after a reset. Here are the four old states
// of i and j, and what the claim says of those. i has the delivered `SELECT module, and so stands for every state.
// `SPREADS has the bound for each i ^ j, and `FLIPS which symbols differ between two branches whose seven bits differ so.
module check(input clk, input [5:0] apart, input [1:0] sent, input [`SIZE-1:0] size1, size2, input one1, one2,
             input [`BITS-1:0] base, input signed [`BITS+1:0] upper_i, lower_j, upper_j);
  localparam [64*12-1:0] SPREADS = `SPREADS;
  localparam [128*2-1:0] FLIPS = `FLIPS;
  function signed [12:0] spread(input [5:0] difference); spread = SPREADS[12 * difference +: 12]; endfunction
  function within_spread(input signed [12:0] a, b, input [5:0] difference);
    within_spread = a - b <= spread(difference) && b - a <= spread(difference);
  endfunction
  function signed [12:0] cost(input [6:0] difference);
    reg [1:0] symbols;
    symbols = sent ^ FLIPS[2 * difference +: 2];
    cost = (symbols[0] != one1 ? size1 : 13'd0) + (symbols[1] != one2 ? size2 : 13'd0);
  endfunction
  function signed [12:0] least(input signed [12:0] a, b); least = b < a ? b : a; endfunction

  // True metrics count from that of i's lower old state, whose register holds `base`.
  wire signed [12:0] old [0:3], branch [0:3];
  assign {old[0], old[1], old[2], old[3]} = {13'd0, 13'(upper_i), 13'(lower_j), 13'(upper_j)};
  assign {branch[0], branch[1], branch[2], branch[3]} = {cost(0), cost(64), cost({1'b0, apart}), cost({1'b1, apart})};
  wire [5:0] same = apart >> 1, crossed = same ^ 32;
  wire [`BITS-1:0] metric;
  // The trellis subtracts the cost of the branch whose symbols are both 0 from every branch metric.
  wire signed [12:0] offset = (one1 ? size1 : 13'd0) + (one2 ? size2 : 13'd0);
  wire decision;
  `SELECT select(.clk(clk), .reset(1'b0), .step(1'b1), .metric(metric), .decision(decision),
                 .lower(base), .upper(base + old[1][`BITS-1:0]),
                 .lower_branch(branch[0] - offset), .upper_branch(branch[1] - offset));

  reg started = 0;
  reg [5:0] was_apart;
  reg [`BITS-1:0] was_base;
  reg signed [12:0] by [0:3];
  always @(posedge clk) begin
    {started, was_apart, was_base} <= {1'b1, apart, `BITS'(base - offset)};
    for (int at = 0; at < 4; at++) by[at] <= old[at] + branch[at];
  end
  wire signed [12:0] new_i = least(by[0], by[1]), new_j = least(by[2], by[3]);

  always @* begin
    assume (size1 <= `WEIGHT && size2 <= `WEIGHT);
    assume (within_spread(old[0], old[1], 32) && within_spread(old[2], old[3], 32));
    assume (within_spread(old[0], old[2], same) && within_spread(old[1], old[3], same));
    assume (within_spread(old[0], old[3], crossed) && within_spread(old[1], old[2], crossed));
    if (started) begin
      assert (decision == (by[1] < by[0]) && metric == `BITS'(was_base + new_i));
      assert (new_i - new_j <= spread(was_apart));  // i and j may trade places
      cover (by[1] - by[0] == `WIDEST);
    end
  end
endmodule
