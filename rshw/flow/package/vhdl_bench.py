"""A self-checking test bench in VHDL-2008 that carries its own vectors, or reads them from a file."""

from typing import NamedTuple

from rshw.core.description import Core
from rshw.core.ports import ports_of
from rshw.flow.package.bench_upsets import WINDOW, vhdl_injector
from rshw.flow.package.vectors import LFSR_SEED, Side, Vectors, in_lines
from rshw.hdl.timing import first_data_beat, latency
from rshw.writer.text import comment


class _Storage(NamedTuple):
    """The parts of the bench that depend on where its vectors are."""

    #: The entity's generic clause, if it has one.
    generics: str
    declarations: str
    #: The numbers of beats in the vectors.
    given_length: str
    wanted_length: str
    #: The beat that is offered, and the one that is expected.
    given: str
    wanted: str
    #: Concurrent statements that supply the vectors and run the clock.
    statements: str


class _Feature(NamedTuple):
    """The lines that one feature of the core adds to the bench."""

    declarations: str = ""
    statements: str = ""
    checks: str = ""


def _table(name: str, side: Side) -> str:
    *entries, last = (f'{side.width}x"{value:X}"' for value in side.numbers())
    entries = [*(f"{entry}," for entry in entries), last] if entries else [f"0 => {last}"]
    return f"""\
    type {name}_type is array (0 to {len(entries) - 1}) of std_logic_vector({side.width - 1} downto 0);
    constant {name} : {name}_type := (
{in_lines(entries, 8 * " ")}
    );"""


def _inline(vectors: Vectors) -> _Storage:
    return _Storage(
        generics="",
        declarations=f"{_table('GIVEN', vectors.given)}\n{_table('WANTED', vectors.wanted)}",
        given_length="GIVEN'length",
        wanted_length="WANTED'length",
        given="GIVEN(sent mod GIVEN'length)",
        wanted="WANTED(received mod WANTED'length)",
        statements="    aclk <= not aclk after 5 ns;",
    )


def _from_file(vectors: Vectors) -> _Storage:
    """The file is read as the simulation goes, since a simulator may refuse so large a constant."""
    declarations = f"""\
    constant GIVEN   : natural := {len(vectors.given.beats)};  -- beats in
    constant WANTED  : natural := {len(vectors.wanted.beats)};  -- beats out

    subtype vector_line is std_logic_vector({4 * vectors.digits - 1} downto 0);

    -- Whether the file can be read, and has all its lines.
    impure function is_whole return boolean is
        file vectors    : std.textio.text;
        variable status : file_open_status;
        variable row    : std.textio.line;
        variable value  : vector_line;
        variable good   : boolean;
    begin
        std.textio.file_open(status, vectors, VECTOR_FILE, read_mode);
        if status /= open_ok then
            return false;
        end if;
        for number in 0 to GIVEN + WANTED loop
            if std.textio.endfile(vectors) then
                return false;
            end if;
            std.textio.readline(vectors, row);
        end loop;
        hread(row, value, good);
        return good and (and value) = '1';
    end function;

    -- Put `count` lines of the file on `beat`, from the line `first` on. It moves to the next when `index` changes.
    procedure play(first, count : natural; signal index : in natural; signal beat : out std_logic_vector) is
        file vectors   : std.textio.text open read_mode is VECTOR_FILE;
        variable row   : std.textio.line;
        variable value : vector_line;
    begin
        for number in 0 to first + count - 1 loop
            std.textio.readline(vectors, row);
            if number >= first then
                hread(row, value);
                beat <= value(beat'range);
                wait on index;
            end if;
        end loop;
    end procedure;

    signal file_checked : boolean := false;
    signal given_beat   : std_logic_vector({vectors.given.width - 1} downto 0);
    signal wanted_beat  : std_logic_vector({vectors.wanted.width - 1} downto 0);"""
    statements = """\
    check_file : process
    begin
        if is_whole then
            file_checked <= true;
        else
            report "FAIL: the vector file is missing or cut short" severity failure;
        end if;
        wait;
    end process;

    play_given : process
    begin
        wait until file_checked;
        loop
            play(0, GIVEN, sent, given_beat);
        end loop;
    end process;

    play_wanted : process
    begin
        wait until file_checked;
        loop
            play(GIVEN, WANTED, received, wanted_beat);
        end loop;
    end process;

    aclk <= not aclk after 5 ns when file_checked else '0';"""
    generics = f'    generic (VECTOR_FILE : string := "{vectors.file}");\n'
    return _Storage(generics, declarations, "GIVEN", "WANTED", "given_beat", "wanted_beat", statements)


