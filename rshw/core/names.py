"""The rules for a core's name."""

import re
from collections.abc import Container

from rshw.errors import RshwError

MAX_NAME_LENGTH = 64
#: The modules that rshw puts around a core, to simulate, measure or build it.
WRAPPERS = ("rshw_bench", "rshw_registered", "rshw_board")

# SystemVerilog's words are here too, since many tools read every file as SystemVerilog.
KEYWORDS = """
accept_on alias always always_comb always_ff always_latch and assert assign assume automatic before begin bind
bins binsof bit bool break buf bufif0 bufif1 byte case casex casez cell chandle checker class clocking cmos
config const constraint context continue cover covergroup coverpoint cross deassign default defparam design
disable dist do edge else end endcase endchecker endclass endclocking endconfig endfunction endgenerate
endgroup endinterface endmodule endpackage endprimitive endprogram endproperty endsequence endspecify endtable
endtask enum event eventually expect export extends extern final first_match for force foreach forever fork
forkjoin function generate genvar global highz0 highz1 if iff ifnone ignore_bins illegal_bins implements
implies import incdir include initial inout input inside instance int integer interconnect interface intersect
join join_any join_none large let liblist library local localparam logic longint macromodule matches medium
modport module nand negedge nettype new nexttime nmos nor noshowcancelled not notif0 notif1 null or output
package packed parameter pmos posedge primitive priority program property protected pull0 pull1 pulldown
pullup pulsestyle_ondetect pulsestyle_onevent pure rand randc randcase randsequence rcmos real realtime ref
reg reject_on release repeat restrict return rnmos rpmos rtran rtranif0 rtranif1 s_always s_eventually
s_nexttime s_until s_until_with scalared sequence shortint shortreal showcancelled signed small soft solve
specify specparam static string strong strong0 strong1 struct super supply0 supply1 sync_accept_on
sync_reject_on table tagged task this throughout time timeprecision timeunit tran tranif0 tranif1 tri tri0
tri1 triand trior trireg type typedef union unique unique0 unsigned until until_with untyped use uwire var
vectored virtual void wait wait_order wand weak weak0 weak1 while wildcard wire with within wone wor wreal
xnor xor
""".split()

VHDL_KEYWORDS = """
abs access after alias all and architecture array assert assume assume_guarantee attribute begin block body buffer bus
case component configuration constant context cover default disconnect downto else elsif end entity exit fairness file
for force function generate generic group guarded if impure in inertial inherit inout is label library linkage literal
loop map mod nand new next nor not null of on open or others out package parameter port postponed procedure process
property protected pure range record register reject release rem report restrict restrict_guarantee return rol ror
select sequence severity shared signal sla sll sra srl strong subtype then to transport type unaffected units until
use variable vmode vprop vunit wait when while with xnor xor
""".split()
#: The reserved words, and the names from libraries that the written VHDL uses.
VHDL_TAKEN = [
    *VHDL_KEYWORDS,
    *"""ieee std work std_logic_1164 numeric_std std_logic std_logic_vector unsigned signed resize to_integer to_01
    rising_edge boolean integer natural positive string true false""".split(),
]


def check_vhdl_name(name: str, ports: Container[str]) -> None:
    """Refuse a name that Verilog allows but VHDL, which ignores case, does not."""
    if not re.fullmatch("[A-Za-z](_?[A-Za-z0-9])*", name):
        raise RshwError(f"the name {name!r} is not a VHDL identifier: no _ may come first, last or after another")
    if name.lower() in VHDL_TAKEN or name.lower() in ports:
        cause = "it is a reserved word" if name.lower() in VHDL_KEYWORDS else "a library or a port has it"
        raise RshwError(f"the name {name!r} cannot be a VHDL entity's: {cause}")


def check_name(name: str, ports: Container[str] = ()) -> None:
    """Refuse a name that would need escaping in Verilog, a file name, a script or a datasheet."""
    if len(name) > MAX_NAME_LENGTH:
        raise RshwError(f"the name has {len(name)} characters; the limit is {MAX_NAME_LENGTH}")
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
        raise RshwError(f"the name {name!r} is not a Verilog identifier: use letters, digits and _, and no digit first")
    if name in KEYWORDS:
        raise RshwError(f"the name {name!r} is not a Verilog identifier: it is a reserved word")
    if name in WRAPPERS:
        raise RshwError(f"the name {name!r} is taken by a module of rshw's own")
    if name in ports:
        raise RshwError(f"the name {name!r} is taken by a port of this core, and Verilator rejects such a module")
