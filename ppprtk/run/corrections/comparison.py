"""The orbits and clocks of services against those of another, or of precise products."""

import warnings
from collections.abc import Sequence

import numpy as np

from ppprtk.corrections.conventions import Source
from ppprtk.corrections.orbits import corrected_states
from ppprtk.corrections.satellites import satellite_corrections
from ppprtk.corrections.store import CorrectionStore, SourceTables
from ppprtk.corrections.table import Epochs
from ppprtk.engine.model.equipment import orbit_point_m
from ppprtk.ephemeris.store import EphemerisStore, SatelliteStates
from ppprtk.gnss import frames
from ppprtk.gnss.arrays import Floats, Ints, nans
from ppprtk.gnss.constants import LIGHT_M_S
from ppprtk.gnss.time import SECOND_NS
from ppprtk.models.antex import Antex, read_antex
from ppprtk.models.astronomy import sun_moon_ecef_m
from ppprtk.models.attitude import nominal_yaw_rad, orbit_axes, yaw_axes
from ppprtk.results.plots.correction_data import Differences
from ppprtk.run.corrections.survey import title_of
from ppprtk.run.supply import Supply

_STEP_NS, _BLOCK_EPOCHS = 30 * SECOND_NS, 30


def compared(
    supply: Supply, sources: Sequence[Source], reference: Source, sats: list[str], span_ns: tuple[int, int]
) -> list[Differences]:
    """Of those sources that share a satellite and a time with the reference."""
    antex = read_antex(supply.settings.antex) if supply.settings.antex else None
    time_ns = np.arange(-(-span_ns[0] // _STEP_NS), span_ns[1] // _STEP_NS + 1) * _STEP_NS
    store, apart_m = CorrectionStore(), {source: nans(len(time_ns), len(sats), 4) for source in sources}
    store.follow(supply.records(span_ns[0], wants_area=lambda _: False))
    for first in range(0, len(time_ns), _BLOCK_EPOCHS):
        rows = slice(first, first + _BLOCK_EPOCHS)
        store.advance(Epochs(time_ns[rows], causal=False), np.empty(0), np.empty(0))
        for source in (source for source in sources if {source, reference} <= store.sources.keys()):
            pair = store.sources[source], store.sources[reference]
            moved = antex if _reducible(source, reference) else None
            own, other = (_states(supply.ephemerides, tables, sats, time_ns[rows], moved) for tables in pair)
            along, against_normal, down = orbit_axes(other.position_m, other.velocity_m_s)
            parts_m = [frames.dot(own.position_m - other.position_m, axis) for axis in (-down, along, -against_normal)]
            apart_m[source][rows] = np.stack([*parts_m, LIGHT_M_S * (own.clock_s - other.clock_s)], axis=-1)
    return [
        Differences(
            f"{title_of(source)} less {title_of(reference)}",
            time_ns,
            sats,
            np.dstack([own_m[..., :3], _without_datum(own_m[..., 3], sats)]),
            _note(source, reference, antex),
        )
        for source, own_m in apart_m.items()
        if np.isfinite(own_m).any()
    ]


def _reducible(*sources: Source) -> bool:
    """Whether their orbits are of different points, which an ANTEX file can relate."""
    points = {source.conventions.orbit_point for source in sources}
    return len(points) > 1 and "as sent" not in points


def _note(source: Source, reference: Source, antex: Antex | None) -> str:
    if source.conventions.orbit_point == reference.conventions.orbit_point or (antex and _reducible(source, reference)):
        return ""
    advice = "; add an ANTEX file" if _reducible(source, reference) else ""
    return f"The orbits are of different points on the satellites, so the differences may hold antenna offsets{advice}."


def _states(
    ephemerides: EphemerisStore, tables: SourceTables, sats: list[str], time_ns: Ints, antex: Antex | None
) -> SatelliteStates:
    """With an ANTEX file, of the centres of mass at the nominal attitude; NaN for a satellite that it lacks."""
    conventions, unbiased = tables.source.conventions, np.zeros((len(time_ns), len(sats)), dtype=np.int64)
    sent = satellite_corrections(tables, None, sats, Epochs(time_ns, causal=False), unbiased)
    states = corrected_states(ephemerides, sats, time_ns, sent, conventions)
    if antex is None:
        return states
    offsets_m = nans(len(sats), 3)
    for s, sat in enumerate(sats):
        if antenna := antex.satellite(sat, int(time_ns[0])):
            offsets_m[s] = orbit_point_m(antenna, sat[0], conventions.orbit_point)
    axes = yaw_axes(*states[:2], nominal_yaw_rad(*states[:2], sun_moon_ecef_m(time_ns)[0][:, None]))
    return states._replace(position_m=states.position_m - np.einsum("aesx,sa->esx", axes, offsets_m))


def _without_datum(clock_m: Floats, sats: list[str]) -> Floats:
    """Less what a system's satellites share at an epoch, and each one's constant, which goes with its code biases."""
    clock_m = clock_m.copy()
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of epochs and satellites without any
        for system in {sat[0] for sat in sats}:
            own = [sat[0] == system for sat in sats]
            for _ in range(5):  # Tukey's median polish
                clock_m[:, own] -= np.nanmedian(clock_m[:, own], axis=1, keepdims=True)
                clock_m[:, own] -= np.nanmedian(clock_m[:, own], axis=0)
    return clock_m
