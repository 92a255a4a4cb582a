import pytest

from rshw.simulators import compiler, verilator
from tests.support import flags, small


@pytest.mark.parametrize(
    ("cxx", "file", "args"),
    [
        (r"C:\tools\g++.exe -m64 -IC:\include", r"C:\tools\g++.exe", ["-m64", r"-IC:\include"]),
        (r'"C:\Program Files\g++.exe" -m64', r"C:\Program Files\g++.exe", ["-m64"]),
        (r"C:\Program Files\g++.exe", r"C:\Program Files\g++.exe", []),
        (r"my\ g++ -m64", "my g++", ["-m64"]),
        ("ccache g++", "ccache", ["g++"]),
        ("it's", "it's", []),
        (" ", "g++", []),
    ],
)
def test_cxx_is_split_into_words(cxx, file, args, tmp_path, monkeypatch):
    (tmp_path / file).touch(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("CXX", cxx)
    assert compiler.find_compiler() == [str(tmp_path / file), *args]


def test_with_no_verilator_amaranths_simulator_runs_and_says_so(rshw, refused, monkeypatch):
    monkeypatch.setattr(verilator, "find_verilator", verilator.find_verilator.__wrapped__)
    monkeypatch.setattr(verilator, "find_spec", lambda name: None)
    monkeypatch.setattr(verilator, "_OLDEST", (99, 0))
    ran = rshw("verify", "--words", 4, *flags(small(encoder=True)))
    assert ran.status == 0
    assert "no Verilator 5.020 or later was found, so Amaranth's simulator runs" in ran.err
    assert "Verilator is not installed" in refused("faults", *flags(small(encoder=True)))
