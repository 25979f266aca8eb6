"""The public surface of `ppprtk.corrections`, `ppprtk.ephemeris` and `ppprtk.models`."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import ppprtk
from ppprtk import InputError, corrections, ephemeris, models
from ppprtk.corrections import Clock, Network, Orbit, SlantIonosphere, Surface, Tag, Tile
from ppprtk.gnss.time import SECOND_NS, from_iso
from tests.cli.helper import simulate
from tests.virtual.helper import CLAS, CLAS_ROVER, CLAS_TRUTH

NOON_NS = from_iso("2021-03-19T12:00:00")
SOURCE = corrections.Source(corrections.Conventions("Mine", "ITRF"))
TAG = Tag(SOURCE, NOON_NS, NOON_NS, 60)


@pytest.fixture(scope="module")
def short_survey(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("noise"), motion="static", duration_s=3)


def test_the_manual_lists_every_name_and_importing_them_loads_nothing():
    manual = (Path(__file__).parents[1] / "docs" / "library.md").read_text(encoding="utf-8")
    for module in (corrections, ephemeris, models):
        assert all(callable(getattr(module, name)) and re.search(f"`{name}[(`]", manual) for name in module.__all__)
        assert not hasattr(module, "Supply")
    code = "import ppprtk, sys; ppprtk.corrections, ppprtk.models, ppprtk.ephemeris; assert 'numpy' not in sys.modules"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_snapshot_and_the_models_give_the_terms_that_a_real_receiver_fixes_with(data):
    files, at_ns = [data / name for name in CLAS], NOON_NS + 50 * SECOND_NS
    antex = data / "antex/igs14-extract.atx"
    rows = ppprtk.solve([data / CLAS_ROVER, *files, antex], residuals=True, end=at_ns).residuals.to_pandas()
    rows = rows[(rows.time_ns == at_ns) & (rows.signal == "1C") & rows.fixed & rows.sat.str.startswith("G")]
    service, broadcast = corrections.Service(files), ephemeris.Broadcast(files)
    service.at(at_ns + 3000 * SECOND_NS, "43.0,141.5,10")  # no other question changes the answer
    snapshot = service.at("2021-03-19T12:00:50", CLAS_TRUTH)
    assert len(rows) > 5 and snapshot.source.conventions.name == "CLAS"
    for row in rows.itertuples():
        own, sent_ns = snapshot.satellites[row.sat], at_ns - round((row.range_m) / 0.299792458)
        assert own.ionosphere_tecu * 0.16237 == approx(row.ionosphere_m + row.ionosphere_trend_m, abs=1e-3)
        assert (own.code_bias_m["1C"], own.phase_bias_m["1C"]) == approx((row.code_bias_m, row.phase_bias_m))
        hydrostatic, wet = models.niell(at_ns, np.radians(35.339), 65.7, np.radians(row.elevation_deg))
        assert hydrostatic * snapshot.hydrostatic_m + wet * snapshot.wet_m == approx(row.troposphere_m, abs=5e-3)
        assert own.clock_s * -299_792_458 == approx(row.broadcast_clock_m + row.clock_correction_m, abs=2e-3)
        position_m, velocity_m_s, _ = (part[0, 0] for part in broadcast.states(sent_ns, row.sat))
        turns = models.windup_cycles(position_m, velocity_m_s, CLAS_TRUTH) - row.windup_m / 0.190294
        assert turns == approx(round(float(turns)), abs=1e-3)
    assert np.isnan(service.at(at_ns).satellites["G03"].ionosphere_tecu)
    with pytest.raises(InputError, match=r"2021078M.l6: the point \(48.0000, 11.0000\) is outside"):
        service.at(at_ns, (48, 11, 500))
    with pytest.raises(InputError, match="do not span the time 2021-03-19T15:00:00"):
        service.at("2021-03-19T15:00")
    with pytest.raises(InputError, match="no ephemerides in"):
        corrections.Service(files[1])


def test_corrected_orbits_are_nearer_to_codes_final_ones_than_the_broadcast(data):
    folder = data / "orbit-clock-check-2023-189"
    nav, time = folder / "SEPT1890.23P", "2023-07-08T04:30:00"
    has = corrections.Service([nav, data / "has-pages/gale6_189e.txt.gz"]).at(time).satellites
    final = corrections.Service(folder / "COD0MGXFIN_20231890000_01D_05M_ORB.SP3").at(time).satellites
    sats = [sat for sat, own in has.items() if sat[0] == "G" and np.isfinite(own.clock_s)]
    plain = ephemeris.Broadcast(nav).states([from_iso(time)], sats)
    true_m = np.array([final[sat].position_ecef_m for sat in sats])
    sideways_m = [  # the antenna's offset is mostly radial
        np.median(np.linalg.norm(np.cross(own_m - true_m, true_m), axis=1) / np.linalg.norm(true_m, axis=1))
        for own_m in (np.array([has[sat].position_ecef_m for sat in sats]), plain.position_ecef_m[0])
    ]
    assert len(sats) > 8 and sideways_m[0] < 0.25 < 0.5 < sideways_m[1]


def test_interpolation_adds_the_polynomial_to_the_grid_and_ends_with_the_area():
    tile = Tile("mine", 36.0, 139.0, 2, 2, 1.0, 1.0, origin_deg=(35.0, 139.0))
    surface = Surface((1.0, 2.0, 0.0, 4.0), np.array([0.0, 0.0, 0.0, 8.0]))
    values = corrections.interpolate(tile, surface, [[35.5], [37.0]], [139.25, 139.5])
    np.testing.assert_allclose(values, [[1 + 1 + 0.5 + 1, 1 + 1 + 1 + 2], [np.nan] * 2])
    network = Network("mine", ((35.0, 139.0), (35.0, 139.5), (35.5, 139.0)))
    assert corrections.interpolate(network, Surface(residuals=[0, 1, 2]), 35.1, 139.1) == approx(0.6, abs=1e-3)


def test_the_models_take_lists_and_broadcast_them():
    assert models.niell(NOON_NS, 0.6, [[0], [900]], [np.pi / 2, 0.1, 0.2])[1][:, 0] == approx([1, 1])
    latitude, _, slant = models.pierce_point([0.5, 0.6], 2.0, 0, 0, np.pi / 2, 350e3)
    assert (latitude, slant) == (approx([0.5, 0.6]), approx([1, 1]))
    tecu = models.harmonic_tecu([[10, 0], [2, 0]], [[0, 0], [0, 0]], NOON_NS, [0, np.pi / 2], 1.0)
    assert tecu == approx([10, 10 + 2 * np.sqrt(3)])
    times_ns = NOON_NS + 3600 * SECOND_NS * np.arange(25)
    tides_m = models.solid_tide_enu_m(times_ns, CLAS_TRUTH)
    assert tides_m.shape == (25, 3) and 0.1 < np.ptp(tides_m[:, 2]) < 0.5
    assert models.solid_tide_enu_m(times_ns[3], CLAS_TRUTH) == approx(tides_m[3])
    yawed = models.windup_cycles([26e6, 0, 0], [0, 0, 3e3], [6378137, 0, 0], yaw_rad=[0, 0.1 * np.pi])
    assert (yawed[0] - yawed[1]) % 1 == approx(0.05)
    with pytest.raises(InputError, match="whole GPS nanoseconds"):
        models.niell(1.5, 0, 0, 1)


def test_an_engine_given_the_records_of_a_log_solves_as_with_the_log(tmp_path):
    files = simulate(tmp_path)
    engine = ppprtk.Engine(files.nav, **files.settings)
    engine.add_corrections(corrections.read([files.corrections, files.nav]))
    found = [engine.process(epoch) for epoch in ppprtk.read_epochs(files.observations)]
    expected = ppprtk.solve(files.observations, files.nav, files.corrections, **files.settings)
    assert found[-1].status[0] == ppprtk.Status.FIXED and not found[-1].summary.warnings
    assert np.vstack([one.position_ecef_m for one in found]) == approx(expected.position_ecef_m, abs=1e-4)


@pytest.mark.parametrize("mode", [{}, {"mode": "static"}, {"smooth": True}])
def test_each_noise_setting_widens_the_sigmas(short_survey, mode):
    def sigma_m(**settings):
        solution = ppprtk.solve(*short_survey[:3], **short_survey.settings, **mode, **settings)
        return np.linalg.norm(solution.sigma_enu_m[0]), solution.status[0]

    floating_m, (fixed_m, status) = sigma_m(float_only=True)[0], sigma_m()
    assert sigma_m(float_only=True, code_sigma=0.2, phase_sigma="0.002 m")[0] == approx(floating_m, rel=0.03)
    assert sigma_m(float_only=True, code_sigma=2)[0] > 1.5 * floating_m and status == ppprtk.Status.FIXED
    assert sigma_m(phase_sigma=0.02)[0] > 1.2 * fixed_m
    with pytest.raises(InputError, match=r"phase_sigma takes metres from 0\.0003"):
        ppprtk.Engine(phase_sigma=0)


@pytest.mark.parametrize(
    ("record", "message"),
    [
        ("G05", "not str"),
        (Clock(TAG, "5", 0.1), "Clock.sat takes RINEX 3's name"),
        (Clock(TAG, "G05", "0.1"), "Clock.offset_m takes a number"),
        (Clock(TAG._replace(time_ns=1.3e9), "G05", 0.1), "whole GPS nanoseconds"),
        (Clock(TAG._replace(source="Mine"), "G05", 0.1), "Clock.tag takes Tag"),
        (Orbit(TAG, "G05", 3, (0.1, 0.2)), "Orbit.offset_m takes three numbers"),
        (SlantIonosphere(TAG, "G05", Surface()), "takes an area"),
        (SlantIonosphere(TAG._replace(area=Network("a", ((1, 2),))), "G05", Surface(residuals=[1, 2])), "or 1 resid"),
    ],
)
def test_a_faulty_record_is_refused_by_its_field(record, message):
    with pytest.raises(InputError, match=message):
        ppprtk.Engine().add_corrections([record])
