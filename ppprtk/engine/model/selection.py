"""Which measurements enter the filter, and why the others do not."""

import math
from enum import Enum
from typing import NamedTuple

import numpy as np

from ppprtk.engine.model.terms import LOCAL, Model
from ppprtk.engine.model.weights import strength_dbhz
from ppprtk.engine.single_point.epoch_fits import one_hot
from ppprtk.engine.single_point.position import SinglePoint
from ppprtk.engine.single_point.satellites import Tracked
from ppprtk.ephemeris.store import EphemerisStore
from ppprtk.gnss.arrays import Bools, Floats, Ints
from ppprtk.settings import Settings

_GROSS_ERROR_M = 1000.0  # a code this far off also misdates the transmission
_PREFERRED_MODES = "CWPQXLSIBDZ"  # among the signals of one band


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


class Selection(NamedTuple):
    """By (epoch, channel)."""

    drop: Ints
    """Places in `DROPS`."""
    code: Bools
    phase: Bools


def group_names(tracked: Tracked) -> list[str]:
    """The channels of one system and signal share the receiver's offsets."""
    return [f"{sat[0]} {signal}" for sat, signal in tracked.observations.channels]


def select(
    tracked: Tracked, start: SinglePoint, model: Model, ephemerides: EphemerisStore, allowed: Bools, settings: Settings
) -> Selection:
    observations, terms = tracked.observations, model.channel_terms
    drop = _satellite_drops(tracked, start, model, ephemerides, allowed, math.radians(settings.elevation_mask))[
        :, tracked.column
    ]
    if settings.cn0_mask:
        drop[(drop == 0) & (strength_dbhz(tracked) < settings.cn0_mask)] = DROPS.index(Drop.WEAK)
    groups = one_hot(group_names(tracked))
    code_biased, phase_biased = (np.isfinite(terms[name]) & (drop == 0) for name in ("code_bias", "phase_bias"))
    group_biased = phase_biased @ groups @ groups.T > 0
    # A phase without a bias serves as float, but not beside biased ones, whose common part may drift.
    code = code_biased & (observations.code_m > 0)
    phase = np.isfinite(observations.phase_cycles) & (phase_biased | (code_biased & ~group_biased))
    estimated = _estimated(tracked, model, code_biased | group_biased) & (drop == 0)
    code |= estimated & (observations.code_m > 0)
    phase |= estimated & np.isfinite(observations.phase_cycles)
    for cause, where in (
        (Drop.NO_FREQUENCY, np.isnan(tracked.frequency_hz)),
        (Drop.NO_SATELLITE_BIAS, group_biased & ~phase_biased),
        (Drop.NO_BIAS, ~code_biased & ~phase_biased & ~estimated),
    ):
        drop[(drop == 0) & where] = DROPS.index(cause)
    quality = np.where(drop == 0, 4 * phase + 2 * code + (code_biased & ~model.biases.code_borrowed), 0)
    drop[(drop == 0) & _outranked(tracked, quality)] = DROPS.index(Drop.SECOND_SIGNAL)
    return Selection(drop, code & (drop == 0), phase & (drop == 0))


def _estimated(tracked: Tracked, model: Model, biased: Bools) -> Bools:
    """The signals without a bias that serve all the same, since their satellite has no two bands with one.

    The filter estimates their biases. Local corrections rule that out: they put part of the range into the biases.
    """
    bands = one_hot([sat + signal[0] for sat, signal in tracked.observations.channels])
    served = biased @ bands > 0
    band_served, first_of_band = served @ bands.T > 0, bands.cumsum(axis=0)[bands > 0] == 1
    lacking = (tracked.by_satellite(np.add, (band_served & first_of_band).astype(float)) < 2) & (
        model.ionosphere_kind != LOCAL
    )
    estimated: Bools = lacking[:, tracked.column] & ~band_served
    return estimated


def _satellite_drops(
    tracked: Tracked, start: SinglePoint, model: Model, ephemerides: EphemerisStore, allowed: Bools, mask_rad: float
) -> Ints:
    time_ns, sent = tracked.observations.time_ns, model.corrections
    index = np.where(model.ephemeris >= 0, model.ephemeris, start.ephemeris)
    rounded = ephemerides.by_issue(
        tracked.sats, time_ns, np.where(model.ephemeris < 0, sent.iode, -1), sent.iode_modulus, False
    )
    antenna_m: Floats = tracked.by_satellite(np.add, model.channel_terms["satellite_antenna"])
    causes = {
        Drop.EXCLUDED: ~allowed,
        Drop.NO_CODE: np.isnan(tracked.code_m),
        Drop.NO_EPHEMERIS: (index < 0) | np.isnan(model.satellite_terms["broadcast_clock"]),
        Drop.UNHEALTHY: ~ephemerides.healthy(index, time_ns),
        Drop.NO_POSITION: np.isnan(start.position_ecef_m[:, :1]),
        Drop.LOW: model.seen.elevation_rad < mask_rad,
        Drop.DO_NOT_USE: ~sent.usable,
        Drop.UNCORRECTED: sent.iode < 0,
        Drop.ROUNDED_EPHEMERIS: rounded >= 0,
        Drop.OTHER_EPHEMERIS: model.ephemeris < 0,
        Drop.NO_ANTENNA: np.isnan(antenna_m),
        Drop.MANOEUVRE: model.manoeuvring,
        Drop.GROSS_ERROR: np.abs(start.residual_m) > _GROSS_ERROR_M,
    }
    conditions = [np.broadcast_to(where, index.shape) for where in causes.values()]
    return np.select(conditions, [DROPS.index(cause) for cause in causes], 0)


def _outranked(tracked: Tracked, quality: Ints) -> Bools:
    """Signals on one band share most of their errors, so only the best is used."""
    channels = tracked.observations.channels
    preference = np.array([_PREFERRED_MODES[::-1].find(signal[1]) + 1 for _, signal in channels])
    rank = (quality * 32 + preference) * len(channels) - np.arange(len(channels))
    bands = [(sat, signal[0]) for sat, signal in channels]
    opens = np.array([c == 0 or band != bands[c - 1] for c, band in enumerate(bands)])
    outranked: Bools = rank < np.maximum.reduceat(rank, np.flatnonzero(opens), axis=1)[:, np.cumsum(opens) - 1]
    return outranked
