"""A datasheet for one exact core, in Markdown."""

from math import comb, log10
from textwrap import fill

from rshw.core.description import Core
from rshw.core.options import shown_options
from rshw.core.plans import plan_of
from rshw.core.ports import RESET_STAGES, ports_of
from rshw.core.style import ONE_VERILOG_FILE, Style
from rshw.flow.export import export
from rshw.flow.package import structure
from rshw.flow.package.extras import extras
from rshw.flow.package.timing_diagram import timing_diagram
from rshw.flow.package.vectors import Vectors, bench_command
from rshw.flow.requirements import claims, correctable
from rshw.hdl.link.chain import parts_of
from rshw.hdl.timing import cycles_per_block, flush_beats, latency
from rshw.text import counted, table


def _parameters(core: Core) -> str:
    options = shown_options(core)
    if not (core.encoder or core.decoder.compact):
        plan = plan_of(core.decoder)
        options["cells"] = f"{plan.cells}, in {counted(plan.arrays, 'array')}"
    return table(("option", "value"), options.items())


def _empty_beats(core: Core) -> list[str]:
    if core.codec.lanes == 1:
        return []
    beat = "A beat with `s_axis_tlast` and no byte kept"
    if not core.codec.has_empty_beats:
        return [f"{beat} is not empty: its lane 0 counts as a symbol."]
    length = core.input_length
    exception = f" But after {length - 1} symbols its lane 0 counts, and completes the block."
    return [
        f"{beat} only ends the block, and is dropped if no block is open. It takes one cycle."
        + exception * (length % core.codec.lanes == 1)
    ]


def _timing(core: Core) -> list[str]:
    block_format, cycles = core.block_format, cycles_per_block(core)
    beats = core.beats_in
    rate = block_format.block_length * core.code.symbol_bits / cycles
    start = "a marker's first beat in to its frame's" if core.receiver else "a full block's first beat in to its"
    sustained = "with frames back to back" if core.receiver else "whatever the data"
    held_off = f"`s_axis_tready` is low for {counted(cycles - beats, 'cycle')} a block" if cycles > beats else "none"
    rows = [
        ("latency", f"{counted(latency(core), 'cycle')} from {start} first beat out"),
        ("cycles a block", f"{cycles}, sustained, {sustained}"),
        ("throughput", f"{rate:.2f} bits of Reed–Solomon codeword a cycle: {100 * rate:.0f} Mbit/s at 100 MHz"),
        ("back-pressure", held_off),
    ]
    release = f" The core leaves reset {RESET_STAGES} clock edges after its release." * (core.reset == "async")
    drains = "" if core.receiver else " The last block drains with no further input."
    return [
        table(("figure, with no stalls", "value"), rows),
        f"The first of many {'frames' if core.receiver else 'blocks'} that are offered back to back, with "
        "`m_axis_tready` high. The beats of each are numbered from 0.",
        timing_diagram(core),
        "Either side may stall at any time. No output depends on an input within a cycle."
        f"{drains} One cycle of reset is enough, and drops everything in flight.{release}",
    ]


def _link(core: Core) -> list[str]:
    """The channel coding around the blocks, as the link's stages and their hardware describe it."""
    if core.link.is_bare:
        return []
    text = ["## The channel", f"In the order of sending: {core.link.summary}."]
    if core.receiver:
        text.append(
            "Frames may lie at any bit, and in either polarity. The core moves only with its input: a frame comes out "
            f"once {flush_beats(core)} more beats have followed it. The core cannot know where its input ends, and "
            "takes those beats for signal, so discard any frame that reaches into them."
        )
    return text + [paragraph for part in parts_of(core) for paragraph in part.datasheet()]


def _failure(core: Core) -> list[str]:
    code, block_format = core.code, core.block_format
    spheres = sum(comb(code.n, errors) * code.field.order**errors for errors in range(code.t + 1))
    exponent, mantissa = divmod(log10(spheres) - code.parity_symbols * log10(code.field.size), 1)
    fate = (
        "A failed word may come out altered, and the status is valid only on a block's last beat."
        if core.decoder.cut_through
        else "A failed word comes out as it was received. The status is valid on every beat."
    )
    short = (
        f"fewer than {code.parity_symbols + 1}"
        if block_format.variable_length
        else f"fewer than {block_format.block_length}"
    )
    with_erasures = " That is with no erasures, and it rises steeply with each." if core.decoder.erasures else ""
    return [
        f"Every codeword with {correctable(core)} is corrected. The status counts the symbols changed, parity symbols "
        f"included. If no codeword is that near, the word *fails*: bit 0 of its status is set and the count is "
        f"0. {fate}",
        *[f"A block of {short} symbols comes out marked failed, and the next one decodes as usual."]
        * (not core.receiver),
        "A word with more damage can land near another codeword. It is then *miscorrected*: wrong, with a good "
        f"status. For a random full-length word the chance is {10**mantissa:.1f}e{exponent:.0f}.{with_erasures} "
        "Where that matters, carry a CRC in the data.",
    ]


