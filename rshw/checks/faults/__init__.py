"""Campaigns of faults under traffic with errors and stalls: upsets in the Verilog, and any kind in a netlist."""
