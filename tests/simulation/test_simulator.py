"""The simulation in memory, without the engine."""

from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np
import pytest

from ppprtk.corrections.records import Orbit
from ppprtk.diagnostics import Tally
from ppprtk.ephemeris.store import EphemerisStore
from ppprtk.formats.sbp.encoder import encode_navigation
from ppprtk.gnss.constants import LIGHT_M_S
from ppprtk.gnss.signals import wavelength_m
from ppprtk.observations.block import BLOCK_EPOCHS, LOST_LOCK
from ppprtk.simulation.scenario import Scenario
from ppprtk.simulation.simulator import Simulation
from ppprtk.wire.reading import Reading
from tests.formats.whole import sbp_navigation

ACROSS_WEEKS = Scenario(format="igs-ssr", start="2025-04-19T22:30:00", duration_s=3 * 3600, interval_s=300)


def first_block(**options):
    return next(Simulation(Scenario(duration_s=BLOCK_EPOCHS, **options)).observations())


def wavelengths_m(block):
    return np.array([wavelength_m(sat[0], signal) for sat, signal in block.channels])


def test_broadcast_records_stay_metres_from_the_truth_across_a_week_s_end():
    simulation = Simulation(ACROSS_WEEKS)
    store, constellation = EphemerisStore(simulation.navigation()), simulation.world.constellation
    assert Counter(sat[0] for sat in constellation.sats) == {"G": 31, "R": 24, "E": 27, "J": 4, "C": 43}
    time_ns = simulation.truth().time_ns
    index = store.nearest(constellation.sats, time_ns)
    sent = store.states(index, time_ns, np.zeros(index.shape))
    true = constellation.states(constellation.sats, ACROSS_WEEKS.elapsed_s(time_ns))
    orbit_m, clock_m = (
        np.linalg.norm(sent.position_m - true.position_m, axis=-1),
        (sent.clock_s - true.clock_s) * LIGHT_M_S,
    )
    assert np.median(orbit_m) > 0.3 and orbit_m.max() < 10
    assert clock_m.std() > 0.2 and np.abs(clock_m).max() < 5


def test_sbp_carries_the_records_unchanged():
    records = list(Simulation(Scenario(format="igs-ssr")).navigation())
    assert list(sbp_navigation(encode_navigation(records), Reading("", Tally()))) == records


def test_corrections_follow_the_issues_of_data():
    issues = defaultdict(set)
    for record in Simulation(Scenario(start="2025-04-15T01:59:00", duration_s=180)).corrections():
        if isinstance(record, Orbit):
            issues[record.sat].add(record.iode)
    assert {sat[0] for sat, seen in issues.items() if len(seen) == 2} == set("GEJ")


def test_doppler_is_the_rate_of_the_phase():
    block = first_block(interval_s=0.1)
    mean_hz = (block.doppler_hz[1:] + block.doppler_hz[:-1]) / 2
    misfit_m_s = (np.diff(block.phase_cycles, axis=0) / 0.1 + mean_hz) * wavelengths_m(block)
    assert abs(np.nanmedian(misfit_m_s)) < 0.005 and np.nanpercentile(np.abs(misfit_m_s), 95) < 0.15


def test_phases_run_on_between_blocks_and_slip_with_and_without_a_flag():
    blocks = list(Simulation(Scenario(motion="static", duration_s=4 * BLOCK_EPOCHS)).observations())
    common = sorted(set.intersection(*(set(block.channels) for block in blocks)))
    blocks = [block.of_channels(common) for block in blocks]
    phase, doppler, flags = (
        np.vstack([getattr(b, name) for b in blocks]) for name in ("phase_cycles", "doppler_hz", "flags")
    )
    jumped = np.abs(np.diff(phase, axis=0) + (doppler[1:] + doppler[:-1]) / 2) > 0.85
    flagged = flags[1:] == LOST_LOCK
    assert (jumped & flagged).any() and (jumped & ~flagged).any()
    assert jumped.mean() < 1e-3 and not jumped[BLOCK_EPOCHS - 1 :: BLOCK_EPOCHS].any()
    assert flagged[np.isnan(phase[:-1]) & np.isfinite(phase[1:])].all()