def _files(core: Core, style: Style, vector_file: str) -> str:
    name, targets = core.name, "target `sim`" if style.is_vhdl else "targets `lint` and `sim`"
    rtl = {f"{name}{style.ending}": f"the core, in {style.standard}"}
    if style.split:
        rtl = {"rtl/": f"the core, in {style.standard}, a module a file", f"{name}.f": "those files, in compile order"}
    standard = ", in VHDL-2008" if style.is_vhdl else ""
    others = {
        ".json": "the manifest",
        ".vho" if style.is_vhdl else ".veo": "an instantiation template",
        ".sdc": "clock constraints; `.xdc` is the same for Vivado",
        ".core": f"a FuseSoC core, with the {targets}",
        f"_tb{style.ending}": f"a self-checking test bench{standard}: `{bench_command(core, style)}`",
    }
    if vector_file:
        others[vector_file.removeprefix(name)] = "the test bench's vectors, which it reads from the working folder"
    if not core.encoder:
        others["_outreg.py"] = "for a Yosys flow on an ECP5: moves each RAM's output register into the block"
    files = rtl | {name + ending: what for ending, what in others.items()}
    return table(("file", "what it is"), ((f"`{file}`", what) for file, what in files.items()))


def datasheet(core: Core, style: Style = ONE_VERILOG_FILE, vectors: Vectors | None = None) -> str:
    """`vectors` are those of the package's test bench, if it is not the default one."""
    code, name, given, made = core.code, core.name, core.input_length, export(core, style)
    last = code.first_root + code.parity_symbols - 1
    sizes = {
        "receiver": "frames of {} beats and puts out {} symbols of each",
        "transmitter": "messages of {} symbols and puts out frames of {} beats",
    }.get(core.kind, f"blocks of {{}} symbols and puts out {{}}, {core.codec.lanes} a beat")
    bench_words = f" --bench-words {vectors.words}" if vectors and vectors.words else ""
    parts = [
        f"# {name}",
        f"An {code} {core.kind} over GF(2^{code.symbol_bits}). "
        f"It takes {sizes.format(given, core.output_length())}. "
        f"`rshw verilog --config {name}.json{bench_words} -o DIR` makes it again.",
        "## Parameters",
        _parameters(core),
        "## Generator polynomial",
        f"g(x) = ∏ (x − α^({code.root_step}·j)) for j = {code.first_root}..{last}, where α is a root of "
        f"{code.field_poly:#x}. Its coefficients in the conventional basis, in decimal, "
        f"from x^{code.parity_symbols} down:",
        "```\n" + fill(" ".join(map(str, code.generator)), 100) + "\n```",
        "## Ports",
        table(("port", "direction", "bits", "meaning"),
               ((f"`{pin.name}`", pin.direction, pin.width, pin.meaning) for pin in ports_of(core))),
        *_empty_beats(core),
        "## Timing",
        *_timing(core),
    ]  # fmt: skip
    if core.encoder:
        parts += ["An early `s_axis_tlast` ends the message, and gives a block that is shorter by as much."]
        parts += _link(core)
    else:
        parts += _link(core)
        parts += ["## Failure and miscorrection", *_failure(core)]
    parts += extras(core)
    parts += ["## Block diagram", *structure.modules(core, made), "## RAM", *structure.memories(core, made)]
    if core.hardening.flight:
        parts += ["## Upsets", *structure.protection(core, made)]
    parts += [
        "## Requirements",
        f"`rshw review --config {name}.json -o DIR` checks each of these on this core.",
        table(("number", "requirement"), claims(core).values()),
    ]
    return "\n\n".join([*parts, "## Files", _files(core, style, vectors.file if vectors else "")]) + "\n"
