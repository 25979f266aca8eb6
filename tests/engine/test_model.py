"""The engine's modelled observations beside two that were made elsewhere: CLASLIB's, and a SPARTN provider's."""

from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ppprtk.formats.spartn.decoder import CONVENTIONS as SPARTN
from ppprtk.gnss.signals import wavelength_m
from ppprtk.gnss.time import from_week
from ppprtk.models.troposphere import climate, height_factors
from tests.engine.helper import STATIC, VIRTUAL, fixed, less_group_means, rms, single_points_m, solved, table, to_enu

SCALE_HEIGHT_M = 7500.0
SECOND_SIGNALS = {"G": "2W", "E": "5Q", "J": "2L"}


@cache
def model_at_truth(recording, data, **settings):
    """Our terms belong to the single-point position, metres away; the two that feel that are carried to the truth."""
    solution = solved(recording, data, **settings)
    ours, truth_m = table(solution), recording.truth_m(data, solution.time_ns)
    away_m = to_enu(single_points_m(recording, data) - truth_m, truth_m)[ours.epoch]
    ours.range_m = ours.range_m + (ours.sight_enu * away_m).sum(axis=1)
    ours.troposphere_m = ours.troposphere_m * (1 + away_m[:, 2] / SCALE_HEIGHT_M)
    ours.geometry_m = (
        ours.range_m + ours.sagnac_m + ours.broadcast_clock_m + ours.orbit_correction_m + ours.clock_correction_m
    )
    return ours


@pytest.fixture(scope="module", params=["plain a", "plain b", "compensated a", "compensated b"])
def pair(request, data):
    """Our rows and CLASLIB's, for one of its files and one of its two bands."""
    name, band = request.param.split()
    listed = np.genfromtxt(data / f"clas-static/osr_sept078_{name}.csv", delimiter=",", names=True, dtype=None)
    theirs = SimpleNamespace(**{column.removesuffix(f"_{band}"): listed[column] for column in listed.dtype.names})
    ours = model_at_truth(STATIC, data, blq=data / "clas-l6/clas_grid.blq")
    place = {key: row for row, key in enumerate(zip(ours.time_ns.tolist(), ours.sat, ours.signal, strict=True))}
    signals = ["1C" if band == "a" else SECOND_SIGNALS[sat[0]] for sat in theirs.sat]
    keys = list(zip([from_week(2149, int(tow)) for tow in theirs.tow], theirs.sat, signals, strict=True))
    rows = [place[key] for key in keys]
    theirs.wavelength_m = np.array([wavelength_m(sat[0], signal) for _, sat, signal in keys])
    assert len(rows) > 400
    return SimpleNamespace(**{column: values[rows] for column, values in vars(ours).items()}), theirs


def test_terms_that_claslib_prints(pair):
    """Its columns are rounded to 1 mm. Its tide has a pole tide and a shorter Moon; its antenna has no azimuths."""
    ours, theirs = pair
    for name, expected in {
        "tide": theirs.tide_los,
        "shapiro": theirs.shapiro,
        "troposphere": theirs.trop,
        "ionosphere": theirs.iono,
        "code_bias": theirs.cbias,
        "phase_bias": theirs.pbias,
        "receiver_antenna": theirs.ant,
        "satellite_antenna": 0.0,
    }.items():
        assert_allclose(getattr(ours, f"{name}_m"), expected, rtol=0, atol=0.0015, err_msg=name)


def test_windup_apart_from_the_receivers_heading(pair):
    """CLASLIB's dipoles point east and north, ours north and west: a quarter cycle on every satellite alike."""
    ours, theirs = pair
    assert_allclose((ours.windup_m - theirs.windup) / theirs.wavelength_m % 1, 0.75, rtol=0, atol=0.004)


def test_orbit_and_clock(pair):
    """After an orbit update CLASLIB takes the new orbit and subtracts its step; we keep the old. The sums agree.

    Its `compN` is rounded and its `iode_step` recovered from rounded columns, which leaves up to 3 mm or so.
    """
    ours, theirs = pair
    expected_m = theirs.range - theirs.tide_los - theirs.sat_clock - theirs.compN + theirs.iode_step
    assert_allclose(ours.geometry_m, expected_m, rtol=0, atol=0.004 if theirs.compN.any() else 0.0005)
    if not theirs.compN.any():
        assert_allclose(ours.orbit_correction_m, theirs.orb, rtol=0, atol=0.0006)
        assert_allclose(ours.clock_correction_m, -theirs.clk, rtol=0, atol=0.0006)


