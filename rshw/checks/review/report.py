"""The review's report, as review.json and review.md."""

import json
import platform
import re
import shutil
from collections.abc import Callable, Sequence
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from rshw.checks.review.evidence import Dut
from rshw.checks.review.plan import FAIL, MEASURED, NOT_RUN, Result
from rshw.core.options import flags_of, options_of
from rshw.errors import RshwError
from rshw.flow.devices import ECP5
from rshw.flow.disk_space import scratch_folder
from rshw.flow.export import tool_versions
from rshw.flow.manifest import digests_of
from rshw.flow.tools import Tools, run_program
from rshw.simulators.compiler import need_compiler
from rshw.simulators.verilator import find_verilator
from rshw.text import table

FORMAT_VERSION = 1
#: The subfolders for the files that `rshw verilog` writes, and for the raw logs.
PACKAGE, LOGS = "core", "logs"
_SIGNERS = ("prepared by", "reviewed by", "approved by")


def passed(results: Sequence[Result]) -> bool:
    return not any(result.status in (FAIL, NOT_RUN) for result in results)


def _banner(*command: str) -> str:
    with scratch_folder() as folder:
        return run_program(Path(command[0]).name, [*command, "--version"], folder).partition("\n")[0]


def _tools(dut: Dut) -> dict[str, str]:
    def asked(question: Callable[[], str]) -> str:
        try:
            return question()
        except (RshwError, OSError):
            return "not found"

    questions: dict[str, Callable[[], str]] = {
        "Python": platform.python_version,
        "Yosys": lambda: re.sub(",.*", ")", Tools().version("yosys")),
        "nextpnr": lambda: Tools().version(ECP5.nextpnr),
        "Verilator": lambda: find_verilator().version,
        "C++ compiler": lambda: _banner(*need_compiler()),
    }
    if dut.style.is_vhdl:
        questions["GHDL"] = lambda: _banner(shutil.which("ghdl") or "ghdl")
    return tool_versions() | {name: asked(question) for name, question in questions.items()}


def _not_covered(dut: Dut) -> list[str]:
    core = dut.core
    unprotected = (
        "The fan-out of the inputs and the output voters are not tripled."
        if core.hardening.triple_logic
        else "The logic is not tripled, so faults in it reach the outputs, at the rates measured above."
    )
    limits = [
        "This review is not a qualification. Nothing in it ran on a device or was exposed to radiation.",
        "No vendor's tool was run. The area and the clock are nextpnr's, for one placement of the core alone. Power "
        "and the distance between copies are not checked. Another synthesis tool may merge the copies, so count them "
        "in its netlist.",
        f"Faults were injected one at a time. {unprotected} No faults were injected in routing, in the clock tree, in "
        "I/O cells, in the configuration of a flip-flop or a RAM, or in two copies at once.",
        "Fault rates apply to this traffic and to Yosys's ECP5 netlist, under rshw's own models of its cells. They are "
        "shares of the injected faults, and do not say how often a fault occurs.",
        "Simulation covers a sample of the inputs, and has two states and no delays. The reference model is rshw's "
        "own, and the independent decoder checks only the Reed–Solomon code. Coverage does not include expressions, "
        "and is counted by module, not by instance.",
    ]
    if not core.encoder:
        limits.append("A word with too many errors can be miscorrected, as with any such code. See the datasheet.")
    if dut.style.is_vhdl:
        limits.append(
            "Simulation, the design rules and synthesis used the Verilog. Both it and the VHDL are proven equal to "
            "the same design."
        )
    return limits


def _rtl(dut: Dut) -> dict[str, str]:
    """The reviewed RTL, by its path in the review's folder."""
    delivered = {f"{PACKAGE}/{name}": text for name, text in dut.delivered.files.items()}
    return delivered | (dut.verilog.files if dut.style.is_vhdl else {})


def _log_name(result: Result) -> str:
    return f"{result.key}.log"


