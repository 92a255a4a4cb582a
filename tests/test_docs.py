"""The manual's examples run, and its links lead somewhere."""

import os
import re
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from rshw.cli.main import COMMANDS
from rshw.core.option_table import OPTIONS

ROOT = Path(__file__).parents[1]
PAGES = sorted(ROOT.glob("docs/*.md"))
EXAMPLES = [
    pytest.param(language, text, id=f"{page.stem}-{number}")
    for page in PAGES
    for number, (language, text) in enumerate(
        re.findall(r"(?<!-->)\n```(sh|python)\n(.*?)```", page.read_text(), re.DOTALL)
    )
]


@pytest.mark.slow
@pytest.mark.parametrize(("language", "text"), EXAMPLES)
def test_example(language, text, tmp_path):
    env = {**os.environ, "PATH": sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]}
    command = ["sh", "-ec", text] if language == "sh" else [sys.executable, "-c", text]
    ran = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr


@pytest.mark.parametrize("page", [ROOT / "README.md", *PAGES], ids=lambda page: page.name)
def test_links(page):
    for file, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            assert anchor in [
                title.lower().replace(" ", "-").replace("'", "")
                for title in re.findall(r"^#+ (.*)", target.read_text(), re.M)
            ]


def test_every_command_and_option_is_documented():
    text = (ROOT / "docs/commands.md").read_text()
    assert all(f"`rshw {command}" in text for command in COMMANDS)
    assert all(re.search(f"--(no-)?{key.replace('_', '-')}", text) for key in OPTIONS)
