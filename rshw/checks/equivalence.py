"""A proof that written RTL equals the Amaranth design, register by register.

Yosys reads the text, and Amaranth's own RTLIL of the design, in which the writer has no part. Both are cut at their
flip-flops and RAMs. If, from any equal state and inputs, they have the same outputs and give every flip-flop and RAM
port the same inputs, then they stay equal for ever.

The writer only suggests which flip-flop goes with which. A wrong suggestion makes the proof fail.
"""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from amaranth.back import rtlil
from amaranth.hdl._ir import PortDirection

from rshw.checks.netlist import Bit, Netlist
from rshw.core.description import Core
from rshw.core.style import Style
from rshw.errors import RshwError
from rshw.flow.disk_space import read_whole, scratch_folder
from rshw.flow.export import elaborated, export
from rshw.flow.ghdl import verilog_of
from rshw.flow.state import state_of
from rshw.flow.tools import ToolError, Tools
from rshw.writer.design import Design

#: From any text to one flat module.
_FLATTEN = (
    "proc -norom -noopt",
    "setattr -mod -unset keep_hierarchy",
    "setattr -unset keep_hierarchy",
    "flatten -wb -noscopeinfo",
)
#: From that to logic, plain flip-flops and RAMs. Only messages, assertions and what nothing reads are dropped.
_CUT = ("delete t:$print t:$check", "opt_clean", "memory_collect", "memory_nordff", "memory_map -rom-only", "dffunmap")


@dataclass
class Proof:
    flip_flops: int = 0
    rams: int = 0
    outputs: int = 0
    #: The registers, RAMs and outputs of the text that could not be shown equal.
    differences: list[str] = field(default_factory=list)
    #: Whether the text has the design's own registers and RAMs. If not, it may still behave the same at its ports.
    is_paired: bool = True


class _Miter:
    """Both netlists' logic in one module, in which what must be equal meets in `$equiv` cells."""

    def __init__(self, gold: Netlist, gate: Netlist) -> None:
        self._gate = gate
        self._cells: list[dict[str, Any]] = [*gold.logic, *gate.logic]
        self._same: dict[Bit, Bit] = {}
        self._claims: dict[str, dict[str, Any]] = {}
        self.names: list[str] = []
        self.differences: list[str] = []
        #: The text's registers and RAMs that have no counterpart in the design.
        self.unpaired: list[str] = []
        #: Whether the text has merged flip-flops of the design, or put constants in their place, as synthesis does.
        self.optimized = False

    def assume(self, gold: Iterable[Bit], gate: Iterable[Bit]) -> None:
        self._same |= zip(gate, gold, strict=True)

    def claim(self, name: str, gold: Iterable[Bit], gate: Iterable[Bit]) -> None:
        for a, b in zip(gold, gate, strict=True):
            connections = {"A": [a], "B": [b], "Y": [self._gate.new_bit()]}
            self._claims[f"claim{len(self.names)}"] = {"type": "$equiv", "connections": connections}
            self.names.append(name)

    def require(self, name: str, gold: object, gate: object) -> bool:
        self.differences += [name] * (gold != gate)
        return gold == gate

    def as_json(self) -> str:
        """Whatever nothing drives is an input, so the claims must hold for every value of it."""
        cells = {f"$cell{index}": cell for index, cell in enumerate(self._cells)} | self._claims
        driven, read = set[int](), set[int]()
        for cell in cells.values():
            cell["connections"] = {
                port: [self._same.get(bit, bit) for bit in bits] for port, bits in cell["connections"].items()
            }
            driven.update(cell["connections"]["Y"])
            read.update(bit for bits in cell["connections"].values() for bit in bits if isinstance(bit, int))
        results = [cell["connections"]["Y"][0] for cell in self._claims.values()]
        ports = {
            "free": {"direction": "input", "bits": sorted(read - driven)},
            "results": {"direction": "output", "bits": results},
        }
        return json.dumps({"modules": {"miter": {"ports": ports, "cells": cells}}})


def _pair_flip_flops(miter: _Miter, design: Design, names: Any, gold: Netlist, gate: Netlist) -> dict[Bit, Bit]:
    """Returns the design's flip-flop for each of the text's."""
    pairs: dict[Bit, Bit] = {}
    registers = {variable.path for variable in state_of(design)}
    # Of a flip-flop's names, a report should give the register's own.
    for origin in sorted(design.origins, key=lambda origin: ".".join(origin.path) not in registers):
        name = ".".join(origin.path)
        theirs = gold.bits(".".join(names[origin.signal][1:]))[origin.offset :] if origin.signal in names else []
        for a, b in zip(theirs, gate.bits(name), strict=False):
            if name in registers and a in gold.flip_flops:
                miter.optimized |= isinstance(b, str) or pairs.get(b, a) != a
            if a in gold.flip_flops and b in gate.flip_flops and b not in pairs:
                pairs[b], one, other = a, gold.flip_flops[a], gate.flip_flops[b]
                if miter.require(name, one.kind, other.kind):
                    miter.claim(name, one.inputs, other.inputs)
    miter.assume(pairs.values(), pairs)
    miter.unpaired += [gate.name_of(bit) for bit in gate.flip_flops if bit not in pairs]
    return pairs