def _driven(given: Side, beat: str) -> str:
    lines, top = [], given.width - 1
    for port in given.ports:
        span = f"{top} downto {top - port.width + 1}" if port.width > 1 else top
        lines.append(f"    {port.name} <= {beat}({span});")
        top -= port.width
    return "\n".join(lines)


def _bus(core: Core, vectors: Vectors) -> _Feature:
    if not (bus := core.system.bus):
        return _Feature()
    bits = {
        name: f"bus_cycle({each[-1]} downto {each[0]})" if len(each) > 1 else f"bus_cycle({each[0]})"
        for name, each in vectors.bus_slices.items()
    }
    inputs, outputs = ([bus.port(each.name) for each in bus.signals if each.is_input == side] for side in (True, False))
    data = bus.port(bus.read_data)
    conditions = {name: f"(is_access and {bits['returns_data']})" if name == data else "is_access" for name in outputs}
    return _Feature(
        f"""\
    signal bus_cycle : {vectors.given.ports[0].vhdl_type};
    signal is_access : std_logic := '0';  -- a cycle of the register bus, in place of a beat
    signal continues : std_logic;  -- the next beat follows with no stall
""",
        f"    is_access <= offered and {bits['is_access']};\n    continues <= {bits['continues']};\n"
        + "".join(f"    {name} <= {bits[name]} and is_access;\n" for name in inputs),
        "".join(
            f"""            check({conditions[name]} = '0' or {name} = {bits[name]}, "wrong {name}");\n"""
            for name in outputs
        ),
    )


def _upsets(core: Core, vectors: Vectors, unstalled: str) -> _Feature:
    if not core.hardening.flight:
        return _Feature()
    if not vectors.has_upsets:
        return _Feature(checks="""\
            check((upset_corrected or upset_uncorrectable) = '0', "an upset was reported");\n""")  # fmt: skip
    declarations = f"""\
    constant WINDOW : natural := {WINDOW};  -- the cycles from one upset to the next
    signal upset_time : integer := -1;  -- the cycles since the first upset
    signal in_window, reported : boolean := false;  -- the latest upset is to be reported, and has been
"""
    statements = """\
    in_window <= upset_time >= 0 and upset_time < 3 * WINDOW;
    each_copy : for copy in upset_copy'range generate
        upset_copy(copy) <= '1' when upset_time = copy * WINDOW else '0';
    end generate;
"""
    checks = f"""\
            upset_time <= upset_time + 1 when received >= {unstalled} else upset_time;
            reported   <= in_window and upset_time mod WINDOW /= WINDOW - 1 and (reported or upset_corrected = '1');
            check((in_window or upset_corrected = '0') and upset_uncorrectable = '0', "an upset was reported");
            check(reported or not in_window or upset_time mod WINDOW /= WINDOW - 1, "an upset was not reported");
"""
    return _Feature(declarations, statements, checks)


