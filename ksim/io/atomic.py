"""Writing files so that a crash leaves the old one or the new one, never a part."""

import errno
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ksim.errors import InputError

PARTIAL_PREFIX = ".ksim-partial-"


def cannot_write(path: Path, error: OSError) -> InputError:
    """Windows denies access to a file that another program, such as Excel or a PDF viewer, holds open."""
    held = error.errno in (errno.EACCES, errno.EBUSY) and os.path.isfile(path)
    advice = " If it is open in another program, close it there and try again." * held
    return InputError(f"Cannot write {path}: {error.strerror or error}.{advice}")


def check_not_held(path: Path) -> None:
    """Refuse, before anything is changed, a file that another program holds open."""
    if os.path.isfile(path) and os.access(path, os.R_OK | os.W_OK):
        try:
            path.open("r+b").close()
        except OSError as error:
            raise cannot_write(path, error) from error


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` when the block ends without an error."""
    partial = path.with_name(PARTIAL_PREFIX + secrets.token_hex(8))
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise cannot_write(path, error) from error
    finally:
        with suppress(OSError):
            partial.unlink()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode())


def check_writable(folder: Path) -> None:
    """Refuse, before any work is done, a folder that could not be made or written to."""
    existing = next(
        place for place in (folder.absolute(), *folder.absolute().parents) if os.path.lexists(place)
    )
    if not existing.is_dir():
        raise InputError(f"Cannot write to {folder}: {existing} is a file, not a folder.")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"Cannot write to {folder}: there is no permission to write in {existing}.")


def check_file(path: Path, what: str, formats: tuple[str, ...]) -> None:
    """Refuse, before any work is done, a file that could not be written in one of these formats."""
    if path.suffix.lower() not in formats:
        endings = (" or " if len(formats) == 2 else ", ").join(formats)
        raise InputError(f"The {what}'s name must end in {endings}, which {path} does not.")
    if path.is_dir():
        raise InputError(f"Cannot write the {what}: {path} is a folder.")
    check_writable(path.parent)
    check_not_held(path)
