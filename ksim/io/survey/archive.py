"""Unpack a survey file, within limits, and tell its format from its content."""

import bz2
import gzip
import lzma
import os
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import PurePosixPath
from typing import IO, Any, Literal

from ksim.errors import InputError
from ksim.io.text import open_bytes, too_large

MAX_BYTES = 2**31
# Real surveys shrink 5 to 30 times. Small files may shrink as much as they like.
MAX_EXPANSION = 200
ALWAYS_UNPACKED = 100_000_000
_IN_MEMORY = 2**25  # bytes; a larger file is unpacked to a temporary one

Format = Literal["text", "stata", "excel"]

_COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected Excel workbook",
    b"$FL2": "an SPSS file",
    b"PAR1": "a Parquet file",
    b"%PDF": "a PDF document",
    b"HEADER RECORD*": "a SAS transport file",
    b"RDX": "an R data file",
    b"<!DOCTYPE": "a web page, perhaps from a failed download",
    b"<!doctype": "a web page, perhaps from a failed download",
    b"<html": "a web page, perhaps from a failed download",
}
_TABLES = {".csv", ".tsv", ".tab", ".dta", ".xlsx", ".xlsm", ".gz"}


@contextmanager
def unpacked(path: str | os.PathLike[str]) -> Iterator[tuple[IO[bytes], Format]]:
    """The table inside `path` as a seekable file, and its format."""
    with ExitStack() as stack:
        file = stack.enter_context(open_bytes(path, "survey file"))
        label = f"survey file {os.fspath(path)}"
        if not file.seekable():
            file = _copy(file, stack, MAX_BYTES, label)
        if (size := size_of(file)) > MAX_BYTES:
            raise too_large(label, MAX_BYTES)
        limit = min(MAX_BYTES, max(ALWAYS_UNPACKED, MAX_EXPANSION * size))
        try:
            found = _unpack(file, stack, limit, label)
        except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError) as error:
            raise InputError(f"The {label} cannot be unpacked: {error}. Is the download complete?") from None
        yield found


def size_of(file: IO[bytes]) -> int:
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    return size


def _unpack(file: IO[bytes], stack: ExitStack, limit: int, label: str) -> tuple[IO[bytes], Format]:
    for _ in range(4):  # a workbook in a zip file, or a download that was compressed once more
        start = file.read(32)
        file.seek(0)
        if start.startswith(b"PK\x03\x04") or start.startswith(b"PK\x05\x06"):
            archive = stack.enter_context(zipfile.ZipFile(file))
            is_workbook = "xl/workbook.xml" in archive.namelist()
            members = archive.infolist() if is_workbook else [_only_table(archive, label)]
            if sum(member.file_size for member in members) > limit:  # zipfile never reads past these sizes
                raise _expands_too_far(label, limit)
            if is_workbook:
                return file, "excel"
            file = _copy(stack.enter_context(archive.open(members[0])), stack, limit, label)
        elif opener := next((f for mark, f in _COMPRESSED.items() if start.startswith(mark)), None):
            file = _copy(stack.enter_context(opener(file)), stack, limit, label)
        elif kind := next((kind for mark, kind in _UNSUPPORTED.items() if start.startswith(mark)), None):
            raise InputError(f"The {label} is {kind}. Save the table as CSV, Stata (.dta) or Excel (.xlsx).")
        else:
            # Before release 117 a Stata file began with its release, its byte order and a 1.
            old_stata = start[1:3] in (b"\x01\x01", b"\x02\x01") and 102 <= start[0] <= 115
            return file, "stata" if old_stata or start.startswith(b"<stata_dta>") else "text"
    raise InputError(f"The {label} holds archives inside archives. Unpack it first.")


def _only_table(archive: zipfile.ZipFile, label: str) -> zipfile.ZipInfo:
    if "content.xml" in archive.namelist():
        raise InputError(f"The {label} is an OpenDocument file. Save the table as CSV or Excel (.xlsx).")
    paths = {member: PurePosixPath(member.filename.lower()) for member in archive.infolist()}
    files = [
        member
        for member, path in paths.items()
        if not member.is_dir() and not path.name.startswith((".", "readme", "codebook", "license"))
    ]
    tables = [member for member in files if paths[member].suffix in _TABLES] or files
    if len(tables) != 1:
        names = ", ".join(member.filename for member in tables[:10]) or "no table"
        raise InputError(f"The {label} should hold one table, but holds {names}. Unzip it and name one.")
    return tables[0]


def _copy(source: IO[bytes], stack: ExitStack, limit: int, label: str) -> IO[bytes]:
    copy = stack.enter_context(tempfile.SpooledTemporaryFile(_IN_MEMORY))  # noqa: SIM115
    while piece := source.read(2**20):
        copy.write(piece)
        if copy.tell() > limit:
            raise _expands_too_far(label, limit)
    copy.seek(0)
    return copy


def _expands_too_far(label: str, limit: int) -> InputError:
    if limit == MAX_BYTES:
        return too_large(f"{label}, once unpacked,", MAX_BYTES)
    return InputError(
        f"The {label} is too large once unpacked: over {MAX_EXPANSION} times its own size, "
        "like a zip bomb. If you trust it, unpack it yourself."
    )
