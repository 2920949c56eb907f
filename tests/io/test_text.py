import pytest

from ksim.errors import InputError
from ksim.io.text import read_text

TEXT = "# Castañeda, 5 €\nbeta = 0.99\n"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding",
    [
        "utf-8",
        "utf-8-sig",
        "cp1252",
        *(f"utf-{bits}{end}" for bits in (16, 32) for end in ("", "-le", "-be")),
    ],
)
def test_every_encoding_gives_the_same_text(tmp_path, encoding, newline):
    (path := tmp_path / "model").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert read_text(path, "model file") == TEXT


@pytest.mark.parametrize("text", ["", "1", "12", "123"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le"])
def test_tiny_files(tmp_path, text, encoding):
    (path := tmp_path / "model").write_bytes(text.encode(encoding))
    assert read_text(path, "model file") == text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "binary"),
        (b"a" * 70_000 + b"\x00", "binary"),
        (TEXT.encode("utf-16")[:-1], "cut short"),
        (b"a" * 100_001, "limit is 0.1 MB"),
    ],
    ids=["picture", "late zero", "truncated", "large"],
)
def test_unusable_content(tmp_path, content, message):
    (path := tmp_path / "model").write_bytes(content)
    with pytest.raises(InputError, match=f"model file .*{message}"):
        read_text(path, "model file", max_bytes=100_000)


def test_unusable_paths(tmp_path):
    for path, message in [
        (tmp_path, "directory"),
        (tmp_path / "x", "not exist"),
        ("x" * 999, "cannot be read"),
    ]:
        with pytest.raises(InputError, match=message):
            read_text(path, "model file")
    with pytest.raises(InputError, match="as a path"):
        read_text(0, "model file")
