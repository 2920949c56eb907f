"""A panel as a CSV or Stata file, written a block at a time."""

import io
import struct
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pandas as pd

from ksim.errors import InputError
from ksim.io.atomic import check_file, replacing
from ksim.report.tables import spreadsheet_text

FORMATS = (".csv", ".dta")
DIGITS = "%.12g"


def check_panel_file(path: Path) -> None:
    """A file of that name is replaced only if it is an earlier panel."""
    check_file(path, "panel", FORMATS)
    if path.exists():
        with path.open("rb") as file:
            start = file.read(4000)
        if start and not all(name in start for name in (b"household", b"permanent_income", b"income_state")):
            raise InputError(f"{path} exists, and is not a panel that ksim wrote. Choose another name.")


def _write_csv(file: BinaryIO, blocks: Iterable[pd.DataFrame]) -> None:
    for number, block in enumerate(blocks):
        if not number:
            file.write(",".join(block.columns).encode() + b"\n")
        names = [spreadsheet_text(name) for name in block["state"].cat.categories]
        quoted = np.array(
            ['"' + name.replace('"', '""') + '"' if set(name) & set(',"') else name for name in names]
        )
        block = block.assign(state=quoted[block["state"].cat.codes])
        # One format for the whole line is several times faster than pandas' writer.
        line = ",".join({"f": DIGITS, "O": "%s"}.get(kind.kind, "%d") for kind in block.dtypes) + "\n"
        file.write(
            "".join(map(line.__mod__, zip(*(block[name].tolist() for name in block), strict=True))).encode()
        )


def _write_stata(file: BinaryIO, blocks: Iterable[pd.DataFrame], lines: int) -> None:
    """pandas writes only whole files. So it makes one with a single line, whose ends are put around all the lines."""
    end = b""
    for block in blocks:
        names = np.array([name.encode() for name in block["state"].cat.categories])
        columns = {name: block[name].to_numpy() for name in block} | {
            "state": names[block["state"].cat.codes]
        }
        columns["employed"] = columns["employed"].astype(np.int8)
        record = np.dtype([(name, values.dtype.newbyteorder("<")) for name, values in columns.items()])
        if not end:
            one = pd.DataFrame({name: values[:1] for name, values in columns.items()}).assign(
                state="x" * names.itemsize
            )
            one.to_stata(whole := io.BytesIO(), write_index=False, byteorder="little", version=118)
            text = bytearray(whole.getvalue())
            places = text.index(b"<map>") + len(b"<map>")
            offsets = np.frombuffer(text, "<u8", 14, places).astype(int)
            first = offsets[9] + len(b"<data>")
            offsets[10:] += (lines - 1) * record.itemsize
            struct.pack_into("<14Q", text, places, *offsets)
            struct.pack_into("<Q", text, text.index(b"<N>") + len(b"<N>"), lines)
            file.write(text[:first])
            end = bytes(text[first + record.itemsize :])
        file.write(np.rec.fromarrays(list(columns.values()), record).tobytes())
    file.write(end)


def write_panel(path: Path, blocks: Iterable[pd.DataFrame], lines: int) -> None:
    with replacing(path) as file:
        if path.suffix.lower() == ".csv":
            _write_csv(file, blocks)
        else:
            _write_stata(file, blocks, lines)
