"""The datasheet's sections on run-time settings, statistics and labels."""

from rshw.core.description import Core
from rshw.core.ports import port_names
from rshw.core.runtime import RuntimePlan
from rshw.text import table


def _runtime_rate(core: Core) -> str:
    if core.encoder:
        return "A change of format costs no cycle."
    plan = RuntimePlan(core.decoder)
    text = (
        f"A codeword takes as many cycles as it has symbols, and at least {plan.word_spacing}. So blocks of one format "
        f"follow each other with no gap if `cfg_n` is at least {plan.word_spacing}, and shorter blocks wait."
    )
    if plan.max_format_delay:
        text += (
            " A block that follows one with longer codewords or more parity symbols waits up to "
            f"{plan.max_format_delay + 1} more cycles."
        )
    if core.receiver:
        text += " Every frame has the latency of one of the built length, so a shorter frame needs more beats after it."
    return text


def _settings(core: Core) -> list[str]:
    formats, block_format = core.formats, core.block_format
    when = "the beat that begins the last byte of each marker" if core.receiver else "each block's first beat"
    roots = [(parity, core.code.first_root + formats.unused_roots(parity)[0]) for parity in formats.parity_choices]
    effect = (
        "is encoded in the built size, and `cfg_error` pulses before it comes out"
        if core.encoder
        else "comes out as it was received, marked failed"
    )
    length = block_format.data_length if core.encoder else block_format.block_length
    end = f"is taken to have {length} symbols" if core.receiver else f"ends at `s_axis_tlast` or after {length} symbols"
    return [
        "## Run-time settings",
        f"The `cfg_` ports are read with {when}. They may change with every block, with no flush and no reset. "
        "The rest of this datasheet is for the built format, which is the largest.",
        table(
            ("`cfg_checks`", "first root", "`cfg_n`"),
            [(parity, first, f"{parity + 1} to {core.code.n}") for parity, first in roots],
        ),
        f"A block whose length, parity symbols or depth are out of range {end}. It {effect}. "
        "The next block is not affected.",
        _runtime_rate(core),
    ]


def _statistics(core: Core) -> list[str]:
    form = "still randomized, and in the polarity of their marker" if core.receiver else "still randomized"
    return [
        "## Statistics",
        "`error_value` is the XOR of the received symbol, derandomized, and the symbol that goes out. `bits_set` and "
        "`bits_cleared` count the changed bits of the whole codeword, parity symbols included, as they were on the "
        f"channel: {form}. The counts are valid when the status is, and are 0 for a failed word. All three ports are 0 "
        "in a lane that holds no symbol.",
    ]


def _labels(core: Core) -> list[str]:
    return ["## Labels", "`s_axis_tid` is read with a block's first beat, and is on `m_axis_tid` for all its beats."]


def option_sections(core: Core) -> list[str]:
    """A section for each group of optional ports that the core has."""
    sections = {"cfg_n": _settings, "error_value": _statistics, "m_axis_tid": _labels}
    return [text for port, section in sections.items() if port in port_names(core) for text in section(core)]
