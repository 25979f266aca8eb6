"""Ocean tide loading from the eleven main waves (IERS Conventions 2010, 7.1.2)."""

from typing import NamedTuple

import numpy as np

from ppprtk.gnss.arrays import Floats, Ints
from ppprtk.models.astronomy import doodson_arguments_rad

# The multiples of Doodson's six arguments and a phase in degrees. Then the modulation by the Moon's node N:
# the amplitude is scaled by f0 + f1 cos N, and the phase advances by u sin N degrees.
_WAVES = np.array([
    (2, 0, 0, 0, 0, 0, 0, 1.000, -0.037, -2.1),  # M2
    (2, 2, -2, 0, 0, 0, 0, 1.000, 0.000, 0.0),  # S2
    (2, -1, 0, 1, 0, 0, 0, 1.000, -0.037, -2.1),  # N2
    (2, 2, 0, 0, 0, 0, 0, 1.024, 0.286, -17.7),  # K2
    (1, 1, 0, 0, 0, 0, 90, 1.006, 0.115, -8.9),  # K1
    (1, -1, 0, 0, 0, 0, -90, 1.009, 0.187, 10.8),  # O1
    (1, 1, -2, 0, 0, 0, -90, 1.000, 0.000, 0.0),  # P1
    (1, -2, 0, 1, 0, 0, -90, 1.009, 0.187, 10.8),  # Q1
    (0, 2, 0, 0, 0, 0, 0, 1.043, 0.414, -23.7),  # Mf
    (0, 1, 0, -1, 0, 0, 0, 1.000, -0.130, 0.0),  # Mm
    (0, 0, 2, 0, 0, 0, 0, 1.000, 0.000, 0.0),  # Ssa
])  # fmt: skip
WAVE_COUNT = len(_WAVES)


class LoadingSite(NamedTuple):
    """Amplitudes and Greenwich phase lags (3, 11): up, west and south, of M2 S2 N2 K2 K1 O1 P1 Q1 Mf Mm Ssa."""

    name: str
    latitude_rad: float | None
    longitude_rad: float | None
    amplitudes_m: Floats
    phases_rad: Floats


def ocean_loading_enu_m(time_ns: Ints, site: LoadingSite) -> Floats:
    """The site's displacement, (E, 3)."""
    arguments = doodson_arguments_rad(time_ns)
    node = -arguments[:, 4:5]
    phase_deg, f0, f1, u_deg = _WAVES[:, 6:].T
    angle = np.einsum("ea,wa->ew", arguments, _WAVES[:, :6]) + np.radians(phase_deg + u_deg * np.sin(node))
    waves = (f0 + f1 * np.cos(node)) * np.exp(1j * angle)
    up, west, south = np.einsum("ew,cw->ce", waves, site.amplitudes_m * np.exp(-1j * site.phases_rad)).real
    return np.column_stack([-west, -south, up])
