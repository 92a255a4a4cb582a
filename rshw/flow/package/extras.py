"""The datasheet's account of run-time settings, statistics and labels."""

from rshw.core.description import Core
from rshw.core.runtime import RuntimePlan
from rshw.text import table


def _rate(core: Core) -> str:
    if core.encoder:
        return "A change of format costs no cycle."
    plan = RuntimePlan(core.decoder)
    text = (
        f"A codeword takes as many cycles as it has symbols, and at least {plan.word_spacing}. So blocks of one format "
        f"follow each other with no gap if `cfg_n` is at least {plan.word_spacing}, and shorter ones wait."
    )
    change = f" After a block with longer codewords or more parity symbols, one waits up to {plan.most_lag + 1} more."
    late = " Each frame is judged as late as one of the built length, so a shorter one needs more beats after it."
    return text + change * bool(plan.most_lag) + late * core.receiver


def _settings(core: Core) -> list[str]:
    formats, block_format = core.formats, core.block_format
    when = "the beat that begins the last byte of each marker" if core.receiver else "each block's first beat"
    roots = [(checks, core.code.first_root + formats.unused_roots(checks)[0]) for checks in formats.parity_choices]
    fate = (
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
            [(checks, first, f"{checks + 1} to {core.code.n}") for checks, first in roots],
        ),
        f"A block whose length, parity symbols or depth are out of range {end}. It {fate}. "
        "The next one is not affected.",
        _rate(core),
    ]


def extras(core: Core) -> list[str]:
    parts = _settings(core) if core.codec.runtime else []
    if core.options["statistics"]:
        parts += [
            "## Statistics",
            "`error_value` is a symbol as it came in, derandomized, plus the symbol that goes out. `bits_set` and "
            "`bits_cleared` count the bits of the whole codeword, parity symbols included, as they were on the "
            "channel: still randomized"
            + ", and in the polarity of their marker"
            * core.receiver
            + ". They are valid when the "
            "status is, and are 0 for a failed word. All three are 0 in a lane that holds no symbol.",
        ]
    if core.codec.id_bits:
        parts += [
            "## Labels",
            "`s_axis_tid` is read with a block's first beat, and is on `m_axis_tid` for all its beats.",
        ]
    return parts
