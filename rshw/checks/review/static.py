"""The static checks of a review: lint, equivalence, design rules and synthesis."""

import re
import shutil
from collections import Counter
from collections.abc import Callable
from dataclasses import asdict
from functools import cached_property

from rshw.checks.equivalence import prove
from rshw.checks.faults.mapped import ecp5_netlist
from rshw.checks.review.evidence import Dut, Evidence, first_few, of_rule
from rshw.checks.rules import synchronous as rules
from rshw.checks.rules.circuit import Circuit
from rshw.checks.rules.resets import ResetNetwork, shared_mapped_resets
from rshw.checks.rules.triples import Triples, copies_in
from rshw.errors import RshwError
from rshw.flow.devices import ECP5
from rshw.flow.disk_space import scratch_folder
from rshw.flow.estimates import TARGETS, counted, mapped_cells
from rshw.flow.export import elaborated
from rshw.flow.netlist import Json, read_module
from rshw.flow.synth import measure
from rshw.flow.tools import ToolError, run_program
from rshw.hdl.tmr.voter import COPIES
from rshw.output import write_files
from rshw.simulators.bench import TOP
from rshw.simulators.verilator import find_verilator
from rshw.text import table

_VERILATOR_LINT = ("--lint-only", "-Wall", "--default-language", "1364-2005")
_GHDL_LINT = ("-Wunused", "-Wothers", "-Wparenthesis", "-Werror")
_VHDL_STANDARDS = ("93", "08")
#: About two thirds of the logic of an ecp5-25k, and its block RAMs. A fuller device takes very long to route.
_MOST_ON_SMALL_DEVICE = {"LUT4": 15_000, "TRELLIS_FF": 16_000, "DP16KD": 56}


def _lint_commands(dut: Dut) -> list[list[str]]:
    if dut.style.is_vhdl:
        return [["ghdl", "-a", f"--std={standard}", *_GHDL_LINT] for standard in _VHDL_STANDARDS]
    return [["verilator", *_VERILATOR_LINT]]


def lint(dut: Dut) -> list[Evidence]:
    files, commands = dut.delivered.files, _lint_commands(dut)
    with scratch_folder() as folder:
        write_files(folder, files)
        try:
            for program, *options in commands:
                if program == "verilator":
                    find_verilator().run([*options, "--top-module", dut.core.name, *files], folder)
                elif ghdl := shutil.which(program):
                    run_program(program, [ghdl, *options, *files], folder)
                else:
                    raise RshwError("ghdl is not on PATH")
        except ToolError as error:
            if not (warnings := re.findall(r"^(?:%\S+ )?\S+:\d+:\d+:.*", error.log, re.MULTILINE)):
                raise
            return [of_rule(warnings, "")]
    lines, waivers = [" ".join(command) for command in commands], dut.delivered.text.count("lint_off UNUSED")
    summary = "no warning from " + " or ".join(f"`{line}`" for line in lines)
    if not dut.style.is_vhdl:
        summary += f"; {waivers} nets with unread bits are waived in place, each with its reason"
    return [Evidence(True, summary, {"command": " && ".join(lines), "waivers": waivers})]


def equivalence(dut: Dut) -> list[Evidence]:
    core, texts = dut.core, {dut.style.title: dut.delivered, "Verilog": dut.verilog}
    proofs = {name: prove(elaborated(core)[1], made.files, vhdl=name != "Verilog") for name, made in texts.items()}
    differences = [f"{name} in the {language}" for language, proof in proofs.items() for name in proof.differences]
    first = proofs[dut.style.title]
    summary = f"the design is proven equal to the {' and the '.join(proofs)}: "
    summary += f"{first.flip_flops} flip-flops, {first.rams} RAMs"
    facts = {language: asdict(proof) for language, proof in proofs.items()}
    if differences:
        summary = f"the RTL differs from the design at {first_few(differences)}"
    return [Evidence(not differences, summary, facts)]


