"""Motion: real drives with an inertial truth, and real measurements moved along a drone's track."""

from dataclasses import replace

import numpy as np
import pytest

import ppprtk
from ppprtk.gnss.time import SECOND_NS
from ppprtk.observations.block import LOST_LOCK
from ppprtk.results.solution import Status
from tests.engine.helper import STATIC, STATION, Recording, fixed, rms, solved, table
from tests.faults.alterations import wavelengths_m

KOWLOON = Recording("city-kowloon/rover.crx.gz", "city-kowloon/nav.rnx.gz", "", "city-kowloon/truth.csv")


def moved(data, path_enu_m, velocity_enu_m_s):
    """The static recording, with the Doppler that it lacks, as if its antenna had taken this path."""
    block, rows = STATIC.block(data, slice(len(path_enu_m))), table(solved(STATIC, data))
    sight = np.zeros((len(block), len(block.channels), 3))
    for c, (sat, _) in enumerate(block.channels):
        own = (rows.sat == sat) & (rows.epoch < len(block))
        sight[rows.epoch[own], c] = np.nan_to_num(rows.sight_enu[own])
    nearer_m, nearing_m_s = (np.einsum("eci,ei->ec", sight, one) for one in (path_enu_m, velocity_enu_m_s))
    doppler_hz = -np.gradient(block.phase_cycles, block.time_ns / SECOND_NS, axis=0) + nearing_m_s / wavelengths_m(
        block
    )
    phase_cycles = block.phase_cycles - nearer_m / wavelengths_m(block)
    return replace(block, code_m=block.code_m - nearer_m, phase_cycles=phase_cycles, doppler_hz=doppler_hz)


@pytest.mark.parametrize("acceleration_m_s2", [0.002, 9.0], ids=["a creep", "full thrust"])
def test_a_start_from_a_standstill_costs_nothing(acceleration_m_s2, data):
    """The velocity jumps twice between epochs, so its mean says little of the way."""
    since_s = np.clip(np.arange(70) - 50.4, 0, None)
    speed_m_s = acceleration_m_s2 * np.minimum(since_s, 1.3)
    way_m = speed_m_s * (since_s - np.minimum(since_s, 1.3) / 2)
    path_m, velocity_m_s = (np.outer(one, (0.8, -0.6, 0)) for one in (way_m, speed_m_s))
    solution = STATIC.solve(data, moved(data, path_m, velocity_m_s))
    errors_m = STATIC.errors_enu_m(data, solution) - path_m
    assert fixed(solution).all() and "cycle slip without a flag" not in solution.summary.dropped
    assert np.abs(errors_m - STATIC.errors_enu_m(data, solved(STATIC, data))[:70]).max() < 0.03
    assert rms((solution.velocity_enu_m_s - velocity_m_s)[1:-1]) < 0.02


def test_doppler_carries_a_position_through_epochs_without_phases(data):
    block = moved(data, np.zeros((50, 3)), np.zeros((50, 3)))
    block.phase_cycles[30:36], block.flags[36] = np.nan, block.flags[36] | LOST_LOCK
    block.code_m[30:36] += np.random.default_rng(1).normal(0, 3, block.code_m[30:36].shape)
    solution = STATIC.solve(data, block)
    assert np.abs(STATIC.errors_enu_m(data, solution)).max() < 0.2 and fixed(solution)[36:].all()


def test_uncorrected_positions_in_deep_streets_keep_within_their_levels(data):
    """The receiver's own are within 6.7 m at 95 %."""
    solution = ppprtk.solve(data / KOWLOON.observations, data / KOWLOON.nav)
    east, north, up = KOWLOON.errors_enu_m(data, solution).T
    assert (solution.status == Status.SINGLE).all() and np.nanpercentile(np.hypot(east, north), 95) < 6.7
    assert not (np.column_stack([np.hypot(east, north), np.abs(up)]) > solution.protection_m).any()


def test_epochs_before_the_corrections_leave_no_trace_on_those_after(data):
    whole, late = (STATION.solve(data, STATION.block(data, slice(first, 30))) for first in (0, 4))
    assert (whole.status[:4] == Status.SINGLE).all() and (whole.status[4:] == Status.FLOAT).all()
    assert np.abs(whole.position_ecef_m[4:] - late.position_ecef_m).max() < 0.03
