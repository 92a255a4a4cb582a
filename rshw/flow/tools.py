"""The one place where Yosys, nextpnr and the packers are found and run."""

import shutil
import subprocess
import sys
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path

from filelock import FileLock

from rshw.errors import RshwError
from rshw.flow.cache import cache_folder
from rshw.flow.disk_space import SAYS_FULL, check_disk_space
from rshw.flow.transcript import is_transcribing, transcribe

TOOLCHAINS = ("yowasp", "native")
#: A tool that is silent for longer than this on its first call is compiling itself.
_WARM_UP_SECONDS = 4


def script(name: str) -> list[str]:
    """The command for an installed package's console script, whether or not its folder is on PATH."""
    for entry in entry_points(group="console_scripts", name=name):
        return [sys.executable, "-c", f"import sys, {entry.module} as m; sys.exit(m.{entry.attr}())"]
    raise RshwError(f"{name} is not installed; install rshw again with its dependencies")


def cause(log: str) -> str:
    """The line of a tool's output that best says why it failed."""
    lines = [line.strip() for line in log.splitlines() if line.strip() and not line.startswith("Warning")]
    lines = lines or ["it stopped with no message"]
    errors = (line for line in lines if "error" in line.lower())
    return next(filter(SAYS_FULL.search, lines), None) or next(errors, lines[-1])


def run_program(name: str, command: Sequence[str], folder: Path, env: Mapping[str, str] | None = None) -> str:
    """Run a program that writes into `folder`, and return what it printed."""
    ran = subprocess.run(
        command,
        cwd=folder,
        env=env,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
    )
    transcribe(f"== {name}, exit status {ran.returncode}\n{ran.stdout}")
    check_disk_space(folder)
    if ran.returncode:
        raise ToolError(name, ran.stdout)
    return ran.stdout


@dataclass(frozen=True)
class Tools:
    """The YoWASP builds from pip, or native tools on PATH."""

    kind: str = "yowasp"

    def command(self, name: str) -> list[str]:
        if self.kind == "yowasp":
            return script(name if name == "gowin_pack" else f"yowasp-{name}")
        name = name.replace("himbaechel-gowin", "himbaechel")
        if not (path := shutil.which(name)):
            raise RshwError(f"{name} is not on PATH; install it, or leave out --tools native")
        return [path]

    @cache  # noqa: B019 (there are only two of these objects)
    def _ask_version(self, name: str) -> subprocess.CompletedProcess[str]:
        """On its first use a YoWASP tool compiles itself, which two processes must not do at once."""
        notice = f"rshw: waiting for {name}; on its first use it compiles itself, which takes a minute or two"
        timer = threading.Timer(_WARM_UP_SECONDS, lambda: print(notice, file=sys.stderr))
        command = [*self.command(name), "--version"]
        if self.kind == "yowasp":
            timer.start()
        try:
            with FileLock(cache_folder("tools") / f"{name}.lock"):
                return subprocess.run(
                    command, stdin=subprocess.DEVNULL, capture_output=True, encoding="utf-8", errors="replace"
                )
        finally:
            timer.cancel()

    def version(self, name: str) -> str:
        ran = self._ask_version(name)
        if ran.returncode:
            raise RshwError(f"{name} does not start: {cause(ran.stderr)}")
        return (ran.stdout or ran.stderr).strip().rpartition("\n")[2]

    def run(self, name: str, args: Sequence[str], folder: Path) -> str:
        """Run a tool and return what it printed. YoWASP sees only `folder`, so paths must be relative."""
        if self.kind == "yowasp" and name != "gowin_pack":
            self._ask_version(name)
        return run_program(name, [*self.command(name), *args], folder)

    def yosys(self, commands: Sequence[str], folder: Path) -> str:
        (folder / "commands.ys").write_text("\n".join(commands) + "\n", encoding="utf-8")
        if not is_transcribing():
            return self.run("yosys", ["-q", "-s", "commands.ys"], folder)
        printed = self.run("yosys", ["-q", "-l", "yosys.log", "-s", "commands.ys"], folder)
        transcribe((folder / "yosys.log").read_text(encoding="utf-8", errors="replace"))
        (folder / "yosys.log").unlink()
        return printed


class ToolError(RshwError):
    def __init__(self, name: str, log: str) -> None:
        super().__init__(f"{name} failed: {cause(log)}")
        self.log = log
