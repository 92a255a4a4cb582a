"""The datasheet's timing diagram, drawn from the timing model."""

from bisect import bisect_left

import numpy as np

from rshw.core.description import Core
from rshw.core.timing import Stalls
from rshw.hdl.timing import first_data_beat
from rshw.prediction.expected import predict
from rshw.prediction.traffic import Traffic, random_traffic

#: The cycles shown on either side of each event. The stretches between events are cut out.
_MARGIN = 1


def _back_to_back(core: Core, beats_out: int) -> tuple[list[int], list[int]]:
    """The cycles of the beats in and out, for enough full blocks to keep the source busy until the first is out."""
    count = 2
    while True:
        if core.receiver:
            traffic = random_traffic(np.random.default_rng(1), core, count, full=True)
        else:
            traffic = Traffic([np.zeros(core.input_length, np.uint16)] * count)
        ins, outs, *_ = predict(core, traffic, Stalls())
        # A receiver's last frame is followed by filler, which must stay out of the picture.
        if len(outs) >= beats_out and ins[count * core.beats_in - 1] > outs[beats_out - 1] + _MARGIN:
            return [cycle - ins[0] for cycle in ins], [cycle - ins[0] for cycle in outs]
        count *= 2


def _signals(core: Core, cycle: int, ins: list[int], outs: list[int]) -> dict[str, bool | str]:
    """Each port in one cycle: a level, or the name of the beat on a bus, which is "" if there is none."""
    beats_in, beats_out = core.beats_in, core.beats_out
    offered, shown = bisect_left(ins, cycle), bisect_left(outs, cycle)
    is_offered, is_shown = cycle >= 0, outs[shown : shown + 1] == [cycle]
    signals: dict[str, bool | str] = {
        "s_axis_tvalid": is_offered,
        "s_axis_tready": not is_offered or ins[offered] == cycle,
        "s_axis_tdata": f"i{offered % beats_in}" if is_offered else "",
        "s_axis_tlast": is_offered and offered % beats_in == beats_in - 1,
        "m_axis_tvalid": is_shown,
        "m_axis_tdata": f"o{shown % beats_out}" if is_shown else "",
        "m_axis_tlast": is_shown and shown % beats_out == beats_out - 1,
    }
    if core.receiver:
        del signals["s_axis_tlast"]
    return signals


def _drawn(value: bool | str, width: int) -> str:
    if isinstance(value, bool):
        return ("‾" if value else "_") * width
    return f"<{value}".ljust(width - 1) + ">" if value else "-" * width


def timing_diagram(core: Core) -> str:
    """From the first block's first beat in to its last beat out, with blocks back to back and a sink that is ready."""
    beats_in, first = core.beats_in, first_data_beat(core)
    ins, outs = _back_to_back(core, first + core.beats_out)
    end = outs[first + core.beats_out - 1]
    first_held_off = next((count for count, cycle in enumerate(ins[:end]) if cycle != count), 0)
    events = 0, first_held_off, ins[beats_in - 1], outs[0], outs[first], end
    cycles = sorted({cycle for event in events for cycle in range(event - _MARGIN, event + _MARGIN + 1)})
    width = max(6, len(f"<i{max(beats_in, core.beats_out)}>"), len(f"{cycles[-1]} "))
    rows: dict[str, str] = {}
    for cycle in cycles:
        gap = " … " if rows and cycle - 1 not in cycles else ""
        cells = {name: _drawn(value, width) for name, value in _signals(core, cycle, ins, outs).items()}
        for name, cell in {"cycle": f"{cycle:<{width}}", **cells}.items():
            rows[name] = rows.get(name, "") + gap + cell
    return "```\n" + "".join(f"{name:15}{row.rstrip()}\n" for name, row in rows.items()) + "```"
