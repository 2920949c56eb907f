import functools
import os
from pathlib import Path

import pytest
from hypothesis import settings

import ksim
from ksim.cli.main import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@functools.cache
def _solved(name, overrides, options):
    return ksim.solve(ksim.preset(name, **dict(overrides)), **dict(options))


@pytest.fixture(scope="session")
def solved():
    """solved(preset, overrides, **options), shared by all tests that ask for the same."""
    return lambda name, overrides=None, **options: _solved(
        name, tuple((overrides or {}).items()), tuple(options.items())
    )


@pytest.fixture(scope="session")
def reference_data():
    if "KSIM_REFERENCE_DATA" not in os.environ:
        pytest.skip("KSIM_REFERENCE_DATA is not set")
    return Path(os.environ["KSIM_REFERENCE_DATA"])


@pytest.fixture
def command(capsys):
    """Run `ksim` in this process. Returns the exit status, standard output and standard error."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return stop.value.code, *capsys.readouterr()

    return run
