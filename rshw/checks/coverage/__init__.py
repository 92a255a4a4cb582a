"""Line and branch coverage of the delivered Verilog."""
