"""A service's corrections at any one time and place."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ppprtk.corrections.atmosphere import Place, Vicinity, mapped_ionosphere, slant_ionosphere, zenith_delays
from ppprtk.corrections.conventions import Source
from ppprtk.corrections.orbits import corrected_states
from ppprtk.corrections.records import Clock, CodeBias, PhaseBias, SlantIonosphere
from ppprtk.corrections.satellites import satellite_corrections
from ppprtk.corrections.store import Choice, CorrectionStore
from ppprtk.corrections.table import Epochs, Table
from ppprtk.diagnostics import InputError
from ppprtk.gnss import frames
from ppprtk.gnss.arrays import Floats, Ints, nans
from ppprtk.gnss.time import to_iso
from ppprtk.models.troposphere import climate, height_factors
from ppprtk.run.supply import LEAD_NS, Supply


@dataclass(frozen=True)
class Satellite:
    """A corrected satellite. Numbers are NaN where the service has none."""

    position_ecef_m: Floats
    """Of the point that the source's `orbit_point` names; NaN without the ephemeris that the correction names."""
    clock_s: float
    """Its offset from the system's time, with the relativistic term."""
    ionosphere_tecu: float
    """Along the line of sight from the place."""
    code_bias_m: dict[str, float]
    phase_bias_m: dict[str, float]
    """By the signal that the service names."""


@dataclass(frozen=True)
class Snapshot:
    source: Source
    satellites: dict[str, Satellite]
    hydrostatic_m: float
    wet_m: float
    """The zenith delays at the place's height."""


class Snapshots:
    """It reads on through the logs as time rises, and reads them again for an earlier time."""

    def __init__(self, supply: Supply) -> None:
        self._supply, self._store, self._last_ns = supply, CorrectionStore(), 0

    def at(self, time_ns: int, position_ecef_m: Sequence[float] | None) -> Snapshot:
        supply, epochs = self._supply, Epochs(np.array([time_ns]), self._supply.settings.causal)
        if not 0 <= time_ns - self._last_ns < 2 * LEAD_NS:
            self._store = CorrectionStore()
            self._store.follow(supply.records(time_ns))
        self._last_ns = time_ns
        self._store.advance(epochs, np.empty(0), np.empty(0))
        here_m = nans(1, 3) if position_ecef_m is None else np.array([position_ecef_m])
        place = Place(*frames.to_geodetic(here_m))
        near = Vicinity(here_m, np.degrees(np.column_stack(place[:2])), np.array([[[1.0], [0.0], [0.0]]]))
        sats = sorted({sat for tables in self._store.sources.values() for sat in tables.table(Clock).names()})
        choice = self._store.for_another_place().choose(epochs, sats, *near.anchor_deg.T)[0][1]
        if not choice.tables.tables:
            raise supply.no_corrections(to_iso(time_ns))
        if position_ecef_m is not None and not choice.ionosphere_area and choice.tables.areas(SlantIonosphere):
            latitude_deg, longitude_deg = near.anchor_deg[0]
            raise InputError(
                f"{supply.names}: the point ({latitude_deg:.4f}, {longitude_deg:.4f}) is outside the service's "
                f"coverage at {to_iso(time_ns)}; leave it out for the orbits and clocks alone"
            )
        conventions = choice.tables.source.conventions
        zenith_m = zenith_delays(choice.tables, choice.troposphere_area, epochs, near).delays_m[0]
        if np.isfinite(zenith_m).all():
            weather = climate(epochs.time_ns, place.latitude_rad).weather.T
            zenith_m = zenith_m * np.ravel(
                height_factors(conventions.height_reduction == "seasonal", weather, *place[::2])
            )
        return Snapshot(choice.tables.source, self._satellites(choice, sats, epochs, near, place), *zenith_m.tolist())

    def _satellites(
        self, choice: Choice, sats: list[str], epochs: Epochs, near: Vicinity, place: Place
    ) -> dict[str, Satellite]:
        tables, area = choice.tables, choice.ionosphere_area
        code_m = _in_force(tables.table(CodeBias), epochs)[0] | _in_force(tables.table(CodeBias, area), epochs)[0]
        phase_m, tagged_ns = _in_force(tables.table(PhaseBias, area), epochs)
        bias_time_ns: Ints = np.array([[tagged_ns.get(sat, 0) for sat in sats]])
        sent = satellite_corrections(tables, area, sats, epochs, bias_time_ns)
        states = corrected_states(self._supply.ephemerides, sats, epochs.time_ns, sent, tables.source.conventions)
        tecu = nans(1, len(sats))
        if area:
            local = slant_ionosphere(tables, area, sats, epochs, near)
            tecu = local.slant_tecu + local.trend_tecu
        elif np.isfinite(near.anchor_ecef_m).all():
            sight_enu = frames.unit(states.position_m - near.anchor_ecef_m) @ frames.enu_axes(*place[:2])[0].T
            azimuth_rad, elevation_rad = frames.azimuth_elevation_rad(sight_enu)
            risen = elevation_rad > 0
            mapped = mapped_ionosphere(tables, epochs, place, azimuth_rad, np.where(risen, elevation_rad, np.nan))
            tecu = np.where(risen, mapped.slant_tecu, np.nan)
        return {
            sat: Satellite(
                states.position_m[0, s],
                float(states.clock_s[0, s]),
                float(tecu[0, s]),
                {signal: bias_m for (own, signal), bias_m in code_m.items() if own == sat},
                {signal: bias_m for (own, signal), bias_m in phase_m.items() if own == sat},
            )
            for s, sat in enumerate(sats)
            if sent.iode[0, s] >= 0 and sent.usable[0, s]
        }


def _in_force(
    table: Table[CodeBias] | Table[PhaseBias], epochs: Epochs
) -> tuple[dict[tuple[str, str], float], dict[str, int]]:
    """The biases by satellite and signal, and the time of each satellite's latest."""
    keys, biases_m, tagged_ns = table.names(), {}, dict[str, int]()
    rows = table.find(keys, epochs)
    for key, row, elapsed_s in zip(keys, rows[0].tolist(), table.elapsed_s(rows, epochs)[0].tolist(), strict=True):
        if row >= 0 and not math.isnan((record := table.records[row]).bias_m):
            biases_m[key] = record.bias_m + getattr(record, "rate_m_s", 0.0) * elapsed_s
            tagged_ns[record.sat] = max(tagged_ns.get(record.sat, 0), record.tag.time_ns)
    return biases_m, tagged_ns
