"""The equivalence proof for RTL files of the user's own, which may hold anything."""

import re
from collections.abc import Mapping

from rshw.checks.cut_netlist import UnknownCell
from rshw.checks.equivalence import Proof, _prove_netlist, read_verilog
from rshw.core.description import Core
from rshw.core.ports import port_names
from rshw.flow.conditional_text import yosys_readings
from rshw.flow.export import elaborated
from rshw.flow.ghdl import verilog_of
from rshw.flow.netlist import Netlist
from rshw.flow.tools import ToolError
from rshw.flow.user_rtl import UserRtl, check_ports

#: Ways to give Yosys a user's Verilog, tried in turn: the system tasks to replace by `$display`, and the options.
#: Yosys accepts no `$stop` in an `always` block, and `$error` only in a `generate` block. Neither drives a net.
_ATTEMPTS = (
    ("stop|finish", "-defer -sv"),
    ("stop|finish|fatal|error|warning|info", "-defer -sv"),
    ("stop|finish|fatal|error|warning|info", "-defer"),
)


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
