"""A datasheet for one exact core, in Markdown."""

from math import comb, log10
from textwrap import fill

from rshw.core.description import Core
from rshw.core.options import shown_options
from rshw.core.ports import RESET_STAGES, port_names, ports_of
from rshw.core.runtime import RuntimePlan
from rshw.core.style import ONE_VERILOG_FILE, Style
from rshw.core.timing import plan_of
from rshw.flow.export import export
from rshw.flow.package import guidance, structure, system_side
from rshw.flow.package.timing_diagram import timing_diagram
from rshw.flow.package.vectors import Vectors, bench_command
from rshw.flow.requirements import correctable, for_each_pass, requirements_of
from rshw.hdl.shell.system import parts_of
from rshw.hdl.timing import block_periods, cycles_per_block, flush_beats, latency
from rshw.model.link.fecf import Fecf
from rshw.text import counted, table


def _parameters(core: Core) -> str:
    options = shown_options(core)
    if not (core.encoder or core.decoder.compact):
        plan = plan_of(core.decoder)
        options["cells"] = f"{plan.array.cells}, in {counted(plan.arrays, 'array')}"
    return table(("option", "value"), options.items())


def _empty_beats(core: Core) -> list[str]:
    if core.codec.lanes == 1:
        return []
    beat = "A beat with `s_axis_tlast` and no byte kept"
    if not core.codec.has_empty_beats:
        return [f"{beat} is not empty: its lane 0 counts as a symbol."]
    rule = f"{beat} only ends the block, and is dropped if no block is open. It takes one cycle."
    if core.input_length % core.codec.lanes == 1:
        rule += f" But after {core.input_length - 1} symbols its lane 0 counts, and completes the block."
    return [rule]


def _timing(core: Core) -> list[str]:
    cycles, beats = cycles_per_block(core), core.beats_in
    rate = core.block_format.block_length * core.code.symbol_bits / cycles
    rules = ["Either side may stall at any time. No output depends combinationally on an input."]
    if core.receiver:
        block, start, sustained = "frame", "a marker's first beat in to its frame's", "with frames back to back"
    else:
        block, start, sustained = "block", "a full block's first beat in to its", "whatever the data"
        if core.system.idle_frames:
            start = "a message's first beat in, just after a reset, to its frame's"
        elif core.link.cycle_frames == 1:
            rules.append("The last block drains with no further input.")
    if core.encoder and not core.system.idle_frames:
        rules.append("An early `s_axis_tlast` ends the message, and the block is then shorter by as many symbols.")
    rules.append("One cycle of reset is enough, and drops everything in flight.")
    if core.reset == "async":
        rules.append(f"The core leaves reset {RESET_STAGES} clock edges after `aresetn` is released.")
    held_off = f"`s_axis_tready` is low for {counted(cycles - beats, 'cycle')} per block" if cycles > beats else "none"
    rows = [
        ("latency", f"{counted(latency(core), 'cycle')} from {start} first beat out"),
        ("cycles per block", f"{' or '.join(map(str, sorted(block_periods(core))))}, sustained, {sustained}"),
        ("throughput", f"{rate:.2f} bits of Reed–Solomon codeword per cycle: {100 * rate:.0f} Mbit/s at 100 MHz"),
        ("back-pressure", held_off),
    ]
    diagram = f"the first of many {block}s that are offered back to back"
    if core.system.idle_frames:
        diagram += " from the reset on, and the idle frames that go out until it is whole"
    return [
        table(("figure, with no stalls", "value"), rows),
        f"The diagram shows {diagram}, with `m_axis_tready` high. The beats of each {block} are numbered from 0.",
        timing_diagram(core),
        " ".join(rules),
    ]


def _link(core: Core) -> list[str]:
    """The channel coding around the blocks, as the link's stages and their hardware describe it."""
    if core.link.is_bare:
        return []
    text = ["## The channel", f"The link has these stages, in the order of sending: {core.link.summary}."]
    if core.link.puncturing.runtime:
        text.append(f"The figures in this datasheet are for rate {core.link.puncturing.built.rate}.")
    if core.receiver:
        text.append(
            "Frames may begin at any bit, and in either polarity. The core advances only with its input: a frame "
            f"comes out once {flush_beats(core)} more beats have followed it. The core cannot know where its input "
            "ends, and treats padding as signal, so discard any frame that reaches into the padding."
        )
    if core.transmitter and not core.system.idle_frames:
        text.append("When no message is offered, the output stops between frames.")
    if core.system.bus and core.link.puncturing.runtime:
        text.append("The field `puncture` of the register `settings` takes the place of the port `cfg_puncture`.")
    return text + [paragraph for part in parts_of(core) for paragraph in part.datasheet()]


