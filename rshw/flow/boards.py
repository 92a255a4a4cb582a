"""Boards, by name or by the import path of an Amaranth platform."""

import os
import pkgutil
import runpy
import sys
import tomllib
from typing import Any

from amaranth.vendor import GowinPlatform, LatticePlatform, SiliconBluePlatform

from rshw.errors import RshwError, unknown
from rshw.flow.constraints import constraint
from rshw.flow.devices import ECP5, GOWIN, ICE40, Family


def boards() -> dict[str, dict[str, Any]]:
    return tomllib.loads(constraint("boards.toml"))


def find_platform(board: str) -> Any:
    """A board of the catalog, `module:Class`, or `file.py:Class`."""
    paths = {
        alias: entry["platform"] for name, entry in boards().items() for alias in (name, *entry.get("aliases", ()))
    }
    if board not in paths and not set(board) & set(".:"):
        raise unknown("board", board, paths)
    file, _, name = board.rpartition(":")
    sys.path.append(os.getcwd())
    try:
        if file.endswith(".py"):
            return runpy.run_path(file)[name]()
        return pkgutil.resolve_name(paths.get(board, board))()
    except Exception as error:  # the user's own code can raise anything
        raise RshwError(f"cannot load the platform {board}: {type(error).__name__}: {error}") from None
    finally:
        sys.path.pop()


def family_of(platform: Any) -> Family:
    if isinstance(platform, SiliconBluePlatform):
        return ICE40
    if isinstance(platform, LatticePlatform) and platform.family == "ecp5":
        return ECP5
    if isinstance(platform, GowinPlatform):
        return GOWIN
    raise RshwError(f"{type(platform).__name__} is not an iCE40, ECP5 or Gowin platform; use `rshw verilog` for it")
