// Proves that the buffer never overflows. This text goes inside the top module of a decoder with `SLOTS slots, after
// streams.sv. Blocks are counted when they are committed, and again when their last symbol leaves the RAM.
localparam S = $clog2(`SLOTS);
reg [S:0] f_committed, f_read;
wire [S:0] f_held = f_committed - f_read;
wire [S-1:0] f_head = f_committed[S-1:0], f_tail = f_read[S-1:0];
// The read pipeline can hold the last beats of two blocks while the replay module reads a third.
wire [S-1:0] f_second = f_tail + word_buffer.last_d2, f_third = f_second + word_buffer.last_d1;
wire [S:0] f_reading = word_buffer.last_d2 + word_buffer.last_d1 + word_buffer.replay.read_timer.running;
wire [S-1:0] f_next_slot = f_tail + f_reading;

always @(posedge aclk) begin
  f_committed <= aresetn ? f_committed + input_stage.commit : 0;
  f_read <= aresetn ? f_read + (word_buffer.last_d2 && skid_in_ready) : 0;
end

always @* if (f_started) begin
  // The properties: writes go to a slot that holds no block, and reads go to a slot whose block is decoded.
  assert (f_held < `SLOTS);
  if (input_stage.out_valid) assert (input_stage.beat_slot == f_head);
  if (word_buffer.replay.read_timer.running) assert (word_buffer.slots.done[word_buffer.replay.read_slot]);
  cover (f_held == `SLOTS - 1 && input_stage.waiting);

  // The invariants that make the properties inductive.
  assert (input_stage.slot == S'(f_head + input_stage.commit));
  if (input_stage.waiting) assert (input_stage.beat_slot == f_head && !input_stage.commit && !s_axis_tready);
  if (input_stage.may_commit) assert (!input_stage.commit);
  if (input_stage.may_commit || input_stage.commit) assert (f_held < `SLOTS - 1);
  assert (f_reading <= f_held);
  assert (word_buffer.slots.next_slot == f_next_slot);
  if (word_buffer.slots.pending) assert (word_buffer.slots.done[f_next_slot] && f_reading < f_held);
  if (word_buffer.last_d2) assert (word_buffer.slot_d2 == f_tail);
  if (word_buffer.last_d1) assert (word_buffer.slot_d1 == f_second);
  if (word_buffer.replay.read_timer.running) assert (word_buffer.replay.read_slot == f_third);
  if (word_buffer.replay.read_timer.last) assert (word_buffer.replay.read_timer.running);
  assert ((word_buffer.slots.done & ~word_buffer.slots.busy) == 0);
end
for (genvar f_slot = 0; f_slot < `SLOTS; f_slot++)
  always @* if (f_started) assert (word_buffer.slots.busy[f_slot] == (S'(f_slot - f_tail) < f_held));
