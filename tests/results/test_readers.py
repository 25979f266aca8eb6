import gzip
import re
import shutil
import subprocess
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from sbp.navigation import MsgPosLLH

from ppprtk.diagnostics import InputError, Tally
from ppprtk.gnss.time import LATEST_NS, to_iso
from ppprtk.results.accuracy import evaluate
from ppprtk.results.files import load, load_table, save, save_table
from ppprtk.results.solution import Status
from ppprtk.results.text import summary_text
from tests.results.made_up import POINT, START_NS, at_offsets, sample

SAMPLES = Path(__file__).parent / "samples"
PLAIN = (
    "gps_week,tow,x,y,z,status\n"
    "2176,282600,-3961953.2297,3381199.3609,3668915.5062,float\n"
    "2176,282600.5,-3961953.2257,3381199.3610,3668915.5024,fixed\n"
)
# The examples that descriptions of NMEA 0183 commonly give.
GGA = "$GPGGA,123519,4807.038,N,01131.000,E,1,08,0.9,545.4,M,46.9,M,,*47\n"
RMC = "$GPRMC,123519,A,4807.038,N,01131.000,E,022.4,084.4,230394,003.1,W*6A\n"


@pytest.fixture
def loaded(tmp_path):
    def read(content, **options):
        (tmp_path / "track").write_bytes(content if isinstance(content, bytes) else content.encode())
        return load(tmp_path / "track", **options)

    return read


def test_the_version_1_solution_opens_whole():
    found, wanted = load(SAMPLES / "solution-version-1.csv"), sample()
    assert found.summary == wanted.summary
    for name in ("time_ns", "status", "satellites", "reason", "run"):
        assert getattr(found, name).tolist() == getattr(wanted, name).tolist()
    for name in ("position_ecef_m", "velocity_enu_m_s", "ratio", "correction_age_s", "protection_m"):
        np.testing.assert_allclose(getattr(found, name), getattr(wanted, name), atol=5e-5, rtol=0)
    np.testing.assert_allclose(found.covariance_enu_m2, wanted.covariance_enu_m2)


def test_residuals_open_whole_from_version_1_and_from_today(tmp_path):
    save_table(sample(), "residuals", tmp_path / "today.csv")
    for path in (SAMPLES / "residuals-version-1.csv", tmp_path / "today.csv"):
        np.testing.assert_equal(load_table("residuals", path).columns, sample().residuals.columns)


