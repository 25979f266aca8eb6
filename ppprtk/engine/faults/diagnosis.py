"""From one epoch's fit to the sky, the repairs that it calls for."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ppprtk.engine.faults.lateness import Lateness
from ppprtk.engine.faults.repairs import Repairs
from ppprtk.engine.faults.sky import Sky
from ppprtk.gnss.arrays import Floats, Ints
from ppprtk.gnss.constants import LIGHT_M_S
from ppprtk.gnss.time import SECOND_NS, nearest

OFFSET_M = 1000.0
"""Groups of codes that are further apart have an offset. Receivers' own biases stay well below it."""
_MS_NS, _MS_M = SECOND_NS // 1000, LIGHT_M_S / 1000
LARGEST_CLOCK_NS = 50 * _MS_NS  # beyond it the codes leave the span that the engine accepts
_SAMPLING_NS = 50 * _MS_NS  # receivers sample close to multiples of this
_COARSE_NS = 30 * _MS_NS  # how well the sky alone tells the time
_FINE_NS = 4 * _MS_NS  # a sigma that tells one instant of sampling from chance
_PROOF, _PROOF_OF_EXACT, _DOUBT = 1e-6, 1e-3, 1e-2  # chances; noise seldom hits an exact value in the first place
_DOPPLER_FITS_M_S, _DOPPLER_MISFITS_M_S = 3.0, 30.0
_FEWEST_DOPPLERS = 5


def explanations(sky: Sky, tag_ns: int, known: Repairs) -> Iterator[Repairs]:
    """The likeliest first. They differ in which codes are right, and their `late_ns` is only coarse."""
    groups = np.array(sky.groups)
    levels_m = {group: float(np.median(sky.offset_m[groups == group])) for group in sorted(set(sky.groups))}
    witnessed = [level_m for group, level_m in levels_m.items() if sky.groups.count(group) > 1]
    clusters_m = [own for n, own in enumerate(witnessed) if all(abs(own - other) > OFFSET_M for other in witnessed[:n])]
    # A lone satellite's offset may be its own fault, unless others share it.
    levels_m = {group: own for group, own in levels_m.items() if any(abs(own - m) <= OFFSET_M for m in clusters_m)}
    sampled_m = nearest(tag_ns, _SAMPLING_NS, 0) / SECOND_NS * LIGHT_M_S

    def late_ns(clock_m: float) -> int:
        return known.late_ns if sky.ahead_s is None else round((sky.ahead_s - clock_m / LIGHT_M_S) * SECOND_NS)

    def doubts(clock_m: float) -> tuple[int, bool, float]:
        """Against these codes being right: the tags would be wrong, no phase is near them, the clock would be far."""
        phased = (np.abs(sky.phase_offset_m - clock_m) < OFFSET_M).any()
        return abs(late_ns(clock_m) - known.late_ns) // _COARSE_NS, not phased, abs(clock_m - sampled_m)

    factors = _doppler_factors(sky, known)
    for clock_m in sorted(clusters_m, key=doubts):
        offsets_m = {group: m for group, m in known.code_offsets_m.items() if group not in levels_m}
        for group, level_m in levels_m.items():
            if abs(level_m - clock_m) > OFFSET_M:
                offsets_m[group] = _offset_m(level_m - clock_m, [*offsets_m.values(), *known.code_offsets_m.values()])
        clock_ns = _clock_ns(clock_m, known.clock_ns)
        yield replace(
            known, late_ns=late_ns(clock_m), clock_ns=clock_ns, code_offsets_m=offsets_m, doppler_factors=factors
        )


def timed(repairs: Repairs, fit: Lateness | None, tag_ns: int, known: Repairs) -> Repairs:
    """With the tags' error as the residuals show it. What was known stands until they speak against it."""
    if fit is None:
        return replace(repairs, late_ns=known.late_ns)
    clock_ns = repairs.clock_ns + fit.clock_ns
    late_ns, sure = _lateness(fit, tag_ns - clock_ns, known)
    if sure and late_ns and abs(late_ns + clock_ns) < _MS_NS:  # the tags are true, and the codes are not
        return replace(repairs, late_ns=late_ns, sure=True, clock_ns=-late_ns)
    small = abs(repairs.clock_ns) < LARGEST_CLOCK_NS
    return replace(repairs, late_ns=late_ns, sure=sure, clock_ns=0 if small else repairs.clock_ns)


