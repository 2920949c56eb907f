"""A sweep's folder. Every file is written whole or not at all, so a sweep may be killed at any moment.

sweep.json            the rows of the latest sweep: each one's key and parameters
economies/KEY.json    what one economy gave; those of earlier sweeps stay, in case they are asked for again
solutions/KEY/        its saved solution, if kept
results.csv           the table, once every row has been tried
"""

import errno
import json
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from ksim.errors import InputError
from ksim.io import saved
from ksim.io.atomic import PARTIAL_PREFIX, check_writable, replacing, write_text
from ksim.studies.sweep.task import Outcome
from ksim.version import VERSION

FORMAT, FORMAT_VERSION = "ksim-sweep", 1
INDEX, TABLE, ECONOMIES, SOLUTIONS, LOCK = "sweep.json", "results.csv", "economies", "solutions", ".ksim-lock"
_KEY = re.compile(r"[0-9a-f]{24}")


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def check(self) -> None:
        """Refuse a folder in which a sweep would write over someone else's files."""
        check_writable(self.folder)
        taken = [name for name in (TABLE, ECONOMIES, SOLUTIONS, saved.INDEX) if (self.folder / name).exists()]
        if (self.folder / INDEX).exists():
            self.index()
        elif taken:
            raise InputError(f"{self.folder} holds {taken[0]}, which no sweep wrote. Choose another folder.")

    @contextmanager
    def locked(self, waiting: Callable[[], None]) -> Iterator[None]:
        """Wait until no other sweep is using the folder. The lock ends with its process."""
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            file = (self.folder / LOCK).open("ab")
        except OSError as error:
            raise InputError(f"Cannot write to {self.folder}: {error.strerror or error}.") from None
        with file:
            if _lock(file, waiting):
                for place in (".", ECONOMIES, f"{SOLUTIONS}/*"):  # what a killed sweep was writing
                    for partial in self.folder.glob(f"{place}/{PARTIAL_PREFIX}*"):
                        partial.unlink(missing_ok=True)
            yield

    def index(self) -> dict[str, Any]:
        path = self.folder / INDEX
        try:
            index = json.loads(path.read_bytes())
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror or error}.") from None
        except ValueError:
            index = None
        if not isinstance(index, dict) or index.get("format") != FORMAT:
            raise InputError(f"{path} is damaged, or was not written by ksim.")
        if (version := index.get("format_version")) != FORMAT_VERSION:
            raise InputError(
                f"{self.folder} has format version {version}, and ksim {VERSION} reads {FORMAT_VERSION}. Upgrade ksim."
            )
        try:
            whole = {"model", "axes", "keep"} <= index.keys() and all(
                _KEY.fullmatch(key) and len(cells) == len(index["names"]) for key, *cells in index["rows"]
            )
        except (KeyError, TypeError, ValueError):
            whole = False
        if not whole:
            raise InputError(f"{path} is damaged: it does not list the economies.")
        return index

    def begin(self, index: dict[str, Any]) -> None:
        """Record what is being swept. The table of another sweep must not pass for this one's."""
        text = json.dumps(
            {"format": FORMAT, "format_version": FORMAT_VERSION, "package_version": VERSION} | index
        )
        with suppress(OSError):
            if (self.folder / INDEX).read_bytes() == text.encode():
                return
        (self.folder / TABLE).unlink(missing_ok=True)
        write_text(self.folder / INDEX, text)

    def read(self, key: str) -> Outcome | None:
        """None if it is missing or damaged, and so has to be solved."""
        try:
            record = json.loads((self.folder / ECONOMIES / f"{key}.json").read_bytes())
            status, results, options = str(record["status"]), dict(record["results"]), dict(record["options"])
            return Outcome(key, status, record["final"], results, options) if record["key"] == key else None
        except (OSError, KeyError, TypeError, ValueError):
            return None

    def has_solution(self, key: str) -> bool:
        return (self.folder / SOLUTIONS / key / saved.INDEX).is_file()

    def write(self, outcome: Outcome) -> None:
        place = self.folder / SOLUTIONS / outcome.key
        for name in sorted(outcome.files, key=lambda name: name == saved.INDEX):  # the index goes last
            with replacing(place / os.path.basename(name)) as file:
                file.write(outcome.files[name])
        for earlier in place.glob("arrays-*.npz") if outcome.files else ():
            if earlier.name not in outcome.files:
                earlier.unlink(missing_ok=True)
        record = {name: value for name, value in vars(outcome).items() if name != "files"}
        write_text(self.folder / ECONOMIES / f"{outcome.key}.json", json.dumps(record))


def _lock(file: IO[bytes], waiting: Callable[[], None]) -> bool:
    """False where there are no locks. Two sweeps may then repeat each other's work, but not damage it."""
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno not in (errno.EAGAIN, errno.EACCES):
            return False
        waiting()
        fcntl.flock(file, fcntl.LOCK_EX)
    return True