def test_a_city_blocks_and_reflects_signals():
    sky, city = first_block(), first_block(environment="urban")
    extra_m = city.code_m - sky.code_m
    assert 0.4 < np.isfinite(city.code_m).sum() / np.isfinite(sky.code_m).sum() < 0.85
    assert 0.01 < (extra_m > 10).sum() / np.isfinite(extra_m).sum() < 0.15
    assert np.mean((sky.cn0_dbhz - city.cn0_dbhz)[extra_m > 10]) > 5


def test_an_underpass_takes_all_signals_for_seconds():
    assert 3 <= np.isnan(first_block(underpasses=True).code_m[:300]).all(axis=1).sum() <= 9
    assert not np.isnan(first_block().code_m).all(axis=1).any()


def test_a_drive_stops_and_turns_as_a_car_can_and_stays_in_town():
    truth = Simulation(Scenario(duration_s=3600)).truth()
    speed_m_s = np.linalg.norm(truth.velocity_enu_m_s, axis=1)
    assert speed_m_s.min() == 0 and 9 < speed_m_s.max() < 17
    assert 1 < np.linalg.norm(np.diff(truth.position_ecef_m, 2, axis=0), axis=1).max() < 3
    assert np.linalg.norm(truth.position_ecef_m - truth.position_ecef_m[0], axis=1).max() < 4000


@pytest.mark.parametrize("options", [{"format": "rtk"}, {"motion": "fly"}, {"interval_s": 0}, {"systems": "GX"}])
def test_a_wrong_option_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        Scenario(**options)


def test_the_canopys_errors_are_those_measured_under_real_trees():
    """The real ones: code RMS, code mean and phase RMS by C/N0, against a base in the open 560 m away."""
    scenario = Scenario(motion="static", interval_s=20, duration_s=20 * 400, systems="E")
    trees, sky = (next(Simulation(replace(scenario, environment=e)).observations()) for e in ("canopy", "open"))
    code_m = trees.code_m - sky.code_m
    phase_m = ((trees.phase_cycles - sky.phase_cycles + 0.5) % 1 - 0.5) * wavelengths_m(sky)
    real = {30: (11.6, 5.9, 0.047), 35: (5.2, 2.1, 0.032), 40: (2.1, 0.4, 0.019), 45: (0.7, 0.0, 0.009)}
    for dbhz, (code_rms_m, code_mean_m, phase_rms_m) in real.items():
        own = (trees.cn0_dbhz >= dbhz) & (trees.cn0_dbhz < dbhz + 5) & np.isfinite(code_m + phase_m)
        assert np.sqrt(np.mean(code_m[own] ** 2)) == pytest.approx(code_rms_m, rel=0.3)
        assert code_m[own].mean() == pytest.approx(code_mean_m, abs=0.25 * code_rms_m)
        assert np.sqrt(np.mean(phase_m[own] ** 2)) == pytest.approx(phase_rms_m, rel=0.3)
    assert np.nanpercentile(code_m, 99) > 5 * np.nanmedian(np.abs(code_m))
    centred_m = code_m - np.nanmean(code_m)
    assert np.nanmean(centred_m[6:] * centred_m[:-6]) > 0.15 * np.nanmean(centred_m**2)  # after two minutes


@pytest.mark.parametrize("name", ["clas", "igs-ssr"])
def test_the_quality_factor_changes_the_stated_sigmas_and_nothing_else(name):
    plain, raised = (Simulation(Scenario(format=name, duration_s=30, quality_factor=f)).corrections() for f in (1, 3))
    changed = set()
    for old, new in zip(plain, raised, strict=True):
        sigmas = {field: getattr(old, field) for field in old._fields if field.startswith("sigma")}
        assert all(getattr(new, field) == pytest.approx(3 * sigma) for field, sigma in sigmas.items())
        assert repr(new._replace(**sigmas)) == repr(old)
        changed |= {type(old)} if sigmas else set()
    assert len(changed) == {"clas": 3, "igs-ssr": 2}[name]
