import numpy as np
import pytest

import ppprtk
from ppprtk.diagnostics import InputError
from ppprtk.results.solution import Residuals
from ppprtk.results.streaming import Tables
from tests.results.made_up import sample


def parts():
    """The sample's two epochs that have residuals, and one before them that has none."""
    whole = sample()
    for epoch, rows in enumerate([slice(0), slice(2), slice(2, 4)]):
        part = whole.select([epoch])
        part.residuals = Residuals({name: column[rows] for name, column in whole.residuals.columns.items()})
        yield part


@pytest.mark.parametrize("order", [1, -1])
def test_residuals_leave_memory_as_they_come_and_end_up_in_order_of_time(tmp_path, order):
    tables, solution = Tables(), sample()
    solution.summary.fingerprint = "6-0123abcd"
    with tables.written({"residuals": tmp_path / "r.csv"}, [], in_order=order == 1):
        assert [tables.take(part).residuals for part in list(parts())[::order]] == [None] * 3
        tables.finish(solution)
    ppprtk.save(solution, tmp_path / "a.csv")
    loaded = ppprtk.load(tmp_path / "a.csv", tmp_path / "r.csv").residuals
    np.testing.assert_equal(loaded.columns, solution.residuals.columns)
    assert loaded.fingerprint == "6-0123abcd" and "SIMULATED" in (tmp_path / "r.csv").read_text()


def test_a_run_that_fails_leaves_the_older_file(tmp_path):
    (tmp_path / "r.csv").write_text("older")
    tables = Tables()
    with pytest.raises(InputError), tables.written({"residuals": tmp_path / "r.csv"}, [], in_order=True):
        tables.take(list(parts())[1])
        raise InputError("no corrections")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"r.csv": "older"}
