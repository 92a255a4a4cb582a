"""The package of small functions that the written VHDL calls, where VHDL-93 has no operator or literal."""

import re

#: Its text, which is to be formatted with its `name`.
PACKAGE = """\
library ieee;
use ieee.std_logic_1164.all;
use ieee.numeric_std.all;

-- What VHDL-93 lacks within an expression.
package {name} is
    -- A multiplexer.
    function choose(condition : boolean; if_true, if_false : std_logic) return std_logic;
    function choose(condition : boolean; if_true, if_false : std_logic_vector) return std_logic_vector;
    -- '1' if the condition holds, and else '0'.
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

    function or_reduce(bits : std_logic_vector) return std_logic is
        variable result : std_logic;
    begin
        result := '0';
        for index in bits'range loop
            result := result or bits(index);
        end loop;
        return result;
    end function;

    function and_reduce(bits : std_logic_vector) return std_logic is
        variable result : std_logic;
    begin
        result := '1';
        for index in bits'range loop
            result := result and bits(index);
        end loop;
        return result;
    end function;

    function xor_reduce(bits : std_logic_vector) return std_logic is
        variable result : std_logic;
    begin
        result := '0';
        for index in bits'range loop
            result := result xor bits(index);
        end loop;
        return result;
    end function;
end package body;
"""
#: The functions' names.
FUNCTIONS = tuple(dict.fromkeys(re.findall(r"function (\w+)\(", PACKAGE)))
#: What no net and no entity may hide, besides `VHDL_TAKEN`: the functions, and the severity of an assertion.
RESERVED = (*FUNCTIONS, "failure")
