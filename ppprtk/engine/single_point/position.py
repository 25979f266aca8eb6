"""A position from each epoch's codes alone: the point of linearisation, and the result where there is no better."""

import math
from typing import NamedTuple

import numpy as np

from ppprtk.engine.layout import Arranger, Layout, per_layout
from ppprtk.engine.previous_epoch import Numbers
from ppprtk.engine.single_point.least_squares import new_equations
from ppprtk.engine.single_point.ranging import Codes, Fix, Medium, approach, refine
from ppprtk.engine.single_point.satellites import Orbits, Tracked, track
from ppprtk.engine.single_point.view import view
from ppprtk.ephemeris.records import Klobuchar
from ppprtk.ephemeris.store import EphemerisStore, SatelliteStates
from ppprtk.gnss.arrays import Bools, Floats, Ints, nans
from ppprtk.gnss.constants import LIGHT_M_S
from ppprtk.gnss.repeats import Repeats
from ppprtk.gnss.time import SECOND_NS
from ppprtk.models.troposphere import Climate, climate
from ppprtk.observations.block import Observations

_FEWEST_DIFFERENTIAL = 5
_NO_KLOBUCHAR = Klobuchar((math.nan,) * 4, (math.nan,) * 4)
_NO_START = (math.nan,) * 3
# The standard atmosphere's zenith delay changes by some hundredths of a millimetre over either step.
_CLIMATE_STEP_RAD, _CLIMATE_STEP_NS = math.radians(0.01), 1801 * SECOND_NS


class SinglePoint(NamedTuple):
    position_ecef_m: Floats
    """Of the antenna; NaN where there is none."""
    covariance_ecef_m2: Floats
    used: Bools
    residual_m: Floats
    clock_s: Floats
    """The receiver's, against GPS time or, without GPS and QZSS, against another system's."""
    ephemeris: Ints
    """(E, S): the nearest ephemeris."""
    states: SatelliteStates
    climate: Climate

    def during(self, epochs: slice) -> "SinglePoint":
        arrays = (self.position_ecef_m, self.covariance_ecef_m2, self.used, self.residual_m, self.clock_s)
        states = SatelliteStates._make(part[epochs] for part in self.states)
        weather = Climate._make(part[epochs] for part in self.climate)
        return SinglePoint._make([*(array[epochs] for array in (*arrays, self.ephemeris)), states, weather])


class Screened(NamedTuple):
    """Epochs as the engine takes them: repaired by `screening`, and with their single points."""

    tracked: Tracked
    start: SinglePoint
    tags_sure: bool
    """False if the time tags are wrong by an amount that is too inexact to repair."""
    contradicted_ns: list[int]
    """The epochs that have no single point, because their codes contradict each other."""

    def during(self, epochs: slice) -> "Screened":
        return self._replace(tracked=self.tracked.during(epochs), start=self.start.during(epochs))


class SinglePoints:
    """Each epoch's result is its own. What is kept between blocks only spares work."""

    def __init__(self, ephemerides: EphemerisStore, exclude: tuple[str, ...] = (), mask_rad: float = 0.0) -> None:
        self._ephemerides, self._exclude, self._mask_rad = ephemerides, exclude, mask_rad
        self._arranger, self._orbits = Arranger(), Orbits(ephemerides)
        self._nearest, self._delays, self._climate = Repeats(), Repeats(), Repeats()

    def locate(self, block: Observations) -> tuple[Tracked, SinglePoint]:
        store = self._ephemerides
        tracked = track(*self._arranger.arrange(block, store.glonass_channels))
        layout, time_ns = tracked.layout, tracked.observations.time_ns
        spell, revision = store.spells(time_ns), store.revision
        nearest = self._nearest.once(
            lambda rows: store.nearest(layout.sats, time_ns[rows]), (layout.sats, revision), spell
        )
        index, differential_m = self._with_differentials(tracked, nearest)
        delay_m = self._delays.once(
            lambda rows: self._group_delays_m(layout, index[rows], time_ns[rows]), (layout, revision), spell, index
        )
        states = self._orbits.at_transmission(index, tracked)
        range_m = tracked.code_m + LIGHT_M_S * states.clock_s
        codes = Codes(time_ns, range_m, tracked.code_channel, delay_m, differential_m, states.position_m)

        epochs, shape = len(time_ns), index.shape
        position_m = np.empty((epochs, 3))
        position_m[:] = store.rough_position or _NO_START
        approach(codes, new_equations(shape[1], 1), position_m)
        seen = view(position_m, states.position_m)
        weather = self._climate_at(time_ns, seen.place.latitude_rad)
        klobuchar = store.klobuchar or _NO_KLOBUCHAR
        medium = Medium(weather.weather, klobuchar, layout.frequency_hz)
        fix = Fix(position_m, np.empty((epochs, 3, 3)), np.empty(shape, dtype=bool), np.empty(shape), np.empty(epochs))
        clock, clocks = _clocks(layout)
        refine(codes, seen, medium, clock, self._mask_rad, new_equations(shape[1], clocks), fix)
        return tracked, SinglePoint(*fix, index, states, weather)

    def _group_delays_m(self, layout: Layout, index: Ints, time_ns: Ints) -> Floats:
        """By (epoch, channel); NaN for a satellite that is not to be used."""
        signals = [signal for _, signal in layout.channels]
        usable = allowed(layout, self._exclude) & self._ephemerides.healthy(index, time_ns)
        delay_s = self._ephemerides.group_delay_s(np.where(usable, index, -1)[:, layout.column], signals)
        return np.ascontiguousarray(LIGHT_M_S * delay_s)

    def _with_differentials(self, tracked: Tracked, nearest: Ints) -> tuple[Ints, Floats]:
        """Differential corrections serve at the epochs where enough satellites have one; elsewhere they are NaN."""
        store, sats, time_ns = self._ephemerides, tracked.sats, tracked.observations.time_ns
        if not store.has_range_corrections:
            return nearest, nans(*nearest.shape)
        differential_m, iode, _ = store.range_corrections(sats, time_ns)
        named = store.by_issue(sats, time_ns, iode, np.full(iode.shape, 256))
        first_band = np.array([signal[0] == "1" for _, signal in tracked.layout.channels])[tracked.code_channel]
        served = (named >= 0) & first_band & np.isfinite(tracked.code_m + differential_m)
        served &= served.sum(axis=1, keepdims=True) >= _FEWEST_DIFFERENTIAL
        return np.where(served, named, nearest), np.ascontiguousarray(np.where(served, differential_m, np.nan))

    def _climate_at(self, time_ns: Ints, latitude_rad: Floats) -> Climate:
        step = (time_ns + _CLIMATE_STEP_NS // 2) // _CLIMATE_STEP_NS
        zone = np.rint(latitude_rad / _CLIMATE_STEP_RAD)
        return self._climate.once(
            lambda rows: climate(step[rows] * _CLIMATE_STEP_NS, zone[rows] * _CLIMATE_STEP_RAD), None, step, zone
        )


@per_layout
def allowed(layout: Layout, exclude: tuple[str, ...]) -> Bools:
    """By satellite."""
    return np.array([not sat.startswith(exclude) for sat in layout.sats])


@per_layout
def _clocks(layout: Layout) -> tuple[Ints, int]:
    """Which of the receiver's clocks each satellite has, and their number. GPS has the first, with QZSS."""
    numbers = Numbers({"G": 0})
    return numbers.of([sat[0].replace("J", "G") for sat in layout.sats]), len(numbers)
