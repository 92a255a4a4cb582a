import hashlib
import shlex
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from shutil import copyfileobj

from rshw.checks.equivalence import NoProof, Proof, prove_core, prove_user_rtl
from rshw.checks.provenance import Manifest, contract_for
from rshw.checks.review.evidence import first_few
from rshw.checks.testcase import FULL_CONTRACT, Contract, Mismatch
from rshw.checks.verify import verify
from rshw.checks.waves import gtkwave_layout
from rshw.cli.options import add_core_options, add_language, add_seed, add_words, package_options
from rshw.cli.terminal import progress_bar, warn
from rshw.core.description import Core
from rshw.core.options import core_from
from rshw.core.style import ONE_VERILOG_FILE, Style
from rshw.errors import RshwError
from rshw.files.streams import check_distinct
from rshw.flow.conditional_text import undefined_macros
from rshw.flow.delivery import deliver
from rshw.flow.disk_space import scratch_folder
from rshw.flow.export import export
from rshw.flow.manifest import digests_of
from rshw.flow.user_rtl import UserRtl
from rshw.output import atomic_write
from rshw.simulators.compiled import CompiledSimulator
from rshw.simulators.run import Simulator
from rshw.simulators.select import simulator_for

MAX_WORDS = 100_000_000


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add_words(parser, "codewords to run", 500, MAX_WORDS)
    add_seed(parser, "the traffic, the stalls and the state at power-up")
    add(
        "--rtl",
        type=Path,
        nargs="+",
        action="extend",
        metavar="FILE",
        help="check these Verilog or VHDL files, in place of freshly generated text",
    )
    add(
        "--waves",
        type=Path,
        metavar="FILE",
        help="write a VCD of the mismatch, or of a few words, and a GTKWave layout",
    )
    add("--equivalence", action="store_true", help="in place of simulating, prove the RTL equal to the Amaranth design")
    add_language(parser)
    add_core_options(parser, encoder=True)


def _verify_command_hint(manifest: Manifest, args: Namespace) -> str:
    """The command that checks the RTL beside a manifest."""
    files = shlex.join(map(str, manifest.present()))
    if manifest.style.split:
        files = f"{shlex.quote(str(manifest.path.parent / 'rtl'))}/*{manifest.style.ending}"
    command = ["rshw", "verify", *(["--equivalence"] if args.equivalence else []), "--config", str(manifest.path)]
    return f"to check the RTL that is there: {shlex.join(command)} --rtl {files}"


def _report_edits(manifest: Manifest, args: Namespace) -> bool:
    """Returns whether the RTL beside the manifest is no longer what rshw wrote."""
    edited, missing = manifest.edited(), manifest.missing()
    if edited:
        print(f"edited since {manifest.path} was written: {first_few(edited)}")
    if missing:
        print(f"listed in {manifest.path}, but missing: {first_few(missing)}")
    if edited or missing:
        print("nothing was checked: without --rtl, verify checks freshly generated text, which is not that RTL")
        print(_verify_command_hint(manifest, args))
    return bool(edited or missing)


def _report_generated(core: Core, style: Style | None, manifest: Manifest | None, args: Namespace) -> None:
    """Say which text is checked, and whether the manifest describes it. `style` is None for no text."""
    files: Mapping[str, str] = export(core, style).files if style else {}
    if style:
        names = f"{len(files)} files, joined in the order of {core.name}.f" if style.split else next(iter(files))
        digest = hashlib.sha256("".join(files.values()).encode()).hexdigest()
        print(f"checking freshly generated {style.title}: {names}, SHA-256 {digest}")
    else:
        print("checking the Amaranth design itself, and no Verilog or VHDL text")
    if not manifest or not manifest.digests:
        return
    present = manifest.present()
    if digests_of(files) == manifest.digests:
        print(
            f"that is the text of {first_few(present)}" if present else f"that is the text that {manifest.path} lists"
        )
        return
    if not style:
        reason = "Amaranth's simulator reads no text"
    elif core != manifest.core or (args.equivalence and style != manifest.style):
        reason = "flags override the manifest"
    elif style != manifest.style:
        reason = "the package is VHDL, and the Verilog is simulated"
    else:
        reason = "another release wrote it"
    if present:
        print(f"{first_few(present)}: unedited, but not the text that is checked, since {reason}")
        print(_verify_command_hint(manifest, args))
    else:
        print(f"the RTL that {manifest.path} lists is not the text that is checked, since {reason}; --rtl checks it")


def _prove(core: Core, language: str, attempt: Callable[[], Proof], *, is_user_rtl: bool) -> int:
    simulate = "without --equivalence, --rtl simulates it"
    try:
        proof = attempt()
    except NoProof as reason:
        print(f"the {language} cannot be proven: {reason}\n{simulate}")
        return 1
    if is_user_rtl and not proof.is_paired:
        print(f"the {language} cannot be proven: its registers and RAMs cannot be paired with the Amaranth design's,")
        print(f"as in a netlist or in another release's RTL: {first_few(proof.differences)}\n{simulate}")
        return 1
    if proof.differences:
        print(f"the {language} differs from the Amaranth design at {first_few(proof.differences)}")
        return 1
    print(f"{core.code}: the {language} equals the Amaranth design, register by register")
    print(f"proven for {proof.flip_flops} flip-flops, the ports of {proof.rams} RAMs and {proof.outputs} output bits")
    return 0


