"""The datasheet's account of what a core is made of, and of what protects it. It is read from the written RTL."""

import re

from rshw.core.description import Core
from rshw.core.ports import ports_of
from rshw.flow.export import Export
from rshw.flow.state import Variable
from rshw.hdl.link.chain import parts_of
from rshw.hdl.shell.axi import THREE_COPIES
from rshw.hdl.tmr.three_copies import ANY_COPY, LAST_VOTER
from rshw.hdl.tmr.triple import COPIES
from rshw.text import table

#: What a RAM holds, by an instance on the way to it. The decoder's stores say so in their own comments.
_RAM_CONTENTS = {
    "row": "the engine's row of coefficients",
    "recent": "two banks of decisions",
    "older": "four banks of decisions",
    "order": "two banks of decoded bits",
    "markers": "the markers, to be looked up by a frame's length",
    "reader": "the latest bytes of the stream",
}


def _first_sentence(note: str) -> str:
    return re.split(r"(?<=\.) (?=[A-Z`])", " ".join(note.split("\n\n")[0].split()))[0]


def modules(core: Core, made: Export) -> list[str]:
    rows = [
        (f"`{b.module}`", f"`{b.instance}`" * bool(b.instance), b.uses, _first_sentence(b.note)) for b in made.blocks
    ]
    three = [f"The top module has three copies of the core, and a voter for each output.\n\n```\n{THREE_COPIES}\n```"]
    holder = "each copy's" if core.hardening.triple_logic else "the top module's"
    return [
        *three * core.hardening.triple_logic,
        f"The names are those of {holder} instances.\n\n```\n{made.diagram}\n```",
        table(("module", "first instance", "instances", "what it is"), rows),
    ]


def _holds(made: Export, memory: Variable) -> str:
    if memory.is_rom:
        return "a ROM of inverses"
    for instance, what in _RAM_CONTENTS.items():
        if f".{instance}." in memory.instance:
            return what
    # A store's comment begins with what it holds.
    stores = (block for block in made.blocks if block.note.startswith("Holds "))
    instance = re.sub(rf"^({'|'.join(COPIES)})\.", f"{COPIES[0]}.", memory.instance)  # a block names its first instance
    note = next((block.note for block in stores if instance.startswith(f"{block.instance}.")), None)
    if not note:
        return "see its module's comment"
    return re.split(", which|, and delays", " ".join(note.split()))[0].removeprefix("Holds ")


def memories(core: Core, made: Export) -> list[str]:
    found = [variable for variable in made.state if variable.depth]
    if not found:
        return ["There is none."]
    rows = [(f"`{each.path}`", each.depth, each.width, _holds(made, each)) for each in found]
    text = [
        "Each RAM has one write port and one registered read port, on the one clock, and needs no initial contents. It "
        "is never read at the address that is being written: an assertion beside it, which synthesis does not see, "
        "stops any simulation in which that happens. A plain output register follows it, in the shape that synthesis "
        "can take into the block. Yosys cannot, so on an ECP5 `rshw synth` and `rshw build` do that as a step on the "
        "netlist."
    ]
    if core.hardening.flight:
        text.append("The widths include the check bits.")
    if any(each.is_rom for each in found):
        text.append("A ROM is written as constants, with no `initial` block.")
    return [table(("memory", "words", "bits a word", "holds"), rows), " ".join(text)]


def _single_points(core: Core) -> list[str]:
    """All that is not in three copies in a core with triple logic."""
    inputs = ", ".join(f"`{pin.name}`" for pin in ports_of(core) if pin.is_input)
    rows = [("the fan-out of the inputs", inputs, "none: it is wiring")]
    for pin in ports_of(core):
        if not pin.is_input:
            what = "an OR of the copies" if pin.name == ANY_COPY else f"the last voter `{LAST_VOTER}{pin.name}`"
            rows.append((what, f"`{pin.name}`", f"at most {pin.width}"))
    return [
        "Only these are single, and a fault in one can reach a port:",
        table(("unprotected", "port", "LUTs"), rows),
        "Faults in two copies at once are not outvoted, and nothing places the copies apart. A fault in configuration "
        "memory stays until a scrubber repairs it. The clock tree is not protected. The core is not qualified for "
        "flight.",
    ]


