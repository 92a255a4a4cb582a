"""The upsets that a TMR core's test bench injects: all the voted flip-flops of one copy at once, each copy in turn.

Every triple then has a single upset, so each of the core's voters has one to outvote.
"""

import re
from collections.abc import Iterator

from rshw.core.description import Core
from rshw.flow.export import Export
from rshw.hdl.tmr.voter import COPIES

#: The cycles from one upset to the next. Each must be reported within them.
WINDOW = 32
_VOTERS = ["voter", "comparing_voter"]
ABOUT = (
    "During the stalls it upsets each of the three copies in turn, in all its voted flip-flops at once. No output may "
    "change, and upset_corrected must report it."
)
VERILOG_NOTE = "The upsets need the core's hierarchy. To simulate a netlist, define NO_UPSETS."
#: What stands before the Verilog bench's module.
VERILOG_PREAMBLE = """\
// The bench writes the core's flip-flops, so they have two drivers.
`ifdef VERILATOR
`verilator_config
lint_off -rule MULTIDRIVEN
`verilog
`endif
"""


def verilog_injector(made: Export) -> str:
    """Statements that flip the copy with the number `upset_time` / WINDOW, when `upset_time` is a multiple of that."""
    paths = (each.path for each in made.state if each.voted and COPIES[0] in each.instance.split("."))
    in_any_copy = (re.sub(rf"\b{COPIES[0]}\b", "COPY", path) for path in paths)
    flips = "".join(f"        `FLIP(dut.{path}) \\\n" for path in in_any_copy)
    cases = "".join(f"            {at} * WINDOW: `UPSET({copy})\n" for at, copy in enumerate(COPIES))
    return f"""\
`ifndef NO_UPSETS
`define FLIP(register) register <= ~register;
`define UPSET(COPY) begin \\
{flips}    end
    always @(negedge clock) begin : upsets
        case (upset_time)
{cases}            default: ;
        endcase
    end
`undef UPSET
`undef FLIP
`endif
"""


def _upset_register(entity: str, ports: list[str]) -> str:
    *inputs, q = ports
    return f"""\
-- The delivered flip-flops, whose output is inverted while their copy is upset.
architecture with_upsets of {entity} is
    signal stored : {q}'subtype;
    constant COPY : natural := copy_in(stored'path_name);
begin
    delivered : entity work.{entity}(rtl) generic map (WIDTH, INIT) port map ({", ".join(inputs)}, stored);
    {q} <= stored xor upset_copy(COPY);
end architecture;
"""


def _upset_voter(entity: str, ports: list[str]) -> str:
    a, b, c, *outputs = ports
    return f"""\
-- The delivered voter, with the input from an upset copy inverted. The first input is the voter's own copy, and the
-- second is the copy before that. An output voter is in no copy, and has one of its inputs inverted in the same way.
architecture with_upsets of {entity} is
    signal seen_a, seen_b, seen_c : {a}'subtype;
    constant COPY : natural := copy_in(seen_a'path_name);
begin
    seen_a <= {a} xor upset_copy(COPY);
    seen_b <= {b} xor upset_copy((COPY + 2) mod 3);
    seen_c <= {c} xor upset_copy((COPY + 1) mod 3);
    delivered : entity work.{entity}(rtl) generic map (WIDTH) port map (seen_a, seen_b, seen_c, {", ".join(outputs)});
end architecture;
"""


def _architectures(core: Core, made: Export) -> Iterator[str]:
    """The ports' names are read from the RTL, since the writer renames a port that has the core's name."""
    kinds, wrapper = (["register_copy"], _upset_register) if core.hardening.tripled else (_VOTERS, _upset_voter)
    for entity in (f"{core.name}_{kind}" for kind in kinds):
        if declared := re.search(rf"^entity {entity} is\n.*?^end entity;", made.text, re.DOTALL | re.MULTILINE):
            ports = re.findall(r"^ +(\w+) +: (?:in|out) ", declared[0], re.MULTILINE)
            yield f"use work.{core.name}_tb_upsets.all;\n\n{wrapper(entity, ports)}\n"


def vhdl_injector(core: Core, made: Export) -> str:
    """A package with the signal `upset_copy`, and the architectures that act on it.

    Not every simulator has external names. So each of those entities gets a second architecture, which takes the place
    of the delivered one since it is analysed later, and which has the delivered one inside it.
    """
    name = core.name
    return f"""\
library ieee;
use ieee.std_logic_1164.all;

package {name}_tb_upsets is
    signal upset_copy : std_logic_vector(0 to 2) := "000";  -- for each copy: it is upset in this cycle
    function copy_in(path : string) return natural;         -- the copy that a path leads into, or 0
end package;

package body {name}_tb_upsets is
    function copy_in(path : string) return natural is
    begin
        for at in path'low to path'high - 7 loop
            if path(at to at + 5) = ":copy_" and path(at + 7) = ':' then
                return character'pos(path(at + 6)) - character'pos('a');
            end if;
        end loop;
        return 0;
    end function;
end package body;

{"".join(_architectures(core, made))}"""