def _layout_path(waves: Path) -> Path | None:
    """A waveform that goes to a device or a pipe has no layout beside it."""
    return None if waves.exists() and (not waves.is_file() or waves.match("/dev/*")) else waves.with_suffix(".gtkw")


def _check_waves(args: Namespace, inputs: Sequence[Path]) -> None:
    if not args.waves:
        return
    if args.waves.suffix in (".fst", ".gtkw"):
        raise RshwError(f"--waves writes VCD, not {args.waves.suffix[1:].upper()}: name the file .vcd")
    outputs = {"waveform": args.waves, "waveform's layout": _layout_path(args.waves)}
    check_distinct({"config": args.config}, outputs)
    for path in inputs:
        check_distinct({f"RTL file {path}": path}, outputs)


def _simulate(core: Core, simulator: Simulator, contract: Contract, args: Namespace) -> Mismatch | None:
    """Run the simulation, and print the first mismatch or the number of words and cycles."""
    with ExitStack() as stack:
        file = stack.enter_context(atomic_write(args.waves)) if args.waves else None
        scratch_vcd = stack.enter_context(scratch_folder()) / "waves.vcd" if file else None
        with progress_bar(args.words, "words") as bar:
            outcome = verify(
                core, simulator, args.words, args.seed, waves=scratch_vcd, progress=bar.update, contract=contract
            )
        found = outcome.mismatch
        if file and scratch_vcd:
            copyfileobj(stack.enter_context(scratch_vcd.open("rb")), file)
            file.flush()
            if outcome.is_in_counters:
                warn("the mismatch is in the run that reads the counters, and the waveform is of an earlier run")
            if path := _layout_path(args.waves):
                cycle = found.cycle if found and not outcome.is_in_counters else None
                layout = gtkwave_layout(core, scratch_vcd, args.waves, cycle)
                warn(*deliver(path.parent, {path.name: layout}))
    if found:
        print(
            f"mismatch in word {found.word}, cycle {found.cycle} of run {outcome.runs}, seed {args.seed}: {found.what}"
        )
    else:
        print(f"{core.code}: {outcome.words} words in {outcome.cycles} cycles, seed {args.seed}")
    return found


def _check_generated(core: Core, style: Style, manifest: Manifest | None, args: Namespace) -> int:
    if args.language == "vhdl" and not args.equivalence:
        raise RshwError("--language vhdl needs --equivalence or --rtl: of generated text, only Verilog is simulated")
    _check_waves(args, manifest.present() if manifest else [])
    if manifest and _report_edits(manifest, args):
        return 1
    if args.equivalence:
        _report_generated(core, style, manifest, args)
        return _prove(core, style.title, lambda: prove_core(core, style), is_user_rtl=False)
    style = ONE_VERILOG_FILE if style.is_vhdl else style
    simulator = simulator_for(core, probed=True, style=style)
    _report_generated(core, style if isinstance(simulator, CompiledSimulator) else None, manifest, args)
    if _simulate(core, simulator, FULL_CONTRACT, args):
        return 1
    stages = "" if core.encoder else ", and so does the output of every stage"
    print(f"every beat matches the model in cycle and value{stages}")
    return 0


def _check_user_rtl(core: Core, manifest: Manifest | None, args: Namespace) -> int:
    rtl = UserRtl(args.rtl, core.name)
    _check_waves(args, list(rtl.digests))
    for path, digest in rtl.digests.items():
        print(f"checking {path}, SHA-256 {digest}")
    if not rtl.is_vhdl and (macros := undefined_macros(rtl.sources)):
        print(f"these macros are taken as undefined, so the text that needs them is not checked: {first_few(macros)}")
    if args.equivalence:
        status = _prove(core, "VHDL" if rtl.is_vhdl else "Verilog", lambda: prove_user_rtl(core, rtl), is_user_rtl=True)
    else:
        contract, reason = contract_for(core, rtl, manifest)
        if rtl.is_vhdl:
            print("simulating the VHDL as synthesis reads it: with no assertions, and nothing under translate_off")
        found = _simulate(core, CompiledSimulator(core, rtl=rtl), contract, args)
        if not found and (synthesized := rtl.as_synthesized()):
            print("again, as synthesis reads the core's modules: with SYNTHESIS, and nothing under translate_off")
            found = _simulate(core, CompiledSimulator(core, rtl=synthesized), contract, args)
        status = 1 if found else 0
        if not found:
            print("every beat matches the model in value, and the ports keep the rules of AXI4-Stream")
            print(f"timing was not checked: {reason}" if reason else "timing was checked: every beat's cycle matches")
        elif found.of_timing and not manifest:
            print("the files were checked against this release's timing; for an earlier release's, give their manifest")
    if status and manifest and manifest.is_of_another_release():
        print(f"the RTL of {manifest.path} is not this release's, whose {core.kind} is the reference")
    return status


def run(args: Namespace) -> int:
    options, style, _ = package_options(args)
    core, manifest = core_from(options), Manifest.at(args.config)
    if args.equivalence and args.waves:
        raise RshwError("--waves cannot be combined with --equivalence: a proof simulates nothing")
    return _check_user_rtl(core, manifest, args) if args.rtl else _check_generated(core, style, manifest, args)
