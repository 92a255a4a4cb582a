"""A self-checking test bench in Verilog-2005 that carries its own vectors, or reads them from a file."""

from typing import NamedTuple

from rshw.core.description import Core
from rshw.core.ports import ports_of
from rshw.flow.package.bench_upsets import VERILOG_PREAMBLE, WINDOW, verilog_injector
from rshw.flow.package.vectors import LFSR_SEED, Side, Vectors, in_lines
from rshw.hdl.timing import first_data_beat, latency
from rshw.writer.text import comment


class _Storage(NamedTuple):
    """The parts of the bench that depend on where its vectors are."""

    declarations: str
    #: The beat that is offered, and the one that is expected.
    given: str
    wanted: str
    #: Statements that load the vectors, and then run the clock.
    start: str


class _Feature(NamedTuple):
    """The lines that one feature of the core adds to the bench."""

    declarations: str = ""
    checks: str = ""


def _fill(memory: str, side: Side) -> str:
    return in_lines([f"{memory}[{at}] = {side.width}'h{value:x};" for at, value in enumerate(side.numbers())], 8 * " ")


def _inline(vectors: Vectors) -> _Storage:
    declarations = f"""\
    reg [{vectors.given.width - 1}:0] given [0:GIVEN-1];
    reg [{vectors.wanted.width - 1}:0] wanted [0:WANTED-1];"""
    start = f"""\
{_fill("given", vectors.given)}
{_fill("wanted", vectors.wanted)}
        forever #5 clock = !clock;"""
    return _Storage(declarations, "given[sent % GIVEN]", "wanted[received % WANTED]", start)


def _from_file(vectors: Vectors) -> _Storage:
    bits = 4 * vectors.digits
    declarations = f"""\
    parameter VECTOR_FILE = "{vectors.file}";
    reg [{bits - 1}:0] vectors [0:GIVEN+WANTED];  // the lines of VECTOR_FILE"""
    start = f"""\
        vectors[GIVEN + WANTED] = 0;
        $readmemh(VECTOR_FILE, vectors);
        if (vectors[GIVEN + WANTED] !== {{{bits}{{1'b1}}}}) fail("the vector file is missing or cut short");
        else forever #5 clock = !clock;"""
    given = f"vectors[sent % GIVEN][{vectors.given.width - 1}:0]"
    return _Storage(declarations, given, f"vectors[GIVEN + received % WANTED][{vectors.wanted.width - 1}:0]", start)


def _bus(core: Core, vectors: Vectors) -> _Feature:
    if not (bus := core.system.bus):
        return _Feature()
    bits = {name: f"bus_cycle[{each[-1]}:{each[0]}]" for name, each in vectors.bus_slices.items()}
    inputs, outputs = ([bus.port(each.name) for each in bus.signals if each.is_input == side] for side in (True, False))
    data = bus.port(bus.read_data)
    conditions = {name: f"{bits['returns_data']} && " if name == data else "" for name in outputs}
    return _Feature(
        f"""\
    wire [{vectors.given.ports[0].width - 1}:0] bus_cycle;
    wire is_access = offered && {bits["is_access"]};  // a cycle of the register bus, in place of a beat
    wire continues = {bits["continues"]};  // the next beat follows with no stall
"""
        + "".join(f"    assign {name} = is_access ? {bits[name]} : 0;\n" for name in inputs),
        "".join(
            f'            if (is_access && {conditions[name]}{name} !== {bits[name]}) fail("wrong {name}");\n'
            for name in outputs
        ),
    )


def _upsets(core: Core, vectors: Vectors, unstalled: str) -> _Feature:
    if not core.hardening.flight:
        return _Feature()
    if not vectors.has_upsets:
        return _Feature("", """\
            if ({upset_corrected, upset_uncorrectable} !== 2'b00) fail("an upset was reported");\n""")  # fmt: skip
    declarations = f"""\
    localparam WINDOW = {WINDOW};  // the cycles from one upset to the next
    integer upset_time;  // the cycles since the first upset
    reg reported;  // the latest upset has been reported
    initial {{upset_time, reported}} = {{-32'd1, 1'b0}};
    wire in_window = upset_time >= 0 && upset_time < 3 * WINDOW;
{verilog_injector(vectors.made)}"""
    checks = f"""\
            if (received >= {unstalled}) upset_time <= upset_time + 1;
            reported <= in_window && upset_time % WINDOW != WINDOW - 1 && (reported || upset_corrected === 1'b1);
            if ({{upset_corrected && !in_window, upset_uncorrectable}} !== 2'b00) fail("an upset was reported");
`ifndef NO_UPSETS
            if (in_window && upset_time % WINDOW == WINDOW - 1 && !reported) fail("an upset was not reported");
`endif
"""
    return _Feature(declarations, checks)


