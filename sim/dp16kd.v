// rshw's own model of the ECP5's block RAM, since Yosys has only an empty box. It is not Lattice's.
//
// It has what Yosys uses: both ports at every width, byte enables, initial contents, WRITEMODE, REGMODE with the output
// clock enable, and both kinds of reset. Chip selects are taken as set, and clocks as rising.
//
// A port reads X from a word that the other port writes at the same edge. For that, both are taken to have one clock.
`define BUS14(p) p``13, p``12, p``11, p``10, p``9, p``8, p``7, p``6, p``5, p``4, p``3, p``2, p``1, p``0
`define BUS18(p) p``17, p``16, p``15, p``14, `BUS14(p)
`define ROW(r) INITVAL_``r``F, INITVAL_``r``E, INITVAL_``r``D, INITVAL_``r``C, INITVAL_``r``B, INITVAL_``r``A, \
    INITVAL_``r``9, INITVAL_``r``8, INITVAL_``r``7, INITVAL_``r``6, INITVAL_``r``5, INITVAL_``r``4, INITVAL_``r``3, \
    INITVAL_``r``2, INITVAL_``r``1, INITVAL_``r``0
`define FOUR(r, a, b, c, d) INITVAL_``r``a = 0, INITVAL_``r``b = 0, INITVAL_``r``c = 0, INITVAL_``r``d = 0
`define DECLARE(r) `FOUR(r, 0, 1, 2, 3), `FOUR(r, 4, 5, 6, 7), `FOUR(r, 8, 9, A, B), `FOUR(r, C, D, E, F)

// What a port shows: its read latch, or the output register behind that, which has an enable of its own.
module dp16kd_output #(parameter [63:0] REGMODE = "NOREG", RESETMODE = "SYNC") (
    input clock, input load, input output_enable, input reset, input [17:0] fetched, output [17:0] shown
);
    reg [17:0] latched, registered;
    wire at_once = reset && RESETMODE == "ASYNC";
    always @(posedge clock or posedge at_once)
        if (at_once) {latched, registered} <= 0;
        else begin
            if (load || reset) latched <= reset ? 0 : fetched;
            if (output_enable) registered <= reset ? 0 : latched;
        end
    assign shown = REGMODE == "OUTREG" ? registered : latched;
endmodule

module DP16KD (
    input CLKA, CEA, OCEA, WEA, RSTA, CSA0, CSA1, CSA2, `BUS14(ADA), `BUS18(DIA),
    input CLKB, CEB, OCEB, WEB, RSTB, CSB0, CSB1, CSB2, `BUS14(ADB), `BUS18(DIB),
    output `BUS18(DOA), `BUS18(DOB)
);
    parameter DATA_WIDTH_A = 18, DATA_WIDTH_B = 18;
    parameter [63:0] REGMODE_A = "NOREG", REGMODE_B = "NOREG", RESETMODE = "SYNC";
    parameter [127:0] WRITEMODE_A = "NORMAL", WRITEMODE_B = "NORMAL";
    parameter ASYNC_RESET_RELEASE = "", CSDECODE_A = "", CSDECODE_B = "", CLKAMUX = "", CLKBMUX = "", GSR = "";
    parameter [319:0] `DECLARE(0), `DECLARE(1), `DECLARE(2), `DECLARE(3);
    localparam [20479:0] CONTENTS = {`ROW(3), `ROW(2), `ROW(1), `ROW(0)};

    // 2048 bytes of nine bits. Ports of 1, 2 and 4 bits do not reach the ninth.
    reg [8:0] bytes [0:2047];
    initial for (int at = 0; at < 2048; at++) bytes[at] = CONTENTS[at / 2 * 20 + at % 2 * 9 +: 9];

    function automatic [35:0] word(input int width, input [13:0] address);
        word = 0;
        if (width < 9) word = bytes[address / 8] >> address % 8 / width * width & (1 << width) - 1;
        for (int at = 0; at < width / 9; at++) word[9 * at +: 9] = bytes[address / 8 & -(width / 9) | at];
    endfunction

    // From 18 bits up, the lowest bits of the address are byte enables.
    task automatic store(input int width, input [13:0] address, input [35:0] data);
        for (int at = 0; at < width % 9; at++) bytes[address / 8][address % 8 / width * width + at] <= data[at];
        for (int at = 0; at < width / 9; at++)
            if (width == 9 || address[at]) bytes[address / 8 & -(width / 9) | at] <= data[9 * at +: 9];
    endtask

    wire [13:0] address_a = {`BUS14(ADA)}, address_b = {`BUS14(ADB)};
    wire [17:0] data_a = {`BUS18(DIA)}, data_b = {`BUS18(DIB)};
    always @(posedge CLKA) if (CEA && WEA) store(DATA_WIDTH_A, address_a, {data_b, data_a});
    always @(posedge CLKB) if (CEB && WEB) store(DATA_WIDTH_B, address_b, data_b);

    wire load_a = CEA && (!WEA || WRITEMODE_A != "NORMAL"), load_b = CEB && (!WEB || WRITEMODE_B != "NORMAL");
    wire writes_a = CEA && WEA && (DATA_WIDTH_A < 18 || |(address_a & (1 << DATA_WIDTH_A / 9) - 1));
    wire writes_b = CEB && WEB && (DATA_WIDTH_B < 18 || |(address_b & (1 << DATA_WIDTH_B / 9) - 1));
    // The address bits that lie within a word of the wider port.
    localparam WIDER = DATA_WIDTH_A > DATA_WIDTH_B ? DATA_WIDTH_A : DATA_WIDTH_B, WITHIN = $clog2(WIDER - WIDER / 9);
    wire same_word = address_a >> WITHIN == address_b >> WITHIN;

    reg [35:0] own_a, own_b;
    always_comb own_a = WEA && WRITEMODE_A == "WRITETHROUGH" ? data_a : word(DATA_WIDTH_A, address_a);
    always_comb own_b = WEB && WRITEMODE_B == "WRITETHROUGH" ? data_b : word(DATA_WIDTH_B, address_b);
    wire [35:0] fetched_a = writes_b && same_word ? 36'bx : own_a, fetched_b = writes_a && same_word ? 36'bx : own_b;

    // At 36 bits port A only writes, and port B reads through the outputs of both.
    if (DATA_WIDTH_B == 36) begin
        dp16kd_output #(REGMODE_A, RESETMODE) low (CLKB, load_b, OCEB, RSTB, fetched_b[17:0], {`BUS18(DOA)});
        dp16kd_output #(REGMODE_B, RESETMODE) high (CLKB, load_b, OCEB, RSTB, fetched_b[35:18], {`BUS18(DOB)});
    end else begin
        dp16kd_output #(REGMODE_A, RESETMODE) a (CLKA, load_a, OCEA, RSTA, fetched_a[17:0], {`BUS18(DOA)});
        dp16kd_output #(REGMODE_B, RESETMODE) b (CLKB, load_b, OCEB, RSTB, fetched_b[17:0], {`BUS18(DOB)});
    end
endmodule
