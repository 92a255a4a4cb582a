"""Everything that `rshw verilog` writes for a core."""

from pathlib import Path

from rshw.core.description import Core
from rshw.core.style import ONE_VERILOG_FILE, Style
from rshw.flow import outreg
from rshw.flow.export import export
from rshw.flow.licence import licensed
from rshw.flow.manifest import manifest
from rshw.flow.package.datasheet import datasheet
from rshw.flow.package.driver import c_header
from rshw.flow.package.integration import clock_constraints, fusesoc_core, verilog_template, vhdl_template
from rshw.flow.package.ipxact import ipxact_component
from rshw.flow.package.systemrdl import systemrdl
from rshw.flow.package.vectors import Vectors
from rshw.flow.package.verilog_bench import verilog_bench
from rshw.flow.package.vhdl_bench import vhdl_bench


def package(core: Core, style: Style = ONE_VERILOG_FILE, *, bench_words: int | None = None) -> dict[str, str]:
    """The files, by name. `bench_words` sets the number of codewords in the test bench, which is short by default."""
    vectors = Vectors(core, style, bench_words)
    rtl = export(core, style).files
    parts = {
        ".json": manifest(core, style),
        ".md": datasheet(core, style, vectors),
        ".sdc": clock_constraints(core, "core.sdc"),
        ".xdc": clock_constraints(core, "core.xdc"),
        ".core": fusesoc_core(core, style, list(rtl), vectors.file),
        ".xml": ipxact_component(core, style, list(rtl)),
        f"_tb{style.ending}": (vhdl_bench if style.is_vhdl else verilog_bench)(core, vectors),
        ".vho" if style.is_vhdl else ".veo": (vhdl_template if style.is_vhdl else verilog_template)(core, style),
    }
    if core.has_block_ram:
        parts["_outreg.py"] = Path(outreg.__file__).read_text(encoding="utf-8")
    if core.system.bus:
        parts |= {".h": c_header(core), ".rdl": systemrdl(core)}
    if style.split:
        parts[".f"] = "".join(f"{name}\n" for name in rtl)
    files = rtl | licensed({core.name + ending: text for ending, text in parts.items()})
    if vectors.file:
        files[vectors.file] = vectors.file_text()
    return files
