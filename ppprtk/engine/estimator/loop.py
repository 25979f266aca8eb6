"""The loop over a block's epochs: from its arrays to an epoch's records, through the filters, and back."""

import math

from ppprtk.compiling import entry, inner
from ppprtk.engine.estimator.challenge import fills_in, is_due, overrules
from ppprtk.engine.estimator.epoch import run_epoch
from ppprtk.engine.filter.kalman import States
from ppprtk.engine.filter.prediction import forget
from ppprtk.engine.filter.problem import FEW_SATELLITES, NO_POSITION, Errors, Estimates, Problem
from ppprtk.engine.filter.records import Memory, Record, Records
from ppprtk.engine.filter.scatter import allow_for_shadows, is_obstructed, set_open_scatter
from ppprtk.engine.filter.tuning import Tuning
from ppprtk.gnss.arrays import Ints

_LEADER, _RUN = range(2)
_FEWEST_DIFFERENCES = 3


@entry
def run_filters(
    states: tuple[States, States],
    memories: tuple[Memory, Memory],
    leader_and_run: Ints,
    work: tuple[Records, Records, Records],
    problem: Problem,
    static: bool,
    tuning: Tuning,
    estimates: Estimates,
) -> None:
    """Epochs may come in either direction of time. `work` has an epoch and signals for each filter, and rows."""
    epochs, signals, rows = work
    for e in range(len(problem.time_ns)):
        if problem.run[e] != leader_and_run[_RUN]:
            leader_and_run[_RUN] = problem.run[e]
            for which in range(2):
                forget(states[which], memories[which], True)
        if not math.isfinite(problem.origin_ecef_m[e, 0]):
            continue

        leader, challenger = leader_and_run[_LEADER], 1 - leader_and_run[_LEADER]
        leaders_signals = _gather(problem, e, epochs[leader], signals[leader], tuning)
        if _differences(leaders_signals) < _FEWEST_DIFFERENCES:
            estimates.outcome[e] = FEW_SATELLITES
            continue
        used_rows, challengers_course = rows[: 2 * len(leaders_signals)], memories[challenger].course[0]
        run_epoch(states[leader], memories[leader], epochs[leader], leaders_signals, used_rows, static, tuning)
        _store(epochs[leader], leaders_signals, estimates, e)
        if not is_due(memories[leader].course[0], challengers_course, epochs[leader]):
            continue

        if abs(problem.time_ns[e] - challengers_course.began_ns) >= tuning.challenger_s * 1e9:
            forget(states[challenger], memories[challenger], True)
        its_signals = _gather(problem, e, epochs[challenger], signals[challenger], tuning)
        run_epoch(states[challenger], memories[challenger], epochs[challenger], its_signals, used_rows, static, tuning)
        its_age_s = abs(problem.time_ns[e] - challengers_course.began_ns) * 1e-9
        takes_lead = overrules(epochs[challenger], its_signals, its_age_s, epochs[leader], leaders_signals, tuning)
        if takes_lead:
            forget(states[leader], memories[leader], True)
            leader_and_run[_LEADER] = challenger
        if takes_lead or fills_in(epochs[challenger], epochs[leader]):
            _store(epochs[challenger], its_signals, estimates, e)


@inner
def _gather(problem: Problem, e: int, epoch: Record, signals: Records, tuning: Tuning) -> Records:
    """Returns those of `signals` that are in use."""
    epoch.time_ns, epoch.fixing = problem.time_ns[e], problem.fixing[e]
    epoch.lasting_wet_m2 = problem.lasting_wet_m2[e, 0]
    _copy_error(problem.wet_delay, e, 0, epoch.wet_delay)
    for axis in range(3):
        epoch.origin_ecef_m[axis] = problem.origin_ecef_m[e, axis]
    count = 0
    for c in range(len(problem.column)):
        if not (math.isfinite(problem.code_m[e, c]) or math.isfinite(problem.phase_m[e, c])):
            continue
        signal = signals[count]
        _copy_channel(problem, e, c, signal)
        _copy_satellite(problem, e, problem.column[c], signal)
        set_open_scatter(signal, tuning)
        signal.opens = count == 0 or signals[count - 1].sat_number != signal.sat_number
        count += 1
    for n in range(count - 1, -1, -1):
        signals[n].end = n + 1 if n + 1 == count or signals[n + 1].opens else signals[n + 1].end
    allow_for_shadows(signals[:count], tuning)
    return signals[:count]