def _pair_rams(miter: _Miter, pairs: Mapping[Bit, Bit], gold: Netlist, gate: Netlist) -> None:
    """A RAM goes with the one whose read register goes with its own."""
    theirs = {ram.register: ram for ram in gold.rams}
    for ram in gate.rams:
        twin = theirs.get(pairs[ram.register]) if ram.register in pairs else None
        if not twin:
            miter.unpaired.append(ram.name)
        elif miter.require(ram.name, twin.kind, ram.kind):
            miter.claim(ram.name, twin.inputs, ram.inputs)
            miter.assume(twin.data, ram.data)


def _flattened(read: str, top: str, folder: Path, checks: Sequence[str] = ()) -> dict[str, Any]:
    """The top module of what Yosys's command `read` reads, as JSON. `checks` run as soon as it is flat."""
    Tools().yosys([read, f"hierarchy -check -top {top}", *_FLATTEN, *checks, *_CUT, "write_json flat.json"], folder)
    return json.loads(read_whole(folder / "flat.json", "\n}\n"))["modules"][top]


def read_verilog(sources: Mapping[str, str], top: str, options: str = "") -> dict[str, Any]:
    """`sources` are texts by plain file name, of which the `.vh` are only included. `options` are `read_verilog`'s."""
    with scratch_folder() as folder:
        for name, text in sources.items():
            (folder / name).write_text(text, encoding="utf-8")
        files = " ".join(name for name in sources if not name.endswith(".vh"))
        # With a buffer for each connection, `check` sees every driver of a net, before the clean-up picks one of them.
        checks = ["design -push-copy", "insbuf", "tee -q -o drivers check", "design -pop"]
        module = _flattened(f"read_verilog {options} {files}", top, folder, checks)
        drivers = (folder / "drivers").read_text(encoding="utf-8", errors="replace")
    if conflict := re.search(r"(multiple conflicting drivers for|Drivers conflicting with) .*", drivers):
        raise ToolError("yosys", conflict[0].rstrip(":"))
    return module


def _unproven(miter: _Miter, folder: Path) -> list[str]:
    (folder / "miter.json").write_text(miter.as_json(), encoding="utf-8")
    # Logic that is the same on both sides is merged, which leaves the solver little to do.
    simplify = ["opt_clean", "simplemap", "opt_expr -mux_bool", "opt_merge", "opt_clean"]
    # A loop in the logic would let the solver prove anything.
    Tools().yosys(
        ["read_json miter.json", *simplify, "check -assert", "equiv_simple", "tee -o status equiv_status"], folder
    )
    status = (folder / "status").read_text(encoding="utf-8")
    unproven = [miter.names[int(number)] for number in re.findall(r"Unproven \$equiv \\?claim(\d+)", status)]
    if not unproven and "Equivalence successfully proven" not in status:
        raise RshwError(f"Yosys gave no verdict: {status.strip()[-200:]}")
    return sorted(unproven)


def prove_module(design: Design, module: dict[str, Any]) -> Proof:
    """`module` is from `read_verilog`."""
    directions = {True: PortDirection.Input, False: PortDirection.Output}
    ports = [(signal.name, signal, directions[is_input]) for signal, is_input in design.signals]
    reference, names = rtlil.convert_fragment(design.fragment, ports, "gold", emit_src=False)
    with scratch_folder() as folder:
        (folder / "gold.il").write_text(reference, encoding="utf-8")
        gold, gate = Netlist.pair([_flattened("read_rtlil gold.il", "gold", folder), module])

        miter = _Miter(gold, gate)
        pairs = _pair_flip_flops(miter, design, names, gold, gate)
        _pair_rams(miter, pairs, gold, gate)
        if miter.require("the ports", gold.port_shapes, gate.port_shapes):
            for name, bits in gate.inputs.items():
                miter.assume(gold.inputs[name], bits)
            for name, bits in gate.outputs.items():
                miter.claim(name, gold.outputs[name], bits)
        # All that depends on a register with no counterpart would fail, and say nothing new.
        unproven = [] if miter.unpaired else _unproven(miter, folder)
    differences = list(dict.fromkeys([*miter.unpaired, *miter.differences, *unproven]))
    is_paired = not miter.unpaired and not (differences and miter.optimized)
    return Proof(len(gate.flip_flops), len(gate.rams), sum(map(len, gate.outputs.values())), differences, is_paired)


def prove(design: Design, files: Mapping[str, str], *, vhdl: bool = False) -> Proof:
    """`files` are the text that was written for the design, in compile order."""
    text, top = "".join(files.values()), design.top.name
    return prove_module(design, read_verilog({"gate.v": verilog_of({"gate.vhd": text}, top) if vhdl else text}, top))


def prove_core(core: Core, style: Style) -> Proof:
    """The text is the very one that `rshw verilog` delivers."""
    return prove(elaborated(core)[1], export(core, style).files, vhdl=style.is_vhdl)
