"""Putting a report's files in a folder without losing anything of the user's.

A manifest holds the checksum of every file that we wrote. Only a file that still matches is ever replaced
or removed, so a table that the user has edited since is as safe as a file that was never ours.
"""

import hashlib
import json
import os
import re
from collections.abc import Mapping
from pathlib import Path

from ksim.errors import InputError
from ksim.io.atomic import cannot_write, check_not_held, check_writable, replacing, write_text

MANIFEST = ".ksim-report.json"
FORMAT, FORMAT_VERSION = "ksim-report", 1
FILE_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]*\.[a-z]+")


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _read_manifest(folder: Path) -> dict[str, list[str]]:
    """The checksums that each of our files may have."""
    if not os.path.lexists(folder / MANIFEST):
        return {}
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        if (manifest["format"], manifest["format_version"]) == (FORMAT, FORMAT_VERSION):
            return {name: list(sums) for name, sums in manifest["files"].items() if FILE_NAME.fullmatch(name)}
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        pass
    raise InputError(f"{folder / MANIFEST} is damaged, or from a newer ksim. Choose another folder.")


def _write_manifest(folder: Path, files: dict[str, list[str]]) -> None:
    manifest = {"format": FORMAT, "format_version": FORMAT_VERSION, "files": files}
    write_text(folder / MANIFEST, json.dumps(manifest, indent=1))


def _is_ours(path: Path, checksums: list[str]) -> bool:
    try:
        return bool(checksums) and path.is_file() and _checksum(path.read_bytes()) in checksums
    except OSError:
        return False


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write the files and remove what is left of an earlier report, or refuse and change nothing."""
    check_writable(folder)
    earlier = _read_manifest(folder)
    for name in earlier:
        check_not_held(folder / name)
    ours = {name: sums for name, sums in earlier.items() if _is_ours(folder / name, sums)}
    if taken := [name for name in files if name not in ours and os.path.lexists(folder / name)]:
        raise InputError(
            f"The report would overwrite files in {folder} that ksim did not write, or that were edited since: "
            f"{', '.join(taken)}. Move them, or choose another folder."
        )
    new = {name: [_checksum(content)] for name, content in files.items()}
    # Until the last file is in place both versions count as ours, so an interrupted run can be repeated.
    _write_manifest(folder, {name: ours.get(name, []) + new.get(name, []) for name in ours | new})
    for name, content in files.items():
        with replacing(folder / name) as file:
            file.write(content)
    for name in ours.keys() - new.keys():
        try:
            (folder / name).unlink(missing_ok=True)
        except OSError as error:
            raise cannot_write(folder / name, error) from error
    _write_manifest(folder, new)
