"""The checks that simulate nothing."""

import json
import re
import shutil
from collections.abc import Callable
from dataclasses import asdict
from functools import cached_property

from rshw.checks.equivalence import prove
from rshw.checks.review.findings import Finding, Subject, some, unless
from rshw.checks.rules import style as rules
from rshw.checks.rules.circuit import Circuit
from rshw.checks.rules.resets import ResetNetwork, shared_mapped_resets
from rshw.checks.rules.triples import Triples, copies_in
from rshw.errors import RshwError
from rshw.flow.devices import ECP5
from rshw.flow.disk_space import scratch_folder
from rshw.flow.estimates import TARGETS, counted, mapped_cells
from rshw.flow.export import elaborated
from rshw.flow.synth import mapped
from rshw.flow.tools import ToolError, Tools, run_program
from rshw.hdl.tmr.triple import COPIES
from rshw.output import write_files
from rshw.simulators.bench import bench_verilog
from rshw.simulators.verilator import find_verilator
from rshw.text import table

#: The top module of `bench_verilog`, which only wires the core's ports to its own.
_BENCH = "rshw_bench"
_VERILATOR_LINT = ("--lint-only", "-Wall", "--default-language", "1364-2005")
_GHDL_LINT = ("-Wunused", "-Wothers", "-Wparenthesis", "-Werror")
_VHDL_STANDARDS = ("93", "08")


def _lint_commands(subject: Subject) -> list[list[str]]:
    if subject.style.is_vhdl:
        return [["ghdl", "-a", f"--std={standard}", *_GHDL_LINT] for standard in _VHDL_STANDARDS]
    return [["verilator", *_VERILATOR_LINT]]


def lint(subject: Subject) -> list[Finding]:
    files, commands = subject.delivered.files, _lint_commands(subject)
    with scratch_folder() as folder:
        write_files(folder, files)
        try:
            for program, *options in commands:
                if program == "verilator":
                    find_verilator().run([*options, "--top-module", subject.core.name, *files], folder)
                elif ghdl := shutil.which(program):
                    run_program(program, [ghdl, *options, *files], folder)
                else:
                    raise RshwError("ghdl is not on PATH")
        except ToolError as error:
            if not (warnings := re.findall(r"^(?:%\S+ )?\S+:\d+:\d+:.*", error.log, re.MULTILINE)):
                raise
            return [unless(warnings, "")]
    lines, waivers = [" ".join(command) for command in commands], subject.delivered.text.count("lint_off UNUSED")
    summary = "no warning from " + " or ".join(f"`{line}`" for line in lines)
    if not subject.style.is_vhdl:
        summary += f"; {waivers} nets with unread bits are waived in place, each with its reason"
    return [Finding(True, summary, {"command": " && ".join(lines), "waivers": waivers})]


def equivalence(subject: Subject) -> list[Finding]:
    core, texts = subject.core, {subject.style.title: subject.delivered, "Verilog": subject.verilog}
    proofs = {name: prove(elaborated(core)[1], made.files, vhdl=name != "Verilog") for name, made in texts.items()}
    differences = [f"{name} in the {language}" for language, proof in proofs.items() for name in proof.differences]
    first = proofs[subject.style.title]
    summary = f"proven for the {' and the '.join(proofs)}: {first.flip_flops} flip-flops, {first.rams} RAMs"
    facts = {language: asdict(proof) for language, proof in proofs.items()}
    return [Finding(not differences, f"it differs at {some(differences)}" if differences else summary, facts)]


