"""Writing generated files into a folder that may hold someone's own work."""

import os
import shutil
from collections.abc import Collection, Mapping
from itertools import count
from pathlib import Path

from rshw.flow.checksums import is_untouched, listed_rtl, stamped
from rshw.output import as_bytes, write_files


def _backup_name(folder: Path, name: str, content: bytes) -> str:
    """The first of NAME.orig, NAME.orig.2, … that is free, or that holds `content` already."""

    def serves(path: Path) -> bool:
        return not os.path.lexists(path) or (path.is_file() and not path.is_symlink() and path.read_bytes() == content)

    names = (f"{name}.orig" + f".{number}" * (number > 1) for number in count(1))
    return next(backup for backup in names if serves(folder / backup))


def _outdated(folder: Path, names: Collection[str]) -> list[Path]:
    """The untouched files under rtl/ that a manifest among `names` used to list, of a kind that is written anew."""
    kinds = {Path(name).suffix for name in names if name.startswith("rtl/")}
    listed = {name for new in names if new.endswith(".json") for name in listed_rtl(folder / new)}
    present = {f"rtl/{path.name}": path for path in folder.glob("rtl/*") if path.suffix in kinds and path.is_file()}
    gone = sorted(listed.intersection(present).difference(names))
    return [present[name] for name in gone if is_untouched(folder, name, present[name].read_bytes())]


def deliver(folder: Path, files: Mapping[str, str | bytes], *, keep: Path | None = None) -> list[str]:
    """As `write_files`, but a file that rshw did not write, or that was edited, is kept. Returns a note for each."""
    bodies = as_bytes(files)
    contents, backups = stamped(bodies), {}
    for name, body in bodies.items():
        if (folder / name).is_file():
            old = (folder / name).read_bytes()
            if old not in (body, contents[name]) and not is_untouched(folder, name, old):
                backups[name] = _backup_name(folder, name, old)
                contents = {backups[name]: old} | contents  # in place before what it saves is replaced
    outdated = _outdated(folder, bodies)
    write_files(folder, contents, keep=keep)
    for path in outdated:
        path.unlink()
    for name, backup in backups.items():
        shutil.copymode(folder / name, folder / backup)  # a replaced file keeps its mode
    return [
        f"{folder / name} was edited or is not known to be rshw's, so the old file is kept as {backup}"
        for name, backup in backups.items()
    ]
