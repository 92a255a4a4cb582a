"""The datasheet's sections for an integrator: the standards, RAM macros and other clocks."""

from dataclasses import replace

from rshw.core.description import Core
from rshw.core.style import Style
from rshw.flow.export import Export
from rshw.hdl.parts.pages import PAGE_DELAY
from rshw.model.rs.catalog import catalog, code_standards
from rshw.model.rs.code import Code
from rshw.model.rs.randomizer import RANDOMIZERS
from rshw.text import table


def _code_standard(code: Code) -> str:
    """The standards that have this code. Failing that, those from whose code it is shortened."""
    standard = {origin: catalog[name] for name, origin in code_standards.items()}
    if same := [origin for origin, other in standard.items() if other == code]:
        return "; ".join(same)
    longer = [
        f"shortened from {origin}"
        for origin, other in standard.items()
        if other.n > code.n and other.parity_symbols == code.parity_symbols
        if replace(other, n=code.n, k=code.k) == code
    ]
    return "; ".join(longer) or "none in rshw's catalog"


def standards(core: Core) -> list[str]:
    rows = [(f"the code {core.code}", _code_standard(core.code))]
    if (randomizer := core.block_format.randomizer) != "none":
        rows.append((f"the {randomizer} randomizer", RANDOMIZERS[randomizer].standard))
    rows += [(stage.summary, stage.standard) for stage in core.link.stages if stage.standard]
    if idle := core.system.idle_frames:
        rows.append((f"{idle.protocol.title} idle frames", idle.protocol.standard))
    if bus := core.system.bus:
        rows.append(("the register port", f"AMBA {bus.title}"))
    return [
        table(("what", "standard"), [*rows, ("the streams", "AMBA AXI4-Stream")]),
        "The core follows these standards in what is listed. It has had no test of conformance.",
    ]


def ram_macros(core: Core, style: Style, made: Export) -> list[str]:
    """How to put a macro in the place of each block RAM. The result is empty for a core with none."""
    if not core.has_block_ram:
        return []
    # An encoder's divider may have a distributed RAM, which no macro can replace.
    rams = (each for each in made.state if each.depth and not each.is_rom and each.stage != "divider")
    modules = ", ".join(dict.fromkeys(f"`{each.module}`" for each in rams))
    check_bits = " The check bits are made outside these modules, so a macro needs no ECC." * core.hardening.flight
    rtl = f"rtl/*{style.ending}" if style.split else core.name + style.ending
    return [
        f"To use macros, replace the body of each module that holds a RAM, and keep its ports: {modules}. A word that "
        f"is addressed with `read` high must be on `read_data` {PAGE_DELAY} cycles later, from the read register and "
        "the output register. Keep each enable as the module has it: an input `advance` or `step` stalls both "
        f"registers, and in some modules the write too.{check_bits} Then check the RTL with the macros' models:",
        f"```sh\nrshw verify --config {core.name}.json --rtl {rtl} MACRO{style.ending}\n```",
    ]


def other_clocks(core: Core) -> list[str]:
    text = [
        "Every port is synchronous to `aclk`" + (", except `aresetn`." if core.reset == "async" else "."),
        "To cross to another clock, put an asynchronous AXI4-Stream FIFO on that stream. Pass every port that goes "
        "with a beat through the FIFO with it, and reset both sides together. A status output that pulses for one "
        "cycle needs a pulse synchronizer, and one that is a level needs two flip-flops.",
    ]
    if core.system.bus:
        text.append(
            "For a processor on another clock, put its interconnect's clock converter before the register port."
        )
    if core.transmitter:
        text.append(
            "A modulator needs a symbol at each of its clocks. So clock the core fast enough to keep the FIFO from "
            "running empty, or run the core on the modulator's clock and cross on the data's side."
        )
    if core.hardening.flight:
        text.append("The FIFO is outside the core's hardening, and needs protection of its own.")
    return [" ".join(text)]
