"""The ports of an exported core."""

from typing import NamedTuple

from rshw.core.beats import has_empty_beats, input_length
from rshw.core.description import Core
from rshw.core.sidebands import sidebands
from rshw.model.link.ccsds import AMPLITUDE

#: Clock edges from the release of an asynchronous reset to the core's release.
RESET_STAGES = 2


class Port(NamedTuple):
    name: str
    is_input: bool
    width: int
    meaning: str

    @property
    def direction(self) -> str:
        return "input" if self.is_input else "output"

    @property
    def range(self) -> str:
        return f"[{self.width - 1}:0]" if self.width > 1 else ""

    @property
    def vhdl_type(self) -> str:
        return f"std_logic_vector({self.width - 1} downto 0)" if self.width > 1 else "std_logic"


def _upset_meanings(core: Core) -> tuple[str, str]:
    """Those of `upset_corrected` and `upset_uncorrectable`. An encoder or a transmitter has no RAM."""
    if core.encoder:
        corrected = "pulses when an upset was outvoted" if core.has_copies else "always low: nothing is tripled"
        return corrected, "always low: there is no RAM"
    repaired = "was outvoted or corrected" if core.has_copies else "in RAM was corrected"
    return f"pulses when an upset {repaired}", "pulses when an upset cost data"


def ports_of(core: Core) -> list[Port]:
    lanes = core.lanes
    keep = lanes * core.lane_bits // 8 * (lanes > 1)
    given, made = ("message", "block") if core.encoder else ("received", "decoded")
    reset = "asserted at any time, released on the clock inside" if core.reset == "async" else "synchronous"
    status = f"for each lane: bit 0 is failed, the {core.count_bits} above it count the symbols changed"
    none_kept = "if none is kept, " + ("the beat only ends the block" if has_empty_beats(core) else "lane 0 counts")
    if has_empty_beats(core) and input_length(core) % lanes == 1:
        none_kept += ", unless lane 0 completes it"
    corrected, uncorrectable = _upset_meanings(core)
    candidates = [
        Port("aclk", True, 1, "the clock"),
        Port("aresetn", True, 1, f"reset, active low, {reset}"),
        Port(
            "s_axis_tdata",
            True,
            lanes * core.input_bits,
            f"{given} symbols, highest degree first, earliest in the lowest bits",
        ),
        Port("s_axis_tkeep", True, keep, f"read only with `tlast`: the bytes that hold symbols; {none_kept}"),
        Port("s_axis_tuser", True, lanes * core.erasures, "for each lane: the symbol is erased"),
        Port("s_axis_tlast", True, 1, "ends a block before its full length; may be tied low"),
        Port("s_axis_tvalid", True, 1, "a beat is offered"),
        Port("s_axis_tready", False, 1, "the core takes it"),
        Port("m_axis_tdata", False, lanes * core.output_bits, f"{made} symbols"),
        Port("m_axis_tkeep", False, keep, "the bytes that hold symbols; only a block's last beat is partial"),
        Port("m_axis_tuser", False, 0 if core.encoder else lanes * (1 + core.count_bits), status),
        Port("m_axis_tlast", False, 1, "the block's last beat"),
        Port("m_axis_tvalid", False, 1, "a beat is offered"),
        Port("m_axis_tready", True, 1, "the sink takes it"),
        *(Port(each.port, each.is_input, each.parts * each.stride, each.meaning) for each in sidebands(core)),
        Port(
            "cfg_error", False, int(core.runtime and core.encoder), "pulses for a block whose settings are out of range"
        ),
        Port("locked", False, int(core.receiver), "the frame synchronizer is in lock, or in its flywheel"),
        Port("upset_corrected", False, int(core.flight), corrected),
        Port("upset_uncorrectable", False, int(core.flight), uncorrectable),
    ]
    beat = "eight hard bits, the earliest highest"
    if core.channel.convolutional:
        beat = f"two channel symbols as signed bytes, the earlier lowest; a 1 is {'about ' * core.receiver}+{AMPLITUDE}"
    meanings = {
        "receiver": {
            "s_axis_tdata": beat,
            "s_axis_tlast": "not read, since a channel has no blocks; may be tied low",
        },
        "transmitter": {"m_axis_tdata": beat, "m_axis_tlast": "the frame's last beat"},
    }.get(core.kind, {})
    return [pin._replace(meaning=meanings.get(pin.name, pin.meaning)) for pin in candidates if pin.width]
