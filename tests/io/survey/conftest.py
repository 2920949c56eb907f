import pytest

from ksim.io.survey import read_survey


@pytest.fixture
def read(tmp_path):
    """Read a survey from its text or bytes."""

    def from_content(content, **options):
        path = tmp_path / "survey"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_survey(path, **options)

    return from_content
