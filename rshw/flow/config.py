"""Options from a TOML file or an earlier manifest."""

import json
import tomllib
from pathlib import Path
from typing import Any

from rshw.model.options import Options, check_options

MAX_BYTES = 1 << 20


def read_config(path: Path, flags: Options) -> dict[str, Any]:
    """The file's options with `flags` on top."""
    with path.open("rb") as file:
        text = file.read(MAX_BYTES).decode("utf-8-sig")
    stored = json.loads(text)["options"] if text.lstrip().startswith("{") else tomllib.loads(text)
    options = {key.replace("-", "_"): value for key, value in stored.items()}
    check_options(options)
    return options | dict(flags)
