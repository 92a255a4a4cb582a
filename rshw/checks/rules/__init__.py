"""Design rules, checked on the gates that Yosys makes of the delivered Verilog."""
