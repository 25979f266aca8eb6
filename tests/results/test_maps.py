"""Map coordinates against figures that the mapping agencies publish."""

import struct
from xml.etree import ElementTree

import numpy as np
import pymap3d
import pytest
from pytest import approx

import ppprtk
from ppprtk import InputError, Solution, Status
from ppprtk.gnss.time import from_iso
from ppprtk.results.maps.frames import frame_text
from ppprtk.results.text import summary_text

CLAS = "ITRF2014 (GEONET F5; IGS05 before August 2021)"
# GSI's service, with SemiDyna2023: a point in the datum, and where it is in 2023.
IN_DATUM, TODAY = (36.103774792, 140.087855042, 0.0), (36.103773019, 140.087859244, 0.096)
MILLIMETRE = np.array([9e-9, 1.1e-8, 1e-3])
CORNERS = (54401005, 54401055, 54401100, 54401150)


def standing(place, day="2023-06-01", frame=CLAS):
    solution = Solution.empty(from_iso(day) + np.arange(3) * 10**9)
    solution.position_ecef_m[:2], solution.status[:2] = pymap3d.geodetic2ecef(*place), Status.FIXED
    solution.summary.frame = frame
    return solution


def first(solution, *names):
    return np.array([solution.map[name][0] for name in names])


def datum_place(solution):
    return first(solution, "datum_latitude_deg", "datum_longitude_deg", "datum_ellipsoidal_height_m")


def warned(solution):
    return " ".join(solution.summary.warnings)


@pytest.fixture
def grid(tmp_path):
    """Made up: the ground has gone 0.036" north, 0.072" east and 0.25 m up."""
    header = "for SemiDynaEXE\n適用期間:2023年4月1日から2024年3月31日まで\nMeshCode dB(sec)  dL(sec) dH(m)\n"
    path = tmp_path / "made up.par"
    path.write_bytes((header + "".join(f"{code} 0.036 0.072 0.25\n" for code in CORNERS)).encode("cp932"))
    return path


def test_the_real_grid_takes_gsi_s_example_back_to_the_datum(data):
    solution = ppprtk.convert(standing(TODAY), datum_grid=data / "datum/SemiDyna2023.par.gz", geoid="japan", crs=6677)
    assert (np.abs(datum_place(solution) - IN_DATUM) < MILLIMETRE).all()
    assert not solution.summary.warnings and solution.summary.map["plane"].startswith("JGD2011 / ")
    late = ppprtk.convert(standing(TODAY), datum_grid=data / "datum/SemiDyna2021.par.gz")
    assert "is for 2021-04-01 to 2022-03-31" in warned(late)


def test_plane_and_height_are_in_the_datum_and_xyz_stay(grid):
    before = standing(np.add(IN_DATUM, [1e-5, 2e-5, 50.25]))
    solution = ppprtk.convert(before, datum_grid=grid, geoid="gsigeo2011", crs="EPSG:6677")
    assert datum_place(solution) == approx(np.add(IN_DATUM, [0, 0, 50]), abs=1e-8)
    # The plane coordinates are those that GSI's calculator gives for this point.
    assert first(solution, "northing_m", "easting_m") == approx([11543.6883, 22916.2436], abs=2e-4)
    assert first(solution, "orthometric_height_m") == approx(50 - 40.1859, abs=2e-4)
    np.testing.assert_array_equal(solution.position_ecef_m, before.position_ecef_m)
    assert np.isnan(solution.map["easting_m"][2]) and not before.map and not solution.summary.warnings


def test_a_pos2jgd_header_gives_the_period_and_the_datum(tmp_path):
    header = "GRIDDED CORRECTION PARAMETER FOR POS2JGD\nSTART_OF_APPLICABLE_PERIOD = 20250601\n"
    header += "END_OF_APPLICABLE_PERIOD   = 20250831\n"
    (tmp_path / "a.par").write_text(header + "".join(f"{code}      0.0 0.0 0.1\n" for code in CORNERS))
    solution = ppprtk.convert(standing(TODAY, "2025-07-01"), datum_grid=tmp_path / "a.par", geoid="japan")
    assert solution.summary.map == {"datum": "JGD2024, by a.par", "height": "above the geoid JPGEO2024"}
    assert not solution.summary.warnings


def test_without_the_grid_nothing_is_called_jgd2011():
    solution = ppprtk.convert(standing(TODAY), crs=6677, geoid="jpgeo2024")
    assert solution.summary.map["plane"].endswith("on ITRF2014 (GEONET F5); NOT moved into JGD2011")
    for words in ("a decimetre to over 2 m", "--datum-grid", "official heights were on GSIGEO2011"):
        assert words in warned(solution)
    assert not ppprtk.convert(solution, crs=32654, geoid=None).summary.warnings


def test_australia_s_datum_is_reached_by_the_plate_s_motion():
    """The example of the GDA2020 Technical Manual: Alice Springs in ITRF2014 at 2018.0."""
    place = pymap3d.ecef2geodetic(-4052052.6588, 4212835.9938, -2545104.6946)
    solution = ppprtk.convert(standing(place, "2018-01-01", "ITRF"), crs=7853)
    assert pymap3d.geodetic2ecef(*datum_place(solution)) == approx(
        (-4052052.7373, 4212835.9835, -2545104.5867), abs=5e-4
    )
    assert not solution.summary.warnings


