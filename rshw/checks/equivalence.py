"""A proof that written RTL equals the Amaranth design, register by register.

Yosys reads the RTL (`gate`), and Amaranth's own RTLIL of the design (`gold`), in which rshw's writer has no part.
Both are cut at their flip-flops and RAMs. If, from any equal state and inputs, they have the same outputs and give
every flip-flop and RAM port the same inputs, then they stay equal for ever.

The writer only suggests which flip-flops correspond. A wrong suggestion makes the proof fail.
"""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import Any

from amaranth.back import rtlil
from amaranth.hdl._ir import PortDirection

from rshw.checks.cut_netlist import CutNetlist, UnknownCell
from rshw.core.description import Core
from rshw.core.ports import port_names
from rshw.core.style import Style
from rshw.errors import RshwError
from rshw.flow.conditional_text import yosys_readings
from rshw.flow.disk_space import scratch_folder
from rshw.flow.export import elaborated, export
from rshw.flow.ghdl import verilog_of
from rshw.flow.netlist import Bit, Netlist, read_module
from rshw.flow.state import state_of
from rshw.flow.tools import ToolError, Tools
from rshw.flow.user_rtl import UserRtl, check_ports
from rshw.writer.design import Design

#: Yosys commands that make one flat module of a design.
_FLATTEN = (
    "proc -norom -noopt",
    "setattr -mod -unset keep_hierarchy",
    "setattr -unset keep_hierarchy",
    "flatten -wb -noscopeinfo",
)
#: Yosys commands that leave only logic, plain flip-flops and RAMs. They drop messages, assertions and unread logic.
_CUT = ("delete t:$print t:$check", "opt_clean", "memory_collect", "memory_nordff", "memory_map -rom-only", "dffunmap")
#: Ways to give Yosys a user's Verilog, tried in turn: the system tasks to replace by `$display`, and the options.
#: Yosys accepts no `$stop` in an `always` block, and `$error` only in a `generate` block. Neither drives a net.
_ATTEMPTS = (
    ("stop|finish", "-defer -sv"),
    ("stop|finish|fatal|error|warning|info", "-defer -sv"),
    ("stop|finish|fatal|error|warning|info", "-defer"),
)


@dataclass
class Proof:
    flip_flops: int = 0
    rams: int = 0
    outputs: int = 0
    #: The registers, RAMs and outputs of the RTL that could not be proven equal.
    differences: list[str] = field(default_factory=list)
    #: Whether the RTL has the design's own registers and RAMs. If not, it may still behave the same at its ports.
    is_paired: bool = True


class _Miter:
    """The logic of both netlists in one module, with an `$equiv` cell at each compare point."""

    def __init__(self, gold: CutNetlist, gate: CutNetlist) -> None:
        self._gate = gate
        self._cells: list[dict[str, Any]] = [*gold.logic, *gate.logic]
        self._same: dict[Bit, Bit] = {}
        self._points: dict[str, dict[str, Any]] = {}
        self.names: list[str] = []
        self.differences: list[str] = []
        #: The RTL's registers and RAMs that have no counterpart in the design.
        self.unpaired: list[str] = []
        #: Whether the RTL has merged flip-flops of the design, or replaced them by constants, as synthesis does.
        self.optimized = False

    def assume(self, gold: Iterable[Bit], gate: Iterable[Bit]) -> None:
        self._same |= zip(gate, gold, strict=True)

    def compare(self, name: str, gold: Iterable[Bit], gate: Iterable[Bit]) -> None:
        for a, b in zip(gold, gate, strict=True):
            connections = {"A": [a], "B": [b], "Y": [self._gate.new_bit()]}
            self._points[f"point{len(self.names)}"] = {"type": "$equiv", "connections": connections}
            self.names.append(name)

    def require(self, name: str, gold: object, gate: object) -> bool:
        if gold != gate:
            self.differences.append(name)
        return gold == gate

    def as_json(self) -> str:
        """Each undriven net becomes an input, so the compare points must be equal for every value of it."""
        cells = {f"$cell{index}": cell for index, cell in enumerate(self._cells)} | self._points
        driven, read = set[int](), set[int]()
        for cell in cells.values():
            cell["connections"] = {
                port: [self._same.get(bit, bit) for bit in bits] for port, bits in cell["connections"].items()
            }
            driven.update(cell["connections"]["Y"])
            read.update(bit for bits in cell["connections"].values() for bit in bits if isinstance(bit, int))
        results = [cell["connections"]["Y"][0] for cell in self._points.values()]
        ports = {
            "free": {"direction": "input", "bits": sorted(read - driven)},
            "results": {"direction": "output", "bits": results},
        }
        return json.dumps({"modules": {"miter": {"ports": ports, "cells": cells}}})


def _pair_flip_flops(miter: _Miter, design: Design, names: Any, gold: CutNetlist, gate: CutNetlist) -> dict[Bit, Bit]:
    """Returns the design's flip-flop for each flip-flop of the RTL."""
    pairs: dict[Bit, Bit] = {}
    registers = {variable.path for variable in state_of(design)}
    # A flip-flop has several net names. The register's own name comes first, so that a difference is reported by it.
    for origin in sorted(design.origins, key=lambda origin: ".".join(origin.path) not in registers):
        name = ".".join(origin.path)
        theirs = gold.bits(".".join(names[origin.signal][1:]))[origin.offset :] if origin.signal in names else []
        for a, b in zip(theirs, gate.bits(name), strict=False):
            if name in registers and a in gold.flip_flops:
                miter.optimized |= isinstance(b, str) or pairs.get(b, a) != a
            if a in gold.flip_flops and b in gate.flip_flops and b not in pairs:
                pairs[b], one, other = a, gold.flip_flops[a], gate.flip_flops[b]
                if miter.require(name, one.kind, other.kind):
                    miter.compare(name, one.inputs, other.inputs)
    miter.assume(pairs.values(), pairs)
    miter.unpaired += [gate.name_of(bit) for bit in gate.flip_flops if bit not in pairs]
    return pairs


