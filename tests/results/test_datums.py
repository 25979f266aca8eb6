"""National datums and heights, against values that were published elsewhere.

Those that need PROJ's grids read them from the folder in PPPRTK_GRIDS, and skip without it.
"""

import os
import re
import struct
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pymap3d
import pytest
from pyproj import Transformer
from pytest import approx

import ppprtk
from ppprtk.results.maps.frames import frame_text
from ppprtk.results.maps.geoid import JAPANESE, MODELS
from ppprtk.results.maps.proj import find_grid, offline
from ppprtk.settings import GEOIDS
from tests.results.test_maps import datum_place, first, standing, warned

BASE = "that of the reference station's position"
BRITISH = "+proj=tmerc +lat_0=49 +lon_0=-2 +k=0.9996012717 +x_0=400000 +y_0=-100000 +ellps=airy"
KANSAS, HONOLULU, STOCKHOLM = (40, -100, 100), (21.3, -157.85, 20), (59.33, 18.07, 50)
PLANE, HEIGHT = ("easting_m", "northing_m"), "orthometric_height_m"


@pytest.fixture
def grids():
    if not (folder := os.environ.get("PPPRTK_GRIDS")):
        pytest.skip("set PPPRTK_GRIDS to a folder with PROJ's grids")
    return Path(folder)


@pytest.fixture
def no_grids():
    with offline():
        if any(find_grid(model.file) for model in MODELS if model.datum != 4979):
            pytest.skip("PROJ has grids of its own here")


def at(place, year=2023.4, stated="ITRF2014", **settings):
    day = datetime(int(year), 1, 1) + timedelta(days=365.25 * (year % 1))
    return ppprtk.convert(standing(place, day.isoformat(timespec="seconds"), stated), **settings)


def geodetic(*xyz):
    return pymap3d.ecef2geodetic(*xyz)


def dms(degrees, minutes, seconds):
    return np.copysign(abs(degrees) + minutes / 60 + seconds / 3600, degrees)


def apart_m(solution, place):
    return np.array(pymap3d.geodetic2enu(*datum_place(solution), *place))


def write_gtx(path, place, height_m):
    path.write_bytes(struct.pack(">4d2i4f", place[0] - 1, place[1] - 1, 2, 2, 2, 2, *[height_m] * 4))
    return path


# Published values


@pytest.mark.parametrize(
    ("crs", "year", "itrf2014", "national"),
    [
        (4977, 2020.25, (2251700, 819600, 5891200), (2251700.5587, 819599.6862, 5891199.6467)),
        (4977, 2015, (2248123.0276, 865686.7906, 5886425.8928), (2248123.5028, 865686.5301, 5886425.5928)),
        (4258, 2015, (3513638.0964, 778956.5470, 5248216.5248), (3513638.5607, 778956.1875, 5248216.2477)),
        (4258, 2020, (3275753.4135, 321111.2481, 5445042.2134), (3275753.9094, 321110.8626, 5445041.8818)),
        (4258, 2020, (2391773.9918, 615615.1837, 5860966.1279), (2391774.5481, 615614.9063, 5860965.8185)),
    ],
    ids=["Sweden", "Kiruna", "Copenhagen", "Stavanger", "Bodo"],
)
def test_nordic_frames_lose_the_land_uplift(grids, crs, year, itrf2014, national):
    """All but the first are the Nordic Geodetic Commission's, in PROJ's test/gie/nkg.gie."""
    solution = at(geodetic(*itrf2014), year, crs=crs, grid_folder=grids)
    assert pymap3d.geodetic2ecef(*datum_place(solution)) == approx(national, abs=3e-4) and not warned(solution)


def test_a_country_that_is_guessed_near_a_border_is_said(grids):
    assert "If the place is in Norway" in warned(at((59.12, 11.39, 0), crs=25832, grid_folder=grids))
    assert "Norway" in at((59.12, 11.39, 0), crs=5972, grid_folder=grids).summary.map["datum"]


def test_ordnance_survey_s_test_point_9(grids):
    solution = at((51.48936564950, -0.11992557180, 66.057), stated=BASE, frame="ETRS89", crs=7405, grid_folder=grids)
    assert first(solution, *PLANE, HEIGHT) == approx([530624.974, 178388.464, 20.544], abs=0.002)
    assert solution.summary.map["plane"] == "OSGB36 / British National Grid (EPSG:27700)" and not warned(solution)


def test_bkg_s_test_point_of_beta2007(grids):
    place = (53.498461143331, 7.482506019176, 0)
    solution = at(place, stated=BASE, frame="ETRF2000", crs=31467, grid_folder=grids)
    assert first(solution, *PLANE) == approx([3399371.190396, 5930724.531323], abs=0.001)


def test_an_opus_report_of_american_samoa():
    """NGS's, with both frames. It also takes out 10 years of motion within the plate, which PROJ cannot."""
    solution = at(geodetic(-6100260.193, -996502.600, -1567977.234), 2020.0005, crs=6322)
    assert np.abs(apart_m(solution, geodetic(-6100258.791, -996506.160, -1567978.831))).max() < 0.01


