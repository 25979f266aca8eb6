"""Satellites where one source's corrections put them."""

from collections.abc import Sequence

import numpy as np

from ppprtk.corrections.conventions import Conventions
from ppprtk.corrections.satellites import SatelliteCorrections
from ppprtk.ephemeris.store import EphemerisStore, SatelliteStates
from ppprtk.gnss.arrays import Ints
from ppprtk.gnss.constants import LIGHT_M_S
from ppprtk.models.geometry import orbit_offset_ecef_m


def corrected_states(
    ephemerides: EphemerisStore,
    sats: Sequence[str],
    time_ns: Ints,
    sent: SatelliteCorrections,
    conventions: Conventions,
) -> SatelliteStates:
    """At these GPS times; NaN without a correction, or without the ephemeris that it names."""
    index = ephemerides.by_issue(sats, time_ns, sent.iode, sent.iode_modulus, messages=conventions.messages)
    states = ephemerides.states(index, time_ns, np.zeros(1))
    radial_first = conventions.orbit_axes == "radial first"
    offset_m = orbit_offset_ecef_m(states.position_m, states.velocity_m_s, sent.orbit_m, radial_first)
    clock_s = states.clock_by_state_s() if conventions.relativity == "state" else states.clock_s
    return states._replace(position_m=states.position_m + offset_m, clock_s=clock_s + sent.clock_m / LIGHT_M_S)