def _pair_rams(miter: _Miter, pairs: Mapping[Bit, Bit], gold: CutNetlist, gate: CutNetlist) -> None:
    """Two RAMs correspond if their read registers do, or with an asynchronous read their address registers."""
    theirs = {ram.register: ram for ram in gold.rams}
    for ram in gate.rams:
        counterpart = theirs.get(pairs[ram.register]) if ram.register in pairs else None
        if not counterpart:
            miter.unpaired.append(ram.name)
        elif miter.require(ram.name, counterpart.kind, ram.kind):
            miter.compare(ram.name, counterpart.inputs, ram.inputs)
            miter.assume(counterpart.data, ram.data)


def _flattened(read: str, top: str, folder: Path, checks: Sequence[str] = ()) -> Netlist:
    """The design that the Yosys command `read` loads. The commands `checks` run as soon as it is flat."""
    Tools().yosys([read, f"hierarchy -check -top {top}", *_FLATTEN, *checks, *_CUT, "write_json flat.json"], folder)
    return Netlist(read_module(folder / "flat.json", top))


def read_verilog(sources: Mapping[str, str], top: str, options: str = "") -> Netlist:
    """`sources` are texts by file name, of which `.vh` files are only included. `options` go to Yosys's reader."""
    with scratch_folder(sources) as folder:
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
    unproven = [miter.names[int(number)] for number in re.findall(r"Unproven \$equiv \\?point(\d+)", status)]
    if not unproven and "Equivalence successfully proven" not in status:
        raise RshwError(f"Yosys gave no result: {status.strip()[-200:]}")
    return sorted(unproven)


def _prove_netlist(design: Design, netlist: Netlist) -> Proof:
    directions = {True: PortDirection.Input, False: PortDirection.Output}
    ports = [(signal.name, signal, directions[is_input]) for signal, is_input in design.signals]
    reference, names = rtlil.convert_fragment(design.fragment, ports, "gold", emit_src=False)
    with scratch_folder({"gold.il": reference}) as folder:
        numbers = count(2)
        gold, gate = CutNetlist(_flattened("read_rtlil gold.il", "gold", folder), numbers), CutNetlist(netlist, numbers)

        miter = _Miter(gold, gate)
        pairs = _pair_flip_flops(miter, design, names, gold, gate)
        _pair_rams(miter, pairs, gold, gate)
        if miter.require("the ports", gold.port_shapes, gate.port_shapes):
            for name, bits in gate.inputs.items():
                miter.assume(gold.inputs[name], bits)
            for name, bits in gate.outputs.items():
                miter.compare(name, gold.outputs[name], bits)
        # Everything that depends on an unpaired register would fail too, and would add no information.
        unproven = [] if miter.unpaired else _unproven(miter, folder)
    differences = list(dict.fromkeys([*miter.unpaired, *miter.differences, *unproven]))
    is_paired = not miter.unpaired and not (differences and miter.optimized)
    return Proof(len(gate.flip_flops), len(gate.rams), sum(map(len, gate.outputs.values())), differences, is_paired)


def prove(design: Design, files: Mapping[str, str], *, vhdl: bool = False) -> Proof:
    """`files` are the RTL that was written for the design, in compile order."""
    text, top = "".join(files.values()), design.top.name
    sources = {"gate.v": verilog_of({"gate.vhd": text}, top) if vhdl else text}
    return _prove_netlist(design, read_verilog(sources, top))


def prove_core(core: Core, style: Style) -> Proof:
    """Prove exactly the RTL that `rshw verilog` delivers."""
    return prove(elaborated(core)[1], export(core, style).files, vhdl=style.is_vhdl)


class NoProof(Exception):
    """The user's files can be proven neither equal nor different. The argument says why."""


def _read_user_rtl(sources: Mapping[str, str], rtl: UserRtl) -> Netlist:
    if rtl.is_vhdl:
        return read_verilog({"ghdl_netlist.v": verilog_of(sources, rtl.top)}, rtl.top)
    errors = []
    for tasks, options in _ATTEMPTS:
        readable = {name: re.sub(rf"\$({tasks})\b", "$display", text) for name, text in sources.items()}
        try:
            return read_verilog(readable, rtl.top, options)
        except ToolError as error:
            errors.append(error)
    raise errors[0]


def prove_user_rtl(core: Core, rtl: UserRtl) -> Proof:
    """The files must equal the design both as synthesis reads them and as a simulator does."""
    proven = None
    for sources in yosys_readings(rtl.without_unused_files()):
        try:
            netlist = _read_user_rtl(sources, rtl)
            check_ports(core, netlist.port_shapes)
            netlist.ports = {name: port for name, port in netlist.ports.items() if name in port_names(core)}
            proof = _prove_netlist(elaborated(core)[1], netlist)  # a design serves for one proof only
        except (ToolError, UnknownCell) as error:
            where = "in the text that only another tool reads, " if proven else ""
            after = ", so it cannot be paired with the Amaranth design" if isinstance(error, UnknownCell) else ""
            raise NoProof(where + rtl.with_users_names(str(error)) + after) from None
        if proof.differences:
            return proof
        proven = proven or proof
    assert proven
    return proven