def test_opus_s_plane_coordinates_and_geoid18_height_in_utah(grids):
    place = dms(40, 16, 39.29837), dms(-111, 42, 55.48882), 1382.045
    solution = at(place, stated=BASE, frame="NAD83(2011)", crs="EPSG:6341+5703", grid_folder=grids)
    assert first(solution, *PLANE, HEIGHT) == approx([439180.244, 4458812.428, 1399.240], abs=0.002)


def test_canada_s_frame_and_its_velocities(grids):
    """Of the Hakai Institute's csrspy, and the example in PROJ's manual."""
    solution = at((48.428421, -123.365646, 0), 2010, crs=3157)
    assert first(solution, *PLANE, "datum_ellipsoidal_height_m") == approx([472952.399, 5363983.346, 0.291], abs=0.001)
    solution = at((60, -100, 0), stated=BASE, frame="NAD83(CSRS)v7@2010", crs=8254, epoch=2002, grid_folder=grids)
    assert np.abs(apart_m(solution, (60.00000011, -100.00000045, -0.067647))).max() < 0.001
    assert solution.summary.map["datum"].endswith("at epoch 2002.00") and not warned(solution)


def test_new_zealand_s_deformation_as_in_proj_s_manual(grids):
    solution = at((-41.2924, 174.7787, 0), 2026, BASE, frame="ITRF96", crs=4959, grid_folder=grids)
    assert np.abs(apart_m(solution, (-41.29240855, 174.77870601, 0))).max() < 0.001


def test_alice_springs_in_the_gda2020_manual():
    place = geodetic(-4052051.7643, 4212836.2017, -2545106.0245)
    solution = at(place, stated=BASE, frame="GDA94", crs=7853)
    assert np.abs(apart_m(solution, geodetic(-4052052.7379, 4212835.9897, -2545104.5898))).max() < 0.001


def test_every_named_geoid_s_file_is_one_of_proj_s(grids):
    assert [model.file for model in MODELS if not (grids / model.file).is_file()] == []


# The rule: a name only for what has been moved


def test_the_settings_know_every_geoid():
    assert set(GEOIDS) == {*JAPANESE, *(model.name.lower() for model in MODELS)}


def test_a_proj_string_s_own_shift_is_applied():
    crs = f"{BRITISH} +towgs84=446.448,-125.157,542.06,0.15,0.247,0.842,-20.489"
    solution = at((52, -1, 0), crs=crs)
    assert first(solution, *PLANE) == approx(Transformer.from_crs(4326, crs).transform(52, -1), abs=1e-4)
    assert "plate's motion" in warned(solution)


def test_a_proj_string_s_datum_counts_as_its_code_s():
    by_string, by_code = (at(KANSAS, crs=crs) for crs in ("+proj=utm +zone=14 +datum=NAD83", 26914))
    assert first(by_string, *PLANE) == approx(first(by_code, *PLANE), abs=1e-4)
    assert np.hypot(*(first(by_string, *PLANE) - first(at(KANSAS, crs=32614), *PLANE))) > 1


def test_a_geographic_system_moves_the_height_too(tmp_path):
    (tmp_path / "list").write_text("2023-05-27T02:24:00 a.jpg")
    solution = at(KANSAS, crs=6318, events=tmp_path / "list")
    wanted = Transformer.from_crs(7912, 6319).transform(*KANSAS, 2023.4)[:3]
    assert np.abs(apart_m(solution, wanted)).max() < 1e-4 and wanted[2] > 100.9
    ppprtk.save_points(solution, tmp_path / "geo.txt")
    assert float((tmp_path / "geo.txt").read_text().splitlines()[2].split()[3]) == approx(wanted[2], abs=1e-3)


@pytest.mark.parametrize("settings", [{"geoid": "geoid18"}, {"crs": "EPSG:6343+6360"}, {"geoid": "g2018u0.gtx"}])
def test_a_national_geoid_gets_its_own_datum_s_heights(tmp_path, monkeypatch, no_grids, settings):
    monkeypatch.chdir(write_gtx(tmp_path / "g2018u0.gtx", KANSAS, -25).parent)
    solution = at(KANSAS, grid_folder=tmp_path, **settings)
    assert first(solution, HEIGHT) == approx(Transformer.from_crs(7912, 6319).transform(*KANSAS, 2023.4)[2] + 25)


def test_a_global_geoid_gets_the_itrf_s_heights(tmp_path, no_grids):
    write_gtx(tmp_path / "egm08_25.gtx", KANSAS, -25)
    assert first(at(KANSAS, crs=6343, geoid="egm2008", grid_folder=tmp_path), HEIGHT) == approx(125)
    declared = at(KANSAS, stated=BASE, frame="NAD83(2011)", geoid="EGM2008", grid_folder=tmp_path)
    assert first(declared, HEIGHT) == approx(125 - 0.95, abs=0.01)