def test_times_keep_their_nanoseconds(tmp_path):
    solution = at_offsets(np.zeros((2, 3)))
    solution.time_ns += [1, 999_999_999]
    save(solution, tmp_path / "out.csv")
    assert load(tmp_path / "out.csv").time_ns.tolist() == solution.time_ns.tolist()


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode("utf-16"),
        PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
        gzip.compress(PLAIN.encode()),
        PLAIN.replace(",", ";").replace(".", ","),
        "My drive\n\n" + PLAIN.upper().replace(",", " \t ").replace("GPS_WEEK", "GPS week"),
        re.sub(r"[^,\n]+", r'"\g<0>"', PLAIN) + ",,,,,\n",
        PLAIN + PLAIN,
        "\n".join(",".join(PLAIN.splitlines()[row].split(",")[::-1]) for row in (0, 2, 1)),
    ],
    ids=["utf-16", "windows", "gzip", "decimal comma", "title and tabs", "quoted", "twice", "reordered"],
)
def test_ordinary_variants_of_a_csv_give_the_same(loaded, content):
    solution = loaded(content)
    assert (solution.time_ns - START_NS).tolist() == [0, 500_000_000]
    assert solution.position_ecef_m[:, 0].tolist() == [-3961953.2297, -3961953.2257]
    assert solution.status.tolist() == [Status.FLOAT, Status.FIXED]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("# ppprtk solution format version 3\nwho knows", "format version 3, .* upgrade ppprtk"),
        ((SAMPLES / "residuals-version-1.csv").read_text(), "is a residuals file"),
        (PLAIN.replace("tow", "time"), "no column tow"),
        (PLAIN.replace("float", "4"), "line 2: status is '4'"),
        (PLAIN.replace(",", "\t").replace("282600.5", "282,601"), "line 3: tow is '282,601'"),
        (PLAIN.replace("2176,282600,", "2176,"), "line 2: 5 cells under 6"),
        (PLAIN.replace("float", '"float'), "broken quoting"),
        ("gps_week,tow,x,y,z\n2176,0,35.3,139.5,47.9", "must be ECEF metres"),
        ("gps_week,tow,x,y,z,status", "holds no epochs"),
        ("Dear diary", "not RTKLIB .pos, NMEA or SBP"),
        ("% (lat/lon/height=WGS84/geodetic,Q=1:fix)\n%  GPST latitude(deg)\n", "line 1: only ellipsoidal heights"),
        ("%  GPST e-baseline(m)\n2176 0.0 1.0 2.0 3.0 1 9", "ref pos"),
        (GGA, "no RMC or ZDA"),
    ],
    ids=lambda value: value[-20:],
)
def test_what_cannot_be_read_is_refused_with_file_and_cause(loaded, content, message):
    with pytest.raises(InputError, match=f"track.*{message}"):
        loaded(content)


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (PLAIN + "2176,282601,-3961953.2257,338", "line 4, is incomplete"),
        (PLAIN.replace(",status", "").replace(",float", "").replace(",fixed", ""), "no status column"),
        (PLAIN.replace("-3961953.2297", ""), "a status but no position"),
        ('# summary.inputs: [{"name": 3}]\n' + PLAIN, "summary in the comment lines is damaged"),
    ],
    ids=["cut", "no status", "no position", "summary"],
)
def test_what_is_skipped_or_assumed_is_said(loaded, content, warning):
    solution = loaded(content)
    assert len(solution) == 2
    assert warning in solution.summary.warnings[0]


@pytest.mark.parametrize("content", [RMC + GGA, GGA + RMC, "$GPZDA,123519.00,23,03,1994,,\n" + GGA])
def test_nmea_adds_the_geoid_separation_and_the_leap_seconds(loaded, content):
    tally = Tally()
    solution = loaded(content + GGA.replace("123519", "123520"), tally=tally)
    assert solution.geodetic.tolist() == [approx([48.1173, 11 + 31 / 60, 592.3], abs=1e-6)]
    assert to_iso(solution.time_ns[0]) == "1994-03-23T12:35:28"
    assert tally.rejected == {"sentence with a bad checksum": 1}


def test_nmea_without_a_date_takes_it_from_the_solution_and_crosses_midnight(loaded):
    content = "".join(GGA[:-4].replace("123519", time) + "\n" for time in ("235959", "000000"))
    times = map(to_iso, loaded(content, near_ns=START_NS).time_ns)
    assert list(times) == ["2021-09-22T00:00:17", "2021-09-22T00:00:18"]


@pytest.mark.parametrize("extension", ["pos", "nmea"])
def test_our_other_tracks_come_back(tmp_path, extension):
    save(sample(), tmp_path / f"out.{extension}")
    found, wanted = (one.select(one.has_position) for one in (load(tmp_path / f"out.{extension}"), sample()))
    assert (found.time_ns.tolist(), found.status.tolist()) == (wanted.time_ns.tolist(), wanted.status.tolist())
    np.testing.assert_allclose(found.position_ecef_m, wanted.position_ecef_m, atol=3e-4, rtol=0)
    np.testing.assert_allclose(found.covariance_enu_m2[:, :2, :2], wanted.covariance_enu_m2[:, :2, :2], rtol=0.02)
    assert found.summary.simulated


