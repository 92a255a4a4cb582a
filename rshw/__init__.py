"""Reed–Solomon codes, and hardware that decodes and encodes them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rshw.errors import RshwError
from rshw.model.rs.catalog import catalog
from rshw.model.rs.code import Code

if TYPE_CHECKING:
    from rshw.hdl.cores import Decoder, Encoder, Receiver, Transmitter

    __version__: str

__all__ = ["Code", "Decoder", "Encoder", "Receiver", "RshwError", "Transmitter", "catalog"]


def __getattr__(name: str) -> Any:
    # Amaranth is loaded only by those who ask for hardware.
    if name in ("Decoder", "Encoder", "Receiver", "Transmitter"):
        return getattr(import_module("rshw.hdl.cores"), name)
    if name == "__version__":
        return import_module("importlib.metadata").version("rshw")
    raise AttributeError(f"module 'rshw' has no attribute {name!r}")
