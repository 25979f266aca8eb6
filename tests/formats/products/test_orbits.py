"""Interpolating a real day's orbits and clocks."""

import numpy as np
import pytest

from ppprtk.corrections.records import ClockWalk
from ppprtk.diagnostics import Tally
from ppprtk.ephemeris.store import EphemerisStore
from ppprtk.formats.products.parts import Orbits
from ppprtk.formats.products.product_set import ProductSet
from ppprtk.formats.products.sp3 import Sp3Parser
from ppprtk.gnss.frames import norm
from tests.formats.products.files import parse

DAY = "b2b-frames/COD0MGXFIN_20232230000_01D_05M_ORB.SP3.gz"


@pytest.fixture(scope="module")
def day(data):
    orbits = parse(Sp3Parser, data / DAY)[0]
    orbits.clocks.offset_m[-1] = orbits.clocks.offset_m[-2]  # midnight has none, and an orbit needs its clock
    return orbits


def at(orbits, rows):
    clocks = orbits.clocks._replace(**{name: getattr(orbits.clocks, name)[rows].copy() for name in _BY_EPOCH})
    return Orbits(clocks, orbits.position_m[rows].copy(), orbits.manoeuvred[rows].copy(), orbits.accuracy_m)


_BY_EPOCH = "time_ns", "offset_m", "predicted", "jumped"


def errors_m(day, *files):
    store, time_ns = EphemerisStore(ProductSet(files, Tally()).navigation()), day.clocks.time_ns
    states = store.states(store.nearest(day.clocks.sats, time_ns), time_ns, np.zeros((1, 1)))
    return norm(states.position_m - day.position_m)


def test_every_third_epoch_gives_the_others_to_a_centimetre(day):
    error_m = errors_m(day, at(day, slice(None, None, 3)))
    assert np.isfinite(error_m).mean() > 0.98
    assert np.nanmax(error_m[15:-15]) < 0.01
    assert np.nanpercentile(error_m[[1, 2, -3, -2]], 95) < 0.01 and np.nanmax(error_m) < 0.08


def test_a_file_that_ends_a_step_early_joins_the_next(day):
    error_m = errors_m(day, at(day, slice(144, None, 3)), at(day, slice(None, 144, 3)))[138:150]
    assert np.isfinite(error_m).mean() > 0.98 and np.nanpercentile(error_m, 95) < 0.03


def test_nothing_is_interpolated_across_a_gap_a_missing_value_or_a_manoeuvre(day):
    holed = at(day, np.r_[0:50, 53:100, 200])
    holed.position_m[20, 0], holed.manoeuvred[30, 1] = np.nan, True
    holed.position_m[30:, 1] += 100
    error_m = errors_m(day, holed)
    assert np.flatnonzero(np.isnan(error_m[:100, 0])).tolist() == [20, 50, 51, 52]
    assert np.isnan(error_m[100:]).all() and np.nanmax(error_m[:, 2:]) < 0.001
    assert error_m[:30, 1].max() < 0.001 and error_m[30:50, 1] == pytest.approx(100 * 3**0.5, abs=0.001)


def test_the_stated_walk_of_sparse_clocks_tells_the_error_between_their_epochs(day):
    """A third of the way through 900 s, a walk that is tied at both ends has the variance of 200 s."""
    records = ProductSet([at(day, slice(None, -1, 3))], Tally()).corrections(0)
    walks_m = {record.sat: record.walk_m for record in records if isinstance(record, ClockWalk)}
    offset_m = day.clocks.offset_m[:286]
    error_m = offset_m[1::3] - (2 * offset_m[:-1:3] + offset_m[3::3]) / 3
    real_m = np.sqrt(np.nanmean((error_m - np.nanmedian(error_m, axis=1, keepdims=True)) ** 2, axis=0))
    ratio = real_m / [walks_m[sat] * (200 / 5) ** 0.5 for sat in day.clocks.sats]
    assert real_m.max() > 10 * real_m.min()
    assert np.percentile(ratio, 5) > 0.5 and np.percentile(ratio, 95) < 2
