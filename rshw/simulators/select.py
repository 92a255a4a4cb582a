"""The fastest simulator that this machine can run."""

import sys

from rshw.core.description import Core
from rshw.core.style import ONE_VERILOG_FILE, Style
from rshw.simulators.compiler import find_compiler
from rshw.simulators.run import Simulator, Stream
from rshw.simulators.verilator import has_verilator


def _can_compile() -> bool:
    if not (able := bool(find_compiler() and has_verilator())):
        missing = "Verilator 5.020 or later" if find_compiler() else "C++ compiler"
        print(f"rshw: no {missing} was found, so Amaranth's simulator runs the core: far slower", file=sys.stderr)
    return able


def simulator_for(core: Core, *, probed: bool = False, style: Style = ONE_VERILOG_FILE) -> Simulator:
    """Verilator runs the core's Verilog in the given `style`. Amaranth's simulator runs the design itself."""
    if _can_compile():
        from rshw.flow.export import export
        from rshw.simulators.compiled import CompiledSimulator

        return CompiledSimulator(core, probed=probed, exported=export(core, style))
    from rshw.simulators.interpreted import InterpretedSimulator

    return InterpretedSimulator(core, probed=probed)


def stream_for(core: Core) -> Stream:
    if _can_compile():
        from rshw.simulators.compiled import compiled_stream

        return compiled_stream(core)
    from rshw.simulators.interpreted import InterpretedSimulator

    return InterpretedSimulator(core).stream()
