"""Each kind of record reaches the model and the filter. Decoded real streams are altered on their way in."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ppprtk.corrections.records import (
    Clock,
    GriddedIonosphere,
    HarmonicIonosphere,
    HarmonicLayer,
    Health,
    PhaseBias,
    SlantIonosphere,
    Yaw,
)
from ppprtk.gnss.signals import wavelength_m
from ppprtk.gnss.time import SECOND_NS
from tests.engine.helper import GLOBAL, STATIC, STATION, VIRTUAL, altered_corrections, fixed, solved, table
from tests.faults.recordings import assert_same

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

L1_M_PER_TECU = 40.3e16 / 1575.42e6**2
SLIP, STEP = "cycle slip without a flag", "phase restarted at a step of the corrections"


def solve_with(recording, data, epochs, alter):
    """`alter` turns one record into any number."""
    with altered_corrections(lambda records: (new for record in records for new in alter(record))):
        return recording.solve(data, recording.block(data, slice(epochs)), residuals=True)


def with_bias_step(data, cycles, discontinuities):
    """G17's second phase bias steps at the update 30 s into the recording."""
    from_ns = STATIC.block(data, slice(1)).time_ns[0] + 30 * SECOND_NS

    def alter(r):
        if isinstance(r, PhaseBias) and (r.sat, r.signal) == ("G17", "2W") and r.tag.time_ns >= from_ns:
            r = r._replace(bias_m=r.bias_m + cycles * wavelength_m("G", "2"), continuity=r.continuity + discontinuities)
        return [r]

    return solve_with(STATIC, data, 70, alter)


@pytest.mark.parametrize("cycles", [100, -100])
def test_a_bias_that_wraps_by_100_cycles_changes_nothing(cycles, data):
    solution = with_bias_step(data, cycles, 0)
    assert SLIP not in solution.summary.dropped
    assert_same(solution, solved(STATIC, data).select(slice(70)), 0.002)


@pytest.mark.parametrize("announced", [True, False])
def test_a_discontinuity_restarts_the_ambiguity_and_a_silent_one_is_caught_and_not_blamed_on_the_receiver(
    announced, data
):
    solution = with_bias_step(data, 3, announced)
    assert solution.summary.dropped.get(STEP) == (None if announced else {"G17": 1})
    assert fixed(solution).all() and STATIC.wrong_fixes(data, solution) == []


def test_a_satellite_marked_do_not_use_is_left_out_until_the_mark_is_lifted(data):
    start_ns = VIRTUAL.block(data, slice(1)).time_ns[0]

    def alter(r):
        if not (isinstance(r, Clock) and r.sat == "G20"):
            return [r]
        marked = 30 <= (r.tag.time_ns - start_ns) / SECOND_NS < 60
        return [r._replace(offset_m=r.offset_m + 0.07 * marked), Health(r.tag, r.sat, not marked)]

    solution = solve_with(VIRTUAL, data, 20, alter)
    rows = table(solution)
    assert sorted(set(rows.epoch[(rows.sat == "G20") & np.isfinite(rows.phase_postfit_m)])) == [*np.r_[:6, 12:20]]
    assert solution.summary.dropped["marked by the service as not to be used"]["G20"] == 6


def through_shell(elevation_deg, height_m):
    return 1 / np.sqrt(1 - (6370e3 / (6370e3 + height_m) * np.cos(np.radians(elevation_deg))) ** 2)


def high_first_band(solution, lowest_deg):
    rows = table(solution)
    gps = np.array([sat[0] == "G" for sat in rows.sat])
    return rows, gps & (rows.signal == "1C") & (rows.elevation_deg > lowest_deg) & np.isfinite(rows.code_postfit_m)


def test_the_vertical_grid_serves_where_there_is_no_slant_ionosphere(data):
    def alter(r):
        if isinstance(r, GriddedIonosphere):
            return [r._replace(tec_tecu=np.full(r.tec_tecu.shape, 12.0))]
        return [] if isinstance(r, SlantIonosphere) else [r]

    rows, high = high_first_band(solve_with(VIRTUAL, data, 5, alter), 50)
    high &= rows.sat != "G20"  # its pierce point lies west of the grid
    assert high.sum() >= 10
    expected_m = 12 * L1_M_PER_TECU * through_shell(rows.elevation_deg[high], 350e3)
    assert_allclose(rows.ionosphere_m[high], expected_m, rtol=0.002)


def test_the_layers_of_the_harmonic_ionosphere_add_up(data):
    layers = tuple(
        HarmonicLayer(km * 1e3, np.array([[tecu]]), np.zeros((1, 1))) for km, tecu in ((300, 9.0), (900, 4.0))
    )

    def alter(r):
        return [r._replace(layers=layers) if isinstance(r, HarmonicIonosphere) else r]

    rows, high = high_first_band(solve_with(GLOBAL, data, 36, alter), 10)
    assert high.sum() >= 100
    tecu = sum(layer.cosine_tecu.item() * through_shell(rows.elevation_deg[high], layer.height_m) for layer in layers)
    assert_allclose(rows.ionosphere_m[high], tecu * L1_M_PER_TECU, rtol=0.005)  # the standard's up is the sphere's


def test_both_readings_of_spartns_zero_yaw_give_fixes(data):
    """The provider's virtual station follows the inertial one, and the real station the Earth-fixed one."""
    assert fixed(solved(VIRTUAL, data)).all()
    assert fixed(solved(STATION, data)).mean() > 0.51


def test_the_yaw_that_is_sent_turns_the_phase(data):
    """The real angles are the nominal ones outside eclipses, which checks the convention against the provider's."""
    rows, used = high_first_band(solved(GLOBAL, data), 10)

    def apart_cycles(alter):
        other = table(solve_with(GLOBAL, data, 36, lambda r: alter(r) if isinstance(r, Yaw) else [r]))
        return ((other.windup_m - rows.windup_m)[used] / wavelength_m("G", "1") + 0.5) % 1 - 0.5

    assert 0 < np.median(np.abs(apart_cycles(lambda r: []))) < 0.005
    assert_allclose(np.abs(apart_cycles(lambda r: [r._replace(angle_rad=r.angle_rad + np.pi / 2)])), 0.25, atol=0.01)
