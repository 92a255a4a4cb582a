"""What VHDL-93 needs, and Verilog and VHDL-2008 do without: a package of small functions, and signals at ports.

An architecture may not read its own `out` port, and a port map may hold only a signal, a slice of one or a constant.
"""

import re
from dataclasses import replace

from rshw.writer.form import Assign, Const, Instance, Item, Module, Net, Ref, expressions_read, free_name, reads, whole
from rshw.writer.simplify import map_leaves

_REDUCTION = """
    function {operator}_reduce(bits : std_logic_vector) return std_logic is
        variable result : std_logic;
    begin
        result := '{neutral}';
        for index in bits'range loop
            result := result {operator} bits(index);
        end loop;
        return result;
    end function;
"""
_PACKAGE = """\
library ieee;
use ieee.std_logic_1164.all;
use ieee.numeric_std.all;

-- Functions for the operators and literals that VHDL-93 lacks.
package {name} is
    -- A multiplexer.
    function choose(condition : boolean; if_true, if_false : std_logic) return std_logic;
    function choose(condition : boolean; if_true, if_false : std_logic_vector) return std_logic_vector;
    -- '1' if the condition holds, and '0' otherwise.
    function to_logic(condition : boolean) return std_logic;
    -- A number as a vector of the given width.
    function to_vector(value : natural; width : positive) return std_logic_vector;
    -- A vector of the given width, with the same value in every bit.
    function replicate(value : std_logic; width : positive) return std_logic_vector;
    -- The OR, the AND and the XOR of all the bits of a vector.
    function or_reduce(bits : std_logic_vector) return std_logic;
    function and_reduce(bits : std_logic_vector) return std_logic;
    function xor_reduce(bits : std_logic_vector) return std_logic;
end package;

package body {name} is
    function choose(condition : boolean; if_true, if_false : std_logic) return std_logic is
    begin
        if condition then
            return if_true;
        else
            return if_false;
        end if;
    end function;

    function choose(condition : boolean; if_true, if_false : std_logic_vector) return std_logic_vector is
    begin
        if condition then
            return if_true;
        else
            return if_false;
        end if;
    end function;

    function to_logic(condition : boolean) return std_logic is
    begin
        return choose(condition, '1', '0');
    end function;

    function to_vector(value : natural; width : positive) return std_logic_vector is
    begin
        return std_logic_vector(to_unsigned(value, width));
    end function;

    function replicate(value : std_logic; width : positive) return std_logic_vector is
        variable result : std_logic_vector(width - 1 downto 0);
    begin
        result := (others => value);
        return result;
    end function;
{reductions}end package body;
"""
#: The names of the package's functions.
FUNCTIONS = tuple(dict.fromkeys(re.findall(r"function (\w+)\(", _PACKAGE)))
#: The names that no net or entity may hide, besides `VHDL_TAKEN`: the functions and an assertion's severity.
RESERVED = (*FUNCTIONS, "failure")
#: The suffix of the signal that an architecture drives and reads in place of an output port.
_INTERNAL = "_int"


def package_text(name: str) -> str:
    reductions = (_REDUCTION.format(operator=word, neutral=int(word == "and")) for word in ("or", "and", "xor"))
    return _PACKAGE.format(name=name, reductions="".join(reductions))


def _redirected(item: Item, signals: dict[Net, Net]) -> Item:
    """An item that drives and reads `signals` in place of the ports that are their keys."""
    return map_leaves(
        item, lambda leaf: replace(leaf, net=signals.get(leaf.net, leaf.net)) if isinstance(leaf, Ref) else leaf
    )


def _copied_signals(module: Module) -> dict[Net, Net]:
    """The outputs that only copy one of the module's own signals, each with that signal."""
    return {
        item.target.net: item.value.net
        for item in module.body
        if isinstance(item, Assign) and isinstance(item.target, Ref) and isinstance(item.value, Ref)
        if item.target.net in module.ports and item.value.net not in module.ports
        if item.target.is_whole and item.value.is_whole
    }


def _with_readable_outputs(module: Module, taken: set[str]) -> Module:
    read = {ref.net for expr in expressions_read(module) for ref in reads(expr)}
    outputs = [port for port, is_input in module.ports.items() if not is_input and port in read]
    if not outputs:
        return module
    copied = {port: signal for port, signal in _copied_signals(module).items() if port in read}
    added = {
        port: replace(port, name=free_name(port.name + _INTERNAL, taken), note=f"readable copy of output {port.name}")
        for port in outputs
        if port not in copied
    }
    body = [
        item if isinstance(item, Assign) and item.target.net in copied else _redirected(item, copied | added)
        for item in module.body
    ]
    # These ports now only copy their internal signals, so their assignments need no formula as a heading.
    body += [Assign(whole(replace(port, formula="")), whole(signal)) for port, signal in added.items()]
    return replace(module, nets=[*module.nets, list(added.values())], body=body)


def _with_plain_port_maps(module: Module, taken: set[str]) -> Module:
    body: list[Item] = []
    signals = []
    for item in module.body:
        if isinstance(item, Instance):
            connections = dict(item.connections)
            for port in item.module.ports:
                if not isinstance(actual := connections[port.name], Const | Ref):
                    signals.append(Net(free_name(f"{item.name}_{port.name}", taken), actual.width, port.note))
                    connections[port.name] = whole(signals[-1])
                    body.append(Assign(whole(signals[-1]), actual))
            item = replace(item, connections=connections)
        body.append(item)
    return replace(module, nets=[*module.nets, signals], body=body)


def with_port_signals(module: Module) -> Module:
    """A copy of a module that reads none of its outputs, and has no expression in a port map."""
    taken = module.names
    return _with_plain_port_maps(_with_readable_outputs(module, taken), taken)
