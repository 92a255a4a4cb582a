"""The datasheet's sections on a core's modules, memories and hardening. They are derived from the generated RTL."""

import re

from rshw.core.description import Core
from rshw.core.ports import ports_of
from rshw.flow.export import Export
from rshw.flow.state import Variable
from rshw.hdl.shell.system import parts_of
from rshw.hdl.timing import cycles_per_block
from rshw.hdl.tmr.harden import THREE_COPIES
from rshw.hdl.tmr.three_copies import ANY_COPY, OUTPUT_VOTER
from rshw.hdl.tmr.voter import COPIES
from rshw.model.link.fecf import Fecf
from rshw.text import counted, table

#: What a RAM holds, by an instance on the path to it. A RAM needs no entry if it lies in a module whose comment
#: begins with "Holds" or, as a `DelayLine`'s does, with "Delays".
_RAM_CONTENTS = {
    "row": "the engine's row of coefficients",
    "convergence_ram": "two banks of decisions",
    "decoding_ram": "four banks of decisions",
    "packet_delay": "the stream's last three packets",
    "lifo": "two banks of decoded bits",
    "table_ram": "the correlations, to be looked up by a frame's length",
    "reader": "the latest bytes of the stream",
}


def _first_sentence(note: str) -> str:
    return re.split(r"(?<=\.) (?=[A-Z`])", " ".join(note.split("\n\n")[0].split()))[0]


def modules(core: Core, made: Export) -> list[str]:
    rows = [
        (f"`{module}`", f"`{instances[0]}`" if instances[0] else "", len(instances), _first_sentence(note))
        for module, instances, note in made.blocks
    ]
    text, holder = [], "the top module's"
    if core.hardening.triple_logic:
        text = [
            "The top module has three copies of the core, and a voter for each output.",
            f"```\n{THREE_COPIES}\n```",
        ]
        holder = "each copy's"
    text += [f"The diagram uses the names of {holder} instances.", f"```\n{made.diagram}\n```"]
    return [*text, table(("module", "first instance", "instances", "what it is"), rows)]


def _holds(made: Export, memory: Variable) -> str:
    if memory.is_rom:
        return "a ROM of inverses"
    for instance, what in _RAM_CONTENTS.items():
        if f".{instance}." in memory.instance:
            return what
    notes = {instance: block.note for block in made.blocks for instance in block.instances}
    holder = memory.instance
    while holder:  # from the innermost module outwards
        if said := re.match(r"(?:Holds|Delays) (.*?)(?:, which|, so that| by \d|\.?$)", _first_sentence(notes[holder])):
            return said[1]
        holder = holder.rpartition(".")[0]
    return f"working data of the {memory.stage} stage"


def memories(core: Core, made: Export) -> list[str]:
    found = [variable for variable in made.state if variable.depth]
    if not found:
        return ["There is none."]
    rows = [(f"`{each.path}`", each.depth, each.width, _holds(made, each)) for each in found]
    text = [
        "Each RAM has one write port and one registered read port, both on `aclk`, and needs no initial contents. It "
        "is never read at the address that is being written: a simulation-only assertion beside it stops any "
        "simulation in which that happens. A plain output register follows each RAM, in a form that synthesis can "
        "move into a block RAM. Yosys cannot do so, and on an ECP5 `rshw synth` and `rshw build` do it on the netlist."
    ]
    if core.encoder and core.codec.has_ram:
        text = [
            *(text if core.has_block_ram else []),
            "The remainders' RAM is the exception. It has" if core.has_block_ram else "The RAM has",
            "one write port on `aclk` and an asynchronous read at the same address, which gives the old word until the "
            "clock edge. It needs no initial contents. It is meant for distributed RAM. On a device that has none, "
            "such as an iCE40, synthesis uses flip-flops, or block RAM with the address register inside.",
        ]
    if core.hardening.flight:
        text.append("The widths include the check bits.")
    if any(each.is_rom for each in found):
        text.append("A ROM is written as constants, with no `initial` block.")
    return [table(("memory", "words", "bits per word", "contents"), rows), " ".join(text)]


def _single_points(core: Core) -> list[str]:
    """The single points of failure in a core with triple logic."""
    inputs = ", ".join(f"`{port.name}`" for port in ports_of(core) if port.is_input)
    rows = [("the fan-out of the inputs", inputs, "none: it is wiring")]
    for port in ports_of(core):
        if not port.is_input:
            what = "an OR of the copies" if port.name == ANY_COPY else f"the output voter `{OUTPUT_VOTER}{port.name}`"
            rows.append((what, f"`{port.name}`", f"at most {port.width}"))
    return [
        "These are the only single points of failure. A fault in one of them can reach a port.",
        table(("unprotected", "port", "LUTs"), rows),
        "Faults in two copies at once are not outvoted, and nothing places the copies apart. A fault in configuration "
        "memory stays until a scrubber repairs it. The clock tree is not protected. The core is not qualified for "
        "flight.",
    ]


