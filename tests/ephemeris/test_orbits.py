import gzip
from collections import defaultdict

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ppprtk.ephemeris.records import KeplerEphemeris
from ppprtk.gnss.constants import LIGHT_M_S
from ppprtk.gnss.frames import dot, norm
from ppprtk.gnss.time import SECOND_NS, from_calendar
from tests.ephemeris import rtklib

FOLDER = "orbit-clock-check-2023-189"


@pytest.fixture(scope="module")
def navigation(data):
    return rtklib.navigation(data / FOLDER / "SEPT1890.23P")


def states_after_toe(store, index, offsets_s):
    """Rows are records, columns offsets."""
    toes_ns = np.array([store.records[k].toe_ns for k in index])
    shape = len(index), len(offsets_s)
    return store.states(np.broadcast_to(np.c_[index], shape), toes_ns, np.broadcast_to(offsets_s, shape))


def of_system(store, system):
    index = [k for k, record in enumerate(store.records) if record.sat[0] == system]
    assert index
    return np.array(index)


@pytest.mark.parametrize(
    ("system", "span_s"), [*((system, 7200) for system in "GECJ"), ("R", 1800), ("R", 3600), ("S", 360)]
)
def test_states_agree_with_rtklib(navigation, system, span_s):
    rtk, store = rtklib.library(), navigation.store
    index, offsets_s = of_system(store, system), np.array([-1, -0.37, 0, 0.011, 0.8]) * span_s
    states = states_after_toe(store, index, offsets_s)
    position, clock, variance = rtklib.array([0, 0, 0]), rtklib.array([0]), rtklib.array([0])
    for row, record in enumerate(store.records[k] for k in index):
        propagate = (
            rtk.eph2pos if isinstance(record, KeplerEphemeris) else {"R": rtk.geph2pos, "S": rtk.seph2pos}[system]
        )
        for column, offset_s in enumerate(offsets_s):
            time = rtklib.to_gtime(record.toe_ns + round(offset_s * SECOND_NS))
            propagate(time, navigation.originals[record], position, clock, variance)
            assert_allclose(states.position_m[row, column], rtklib.values(position, 3), rtol=0, atol=1e-4)
            assert states.clock_s[row, column] == pytest.approx(clock[0], abs=1e-14)


@pytest.mark.parametrize("system", "GECJRS")
def test_rates_are_the_derivatives(navigation, system):
    states = states_after_toe(navigation.store, of_system(navigation.store, system), [299.5, 300.0, 300.5])
    assert_allclose(states.velocity_m_s[:, 1], states.position_m[:, 2] - states.position_m[:, 0], rtol=0, atol=2e-5)
    assert_allclose(states.drift_s_s[:, 1], states.clock_s[:, 2] - states.clock_s[:, 0], rtol=0, atol=1e-16)


def read_sp3(path):
    """By time and satellite: x, y and z in kilometres, and the clock in microseconds."""
    epochs = {}
    for line in path.read_text().splitlines():
        if line.startswith("* "):
            epoch = epochs[from_calendar(*map(int, line.split()[1:6]))] = {}
        elif line.startswith("P"):
            epoch[line[1:4]] = np.array(line[4:60].split(), dtype=float)
    return epochs


def test_orbits_and_clocks_are_near_the_precise_ones(data, navigation):
    """The precise orbits are of the centre of mass, up to 3 m from the antenna, and their clocks lack relativity."""
    store, apart_m = navigation.store, defaultdict(list)
    for time_ns, precise in read_sp3(data / FOLDER / "COD0MGXFIN_20231890000_01D_05M_ORB.SP3").items():
        if abs(time_ns - from_calendar(2023, 7, 8, 4, 30)) > 1800 * SECOND_NS:
            continue
        times_ns, table = np.array([time_ns]), np.array(list(precise.values()))
        index = store.nearest(list(precise), times_ns)
        position_m, velocity, clock_s, *_ = (part[0] for part in store.states(index, times_ns, np.zeros(index.shape)))
        beidou = np.char.startswith(list(precise), "C")  # its precise clocks are of B1I with B3I, not of B3I
        clock_s -= beidou * store.group_delay_s(index, ["2I"] * len(precise))[0] / (1 - (1268.52 / 1561.098) ** 2)
        clock_m = (clock_s - table[:, 3] * 1e-6) * LIGHT_M_S + 2 * dot(position_m, velocity) / LIGHT_M_S
        for column in np.flatnonzero(store.healthy(index, times_ns)[0] & (table[:, 3] < 999_999)):
            orbit_m = norm(position_m[column] - table[column, :3] * 1000)
            apart_m[list(precise)[column][0]].append((orbit_m, clock_m[column]))
    assert set(apart_m) == set("GRECJ")
    for system, pairs in apart_m.items():
        orbit_m, clock_m = np.array(pairs).T
        assert np.median(orbit_m) < 4, system
        assert orbit_m.max() < 12, system
        assert clock_m.std() < {"G": 1, "E": 0.5}.get(system, 4), system


def test_a_days_records_join_up(data, tmp_path):
    """Each record predicts its successor, at the successor's toe."""
    path = tmp_path / "day.rnx"
    path.write_bytes(gzip.decompress((data / "rinex/ESBC00DNK_R_20201770000_01D_MN.rnx.gz").read_bytes()))
    store = rtklib.navigation(path).store
    for system in "GREC":
        index = of_system(store, system)
        toes_ns, sats = np.array([store.records[k].toe_ns for k in index]), [store.records[k].sat for k in index]
        names, column = np.unique(sats, return_inverse=True)
        lead_s = {"G": 3700, "R": 1000, "E": 400, "C": 1900}[system]
        earlier = store.nearest(names.tolist(), toes_ns - lead_s * SECOND_NS)[np.arange(len(index)), column]
        pairs = (earlier >= 0) & (earlier != index)
        both = store.states(np.c_[index, earlier][pairs], toes_ns[pairs], np.zeros((pairs.sum(), 2))).position_m
        assert pairs.sum() > 50
        assert np.median(norm(both[:, 0] - both[:, 1])) < 3, system


def test_an_epoch_does_not_depend_on_its_block(navigation):
    store = navigation.store
    sats = sorted({record.sat for record in store.records})
    times_ns = from_calendar(2023, 7, 8, 4) + np.arange(0, 3600, 97) * SECOND_NS
    index = store.nearest(sats, times_ns)
    offset_s = np.full(index.shape, -0.07)
    block = store.states(index, times_ns, offset_s)
    assert_array_equal(np.isnan(block.clock_s), index < 0)
    for k in range(len(times_ns)):
        alone = store.states(store.nearest(sats, times_ns[[k]]), times_ns[[k]], offset_s[[k]])
        for whole, part in zip(block, alone, strict=True):
            assert_array_equal(whole[[k]], part)
