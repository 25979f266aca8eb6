"""Which measurements enter the filter, and why the others do not."""

import math
from enum import Enum
from typing import NamedTuple

import numpy as np

from ppprtk.engine.layout import Layout, per_layout
from ppprtk.engine.model.terms import Model
from ppprtk.engine.previous_epoch import Numbers
from ppprtk.engine.problem import LOCAL
from ppprtk.engine.single_point.position import SinglePoint, allowed
from ppprtk.engine.single_point.satellites import Tracked
from ppprtk.gnss.arrays import Bools, Floats, Ints, one_hot
from ppprtk.gnss.repeats import Repeats
from ppprtk.gnss.signals import is_semi_codeless
from ppprtk.settings import Settings

_GROSS_ERROR_M = 1000.0  # a code this far off also misdates the transmission
_PREFERRED_MODES = "CWPQXLSIBDZ"  # among the signals of one band
_SQUARING_DBHZ = 52.0  # semi-codeless tracking reports about twice the C/N0 that its errors have, less this


class Drop(Enum):
    """In the order of testing. Those up to GROSS_ERROR concern a whole satellite."""

    USED = ""
    EXCLUDED = "excluded by the settings"
    NO_CODE = "no pseudorange"
    NO_EPHEMERIS = "no ephemeris"
    UNHEALTHY = "unhealthy"
    NO_POSITION = "no position at that epoch"
    LOW = "below the elevation mask"
    DO_NOT_USE = "marked by the service as not to be used"
    UNCORRECTED = "no current orbit and clock correction"
    ROUNDED_EPHEMERIS = "ephemeris too coarsely encoded for precise corrections"
    OTHER_EPHEMERIS = "the ephemeris that the correction names is missing"
    NO_ANTENNA = "satellite antenna not in an ANTEX file"
    MANOEUVRE = "satellite in a yaw manoeuvre"
    GROSS_ERROR = "pseudorange over a kilometre off"
    WEAK = "below the C/N0 mask"
    NO_FREQUENCY = "unknown carrier frequency"
    NO_BIAS = "no bias for this band"
    NO_SATELLITE_BIAS = "no phase bias for this satellite"
    SECOND_SIGNAL = "another signal on the band is used"


DROPS = list(Drop)
_EVERYDAY_DROPS = (Drop.USED, Drop.EXCLUDED, Drop.NO_CODE, Drop.LOW, Drop.SECOND_SIGNAL)
_TELLING = np.array([cause not in _EVERYDAY_DROPS for cause in DROPS])


class Selection(NamedTuple):
    """By (epoch, channel)."""

    drop: Ints
    """Places in `DROPS`."""
    code: Bools
    phase: Bools
    sats: Bools
    """By (epoch, satellite): whether any code or phase is selected."""
    shortage: Ints
    """By epoch: the commonest drop that is no everyday one, or else that of `Drop.USED`."""


class _Facts(NamedTuple):
    """All that the selection depends on. Most epochs have those of the one before."""

    # By (epoch, satellite).
    no_code: Bools
    no_clock: Bools
    low: Bools
    gross_error: Bools
    usable: Bools
    uncorrected: Bools
    manoeuvring: Bools
    local_ionosphere: Bools
    named: Ints
    healthy: Bools
    only_rounded: Bools
    # By (epoch, channel).
    code: Bools
    phase: Bools
    weak: Bools
    no_antenna: Bools
    code_biased: Bools
    code_borrowed: Bools
    phase_biased: Bools
    # (E, 1)
    no_position: Bools


def strength_dbhz(tracked: Tracked) -> Floats:
    """The C/N0 that each signal's errors go with, by (epoch, channel); NaN where the receiver gives none."""
    cn0_dbhz = np.where(tracked.observations.cn0_dbhz > 0, tracked.observations.cn0_dbhz, np.nan)
    strongest_dbhz = tracked.by_channel(tracked.by_satellite(np.fmax, cn0_dbhz))
    squared_dbhz = np.fmin(strongest_dbhz, (cn0_dbhz + _SQUARING_DBHZ) / 2)
    return np.where(_tables(tracked.layout).codeless, squared_dbhz, cn0_dbhz)


class Selector:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._repeats = settings, Repeats()

    def select(self, tracked: Tracked, start: SinglePoint, model: Model) -> Selection:
        observations, terms, named, settings = tracked.observations, model.channel_terms, model.named, self._settings
        coded = observations.code_m > 0
        facts = _Facts(
            no_code=np.isnan(tracked.code_m),
            no_clock=np.isnan(model.satellite_terms["broadcast_clock"]),
            low=model.seen.elevation_rad < math.radians(settings.elevation_mask),
            gross_error=np.abs(start.residual_m) > _GROSS_ERROR_M,
            usable=model.corrections.usable,
            uncorrected=model.corrections.iode < 0,
            manoeuvring=model.manoeuvring,
            local_ionosphere=model.ionosphere_kind == LOCAL,
            named=named.ephemeris,
            healthy=named.healthy,
            only_rounded=named.only_rounded,
            code=coded,
            phase=np.isfinite(observations.phase_cycles),
            weak=strength_dbhz(tracked) < settings.cn0_mask if settings.cn0_mask else np.zeros(coded.shape, dtype=bool),
            no_antenna=np.isnan(terms["satellite_antenna"]),
            code_biased=np.isfinite(terms["code_bias"]),
            code_borrowed=model.biases.code_borrowed,
            phase_biased=np.isfinite(terms["phase_bias"]),
            no_position=np.isnan(start.position_ecef_m[:, :1]),
        )
        return self._repeats.once(
            lambda rows: _select(tracked, _Facts._make(fact[rows] for fact in facts), settings.exclude),
            tracked.layout,
            *facts,
        )


