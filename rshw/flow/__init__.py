"""From a core to Verilog, reports and bitstreams."""
