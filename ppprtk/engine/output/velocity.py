"""Velocity: from Doppler where the receiver gives it, else the mean since the last epoch, from the phase."""

import numpy as np

from ppprtk.engine.filter.problem import PHASE_USED, SLIP, Estimates, Problem
from ppprtk.engine.model.selection import group_names
from ppprtk.engine.previous_epoch import PreviousValues
from ppprtk.engine.single_point.epoch_fits import fit, one_hot
from ppprtk.engine.single_point.position import SinglePoint
from ppprtk.engine.single_point.satellites import Tracked, View
from ppprtk.gnss import frames
from ppprtk.gnss.arrays import Bools, Floats
from ppprtk.gnss.constants import LIGHT_M_S
from ppprtk.gnss.time import SECOND_NS

_DOPPLER_SIGMA_M_S = 0.05
_WIDEST_SIGMA_M_S = 1.0
_LONGEST_STEP_S = 60.0


def from_doppler_ecef_m_s(tracked: Tracked, start: SinglePoint, seen: View) -> Floats:
    doppler_hz = tracked.observations.doppler_hz
    if np.isnan(doppler_hz).all():
        return np.full((len(doppler_hz), 3), np.nan)
    modelled_m_s = frames.dot(seen.sight_ecef, start.states.velocity_m_s) - LIGHT_M_S * start.states.drift_s_s
    modelled_m_s = np.where(start.used, modelled_m_s, np.nan)[:, tracked.column]
    misfit_m_s = np.where(doppler_hz == 0, np.nan, -doppler_hz * LIGHT_M_S / tracked.frequency_hz) - modelled_m_s
    drift = np.ones((len(tracked.column), 1))
    return _precise(*fit(-seen.sight_ecef[:, tracked.column], drift, misfit_m_s, np.array(_DOPPLER_SIGMA_M_S))[:2])


def from_phase_ecef_m_s(tracked: Tracked, problem: Problem, estimates: Estimates, previous: PreviousValues) -> Floats:
    """The step of the estimated position, less what the unbroken phases show to be a change of its error."""
    own, position_m = np.flatnonzero((estimates.flags & PHASE_USED).any(axis=0)), estimates.position_ecef_m
    channels, flags = problem.channel_number[own].tolist(), estimates.flags[:, own]
    gradient = problem.gradient[:, problem.column[own]]
    left_m = problem.phase_m[:, own] - frames.dot(gradient, (position_m - problem.origin_ecef_m)[:, None])
    left_m[flags & PHASE_USED == 0] = np.nan
    time_s = (problem.time_ns % (1 << 52) / SECOND_NS + 0 * position_m[:, 0])[:, None]
    track = np.hstack([position_m, time_s])
    step = track - previous.last("track", "xyzt", track)
    since_s = time_s - previous.last("time", channels, time_s + 0 * left_m)
    same_arc = ~previous.changed("arc", channels, problem.arc[:, own] + (problem.run[:, None] << 32) + 0 * left_m)
    unbroken = same_arc & (since_s == step[:, 3:]) & (flags & SLIP == 0) & (since_s > 0) & (since_s <= _LONGEST_STEP_S)
    change_m = np.where(unbroken, left_m - previous.last("phase", channels, left_m), np.nan)
    sigma_m = 2 * problem.phase_sigma_m[:, own] * np.sqrt(np.maximum(step[:, 3:], 1.0))
    names = group_names(tracked)
    error = fit(gradient, one_hot([names[c] for c in own]), change_m, sigma_m)
    velocity_m_s: Floats = (step[:, :3] + _precise(*error[:2])) / step[:, 3:]
    return velocity_m_s


def _precise(solution: Floats, covariance: Floats) -> Floats:
    known: Bools = np.asarray(
        (np.abs(np.diagonal(covariance, axis1=1, axis2=2)[:, :3]) < _WIDEST_SIGMA_M_S**2).all(axis=1)
    )
    return np.where(known[:, None], solution[:, :3], np.nan)
