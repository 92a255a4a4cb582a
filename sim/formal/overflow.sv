// The buffer never overflows. This goes inside the top module of a decoder with `SLOTS slots, after streams.sv.
// Blocks are counted as they are launched and as their last symbol leaves the RAM.
localparam S = $clog2(`SLOTS);
reg [S:0] f_launched, f_read;
wire [S:0] f_held = f_launched - f_read;
wire [S-1:0] f_head = f_launched[S-1:0], f_tail = f_read[S-1:0];
// The reader's pipeline has the last beats of up to two blocks, and the reader itself a third.
wire [S-1:0] f_second = f_tail + buffer__last_2, f_third = f_second + buffer__last_1;
wire [S:0] f_reading = buffer__last_2 + buffer__last_1 + buffer__replay__beats__running;
wire [S-1:0] f_upcoming = f_tail + f_reading;

always @(posedge aclk) begin
  f_launched <= aresetn ? f_launched + intake__launch : 0;
  f_read <= aresetn ? f_read + (buffer__last_2 && skid__i__ready) : 0;
end

always @* if (f_started) begin
  // The claims: writing goes to a slot beyond all the blocks that are held, and reading to a decoded one.
  assert (f_held < `SLOTS);
  if (intake__o__valid) assert (intake__beat_slot == f_head);
  if (buffer__replay__beats__running) assert (buffer__done[buffer__replay__playing]);
  cover (f_held == `SLOTS - 1 && intake__waiting);

  // What makes them inductive.
  assert (intake__slot == S'(f_head + intake__launch));
  if (intake__waiting) assert (intake__beat_slot == f_head && !intake__launch && !s_axis_tready);
  if (intake__free) assert (!intake__launch);
  if (intake__free || intake__launch) assert (f_held < `SLOTS - 1);
  assert (f_reading <= f_held);
  assert (buffer__slot == f_upcoming);
  if (buffer__pending) assert (buffer__done[f_upcoming] && f_reading < f_held);
  if (buffer__last_2) assert (buffer__slot_2 == f_tail);
  if (buffer__last_1) assert (buffer__slot_1 == f_second);
  if (buffer__replay__beats__running) assert (buffer__replay__playing == f_third);
  if (buffer__replay__beats__last) assert (buffer__replay__beats__running);
  assert ((buffer__done & ~buffer__busy) == 0);
end
for (genvar f_slot = 0; f_slot < `SLOTS; f_slot++)
  always @* if (f_started) assert (buffer__busy[f_slot] == (S'(f_slot - f_tail) < f_held));
