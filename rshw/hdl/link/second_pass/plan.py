"""The delays of the second pass. A *step* is one bit of the stream, and all of them are counted in steps or bytes."""

from dataclasses import dataclass

from rshw.core.plan import RAM_DELAY
from rshw.core.second_pass import FEEDBACK_MARGIN
from rshw.core.timing import plan_of
from rshw.hdl.link.frame_sync.plan import SyncPlan
from rshw.model.link.second_pass import SecondPass
from rshw.model.numbers import ceil_div

#: The steps from reading a byte's entry in the feedback store to that byte's first bit: the RAM and a holding register.
ENTRY_DELAY = RAM_DELAY + 1


@dataclass(frozen=True)
class FeedbackPlan:
    stage: SecondPass
    #: The first pass's synchronization, and its decoder.
    sync: SyncPlan
    #: The lags of the correlator and of the second Viterbi decoder.
    correlator_lag: int
    viterbi_lag: int

    @property
    def is_protected(self) -> bool:
        return self.sync.decoder.hardening.flight

    @property
    def _entry_to_output(self) -> int:
        """The steps from reading a byte's entry in the feedback store until that byte is complete at the output.

        After `ENTRY_DELAY` come the Viterbi decoder's input register, its lag and output register, and eight bits.
        """
        return ENTRY_DELAY + 1 + self.viterbi_lag + 1 + 8

    @property
    def byte_delay(self) -> int:
        """The bytes from the correlator to the output. The first decoder has at least a cycle for each step."""
        decoding = FEEDBACK_MARGIN + plan_of(self.sync.decoder).latency
        return self.sync.decision_delay + ceil_div(decoding + self._entry_to_output, 8)

    @property
    def _read_delay(self) -> int:
        """The steps from a byte at the correlator's output to the reading of its entry in the feedback store."""
        return 8 * self.byte_delay - self._entry_to_output

    @property
    def read_phase(self) -> int:
        """An entry is read this many steps after a byte from the correlator, from 1 to 8."""
        return (self._read_delay - 1) % 8 + 1

    @property
    def read_distance(self) -> int:
        """By how much the address of the entry that is read lies behind that of the correlator's next byte."""
        return (self._read_delay - self.read_phase) // 8 + 1

    @property
    def residual_delay(self) -> int:
        """The steps by which a bit's residuals are delayed, to meet its error from the feedback store."""
        return self.correlator_lag + 8 + self._read_delay + ENTRY_DELAY + self.stage.framing.data_delay

    @property
    def lag(self) -> int:
        """The lag of the whole part, as a `Pipeline` counts it. The output register adds a step."""
        return self.correlator_lag + 8 * self.byte_delay + 1

    @property
    def address_bits(self) -> int:
        """The width of a byte's address. The feedback store holds every byte from its arrival until it is read."""
        return self.read_distance.bit_length()
