"""The options that commands share."""

from argparse import ArgumentParser, ArgumentTypeError, BooleanOptionalAction, Namespace
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from rshw.core.description import Core
from rshw.core.option_table import COMMON_OPTIONS, CORE_OPTIONS, GROUPS, OPTIONS, in_group
from rshw.core.options import core_from, style_from
from rshw.core.style import Style
from rshw.files.hextext import parse_line
from rshw.flow.config import read_config
from rshw.flow.tools import TOOLCHAINS
from rshw.model.link.coding import MAX_MARKER_BYTES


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


def add_words(parser: ArgumentParser, what: str, default: int, limit: int) -> None:
    """Add `--words`. Its `limit` is hours of work, so only a count that would never finish is refused."""

    def count(text: str) -> int:
        if (words := positive(text)) > limit:
            raise ArgumentTypeError(f"{words} is above the limit of {limit}")
        return words

    help_text = f"{what} (default {default}, at most {limit})"
    parser.add_argument("--words", type=count, default=default, metavar="N", help=help_text)


def _add_options(parser: Any, names: Iterable[str]) -> None:
    """Add the flags of some options in the table, to a parser or to one of its groups."""
    for option in map(OPTIONS.__getitem__, names):
        flag = f"--{option.name.replace('_', '-')}"
        if option.type is bool:
            parser.add_argument(flag, action=BooleanOptionalAction, help=option.help)
            continue
        parse = _marker if option.name == "asm" else integer if option.type is int else str
        choices = option.allowed if option.type is str else None
        parser.add_argument(flag, type=parse, choices=choices, metavar=option.metavar, help=option.help)


def _add_config(group: Any) -> None:
    group.add_argument(
        "--config", type=Path, metavar="FILE", help="take options from TOML or a manifest; flags override it"
    )


def add_code_options(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("the Reed-Solomon code")
    _add_options(group, in_group("code"))
    _add_config(group)


def add_core_options(parser: ArgumentParser, *, encoder: bool = False) -> None:
    """All the options that shape a core, the common ones first. `encoder` says whether there is `--encoder`."""
    common = parser.add_argument_group("common options")
    _add_options(common, (name for name in COMMON_OPTIONS if encoder or name != "encoder"))
    _add_config(common)
    for group, heading in GROUPS.items():
        _add_options(
            parser.add_argument_group(heading), (name for name in in_group(group) if name not in COMMON_OPTIONS)
        )


def add_language(parser: ArgumentParser) -> None:
    _add_options(parser, ["language"])


def add_package_options(parser: ArgumentParser) -> None:
    """The folder, the style of the RTL, the test bench and the core."""
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="DIR", help="the folder to write to")
    _add_options(parser, in_group("style", "package"))
    add_core_options(parser, encoder=True)


def package_options(args: Namespace) -> tuple[dict[str, Any], Style, int | None]:
    """The core's options, the RTL's style and `--bench-words`: the config file's, overridden by the flags."""
    flags = {key: value for key in OPTIONS if (value := getattr(args, key, None)) is not None}
    options = read_config(args.config, flags) if args.config else flags
    of_core = {key: value for key, value in options.items() if key in CORE_OPTIONS}
    return of_core, style_from(options), options.get("bench_words")


def options_from(args: Namespace) -> dict[str, Any]:
    return package_options(args)[0]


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
