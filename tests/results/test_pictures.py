from xml.etree import ElementTree

import numpy as np
import pytest
from pytest import approx

from ppprtk.diagnostics import InputError
from ppprtk.results.palette import STATUS_COLOURS
from ppprtk.results.plots.figures import PLOTS, available, figure, save_plots, worth_drawing
from ppprtk.results.solution import Solution, Status
from ppprtk.results.subject import Subject
from tests.results.made_up import POINT, START_NS, at_offsets, awkward, drive, sample, with_tables

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


def lines(sheet, axes=0):
    return {line.get_label(): line for line in sheet.axes[axes].get_lines()}


def test_the_track_is_in_metres_and_coloured_by_status():
    drawn = lines(figure([Subject.of(sample(), POINT)], ["track"]))
    assert drawn["fixed (3)"].get_xydata() == approx(np.array([[6, 8], [12, 16], [15, 20]]), abs=1e-6)
    assert drawn["float (1)"].get_color() == STATUS_COLOURS[Status.FLOAT]


def test_a_wild_float_does_not_hide_the_fixes_and_a_wrong_fix_is_on_the_scale():
    solution = at_offsets([[90, 0, 0], [0, 0.7, 0]] + [[0.01, 0.01, 0]] * 50, [2] + [3] * 51)
    sheet = figure([Subject.of(solution, POINT)], ["errors"])
    assert sheet.axes[0].get_ylim()[1] < 0.05
    assert "^" in [line.get_marker() for line in sheet.axes[0].get_lines()]
    assert sheet.axes[1].get_ylim()[1] > 0.7


def test_convergence_is_ranked_over_the_runs():
    solution = at_offsets([[east_m, 0, 0] for east_m in (1, 0.1, 3, 0.3, 2, 0.2)], [2, 3, 2, 2, 2, 3])
    solution.run[:] = [0, 0, 1, 1, 2, 2]
    sheet = figure([Subject.of(solution, POINT)], ["convergence"])
    assert lines(sheet)["median of 3 runs"].get_xydata() == approx(np.array([[0, 2], [1, 0.2]]), abs=1e-6)
    assert sheet.axes[2].get_lines()[0].get_ydata()[-1] == approx(200 / 3)


def test_the_grid_stays_around_the_receiver_when_longitudes_wrap():
    solution = sample()
    solution.summary.areas = {"tile": [[-33.0, 289.5]]}
    assert lines(figure([Subject.of(solution)], ["grid"]))["nodes of tile"].get_xydata().tolist() == [
        approx([-70.5, -33])
    ]


def test_every_plot_overlays_unlike_solutions_with_awkward_names(tmp_path):
    others = [Subject.of(at_offsets([[0, 0, 0]]), POINT, "_one"), Subject.of(Solution.empty([START_NS]), POINT)]
    subjects = [Subject.of(awkward(), POINT, "$\\frac{$ 観\udcff"), *others]
    assert available(subjects) == list(PLOTS)
    for panel in figure(subjects, list(PLOTS)).subfigs:
        assert "(simulated)" in panel.get_suptitle()
        assert any(axes.get_xlabel() for axes in panel.axes)
    save_plots(subjects, tmp_path / "all.svg")
    assert ElementTree.parse(tmp_path / "all.svg").getroot().tag.endswith("svg")


def test_a_pdf_has_a_page_for_each_plot(tmp_path):
    save_plots([Subject.of(at_offsets([[0, 0, 0]]))], tmp_path / "out.pdf", ["track", "convergence"])
    assert b"/Count 2" in (tmp_path / "out.pdf").read_bytes()


@pytest.mark.parametrize(
    ("name", "plots", "message"),
    [("a.png", ["sky"], "needs residuals"), ("a.png", ["skye"], "the plots are"), ("a.jpg", [], "one of .png")],
)
def test_plots_that_cannot_be_made_are_refused(tmp_path, name, plots, message):
    with pytest.raises(InputError, match=message):
        save_plots([Subject.of(at_offsets([[0, 0, 0]]))], tmp_path / name, plots)


def test_a_drive_without_a_reference_shows_where_it_lost_its_fix():
    assert worth_drawing([Subject.of(drive())]) == ["track", "sigmas"]
    drawn = lines(figure([Subject.of(drive())], ["track"]))
    assert drawn["no fix from here"].get_xydata() - drawn["start"].get_xydata() == approx(np.array([[95, 0]]), abs=0.01)


def test_solutions_that_agree_do_not_hide_each_other():
    drawn = lines(figure([Subject.of(drive(), name="a"), Subject.of(drive(), name="b")], ["track"]))
    assert drawn["1: a, fixed"].get_markersize() > 2 * drawn["2: b, fixed"].get_markersize()


def test_each_satellite_has_its_own_rms():
    by_time, phase, code = figure([Subject.of(sample())], ["by-satellite"]).axes[:3]
    assert [label.get_text() for label in by_time.get_yticklabels()] == ["E11", "G05"]
    assert [bar.get_width() for bar in phase.patches] == approx([1, 6.5**0.5])
    assert code.patches[0].get_width() == approx(0.5)  # without the rejected code


def test_the_names_of_130_satellites_can_be_read():
    sats = [f"{system}{number:02}" for system in "GREC" for number in range(1, 34)][:130]
    subject = Subject.of(with_tables(at_offsets(np.zeros((4, 3)), seconds=[0, 3e4, 6e4, 8.6e4]), sats))
    for name in ("by-satellite", "arcs"):
        sheet = figure([subject], [name])
        sheet.draw_without_rendering()
        labels = sheet.axes[0].get_yticklabels()
        tops = sorted(label.get_window_extent().y1 * 72 / sheet.dpi for label in labels)
        assert len(labels) == 130 and np.diff(tops).min() >= labels[0].get_size() >= 7
    skies = figure([subject], ["sky"]).axes
    assert [sorted({text.get_text()[0] for text in axes.texts}) for axes in skies] == [["G"], ["R"], ["E"], ["C"]]
