"""What the report says, on its page and as PDF. test_browser.py has what its script does."""

import os
import re
import shutil
import subprocess
from html.parser import HTMLParser

import numpy as np
import pytest
from pyproj import Transformer
from pytest import approx

import ppprtk
from ppprtk.results.escape import printable
from ppprtk.results.report.content import warnings
from ppprtk.results.report.coordinate import coordinate, sexagesimal
from ppprtk.results.report.page import report_html
from ppprtk.results.solution import Base, Point, Solution, Status
from ppprtk.results.subject import Subject
from tests.results.made_up import AWKWARD, POINT, START_NS, at_offsets, awkward, drive

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.addresses, self.text = [], [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += "" if self.cdata_elem in ("script", "style") else data


def survey(name="MARK"):
    """Float throughout, far off at first, and at last 3 mm east, 4 mm north and 10 mm up from POINT."""
    solution = at_offsets([[2, 0, 0], [0.1, 0, 0], [0.003, 0.004, 0.01]], Status.FLOAT, [0, 1800, 3900])
    solution.covariance_enu_m2[:] = [[1, -0.6, 0], [-0.6, 1, 0], [0, 0, 1]]
    solution.summary.settings["mode"], solution.summary.frame = "static", "ITRF2014"
    solution.summary.services = ["CLAS"]
    place_m, sigma_m = solution.position_ecef_m[-1], np.array([0.005, 0.005, 0.01])
    solution.points = [
        Point(
            "occupation", name, *solution.time_ns[[0, -1]].tolist(), Status.FLOAT, place_m, sigma_m, 3, 0, "AR25", 1.5
        )
    ]
    solution.points[0].map["orthometric_height_m"] = 492.125
    return solution


def test_the_page_is_self_contained_and_keeps_names_as_text():
    page = Page(report_html([Subject.of(awkward(), POINT, AWKWARD)]).encode().decode())
    assert page.tags.count("script") == 5
    assert all(address.startswith(("data:", "#")) for address in page.addresses)
    # Title, heading, banner, warning, marker, antenna, input, setting, and the reason in all.
    assert page.text.count(printable(AWKWARD)) == 9
    for fact in ("SIMULATED", "50.0 %", "cut record (1)", "too few satellites", "Wrong fixes"):
        assert fact in page.text


def test_a_warning_stands_once_and_names_its_solution_unless_all_share_it():
    one, other = drive(), drive()
    one.summary.warnings, other.summary.warnings = ["No antenna."], ["No antenna.", "A gap."]
    assert warnings([Subject.of(one, POINT, "a"), Subject.of(other, POINT, "b")]) == ["No antenna.", "b: A gap."]


def test_a_report_without_positions_says_which_plots_it_lacks():
    assert "or convergence plot: it needs a position." in report_html([Subject.of(Solution.empty([START_NS]))])


def test_a_drive_without_a_reference_leads_with_what_is_known():
    text = Page(report_html([Subject.of(drive())])).text
    assert "5.0 cmhorizontal sigma" in text and "catter" not in text
    assert "2021-09-22 06:30:20, for 5 s, at -33.500000, -70.248978: a bridge" in text


def test_a_static_run_leads_with_its_coordinate_and_not_with_its_fix_rate():
    lead = Page(report_html([Subject.of(survey(), POINT)])).text.partition("Scripts are off")
    for fact in (
        "-33.499999964°33° 29\N{PRIME} 59.99987\N{DOUBLE PRIME} S± 0.010 m+0.004 m",
        "520.010 m",
        "492.125 m",
        "ITRF2014, at epoch 2021.72",
        "UTM zone 19 south",
        "0.005 m horizontally and 0.010 m vertically",
        "1 h 5 min",
        "AR25, 1.500 m above the marker",
        "CLAS",
    ):
        assert fact in lead[0]
    assert "of the epochs fixed" not in "".join(lead) and "RMS" not in lead[0]


def test_a_coordinate_names_its_base_and_how_far_that_is():
    solution = survey()
    place_m = solution.points[0].position_ecef_m + np.array([300, 400, 1200])
    solution.summary.bases = [Base("ROOF", "2021-09-22T06:30:00", place_m.tolist(), "--base-position")]
    facts = dict(coordinate(Subject.of(solution), solution.points[0]).facts)
    assert facts["Baseline"] == ["1300.000 m to ROOF"] and facts["Base"][0].startswith("ROOF")


def test_the_ellipse_and_the_map_coordinates():
    found = coordinate(subject := Subject.of(survey()), subject.solution.points[0])
    assert found.ellipse == approx((2.4477 * 0.005 * 1.6**0.5, 2.4477 * 0.005 * 0.4**0.5, 135), rel=1e-4)
    wanted_m = Transformer.from_crs(4326, 32719).transform(*subject.solution.points[0].geodetic[:2])
    assert list(map(float, re.findall(r"\d+\.\d+", dict(found.facts)["Map"][0]))) == approx(wanted_m, abs=1e-3)


def test_seconds_that_round_up_carry_into_the_degrees():
    assert sexagesimal(-0.9999999999, "EW") == "1° 00\N{PRIME} 00.00000\N{DOUBLE PRIME} W"


def test_the_pdf_is_a4_and_its_text_can_be_copied(tmp_path):
    if not shutil.which("pdftotext"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs poppler's pdftotext")
    ppprtk.report({"a $\\frac{$ <b>": survey("x" * 200 + " 観"), "drive": drive()}, tmp_path / "a.pdf", POINT)
    boxes = subprocess.run(["pdftotext", "-bbox", tmp_path / "a.pdf", "-"], capture_output=True, text=True).stdout
    assert set(re.findall(r'<page width="(\d+)\.\d+" height="(\d+)', boxes)) == {("595", "841")}
    assert max(map(float, re.findall(r'xMax="([\d.]+)', boxes))) < 560
    words = " ".join(re.findall(r">([^<]+)</word>", boxes))
    for fact in ("-33.499999964°", "492.125 m", "a $\\frac{$ &lt;b&gt;", "a bridge"):
        assert fact in words
    assert "観" in words or ("\\u89b3" in words and "backslash escapes" in words)


def test_a_notebook_shows_a_short_summary():
    page = Page(awkward()._repr_html_())
    assert "fixed 50.0 % (3)" in page.text and "SIMULATED" in page.text and printable(AWKWARD) in page.text
    assert "script" not in page.tags and len(page.text) < 1000
