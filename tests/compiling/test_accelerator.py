"""Machine code: what it is given, when it is made anew, and where it is kept."""

import math
import os
import resource
import subprocess
import sys
import tempfile
from typing import NamedTuple

import numpy as np
import pytest

from ppprtk import __version__
from ppprtk.compiling import entry, inner, is_all_kept, store

PROGRAM = """
import sys
import numpy as np
from ppprtk.compiling import entry, inner

SCALE = {scale}
size = object()  # whose address differs from run to run

@inner
def scaled(value):
    return SCALE * value + {offset}

@entry
def first(values):
    return scaled(values[0]) * values.size

print(first(np.ones(1)), "numba" in sys.modules)
"""


class Inner(NamedTuple):
    table: np.ndarray
    factor: float


class Outer(NamedTuple):
    inner: Inner
    pair: tuple


@inner
def row_sums(table):
    sums = np.zeros(len(table))
    for i in range(table.shape[0]):
        for j in range(table.shape[1]):
            sums[i] += table[i, j]
    return sums


@entry
def mixed(outer, record, row, wanted, results):
    results[0] = row_sums(outer.inner.table)[row] * outer.inner.factor + outer.pair[row][0] + record.level
    return row + 1, wanted


@pytest.fixture
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    return tmp_path


def test_arguments_of_every_kind_arrive(own_cache):
    record, table = np.rec.array([(7, 0.5)], [("other", "i4"), ("level", "f8")])[0], np.arange(6.0).reshape(2, 3)
    for given, row_sum in ((table, 12), (table.T, 5), (table[::-1, ::2], 2)):
        results, outer = np.zeros(1), Outer(Inner(given, 10.0), (np.array([1000]), np.array([2000])))
        assert mixed(outer, record, 1, True, results) == (2, True)
        assert results[0] == 10 * row_sum + 2000.5


def test_elements_are_addressed_as_in_python(own_cache):
    def move(table, row, places):
        table[row, -1] = table[-2, places[0]] + 0.75
        return table[row][places[1]]

    compiled, places = entry(move), np.array([1, 2], np.uint32)
    for view in (np.s_[:], np.s_[::-1, ::2]):
        ours, pythons = (np.arange(24, dtype=np.int16).reshape(4, 6)[view] for _ in range(2))
        assert compiled(ours, -4, places) == move(pythons, -4, places)
        assert (ours == pythons).all()


@inner
def first_sum(table):
    return row_sums(table.copy())[0]


def test_arrays_are_freed_as_soon_as_a_function_returns_no_array(own_cache):
    @entry
    def repeat(table, times):
        kept, total = row_sums(table), 0.0
        for _ in range(times):
            total += first_sum(table)
        return total + kept[1]

    table = np.ones((1000, 1000))  # 8 MB
    assert repeat(table, 1) == 2000
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    assert repeat(table, 150) == 151_000
    assert resource.getrusage(resource.RUSAGE_SELF).ru_maxrss < 1.2 * before


def test_a_failure_is_raised_and_numbas_helpers_are_refused(own_cache):
    with pytest.raises(RuntimeError, match="NUMBA_DISABLE_JIT"):
        entry(lambda count: len(np.empty(count)))(-1)
    with pytest.raises(TypeError, match="without numba"):
        entry(lambda count: len([count, count]))(1)


def test_code_is_kept_until_it_is_damaged_or_its_source_changes(own_cache):
    def run(scale=2.0, offset=0, **environment):
        command = [sys.executable, "-c", PROGRAM.format(scale=scale, offset=offset)]
        return subprocess.check_output(command, text=True, env=os.environ | environment).strip()

    assert run(NUMBA_DISABLE_JIT="1") == "2.0 False"
    assert [run(), run()] == ["2.0 True", "2.0 False"]
    (file,) = own_cache.glob("*/*.bin")
    file.write_bytes(file.read_bytes()[:-9])
    assert [run(), run()] == ["2.0 True", "2.0 False"]
    assert [run(scale=3.0), run(offset=5)] == ["3.0 True", "7.0 True"]


def test_a_sum_that_holds_nan_is_not_finite():
    @entry
    def is_finite(a, b, c):
        return math.isfinite(a + b + c)

    assert [is_finite(1.0, value, 2.0) for value in (3.0, math.nan, -math.inf)] == [True, False, False]


@pytest.fixture
def read_only(tmp_path, monkeypatch):
    """A file in a folder's place blocks even root."""
    (tmp_path / "file").touch()
    monkeypatch.setattr(store, "_BESIDE_SOURCE", tmp_path / "file")
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))


def test_the_users_cache_serves_a_read_only_installation(read_only, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    store.write("name", b"code")
    assert store.read("name") == b"code" and (tmp_path / f"cache/ppprtk/compiled-{__version__}/name").exists()


def test_code_is_found_in_a_folder_that_has_become_read_only(own_cache, monkeypatch):
    store.write("name", b"code")
    monkeypatch.setattr(store, "_is_writable", lambda folder: False)
    assert store.read("name") == b"code"


def test_a_temporary_folder_serves_only_if_it_is_private(read_only, tmp_path, monkeypatch):
    monkeypatch.setattr(store, "UNKEPT", [])
    private = tmp_path / f"ppprtk-{os.getuid()}"
    store.write("name", b"code")
    assert list(private.glob("*/name")) and is_all_kept()
    private.chmod(0o777)
    assert store.read("name") is None
    store.write("name", b"code")
    assert not is_all_kept()