@pytest.mark.parametrize(
    ("place", "crs", "moved_m", "words"),
    [
        ((50, 9, 100), 25832, (0.8, 1.0), "ETRS89 / UTM zone 32N"),  # 2.5 cm a year since 1989
        ((47, 8, 500), 2056, (0.8, 1.0), "CH1903+ / LV95"),
        ((52, -1, 100), 27700, (0.7, 1.0), "good to about"),
        ((37.4, -122.2, 50), 2227, (1.3, 1.8), "in metres"),
        ((51, -114, 1000), 2955, (1.3, 2.0), "NAD83(CSRS)"),
    ],
)
def test_datums_that_ride_on_a_plate(place, crs, moved_m, words):
    solution = ppprtk.convert(standing(place, frame="ITRF"), crs=crs)
    assert moved_m[0] < np.hypot(*pymap3d.geodetic2enu(*datum_place(solution), *place)[:2]) < moved_m[1]
    assert words in solution.summary.map["plane"]


def test_a_reference_station_s_frame_is_not_moved_on_a_guess():
    solution = ppprtk.convert(standing((50, 9, 100), frame="that of the reference station's position"), crs=25832)
    assert first(solution, "easting_m") == approx(500000, abs=1e-4)
    assert "0.9 m off if they are in today's ITRF" in warned(solution)


@pytest.mark.parametrize(
    ("place", "settings", "words"),
    [
        ((50, 9, 0), {"geoid": "japan"}, "outside the area of the geoid"),
        ((43, 141.3, 0), {"crs": 6677}, "is it the right zone"),
        ((-41, 175, 0), {"crs": 2193}, "not in NZGD2000"),
        ((22.3, 114.1, 0), {"crs": 2326}, "only good to about 1 m"),
    ],
)
def test_what_falls_short_is_said(place, settings, words):
    assert words in warned(ppprtk.convert(standing(place), **settings))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"crs": "EPSG:1"}, "no coordinate system"),
        ({"crs": 4978}, "plane, geographic or compound"),
        ({"crs": "EPSG:4326+5715"}, "give one with heights"),
        ({"frame": "ITRF2041"}, "no datum that PROJ knows; give a name such as ITRF20"),
        ({"frame": "ITRF2014@now"}, "a year must follow"),
        ({"geoid": "geoid18"}, "needs the grid us_noaa_g2018u0.tif"),
        ({"epoch": 10}, "a year"),
        ({"crs": 2053}, "west or south"),
        ({"geoid": "gsigeo"}, "a geoid is japan"),
        ({"geoid": __file__}, "not a geoid grid"),
        ({"datum_grid": __file__}, "not one of GSI's grids"),
        ({"mode": "static"}, "without solving again"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(InputError, match=message):
        ppprtk.convert(standing(TODAY), **settings)


def test_each_format_holds_the_height_that_its_readers_expect(tmp_path):
    heights_m = struct.pack(">4f", 30, 30, 34, 34)  # rises northwards
    (tmp_path / "my geoid.gtx").write_bytes(struct.pack(">4d2i", 10, 20, 1, 1, 2, 2) + heights_m)
    solution = ppprtk.convert(standing((10.25, 20.5, 100)), geoid=str(tmp_path / "my geoid.gtx"))
    text = {}
    for kind in ("csv", "pos", "stat", "nmea", "kml", "gpx", "geojson"):
        ppprtk.save(solution, tmp_path / f"a.{kind}")
        text[kind] = (tmp_path / f"a.{kind}").read_text()
        assert "ITRF2014 (GEONET F5)" in text[kind] and "epoch 2023.41" in text[kind]
    assert ",69.0000,M,31.0000,M," in text["nmea"] and "above the geoid my geoid.gtx" in text["nmea"]
    point = ElementTree.fromstring(text["kml"]).find(".//{*}Point")
    assert [part.text for part in point] == ["absolute", "20.500000000,10.250000000,69.0000"]
    point = ElementTree.fromstring(text["gpx"]).find(".//{*}trkpt")
    assert (point.findtext("{*}ele"), point.findtext("{*}geoidheight")) == ("69.0000", "31.0000")
    assert ",100.0000]" in text["geojson"] and " 100.0000 " in text["pos"]
    assert ppprtk.load(tmp_path / "a.nmea").geodetic[0, 2] == approx(100, abs=1e-4)
    assert ppprtk.load(tmp_path / "a.csv").map["orthometric_height_m"][0] == 69


@pytest.mark.parametrize(
    ("frame", "day", "named"),
    [
        (CLAS, "2021-03-19", "IGS05 (GEONET F3), at epoch 2021.21"),
        (CLAS, "2021-09-22", "ITRF2014 (GEONET F5), at epoch 2021.72"),
        ("ITRF", "2015-07-02T12", "ITRF2008, at epoch 2015.50"),
        ("ITRF", "2026-01-01", "ITRF2020, at epoch 2026.00"),
    ],
)
def test_the_date_picks_the_frame(frame, day, named):
    assert frame_text(standing(TODAY, day, frame)) == named
    assert named in summary_text(standing(TODAY, day, frame))


def test_clas_declares_the_frame_that_is_dated():
    from ppprtk.formats.l6.services import CLAS as service

    assert service.conventions.frame == CLAS
