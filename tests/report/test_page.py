import base64
import errno
import json
import re
from pathlib import Path

import pandas as pd
import pytest
from matplotlib.figure import Figure

from ksim import InputError
from ksim.report import folder
from ksim.report.folder import MANIFEST, write_files
from ksim.report.page import Chart, write_page
from ksim.report.tables import Table


def contents(place):
    return {path.name: path.read_bytes() for path in place.iterdir()}


def test_the_page_holds_everything_and_is_the_same_each_time(tmp_path):
    evil = '"><script src="x"></script>'
    parts = [
        Table("table", evil, pd.DataFrame({"é": [1.0]}), evil),
        Chart("drawn", evil, lambda ax: ax.set_title(r"$\nothing$ 経済"), evil),
        Chart("given", "Given", Figure()),
    ]
    page = write_page(tmp_path, evil, evil, parts, [evil]).read_text("utf-8")
    files = contents(tmp_path)
    assert "<script" not in page
    sources = [
        base64.b64decode(s.removeprefix("data:image/png;base64,")) for s in re.findall('src="(.*?)"', page)
    ]
    assert sources == [files["drawn.png"], files["given.png"]]
    assert files["drawn.pdf"].startswith(b"%PDF") and b"/Type3" not in files["drawn.pdf"]
    assert files["table.csv"].decode("utf-8") == "\ufeff,é\n0,1.0\n"
    write_page(tmp_path, evil, evil, parts, [evil])
    assert contents(tmp_path) == files


@pytest.mark.parametrize("names", [["../up"], ["twice", "twice"]])
def test_parts_need_plain_names_of_their_own(tmp_path, names):
    with pytest.raises(ValueError, match="plain name"):
        write_page(tmp_path, "T", "", [Table(name, "T", pd.DataFrame({"a": [1]})) for name in names])
    assert contents(tmp_path) == {}


def test_a_new_report_replaces_the_old_one_and_nothing_else(tmp_path):
    write_files(tmp_path, {"a.txt": b"1", "stale.txt": b"1", "edited.txt": b"1"})
    (tmp_path / "edited.txt").write_text("mine")
    (tmp_path / "paper.tex").write_text("mine")
    write_files(tmp_path, {"a.txt": b"2"})
    left = contents(tmp_path)
    assert list(json.loads(left.pop(MANIFEST))["files"]) == ["a.txt"]
    assert left == {"a.txt": b"2", "edited.txt": b"mine", "paper.tex": b"mine"}


@pytest.mark.parametrize("name", ["ours.txt", "theirs.txt"])
def test_an_edited_or_foreign_file_stops_the_report_before_any_change(tmp_path, name):
    write_files(tmp_path, {"a.txt": b"1", "ours.txt": b"1"})
    (tmp_path / name).write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(InputError, match=name):
        write_files(tmp_path, {"a.txt": b"2", name: b"2"})
    assert contents(tmp_path) == before


def test_an_interrupted_report_can_be_repeated(tmp_path, monkeypatch):
    write_files(tmp_path, {"a.txt": b"1", "b.txt": b"1"})
    real = folder.replacing

    def stop_at_b(path):
        if path.name == "b.txt":
            raise KeyboardInterrupt
        return real(path)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(folder, "replacing", stop_at_b)
        write_files(tmp_path, {"a.txt": b"2", "b.txt": b"2"})
    write_files(tmp_path, {"a.txt": b"3", "b.txt": b"3"})
    assert [(tmp_path / name).read_text() for name in ("a.txt", "b.txt")] == ["3", "3"]


def test_a_manifest_cannot_claim_files_outside_its_folder(tmp_path):
    write_files(out := tmp_path / "out", {"a.txt": b"1"})
    (tmp_path / "a.txt").write_text("1")
    (out / MANIFEST).write_text((out / MANIFEST).read_text().replace("a.txt", "../a.txt"))
    write_files(out, {"b.txt": b"1"})
    assert (tmp_path / "a.txt").exists()


@pytest.mark.parametrize("text", ["", "[]", '{"format": "ksim-report", "format_version": 2, "files": {}}'])
def test_an_unreadable_manifest_is_refused(tmp_path, text):
    (tmp_path / MANIFEST).write_text(text)
    with pytest.raises(InputError, match="damaged"):
        write_files(tmp_path, {"a.txt": b"1"})


def deny(monkeypatch, method, name):
    """As Windows does while another program holds the file."""
    real = getattr(Path, method)

    def denied(path, *arguments, **options):
        if name in (path.name, *(getattr(each, "name", None) for each in arguments)):
            raise PermissionError(errno.EACCES, "Permission denied")
        return real(path, *arguments, **options)

    monkeypatch.setattr(Path, method, denied)


@pytest.mark.parametrize(("method", "name"), [("open", "b.csv"), ("replace", "b.csv"), ("unlink", "old.pdf")])
def test_a_file_held_by_another_program_is_named_and_the_report_can_be_repeated(
    tmp_path, monkeypatch, method, name
):
    write_files(tmp_path, {"a.csv": b"1", "b.csv": b"1", "old.pdf": b"1"})
    before, new = contents(tmp_path), {"a.csv": b"2", "b.csv": b"2"}
    with monkeypatch.context() as patch, pytest.raises(InputError, match=f"{name}.*open in another program"):
        deny(patch, method, name)
        write_files(tmp_path, new)
    left = contents(tmp_path)
    assert left.keys() == before.keys() and left[name] == b"1"
    assert method != "open" or left == before
    write_files(tmp_path, new)
    assert {name: content for name, content in contents(tmp_path).items() if name != MANIFEST} == new


def test_a_figure_held_by_a_viewer_is_refused_before_the_solve(tmp_path, monkeypatch, command):
    (tmp_path / "irf.pdf").write_bytes(b"earlier")
    deny(monkeypatch, "open", "irf.pdf")
    status, out, error = command("irf", "--figure", tmp_path / "irf.pdf")
    assert (status, out) == (2, "") and "open in another program" in error
