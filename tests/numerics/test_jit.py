"""The cache of compiled kernels. Each call of `jit.kernel` stands for a new run of ksim."""

import errno
import threading

import pytest
from numba.core import caching

import ksim.results.solve  # noqa: F401  (or its kernels would take these tests' folders as their cache)
from ksim.cli import common
from ksim.numerics import jit


def half(x):
    return x / 2 + 0.125


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(jit, "_unsaved", threading.Event())
    return tmp_path / "cache"


def compiles(x=3.0):
    """Whether a new run has to compile. Either way its answer must be right."""
    run = jit.kernel(half)
    assert run(x) == half(x)
    return not run.stats.cache_hits


def full_disk(*arguments):
    raise OSError(errno.ENOSPC, "No space left on device")


def test_a_kernels_cache_depends_on_the_kernels_that_it_calls():
    assert jit._kernel_sources("ksim.numerics.power") < jit._kernel_sources("ksim.household.egm")


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_is_compiled_afresh_and_mended(folder, suffix):
    assert compiles() and not compiles()
    (path,) = folder.rglob(f"*.{suffix}")
    whole = path.read_bytes()
    middle = len(whole) // 2
    for damaged in (b"", whole[:middle], whole[::-1], whole[:middle] + bytes(64) + whole[middle + 64 :]):
        path.write_bytes(damaged)
        assert compiles() and not compiles()
    assert jit.cache_note() is None


def test_a_full_disk_costs_only_time_and_is_named(folder, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(caching.IndexDataCacheFile, "_open_for_write", full_disk)
        assert compiles() and compiles()
    assert str(folder) in jit.cache_note()
    assert compiles() and not compiles()


def test_a_new_index_never_serves_the_code_of_other_types(folder, monkeypatch):
    assert compiles(3)
    next(folder.rglob("*.nbi")).write_bytes(b"")
    monkeypatch.setattr(caching.IndexDataCacheFile, "_save_data", full_disk)
    assert compiles(3.5) and compiles(3.5)


def test_kernels_run_when_no_cache_can_be_made(folder, capsys):
    folder.touch()
    assert compiles()
    with common.showing_progress():
        assert compiles()
    assert "Set NUMBA_CACHE_DIR" in capsys.readouterr().err
