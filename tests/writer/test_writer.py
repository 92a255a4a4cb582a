"""The writer on designs that are no cores, against Amaranth's own simulator."""

import random

import pytest
from amaranth.hdl import Cat, ClockDomain, Instance, Module, Mux, Print, Signal
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out
from amaranth.sim import Simulator

from rshw.hdl.parts.logic import at_least, below
from rshw.hdl.parts.notes import Part, constant, register
from rshw.output import write_files
from rshw.writer import verilog, vhdl
from rshw.writer.design import design_of
from rshw.writer.form import Unsupported
from tests.support import analyse, ghdl, icarus, partly_slow
from tests.writer.designs import RandomPart

INPUTS, OUTPUTS = ("rst", "in0", "in1", "in2"), ("out0", "out1", "out2")


def simulated(seed):
    """For each cycle, the inputs and, before its clock edge, the outputs, as bits. The first is a reset."""
    m, part, dice, rows = Module(), RandomPart(seed), random.Random(seed), []
    m.domains.sync = domain = ClockDomain()
    m.submodules.part = part
    ports = {name: domain.rst if name == "rst" else getattr(part, name) for name in INPUTS + OUTPUTS}

    async def bench(ctx):
        for cycle in range(40):
            for name in INPUTS[1:]:
                ctx.set(ports[name].as_unsigned(), dice.choice([0, 1, -1, dice.getrandbits(40), dice.getrandbits(40)]))
            ctx.set(domain.rst, cycle in (0, 25))
            rows.append({name: f"{ctx.get(port.as_unsigned()):0{len(port)}b}" for name, port in ports.items()})
            await ctx.posedge(domain.clk)

    simulator = Simulator(m)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()
    return rows


def under_icarus(design, rows, folder):
    nets = "".join(f"{'reg' if n in INPUTS else 'wire'} [{len(bits) - 1}:0] {n};\n" for n, bits in rows[0].items())
    show = f'#1 $display("%b", {{{", ".join(OUTPUTS)}}}); clk = 1; #1 clk = 0;\n'
    steps = "".join("".join(f"{name} = 'b{row[name]}; " for name in INPUTS) + show for row in rows)
    ports = ", ".join(f".{port.name}({port.name})" for port in design.top.ports)
    bench = f"module bench;\nreg clk;\n{nets}top dut({ports});\ninitial begin\n{steps}end\nendmodule\n"
    (folder / "top.v").write_text(verilog.files(design, "", split=False)["top.v"] + bench)
    return icarus(folder, "top.v").stdout.split()


def under_ghdl(design, rows, folder):
    nets = "".join(f"signal {name} : std_logic_vector({len(bits) - 1} downto 0);\n" for name, bits in rows[0].items())
    shown = " & ".join(f"to_string({name})" for name in OUTPUTS)
    show = f'wait for 1 ns; write(output, {shown} & LF); clk <= "1"; wait for 1 ns; clk <= "0";\n'
    steps = "".join("".join(f'{name} <= "{row[name]}"; ' for name in INPUTS) + show for row in rows)
    ports = ", ".join(f"{port.name} => {port.name}{'(0)' * (port.width == 1)}" for port in design.top.ports)
    bench = f"""
        library ieee; use ieee.std_logic_1164.all; use std.textio.all;
        entity bench is end;
        architecture only of bench is signal clk : std_logic_vector(0 downto 0) := "0"; {nets}
        begin dut : entity work.top port map ({ports}); process begin {steps} wait; end process; end;"""
    write_files(folder, vhdl.files(design, "", split=False) | {"bench.vhd": bench})
    analyse(folder, "93", "top.vhd", strict=False)
    return ghdl(folder, "bench", "top.vhd", "bench.vhd", strict=False).stdout.split()


@pytest.mark.parametrize("seed", partly_slow(range(40), 12))
def test_a_random_design_does_the_same_in_both_languages(seed, tmp_path):
    rows, design = simulated(seed), design_of(RandomPart(seed), "top")
    wanted = ["".join(row[name] for name in OUTPUTS) for row in rows][1:]
    assert under_icarus(design, rows, tmp_path)[1:] == wanted
    assert under_ghdl(design, rows, tmp_path)[1:] == wanted


class Odd(Part):
    """A design with one odd thing in it."""

    title = "odd"

    def __init__(self, build):
        self.build = build
        super().__init__({"a": (In(4), "in"), "b": (In(4), "in"), "y": (Out(4), "out")})

    def elaborate(self, platform):
        m = Module()
        m.d.comb += self.build(m, self.a, self.b, self.y) or []
        return m


def texts(build):
    design = design_of(Odd(build), "top")
    return [" ".join("".join(language.files(design, "", split=False).values()).split()) for language in (verilog, vhdl)]


