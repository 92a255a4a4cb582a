"""The options that commands share."""

from argparse import ArgumentParser, ArgumentTypeError, BooleanOptionalAction, Namespace
from pathlib import Path
from typing import Any

from rshw.core.description import RESETS, Core
from rshw.core.options import OPTION_TYPES, core_from, style_from
from rshw.core.style import LANGUAGES, STYLE_OPTIONS, Style
from rshw.files.hextext import parse_line
from rshw.flow.config import MAX_BENCH_WORDS, PACKAGE_OPTIONS, read_config
from rshw.flow.tools import TOOLCHAINS
from rshw.model.link.ccsds import MAX_MARKER_BYTES, MAX_SOFT_BITS
from rshw.model.rs.block_format import MAX_INTERLEAVE, RANDOMIZER_NAMES
from rshw.model.rs.code import BASES


def integer(text: str) -> int:
    """A whole number, decimal or with 0x."""
    try:
        return int(text, 0) if text.lower().startswith(("0x", "0b", "0o")) else int(text)
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not a whole number (write hex with 0x)") from None


def positive(text: str) -> int:
    if (value := integer(text)) < 1:
        raise ArgumentTypeError(f"must be at least 1, not {value}")
    return value


def _marker(text: str) -> str:
    try:
        marker = parse_line(text, 1)
    except ValueError as error:
        raise ArgumentTypeError(str(error)) from None
    if not 1 <= len(marker) <= MAX_MARKER_BYTES:
        raise ArgumentTypeError(f"a marker has 1 to {MAX_MARKER_BYTES} bytes, not {len(marker)}")
    return marker.hex().upper()


def add_seed(parser: ArgumentParser, what: str) -> None:
    def seed(text: str) -> int:
        if not 0 <= (value := integer(text)) < 1 << 31:
            raise ArgumentTypeError(f"{value} is outside 0..{(1 << 31) - 1}")
        return value

    parser.add_argument("--seed", type=seed, default=1, metavar="S", help=f"seed of {what} (default 1)")


