"""The small terms that change slowly with time and place: tides, antennas, attitude, the axes of the orbits.

They are evaluated at the anchor, at both ends of each step of a fixed grid of time, and taken as linear in between.
That is good to 0.1 mm.
"""

from typing import NamedTuple

import numpy as np

from ppprtk.corrections.records import Pole
from ppprtk.corrections.store import SourceTables
from ppprtk.corrections.table import Epochs
from ppprtk.engine.layout import Layout
from ppprtk.engine.model.equipment import Equipment
from ppprtk.engine.single_point.satellites import Tracked
from ppprtk.engine.single_point.view import view
from ppprtk.ephemeris.store import EphemerisStore
from ppprtk.gnss import frames
from ppprtk.gnss.arrays import Bools, Floats, Ints
from ppprtk.gnss.repeats import Repeats, Rows
from ppprtk.gnss.time import SECOND_NS
from ppprtk.models.astronomy import sun_moon_ecef_m
from ppprtk.models.attitude import orbit_axes
from ppprtk.models.geometry import is_geostationary, orbit_offset_ecef_m, shapiro_m
from ppprtk.models.windup import windup_cycles
from ppprtk.observations.block import Station

_STEP_NS = 30 * SECOND_NS
_SKY_PHASE_NS, _TIDE_PHASE_NS = 14 * SECOND_NS, 22 * SECOND_NS  # new steps are due apart, and when corrections are not
_TRAVEL_S = np.array(-0.08)
_RADIAL_ALONG_CROSS = np.eye(3)[:, None, None]


class SkyTerms(NamedTuple):
    """Each is by (epoch, satellite), or by (epoch, channel) for the antennas."""

    shapiro_m: Floats
    windup_cycles: Floats
    """At zero yaw. A yaw takes off as much as it turns, since the signal is circularly polarised."""
    sun_x: Floats
    """The Sun's direction on the body axes at zero yaw, which gives the nominal yaw."""
    sun_y: Floats
    sight_orbit: Floats
    """(E, S, 3): the line of sight on the axes of the orbit corrections."""
    receiver_antenna_m: Floats
    satellite_antenna_m: Floats
    """(E, 3, C): the part that is fixed, and those that go with the cosine and the sine of the yaw."""


class Reference(NamedTuple):
    """What a service's orbits and biases refer to."""

    tables: SourceTables
    orbit_point: str
    matched: dict[tuple[str, str], str]
    """As in `Biases`: a band that takes its twin's biases takes its phase centre too."""


class SlowTerms:
    def __init__(self, ephemerides: EphemerisStore, equipment: Equipment) -> None:
        self._ephemerides, self._equipment = ephemerides, equipment
        self._tides, self._skies = Repeats(), Repeats()

    def tide_enu_m(self, station: Station, tables: SourceTables, epochs: Epochs, anchor_ecef_m: Floats) -> Floats:
        step, into_ns = np.divmod(epochs.time_ns - _TIDE_PHASE_NS, _STEP_NS)

        def evaluate(rows: Rows) -> tuple[Floats, Floats]:
            poles = tables.table(Pole)
            pole = poles.find([None], epochs._replace(time_ns=epochs.time_ns[rows]))[:, 0]
            at = _ends_ns(step[rows], _TIDE_PHASE_NS), anchor_ecef_m[rows].repeat(2, axis=0)
            pole_arcsec = poles.column("xy_arcsec", (2,))[pole.repeat(2)]
            return _line(self._equipment.tide_enu_m(station.marker, *at, tables.source.conventions, pole_arcsec))

        start_m, rate_m_ns = self._tides.once(evaluate, (station.marker, tables), step, anchor_ecef_m)
        tide_m: Floats = start_m + rate_m_ns * into_ns[:, None]
        return tide_m

    def sky(self, tracked: Tracked, index: Ints, reference: Reference, anchor_ecef_m: Floats) -> tuple[SkyTerms, Bools]:
        """Also which satellites' phase centres matter, but are not known.

        Any of a satellite's ephemerides would do, so a change of `index` counts only where it gives the first.
        """
        layout, station = tracked.layout, tracked.observations.station
        step, into_ns = np.divmod(tracked.observations.time_ns - _SKY_PHASE_NS, _STEP_NS)

        def evaluate(rows: Rows) -> tuple[tuple[tuple[Floats, Floats], ...], Bools]:
            at = _ends_ns(step[rows], _SKY_PHASE_NS), index[rows].repeat(2, 0), anchor_ecef_m[rows].repeat(2, 0)
            terms, unknown = self._sky_at(layout, station, reference, *at)
            return tuple(map(_line, terms)), unknown[None].repeat(len(step[rows]), axis=0)

        lines, unknown = self._skies.once(evaluate, (layout, station, reference), step, anchor_ecef_m, index < 0)
        since_ns = into_ns.astype(float)
        return SkyTerms._make([start + (rate.T * since_ns).T for start, rate in lines]), unknown

    def _sky_at(
        self, layout: Layout, station: Station, reference: Reference, time_ns: Ints, index: Ints, receiver_m: Floats
    ) -> tuple[SkyTerms, Bools]:
        conventions = reference.tables.source.conventions
        motion = self._ephemerides.states(index, time_ns, _TRAVEL_S)[:2]
        seen, axes = view(receiver_m, motion[0]), np.array(orbit_axes(*motion))
        windup = windup_cycles(axes[0], axes[1], seen.sight_ecef, seen.axes[:, None])
        windup[1::2] -= np.rint(windup[1::2] - windup[::2])
        sun_x, sun_y = frames.dot(axes[:2], frames.unit(sun_moon_ecef_m(time_ns)[0])[:, None])
        if conventions.yaw == "true":
            still = is_geostationary(*motion)
            sun_x[still], sun_y[still] = 1.0, 0.0
        offset_axes = orbit_offset_ecef_m(*motion, _RADIAL_ALONG_CROSS, conventions.orbit_axes == "radial first")
        antenna_m, unknown = self._equipment.satellite_antenna_m(
            layout, reference.matched, int(time_ns[0]), frames.dot(axes, seen.sight_ecef), reference.orbit_point
        )
        terms = SkyTerms(
            shapiro_m=shapiro_m(motion[0], receiver_m[:, None]),
            windup_cycles=windup,
            sun_x=sun_x,
            sun_y=sun_y,
            sight_orbit=frames.dot(offset_axes, seen.sight_ecef).transpose(1, 2, 0),
            receiver_antenna_m=self._equipment.receiver_antenna_m(layout, station, seen),
            satellite_antenna_m=antenna_m,
        )
        return terms, unknown


def _ends_ns(step: Ints, phase_ns: int) -> Ints:
    """The start of each step, and after it its end."""
    ends_ns: Ints = ((step[:, None] + (0, 1)) * _STEP_NS + phase_ns).ravel()
    return ends_ns


def _line(at_ends: Floats) -> tuple[Floats, Floats]:
    """The values at the steps' starts, and their change in a nanosecond."""
    at_ends = np.ascontiguousarray(at_ends)
    return at_ends[::2], (at_ends[1::2] - at_ends[::2]) / _STEP_NS
