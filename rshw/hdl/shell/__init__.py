"""The system's side of a core: its AXI4-Stream ports, registers, frame buffers and idle frames."""
