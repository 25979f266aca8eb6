"""Velocity: from Doppler where the receiver gives it, else the mean since the last epoch, from the phase."""

import math
from typing import NamedTuple

from ppprtk.compiling import entry, inner
from ppprtk.engine.algebra import dot
from ppprtk.engine.layout import Layout, per_layout
from ppprtk.engine.previous_epoch import Numbers, PreviousValues
from ppprtk.engine.problem import CORRECTION_STEP, PHASE_USED, SLIP, Estimates, Problem, Records
from ppprtk.engine.single_point.least_squares import Equations, new_equations, set_row, solve
from ppprtk.engine.single_point.position import SinglePoint
from ppprtk.engine.single_point.satellites import Tracked
from ppprtk.engine.single_point.view import View
from ppprtk.gnss.arrays import Bools, Floats, Ints, nans
from ppprtk.gnss.constants import LIGHT_M_S
from ppprtk.gnss.time import SECOND_NS

_DOPPLER_SIGMA_M_S = 0.05
_PHASE_SIGMA_M = 0.003  # in the zenith
_WIDEST_SIGMA_M_S = 1.0
_LONGEST_STEP_S = 60.0
_EXACT_NS = 1 << 52  # times are kept as floats, modulo this


class _Dopplers(NamedTuple):
    hz: Floats
    """By (epoch, channel)."""
    used: Bools
    """By (epoch, satellite), like the rest."""
    sight_ecef: Floats
    velocity_m_s: Floats
    drift_s_s: Floats


class _Phases(NamedTuple):
    """As in `Problem` and `Estimates`."""

    epochs: Records
    signals: Records
    position_ecef_m: Floats
    flags: Ints


class Velocities:
    def __init__(self) -> None:
        self._track = nans(4)
        """The last position of the filter, and its time."""
        self._previous = PreviousValues(time_ns=math.nan, run=0.0, arc=0.0, left_m=0.0)

    def enu_m_s(
        self, tracked: Tracked, start: SinglePoint, seen: View, problem: Problem, estimates: Estimates
    ) -> Floats:
        layout, states = tracked.layout, start.states
        dopplers = _Dopplers(
            tracked.observations.doppler_hz, start.used, seen.sight_ecef, states.velocity_m_s, states.drift_s_s
        )
        phases = _Phases(problem.epochs, problem.signals, estimates.position_ecef_m, estimates.flags)
        velocity_m_s, previous = nans(len(problem.epochs), 3), self._previous.of(layout.channels)
        _fit(dopplers, phases, _columns(layout), self._track, previous, velocity_m_s)
        enu_m_s: Floats = (seen.axes @ velocity_m_s[..., None])[..., 0]
        return enu_m_s


class _Columns(NamedTuple):
    """By channel; and room for the two fits."""

    sat: Ints
    group: Ints
    wavelength_m: Floats
    with_drift: Equations
    with_offsets: Equations


@per_layout
def _columns(layout: Layout) -> _Columns:
    groups, rows = Numbers(), len(layout.channels)
    group = groups.of(layout.groups)
    return _Columns(layout.column, group, layout.wavelength_m, new_equations(rows, 1), new_equations(rows, len(groups)))


@entry
def _fit(
    dopplers: _Dopplers, phases: _Phases, columns: _Columns, track: Floats, previous: Records, velocity_m_s: Floats
) -> None:
    """From the phase, it is the step of the estimated position, less what unbroken phases show its error to change."""
    for e in range(len(velocity_m_s)):
        position_m, now_ns = phases.position_ecef_m[e], phases.epochs[e].time_ns % _EXACT_NS
        step_s = (now_ns - track[3]) / SECOND_NS
        _set_doppler_rows(dopplers, columns, e)
        _set_phase_rows(phases, columns, e, track[3], previous)
        if _solved(columns.with_drift):
            for axis in range(3):
                velocity_m_s[e, axis] = columns.with_drift.solution[axis]
        elif 0 < step_s <= _LONGEST_STEP_S and _solved(columns.with_offsets):
            for axis in range(3):
                velocity_m_s[e, axis] = (position_m[axis] - track[axis] + columns.with_offsets.solution[axis]) / step_s
        if math.isfinite(position_m[0]):
            track[0], track[1], track[2], track[3] = position_m[0], position_m[1], position_m[2], now_ns


@inner
def _set_doppler_rows(dopplers: _Dopplers, columns: _Columns, e: int) -> None:
    for c in range(len(columns.sat)):
        s, misfit_m_s = columns.sat[c], math.nan
        sight = dopplers.sight_ecef[e, s]
        if dopplers.used[e, s] and dopplers.hz[e, c] != 0:
            modelled_m_s = dot(sight, dopplers.velocity_m_s[e, s]) - LIGHT_M_S * dopplers.drift_s_s[e, s]
            misfit_m_s = -dopplers.hz[e, c] * columns.wavelength_m[c] - modelled_m_s
        set_row(columns.with_drift, c, sight, -1.0, 0, misfit_m_s, _DOPPLER_SIGMA_M_S)


@inner
def _set_phase_rows(phases: _Phases, columns: _Columns, e: int, last_ns: float, previous: Records) -> None:
    """The change of each phase's residual since the filter's last position."""
    epoch, position_m = phases.epochs[e], phases.position_ecef_m[e]
    now_ns = epoch.time_ns % _EXACT_NS
    zenith_sigma_m = 2 * _PHASE_SIGMA_M * math.sqrt(max((now_ns - last_ns) / SECOND_NS, 1.0))
    for c in range(len(previous)):
        set_row(columns.with_offsets, c, position_m, 0.0, 0, math.nan, 1.0)
    for signal in phases.signals[epoch.first : epoch.end]:
        c, last = signal.column, previous[signal.column]
        left_m = signal.phase_m - dot(signal.gradient, position_m) + dot(signal.gradient, epoch.origin_ecef_m)
        if phases.flags[e, c] & PHASE_USED and math.isfinite(left_m):
            unbroken = last.run == epoch.run and last.arc == signal.arc and last.time_ns == last_ns
            if unbroken and not phases.flags[e, c] & (SLIP | CORRECTION_STEP):
                sigma_m = zenith_sigma_m / signal.sight_enu[2]
                set_row(columns.with_offsets, c, signal.gradient, 1.0, columns.group[c], left_m - last.left_m, sigma_m)
            last.time_ns, last.run, last.arc, last.left_m = now_ns, epoch.run, signal.arc, left_m


@inner
def _solved(equations: Equations) -> bool:
    solve(equations)
    for axis in range(3):
        if not abs(equations.covariance[axis, axis]) < _WIDEST_SIGMA_M_S**2:
            return False
    return math.isfinite(equations.solution[0])
