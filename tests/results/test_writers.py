import csv
import json
import re
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pymap3d
import pytest
from pytest import approx

from ppprtk.diagnostics import InputError
from ppprtk.gnss.time import from_calendar
from ppprtk.results.escape import printable
from ppprtk.results.files import load, save, save_table
from ppprtk.results.solution import BLOCK_ROWS, Solution, concatenate
from ppprtk.results.text import summary_text
from tests.results.made_up import AWKWARD, PLACE, at_offsets, awkward, sample

EXTENSIONS = ["csv", "pos", "stat", "nmea", "kml", "gpx", "geojson"]


@pytest.fixture
def written(tmp_path):
    def write(solution, extension):
        save(solution, tmp_path / f"out.{extension}")
        return (tmp_path / f"out.{extension}").read_bytes().decode()

    return write


def lon_lat_height(solution):
    latitude, longitude, height = pymap3d.ecef2geodetic(*solution.position_ecef_m[solution.has_position].T)
    return np.column_stack([longitude, latitude, height])


def assert_places(found, solution, height_m=1e-4):
    found, wanted = np.array(found, dtype=float), lon_lat_height(solution)
    np.testing.assert_allclose(found[:, :2], wanted[:, :2], atol=2e-9, rtol=0)
    np.testing.assert_allclose(found[:, 2], wanted[:, 2], atol=height_m, rtol=0)


def test_csv_has_a_row_per_epoch_for_a_plain_reader(written):
    rows = list(csv.DictReader(line for line in written(sample(), "csv").splitlines() if not line.startswith("#")))
    assert list(rows[0])[:6] == ["gps_week", "tow", "x", "y", "z", "status"]
    assert [row["status"] for row in rows] == ["single", "float", "fixed", "none", "fixed", "fixed"]
    assert (rows[1]["gps_week"], rows[1]["tow"], rows[1]["reason"]) == ("2176", "282601.000", "ratio too low, nan")
    assert (rows[3]["x"], rows[0]["sigma_east_m"], rows[0]["ratio"]) == ("", "0.02000", "")
    names = ("longitude_deg", "latitude_deg", "ellipsoidal_height_m")
    assert_places([[row[name] for name in names] for row in rows if row["x"]], sample())


@pytest.mark.parametrize("delimiter", ",;")
def test_no_cell_of_a_csv_is_a_formula_and_no_name_adds_a_line(written, tmp_path, delimiter):
    lines = written(awkward(), "csv").splitlines()
    for line in lines:
        for cell in next(csv.reader([line], delimiter=delimiter)) + line.split(delimiter):
            assert not re.match(r'[ "]*([=+@]|-(?![\d.e-]+\]*}?(,|$)))', cell), line
    assert len(lines) == len(written(sample(), "csv").splitlines())
    written(awkward(), "csv")
    assert load(tmp_path / "out.csv").summary == awkward().summary
    assert load(tmp_path / "out.csv").reason[0] == printable(AWKWARD)


@pytest.mark.skipif(not shutil.which("pos2kml"), reason="RTKLIB's pos2kml is not on PATH")
@pytest.mark.parametrize("extension", ["pos", "nmea"])
def test_rtklib_reads_our_tracks(written, tmp_path, extension):
    solution = awkward()
    solution.summary.inputs[0].name += " JST é 2176 1.0 10.0 20.0 30.0 1 5"
    written(solution, extension)
    subprocess.run(["pos2kml", "-a", "-tu", "-o", "seen.kml", f"out.{extension}"], cwd=tmp_path, check=True)
    marks = ElementTree.parse(tmp_path / "seen.kml").findall(".//{*}Placemark[{*}Point]")
    assert_places([mark.findtext(".//{*}coordinates").split(",") for mark in marks], solution, 1e-3)
    assert marks[0].findtext(".//{*}when") == "2021-09-22T06:29:42.00Z"
    assert [mark.findtext("{*}styleUrl") for mark in marks] == ["#P3", "#P2", "#P1", "#P1", "#P1"]


def test_pos_has_signed_roots_of_the_covariances_north_first(written):
    assert written(sample(), "pos").splitlines()[-1].split()[5:] == (
        "1 12 0.0100 0.0200 0.0300 0.0100 -0.0150 0.0050 2.00 7.5".split()  # noqa: SIM905
    )


def test_stat_lists_satellites_under_their_epoch(written):
    lines = [line for line in written(sample(), "stat").splitlines() if ",282602.000," in line]
    assert lines[0].startswith("$POS,2176,282602.000,1,")
    assert np.sum(np.array(lines[0].split(",")[7:], dtype=float) ** 2) == approx(14e-4, rel=0.01)
    assert lines[1].startswith("$VELACC,2176,282602.000,1,3.0000,4.0000,0.0100,")
    assert lines[2:] == [
        "$SAT,2176,282602.000,G05,2,10.0,45.0,0.1250,0.0030,1,44,2,1,0,0,1,0",
        "$SAT,2176,282602.000,E11,3,250.5,20.2,29.0000,0.0000,0,0,0,0,1,0,0,1",
    ]


