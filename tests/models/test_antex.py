import contextlib
import gzip

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from ppprtk.diagnostics import InputError
from ppprtk.gnss.time import from_calendar
from ppprtk.models.antenna import receiver_antenna_m, satellite_offset_m, satellite_variation_m
from ppprtk.models.antex import Antex, read_antex

pytestmark = pytest.mark.filterwarnings("error")


def line(content, label):
    return f"{content:60}{label:20}\n"


def frequency(code, offset_mm, *rows_mm):
    text = line(f"   {code}", "START OF FREQUENCY") + line(
        "".join(f"{v:10.2f}" for v in offset_mm), "NORTH / EAST / UP"
    )
    for head, row in zip(["NOAZI", "0.0", "180.0", "360.0"], rows_mm, strict=False):
        text += f"{head:>8}" + "".join(f"{v:8.2f}" for v in row) + "\n"
    return text + line(f"   {code}", "END OF FREQUENCY")


def entry(title, azimuth_step, angles, *body):
    head = line("", "START OF ANTENNA") + line(title, "TYPE / SERIAL NO") + line(f"{azimuth_step:8.1f}", "DAZI")
    return head + line(f"  {angles}", "ZEN1 / ZEN2 / DZEN") + "".join(body) + line("", "END OF ANTENNA")


def satellite(x_mm, label, moment):
    pattern = frequency("G01", (x_mm, 0, 1500), (2, 4, -6))
    return entry("BLOCK IIF           G01", 0, "0.0  14.0   7.0", line(moment, label), pattern)


def receiver(title, azimuth_step, *body):
    return entry(title, azimuth_step, "0.0  90.0  45.0", *body)


SAMPLE = "".join(
    [
        line("     1.4            M", "ANTEX VERSION / SYST") + line("A", "PCV TYPE / REFANT"),
        line("names follow TYPE / SERIAL NO", "COMMENT") + line("", "END OF HEADER"),
        satellite(100, "VALID UNTIL", "  2011     7    15    23    59   59.9999999"),
        satellite(394, "VALID FROM", "  2011     7    16     0     0    0.0000000"),
        receiver(
            "DISH            NONE",
            0,
            frequency("G01", (1, 2, 60), (0, -4, 8)),
            frequency("G02", (0, 0, 80), (0, 0, 0)),
            frequency("R02", (0, 0, 90), (0, 0, 0)),
        ),
        receiver("DISH            NONE12345", 0, frequency("G01", (0, 0, 999), (0, 0, 0))),
        receiver("DISH            DOME", 180, frequency("G01", (0, 0, 0), (0, 3, 6), (0, 2, 4), (0, 4, 8), (0, 2, 4))),
    ]
)


def read(tmp_path, content):
    path = tmp_path / "antennas.atx"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_antex(path)


def term_mm(antenna, azimuth_deg, elevation_deg, signal="G1"):
    azimuth, elevation = np.radians(azimuth_deg), np.radians(elevation_deg)
    direction = np.stack([np.cos(elevation) * np.sin(azimuth), np.cos(elevation) * np.cos(azimuth), np.sin(elevation)])
    return 1000 * receiver_antenna_m(antenna, *signal, direction.T, azimuth, elevation)


@pytest.mark.parametrize(
    ("asked", "found"),
    [
        ("DISH            DOME", "DISH DOME"),
        (" dish dome", "DISH DOME"),
        ("DISH", "DISH NONE"),
        ("DISH SCIS", "DISH NONE"),
        ("PLATE NONE", None),
        ("", None),
    ],
)
def test_receivers_are_found_by_type_and_radome(tmp_path, asked, found):
    antenna = read(tmp_path, SAMPLE).receiver(asked)
    assert (antenna and antenna.name) == found


@pytest.mark.parametrize(
    "content",
    [SAMPLE, SAMPLE.replace("\n", "\r\n"), SAMPLE.encode("utf-16"), gzip.compress(SAMPLE.encode(), mtime=0)],
    ids=["plain", "crlf", "utf-16", "gzip"],
)
def test_offset_and_variation(tmp_path, content):
    antenna = read(tmp_path, content).receiver("DISH")
    terms_mm = term_mm(antenna, [0, 0, 90, 180, 0], [90, 0, 0, 45, np.nan])
    assert_allclose(terms_mm, [-60, 8 - 1, 8 - 2, -4 - 59 / np.sqrt(2), np.nan])