def add_code_options(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("code").add_argument
    add("--config", type=Path, metavar="FILE", help="take options from TOML or a manifest; flags override it")
    add("--code", metavar="NAME", help="a code of `rshw codes` (default rs255-223); the rest override it")
    add("--n", type=integer, help="symbols in a codeword")
    add("--k", type=integer, help="data symbols in a codeword")
    add("--symbol-bits", type=integer, metavar="M", help="bits in a symbol, 3 to 12")
    add("--field-poly", type=integer, metavar="POLY", help="the field's primitive polynomial, such as 0x11d")
    add("--first-root", type=integer, metavar="B", help="the roots are alpha^(STEP*(B+j)), j = 0..n-k-1")
    add("--root-step", type=integer, metavar="STEP", help="see --first-root")
    add("--basis", choices=BASES, help="how symbols stand for field elements")


def add_core_options(parser: ArgumentParser, *, encoder: bool = False) -> None:
    """The code, link and core options. `encoder` adds `--encoder`."""
    add_code_options(parser)
    switch: dict[str, Any] = {"action": BooleanOptionalAction}
    add = parser.add_argument_group("link").add_argument
    add("--interleave", type=integer, metavar="I", help=f"codewords in a block, 1 to {MAX_INTERLEAVE}")
    add("--randomizer", choices=RANDOMIZER_NAMES, help="the CCSDS pseudo-randomizer (default none)")
    add("--variable-length", **switch, help="each block has its own length")
    add("--keep-parity", **switch, help="put out the parity symbols too")
    add("--asm", type=_marker, metavar="HEX", help="the sync marker before each block")
    add("--nrzm", **switch, help="NRZ-M on the whole stream: a 1 is a change of level")
    add("--convolutional", **switch, help="the CCSDS rate-1/2 inner code")
    add = parser.add_argument_group("core").add_argument
    add("--receiver", **switch, help="the whole way from the channel's symbols to frames; needs --asm")
    add("--transmitter", **switch, help="the whole way from messages to the channel's symbols; needs --asm")
    if encoder:
        add("--encoder", **switch, help="the encoder in place of the decoder")
    add("--name", help="the top module's name (default rs_decoder, rs_encoder and so on)")
    add("--cells", type=integer, metavar="N", help="cells in the Euclid array (default: enough to keep up)")
    add("--lanes", type=integer, metavar="P", help="symbols a clock: 1, 2, 4, 8 or 16")
    add("--erasures", **switch, help="take a flag with each symbol that is known to be doubtful")
    add("--cut-through", **switch, help="less latency; a failed word may come out altered")
    add("--compact", **switch, help="the smallest decoder, at a fraction of the rate")
    add("--runtime", **switch, help="read each block's format from ports; --n and --interleave give the largest")
    add("--runtime-checks", metavar="R[,R...]", help="fewer parity symbols that a block may have; implies --runtime")
    add("--statistics", **switch, help="put out each error value, and each codeword's counts of changed bits")
    add("--id-bits", type=integer, metavar="W", help="carry s_axis_tid with its block to m_axis_tid")
    add("--flight", **switch, help="harden against single-event upsets")
    add("--tmr", **switch, help="triple a flight core's flip-flops (default on)")
    add("--triple-logic", **switch, help="with --flight: three copies of the logic, the voters and the RAM too")
    add("--watch-datapath", **switch, help="report upsets in a flight core's arithmetic cells too")
    add("--reset", choices=RESETS, help="default sync, or async with --flight")
    add = parser.add_argument_group("receiver").add_argument
    number: dict[str, Any] = {"type": integer, "metavar": "N"}
    add(
        "--soft-bits",
        type=integer,
        metavar="B",
        help=f"of the Viterbi decoder's input, 1 to {MAX_SOFT_BITS} (default 4)",
    )
    add("--marker-errors", **number, help="wrong bits in a marker that is found anywhere (default a tenth)")
    add("--lock-errors", **number, help="wrong bits in a marker where one is due (default a quarter)")
    add("--check-frames", **number, help="markers in step that lead from check to lock (default 1)")
    add("--flywheel-frames", **number, help="missing markers that the lock outlasts (default 2)")


def add_language(parser: ArgumentParser) -> None:
    parser.add_argument("--language", choices=LANGUAGES, help="of the RTL: Verilog-2005 (default) or VHDL-93 and -2008")


def add_package_options(parser: ArgumentParser) -> None:
    """The folder, the style of the RTL, the test bench and the core."""
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="DIR")
    add_language(parser)
    parser.add_argument("--split", action=BooleanOptionalAction, help="a file for each module, in a folder `rtl`")
    parser.add_argument(
        "--bench-words",
        type=integer,
        metavar="N",
        help=f"random codewords in the test bench, up to {MAX_BENCH_WORDS} (default: a few chosen blocks)",
    )
    add_core_options(parser, encoder=True)


def package_options(args: Namespace) -> tuple[dict[str, Any], Style, int | None]:
    """The core's options, the RTL's style and `--bench-words`: the config file's, overridden by the flags."""
    keys = (*OPTION_TYPES, *STYLE_OPTIONS, *PACKAGE_OPTIONS)
    flags = {key: value for key in keys if (value := getattr(args, key, None)) is not None}
    options = read_config(args.config, flags) if args.config else flags
    of_core = {key: value for key, value in options.items() if key in OPTION_TYPES}
    return of_core, style_from(options), options.get("bench_words")


def options_and_style(args: Namespace) -> tuple[dict[str, Any], Style]:
    return package_options(args)[:2]


def options_from(args: Namespace) -> dict[str, Any]:
    return options_and_style(args)[0]


def add_engine(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--engine", default="model", help="model (default), rtl (the Verilog, simulated) or serial:PORT (a board)"
    )


def add_tools(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--tools", choices=TOOLCHAINS, default="yowasp", help="the YoWASP builds from pip (default), or those on PATH"
    )
    parser.add_argument(
        "--outreg",
        action=BooleanOptionalAction,
        default=True,
        help="on an ECP5, move the register behind each block RAM into it (default on)",
    )


def core_of(args: Namespace) -> Core:
    return core_from(options_from(args))