def _select(tracked: Tracked, facts: _Facts, exclude: tuple[str, ...]) -> Selection:
    tables = _tables(tracked.layout)
    drop = tracked.by_channel(_satellite_drops(tracked, facts, exclude))
    drop[(drop == 0) & facts.weak] = DROPS.index(Drop.WEAK)
    kept = drop == 0
    code_biased, phase_biased = facts.code_biased & kept, facts.phase_biased & kept
    group_biased = phase_biased @ tables.groups @ tables.groups.T > 0
    estimated = _estimated(tracked, facts, code_biased | group_biased) & kept
    code = facts.code & (code_biased | estimated)
    # A phase without a bias serves as float, but not beside biased ones, whose common part may drift.
    phase = facts.phase & (phase_biased | (code_biased & ~group_biased) | estimated)
    for cause, where in (
        (Drop.NO_FREQUENCY, np.isnan(tracked.layout.frequency_hz)),
        (Drop.NO_SATELLITE_BIAS, group_biased & ~phase_biased),
        (Drop.NO_BIAS, ~(code_biased | phase_biased | estimated)),
    ):
        drop[(drop == 0) & where] = DROPS.index(cause)
    quality = (drop == 0) * (4 * phase + 2 * code + (code_biased & ~facts.code_borrowed))
    drop[(drop == 0) & outranked(tracked.layout, quality)] = DROPS.index(Drop.SECOND_SIGNAL)
    code, phase = code & (drop == 0), phase & (drop == 0)
    return Selection(drop, code, phase, tracked.by_satellite(np.logical_or, code | phase), _shortage(drop))


def _shortage(drop: Ints) -> Ints:
    cells = drop + len(DROPS) * np.arange(len(drop))[:, None]
    counts = np.bincount(cells.ravel(), minlength=len(drop) * len(DROPS)).reshape(len(drop), -1)
    commonest: Ints = (counts * _TELLING).argmax(axis=1)
    return commonest


def _satellite_drops(tracked: Tracked, facts: _Facts, exclude: tuple[str, ...]) -> Ints:
    causes = {
        Drop.EXCLUDED: ~allowed(tracked.layout, exclude),
        Drop.NO_CODE: facts.no_code,
        Drop.NO_EPHEMERIS: facts.no_clock,
        Drop.UNHEALTHY: ~facts.healthy,
        Drop.NO_POSITION: facts.no_position,
        Drop.LOW: facts.low,
        Drop.DO_NOT_USE: ~facts.usable,
        Drop.UNCORRECTED: facts.uncorrected,
        Drop.ROUNDED_EPHEMERIS: facts.only_rounded,
        Drop.OTHER_EPHEMERIS: facts.named < 0,
        Drop.NO_ANTENNA: tracked.by_satellite(np.logical_or, facts.no_antenna),
        Drop.MANOEUVRE: facts.manoeuvring,
        Drop.GROSS_ERROR: facts.gross_error,
    }
    holds = np.zeros((len(DROPS), *facts.low.shape), dtype=bool)
    for cause, where in causes.items():
        holds[DROPS.index(cause)] = where
    first: Ints = holds.argmax(axis=0)
    return first


def _estimated(tracked: Tracked, facts: _Facts, biased: Bools) -> Bools:
    """The signals without a bias that serve all the same, since their satellite has no two bands with one.

    The filter estimates their biases. Local corrections rule that out: they put part of the range into the biases.
    """
    tables = _tables(tracked.layout)
    band_served = np.logical_or.reduceat(biased, tables.first_of_band, axis=1)
    lacking = (band_served @ tables.satellite_of_band < 2) & ~facts.local_ionosphere
    estimated: Bools = tracked.by_channel(lacking) & ~band_served.take(tables.band, axis=1)
    return estimated


def outranked(layout: Layout, quality: Ints) -> Bools:
    """Signals on one band share most of their errors, so only the best is used."""
    tables = _tables(layout)
    rank = quality * (32 * len(tables.band)) + tables.preference
    lesser: Bools = rank < np.maximum.reduceat(rank, tables.first_of_band, axis=1).take(tables.band, axis=1)
    return lesser


class _Tables(NamedTuple):
    """A band is here that of one satellite. The matrices hold ones and zeros."""

    groups: Floats
    """By (channel, group)."""
    band: Ints
    """By channel."""
    first_of_band: Ints
    satellite_of_band: Floats
    preference: Ints
    """By channel; no two are equal."""
    codeless: Bools


@per_layout
def _tables(layout: Layout) -> _Tables:
    channels = layout.channels
    band = Numbers().of([(sat, signal[0]) for sat, signal in channels])
    first_of_band = band.searchsorted(np.arange(band[-1] + 1))
    mode = np.array([_PREFERRED_MODES[::-1].find(signal[1]) + 1 for _, signal in channels])
    satellite_of_band = np.eye(len(layout.sats))[layout.column[first_of_band]]
    preference = mode * len(channels) - np.arange(len(channels))
    codeless = np.array([is_semi_codeless(sat[0], signal) for sat, signal in channels])
    return _Tables(one_hot(layout.groups), band, first_of_band, satellite_of_band, preference, codeless)
