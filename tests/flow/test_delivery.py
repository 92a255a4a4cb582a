import hashlib
import io
import json

import pytest
from PIL import Image

from rshw import RshwError
from rshw.flow.delivery import deliver
from tests.support import flags, icarus, small

FILES = [
    f"rs_decoder{end}" for end in (".v", ".json", ".md", ".veo", ".sdc", ".xdc", ".core", ".xml", "_tb.v", "_outreg.py")
]


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def png(colour):
    Image.new("L", (4, 4), colour).save(file := io.BytesIO(), "png")
    return file.getvalue()


@pytest.fixture
def generate(rshw, tmp_path):
    def run(**options):
        ran = rshw("verilog", "-o", tmp_path, *flags(small(**options)))
        assert ran.status == 0
        return [line for line in ran.err.splitlines() if ".orig" in line]

    return run


def test_untouched_files_are_replaced_in_silence(generate, tmp_path):
    assert generate(cells=1) == generate() == generate() == []
    files = contents(tmp_path)
    assert sorted(files) == sorted(FILES)
    assert json.loads(files["rs_decoder.json"])["verilog_sha256"] == hashlib.sha256(files["rs_decoder.v"]).hexdigest()
    assert icarus(tmp_path, "rs_decoder.v", "rs_decoder_tb.v").stdout.startswith("PASS")


@pytest.mark.parametrize("name", FILES)
def test_an_edited_file_is_kept_and_no_other(name, generate, tmp_path):
    generate(cells=1)
    edited = (tmp_path / name).read_bytes().replace(b"e", b"E", 1)
    (tmp_path / name).write_bytes(edited)
    (note,) = generate()
    assert note.endswith(f"kept as {name}.orig")
    assert sorted(contents(tmp_path)) == sorted([*FILES, f"{name}.orig"])
    assert (tmp_path / f"{name}.orig").read_bytes() == edited != (tmp_path / name).read_bytes()


@pytest.mark.parametrize("name", ["a.md", "a.png", "a.bit", "a.gtkw", "rtl/a.v", "rtl/a.unknown"])
@pytest.mark.parametrize(
    "edit",
    [lambda old: old, lambda old: old + b"\n", lambda old: b" " + old, lambda old: old[:-1], lambda old: b""],
    ids=["untouched", "appended", "prefixed", "cut", "emptied"],
)
def test_every_kind_of_file(name, edit, tmp_path):
    deliver(tmp_path, {name: png(1), "a.log": "one"})
    written = (tmp_path / name).read_bytes()
    (tmp_path / name).write_bytes(edit(written))
    deliver(tmp_path, {name: png(2), "a.log": "two"})
    kept = {key: content for key, content in contents(tmp_path).items() if ".orig" in key}
    assert kept == ({} if edit(written) == written else {f"{name}.orig": edit(written)})


def test_modules_that_a_split_core_no_longer_has_go_unless_they_were_edited(generate, tmp_path):
    generate(split=True, flight=True)
    (tmp_path / "rtl/rs_decoder_monitor.v").write_text("edited")
    (tmp_path / "rtl/mine.v").write_text("mine")
    assert generate(split=True) == []
    listed = (tmp_path / "rs_decoder.f").read_text().split()
    assert {name for name in contents(tmp_path) if "/" in name} == {*listed, "rtl/rs_decoder_monitor.v", "rtl/mine.v"}


def test_a_name_cannot_break_out_of_its_stamp(tmp_path):
    assert deliver(tmp_path, {"a\nb.gtkw": "one\n"}) == deliver(tmp_path, {"a\nb.gtkw": "two\n"}) == []
    assert [line[:3] for line in (tmp_path / "a\nb.gtkw").read_text(encoding="utf-8").splitlines()] == ["two", "[*]"]


def test_a_stamped_picture_is_still_a_picture(tmp_path):
    deliver(tmp_path, {"a.png": png(7)})
    Image.open(tmp_path / "a.png").verify()
    assert Image.open(tmp_path / "a.png").tobytes() == bytes([7] * 16)


def test_commands_may_share_a_folder(tmp_path):
    for number, carrier in enumerate(["a.md", "a.log", "a.md", "a.log"]):
        assert deliver(tmp_path, {"a.json": str(number), carrier: "text"}) == []


def test_an_earlier_backup_is_never_replaced(tmp_path):
    for text in "first", "second", "first", "third":
        (tmp_path / "a.xdc").write_text(text)
        (tmp_path / "a.xdc").chmod(0o600)
        assert len(deliver(tmp_path, {"a.xdc": "made"})) == 1
    kept = {path.name: path.read_text() for path in tmp_path.glob("*.orig*")}
    assert kept == {"a.xdc.orig": "first", "a.xdc.orig.2": "second", "a.xdc.orig.3": "third"}
    assert {path.stat().st_mode & 0o777 for path in tmp_path.iterdir()} == {0o600}


def test_a_file_that_lacks_only_its_stamp_needs_no_backup(tmp_path):
    (tmp_path / "a.xdc").write_text("made\n")
    assert deliver(tmp_path, {"a.xdc": "made\n"}) == []


def test_nothing_changes_unless_everything_can(tmp_path):
    (tmp_path / "a.xdc").write_text("mine")
    (tmp_path / "a.md").mkdir()
    with pytest.raises(RshwError, match="it is a folder"):
        deliver(tmp_path, {"a.v": "made", "a.md": "made", "a.xdc": "made", "rtl/a.v": "made"})
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.md", "a.xdc"]
    assert (tmp_path / "a.xdc").read_text() == "mine"
