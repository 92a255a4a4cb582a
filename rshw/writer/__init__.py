"""Prints an Amaranth design as readable Verilog or VHDL. The writer knows nothing of Reed–Solomon codes.

    form.py        the intermediate form: nets, expressions, statements and modules
    simplify.py    constructors for the intermediate form that fold constants
    lowering.py    Amaranth's values and statements in the intermediate form
    behaviour.py   a fragment's continuous assignments, processes and memories
    scopes.py      the hierarchy, and the ports by which each signal crosses module boundaries
    assembly.py    one module, with local names for its nets
    design.py      the whole design, with equal modules merged and unread logic removed
    naming.py      the names of modules, constants and processes
    collisions.py  the simulation check behind the RAM attribute `no_rw_check`
    verilog.py, vhdl.py  the two printers, which share the layout code in text.py
    vhdl93.py      the functions and signals that only VHDL-93 needs

An Amaranth construct that the writer does not support is an error. No initial values are written, so a design must
have a reset of its own.
"""
