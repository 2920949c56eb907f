"""The one place where a user's file becomes text."""

import codecs
import io
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

from ksim.errors import InputError

MAX_TEXT_BYTES = 100_000_000

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# Which of every four bytes are zero when the text is mostly Latin letters and digits.
_ZERO_BYTES = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_SAMPLE = 65_536


def read_text(path: str | os.PathLike[str], what: str, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """The file's text with \\n line endings. `what` names the file in messages, as in "model file"."""
    with open_bytes(path, what) as file:
        pieces, size = [], 0
        # Counting as we go also covers pipes, which have no size.
        while size <= max_bytes and (piece := file.read(1 << 20)):
            pieces.append(piece)
            size += len(piece)
    label = f"{what} {os.fspath(path)}"
    if size > max_bytes:
        raise too_large(label, max_bytes)
    with decoded(io.BytesIO(b"".join(pieces)), label) as stream:
        # Joined files carry marks in the middle, and DOS programs end a file with Ctrl-Z.
        text = stream.read().replace("\ufeff", "").removesuffix("\x1a")
    if _CONTROL.search(text):
        raise _not_text(label)
    return text


def code_page_note(path: str | os.PathLike[str], what: str) -> str | None:
    """A warning if the file is not Unicode: the bytes do not say which code page they are in."""
    if not os.path.isfile(os.path.expanduser(path)):  # a pipe can be read only once
        return None
    with open_bytes(path, what) as file:
        piece = file.read(_SAMPLE)
        decoder = codecs.getincrementaldecoder(_encoding(piece, f"{what} {os.fspath(path)}"))()
        try:
            while piece:
                decoder.decode(piece)
                piece = file.read(1 << 20)
            decoder.decode(b"", final=True)
        except UnicodeError:
            return (
                f"The {what} {os.path.basename(path)} is not UTF-8, and was read as Windows-1252. "
                "If names look garbled, save it as UTF-8."
            )
    return None


@contextmanager
def open_bytes(path: str | os.PathLike[str], what: str) -> Iterator[IO[bytes]]:
    """Open a file for reading; whatever the system refuses becomes an InputError."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"The {what} must be given as a path, not as {type(path).__name__}.")
    name = os.path.expanduser(path)
    if os.path.isdir(name):
        raise InputError(f"The {what} {name} is a directory. Name a file in it.")
    try:
        with open(name, "rb") as file:
            yield file
    except FileNotFoundError:
        raise InputError(f"The {what} {name} does not exist.") from None
    except OSError as error:
        raise InputError(f"The {what} {name} cannot be read: {error.strerror or error}.") from None


@contextmanager
def decoded(file: IO[bytes], label: str) -> Iterator[IO[str]]:
    """A seekable file as a stream of text from its start. The file stays open afterwards."""
    file.seek(0)
    encoding = _encoding(file.read(_SAMPLE), label)
    file.seek(0)
    errors = "ksim-windows-1252" if encoding.startswith("utf-8") else "strict"
    stream = io.TextIOWrapper(file, encoding, errors)
    try:
        yield stream
    except UnicodeError:
        raise InputError(f"The {label} is damaged or cut short: it is not valid {encoding}.") from None
    finally:
        stream.detach()


def too_large(label: str, max_bytes: int) -> InputError:
    limit = f"{max_bytes / 2**30:.3g} GB" if max_bytes >= 2**30 else f"{max_bytes / 1e6:g} MB"
    return InputError(f"The {label} is too large: the limit is {limit}.")


def _encoding(start: bytes, label: str) -> str:
    encoding = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
    if encoding is None:
        lanes = [start[offset::4] or start[offset % 2 :: 2] for offset in range(4)]
        first, second, third, fourth = (2 * lane.count(0) > len(lane) for lane in lanes)
        encoding = _ZERO_BYTES.get((first, second, third, fourth), "utf-8")
    if _CONTROL.search(start.decode(encoding, "ignore")):
        raise _not_text(label)
    return encoding


def _not_text(label: str) -> InputError:
    return InputError(f"The {label} holds binary data, not text. Save it as plain text.")


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """Bytes that are not UTF-8 are Windows-1252. Deciding byte by byte lets a large file be read once."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("ksim-windows-1252", _as_windows_1252)