class Structure:
    """The design rules, each as a check."""

    def __init__(self, dut: Dut) -> None:
        self._dut = dut

    @cached_property
    def _circuit(self) -> Circuit:
        return Circuit(self._dut.verilog, self._dut.core.name)

    def _rule(self, violations: Callable[[Circuit], list[str]], summary: str) -> list[Evidence]:
        return [of_rule(violations(self._circuit), summary)]

    def _none_among_gates(self, what: str) -> str:
        return f"there is no {what} among the RTL's {len(self._circuit.gates)} gates"

    def one_clock(self) -> list[Evidence]:
        counts = f"{len(self._circuit.flops)} flip-flops and {len(self._circuit.memories)} memories"
        return self._rule(rules.other_clocks, f"all {counts} are on the rising edge of `aclk`")

    def no_latch(self) -> list[Evidence]:
        return self._rule(lambda circuit: circuit.names(circuit.latches), self._none_among_gates("latch"))

    def no_loop(self) -> list[Evidence]:
        return self._rule(lambda circuit: circuit.names(circuit.loop), self._none_among_gates("combinational loop"))

    def no_initial_value(self) -> list[Evidence]:
        return self._rule(rules.initial_values, "no flip-flop or memory has an initial value")

    def no_through_path(self) -> list[Evidence]:
        summary = f"none of the {len(self._circuit.outputs)} outputs has a combinational path from an input"
        return self._rule(rules.through_paths, summary)

    def all_reset(self) -> list[Evidence]:
        circuit = self._circuit
        unreset = set(rules.without_reset(circuit))
        violations = circuit.names(unreset - circuit.ram_registers)
        summary = f"{len(circuit.flops) - len(unreset)} of {len(circuit.flops)} flip-flops have a reset"
        if violations:
            summary += f"; these have none: {first_few(violations)}"
        elif unreset:
            summary += "; the others are RAM registers"
        return [Evidence(not violations, summary, {"without_reset": len(unreset), "breaches": violations})]

    def triples(self) -> list[Evidence]:
        found = Triples(self._circuit)
        return [
            of_rule(
                found.faults, f"all {found.count} triples of flip-flops are whole, and are read only through voters"
            )
        ]

    def separate_resets(self) -> list[Evidence]:
        found = ResetNetwork(self._circuit)
        summary = f"each of the {len(found.elements)} gates and flip-flops in the reset network resets at most one copy"
        return [of_rule(found.faults, summary)]


class Mappings:
    """The core, as Yosys maps it for several families."""

    def __init__(self, dut: Dut) -> None:
        self._dut = dut

    def _cells(self, synth: str) -> Json:
        return mapped_cells(self._dut.verilog.text, self._dut.core.name, synth)

    def _ecp5_cells(self) -> Json:
        """The netlist of the fault campaigns is cached, so the core is synthesized for the ECP5 only once."""
        return read_module(ecp5_netlist(self._dut.core, self._dut.verilog), TOP)["cells"]

    def estimates(self) -> list[Evidence]:
        counts = {family: counted(self._cells(target.synth), target) for family, target in TARGETS.items()}
        rows = [(family, f"`{TARGETS[family].synth}`", *own.values()) for family, own in counts.items()]
        details = [
            "These are estimates: Yosys's counts of cells, with no place and route and none of the vendors' tools.",
            table(("family", "command", *next(iter(counts.values()))), rows),
        ]
        summary = "Yosys estimates these numbers of LUTs: " + ", ".join(
            f"{own['LUTs']} for {family}" for family, own in counts.items()
        )
        return [Evidence(True, summary, {"placed_and_routed": False, "families": counts}, details)]

    def area_and_clock(self) -> list[Evidence]:
        """As `rshw synth` measures them, on the smaller ECP5 unless the core would crowd that."""
        core, seed, counts = (
            self._dut.core,
            self._dut.seed,
            Counter(cell["type"] for cell in self._ecp5_cells().values()),
        )
        fits = all(counts[cell] <= most for cell, most in _MOST_ON_SMALL_DEVICE.items())
        figures = measure(core, "ecp5-25k" if fits else "ecp5-85k", seed)
        summary = (
            f"placed and routed by nextpnr on an {figures.device} of speed grade 6, the core takes {figures.luts} "
        )
        summary += f"LUT4, {figures.ffs} flip-flops and {figures.brams} block RAMs, and reaches {figures.fmax_mhz} MHz"
        return [Evidence(True, summary, asdict(figures))]

    def triples_survive(self) -> list[Evidence]:
        families = {"ECP5": (ECP5.synth, ECP5.flip_flop)}
        families |= {family: (target.synth, target.cells["flip-flops"]) for family, target in TARGETS.items()}
        counts, shared = {}, {}
        for family, (synth, flip_flop) in families.items():
            cells = self._ecp5_cells() if family == "ECP5" else self._cells(synth)
            counts[family], shared[family] = copies_in(cells, flip_flop), shared_mapped_resets(cells, flip_flop)
        state = self._dut.verilog.state
        pages = {variable.instance for variable in state if variable.depth}
        ram_registers = sum(each.bits for each in state if not each.depth and each.instance in pages)
        single = ram_registers if self._dut.core.hardening.tripled else 0
        lost = [
            family
            for family, own in counts.items()
            if len({own[copy] for copy in COPIES}) > 1 or not own[COPIES[0]] or own[""] > single
        ]
        merged = [family for family, nets in shared.items() if nets]
        if lost:
            summary = f"copies are lost for {first_few(lost)}"
        elif merged:
            summary = f"copies share a reset for {first_few(merged)}"
        else:
            summary = "after synthesis the three copies have equal numbers of flip-flops, and share no reset, "
            summary += f"for {first_few(list(counts))}"
        rows = ((family, *own.values(), shared[family]) for family, own in counts.items())
        details = [
            f"The table counts the mapped flip-flops. At most {single} may be in no copy, namely the RAMs' read and "
            "output registers. The last column counts the cells that drive the reset pins of more than one copy.",
            table(("family", *COPIES, "in none", "shared resets"), rows),
        ]
        facts = {
            family: {copy or "none": count for copy, count in own.items()} | {"shared_resets": shared[family]}
            for family, own in counts.items()
        }
        return [Evidence(not lost and not merged, summary, facts, details)]
