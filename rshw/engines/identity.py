"""Whether a board holds what the host's options ask for."""

from dataclasses import replace

from rshw.core.description import Core
from rshw.core.option_table import in_group
from rshw.core.options import format_options, with_options
from rshw.errors import RshwError
from rshw.hdl.board import protocol
from rshw.model.rs.code import Code
from rshw.model.rs.formats import Formats, Settings

_CODE = ("n", "k", "symbol_bits", "field_poly", "first_root", "root_step")


def _shown(key: str, value: int) -> str:
    choices = protocol.CHOICES.get(key, ())
    if value < len(choices):
        return choices[value]
    return hex(value) if key.startswith(("field", "asm byte")) else str(value)


def _formats(core: Core, board: dict[str, int], fewer: list[int]) -> Formats:
    chosen = {key: names[board[key]] for key, names in protocol.CHOICES.items()}
    code = Code(*(board[key] for key in _CODE), chosen["basis"])  # type: ignore[call-arg, arg-type]
    block_format = replace(
        core.block_format,
        code=code,
        interleave=board["interleave"],
        randomizer=chosen["randomizer"],
        variable_length=False,
    )
    return Formats(block_format, True, tuple(fewer))


def held_core(core: Core, port: str, reply: list[int]) -> Core:
    """`core`, which has a fixed format, or the one of which it is a format. `reply` has the numbers of the board's."""
    version, passed, *facts = reply
    if version not in protocol.VERSIONS:
        raise RshwError(f"the board speaks protocol {version}, not {protocol.version(core)}: build it again")
    if bool((version - 1) & protocol.RECEIVER) != bool(core.link.marker):
        kind = "a decoder: build it with" if core.link.marker else "a receiver: build it without"
        raise RshwError(f"the board on {port} holds {kind} --receiver")
    if not passed:
        raise RshwError(f"the board on {port} failed its self-test")
    wanted, formats = protocol.identity(core), None
    board = dict(zip(wanted, facts, strict=False))
    built = f"RS({board['n']},{board['k']})"
    # What does not change the results may differ.
    free = {"lanes", "flight", *["erasures"] * (not core.options["erasures"])}
    free |= {"keep_parity", "cut_through", *in_group("receiver")} if core.encoder else set()
    if (version - 1) & protocol.RUNTIME:
        formats, settings = _formats(core, board, facts[len(board) :]), Settings.of(core.block_format)
        if not formats.fits(settings):
            checks = " or ".join(map(str, formats.parity_choices))
            raise RshwError(
                f"the board on {port} takes n up to {board['n']} with {checks} parity symbols, at depths up to "
                f"{board['interleave']}: not {core.code} at depth {core.block_format.interleave}"
            )
        board["first_root"] += formats.unused_roots(settings.checks)[0]
        free |= {"n", "k", "basis", "interleave", "randomizer", "variable_length"}
    differences = [
        f"{key.replace('_', '-')} {_shown(key, board[key])}, not {_shown(key, value)}"
        for key, value in wanted.items()
        if key not in free and board[key] != value
    ]
    if differences:
        raise RshwError(f"the board on {port} holds another code or link, {built}: {'; '.join(differences)}")
    if formats is None:
        return core
    runtime = {"runtime": True, "runtime_checks": list(formats.fewer), "cells": None, "lanes": None, "compact": None}
    return with_options(core, **format_options(formats.built), **runtime, cut_through=None)
