"""Engines by the names that `--engine` takes."""

from rshw.core.option_table import CHANNEL_OPTIONS, in_group
from rshw.core.options import Options, block_format_from, core_from, given_options, without_system
from rshw.engines.base import Engine, ModelEngine
from rshw.errors import unknown
from rshw.model.link.coding import NO_CODING
from rshw.model.rs.formats import Formats

_NAMES = ("model", "rtl", "serial:PORT")


def open_engine(name: str, options: Options) -> Engine:
    """The engine `model`, `rtl` or `serial:PORT`. Only the one that is asked for is imported.

    Without a receiver or a transmitter the engine runs bare blocks, and the caller does the other channel coding.
    A file needs nothing of a core's system side, so that is left out.
    """
    options = without_system(given_options(options))
    if not (options.get("receiver") or options.get("transmitter")):
        options = {key: value for key, value in options.items() if key not in (*CHANNEL_OPTIONS, "fecf")}
    if name == "model":
        # The model has none of the hardware's limits, but any hardware options that are given must be valid.
        hardware_options = set(in_group("core", "hardening", "receiver")) - {"encoder", "erasures"}
        if any(options.get(key) is not None for key in hardware_options):
            return ModelEngine(core_from(options).link)
        return ModelEngine(NO_CODING.link(Formats(block_format_from(options))))
    if name == "rtl":
        from rshw.engines.rtl import RtlEngine

        return RtlEngine(core_from(options))
    if name.startswith("serial:"):
        from rshw.engines.serial import SerialEngine

        # The board reports its own range of formats, so the host needs only the one format that is in use.
        fixed = core_from({**options, "runtime": None, "runtime_checks": None})
        return SerialEngine(fixed, name.removeprefix("serial:"))
    raise unknown("engine", name, _NAMES)
