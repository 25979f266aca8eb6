"""Machine code: what it is given, which back end makes it, and when it is made anew."""

import math
import os
import resource
import subprocess
import sys
from functools import partial
from typing import NamedTuple

import numba
import numpy as np
import pytest

from ppprtk.compiling import calling, entry, inner
from ppprtk.diagnostics import InputError

TRIED = not calling.untried(numba.__version__)
accelerated = pytest.mark.skipif(not TRIED, reason="the accelerator has not been tried here")

CALLEE = """
from ppprtk.compiling import inner

SCALE = {scale}

@inner
def scaled(values):
    value = values[{index}]
    return SCALE * value + {offset}
"""
PROGRAM = """
import sys
import numpy as np
from callee import scaled
from ppprtk.compiling import NOTES, entry

exec(sys.argv[1])
size = object()  # whose address differs from run to run

@entry
def first(values):
    return scaled(values) * values.size

print(first(np.ones(1)), "numba" in sys.modules, *NOTES.warnings)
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


def mixed(outer, record, row, wanted, results):
    results[0] = row_sums(outer.inner.table)[row] * outer.inner.factor + outer.pair[row][0] + record.level
    return row + 1, wanted


@pytest.fixture
def own_cache(tmp_path, monkeypatch):
    """A process has one back end, so CI runs these tests with each."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    return tmp_path


def test_arguments_of_every_kind_arrive(own_cache):
    record, table = np.rec.array([(7, 0.5)], [("other", "i4"), ("level", "f8")])[0], np.arange(6.0).reshape(2, 3)
    compiled = entry(mixed)
    for given, row_sum in ((table, 12), (table.T, 5), (table[::-1, ::2], 2)):
        results, outer = np.zeros(1), Outer(Inner(given, 10.0), (np.array([1000]), np.array([2000])))
        assert compiled(outer, record, 1, True, results) == (2, True)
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


@accelerated
def test_a_failure_is_raised_and_numbas_helpers_are_refused(own_cache, monkeypatch):
    monkeypatch.setenv("PPPRTK_BACKEND", "accelerator")
    monkeypatch.delenv("NUMBA_BOUNDSCHECK", raising=False)
    with pytest.raises(RuntimeError, match="NUMBA_DISABLE_JIT"):
        entry(lambda count: len(np.empty(count)))(-1)
    with pytest.raises(TypeError, match="without numba"):
        entry(lambda count: len([count, count]))(1)


@pytest.fixture
def program(tmp_path):
    def run(scale=2.0, offset=0, index=0, before="", **environment):
        (tmp_path / "callee.py").write_text(CALLEE.format(scale=scale, offset=offset, index=index))
        if not (main := tmp_path / "main.py").exists():  # numba watches this file alone
            main.write_text(PROGRAM)
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_BOUNDSCHECK": "0"} | environment
        done = subprocess.run([sys.executable, "-B", main, before], text=True, env=environment, capture_output=True)
        return (done.stdout + done.stderr).strip()

    return run


@accelerated
def test_code_is_kept_until_it_is_damaged_or_its_source_changes(program, tmp_path):
    run = partial(program, PPPRTK_BACKEND="")
    assert run(NUMBA_DISABLE_JIT="1") == "2.0 False"
    assert [run(), run()] == ["2.0 True", "2.0 False"]
    (file,) = tmp_path.glob("*/*.bin")
    file.write_bytes(file.read_bytes()[:-9])
    assert [run(), run()] == ["2.0 True", "2.0 False"]
    assert [run(scale=3.0), run(offset=5)] == ["3.0 True", "7.0 True"]


def test_numbas_cache_is_used_until_it_is_damaged_or_a_callee_changes(program, tmp_path):
    run = partial(program, PPPRTK_BACKEND="numba")
    assert run() == "2.0 True"
    assert "data loaded" in run(NUMBA_DEBUG_CACHE="1")
    (file,) = tmp_path.rglob("*.nbc")
    file.write_bytes(file.read_bytes()[:-9])
    assert [run(), run(scale=3.0)] == ["2.0 True", "3.0 True"]


def test_a_sum_that_holds_nan_is_not_finite(own_cache):
    @entry
    def is_finite(a, b, c):
        return math.isfinite(a + b + c)

    assert [is_finite(1.0, value, 2.0) for value in (3.0, math.nan, -math.inf)] == [True, False, False]


def test_bounds_are_checked_in_callees_on_request(program):
    assert "IndexError" in program(index=1, NUMBA_BOUNDSCHECK="1", PPPRTK_BACKEND="")


def test_the_plain_path_takes_over_with_a_note(program):
    """A list makes the accelerator fail, after it has told numba of the callee."""
    said = program(offset="len([value])", PPPRTK_BACKEND="")
    assert said.startswith("3.0 True") and ("accelerator failed" in said or not TRIED)
    said = program(before="import numba; numba.__version__ = '0.99.0'", PPPRTK_BACKEND="")
    assert said.startswith("2.0 True") and ("not been tried with numba 0.99.0" in said or not TRIED)
    said = program(before="import sysconfig; sysconfig.get_platform = lambda: 'linux-aarch64'", PPPRTK_BACKEND="")
    assert said.startswith("2.0 True") and "not been tried with linux-aarch64" in said


def test_an_unknown_back_end_is_refused(monkeypatch):
    monkeypatch.setenv("PPPRTK_BACKEND", "fast")
    with pytest.raises(InputError, match="numba or accelerator"):
        entry(lambda: 1)()
