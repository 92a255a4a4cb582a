// The AXI4-Stream handshake rules. This text goes inside a core's top module. The only assumption about the inputs is
// that the first cycle is a reset.
reg f_started = 0, f_stalled, f_reset;
reg [`PAYLOAD_BITS-1:0] f_payload;
always @(posedge aclk) begin
  f_started <= 1;
  f_reset <= !aresetn;
  f_stalled <= aresetn && m_axis_tvalid && !m_axis_tready;
  f_payload <= `PAYLOAD;
end
always @* begin
  if (!f_started) assume (!aresetn);
  if (f_started && f_reset) assert (!m_axis_tvalid && !s_axis_tready);
  if (f_started && f_stalled) assert (m_axis_tvalid && `PAYLOAD == f_payload);
  if (f_started) cover (f_stalled && m_axis_tready && m_axis_tlast);
end
