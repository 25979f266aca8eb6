"""The virtual station against other engines, other makers' virtual stations, and its own promises."""

import io
from collections import defaultdict

import numpy as np
import pytest
from pyrtcm import RTCMReader
from pytest import approx

import ppprtk
from ppprtk.corrections.records import PhaseBias
from ppprtk.gnss.signals import wavelength_m
from ppprtk.run.virtual.job import NO_FIX
from tests.cli.helper import run, simulate
from tests.virtual.helper import (
    CLAS,
    CLAS_ROVER,
    CLAS_STATION,
    CLAS_TRUTH,
    SPARTN,
    SPARTN_ROVER,
    SPARTN_STATION,
    SPARTN_TRUTH,
    cells,
    converted,
    judged,
    station,
    text,
)


@pytest.fixture(scope="module")
def clas(data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("clas")
    outputs = "-o", "v.obs", "-o", "v.rtcm3"
    done = run(folder, "vrs", *(data / name for name in CLAS), "--at", text(CLAS_STATION), "--end", "12:15", *outputs)
    assert done.returncode == 0 and "ITRF2014" in done.stderr and "No receiver" not in done.stderr, done.stderr
    return folder / "v.obs", folder / "v.rtcm3"


@pytest.mark.parametrize("systems", [[], ["-sys", "G,E,J"]])
def test_rtklib_fixes_against_clas_from_both_formats(data, clas, systems):
    for base in ((clas[0], data / CLAS[0]), converted(clas[1], "2021/03/19")):
        fixed, wrong = judged(CLAS_TRUTH, CLAS_STATION, *systems, data / CLAS_ROVER, *base)
        assert fixed >= 0.85 * 900 and not wrong


def test_rtklib_fixes_the_providers_station_against_spartn_and_never_a_real_one_wrongly(data, tmp_path):
    rinex, rtcm, real = tmp_path / "v.obs", tmp_path / "v.rtcm3", tmp_path / "real.rtcm3"
    station([data / name for name in SPARTN], SPARTN_STATION, rinex, rtcm, level=7)
    real.write_bytes((data / "spartn-us-20200317/SF0320077g.dat").read_bytes())
    (obs, nav), (rover, _) = converted(rtcm, "2020/03/17"), converted(real, "2020/03/17")
    for base in (rinex, obs):
        fixed, wrong = judged(SPARTN_TRUTH, SPARTN_STATION, data / SPARTN_ROVER, base, nav)
        assert fixed >= 0.85 * 193 and not wrong
        assert judged(SPARTN_TRUTH, SPARTN_STATION, rover, base, nav)[1] == 0
    # With seven satellites the first fix comes after two minutes or after ten, by chance. Smoothing evens that out.
    direct = ppprtk.solve(real, *(data / name for name in SPARTN), smooth=True)
    figures = ppprtk.evaluate(
        ppprtk.solve(real, data / SPARTN[0], rinex, smooth=True), direct.select(direct.status == ppprtk.Status.FIXED)
    )
    assert figures["fix_pct"] >= 85 and figures["fix_h_rms_m"] < 0.05, figures


def test_our_own_solve_against_the_station_agrees_with_the_direct_one(data, clas):
    given = data / CLAS_ROVER, data / CLAS[0]
    antex = data / "antex/igs14-extract.atx"
    direct = ppprtk.solve(*given, data / CLAS[1], antex=antex)
    for base in clas:
        solution = ppprtk.solve(*given, base, antex=antex)
        figures = ppprtk.evaluate(solution, direct)
        assert figures["fix_pct"] >= 99 and figures["fix_h_rms_m"] < 0.01 and figures["fix_v_rms_m"] < 0.02
        assert not solution.summary.warnings


def test_double_differences_against_claslibs_station_are_whole(data, tmp_path):
    files = data / "clas-today/2025046.nav.gz", data / "clas-today/2025046R.l6"
    station(files, (-3957235.3451, 3310368.2154, 3737529.7248), tmp_path / "v.obs", interval_s=5, end="17:20")
    ours, theirs = cells(tmp_path / "v.obs"), cells(data / "clas-today/virtual_2025046_tsukuba.obs.gz")
    groups = defaultdict(list)
    for key in sorted(ours.keys() & theirs.keys()):
        groups[key[0], key[1][0], key[2]].append(np.subtract(ours[key][:2], theirs[key][:2]))
    code_m, cycles = np.vstack([np.diff(own, axis=0) for own in groups.values()]).T
    assert len(cycles) > 5000 and np.sqrt(np.mean(code_m**2)) < 0.03
    assert np.sqrt(np.nanmean((cycles - np.rint(cycles)) ** 2)) < 0.06


def test_pyrtcm_reads_every_message_and_finds_the_rinexs_values(clas):
    frames = list(RTCMReader(io.BytesIO(clas[1].read_bytes()), quitonerror=2))
    messages, expected = [message for _, message in frames], cells(clas[0])
    assert sum(len(raw) for raw, _ in frames) == clas[1].stat().st_size
    assert {each.identity for each in messages} == {"1005", "1033", "1019", "1044", "1046", "1074", "1094", "1114"}
    assert [each.identity for each in messages[:2]] == ["1005", "1033"] and messages[0].DF141 == 1
    assert approx(CLAS_STATION, abs=1e-4) == (messages[0].DF025, messages[0].DF026, messages[0].DF027)
    letters = "".join(value for name, value in vars(messages[1]).items() if name.startswith(("DF030", "DF228")))
    assert letters == "ADVNULLANTENNA  NONEPPPRTK VIRTUAL"
    assert [each.DF393 for each in messages if each.ismsm] == [1, 1, 0] * 901
    for message in [each for each in messages if each.identity == "1074"][::50]:
        field = lambda name, n, message=message: getattr(message, f"{name}_{n:02d}")  # noqa: E731
        rough_ms = {field("PRN", n): field("DF397", n) + field("DF398", n) for n in range(1, message.NSat + 1)}
        for n in range(1, message.NCell + 1):
            number, signal = field("CELLPRN", n), field("CELLSIG", n)
            code_m, cycles, *_ = expected[2149 * 604_800 + message.DF004 / 1000, f"G{int(number):02d}", signal]
            assert (rough_ms[number] + field("DF400", n)) * 299_792.458 == approx(code_m, abs=0.01)
            phase_m = (rough_ms[number] + field("DF401", n)) * 299_792.458
            assert phase_m == approx(cycles * wavelength_m("G", signal), abs=5e-4)


@pytest.fixture(scope="module")
def okinawa(data, tmp_path_factory):
    """An hour of a disturbed ionosphere, in which the biases wrap and break."""
    folder, files = (
        tmp_path_factory.mktemp("naha"),
        [data / f"okinawa-virtual/2024321{end}" for end in ("Q.l6", ".nav.gz")],
    )
    point = (-3499996.0, 4531700.0, 2799950.0)
    job = station(files, point, folder / "v.obs", folder / "v.rtcm3", level=7)
    station(files, point, folder / "thin.obs", interval_s=30)
    return job, cells(folder / "v.obs"), cells(folder / "v.rtcm3"), cells(folder / "thin.obs")


def test_no_step_is_left_that_a_receiver_would_take_for_a_slip(okinawa):
    steps_m = defaultdict(list)
    for (second, sat, signal), (code_m, cycles, doppler_hz, flags) in okinawa[1].items():
        if (before := okinawa[1].get((second - 1, sat, signal))) and not flags & 1:
            length_m = wavelength_m(sat[0], signal)
            steps_m[second, sat].append((cycles - before[1] + (doppler_hz + before[2]) / 2) * length_m)
            assert not abs(code_m - cycles * length_m) > 100
    assert len(steps_m) > 40_000 and np.nanmax([np.abs(own).max() for own in steps_m.values()]) < 0.013


def test_every_discontinuity_of_a_bias_shows_in_both_formats_and_at_any_interval(okinawa):
    job, rinex, rtcm, thinned = okinawa
    area, last, breaks = None, {}, []
    for record in job.supply.records():
        if isinstance(record, PhaseBias) and record.signal in ("1C", "1X", "2W") and np.isfinite(record.bias_m):
            area, key = area or (record.tag.area if record.tag.area.name.endswith(" 2") else None), record[1:3]
            if record.tag.area == area:
                if last.setdefault(key, record.continuity) != record.continuity:
                    breaks.append((record.tag.time_ns / 1e9, *key))
                last[key] = record.continuity
    seen = [key for key in breaks if key in rinex]
    assert seen and all(rinex[key][3] & 1 for key in seen)
    first_s = min(rinex)[0]
    lost = {key for key, own in rinex.items() if own[3] & 1 and (key[0] - 1, *key[1:]) in rinex}
    assert lost and lost == {key for key, own in rtcm.items() if own[3] & 1 and (key[0] - 1, *key[1:]) in rtcm}
    for (second, *channel), values in thinned.items():
        between = [rinex.get((second - back, *channel), [0] * 4)[3] & 1 for back in range(30)]
        assert values[:2] == approx(rinex[second, *channel][:2], nan_ok=True)
        assert values[3] & 1 == any(between) or second < first_s or np.isnan(values[1])


def test_a_simulated_rover_fixes_against_a_station_from_sbp(tmp_path):
    files = simulate(tmp_path, format="sbp", motion="static", duration_s=40)
    point = ppprtk.load(files.truth).position_ecef_m[0] + 100
    station([files.nav, files.corrections, files.antex], point.tolist(), tmp_path / "v.rtcm3")
    solution = ppprtk.solve(files.observations, corrections=tmp_path / "v.rtcm3", **files.settings)
    figures = ppprtk.evaluate(solution, files.truth)
    assert figures["fix_pct"] > 70 and figures["fix_h_rms_m"] < 0.03 and figures["fix_v_rms_m"] < 0.06


def test_a_global_service_gives_unresolved_phases_and_says_so(data, tmp_path):
    point = (-3961905.2046, 3348992.8024, 3698212.4790)
    job = station([data / "has-tokyo-2026-162/G5P3162a_15m.sbf.gz"], point, tmp_path / "v.rtcm3", end="00:02")
    given = cells(tmp_path / "v.rtcm3")
    assert NO_FIX in job.warnings() and {sat[0] for _, sat, _ in given} == {"G", "E"}
    assert all(flags & 2 for _, cycles, _, flags in given.values() if np.isfinite(cycles))


@pytest.mark.parametrize(
    ("files", "arguments", "message"),
    [
        (CLAS, ["--at", "48,11,500"], "2021078M.l6: the point (48.00000000, 11.00000000, 500.000 m) is outside"),
        (SPARTN, ["--at", "48,11,500"], "outside the service's coverage"),
        (CLAS[1:], [], "no ephemerides in"),
        (CLAS[:1], [], "no corrections could be read"),
        ((CLAS[1], "clas-car/SEPT2650.21P"), [], "are not those that the corrections need"),
        (CLAS, ["--start", "2021-03-19T15:00"], "(2021-03-19T12:00:00 to 2021-03-19T12:59:55, GPS time) do not span"),
        (CLAS, ["--end", "2021-03-19T11:00"], "do not span the time until 2021-03-19T11:00"),
        (CLAS, ["--at", "35.3,139.5"], "add the height"),
        (CLAS, ["--exclude", "G,E,J"], "all are excluded"),
        (CLAS, ["--antenna", "TRM59800.00 NONE"], "is in no ANTEX file"),
        (CLAS, ["--at", "client"], "goes with --serve"),
        (CLAS, ["--interval", "0.7"], "--interval takes"),
        (CLAS, ["--interval", "nan"], "--interval takes"),
        (CLAS, ["-o", "v.csv"], "the extension picks the format"),
        (CLAS, ["--serve", "ftp://user:secret@:21"], "--serve takes"),
    ],
)
def test_bad_input_is_refused_and_leaves_no_file(data, tmp_path, files, arguments, message):
    done = run(tmp_path, "vrs", *(data / name for name in files), "--at", text(CLAS_STATION), "-o", "v.obs", *arguments)
    assert done.returncode == 2 and message in done.stderr and "secret" not in done.stderr, done.stderr
    assert not list(tmp_path.iterdir())
