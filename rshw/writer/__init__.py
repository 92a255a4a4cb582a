"""From Amaranth to Verilog and VHDL that people can read. It knows nothing of Reed–Solomon.

    lowering.py   Amaranth's values and statements → the intermediate form of form.py, simplified by algebra.py
    behaviour.py  a fragment's assignments, processes and memories
    scopes.py     the hierarchy, and the ports by which each signal crosses it
    assembly.py   one module's names, wires and statements
    design.py     equal modules merged, and what nothing reads dropped
    collisions.py the condition under which a RAM breaks the promise of `no_rw_check`
    verilog.py, vhdl.py, text.py   the printers
    vhdl_package.py, vhdl_ports.py  the functions and signals that VHDL-93 needs besides

What it does not know is an error. It writes no initial values: a design must bring its own reset.
"""
