# amaranth: UnusedElaboratable=no
"""The component for each kind of core."""

from rshw.core.description import Core
from rshw.hdl.base import CoreComponent
from rshw.hdl.decoder.top import Decoder
from rshw.hdl.encoder.top import Encoder
from rshw.hdl.link.chain import Receiver
from rshw.hdl.link.transmitter import Transmitter


def component(core: Core) -> CoreComponent:
    return {"decoder": Decoder, "encoder": Encoder, "receiver": Receiver, "transmitter": Transmitter}[core.kind](core)
