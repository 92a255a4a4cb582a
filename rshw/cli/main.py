"""The `rshw` command.

Each command is a module beside this one with `add_arguments(parser)` and `run(args) -> exit status`.
"""

import atexit
import gc
import io
import os
import signal
import sys
from argparse import Action, ArgumentParser, HelpFormatter, RawDescriptionHelpFormatter
from collections.abc import Iterable, Sequence
from importlib import import_module
from importlib.metadata import version
from typing import Any, NoReturn

from rshw.cli.terminal import stop_signals
from rshw.errors import RshwError, Stopped, unknown

COMMANDS = {
    "demo": "send a picture through a noisy channel and the simulated Verilog",
    "verilog": "write a core as Verilog or VHDL, with its manifest, datasheet and test bench",
    "encode": "encode a file",
    "decode": "decode a file or a capture",
    "verify": "check generated RTL or your own against the model, or prove it equal to its source",
    "explain": "show one word's path through the algorithm",
    "synth": "measure a core's area and clock",
    "build": "build a bitstream for a board",
    "ber": "plot error rates against channel quality",
    "faults": "run a campaign of upsets, or of faults in logic",
    "review": "run every check on one core, and write the evidence for a design review",
    "codes": "list the named codes",
    "links": "list the named links, each with its options",
    "boards": "list the boards",
}
_OBJECTS_PER_COLLECTION = 50_000


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise RshwError(f"{message} (see `{self.prog} --help`)")


class _ShortUsage(HelpFormatter):
    """Names only the required arguments in the usage line, so that the common options are on the first screen."""

    def add_usage(self, usage: str | None, actions: Iterable[Action], groups: Any, prefix: str | None = None) -> None:
        required = (action for action in actions if action.required)
        words = (" ".join([*each.option_strings[:1], str(each.metavar or each.dest.upper())]) for each in required)
        super().add_usage(" ".join(["%(prog)s", *words, "[options]"]), [], [], prefix)


def _dispatch(argv: Sequence[str]) -> int:
    if argv and argv[0] in COMMANDS:
        # Only this command is imported, so that none waits for another's libraries.
        command = import_module(f"rshw.cli.{argv[0]}")
        parser = _Parser(
            prog=f"rshw {argv[0]}", description=COMMANDS[argv[0]], allow_abbrev=False, formatter_class=_ShortUsage
        )
        command.add_arguments(parser)
        return command.run(parser.parse_args(argv[1:]))
    parser = _Parser(
        prog="rshw",
        description="A generator of Reed-Solomon decoder and encoder hardware.",
        epilog="commands:\n" + "\n".join(f"  {name:9}{summary}" for name, summary in COMMANDS.items()),
        formatter_class=RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"rshw {version('rshw')}")
    parser.add_argument("command", help="one of those below; each has its own --help")
    raise unknown("command", parser.parse_args(argv[:1]).command, COMMANDS)


def _flush() -> None:
    """Flush standard output, so that a write error is reported once and not again at exit."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    if argv is None:  # run as a program: unwind on a stop signal, so that no temporary file is left behind
        for number in stop_signals():
            signal.signal(number, lambda number, _: sys.exit(128 + number))
        # Importing the libraries makes very many objects that last, and looking for cycles among them is wasted time.
        gc.set_threshold(_OBJECTS_PER_COLLECTION)
        atexit.register(gc.freeze)
    try:
        try:
            return _dispatch(sys.argv[1:] if argv is None else argv)
        finally:
            _flush()
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    except Stopped as stop:
        return 128 + stop.args[0]
    except BrokenPipeError:
        return 141  # 128 + SIGPIPE, which Windows does not define
    except RshwError as error:
        cause = str(error)
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    print("rshw: error:", " ".join(cause.splitlines()), file=sys.stderr)
    return 2