def test_whole_code_and_phase(pair):
    """Without each side's own extrapolation of the ionosphere: our trend, and CLASLIB's `compI`."""
    ours, theirs = pair
    common_m = ours.geometry_m + ours.tide_m + ours.shapiro_m + ours.troposphere_m + ours.receiver_antenna_m
    common_m = common_m - (theirs.range - theirs.sat_clock)
    assert_allclose(common_m + ours.ionosphere_m + ours.code_bias_m, theirs.PRC, rtol=0, atol=0.005)
    apart_m = common_m - ours.ionosphere_m + ours.phase_bias_m + ours.windup_m - (theirs.CPC - theirs.compI)
    assert_allclose((apart_m / theirs.wavelength_m % 1 - 0.75) * theirs.wavelength_m, 0, atol=0.005)


def test_the_spartn_providers_virtual_station(data):
    """One constant shift is fitted, and must be small. The provider does not extrapolate the ionosphere."""
    ours, block = model_at_truth(VIRTUAL, data), VIRTUAL.block(data)
    ours = SimpleNamespace(**{name: values[ours.rejection == ""] for name, values in vars(ours).items()})
    cells = ours.epoch, [block.channels.index(channel) for channel in zip(ours.sat, ours.signal, strict=True)]
    common_m = ours.geometry_m + ours.tide_m + ours.shapiro_m + ours.troposphere_m
    code_m = block.code_m[cells] - common_m - ours.ionosphere_m - ours.code_bias_m
    groups = ours.epoch, [sat[0] for sat in ours.sat], ours.signal
    design = np.column_stack([less_group_means(-axis, *groups) for axis in ours.sight_enu.T])
    shift_m = np.linalg.lstsq(design, less_group_means(code_m, *groups))[0]
    code_left_m = less_group_means(code_m, *groups) - design @ shift_m

    gps = np.array([sat[0] == "G" for sat in ours.sat])
    cycle_m = np.array([wavelength_m("G", signal) for signal in ours.signal])
    modelled_m = common_m - ours.ionosphere_m + ours.phase_bias_m + ours.windup_m - ours.sight_enu @ shift_m
    turns = np.exp(2j * np.pi * (block.phase_cycles[cells] - modelled_m / cycle_m))[gps]
    own = ours.epoch[gps], ours.signal[gps]
    mean = turns - less_group_means(turns.real, *own) - 1j * less_group_means(turns.imag, *own)
    phase_left_m = np.angle(turns / mean) / (2 * np.pi) * cycle_m[gps]
    assert gps.sum() > 2000 and (~gps).sum() > 1000
    assert_allclose(shift_m, 0, atol=0.005)
    assert rms(code_left_m) < 0.002 and rms(phase_left_m) < 0.002
    assert max(np.abs(code_left_m).max(), np.abs(phase_left_m).max()) < 0.005


def test_spartns_wet_delay_holds_at_any_height():
    """ICD 8.12 refers only the hydrostatic delay to height 0. The provider's site at 15 m shows 3.8 mm less in all."""
    seasonal, latitude = SPARTN.height_reduction == "seasonal", np.radians(37.5)
    weather = climate(from_week(2097, 195690), latitude).weather
    hydrostatic, wet = height_factors(seasonal, weather, latitude, np.array([15.0, 1000.0]))
    assert 2.3 * (hydrostatic[0] - 1) + 0.1 * (wet[0] - 1) == pytest.approx(-0.0038, abs=0.0005)
    assert wet[1] == 1


def test_the_global_orbits_serve_once_a_networks_own_have_expired(data):
    """The network sends its own for 90 s; some minutes later its biases go with the global ones again."""
    solution = STATIC.solve(data, corrections=data / "faults/network-orbits-stop.l6")
    assert fixed(solution)[:90].all() and fixed(solution)[330:].mean() > 0.97
    assert not STATIC.wrong_fixes(data, solution)
