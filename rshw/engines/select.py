"""Engines by the names that `--engine` takes."""

from rshw.core.description import Core
from rshw.core.options import CHANNEL_OPTIONS, CORE_OPTIONS, TUNING_OPTIONS, Options, block_format_from, core_from
from rshw.engines.base import Engine
from rshw.engines.link import LinkEngine, ModelLink, RtlLink
from rshw.errors import unknown

_NAMES = ("model", "rtl", "serial:PORT")


def for_engine(name: str, options: Options) -> Options:
    """A board says itself which formats it takes, so its manifest may be given with the flags of any of them."""
    return {**options, "runtime": None, "runtime_checks": None} if name.startswith("serial:") else options


def open_engine(name: str, options: Options) -> Engine:
    """The engine `model`, `rtl` or `serial:PORT`, for bare blocks. Only the one that is asked for is imported."""
    options = {key: value for key, value in for_engine(name, options).items() if key not in CHANNEL_OPTIONS}
    if name == "model":
        from rshw.engines.model import ModelEngine

        # The model needs no core, and has none of its limits. But options that describe one must make sense.
        if any(options.get(key) is not None for key in {*CORE_OPTIONS, *TUNING_OPTIONS} - {"encoder", "erasures"}):
            core_from(options)
        return ModelEngine(block_format_from(options))
    if name == "rtl":
        from rshw.engines.rtl import RtlEngine

        return RtlEngine(core_from(options))
    if name.startswith("serial:"):
        from rshw.engines.serial import SerialEngine

        return SerialEngine(core_from(options), name.removeprefix("serial:"))
    raise unknown("engine", name, _NAMES)


def open_link(name: str, core: Core) -> LinkEngine:
    """The same engines, for a receiver or a transmitter."""
    if name.startswith("serial:"):
        from rshw.engines.serial_link import SerialLink

        return SerialLink(core, name.removeprefix("serial:"))
    if name not in ("model", "rtl"):
        raise unknown("engine", name, _NAMES)
    return ModelLink(core) if name == "model" else RtlLink(core)