def _failure(core: Core) -> list[str]:
    code, block_format = core.code, core.block_format
    spheres = sum(comb(code.n, errors) * code.field.order**errors for errors in range(code.t + 1))
    exponent, mantissa = divmod(log10(spheres) - code.parity_symbols * log10(code.field.size), 1)
    failed_word = (
        "A failed word may come out altered, and the status is valid only on a block's last beat."
        if core.decoder.cut_through
        else "A failed word comes out as it was received. The status is valid on every beat."
    )
    text = [
        f"Every codeword with {correctable(core)} is corrected. The status counts the symbols changed, parity symbols "
        "included. If no codeword is within that distance, the word *fails*: bit 0 of its status is set and the count "
        f"is 0. {failed_word}{for_each_pass(core)}"
    ]
    if not core.receiver:
        fewest = code.parity_symbols + 1 if block_format.variable_length else block_format.block_length
        text.append(f"A block of fewer than {fewest} symbols is marked failed, and the next block decodes as usual.")
    erasures = " That figure is for no erasures, and rises steeply with each one." if core.decoder.erasures else ""
    remedy = "Where that matters, carry a CRC in the data, as `--fecf` does."
    if core.link.find(Fecf):
        remedy = "The frame error control field then fails the frame, in all but about one case in 65,536."
    return [
        *text,
        "A word with more errors can land near another codeword. It is then *miscorrected*: the data is wrong, but the "
        f"status is good. For a random full-length word the probability is {10**mantissa:.1f}e{exponent:.0f}."
        f"{erasures} {remedy}",
    ]


def _runtime_rate(core: Core) -> str:
    if core.encoder:
        return "A change of format costs no cycle."
    plan = RuntimePlan(core.decoder)
    text = (
        f"A codeword takes as many cycles as it has symbols, and at least {plan.word_spacing}. So blocks of one format "
        f"follow each other with no gap if n is at least {plan.word_spacing}, and shorter blocks wait."
    )
    if plan.max_format_delay:
        text += (
            " A block that follows one with longer codewords or more parity symbols waits up to "
            f"{plan.max_format_delay + 1} more cycles."
        )
    if core.receiver:
        text += " Every frame has the latency of one of the built length, so a shorter frame needs more beats after it."
    return text


def _settings(core: Core) -> list[str]:
    formats, block_format = core.formats, core.block_format
    when = "the beat that begins the last byte of each marker" if core.receiver else "each block's first beat"
    roots = [(parity, core.code.first_root + formats.unused_roots(parity)[0]) for parity in formats.parity_choices]
    effect = (
        "is encoded in the built size, and `cfg_error` pulses before it comes out"
        if core.encoder
        else "comes out as it was received, marked failed"
    )
    length = block_format.data_length if core.encoder else block_format.block_length
    end = f"is taken to have {length} symbols" if core.receiver else f"ends at `s_axis_tlast` or after {length} symbols"
    source, names = "The `cfg_` ports are", ("`cfg_checks`", "`cfg_n`")
    if core.system.bus:
        source, names = "The fields of the register `settings` are", ("`parity_symbols`", "`n`")
    return [
        "## Run-time settings",
        f"{source} read with {when}. They may change with every block, with no flush and no reset. "
        "The rest of this datasheet is for the built format, which is the largest.",
        table(
            (names[0], "first root", names[1]),
            [(parity, first, f"{parity + 1} to {core.code.n}") for parity, first in roots],
        ),
        f"A block whose length, parity symbols or depth are out of range {end}. It {effect}. "
        "The next block is not affected.",
        _runtime_rate(core),
    ]


def _statistics(core: Core) -> list[str]:
    form = "still randomized, and in the polarity of their marker" if core.receiver else "still randomized"
    unit = "block" if core.system.is_wide else "codeword"
    return [
        "## Statistics",
        "`error_value` is the XOR of the received symbol, derandomized, and the symbol that goes out. `bits_set` and "
        f"`bits_cleared` count the changed bits of the whole {unit}, parity symbols included, as they were on the "
        f"channel: {form}. The counts are valid when the status is, and are 0 for a failed word. All three ports are 0 "
        "in a lane that holds no symbol.",
    ]


def _labels(core: Core) -> list[str]:
    return ["## Labels", "`s_axis_tid` is read with a block's first beat, and is on `m_axis_tid` for all its beats."]


