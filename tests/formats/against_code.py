"""Broadcast orbits and clocks, with and without a stream's corrections, against CODE's final ones."""

from typing import NamedTuple

import numpy as np

from ppprtk.corrections.satellites import satellite_corrections
from ppprtk.corrections.store import CorrectionStore
from ppprtk.corrections.table import Epochs
from ppprtk.ephemeris.store import EphemerisStore
from ppprtk.formats.products.sp3 import Sp3Parser
from ppprtk.gnss.constants import LIGHT_M_S
from ppprtk.gnss.frames import dot
from ppprtk.models.geometry import orbit_offset_ecef_m
from tests.formats.logs import read
from tests.formats.products.files import parse


class Errors(NamedTuple):
    """RMS values. Radial offsets hold the antenna, and clocks the service's biases, so of those only changes count."""

    along_m: float
    cross_m: float
    radial_change_m: float
    range_step_m: float
    """Of the radial error less the clock's, in five minutes."""


def errors(records, nav, sp3, system):
    """As broadcast, as corrected, and with the corrections' signs reversed; and the stated sigma."""
    ephemerides, precise = EphemerisStore(read(nav, "navigation")[0]), parse(Sp3Parser, sp3)[0]
    time_ns = precise.clocks.time_ns
    rows = (time_ns > records[0].tag.arrival_ns + 60e9) & (time_ns < records[-1].tag.arrival_ns)
    columns, sats = zip(*((s, sat) for s, sat in enumerate(precise.clocks.sats) if sat[0] == system), strict=True)
    epochs, store = Epochs(time_ns[rows], causal=True), CorrectionStore()
    store.follow(records)
    store.advance(epochs, np.empty(0), np.empty(0))
    ((source, tables),) = store.sources.items()
    sent = satellite_corrections(tables, None, sats, epochs, np.zeros((rows.sum(), len(sats)), int))
    messages = source.conventions.messages
    index = ephemerides.by_issue(sats, epochs.time_ns, sent.iode, sent.iode_modulus, messages=messages)
    states, found = ephemerides.states(index, epochs.time_ns, np.zeros((1, 1))), []
    assert (index >= 0).sum() > 40
    for sign in (0, 1, -1):
        apart_m = states.position_m - precise.position_m[rows][:, columns]
        radial_m, along_m, cross_m = (
            dot(apart_m, orbit_offset_ecef_m(*states[:2], axis)) + sign * sent.orbit_m @ axis for axis in np.eye(3)
        )
        clock_m = LIGHT_M_S * (states.clock_s - states.relativity_s) + sign * sent.clock_m
        step_m = np.diff(radial_m - clock_m + precise.clocks.offset_m[rows][:, columns], axis=0)
        parts = along_m, cross_m, _centred(radial_m, 0), _centred(step_m, 1)
        found.append(Errors(*(float(np.sqrt(np.nanmean(part**2))) for part in parts)))
    return *found, float(np.nanmedian(sent.sigma_m))


def _centred(values, axis):
    return values - np.nansum(values, axis, keepdims=True) / np.isfinite(values).sum(axis, keepdims=True).clip(1)
