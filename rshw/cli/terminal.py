"""What a command says beside its output. It all goes to standard error."""

import sys

from tqdm import tqdm


def say(text: str) -> None:
    print(text, file=sys.stderr)


def progress_bar(total: int | None, unit: str) -> tqdm:
    """A bar that shows only on a terminal."""
    return tqdm(total=total, unit=unit, unit_scale=True, disable=None, leave=False)
