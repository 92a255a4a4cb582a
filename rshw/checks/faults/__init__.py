"""Fault injection under traffic with errors and stalls: upsets in the Verilog, and any kind of fault in a netlist."""