@pytest.mark.skipif(not shutil.which("rnx2rtkp"), reason="RTKLIB's rnx2rtkp is not on PATH")
def test_every_form_that_rtklib_writes_gives_the_same_track(data, tmp_path):
    def track(*flags):
        inputs = [data / "clas-car/SEPT265G.21O", data / "clas-car/SEPT2650.21P"]
        call = ["rnx2rtkp", "-p", "0", "-te", "2021/09/22", "06:30:03", *flags, "-o", tmp_path / "out", *inputs]
        subprocess.run(call, check=True, capture_output=True)
        return load(tmp_path / "out")

    wanted = track("-e")
    assert (wanted.time_ns - START_NS).tolist() == [0, 10**9, 2 * 10**9, 3 * 10**9]
    assert evaluate(wanted, data / "clas-car/truth.csv").all.horizontal.max_m < 10
    (tmp_path / "jst.conf").write_text("out-timesys=jst\nout-timeform=hms\n")
    for flags in (["-t"], ["-u"], ["-t", "-u", "-g"], ["-s", ","], ["-k", tmp_path / "jst.conf"], ["-n"]):
        found = track(*flags)
        assert found.time_ns.tolist() == wanted.time_ns.tolist(), flags
        np.testing.assert_allclose(found.position_ecef_m, wanted.position_ecef_m, atol=2e-3, rtol=0)
        if flags != ["-n"]:
            np.testing.assert_allclose(found.covariance_enu_m2, wanted.covariance_enu_m2, atol=0.01)


def test_pos_baselines_count_from_the_reference_position(loaded):
    solution = loaded("% ref pos   : -33.5 -70.25 520.0\n%  GPST e-baseline(m)\n2176 282600.0 30.0 -40.0 5.0 1 9")
    np.testing.assert_allclose(solution.position_ecef_m, at_offsets([[30, -40, 5]]).position_ecef_m, atol=1e-6, rtol=0)


def test_an_sbp_log_gives_the_receivers_own_positions(data):
    path = data / "sbp-rover-osr-2021/piksi-relay-1min.sbp"
    frames = re.findall(rb"\x55\x0a\x02..\x22(.{34})", path.read_bytes(), re.DOTALL)
    messages = [one for one in map(MsgPosLLH._parser.parse, frames) if one.flags & 7 == 4]
    solution = load(path)
    fixed = solution.select(solution.status == Status.FIXED)
    assert len(fixed) == approx(len(messages), abs=1)
    assert fixed.geodetic[-1] == approx([messages[-1].lat, messages[-1].lon, messages[-1].height], abs=1e-7)


WORDS = [b"", b"nan", b"inf", b"-1", b"1e308", b"1e11", b"9" * 30, b'"', b",", b"\n", b"\x00", b"#", b"%", b"[", b"0"]
EDITS = st.lists(st.tuples(st.integers(0, 999), st.sampled_from(WORDS) | st.binary(max_size=4)), max_size=4)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", ["csv", "pos", "nmea", "residuals"])
def test_damaged_files_load_and_evaluate_or_raise_input_error(tmp_path, kind):
    path = tmp_path / f"out.{kind}"
    save_table(sample(), kind, path) if kind == "residuals" else save(sample(), path)
    tokens = re.split(rb"([, \n]+)", re.sub(rb"\*..", b"", path.read_bytes()))

    @settings(max_examples=120)
    @given(EDITS)
    def check(edits):
        damaged = list(tokens)
        for place, word in edits:
            damaged[-1 - place % len(damaged)] = word
        path.write_bytes(b"".join(damaged))
        with suppress(InputError):
            if kind == "residuals":
                assert len(set(map(len, load_table("residuals", path, Tally()).columns.values()))) == 1
                return
            solution = load(path)
            assert 0 <= solution.time_ns[0] <= solution.time_ns[-1] <= LATEST_NS
            assert summary_text(solution)
            assert "NaN" not in evaluate(solution, POINT).to_json()

    check()