def verilog_bench(core: Core, vectors: Vectors) -> str:
    storage = _from_file(vectors) if vectors.file else _inline(vectors)
    unstalled, total = vectors.beats_out("WANTED")
    counted = "beats in and out, in each pass" if vectors.repeats else "beats in per pass, and beats out in all"
    given, wanted = vectors.given, vectors.wanted
    about = "\n".join(comment(vectors.about, "//"))
    wires = "\n".join(f"    wire {f'{port.range} {port.name}'.lstrip()};" for port in ports_of(core))
    connections = ",\n".join(f"        .{port.name}({port.name})" for port in ports_of(core))
    status = "".join(
        f"    assign status[{top}:{low}] = m_axis_tuser[{top}:{low}] & {{{top - low + 1}{{m_axis_tkeep[{kept}]}}}};\n"
        for top, low, kept in vectors.statuses
    )
    if status:
        lead = f"    wire [{vectors.statuses[-1][0]}:0] status;  // m_axis_tuser, masked in lanes with no symbol\n"
        status = lead + status
    declarations, checks = map("".join, zip(_bus(core, vectors), _upsets(core, vectors, unstalled), strict=True))
    taken, valid, prompt = "s_axis_tvalid && s_axis_tready", "offered", ""
    if core.system.bus:
        taken, valid, prompt = f"{taken} || is_access", "offered && !is_access", " || taken && continues"
    source_calm, sink_calm, arriving = "next_beat < GIVEN", f"received < {unstalled}", "m_axis_tvalid"
    if vectors.is_endless:
        source_calm = sink_calm = f"cycle <= {vectors.calm}"
        arriving += f" && received < {total}"
    done = f"received == {total}{' && !in_window' if vectors.has_upsets else ''}"
    return f"""\
{about}
{VERILOG_PREAMBLE if vectors.has_upsets else ""}module {core.name}_tb;
    localparam GIVEN = {len(given.beats)}, WANTED = {len(wanted.beats)};  // {counted}
    localparam LATENCY = {latency(core)}, LIMIT = {vectors.limit};  // cycles

{wires}

    {core.name} dut (
{connections}
    );

    reg clock, running, offered;
    reg [15:0] lfsr;  // pseudo-random bits, for the stalls
{storage.declarations}
    integer cycle, sent, received, first_in, quiet;

{declarations}{status}    wire [{wanted.width - 1}:0] seen = {{{", ".join(vectors.seen)}}};
    wire taken = {taken};
    wire [31:0] next_beat = taken ? sent + 1 : sent;
    wire offers = next_beat < 2 * GIVEN && ({source_calm} || lfsr[0] || lfsr[3]{prompt});
    wire arriving = {arriving};

    assign aclk = clock;
    assign aresetn = running;
    assign s_axis_tvalid = {valid};
    assign {{{", ".join(port.name for port in given.ports)}}} = {storage.given};
    assign m_axis_tready = {sink_calm} || lfsr[7] || lfsr[11];

    task fail;
        input [8*40-1:0] why;
        begin
            $display("FAIL: %0s, in cycle %0d, at output beat %0d", why, cycle, received);
            // Verilog-2005 cannot set an exit status. Most simulators take $stop for a failure.
`ifdef __ICARUS__
            $finish_and_return(1);
`else
            $stop;
`endif
        end
    endtask

    always @(posedge clock) begin : scoreboard
        cycle <= cycle + 1;
        lfsr <= {{lfsr[14:0], lfsr[15] ^ lfsr[13] ^ lfsr[12] ^ lfsr[10]}};
        running <= cycle >= 2;
        if (cycle > 2) begin
            sent <= next_beat;
            if (taken && sent == 0) first_in <= cycle;
            if (taken || !offered) offered <= offers;
            if (^{{s_axis_tready, m_axis_tvalid}} === 1'bx) fail("a handshake signal is X");
{checks}            if (arriving) begin
                if (received == {total}) fail("a beat came after the last one");
                if (seen !== {storage.wanted}) begin
                    $display("got %h, wanted %h", seen, {storage.wanted});
                    fail("wrong output");
                end
                if (received == {first_data_beat(core)} && cycle - first_in != LATENCY) fail("wrong latency");
                if (m_axis_tready) received <= received + 1;
            end
            if ({done} && sent == 2 * GIVEN) quiet <= quiet + 1;
            if (quiet == 16 && !arriving) begin
                $display("PASS: %0d beats", received);
                $finish;
            end
        end
        if (cycle == LIMIT) fail("timed out");
    end

    initial begin : power_up
        {{clock, running, offered}} = 0;
        {{cycle, sent, received, first_in, quiet}} = 0;
        lfsr = 16'h{LFSR_SEED:x};
{storage.start}
    end
endmodule
"""
