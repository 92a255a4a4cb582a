"""The modules, registers and memories of a generated core, each with its path in the hierarchy and its stage."""

import re
from typing import NamedTuple

from rshw.hdl.parts.notes import notes
from rshw.hdl.tmr.voter import COPIES
from rshw.writer.assembly import CLASH_SUFFIX
from rshw.writer.design import Design
from rshw.writer.form import Process, dependencies

#: The stage of the reset logic, the output voters and the top module's own registers.
OTHER = "other"
#: Instances that are reported under a title, or together with others. Any other stage is reported under the name of
#: its instance, and needs no entry.
STAGES = {
    "parity_monitor": "node synchronization",
    "node_sync": "node synchronization",
    "ambiguity_resolver": "node synchronization",
    "iq_resolver": "node synchronization",
    "depuncturer": "Viterbi",
    "viterbi": "Viterbi",
    "second_pass": "second pass",
    "input_register": "framing",
    "nrzm": "framing",
    "correlator": "framing",
    "synchronizer": "framing",
    "marker": "framing",
    "inner_code": "framing",
    "puncturer": "framing",
    "mapper": "framing",
    "serializer": "framing",
    "energy_dispersal": "framing",
    "interleaver": "interleaver",
    "convolutional_deinterleaver": "interleaver",
    "fecf": "FECF",
    "delimiter": "delimiter",
    "frame_buffer": "frame buffer",
    "failure_marker": "frame buffer",
    "idle_inserter": "idle frames",
    "totals": "block totals",
    "packer": "packer",
    "bus_interface": "registers",
    "registers": "registers",
    "output_watcher": "registers",
    "lock_watcher": "registers",
    "formatter": "input",
    "beat_register": "input",
    "input_stage": "input",
    "deinterleaver": "input",
    "throttle": "input",
    "syndromes": "syndromes",
    "erasures": "syndromes",
    "euclid": "Euclid",
    "chien": "Chien",
    "forney": "Forney",
    "failure_detector": "Forney",
    "retry_limit": "Forney",
    "processor": "processor",
    "bit_counter": "statistics",
    "word_buffer": "buffer",
    "skid": "buffer",
    "monitor": "monitor",
}


def is_stage(instance: str) -> bool:
    """Whether an instance in the top module or in the codec is a stage, and not part of the reset or of the TMR."""
    return bool(instance) and instance not in COPIES and not re.search(r"(^|_)(reset|voter?|tmr)(_|$)", instance)


def stage_of(path: str) -> str:
    """The stage of anything below the top module, from the names of the instances that lead to it."""
    first, _, rest = path.partition(".")
    name = first.removesuffix(CLASH_SUFFIX)
    if name in (*COPIES, "decoder", "encoder"):
        return stage_of(rest)
    return STAGES.get(name, name) if is_stage(name) else OTHER


def without_copy(path: str) -> str:
    """A path without the names of the TMR copies on it, so the same for all three."""
    return re.sub(rf"\b({'|'.join(COPIES)})\.", "", path)


class Variable(NamedTuple):
    """A register, a RAM or a ROM."""

    module: str
    #: The instances that lead to it from the top module, joined by dots.
    instance: str
    name: str
    width: int
    #: The words of a memory, or 0 for a register.
    depth: int
    is_rom: bool
    #: Whether it is a register that may hold its value with no voter, because an upset in it is shifted out.
    flushed: bool = False
    #: Whether it is one copy of a register that is read only through a voter, and whether its upsets are reported.
    voted: bool = False
    watched: bool = False

    @property
    def bits(self) -> int:
        return self.width * max(1, self.depth)

    @property
    def path(self) -> str:
        return f"{self.instance}.{self.name}"

    @property
    def stage(self) -> str:
        return stage_of(self.instance)


def state_of(design: Design) -> list[Variable]:
    widths = {origin.path: origin.width for origin in design.origins}  # a module may have a width parameter
    marked = [
        {origin.path for origin in design.origins if getattr(notes(origin.signal), mark)}
        for mark in ("flushed", "voted", "watched")
    ]
    variables = []
    for path, module in design.walk():
        clocked = (item for item in module.body if isinstance(item, Process) and item.clock)
        roms = [net for nets in module.nets for net in nets if net.is_rom]
        for net in dict.fromkeys([*roms, *(net for item in clocked for net, _ in dependencies(item))]):
            own = *path, net.name
            facts = widths.get(own, net.width), net.depth, net in roms, *(own in paths for paths in marked)
            variables.append(Variable._make((module.name, ".".join(path), net.name, *facts)))
    return variables


class Block(NamedTuple):
    """A module, and the paths of its instances."""

    module: str
    instances: list[str]
    note: str


def blocks_of(design: Design) -> list[Block]:
    """Each module once, from the top down."""
    blocks: dict[str, Block] = {}
    for path, module in design.walk():
        blocks.setdefault(module.name, Block(module.name, [], module.note)).instances.append(".".join(path))
    return list(blocks.values())