class Structure:
    """The structural rules, each as a check."""

    def __init__(self, subject: Subject) -> None:
        self._subject = subject

    @cached_property
    def _circuit(self) -> Circuit:
        return Circuit(self._subject.verilog, self._subject.core.name)

    def _rule(self, breaches: Callable[[Circuit], list[str]], summary: str = "") -> list[Finding]:
        return [unless(breaches(self._circuit), summary or f"none among {len(self._circuit.gates)} gates")]

    def one_clock(self) -> list[Finding]:
        counts = f"{len(self._circuit.flops)} flip-flops and {len(self._circuit.memories)} memories"
        return self._rule(rules.other_clocks, f"all {counts} are")

    def no_latch(self) -> list[Finding]:
        return self._rule(lambda circuit: circuit.names(circuit.latches))

    def no_loop(self) -> list[Finding]:
        return self._rule(lambda circuit: circuit.names(circuit.loop))

    def no_initial_value(self) -> list[Finding]:
        return self._rule(rules.initial_values, "none in any flip-flop or memory")

    def no_through_path(self) -> list[Finding]:
        return self._rule(rules.through_paths, f"none to any of {len(self._circuit.outputs)} outputs")

    def all_reset(self) -> list[Finding]:
        circuit = self._circuit
        unreset = set(rules.without_reset(circuit))
        breaches = circuit.names(unreset - circuit.ram_registers)
        summary = f"{len(circuit.flops) - len(unreset)} of {len(circuit.flops)} flip-flops have a reset"
        if breaches:
            summary += f"; not {some(breaches)}"
        elif unreset:
            summary += "; the others are RAM registers"
        return [Finding(not breaches, summary, {"without_reset": len(unreset), "breaches": breaches})]

    def triples(self) -> list[Finding]:
        found = Triples(self._circuit)
        return [unless(found.faults, f"all {found.count} triples are intact")]

    def separate_resets(self) -> list[Finding]:
        found = ResetNetwork(self._circuit)
        summary = f"none does, of the {len(found.elements)} gates and flip-flops between `aresetn` and the copies"
        return [unless(found.faults, summary)]


class Mappings:
    """The core, as Yosys maps it for several families."""

    def __init__(self, subject: Subject) -> None:
        self._subject = subject

    def _cells(self, synth: str) -> dict:
        return mapped_cells(self._subject.verilog.text, self._subject.core.name, synth)

    def _ecp5_cells(self) -> dict:
        """Those of the netlist that the fault campaigns use. It is cached, so the core is synthesized only once."""
        sources = {"core.v": self._subject.verilog.text, "bench.sv": bench_verilog(self._subject.core, {})}
        netlist = json.loads(mapped(sources, ECP5.synth, _BENCH, Tools()).read_text(encoding="utf-8"))
        return netlist["modules"][_BENCH]["cells"]

    def estimates(self) -> list[Finding]:
        counts = {family: counted(self._cells(target.synth), target) for family, target in TARGETS.items()}
        rows = [(family, f"`{TARGETS[family].synth}`", *own.values()) for family, own in counts.items()]
        details = [
            "These are estimates: Yosys's counts of cells, with no place and route and none of the vendors' tools.",
            table(("family", "command", *next(iter(counts.values()))), rows),
        ]
        summary = "estimated LUTs: " + ", ".join(f"{own['LUTs']} for {family}" for family, own in counts.items())
        return [Finding(True, summary, {"placed_and_routed": False, "families": counts}, details)]

    def triples_survive(self) -> list[Finding]:
        families = {"ECP5": (ECP5.synth, ECP5.flip_flop)}
        families |= {family: (target.synth, target.cells["flip-flops"]) for family, target in TARGETS.items()}
        counts, shared = {}, {}
        for family, (synth, flip_flop) in families.items():
            cells = self._ecp5_cells() if family == "ECP5" else self._cells(synth)
            counts[family], shared[family] = copies_in(cells, flip_flop), shared_mapped_resets(cells, flip_flop)
        state = self._subject.verilog.state
        pages = {variable.instance for variable in state if variable.depth}
        single = (
            sum(each.bits for each in state if not each.depth and each.instance in pages)
            * self._subject.core.hardening.tripled
        )
        lost = [
            family
            for family, own in counts.items()
            if len({own[copy] for copy in COPIES}) > 1 or not own[COPIES[0]] or own[""] > single
        ]
        merged = [family for family, nets in shared.items() if nets]
        if lost:
            summary = f"copies are lost for {some(lost)}"
        elif merged:
            summary = f"copies share a reset for {some(merged)}"
        else:
            summary = f"the copies are equal, and share no reset, for {some(list(counts))}"
        rows = ((family, *own.values(), shared[family]) for family, own in counts.items())
        details = [
            f"The mapped flip-flops. At most {single} may be in no copy: the RAMs' read and output registers. The last "
            "column counts the cells that drive the reset pins of more than one copy.",
            table(("family", *COPIES, "in none", "shared resets"), rows),
        ]
        facts = {
            family: {copy or "none": count for copy, count in own.items()} | {"shared_resets": shared[family]}
            for family, own in counts.items()
        }
        return [Finding(not lost and not merged, summary, facts, details)]
