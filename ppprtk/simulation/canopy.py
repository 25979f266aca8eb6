"""What a forest's crowns do to the signals, sized from three real hours of a receiver beneath them.

Foliage weakens the direct signal, so that the scattered ones, which all come later, weigh more. C/N0 shows the loss.
"""

from typing import NamedTuple

import numpy as np

from ppprtk.gnss.arrays import Floats, Ints
from ppprtk.simulation.chance import Chance

PHASE_LOST_DBHZ = 28.0
FRAILER_LOCK_DB = 5.0
"""The carrier slips as often as one in the open that is so much weaker."""

_MEAN_LOSS_DB, _LOSS_SPREAD_DB = (12.5, 4.0), (5.8, 4.0)  # at the horizon and in the zenith
_METRES_PER_SECOND = 0.5  # the stretch of road that changes the foliage as much as a second of the satellite's motion

# RMS errors at each C/N0.
_AT_DBHZ = (27.5, 32.5, 37.5, 42.5, 47.5)
_LATE_CODE_M = (20.0, 11.5, 4.2, 0.9, 0.0)
_SCATTERED_CODE_M = (3.0, 2.5, 1.7, 1.1, 0.45)
_PHASE_M = (0.058, 0.048, 0.033, 0.019, 0.007)


class Foliage(NamedTuple):
    """By (epoch, channel)."""

    loss_db: Floats
    code_m: Floats
    phase_m: Floats


def foliage(
    chance: Chance, sat_keys: Ints, band_keys: Ints, time_s: Floats, driven_m: Floats, sine: Floats, open_dbhz: Floats
) -> Foliage:
    """Both kinds of key are by channel. `sine` is the elevation's, and `open_dbhz` the C/N0 without the trees."""
    time_s = time_s + driven_m / _METRES_PER_SECOND

    def curve(name: str, crown_share: float, step_s: float) -> Floats:
        """Of unit variance: the crown that a satellite's bands share for minutes, and each band's own twigs."""
        crown = chance.wander(f"crown {name}", time_s / 400, sat_keys)
        twigs = chance.wander(f"twigs {name}", time_s / step_s, band_keys)
        mixed: Floats = crown_share**0.5 * crown + (1 - crown_share) ** 0.5 * twigs
        return mixed

    mean_db, spread_db = (np.interp(sine, (0, 1), ends) for ends in (_MEAN_LOSS_DB, _LOSS_SPREAD_DB))
    loss_db = np.maximum(mean_db + spread_db * curve("loss", 0.4, 25.0), 0.0)
    late_m, scattered_m, phase_m = (
        np.interp(open_dbhz - loss_db, _AT_DBHZ, sizes) for sizes in (_LATE_CODE_M, _SCATTERED_CODE_M, _PHASE_M)
    )
    excess_path = np.maximum(curve("delay", 0.35, 15.0) + 0.5, 0.0) ** 1.5 / 1.35  # one-sided, heavy-tailed, RMS 1
    code_m = late_m * excess_path + scattered_m * curve("scatter", 0.0, 10.0)
    return Foliage(loss_db, code_m, phase_m * curve("phase", 0.15, 22.0))
