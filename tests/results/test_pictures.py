from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from pytest import approx

from ppprtk.diagnostics import InputError
from ppprtk.results.escape import printable
from ppprtk.results.palette import STATUS_COLOURS
from ppprtk.results.plots.figures import PLOTS, available, figure, save_plots, worth_drawing
from ppprtk.results.report import report_html
from ppprtk.results.solution import Point, Solution, Status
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
    assert "or convergence plot: it needs a position." in report_html([Subject.of(Solution.empty([START_NS]))])


def drive():
    status = np.full(60, Status.FIXED)
    status[20:25] = Status.FLOAT
    solution = at_offsets([[5 * second, 0, 0] for second in range(60)], status)
    solution.covariance_enu_m2[:], solution.reason[20:25] = np.diag([9e-4, 16e-4, 36e-4]), "a bridge"
    return solution


def test_a_drive_without_a_reference_leads_with_what_is_known():
    text = Page(report_html([Subject.of(drive())])).text
    assert (
        "5.0 cmhorizontal sigma" in text and "2021-09-22 06:30:20, for 5 s, at -33.500000, -70.248978: a bridge" in text
    )
    assert "catter" not in text and "Occupations" not in text
    assert worth_drawing([Subject.of(drive())]) == ["track", "sigmas"]
    drawn = lines(figure([Subject.of(drive())], ["track"]))
    assert drawn["no fix from here"].get_xydata() - drawn["start"].get_xydata() == approx(np.array([[95, 0]]), abs=0.01)


def test_a_survey_leads_with_its_coordinate():
    solution = at_offsets(np.zeros((3, 3)))
    solution.summary.settings["mode"] = "static"
    solution.points = [Point("occupation", AWKWARD, START_NS, START_NS, Status.FIXED, POINT, np.full(3, 0.005))]
    page = Page(report_html([Subject.of(solution)]))
    assert page.text.index("-33.500000000, -70.250000000") < page.text.index("Overview")
    assert "0.005, 0.005, 0.005 m" in page.text and "table" not in page.tags and "script" not in page.tags


def test_solutions_that_agree_do_not_hide_each_other():
    drawn = lines(figure([Subject.of(drive(), name="a"), Subject.of(drive(), name="b")], ["track"]))
    assert drawn["1: a, fixed"].get_markersize() > 2 * drawn["2: b, fixed"].get_markersize()


def test_each_satellite_has_its_own_rms():
    by_time, phase, code = figure([Subject.of(sample())], ["by-satellite"]).axes[:3]
    assert [label.get_text() for label in by_time.get_yticklabels()] == ["E11", "G05"]
    assert [bar.get_width() for bar in phase.patches] == approx([1, 6.5**0.5])
    assert code.patches[0].get_width() == approx(0.5)  # without the rejected code
