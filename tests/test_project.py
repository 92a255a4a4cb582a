"""The shape of the package, and its life outside the checkout."""

import os
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
#: Each may import only from those before it.
LAYERS = ["errors", "output", "model", "hdl", "flow", "engines", "files", "studies", "cli"]


def test_imports_run_one_way():
    checked = 0
    for path in ROOT.glob("rshw/*/**/*.py"):
        layer = path.relative_to(ROOT).parts[1]
        for imported in re.findall(r"^ *(?:from|import) rshw\.(\w+)", path.read_text(), re.MULTILINE):
            assert LAYERS.index(imported) <= LAYERS.index(layer), path
            checked += 1
    assert checked > 100


def test_the_model_needs_no_amaranth():
    modules = ", ".join(f"rshw.model.{path.stem}" for path in ROOT.glob("rshw/model/[a-z]*.py"))
    program = f"import sys, {modules}; from rshw import Code, catalog; print('amaranth' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "False\n"


def test_the_wheel_works_outside_the_checkout(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    env = {**os.environ, "PYTHONPATH": str(tmp_path / "site")}
    subprocess.run([sys.executable, "-m", "zipfile", "-e", next(tmp_path.glob("*.whl")), tmp_path / "site"], check=True)

    def python(*args):
        return subprocess.check_output([sys.executable, *args], cwd=tmp_path, env=env, text=True)

    assert python("-c", "import rshw; print(rshw.__file__)").startswith(str(tmp_path))
    small = ["--n", "15", "--k", "9", "--symbol-bits", "4"]
    assert "icebreaker" in python("-m", "rshw", "boards")
    assert "datasheet" in python("-m", "rshw", "verilog", "-o", "ip", *small)
    assert "matches" in python("-m", "rshw", "verify", *small)
    assert "masked" in python("-m", "rshw", "faults", "--upsets", "100", "--flight", *small)