@inner
def _copy_channel(problem: Problem, e: int, c: int, signal: Record) -> None:
    signal.channel, signal.number = c, problem.channel_number[c]
    signal.group_number, signal.code_error_number = problem.group_number[c], problem.code_error_number[c]
    signal.ionosphere_factor, signal.wavelength_m = problem.ionosphere_factor[c], problem.wavelength_m[c]
    signal.code_m, signal.code_sigma_m = problem.code_m[e, c], problem.code_sigma_m[e, c]
    signal.phase_m, signal.phase_sigma_m = problem.phase_m[e, c], problem.phase_sigma_m[e, c]
    signal.multipath_m, signal.drift_m2_s = problem.multipath_m[e, c], problem.drift_m2_s[e, c]
    signal.arc, signal.integer = problem.arc[e, c], problem.integer[e, c]
    signal.weakness_db = problem.weakness_db[e, c]
    _copy_error(problem.code_error, e, c, signal.code_error)


@inner
def _copy_satellite(problem: Problem, e: int, s: int, signal: Record) -> None:
    signal.sat_number = problem.sat_number[s]
    signal.wet_mapping, signal.lowness = problem.wet_mapping[e, s], problem.lowness[e, s]
    signal.joint_error_cycles, signal.range_walk_m2_s = problem.joint_error_cycles[e, s], problem.range_walk_m2_s[e, s]
    for k in range(3):
        signal.gradient[k], signal.lasting_m2[k] = problem.gradient[e, s, k], problem.lasting_m2[e, k, s]
    _copy_error(problem.ionosphere, e, s, signal.ionosphere)
    _copy_error(problem.range_error, e, s, signal.range_error)


@inner
def _copy_error(errors: Errors, e: int, column: int, error: Record) -> None:
    error.sigma_m, error.time_constant_s = errors.sigma_m[e, column], errors.time_constant_s[e, column]
    error.model, error.issue = errors.model[e, column], errors.issue[e, column]


@inner
def _differences(signals: Records) -> int:
    """How many satellites have a usable code besides the first of each group."""
    count, counted = 0, -1
    for n in range(len(signals)):
        if signals[n].sat_number != counted and math.isfinite(signals[n].code_m):
            for other in range(n):
                if signals[other].group_number == signals[n].group_number and math.isfinite(signals[other].code_m):
                    count, counted = count + 1, signals[n].sat_number
                    break
    return count


@inner
def _store(epoch: Record, signals: Records, estimates: Estimates, e: int) -> None:
    if epoch.outcome == NO_POSITION:
        return
    estimates.risk[e], estimates.obstructed[e] = epoch.risk, is_obstructed(epoch)
    estimates.outcome[e], estimates.ratio[e] = epoch.outcome, epoch.ratio
    estimates.misfit[e], estimates.wet_delay_m[e] = epoch.misfit, epoch.wet_delay_m
    for i in range(3):
        estimates.position_ecef_m[e, i] = epoch.position_ecef_m[i]
        for j in range(3):
            estimates.covariance_ecef_m2[e, i, j] = epoch.covariance_ecef_m2[i, j]
    for signal in signals:
        estimates.flags[e, signal.channel] = signal.marks
        for kind in range(2):
            estimates.innovation_m[e, kind, signal.channel] = signal.innovation_m[kind]
            estimates.residual_m[e, kind, signal.channel] = signal.residual_m[kind]
