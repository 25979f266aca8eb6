import math
from contextlib import suppress

import pymap3d
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ppprtk.cli.words import rejoined
from ppprtk.gnss.time import from_iso, from_week, to_iso
from ppprtk.gnss.typed_place import looks_like_place, read_place
from ppprtk.gnss.typed_time import read_time, time_of_day, window_ns

TIMES = """
2021-09-22T06:35:00 | 2021-09-22 06:35 | 2021/09/22 06:35:00 | 2021/9/22 6:35 | 2021.09.22 06:35:00,000
2021-09-22_06:35:00 | 2021/09/22-06:35:00 | 2021/09/22,06:35:00.000 | 20210922T063500 | 20210922_0635 | 20210922063500
2021 09 22 06 35  0.0000000 | 2021-09-22-06-35-00 | 2021-09-22t06:35:00 gpst | 2021-265 06:35 | 2021-W38-3T06:35
22.09.2021 06:35 | 22/09/2021 06:35:00 | 9/22/2021 6:35:00 AM | 22-Sep-2021 06:35 | Sept 22nd, 2021, 6:35 a.m.
Wed, 22 September 2021 06:34:42 GMT | 2021年9月22日 6時35分 | ２０２１／０９／２２　１５：３４：４２ JST | 2021年09月22日06時35分00秒
2021-09-22T06:34:42Z | 2021/09/22 06:34:42 UTC | 2021-09-22 15:34:42+09:00 | 2021-09-22 3:34:42 PM +0900
2021-09-22 15:34:42 UTC+9 | 2021-09-21 23:34:42 -07 | 2021-09-22 08:34:42 (CEST) | 20210922T153442+0900
2176 282900 | 2176:282900.000 | 2176,282900 | week 2176 tow 282900
"""  # noqa: E501, RUF001
PLACES = """
35.342,139.522,47.6 | 35.342 139.522 47.6m | (35.342, 139.522, 47.6) | 35,342;139,522;47,6 | 35,342 139,522 47,6
35.342N,139.522E,47.6 | 35.342°N 139.522°E 47.6 m | N35.342 E139.522 47.6 | 139.522E 35.342N 47.6 | 35.342n 139.522e 47.6
35°20'31.2"N 139°31'19.2"E 47.6 | 35° 20′ 31.2″ N, 139° 31′ 19.2″ E, 47.6 | 35°20'31,2"N 139°31'19,2"E 47,6
35 20 31.2 139 31 19.2 47.6 | 35:20:31.2,139:31:19.2,47.6 | 35d20m31.2s 139d31m19.2s 47.6 | 35d20m31.2sN 139d31m19.2sE 47.6m
35-20-31.2N 139-31-19.2E 47.6 | N 35 20 31.2 E 139 31 19.2 47.6 | 35°20.52'N 139°31.32'E 47.6 | 3520.52,N,13931.32,E,47.6
北緯35度20分31.2秒 東経139度31分19.2秒 47.6m | lon=139.522 lat=35.342 h=47.6 | Latitude: 35.342, Longitude: 139.522, Height: 47.6
35.342N139.522E47.6
"""  # noqa: E501, RUF001


def each(table):
    return [cell.strip() for line in table.strip().split("\n") for cell in line.split("|")]


@pytest.mark.parametrize("text", each(TIMES))
def test_spellings_of_one_time(text):
    assert read_time(text) == from_week(2176, 282_900)


def test_noon_midnight_and_a_bare_date():
    texts = ("2021-09-22 12:05 AM", "2021-09-22 12:05 PM", "2021/9/22", "3/3/2021", "04.03.2021")
    expected = ["09-22T00:05", "09-22T12:05", "09-22T00:00", "03-03T00:00", "03-04T00:00"]
    assert [to_iso(read_time(text))[5:16] for text in texts] == expected


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("03/04/2021 06:35", "2021-04-03 or 2021-03-04"),
        ("21/09/22 06:35", "four digits"),
        ("2021-09-22 06:35 CST", "offset from UTC"),
        ("06:35", "the date"),
        *((text, None) for text in ("2021-02-30", "2021-366", "2176 700000", "1970-01-01", "2021-09-22 13:00 PM", "")),
    ],
)
def test_doubtful_times_are_refused(text, advice):
    with pytest.raises(ValueError, match=advice):
        read_time(text)


