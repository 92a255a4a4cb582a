// A Yosys techmap rule. Amaranth trims operands to their significant bits, and Verilog linters warn of every
// operator whose sides then differ in width. This extends them again.
(* techmap_celltype = "$add $sub $and $or $xor $eq $ne" *)
module widen (A, B, Y);
  parameter _TECHMAP_CELLTYPE_ = "";
  parameter A_SIGNED = 0, B_SIGNED = 0, A_WIDTH = 1, B_WIDTH = 1, Y_WIDTH = 1;
  localparam AB = A_WIDTH > B_WIDTH ? A_WIDTH : B_WIDTH;
  localparam W = AB > Y_WIDTH ? AB : Y_WIDTH;
  localparam COMPARES = _TECHMAP_CELLTYPE_ == "$eq" || _TECHMAP_CELLTYPE_ == "$ne";
  (* force_downto *) input [A_WIDTH-1:0] A;
  (* force_downto *) input [B_WIDTH-1:0] B;
  (* force_downto *) output [Y_WIDTH-1:0] Y;
  wire _TECHMAP_FAIL_ = A_WIDTH == W && B_WIDTH == W && (COMPARES || Y_WIDTH == W);

  wire [W-1:0] a, b;
  wire [(COMPARES ? 1 : W)-1:0] y;
  generate
    if (A_SIGNED) assign a = $signed(A); else assign a = A;
    if (B_SIGNED) assign b = $signed(B); else assign b = B;
    if (_TECHMAP_CELLTYPE_ == "$add") assign y = a + b;
    if (_TECHMAP_CELLTYPE_ == "$sub") assign y = a - b;
    if (_TECHMAP_CELLTYPE_ == "$and") assign y = a & b;
    if (_TECHMAP_CELLTYPE_ == "$or") assign y = a | b;
    if (_TECHMAP_CELLTYPE_ == "$xor") assign y = a ^ b;
    if (_TECHMAP_CELLTYPE_ == "$eq") assign y = a == b;
    if (_TECHMAP_CELLTYPE_ == "$ne") assign y = a != b;
  endgenerate
  assign Y = y;
endmodule

// Likewise, linters take `!` on more than one bit for a mistake.
(* techmap_celltype = "$logic_not" *)
module is_zero (A, Y);
  parameter A_SIGNED = 0, A_WIDTH = 1, Y_WIDTH = 1;
  input [A_WIDTH-1:0] A;
  output [Y_WIDTH-1:0] Y;
  wire any = |A;
  assign Y = any ^ 1'b1;
endmodule