def test_a_named_constant_is_declared_once_and_used_by_its_name():
    def counter(m, a, b, y):
        last = constant("LAST_BEAT", 11, "n − 1")
        count = register(4, "count", "a counter", reset=last)
        m.d.sync += count.eq(Mux(a == last, b, count + 1))
        return y.eq(count)

    in_verilog, in_vhdl = texts(counter)
    assert in_verilog.count("localparam [3:0] LAST_BEAT = 4'd11; // n - 1") == 1 == in_verilog.count("11")
    assert "a == LAST_BEAT" in in_verilog and "count <= LAST_BEAT;" in in_verilog
    assert in_vhdl.count("constant LAST_BEAT : natural := 11; -- n - 1") == 1
    assert "a = to_vector(LAST_BEAT, 4)" in in_vhdl and "count <= to_vector(LAST_BEAT, 4);" in in_vhdl


def test_a_comparison_is_written_as_a_comparison():
    limit = constant("LIMIT", 5, "t + 1")
    in_verilog, in_vhdl = texts(
        lambda m, a, b, y: y.eq(Cat(at_least(a, limit), below(b, limit), a > 9, at_least(a, 16)))
    )
    assert "{1'b0, a > 4'd9, b < LIMIT, a >= LIMIT}" in in_verilog
    assert all(f"to_01(unsigned({text}" in in_vhdl for text in ("a)) >= LIMIT", "b)) < LIMIT", "a)) > 9"))


class Delay(Part):
    """A register."""

    title = "delay"

    def __init__(self, width, invert=False):
        self.invert = invert
        super().__init__({"d": (In(width), "in"), "q": (Out(width), "out")})

    def elaborate(self, platform):
        m = Module()
        m.d.sync += self.q.eq(~self.d if self.invert else self.d)
        return m


@pytest.mark.parametrize(
    ("parts", "names"),
    [
        ({"first": (4,), "second": (4,)}, ["delay"]),
        ({"first": (4,), "second": (4,), "third": (2,)}, ["delay_4bit", "delay_2bit"]),
        ({"first": (4,), "second": (4,), "sign": (4, True)}, ["delay", "delay_for_sign"]),
        ({"a1": (4,), "a2": (4,), "b1": (4, True), "b2": (4, True)}, ["delay", "delay2"]),
    ],
)
def test_a_module_is_named_for_what_holds_of_all_its_instances(parts, names):
    def chain(m, a, b, y):
        for name, arguments in parts.items():
            m.submodules[name] = delay = Delay(*arguments)
            m.d.comb += delay.d.eq(a)
            a = delay.q
        return y.eq(a)

    assert [module.name for module in design_of(Odd(chain), "top").modules[1:]] == [f"top_{name}" for name in names]


def falling_edge(m, a, b, y):
    m.domains.down = down = ClockDomain(clk_edge="neg")
    m.d.down += y.eq(a)
    return down.clk.eq(b[0])


def memory(ports):
    def build(m, a, b, y):
        m.submodules.ram = ram = Memory(shape=4, depth=16, init=[])
        return y.eq(ports(ram).data)

    return build


def reads_itself(m, a, b, y):
    with m.If(y[0]):
        m.d.comb += y[1].eq(a)


def half_a_register(m, a, b, y):
    m.d.sync += y[:2].eq(a)


def bad_name(m, a, b, y):
    m.d.sync += (odd := Signal(4, name="a.b")).eq(a)
    return y.eq(odd)


ODDITIES = {
    "the operator //": lambda m, a, b, y: y.eq(a // b),
    "the operator %": lambda m, a, b, y: y.eq(a % b),
    "the operator <<": lambda m, a, b, y: y.eq(a << b),
    "the operator >>": lambda m, a, b, y: y.eq(a >> b),
    "know .part": lambda m, a, b, y: y.eq(a.bit_select(b, 2)),
    "an assignment to": lambda m, a, b, y: y.bit_select(b, 1).eq(a),
    "print": lambda m, a, b, y: Print(a),
    "the Instance": lambda m, a, b, y: setattr(m.submodules, "box", Instance("box", i_a=a, o_y=y)),
    "falling edge": falling_edge,
    "the memory": memory(lambda ram: ram.read_port(domain="comb")),
    "no transparency": memory(lambda ram: ram.read_port(transparent_for=[ram.write_port()])),
    "reads itself": reads_itself,
    "never assigned": half_a_register,
    "the name 'a.b'": bad_name,
}


@pytest.mark.parametrize("what", ODDITIES)
def test_what_the_writer_does_not_know_is_an_error(what):
    with pytest.raises(Unsupported, match=what):
        design_of(Odd(ODDITIES[what]), "top")