@pytest.mark.parametrize(
    ("first", "start", "end", "expected"),
    [
        ("22T06:30", "6:35", "06:40:00", ("22T06:35:00", "22T06:40:00")),
        ("22T06:30", "6:00", "6:40", ("22T06:00:00", "22T06:40:00")),
        ("22T00:00", "20:00", "23:59", ("22T20:00:00", "22T23:59:00")),
        ("22T23:50", "23:55", "0:10", ("22T23:55:00", "23T00:10:00")),
        ("22T23:50", "0:05", "0:10", ("23T00:05:00", "23T00:10:00")),
        ("22T23:50", "8:55 JST", "9:10 JST", ("22T23:55:18", "23T00:10:18")),
    ],
)
def test_times_of_day_fall_on_the_recording(first, start, end, expected):
    window = window_ns(time_of_day(start), time_of_day(end), from_iso(f"2021-09-{first}"))
    assert tuple(to_iso(time_ns)[8:] for time_ns in window) == expected


@pytest.mark.parametrize("text", each(PLACES))
def test_spellings_of_one_place(text):
    assert looks_like_place(text)
    assert math.dist(read_place(text).ecef_m, pymap3d.geodetic2ecef(35.342, 139.522, 47.6)) < 1e-4


@pytest.mark.parametrize(
    "text", ["0.5S 70.25W -12", "\N{MINUS SIGN}0.5,-70.25,-12", "-0 30 0 -70 15 0 -12", "0°30'S 70°15'W -12m"]
)
def test_south_and_west(text):
    assert math.dist(read_place(text).ecef_m, pymap3d.geodetic2ecef(-0.5, -70.25, -12)) < 1e-4


def test_ecef_and_places_without_a_height():
    for text in ("-3961953,3381199,3668915", "X=-3961953 Y=3381199 Z=3668915", "-3.961953E+06 3.381199e6 3668915"):
        assert read_place(text) == ((-3961953, 3381199, 3668915), True)
    for text in ("35.3N,139.5E", "35.3, 139.5", "35°18'N 139°30'E", "35:18:00 139:30:00"):
        assert read_place(text) == (pytest.approx(pymap3d.geodetic2ecef(35.3, 139.5, 0), abs=1e-4), False)


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("139.5,35.3,40", "latitude comes first"),
        ("35,3,139,5", "semicolons"),
        ("35°61'N 139°E", "below 60"),
        *((text, None) for text in ("35N 139N", "35.3,139.5,1e6", "1 2 3 4 5 6 7 8", "35.5 20 3 139 31 19 4")),
    ],
)
def test_doubtful_places_are_refused(text, advice):
    with pytest.raises(ValueError, match=advice):
        read_place(text)


def test_names_of_files_are_no_places():
    assert not any(map(looks_like_place, ["truth.csv", "2021", "news", "1.pos", "2021/265/a.csv", "x1.y2"]))


@given(st.text("0123456789 ,.:;/-+°'\"NSEWTZPMdmse", max_size=30) | st.text(max_size=8))
def test_any_text_is_read_or_refused(text):
    with suppress(ValueError):
        assert read_time(text) >= 0
    with suppress(ValueError):
        assert math.isfinite(sum(read_place(text).ecef_m))


def test_values_without_quotes_are_joined():
    typed = (
        "solve --start 2021/09/22 6:35 PM JST a.obs --end=2176 282900 --base-position -39 -33 36 -o 1.csv --pole 1 2"
    )
    assert rejoined(typed.split()) == [
        *("solve", "--start", "2021/09/22 6:35 PM JST", "a.obs", "--end=2176 282900"),
        *("--base-position", "-39 -33 36", "-o", "1.csv", "--pole", "1 2"),
    ]


def test_an_end_late_in_the_day_is_not_taken_for_the_day_before():
    assert window_ns(None, time_of_day("23:45"), from_iso("2021-09-22T00:00:00"))[1] == from_iso("2021-09-22T23:45:00")