def vhdl_bench(core: Core, vectors: Vectors) -> str:
    storage = _from_file(vectors) if vectors.file else _inline(vectors)
    unstalled, total = vectors.beats_out(storage.wanted_length)
    about = "\n".join(comment(vectors.about, "--"))
    signals = "\n".join(
        f"    signal {port.name} : {port.vhdl_type}{' := ' + repr('0') if port.is_input and port.width == 1 else ''};"
        for port in ports_of(core)
    )
    connections = ",\n".join(f"        {port.name} => {port.name}" for port in ports_of(core))
    status = "".join(
        f"    status({top} downto {low}) <= m_axis_tuser({top} downto {low}) and m_axis_tkeep({kept});\n"
        for top, low, kept in vectors.statuses
    )
    if status:
        signals += "\n    signal status : m_axis_tuser'subtype;  -- m_axis_tuser, masked in lanes with no symbol"
    features = zip(_bus(core, vectors), _upsets(core, vectors, unstalled), strict=True)
    declarations, statements, checks = map("".join, features)
    valid, taken, prompt = "offered", "s_axis_tvalid and s_axis_tready", ""
    if core.system.bus:
        valid, taken, prompt = "offered and not is_access", f"({taken}) or is_access", " or (taken and continues)"
    source_calm, sink_calm, arriving = (
        f"next_beat < {storage.given_length}",
        f"received < {unstalled}",
        "m_axis_tvalid = '1'",
    )
    if vectors.is_endless:
        source_calm = sink_calm = f"cycle <= {vectors.calm}"
        arriving += f" and received < {total}"
    done = (
        f"received = {total} and sent = 2 * {storage.given_length}{' and not in_window' if vectors.has_upsets else ''}"
    )
    injector = vhdl_injector(core, vectors.made) if vectors.has_upsets else ""
    uses = f"use work.{core.name}_tb_upsets.all;\n" if vectors.has_upsets else ""
    return f"""\
{about}
{injector}library ieee;
use ieee.std_logic_1164.all;
{uses}
entity {core.name}_tb is
{storage.generics}end entity;

architecture bench of {core.name}_tb is
    constant LATENCY : natural := {latency(core)};
    constant LIMIT   : natural := {vectors.limit};  -- cycles

{storage.declarations}

{signals}

    signal lfsr : std_logic_vector(15 downto 0) := x"{LFSR_SEED:X}";  -- pseudo-random bits, for the stalls
    signal seen : std_logic_vector({vectors.wanted.width - 1} downto 0);
    signal offered, taken : std_logic := '0';
    signal cycle, sent, received : natural := 0;
{declarations}begin
    dut : entity work.{core.name} port map (
{connections}
    );

{storage.statements}
{_driven(vectors.given, storage.given)}
    s_axis_tvalid <= {valid};
    taken <= {taken};
    m_axis_tready <= '1' when {sink_calm} else lfsr(7) or lfsr(11);
{statements}{status}    seen <= {" & ".join(vectors.seen)};

    scoreboard : process
        variable first_in, quiet, next_beat : natural := 0;

        procedure check(good : boolean; why : string) is
        begin
            assert good
                report "FAIL: " & why & ", in cycle " & to_string(cycle) & ", at output beat " & to_string(received)
                severity failure;
        end procedure;
    begin
        wait until rising_edge(aclk);
        lfsr    <= lfsr(14 downto 0) & (lfsr(15) xor lfsr(13) xor lfsr(12) xor lfsr(10));
        aresetn <= '1' when cycle >= 2 else '0';
        if aresetn = '1' then
            next_beat := sent + 1 when taken = '1' else sent;
            sent      <= next_beat;
            if sent = 0 then
                first_in := cycle;
            end if;
            if taken = '1' or offered = '0' then
                offered <= '0' when next_beat = 2 * {storage.given_length}
                    else '1' when {source_calm} else lfsr(0) or lfsr(3){prompt};
            end if;
            check(not is_x(s_axis_tready) and not is_x(m_axis_tvalid), "a handshake signal is X");
{checks}            if {arriving} then
                check(received < {total}, "a beat came after the last one");
                check(seen = {storage.wanted},
                    "wrong output " & to_hstring(seen) & " for " & to_hstring({storage.wanted}));
                check(received /= {first_data_beat(core)} or cycle - first_in = LATENCY, "wrong latency");
                received <= received + 1 when m_axis_tready = '1' else received;
            end if;
            quiet := quiet + 1 when {done} else 0;
            if quiet > 16 then
                std.textio.write(std.textio.output, "PASS: " & to_string(received) & " beats" & LF);
                std.env.finish;
            end if;
        end if;
        check(cycle < LIMIT, "timed out");
        cycle <= cycle + 1;
    end process;
end architecture;
"""
