import bz2
import gzip
import io
import lzma
import zipfile

import openpyxl
import pandas as pd
import pytest

from ksim.errors import InputError
from ksim.io.survey import archive, binary

FRAME = pd.DataFrame({"wgt": [1.0, 2, 3, 4], "name": list("abcd"), "networth": [-50, 1.234, None, 900]})
CSV = FRAME.to_csv(index=False).encode()


def zipped(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as bundle:
        for name, content in members.items():
            bundle.writestr(name, content)
    return file.getvalue()


def stata(version):
    FRAME.to_stata(file := io.BytesIO(), version=version, value_labels={"wgt": {1: "one"}})
    return file.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


ROWS = [
    ["Our survey"],
    [],
    [None, "WGT", "NetWorth"],
    [None, 1, -50],
    [None, 2, 1.234],
    [None, 3],
    [None, 4, "$900"],
]
FILES = {
    "gzip": gzip.compress(CSV),
    "bzip2": bz2.compress(CSV),
    "xz": lzma.compress(CSV),
    "zip": zipped({"scf/SCFP.csv": CSV, "__MACOSX/scf/._SCFP.csv": b"\0", "notes.txt": b"Notes"}),
    "stata 114": stata(114),
    "stata 118": stata(118),
    "zipped stata": zipped({"rscfp.dta": stata(117)}),
    "excel": workbook(About=[["Wave", 3]], Data=ROWS),
    "zipped excel": zipped({"scfp.xlsx": workbook(Data=ROWS)}),
}


@pytest.mark.parametrize("kind", FILES)
def test_every_format_gives_the_same_households(read, monkeypatch, kind):
    monkeypatch.setattr(binary, "_CELLS_AT_ONCE", 12)
    survey = read(FILES[kind])
    assert survey._households.wealth.tolist() == [-50, 1.234, 900]
    assert survey._households.weight.tolist() == [1, 2, 4]
    assert survey.left_out == {"wealth missing": 1}


@pytest.mark.parametrize("kind", FILES)
def test_half_a_download(read, kind):
    with pytest.raises(InputError, match=r"complete|cut short"):
        read(FILES[kind][: len(FILES[kind]) // 2])


def test_stata_file_cut_between_rows(read):
    pd.DataFrame({"wealth": [1.0, 2, 3]}).to_stata(file := io.BytesIO(), version=114, write_index=False)
    with pytest.raises(InputError, match="cut short"):
        read(file.getvalue()[:-8])


def test_sheets(read):
    book = workbook(Old=[["wealth"], [1]], New=[["id", "wealth"], [1, 2], [2, 3], ["Total", 5]])
    with pytest.raises(InputError, match=r"'Old', 'New'.*--sheet"):
        read(book)
    with pytest.raises(InputError, match="Did you mean 'New'"):
        read(book, sheet="Neww")
    survey = read(book, sheet="new")
    assert (survey.rows, survey.left_out) == (2, {"total below the table": 1})


def test_files_that_are_not_one_table(read):
    with pytest.raises(InputError, match=r"a\.csv, b\.csv"):
        read(zipped({"a.csv": CSV, "b.csv": CSV}))
    with pytest.raises(InputError, match="web page"):
        read("<!DOCTYPE html><title>404</title>")


def test_size_limits(read, monkeypatch):
    large = b"wealth\n" + b"1\n" * 500_000
    monkeypatch.setattr(archive, "ALWAYS_UNPACKED", 100_000)
    for bomb in (gzip.compress(large), zipped({"a.csv": large}), zipped({"xl/workbook.xml": large})):
        with pytest.raises(InputError, match="zip bomb"):
            read(bomb)
    monkeypatch.setattr(archive, "MAX_BYTES", 100_000)
    with pytest.raises(InputError, match="too large"):
        read(large)