def _option_sections(core: Core) -> list[str]:
    """A section for each group of optional ports that the core has."""
    ports = port_names(core)
    sections = {_settings: core.codec.runtime, _statistics: "error_value" in ports, _labels: "m_axis_tid" in ports}
    return [text for section, applies in sections.items() if applies for text in section(core)]


def _files(core: Core, style: Style, vector_file: str) -> str:
    name, targets = core.name, "target `sim`" if style.is_vhdl else "targets `lint` and `sim`"
    rtl = {f"{name}{style.ending}": f"the core, in {style.standard}"}
    if style.split:
        rtl = {"rtl/": f"the core, in {style.standard}, with a file for each module"}
        rtl[f"{name}.f"] = "the list of the files in rtl/, in compile order"
    standard = ", in VHDL-2008" if style.is_vhdl else ""
    others = {
        ".json": "the manifest",
        ".vho" if style.is_vhdl else ".veo": "an instantiation template",
        ".sdc": "clock constraints; `.xdc` is the same for Vivado",
        ".core": f"a FuseSoC core, with the {targets}",
        ".xml": "an IP-XACT component, in the schema of IEEE 1685-2014",
        f"_tb{style.ending}": f"a self-checking test bench{standard}: `{bench_command(core, style)}`",
    }
    if core.system.bus:
        others |= {".h": "the registers in C, with a driver", ".rdl": "the registers in SystemRDL"}
    if vector_file:
        others[vector_file.removeprefix(name)] = "the test bench's vectors, which it reads from the working folder"
    if core.has_block_ram:
        others["_outreg.py"] = "for a Yosys flow on an ECP5: moves each RAM's output register into the block"
    files = rtl | {name + ending: what for ending, what in others.items()}
    return table(("file", "what it is"), ((f"`{file}`", what) for file, what in files.items()))


def datasheet(core: Core, style: Style = ONE_VERILOG_FILE, vectors: Vectors | None = None) -> str:
    """`vectors` are those of the package's test bench, if it is not the default one."""
    code, name, given, made = core.code, core.name, core.input_length, export(core, style)
    last = code.first_root + code.parity_symbols - 1
    if core.receiver:
        sizes = f"frames of {given} beats, and puts out {core.output_length()} symbols of each"
    elif core.transmitter:
        sizes = f"messages of {given} symbols, and puts out frames of {core.output_length()} beats"
    else:
        sizes = f"blocks of {given} symbols and puts out {core.output_length()}, at {core.codec.lanes} per beat"
    if core.system.is_wide:
        sizes += f". The data's side has {core.system.data_bytes} bytes in a beat"
    bench_words = f" --bench-words {vectors.words}" if vectors and vectors.words else ""
    parts = [
        f"# {name}",
        f"This core is an {code} {core.kind} over GF(2^{code.symbol_bits}). It takes {sizes}. "
        f"`rshw verilog --config {name}.json{bench_words} -o DIR` generates it again.",
        "## Parameters",
        _parameters(core),
        "## Standards",
        *guidance.standards(core),
        "## Generator polynomial",
        f"g(x) = ∏ (x − α^({code.root_step}·j)) for j = {code.first_root}..{last}, where α is a root of "
        f"{code.field_poly:#x}. These are its coefficients from x^{code.parity_symbols} down, in decimal, in the "
        "conventional basis:",
        "```\n" + fill(" ".join(map(str, code.generator)), 100) + "\n```",
        "## Ports",
        table(("port", "direction", "bits", "meaning"),
               ((f"`{port.name}`", port.direction, port.width, port.meaning) for port in ports_of(core))),
        *_empty_beats(core),
        "## Timing",
        *_timing(core),
        *_link(core),
    ]  # fmt: skip
    if not core.encoder:
        parts += ["## Failure and miscorrection", *_failure(core)]
    parts += [*system_side.frames(core), *_option_sections(core), *system_side.registers(core)]
    parts += ["## Block diagram", *structure.modules(core, made), "## RAM", *structure.memories(core, made)]
    parts += [*guidance.ram_macros(core, style, made), "## Other clocks", *guidance.other_clocks(core)]
    if core.hardening.flight:
        parts += ["## Upsets", *structure.protection(core, made)]
    parts += [
        "## Requirements",
        f"`rshw review --config {name}.json -o DIR` checks each of these on this core.",
        table(("number", "requirement"), requirements_of(core).values()),
    ]
    return "\n\n".join([*parts, "## Files", _files(core, style, vectors.file if vectors else "")]) + "\n"
