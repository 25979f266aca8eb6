"""A span, a choice of satellites, and what thinning keeps."""

import numpy as np
import pytest
from pytest import approx

import ppprtk
from ppprtk.diagnostics import InputError
from ppprtk.results.excerpt import Excerpt
from ppprtk.results.report.page_data import kept_epochs
from ppprtk.results.solution import Status
from ppprtk.results.subject import Subject, load_subject, load_subjects
from ppprtk.results.thinning import thin_table
from tests.results.made_up import POINT, SECOND_NS, START_NS, at_offsets, drive, sample, with_tables

SATS = ["G05", "G07", "E11"]


@pytest.mark.parametrize(
    "span",
    [
        {"start": "06:30:20", "end": "06:30:29"},
        {"start": "2021-09-22T06:30:02Z", "end": "15:30:11 JST"},
        {"start": START_NS + 20 * SECOND_NS, "end": "2176 282629"},
    ],
)
def test_the_figures_are_those_of_the_span(span):
    figures = ppprtk.evaluate(drive(), POINT, **span)
    assert (figures["epochs"], figures["fix_pct"], figures["ttff_s"]) == (10, 50, 5)
    assert figures["h_max_m"] == approx(145) and "Only 10 of the 60 epochs" in figures["notes"][-1]


def test_restarts_still_count_from_the_first_epoch_of_the_file(tmp_path):
    ppprtk.save(drive(), tmp_path / "a.pos")
    evaluation = load_subject(tmp_path / "a.pos", None, 20, excerpt=Excerpt.of("06:30:15")).evaluation
    assert evaluation.first_fix.each_s == [0, 5, 0]


@pytest.mark.parametrize(
    ("choice", "channels"),
    [
        ({"satellites": "g5, Galileo"}, {"G05 1C", "G05 2W", "E11 1C", "E11 2W"}),
        ({"signals": ["G 2W", "E1"]}, {"G05 2W", "G07 2W", "E11 1C"}),
        ({"satellites": ["G07"], "signals": "1c"}, {"G07 1C"}),
    ],
)
def test_a_file_gives_only_the_chosen_rows(tmp_path, choice, channels):
    ppprtk.save(with_tables(drive(), SATS), tmp_path / "a.csv", tmp_path / "r.csv")
    (subject,) = load_subjects([tmp_path / "a.csv"], {}, None, excerpt=Excerpt.of("06:30:10", "06:30:12", **choice))
    columns = subject.tables["residuals"].columns
    assert set(columns["sat"] + " " + columns["signal"]) == channels and len(columns["sat"]) == 3 * len(channels)


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({"start": "07:00"}, "no epoch from 07:00:00; its epochs are from 2021-09-22T06:30:00"),
        ({"end": "teatime"}, "end takes a GPS time"),
        ({"satellites": "G5X"}, "satellites are named as in 'G05'"),
        ({"signals": "L1"}, "signals are named as in '1C'"),
        ({"satellites": "R01"}, "no residuals or states of R01"),
    ],
)
def test_a_choice_that_is_wrong_or_leaves_nothing_is_refused(tmp_path, choice, message):
    with pytest.raises(InputError, match=message):
        ppprtk.plot(sample(), tmp_path / "a.png", **choice)


def test_thinned_residuals_keep_outliers_slips_and_the_epoch_that_lost_the_fix():
    solution = at_offsets(np.zeros((20_000, 3)))
    solution.status[12_345] = Status.FLOAT
    columns = with_tables(solution, SATS).residuals.columns
    outliers, slips, faults = 6 * 777 + np.array([1, 7, 13]), np.array([50_003, 50_009]), np.array([90_011])
    columns["phase_postfit_m"][outliers] = [0.3, 0.2, 0.1]  # the smaller ones are no extremes of their window
    columns["slip"][slips], columns["rejection"][faults] = True, "unhealthy"
    blocks = ({name: columns[name][at : at + 4096] for name in columns} for at in range(0, 120_000, 4096))
    kept, every = thin_table("residuals", blocks, solution, 3000)
    assert every > 20 and len(kept["sat"]) <= 3000
    assert kept["phase_postfit_m"][kept["phase_postfit_m"] > 0.01].tolist() == [0.3, 0.2, 0.1]
    assert kept["slip"].sum() == 2 and (kept["rejection"] == "unhealthy").sum() == 1
    assert np.ptp(kept["code_postfit_m"]) == np.ptp(columns["code_postfit_m"])
    assert np.sum(kept["epoch"] == 12_345) == 6 and kept["regular"].sum() == 6 * len(range(0, 20_000, every))


def test_thinned_positions_keep_every_lost_fix_and_every_spike():
    east_m = np.arange(50_000.0)
    east_m[20_011] += 0.5
    solution = at_offsets(np.column_stack([east_m, 0 * east_m, 0 * east_m]))
    solution.status[[7, 9, 30_001]] = Status.FLOAT
    rows, every = kept_epochs(Subject.of(solution), 1000)
    assert every > 50 and len(rows) <= 1000 and {6, 7, 8, 9, 10, 20_011, 30_001} <= set(rows.tolist())