def _copies(core: Core, made: Export, but: str) -> list[tuple[str, str]]:
    copied = sum(each.bits for each in made.state if not each.depth and COPIES[0] in each.instance.split("."))
    has_cells = (core.receiver and core.link.channel.is_soft) or not (core.encoder or core.decoder.compact)
    everywhere = core.hardening.watch_datapath or not has_cells
    watched = " outside the arithmetic cells" * (not everywhere)
    if core.hardening.triple_logic:
        parts = "logic, voters" if core.encoder else "logic, voters, RAM"
        stored = "" if core.encoder else " What its RAM holds is outvoted until it is written again."
        return [
            ("logic", f"The core is in three copies, each with its own {parts} and {copied} flip-flops."),
            ("flip-flops", "Each copy has a voter in every feedback loop, so one that was wrong falls back into step "
             f"by itself once the fault is gone.{stored} "
             f"`upset_corrected` pulses when the copies of any voted register{watched} disagree."),
        ]  # fmt: skip
    if not core.hardening.tripled:
        return [("flip-flops", "They are not tripled, and an upset in one is not noticed: the part must do that.")]
    synchronizer = " and the reset synchronizer's" * (core.reset == "async")
    return [(
        "flip-flops",
        f"Each is in three copies behind one voter{but}: {copied} triples. `upset_corrected` pulses when the "
        f"copies of any register{watched} disagree, other than those that carry this news{synchronizer}.",
    )]  # fmt: skip


def _illegal_states(core: Core) -> str:
    text = ["Counters run out or wrap."]
    if core.encoder:
        text.append("Each flag that tells the parts of a block apart is a single bit, and `s_axis_tlast` restores the "
                    "framing.")  # fmt: skip
        return " ".join(text)
    text.append("The datapath is loaded afresh for each word.")
    text += [part.recovery for part in parts_of(core) if part.recovery]
    if core.decoder.compact:
        text.append("The sequencer is a one-hot state machine, which runs out and stops from any code.")
    if not core.decoder.cut_through:
        text.append("If the buffer waits for longer than a block can take, a watchdog drops the blocks in flight and "
                    "pulses `upset_uncorrectable`.")  # fmt: skip
    return " ".join(text)


def protection(core: Core, made: Export) -> list[str]:
    rams = [variable for variable in made.state if variable.depth]
    but = ", but for each RAM's read and output registers" * bool(rams)
    release = "It asserts at once and is released on the clock" if core.reset == "async" else "It is synchronous"
    separate = (
        " Each copy has a reset net of its own, so a glitch on one is outvoted." if core.hardening.has_copies else ""
    )
    rows = [("reset", f"Every flip-flop has one{but}. {release}.{separate}")]
    rows += _copies(core, made, but)
    if rams:
        earlier = " (or, before decoding, its whole codeword)" * (
            core.block_format.interleave > 1 or core.decoder.compact
        )
        rows += [
            ("RAM", "Each symbol has SECDED. It is checked behind the read and output registers, so it covers those "
             "too, and they are the only ones that synthesis may take into a RAM. `upset_corrected` pulses for a "
             "corrected symbol. A double upset pulses `upset_uncorrectable`, and marks the block failed from the "
             f"damaged beat to its last{earlier}, so judge a block by its last beat."
             + " Before the decoder it acts as noise, or costs a marker, or fails its frame." * core.receiver
             + " In one copy alone it is outvoted." * core.hardening.triple_logic),
        ]  # fmt: skip
    else:
        silent = (
            "`upset_uncorrectable` is"
            if core.hardening.has_copies
            else "`upset_corrected` and `upset_uncorrectable` are"
        )
        rows.append(("RAM", f"There is none, so {silent} always low."))
    rows.append(("illegal states", _illegal_states(core)))
    if core.hardening.triple_logic:
        return [table(("what", "protection"), rows), *_single_points(core)]
    single = (
        "logic and voters, the clock tree and `aresetn`"
        if core.hardening.tripled
        else "logic, and the clock and reset trees"
    )
    return [
        table(("what", "protection"), rows),
        f"Configuration memory, transients in {single} are not protected. The core is not qualified for flight.",
    ]
