"""The logic of a core, or of the codec within one, before it is hardened and given AXI4-Stream ports."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

from amaranth.hdl import Module, Value
from amaranth.lib import stream
from amaranth.lib.wiring import Component, In, Member, Out

from rshw.hdl.parts.notes import Record
from rshw.hdl.tmr.injection import UpsetSignals


class Probe(NamedTuple):
    """A stage's output, which `verify` compares with its model in each cycle with `valid` and `moving` high."""

    valid: Value
    moving: Value
    payload: Value
    record: Record

    @classmethod
    def of(cls, output: Any, moving: Value) -> "Probe":
        return cls(output.valid, moving, output.payload.as_value(), output.payload.shape())


class Datapath(Component):
    """The streams `i` and `o`, some one-bit `flags`, and any other `ports`.

    A datapath is not a module in the delivered RTL. Its `diagram` and `overview` go into its parent's comment.
    """

    _MustUse__silence = True  # a datapath is also constructed only for its timing

    diagram: str
    overview: str
    has_ram = False
    upset_signals: UpsetSignals | None = None

    def __init__(self, i: stream.Signature, o: stream.Signature, flags: Sequence[str] = (), **ports: Member) -> None:
        self.flags = flags
        super().__init__({"i": In(i), "o": Out(o), **dict.fromkeys(flags, Out(1)), **ports})

    @property
    def probes(self) -> dict[str, Probe]:
        return {}

    @abstractmethod
    def wired(self) -> tuple[Module, Sequence[Any]]:
        """The logic, and its stages with RAM. Each such stage has the outputs `corrected` and `uncorrectable`."""

    def elaborate(self, platform: Any) -> Module:
        return self.wired()[0]
