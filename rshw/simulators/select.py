"""The fastest simulator that this machine can run."""

import sys

from rshw.core.description import Core
from rshw.simulators.compiler import find_compiler
from rshw.simulators.run import Simulator
from rshw.simulators.verilator import has_verilator


def simulator_for(core: Core, *, probed: bool = False) -> Simulator:
    if find_compiler() and has_verilator():
        from rshw.simulators.compiled import CompiledSimulator

        return CompiledSimulator(core, probed=probed)
    from rshw.simulators.interpreted import InterpretedSimulator

    missing = "Verilator 5.020 or later" if find_compiler() else "C++ compiler"
    print(f"rshw: no {missing} was found, so Amaranth's simulator runs the core: far slower", file=sys.stderr)
    return InterpretedSimulator(core, probed=probed)
