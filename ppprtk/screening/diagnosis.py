"""From one epoch's fit to the sky, the repairs that it calls for."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ppprtk.gnss.arrays import Floats, Ints
from ppprtk.gnss.constants import LIGHT_M_S
from ppprtk.gnss.time import SECOND_NS, nearest
from ppprtk.screening.repairs import Repairs
from ppprtk.screening.sky import Sky
from ppprtk.screening.timing import COARSE_NS, LARGEST_CLOCK_NS, MILLISECOND_NS, SAMPLING_NS

OFFSET_M = 1000.0
"""Groups of codes that are further apart have an offset. Receivers' own biases stay well below it."""
_MS_M = LIGHT_M_S / 1000
_DOPPLER_FITS_M_S, _DOPPLER_MISFITS_M_S = 3.0, 30.0
_FEWEST_DOPPLERS = 5


def explanations(sky: Sky, tag_ns: int, known: Repairs) -> Iterator[Repairs]:
    """The likeliest first. They differ in which codes are right, and their `tag_offset_ns` is only coarse."""
    groups = np.array(sky.groups)
    levels_m = {group: float(np.median(sky.offset_m[groups == group])) for group in sorted(set(sky.groups))}
    witnessed = [level_m for group, level_m in levels_m.items() if sky.groups.count(group) > 1]
    clusters_m = [own for n, own in enumerate(witnessed) if all(abs(own - other) > OFFSET_M for other in witnessed[:n])]
    # A lone satellite's offset may be its own fault, unless others share it.
    levels_m = {group: own for group, own in levels_m.items() if any(abs(own - m) <= OFFSET_M for m in clusters_m)}
    sampled_m = nearest(tag_ns, SAMPLING_NS, 0) / SECOND_NS * LIGHT_M_S

    def tag_offset_ns(clock_m: float) -> int:
        return known.tag_offset_ns if sky.ahead_s is None else round((sky.ahead_s - clock_m / LIGHT_M_S) * SECOND_NS)

    def doubts(clock_m: float) -> tuple[int, bool, float]:
        """Against these codes being right: the tags would be wrong, no phase is near them, the clock would be far."""
        phased = (np.abs(sky.phase_offset_m - clock_m) < OFFSET_M).any()
        return abs(tag_offset_ns(clock_m) - known.tag_offset_ns) // COARSE_NS, not phased, abs(clock_m - sampled_m)

    factors = _doppler_factors(sky, known)
    for clock_m in sorted(clusters_m, key=doubts):
        offsets_m = {group: m for group, m in known.code_offsets_m.items() if group not in levels_m}
        for group, level_m in levels_m.items():
            if abs(level_m - clock_m) > OFFSET_M:
                offsets_m[group] = _offset_m(level_m - clock_m, [*offsets_m.values(), *known.code_offsets_m.values()])
        clock_ns = _clock_ns(clock_m, known.clock_ns)
        yield replace(
            known,
            tag_offset_ns=tag_offset_ns(clock_m),
            clock_ns=clock_ns,
            code_offsets_m=offsets_m,
            doppler_factors=factors,
        )


def _offset_m(measured_m: float, usual_m: list[float]) -> float:
    """Whole milliseconds where it is close to them. Each group has a free offset in the filter, so any value serves."""
    candidates_m = (round(measured_m / _MS_M) * _MS_M, *usual_m)
    return next((own for own in candidates_m if abs(own - measured_m) < OFFSET_M / 2), measured_m)


def _clock_ns(clock_m: float, known_ns: int) -> int:
    clock_ns = round(clock_m / _MS_M) * MILLISECOND_NS
    return next((own for own in (known_ns, 0) if abs(clock_ns - own) < LARGEST_CLOCK_NS), clock_ns)


def _doppler_factors(sky: Sky, known: Repairs) -> dict[str, float]:
    """The group that most others agree with gives the receiver's motion, and that shows each group's sign."""
    given, groups = np.isfinite(sky.doppler_m_s), np.array(sky.groups)
    members = {group: np.flatnonzero(given & (groups == group)) for group in sorted(set(groups[given].tolist()))}
    design = np.column_stack([sky.sight_ecef, np.ones(len(groups))])
    large = [own for own in members.values() if len(own) >= _FEWEST_DOPPLERS]
    factors = dict(known.doppler_factors)
    if not large:
        return factors

    def motion(own: Ints, sign: int) -> Floats:
        return np.linalg.lstsq(design[own], (sign * sky.doppler_m_s - sky.rate_m_s)[own])[0].astype(float)

    def misfit_m_s(own: Ints, sign: int, fitted: Floats) -> float:
        return float(np.median(np.abs(sign * sky.doppler_m_s - sky.rate_m_s - design @ fitted)[own]))

    def least_m_s(fitted: Floats) -> Floats:
        """With the better sign."""
        either = np.abs(np.outer([1, -1], sky.doppler_m_s) - sky.rate_m_s - design @ fitted)
        least: Floats = either.min(axis=0)[given]
        return least

    trials = [(own, sign, motion(own, sign)) for own in large for sign in (1, -1)]
    own, sign, fitted = max(trials, key=lambda trial: np.count_nonzero(least_m_s(trial[2]) < _DOPPLER_FITS_M_S))
    agreeing = np.count_nonzero(least_m_s(fitted) < _DOPPLER_FITS_M_S)
    if misfit_m_s(own, sign, fitted) > _DOPPLER_FITS_M_S or agreeing < min(given.sum(), 0.2 * given.sum() + 4):
        return dict.fromkeys(members, math.nan) if np.median(least_m_s(fitted)) > _DOPPLER_MISFITS_M_S else factors
    for group, own in members.items():
        plain_m_s, reversed_m_s = (misfit_m_s(own, sign, fitted) for sign in (1, -1))
        if plain_m_s < _DOPPLER_FITS_M_S and reversed_m_s > 3 * plain_m_s:
            factors.pop(group, None)
        elif reversed_m_s < _DOPPLER_FITS_M_S and plain_m_s > 3 * _DOPPLER_FITS_M_S:
            factors[group] = -1.0
        elif min(plain_m_s, reversed_m_s) > _DOPPLER_MISFITS_M_S and len(own) >= _FEWEST_DOPPLERS:
            factors[group] = math.nan
    return factors
