"""The cache of compiled code saves time, and can never fail a run."""

import shutil

import numba
import pytest

from hpcrun.methods.bilevel.bound.by_period.compiled import compiled


def doubled(number):
    return 2 * number


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.mark.parametrize("suffix", [".nbi", ".nbc"])
def test_a_damaged_cache_is_written_anew(suffix, cache):
    assert compiled(doubled)(2) == 4
    [file] = cache.rglob(f"*{suffix}")
    file.write_bytes(file.read_bytes()[:40])
    assert compiled(doubled)(2) == 4
    mended = compiled(doubled)
    assert mended(2) == 4 and mended.stats.cache_hits


def test_a_cache_that_cannot_be_written_is_done_without(cache):
    function = compiled(doubled)
    shutil.rmtree(cache)
    cache.write_text("no folder")
    assert function(2) == 4