def _lateness(fit: Lateness, received_ns: int, known: Repairs) -> tuple[int, bool]:
    """Two values can be exact: whole seconds, and that which puts the reception on an instant of sampling."""
    whole_ns = _rounded(fit.late_ns, SECOND_NS)
    sampled_ns = _rounded(nearest(received_ns, _SAMPLING_NS, fit.late_ns), _MS_NS)
    exact_ns = whole_ns
    if fit.sigma_ns < _FINE_NS and fit.chance(whole_ns, against_ns=sampled_ns) < _PROOF_OF_EXACT:
        exact_ns = sampled_ns
    if known.sure and fit.chance(known.late_ns, against_ns=exact_ns) >= _PROOF_OF_EXACT:
        exact_ns = known.late_ns
    if fit.chance(exact_ns) < (_PROOF if exact_ns in (whole_ns, known.late_ns) else _DOUBT):
        if known.sure or abs(fit.late_ns - known.late_ns) > _COARSE_NS:
            return _rounded(fit.late_ns, _MS_NS), False
    elif known.sure or fit.chance(known.late_ns, against_ns=exact_ns) < _PROOF_OF_EXACT:
        return exact_ns, True
    return known.late_ns, known.sure


def _rounded(value_ns: int, step_ns: int) -> int:
    return (value_ns + step_ns // 2) // step_ns * step_ns


def _offset_m(measured_m: float, usual_m: list[float]) -> float:
    """Whole milliseconds where it is close to them. Each group has a free offset in the filter, so any value serves."""
    candidates_m = (round(measured_m / _MS_M) * _MS_M, *usual_m)
    return next((own for own in candidates_m if abs(own - measured_m) < OFFSET_M / 2), measured_m)


def _clock_ns(clock_m: float, known_ns: int) -> int:
    clock_ns = round(clock_m / _MS_M) * _MS_NS
    return next((own for own in (known_ns, 0) if abs(clock_ns - own) < LARGEST_CLOCK_NS), clock_ns)


def _doppler_factors(sky: Sky, known: Repairs) -> dict[str, float]:
    """The largest group that fits with either sign gives the receiver's motion, and that shows each group's sign."""
    given, groups = np.isfinite(sky.doppler_m_s), np.array(sky.groups)
    members = {group: np.flatnonzero(given & (groups == group)) for group in sorted(set(groups[given].tolist()))}
    design = np.column_stack([sky.sight_ecef, np.ones(len(groups))])
    large = sorted((own for own in members.values() if len(own) >= _FEWEST_DOPPLERS), key=len, reverse=True)
    factors = dict(known.doppler_factors)
    if not large:
        return factors

    def motion(own: Ints, sign: int) -> Floats:
        return np.linalg.lstsq(design[own], (sign * sky.doppler_m_s - sky.rate_m_s)[own])[0].astype(float)

    def misfit_m_s(own: Ints, sign: int, fitted: Floats) -> float:
        return float(np.median(np.abs(sign * sky.doppler_m_s - sky.rate_m_s - design @ fitted)[own]))

    trials = [(misfit_m_s(own, sign, fitted := motion(own, sign)), fitted) for own in large for sign in (1, -1)]
    best_m_s, fitted = min(trials, key=lambda trial: trial[0])
    if best_m_s > _DOPPLER_FITS_M_S:
        return dict.fromkeys(members, math.nan) if best_m_s > _DOPPLER_MISFITS_M_S else factors
    for group, own in members.items():
        plain_m_s, reversed_m_s = (misfit_m_s(own, sign, fitted) for sign in (1, -1))
        if plain_m_s < _DOPPLER_FITS_M_S and reversed_m_s > 3 * plain_m_s:
            factors.pop(group, None)
        elif reversed_m_s < _DOPPLER_FITS_M_S and plain_m_s > 3 * _DOPPLER_FITS_M_S:
            factors[group] = -1.0
        elif min(plain_m_s, reversed_m_s) > _DOPPLER_MISFITS_M_S and len(own) >= _FEWEST_DOPPLERS:
            factors[group] = math.nan
    return factors
