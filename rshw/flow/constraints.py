"""The files of constraints/, which a wheel carries inside the package."""

from pathlib import Path


def constraint(name: str) -> str:
    package = Path(__file__).parents[1]
    folder = package / "constraints"
    return ((folder if folder.is_dir() else package.parent / "constraints") / name).read_text(encoding="utf-8")
