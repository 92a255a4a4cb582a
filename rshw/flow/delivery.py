"""Writing generated files into a folder that may hold someone's own work."""

import os
import shutil
from collections.abc import Collection, Mapping
from itertools import chain, count
from pathlib import Path

from rshw.flow.checksums import is_untouched, listed_rtl, with_checksums
from rshw.output import as_bytes, write_files


def _backup_name(folder: Path, name: str, content: bytes) -> str:
    """The first of NAME.orig, NAME.orig.2, … that is free, or that holds `content` already."""

    def serves(path: Path) -> bool:
        return not os.path.lexists(path) or (path.is_file() and not path.is_symlink() and path.read_bytes() == content)

    names = chain([f"{name}.orig"], (f"{name}.orig.{number}" for number in count(2)))
    return next(backup for backup in names if serves(folder / backup))


def _outdated(folder: Path, names: Collection[str]) -> list[Path]:
    """The unedited files under rtl/ that an old manifest lists and `names` does not, in a language being written."""
    kinds = {Path(name).suffix for name in names if name.startswith("rtl/")}
    listed = {name for new in names if new.endswith(".json") for name in listed_rtl(folder / new)}
    present = {f"rtl/{path.name}": path for path in folder.glob("rtl/*") if path.suffix in kinds and path.is_file()}
    gone = sorted(listed.intersection(present).difference(names))
    return [present[name] for name in gone if is_untouched(folder, name, present[name].read_bytes())]


def deliver(folder: Path, files: Mapping[str, str | bytes], *, keep: Path | None = None) -> list[str]:
    """As `write_files`, but an edited or foreign file is first backed up. Returns a note for each backup."""
    bodies = as_bytes(files)
    contents, backups = with_checksums(bodies), {}
    for name, body in bodies.items():
        if (folder / name).is_file():
            old = (folder / name).read_bytes()
            if old not in (body, contents[name]) and not is_untouched(folder, name, old):
                backups[name] = _backup_name(folder, name, old)
                contents = {backups[name]: old} | contents  # the backup is written before its original is replaced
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
