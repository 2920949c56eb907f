"""A sweep's folder. Every file is written whole or not at all, so a sweep may be killed at any moment.

sweep.json                the rows of the latest sweep: each one's key and parameters
economies/KEY.json        what one economy gave; those of earlier sweeps stay, in case they are asked for again
economies/RUN/KEY.json    what the user's statistics gave in the run that sweep.json names
solutions/KEY/            its saved solution, if kept or needed for statistics
results.csv               the table, once every row has been tried
"""

import errno
import json
import os
import re
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from ksim.errors import InputError
from ksim.io import saved
from ksim.io.atomic import PARTIAL_PREFIX, check_writable, replacing, write_text
from ksim.studies.sweep.progress import say
from ksim.studies.sweep.task import Outcome
from ksim.version import VERSION

FORMAT, FORMAT_VERSION = "ksim-sweep", 1
INDEX, TABLE, ECONOMIES, SOLUTIONS, LOCK = "sweep.json", "results.csv", "economies", "solutions", ".ksim-lock"
RUN_PREFIX = "statistics-"
_KEY = re.compile(r"[0-9a-f]{24}")
_RECORDED = ("key", "status", "final", "results", "options")


class Store:
    def __init__(self, folder: Path, lasting: bool = True) -> None:
        self.folder, self.lasting, self._alone = folder, lasting, False  # a temporary one is never resumed

    def check(self) -> None:
        """Refuse a folder in which a sweep would write over someone else's files."""
        check_writable(self.folder)
        taken = [name for name in (TABLE, ECONOMIES, SOLUTIONS, saved.INDEX) if (self.folder / name).exists()]
        if (self.folder / INDEX).exists():
            self.index()
        elif taken:
            raise InputError(f"{self.folder} holds {taken[0]}, which no sweep wrote. Choose another folder.")

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Wait until no other sweep is using the folder. The lock ends with its process."""
        self.folder.mkdir(parents=True, exist_ok=True)
        with (self.folder / LOCK).open("ab") as file:
            self._alone = _lock(file, self.folder)
            if self._alone:
                for place in (".", ECONOMIES, f"{SOLUTIONS}/*"):  # what a killed sweep was writing
                    for partial in self.folder.glob(f"{place}/{PARTIAL_PREFIX}*"):
                        with suppress(OSError):
                            partial.unlink()
            yield

    def index(self) -> dict[str, Any]:
        path = self.folder / INDEX
        try:
            index = json.loads(path.read_bytes())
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
        for earlier in self.folder.glob(f"{ECONOMIES}/{RUN_PREFIX}*") if self._alone else ():
            shutil.rmtree(earlier, ignore_errors=True)

    def read(self, key: str, run: str = "") -> Outcome | None:
        """None if it is missing or damaged, and so has to be solved. A locked file is neither."""
        try:
            record = json.loads((self.folder / ECONOMIES / run / f"{key}.json").read_bytes())
            status, results, options = str(record["status"]), dict(record["results"]), dict(record["options"])
            return Outcome(key, status, record["final"], results, options) if record["key"] == key else None
        except (FileNotFoundError, KeyError, TypeError, ValueError):
            return None

    def has_solution(self, key: str) -> bool:
        return (self.folder / SOLUTIONS / key / saved.INDEX).is_file()

    def solution(self, key: str) -> dict[str, bytes]:
        place = self.folder / SOLUTIONS / key
        return {file.name: file.read_bytes() for file in (place / saved.INDEX, *place.glob("arrays-*.npz"))}

    def write(self, outcome: Outcome, run: str = "") -> None:
        place = self.folder / SOLUTIONS / outcome.key
        for name in sorted(outcome.files, key=lambda name: name == saved.INDEX):  # the index goes last
            with replacing(place / os.path.basename(name)) as file:
                file.write(outcome.files[name])
        for earlier in place.glob("arrays-*.npz") if outcome.files else ():
            if earlier.name not in outcome.files:
                with suppress(OSError):
                    earlier.unlink()
        record = {name: getattr(outcome, name) for name in _RECORDED}
        write_text(self.folder / ECONOMIES / run / f"{outcome.key}.json", json.dumps(record))


@contextmanager
def naming_files(ending: str = "") -> Iterator[None]:
    """Turn a file that cannot be used into a message. Windows locks those that Excel has open."""
    try:
        yield
    except OSError as error:
        advice = " If it is open in another program, close it there." * isinstance(error, PermissionError)
        reason = f"Cannot use {error.filename or 'a file'}: {error.strerror or error}."
        raise InputError(reason + advice + ending) from None
    except InputError as error:
        raise InputError(f"{error}{ending}") from None


def _lock(file: IO[bytes], folder: Path) -> bool:
    """False where there are no locks. Two sweeps may then repeat each other's work, but not damage it."""
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno not in (errno.EAGAIN, errno.EACCES):
            return False
        say(f"Waiting for another sweep to finish with {folder}")
        fcntl.flock(file, fcntl.LOCK_EX)
    return True