def test_nmea_gives_utc_speed_course_and_the_error_ellipse(written):
    rmc, gga, gst = (line[:-3].split(",") for line in written(sample(), "nmea").splitlines()[3:6])
    assert rmc[:10] == [
        "$GNRMC",
        "062942.00",
        "A",
        "3330.0000000",
        "S",
        "07015.0000000",
        "W",
        "9.719",
        "36.87",
        "220921",
    ]
    assert gga[6:13] == ["1", "12", "", "520.0000", "M", "0.0", "M"]
    variances, axes = np.linalg.eigh(sample().covariance_enu_m2[0, :2, :2])
    assert list(map(float, gst[3:5])) == approx(np.sqrt(variances[::-1]), abs=1e-4)
    assert float(gst[5]) == approx(np.degrees(np.arctan2(*axes[:, 1])) % 180, abs=0.1)
    assert gst[6:] == ["0.0100", "0.0200", "0.0300"]


def test_nmea_passes_a_leap_second_at_midnight(written, tmp_path):
    solution = at_offsets(np.zeros((3, 3)))
    solution.time_ns[:] = [from_calendar(2017, 1, 1, second=second) for second in (16, 17, 18)]
    stamps = re.findall(r"RMC,(\d+).*,(\d{6}),", written(solution, "nmea"))
    assert stamps == [("235959", "311216"), ("235960", "311216"), ("000000", "010117")]
    assert load(tmp_path / "out.nmea").time_ns.tolist() == solution.time_ns.tolist()


def test_kml_keeps_names_as_text_and_breaks_the_line_at_an_outage(written):
    root = ElementTree.fromstring(written(awkward(), "kml"))
    assert root.findtext("{*}Document/{*}name") == printable(AWKWARD) + " (simulated)"
    assert "<" not in root.findtext(".//{*}description")
    lines = [line.text.split() for line in root.iterfind(".//{*}LineString/{*}coordinates")]
    assert_places([place.split(",") for line in lines for place in line], sample())
    assert list(map(len, lines)) == [3, 2]
    assert [len(folder.findall("{*}Placemark")) for folder in root.iterfind(".//{*}Folder")] == [3, 1, 1]


def test_gpx(written):
    root = ElementTree.fromstring(written(awkward(), "gpx"))
    points = root.findall(".//{*}trkpt")
    assert_places([[one.get("lon"), one.get("lat"), one.findtext("{*}ele")] for one in points], sample())
    assert points[0].findtext("{*}time") == "2021-09-22T06:29:42.000Z"
    assert printable(AWKWARD) in root.findtext(".//{*}desc")


def test_geojson_is_strict_json_across_blocks(written):
    solution = at_offsets(np.zeros((2 * BLOCK_ROWS + 1, 3)), [0] * BLOCK_ROWS + [3] * (BLOCK_ROWS + 1))
    features = json.loads(written(solution, "geojson"), parse_constant=pytest.fail)["features"]
    assert len(features) == BLOCK_ROWS + 1
    assert features[-1]["geometry"]["coordinates"] == [PLACE[1], PLACE[0], PLACE[2]]
    assert features[-1]["properties"]["sigma_up_m"] is None


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_every_format_says_simulated_and_which_height_even_without_positions(written, extension):
    for epochs in (0, 2):
        solution = Solution.empty(sample().time_ns[:epochs])
        assert "SIMULATED" not in written(solution, extension)
        solution.summary.simulated = True
        text = written(solution, extension)
        assert "SIMULATED" in text
        assert "ellipsoid" in text or extension == "stat"  # which is in ECEF
        assert "nan" not in text


def test_refusals(tmp_path):
    with pytest.raises(InputError, match=r"out\.xlsx: .* one of \.csv, \.pos"):
        save(sample(), tmp_path / "out.xlsx")
    with pytest.raises(InputError, match="no residuals"):
        save_table(Solution.empty([0]), "residuals", tmp_path / "out.csv")
    assert not list(tmp_path.iterdir())


def test_saving_imports_nothing_heavy():
    script = "import sys, ppprtk.results.files, ppprtk.results.text; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert not {"pandas", "matplotlib", "pymap3d", "scipy"} & set(modules)


def test_pandas_and_concatenation():
    other = sample()
    del other.residuals.columns["troposphere_m"]
    both = concatenate([sample(), Solution.empty([]), other])
    frame = both.to_pandas()
    assert (len(frame), str(frame.index[1]), frame.status.iloc[2]) == (12, "2021-09-22 06:30:01", "fixed")
    assert both.residuals.to_pandas().troposphere_m.isna().tolist() == [False] * 4 + [True] * 4


def test_the_summary_ranks_reasons_and_says_what_was_lost():
    solution = sample()
    solution.reason[1] = solution.reason[3]
    text = summary_text(solution)
    assert text.index("2 epochs: too few satellites") < text.index("1 epoch: no corrections yet")
    for fact in ("SIMULATED", "fixed 50.0 % (3)", "after 2 s", "GPS: G05", "G 2L as 2X", "E 7Q (6)", "ITRF2014"):
        assert fact in text
    for fact in ("roof.obs: cut record (1)", "epoch 2021.72", "not in the ANTEX file"):
        assert fact in text
    assert all(line.isprintable() for line in summary_text(awkward()).split("\n"))
    assert summary_text(Solution.empty([])).split() == ["Epochs", "none"]