def _facts(dut: Dut, results: Sequence[Result]) -> dict[str, Any]:
    def entry(result: Result) -> dict[str, Any]:
        requirement = (
            {"number": result.requirement.number, "requirement": result.requirement.text} if result.requirement else {}
        )
        found = {"result": result.status, "summary": result.evidence.summary, "facts": result.evidence.facts}
        found["log"] = f"{LOGS}/{_log_name(result)}"
        return {**requirement, "key": result.key, "check": result.check, **found}

    flags = " ".join([*flags_of(dut.core, dut.style), f"--seed {dut.seed}"])
    return {
        "format_version": FORMAT_VERSION,
        "passed": passed(results),
        "date": datetime.now(UTC).date().isoformat(),
        "command": f"rshw review {flags} -o DIR",
        "rtl_sha256": digests_of(_rtl(dut)),
        "options": options_of(dut.core) | asdict(dut.style),
        "tools": _tools(dut),
        "seed": dut.seed,
        "requirements": [entry(result) for result in results if result.requirement],
        "measurements": [entry(result) for result in results if not result.requirement],
        "not_covered": _not_covered(dut),
    }


def _conclusion(results: Sequence[Result]) -> str:
    if passed(results):
        return f"**Passed**: all {sum(bool(result.requirement) for result in results)} requirements are met."
    text = "**Not passed.**"
    for what, status in ("Failed", FAIL), ("Not run", NOT_RUN):
        own = (result for result in results if result.status == status)
        if names := [result.requirement.number if result.requirement else result.check for result in own]:
            text += f" {what}: {', '.join(names)}."
    return text


def _markdown(dut: Dut, results: Sequence[Result], facts: dict[str, Any]) -> str:
    core = dut.core

    def shown(result: Result) -> tuple[str, str, str, str]:
        status = f"**{result.status}**" if result.status in (FAIL, NOT_RUN) else result.status
        return result.check, status, result.evidence.summary, f"[log]({LOGS}/{_log_name(result)})"

    parts = [
        f"# Review of {core.name}",
        f"The core is an {core.code} {core.kind}, in {dut.style.standard}. The checks ran on {facts['date']}. "
        f"{_conclusion(results)} A review is not a qualification: see [what is not covered](#what-is-not-covered).",
        "## Requirements",
        f"The requirements are those of [the datasheet]({PACKAGE}/{core.name}.md).",
        table(
            ("number", "requirement", "check", "result", "evidence", "raw log"),
            ((*result.requirement, *shown(result)) for result in results if result.requirement),
        ),
        "## Measurements",
        f"The datasheet has no requirement for these checks, so each result is only {MEASURED}.",
        table(
            ("check", "result", "evidence", "raw log"), (shown(result) for result in results if not result.requirement)
        ),
        "## What was reviewed",
        f"This command repeats the review. Every simulation and campaign uses the seed {dut.seed}.",
        f"```sh\n{facts['command']}\n```",
        table(("file", "SHA-256"), ((f"[{name}]({name})", f"`{sha}`") for name, sha in facts["rtl_sha256"].items())),
        table(("option", "value"), ((key, json.dumps(value)) for key, value in facts["options"].items())),
        table(("tool", "version"), facts["tools"].items()),
    ]
    for result in results:
        if result.evidence.details:
            parts += [f"## {result.check[0].upper()}{result.check[1:]}", *result.evidence.details]
    parts += ["## What is not covered", "\n".join(f"- {item}" for item in facts["not_covered"])]
    parts += ["## Signatures", table(("role", "name", "date", "signature"), ((role, "", "", "") for role in _SIGNERS))]
    return "\n\n".join(parts) + "\n"


def logs(results: Sequence[Result]) -> dict[str, str]:
    """The files in the folder `LOGS`, by name."""
    note = "A tool's output is missing here if its result was in rshw's cache, or in an earlier check's log."
    return {
        _log_name(result): f"# {result.check}: {result.status}\n# {result.evidence.summary}\n# {note}\n{result.log}"
        for result in results
    }


def report(dut: Dut, results: Sequence[Result]) -> dict[str, str]:
    """The review's files other than the package, by name."""
    facts = _facts(dut, results)
    beside = {name: text for name, text in _rtl(dut).items() if not name.startswith(f"{PACKAGE}/")}
    return beside | {"review.json": json.dumps(facts, indent=2) + "\n", "review.md": _markdown(dut, results, facts)}