def _flip_flops(core: Core, made: Export, exception: str) -> list[tuple[str, str]]:
    if not core.hardening.has_copies:
        return [
            ("flip-flops", "They are not tripled, and an upset in one is not detected. The device must protect them.")
        ]
    copied = sum(each.bits for each in made.state if not each.depth and COPIES[0] in each.instance.split("."))
    has_cells = (core.receiver and core.link.channel.is_soft) or not (core.encoder or core.decoder.compact)
    watched = " outside the arithmetic cells" if has_cells and not core.hardening.watch_datapath else ""
    if core.hardening.tripled:
        unwatched = "the registers that report upsets"
        if core.reset == "async":
            unwatched += " and the reset synchronizer"
        if core.codec.flush_shifts:
            exception = ", except that the remainder has voters only on its leading beat"
            watched = " with a voter"
        text = (
            f"Each flip-flop is in three copies behind one voter{exception}. There are {copied} triples. "
            f"`upset_corrected` pulses when the copies of any register{watched} disagree, other than {unwatched}."
        )
        return [("flip-flops", text)]
    hold = " except the hold of the remainder's shift register" if core.codec.flush_shifts else ""
    parts = "logic, voters"
    text = f"Each copy has a voter in every feedback loop{hold}, so it recovers once a fault is gone."
    if core.has_ram:
        parts += ", RAM"
        text += " Wrong data in one copy's RAM is outvoted until it is written again."
    if core.system.bus:
        text += " The upset counters alone read the other copies with no voter: they count the OR of the three reports."
    return [
        ("logic", f"The core is in three copies, each with its own {parts} and {copied} flip-flops."),
        ("flip-flops", f"{text} `upset_corrected` pulses when the copies of any voted register{watched} disagree."),
    ]


def _remainder(core: Core) -> list[tuple[str, str]]:
    """For how long an upset can stay in one copy of an encoder's remainder."""
    if not (shifts := core.codec.flush_shifts):
        return []
    # An empty beat takes a cycle with no shift. A transmitter's encoder waits for the later stages.
    cycles = cycles_per_block(core) if core.transmitter else shifts + core.codec.has_empty_beats
    text = (
        "The remainder is a shift register whose only feedback passes through the voters on its leading beat. An upset "
        "stays in its own copy until it is shifted out through them, where it is outvoted and reported. That takes at "
        f"most {counted(shifts, 'shift')}: one for each beat that the encoder outputs, and one in every cycle between "
        f"blocks. With no stall, an upset therefore stays for at most {counted(cycles, 'cycle')}. A stall of either "
        "stream within a block adds its whole length, with no limit. Meanwhile, a second upset that makes the same bit "
        "of the remainder wrong in another copy is not outvoted. An upset in one of the remainder's pipeline registers "
        "is not reported if it is overwritten before it is used."
    )
    return [("remainder", text)]


def _ram_protection(core: Core) -> str:
    if core.encoder:
        effect = ""
        if core.system.idle_frames:
            effect = " In the frame buffer that is before the encoder, so a receiver cannot detect it. Use `--fecf`."
        if core.link.find(Fecf):
            effect = " Its frame then gets a wrong frame error control field."
        return (
            "Each symbol has SECDED, which covers the read and output registers too. `upset_corrected` pulses for a "
            "corrected symbol. A double upset pulses `upset_uncorrectable`, and is sent as one wrong symbol."
        ) + effect
    text = [
        "Each symbol has SECDED. It is checked behind the read and output registers, so it covers those too, and they "
        "are the only registers that synthesis may move into a RAM. `upset_corrected` pulses for a corrected symbol. "
        "A double upset pulses `upset_uncorrectable`, and marks the block failed from the damaged beat to the last "
        "one, so take a block's status from its last beat."
    ]
    if core.block_format.interleave > 1 or core.decoder.compact:
        text.append("A double upset before decoding fails its whole codeword.")
    if core.receiver:
        text.append("A double upset before the decoder acts as noise, or costs a marker, or fails its frame.")
    if core.hardening.triple_logic:
        text.append("A double upset in only one copy is outvoted.")
    return " ".join(text)


def _illegal_states(core: Core) -> str:
    text = ["Counters run out or wrap."]
    if core.encoder:
        text.append("Each flag that marks a part of a block is a single bit, and `s_axis_tlast` restores the framing.")
    else:
        text.append("The datapath is reloaded for each word.")
        if core.decoder.compact:
            text.append("The sequencer is a one-hot state machine, which runs out and stops from any state.")
        if not core.decoder.cut_through:
            text.append(
                "If the buffer waits for longer than a block can take, a watchdog drops the blocks in flight and "
                "pulses `upset_uncorrectable`."
            )
    return " ".join([*text, *(part.recovery for part in parts_of(core) if part.recovery)])


def protection(core: Core, made: Export) -> list[str]:
    if any(variable.depth for variable in made.state):
        exception, ram = ", except each RAM's read and output registers", _ram_protection(core)
    elif core.hardening.has_copies:
        exception, ram = "", "There is none, so `upset_uncorrectable` is always low."
    else:
        exception, ram = "", "There is none, so `upset_corrected` and `upset_uncorrectable` are always low."
    timing = "asserted at once and released on the clock" if core.reset == "async" else "synchronous"
    reset = f"Every flip-flop has a reset{exception}. The reset is {timing}."
    if core.hardening.has_copies:
        reset += " Each copy has its own reset net, so a glitch on one net is outvoted."
    rows = [("reset", reset), *_flip_flops(core, made, exception), *_remainder(core), ("RAM", ram)]
    measures = table(("what", "protection"), [*rows, ("illegal states", _illegal_states(core))])
    if core.hardening.triple_logic:
        return [measures, *_single_points(core)]
    if core.hardening.tripled:
        unprotected = "the logic, the voters, the clock tree or `aresetn`"
    else:
        unprotected = "the logic, the clock tree or the reset tree"
    return [
        measures,
        f"The core is not protected against upsets in configuration memory, or against transients in {unprotected}. "
        "It is not qualified for flight.",
    ]
