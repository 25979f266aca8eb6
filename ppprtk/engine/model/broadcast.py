"""The model for epochs without corrections: the single point's, carried over to every code and phase."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ppprtk.engine.model.selection import DROPS, Drop, Selection, outranked
from ppprtk.engine.model.terms import Model
from ppprtk.engine.problem import BROADCAST, SIGNAL, UNMODELLED, Records
from ppprtk.engine.single_point.position import SinglePoint
from ppprtk.engine.single_point.satellites import Tracked
from ppprtk.ephemeris.store import EphemerisStore
from ppprtk.gnss.arrays import Bools, Floats, Ints
from ppprtk.gnss.constants import IONOSPHERE_M_HZ2_PER_TECU, LIGHT_M_S
from ppprtk.models.ionosphere import klobuchar_tecu

Facts = tuple[dict[str, NDArray[Any]], dict[str, NDArray[Any]]]
"""Fields of the signals, by (epoch, channel) and by (epoch, satellite)."""

_GROSS_ERROR_M = 1000.0


def broadcast_facts(
    tracked: Tracked, start: SinglePoint, model: Model, selection: Selection, ephemerides: EphemerisStore
) -> tuple[Bools, Facts]:
    """Also which channels are used."""
    code_m, phase_m = _misfits_m(tracked, start, model, ephemerides)
    visible = (selection.drop == DROPS.index(Drop.USED)) | (selection.drop > DROPS.index(Drop.LOW))
    usable = visible & (np.abs(code_m) < _GROSS_ERROR_M)
    kind = np.full(start.used.shape, BROADCAST if ephemerides.klobuchar else UNMODELLED)
    by_channel = {"code_m": code_m, "phase_m": phase_m, "no_phase_bias": usable, "other_code_bias": usable}
    return usable & ~outranked(tracked.layout, usable * (1 + np.isfinite(phase_m))), (
        by_channel,
        {"ionosphere_kind": kind},
    )


def with_uncorrected(epochs: Records, short: Bools, counts: Ints, signals: Records, others: Records) -> Records:
    """Gives the short epochs the other signals, in place, and returns all.

    These get numbers of their own, so that the corrected signals' states wait for the corrections to come back.
    """
    for name in ("channel", "satellite", "group"):
        others[name] += 1
    end = len(signals) + counts.cumsum()
    values = {
        "first": end - counts,
        "end": end,
        "uncorrected": True,
        "wet_sigma_m": np.nan,
        "local": False,
        "source": 0,
        "datum": 0,
    }
    for name, value in values.items():
        epochs[name][short] = value
    return np.concatenate([signals, others]).view(SIGNAL)


def _misfits_m(
    tracked: Tracked, start: SinglePoint, model: Model, ephemerides: EphemerisStore
) -> tuple[Floats, Floats]:
    """Observed minus modelled, of every code and phase."""
    observations, layout, seen = tracked.observations, tracked.layout, model.seen
    signals = [signal for _, signal in layout.channels]
    group_delay_m = LIGHT_M_S * ephemerides.group_delay_s(tracked.by_channel(start.ephemeris), signals)
    ionosphere_m = np.zeros(group_delay_m.shape)
    if ephemerides.klobuchar:
        receiver = observations.time_ns[:, None], seen.place.latitude_rad[:, None], seen.place.longitude_rad[:, None]
        tecu = klobuchar_tecu(ephemerides.klobuchar, *receiver, seen.azimuth_rad, seen.elevation_rad)
        ionosphere_m = tracked.by_channel(tecu) * IONOSPHERE_M_HZ2_PER_TECU / layout.frequency_hz**2
    delay_m = group_delay_m + ionosphere_m
    common_m = tracked.code_m - start.residual_m - np.take_along_axis(delay_m, tracked.code_channel, axis=1)
    common_m = tracked.by_channel(common_m)
    return (
        observations.code_m - common_m - delay_m,
        observations.phase_cycles * layout.wavelength_m - common_m + ionosphere_m,
    )