def test_a_geoid_of_unknown_datum_says_how_far_off_it_may_be(tmp_path):
    solution = at(KANSAS, geoid=write_gtx(tmp_path / "mine.gtx", KANSAS, -25))
    assert "If it is for NAD83(2011), the heights are 0.95 m too low" in warned(solution)


def test_hawaii_rides_on_the_pacific_plate(no_grids):
    solution = at(HONOLULU, crs=26904)
    assert first(solution, *PLANE) == approx(first(at(HONOLULU, crs=6634), *PLANE), abs=1e-4)
    assert "served by NAD83(PA11)" in warned(at(HONOLULU, crs=6318))


@pytest.mark.parametrize(
    ("place", "settings", "words"),
    [
        (STOCKHOLM, {"crs": 3006}, "land uplift, up to 0.26 m .* eur_nkg_nkgrf17vel.tif"),
        ((55.5, 9, 0), {"crs": 7416}, "no heights above the geoid DVR90.* dk_sdfi_dvr90_2023.tif"),
        ((52, -1, 0), {"crs": 27700}, "good to about 2 m.* uk_os_OSTN15_NTv2_OSGBtoETRS.tif"),
        ((52, -1, 0), {"crs": BRITISH}, "several hundred metres: the string names no datum"),
        ((-41, 175, 0), {"crs": 2193}, "0.3 to 2 m.* nz_linz_nzgd2000-"),
        (HONOLULU, {"crs": 26904}, "a metre or two.* us_noaa_nadcon5"),
        ((25.7, -100.3, 0), {"crs": 6369}, "not in Mexico ITRF2008"),
    ],
)
def test_what_is_not_fully_moved_loses_the_name_and_says_why(no_grids, place, settings, words):
    solution = at(place, **settings)
    assert re.search(words, warned(solution)) and HEIGHT not in solution.map
    assert "NOT" in solution.summary.map["plane"] and "EPSG" not in solution.summary.map["plane"]


def test_etrs89_is_reached_as_etrf2000():
    wanted = Transformer.from_crs(7912, 7931).transform(50, 9, 100, 2023.4)[:3]
    assert np.abs(apart_m(at((50, 9, 100), crs=25832), wanted)).max() < 1e-4


# Frames and epochs


def test_a_declared_frame_is_moved_from_kept_and_can_be_taken_back(tmp_path):
    ppprtk.save(at(KANSAS, stated=BASE, frame="itrf 2014", crs=6343), tmp_path / "a.csv")
    solution = ppprtk.convert(tmp_path / "a.csv", crs=6318)
    assert datum_place(solution) == approx(datum_place(at(KANSAS, crs=6318)), abs=1e-4)
    assert frame_text(solution) == "ITRF2014 (as declared), at epoch 2023.40"
    assert "taken to be at the epoch of the recording" in warned(solution)
    assert "declare it with --frame" in warned(ppprtk.convert(solution, frame=None))


def test_a_frame_s_own_epoch_is_that_of_the_transformation():
    solution = at(KANSAS, stated=BASE, frame="ITRF2014@2010", crs=6318)
    assert np.abs(apart_m(solution, Transformer.from_crs(7912, 6319).transform(*KANSAS, 2010)[:3])).max() < 1e-4
    assert frame_text(solution) == "ITRF2014 (as declared), at epoch 2010.00"


def test_a_declared_national_frame_is_only_projected():
    solution = at(KANSAS, stated=BASE, frame="NAD83(2011)", crs=6343)
    assert first(solution, *PLANE) == approx(Transformer.from_crs(6318, 6343).transform(*KANSAS[:2]), abs=1e-4)
    assert solution.summary.map == {"plane": "NAD83(2011) / UTM zone 14N (EPSG:6343)"} and not warned(solution)


def test_what_the_corrections_state_outranks_the_flag():
    solution = at(KANSAS, frame="NAD83(2011)", crs=6318)
    assert datum_place(solution)[2] > 100.9 and "--frame is not used" in warned(solution)


def test_another_epoch_of_the_itrf_follows_the_plate():
    """The GDA2020 manual's Alice Springs of 2018.0; that datum is ITRF2014 at 2020.0."""
    solution = at(geodetic(-4052052.6588, 4212835.9938, -2545104.6946), 2018, epoch=2020)
    assert np.abs(apart_m(solution, geodetic(-4052052.7373, 4212835.9835, -2545104.5867))).max() < 5e-4


@pytest.mark.parametrize(
    ("place", "crs", "words"),
    [
        ((-15, -47, 0), 32723, "NOT moved to epoch 2010.00"),
        ((-33, 151, 0), 7856, "--epoch has no effect"),
        (KANSAS, 6343, "keep the ground's motion within its plate"),
        ((51, -114, 0), 2955, "ca_nrc_NAD83v70VG.tif"),
    ],
)
def test_an_epoch_that_cannot_be_reached_is_not_claimed(no_grids, place, crs, words):
    solution = at(place, crs=crs, epoch=2010)
    assert words in warned(solution) and "2010" not in solution.summary.map["plane"]
