"""Output that suits any console: a narrow one, one with a small code page, or a pipe that closes early."""

import errno
import io
import os
import re
import sys
import textwrap

from ksim.errors import InputError

# Words with single spaces, perhaps after a label. Tables, JSON, TOML and the live progress line are not that.
_PROSE = re.compile(r"(?P<label>[\w-]+  +)?(?!\w+ = [\"\[])[^\W_][^\s\x1b]*( [^\s\x1b]+)+")


def wrapped(text: str, columns: int) -> str:
    """Lines of prose broken between words. A terminal would break them anywhere."""

    def fit(line: str) -> str:
        if len(line) <= columns or not (prose := _PROSE.fullmatch(line)):
            return line
        indent = " " * len(prose["label"] or "")
        return textwrap.fill(
            line, columns, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
        )

    return "\n".join(map(fit, text.split("\n")))


def width(stream: io.TextIOBase | None = None) -> int:
    """The columns of the terminal that standard output goes to. A file or a pipe takes lines of any length."""
    try:
        return os.get_terminal_size((stream or sys.stdout).fileno()).columns or sys.maxsize
    except (OSError, AttributeError):
        return sys.maxsize


class _Stream(io.TextIOWrapper):
    def write(self, text: str) -> int:
        if text == "":  # click probes with this, and would swallow the error
            return 0
        try:
            super().write(wrapped(text, width(self)))
            self.flush()
        except OSError as error:
            with open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self.fileno())
            # When the reader has gone, as `head` does, results are still to be saved. Windows says EINVAL.
            if self is sys.stdout and error.errno not in (errno.EPIPE, errno.EINVAL):
                raise InputError(f"Cannot write the output: {error.strerror or error}.") from None
        return len(text)


def adapt_streams() -> None:
    """For ksim's own process only. Characters that the code page lacks are written as escapes."""
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if isinstance(stream, io.TextIOWrapper) and stream is getattr(sys, f"__{name}__"):
            setattr(sys, name, _Stream(stream.buffer, stream.encoding, "backslashreplace"))


def use_utf8() -> None:
    """For output that is a file's content, which must not depend on the console that it passes through."""
    if isinstance(sys.stdout, _Stream) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
