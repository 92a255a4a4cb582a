"""Builds the bitstream of a core's board design, and programs the board."""

import json
import os
import shutil
import subprocess
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from amaranth.build.run import LocalBuildProducts

from rshw.core.description import Core
from rshw.errors import RshwError
from rshw.flow.boards import correct_pins, family_of, held_high
from rshw.flow.constraints import constraint
from rshw.flow.devices import COMPARISON_MAP, GOWIN, MAP_COMPARISONS
from rshw.flow.disk_space import scratch_folder
from rshw.flow.export import export
from rshw.flow.synth import Placed, for_placing, place_and_route
from rshw.flow.tools import Tools, run_program
from rshw.hdl.board.design import encoder_for
from rshw.hdl.board.top import BoardTop, status_leds, uart_divisor

_TOP = "rshw_board"
#: The extensions of Yosys's input files, which are not delivered.
_SOURCES = (".v", ".sv", ".il", ".ys", ".techmap")


@dataclass(frozen=True)
class Bitstream:
    #: By file name: the bitstream first, then other files for the programmer, the pin constraints and nextpnr's log.
    files: dict[str, bytes]
    placed: Placed
    clock_mhz: float
    has_uart: bool


def _gowin_commands(platform: Any, clock_mhz: float) -> tuple[list[str], list[str]]:
    """The commands to route and to pack. Amaranth's own call a retired nextpnr, with no clock constraint."""
    family = platform._chipdb_device
    route = [GOWIN.nextpnr, "--device", platform.part, "--vopt", f"family={family}", "--vopt", f"cst={_TOP}.cst"]
    route += ["--freq", str(clock_mhz), "--json", f"{_TOP}.syn.json", "--write", f"{_TOP}.pnr.json"]
    return route, ["gowin_pack", "-d", family, "-o", f"{_TOP}.fs", f"{_TOP}.pnr.json"]


def _post_processor(name: str, tools: Tools, board: str) -> list[str]:
    """A program that a platform runs after the packer. As in Amaranth, a variable such as DFU_SUFFIX overrides it."""
    if not (named := os.environ.get(name.upper().replace("-", "_"))):
        with suppress(RshwError):
            return tools.command(name)
    if not (path := shutil.which(named or name)):
        raise RshwError(f"{board} finishes its bitstream with {named or name}, which is missing")
    return [os.path.abspath(path)]


def _names_in(folder: Path) -> set[str]:
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}


def build_bitstream(
    core: Core, platform: Any, board: str, baud: int, seed: int, tools: Tools, *, outreg: bool = True
) -> Bitstream:
    """Amaranth's platform supplies the constraints and the build commands, which are run here with `tools`."""
    family, has_uart = family_of(platform), ("uart", 0) in platform.resources
    if not has_uart and not status_leds(platform):
        raise RshwError(f"{board} has neither a `uart` nor an `led` resource, so the design could show nothing")
    try:
        clock_mhz = platform.default_clk_frequency / 1e6
    except AttributeError as error:
        raise RshwError(f"{board} has no usable default clock: {error}") from None
    divisor = uart_divisor(clock_mhz * 1e6, baud) if has_uart else 8
    for name in "yosys", family.nextpnr:
        tools.command(name)

    platform.add_file("decoder.v", export(core).text)
    platform.add_file("encoder.v", export(encoder_for(core)).text)
    platform.add_file(COMPARISON_MAP, constraint(COMPARISON_MAP))
    correct_pins(platform)
    top = BoardTop(core, divisor, held_high(platform))
    plan = platform.prepare(top, _TOP, script_after_read=MAP_COMPARISONS, synth_opts=family.synth.partition(" ")[2])
    synthesize, route, pack, *after_packing = json.loads(plan.files[f"build_{_TOP}.json"])["commands"]
    if family is GOWIN:
        route, pack = _gowin_commands(platform, clock_mhz)
    finishing = [(name, [*_post_processor(name, tools, board), *args]) for name, *args in after_packing]

    with scratch_folder() as folder:
        plan.extract(folder)
        tools.run("yosys", synthesize[1:], folder)
        netlist = folder / route[route.index("--json") + 1]
        netlist.write_text(json.dumps(for_placing(netlist, family, outreg=outreg)), encoding="utf-8")
        options = [option for option in route[1:] if option not in ("--quiet", "--log", f"{_TOP}.tim")]
        placed = place_and_route(tools, family, [*options, "--seed", str(seed)], folder, board)
        earlier = _names_in(folder)
        tools.run(pack[0], pack[1:], folder)
        for name, command in finishing:
            run_program(name, command, folder)
        # A programmer may need any file from the packer or from the platform, such as OpenOCD's script.
        written = (name for name in plan.files if not name.startswith("build_") and not name.endswith(_SOURCES))
        kept = [_TOP + family.bitstream, *sorted(_names_in(folder) - earlier), *written]
        files = {name.replace(_TOP, core.name): (folder / name).read_bytes() for name in kept}
        files[f"{core.name}.log"] = (folder / "nextpnr.log").read_bytes()
    return Bitstream(files, placed, clock_mhz, has_uart)


def program(platform: Any, folder: Path, name: str) -> None:
    """Load `folder`'s bitstream with the board's own programmer."""
    try:
        platform.toolchain_program(LocalBuildProducts(str(folder)), name)
    except FileNotFoundError as error:
        raise RshwError(f"the bitstream is built, but programming needs {error.filename}, which is missing") from None
    except (subprocess.CalledProcessError, NotImplementedError) as error:
        raise RshwError(f"the bitstream is built, but programming failed: {error}") from None
