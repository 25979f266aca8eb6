from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from pytest import approx

from ppprtk.diagnostics import InputError
from ppprtk.results.escape import printable
from ppprtk.results.palette import STATUS_COLOURS
from ppprtk.results.plots.figures import PLOTS, available, figure, save_plots
from ppprtk.results.report import report_html
from ppprtk.results.solution import Solution, Status
from ppprtk.results.subject import Subject
from tests.results.made_up import AWKWARD, POINT, START_NS, at_offsets, awkward, sample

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


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.addresses, self.text = [], [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_report_is_self_contained_and_keeps_names_as_text():
    page = Page(report_html([Subject.of(awkward(), POINT, AWKWARD)]).encode().decode())
    assert page.tags.count("img") == len(PLOTS)
    assert "script" not in page.tags
    assert all(address.startswith("data:") for address in page.addresses)
    # Title, heading, banner, warning, reason, marker, antenna, input and setting.
    assert page.text.count(printable(AWKWARD)) == 9
    for fact in ("SIMULATED", "50.0 %", "cut record (1)", "too few satellites", "Wrong fixes"):
        assert fact in page.text


def test_a_report_without_positions_says_which_plots_it_lacks():
    assert "No track plot: it needs a position." in report_html([Subject.of(Solution.empty([START_NS]))])