def test_a_missing_frequency_takes_the_nearest(tmp_path):
    antenna = read(tmp_path, SAMPLE).receiver("DISH")
    assert_allclose([term_mm(antenna, 0, 90, signal) for signal in ("C2", "R1", "E5", "E6")], [-60, -60, -80, -90])


def test_variation_follows_azimuth(tmp_path):
    antenna = read(tmp_path, SAMPLE).receiver("DISH DOME")
    terms_mm = term_mm(antenna, [0, 180, 270, 360, -45, np.nan], [45, 45, 22.5, -3, 0, np.nan])
    assert_allclose(terms_mm, [2, 4, 4.5, 4, 5, np.nan])


def test_a_satellites_number_passes_from_vehicle_to_vehicle(tmp_path):
    antex = read(tmp_path, SAMPLE)
    old, new = (antex.satellite("G01", from_calendar(2011, 7, day)) for day in (15, 16))
    assert_allclose([satellite_offset_m(a, "G", "5") for a in (old, new)], [[0.1, 0, 1.5], [0.394, 0, 1.5]])
    assert_allclose(satellite_variation_m(new, "G", "1", np.radians([3.5, 20, np.nan])), [0.003, -0.006, np.nan])
    assert antex.satellite("G02", 0) is None


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Dear all,\n", "line 1: not an ANTEX file"),
        (SAMPLE.replace(line("A", "PCV TYPE / REFANT"), line("R", "PCV TYPE / REFANT")), "line 2: .* relative"),
        (SAMPLE[:324], "no antenna"),
        (SAMPLE[:-100], "line 52: .* cut short"),
        (SAMPLE.replace("    3.00", "    3,00"), "line 57: expected 3 numbers"),
        (SAMPLE.replace("    3.00", "     nan"), "line 57: expected 3 numbers"),
        (SAMPLE.replace("   180.0    0.00    4.00    8.00\n", ""), "line 60: .* 360 degrees"),
    ],
    ids=lambda value: value[:20],
)
def test_damage_is_named_with_its_line(tmp_path, content, message):
    with pytest.raises(InputError, match=f"antennas.atx.*{message}"):
        read(tmp_path, content).receiver("DISH DOME")


@given(st.lists(st.tuples(st.integers(0, len(SAMPLE)), st.integers(0, 90), st.text("0189.-e \nG", max_size=5))))
def test_any_damage_gives_numbers_or_an_input_error(edits):
    text = SAMPLE
    for place, cut, insert in edits:
        text = text[:place] + insert + text[place + (cut if cut > 80 else len(insert)) :]
    for name in ("DISH", "DISH DOME"):
        with contextlib.suppress(InputError):
            antex = Antex("sample", text.encode())
            if antenna := antex.receiver(name):
                assert np.isfinite(term_mm(antenna, 10, 20, "E5"))
            if antenna := antex.satellite("G01", 0):
                assert np.isfinite(satellite_variation_m(antenna, "G", "1", 0.1))


def test_every_antenna_of_the_igs_extract_is_read(data):
    path = data / "antex/igs14-extract.atx"
    antex, time_ns = read_antex(path), from_calendar(2020, 6, 1)
    entries = [
        {text[60:].strip(): text[:60] for text in reversed(part.splitlines())}
        for part in path.read_text().split("START OF ANTENNA")[1:]
    ]
    assert len(entries) > 300
    for lines in entries:
        title = lines["TYPE / SERIAL NO"]
        if sat := title[20:23].strip():
            antenna = antex.satellite(sat, from_calendar(*map(int, lines["VALID FROM"].split()[:5])) + 60 * 10**9)
            band, up_mm = lines["START OF FREQUENCY"][5], float(lines["NORTH / EAST / UP"].split()[2])
            assert satellite_offset_m(antenna, sat[0], band)[2] == pytest.approx(up_mm / 1000), title
        else:
            antenna = antex.receiver(title[:20])
        assert antenna.name == " ".join(title[:20].split())
    assert_allclose(satellite_offset_m(antex.satellite("G04", time_ns), "G", "1"), [0.0038, -0.0181, 1.2324])
    assert_allclose(satellite_offset_m(antex.satellite("E01", time_ns), "E", "5"), [0.12214, -0.00938, 0.63631])
