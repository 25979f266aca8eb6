"""Signal strengths that are no dB-Hz: amplitude units, RINEX's scale of 1 to 9, a receiver's own counts."""

from dataclasses import replace

import numpy as np

from ppprtk.engine.faults.repairs import groups_of, named
from ppprtk.engine.single_point.epoch_fits import one_hot
from ppprtk.observations.block import Observations

_TRACKED_DBHZ = (18.0, 65.0)  # no receiver holds a phase below the first, and no satellite reaches the second
_ORDINARY_DBHZ = 30.0
_FEWEST = 4


def without_false_strengths(block: Observations) -> tuple[Observations, tuple[int, str] | None]:
    """Epoch by epoch. If there are any, also the first such epoch and what is wrong with it."""
    cn0 = block.cn0_dbhz
    given = cn0 > 0
    odd = given & ((cn0 < _TRACKED_DBHZ[0]) | (cn0 > _TRACKED_DBHZ[1]))
    if np.count_nonzero(odd) < _FEWEST:
        return block, None
    groups = groups_of(block)
    members = one_hot(groups)
    codeless = np.array([group[0] == "G" and group[2] in "PWYD" for group in groups])  # these do report so little
    telling = given & np.isfinite(block.phase_cycles) & ~codeless
    odd_count = (odd & telling) @ members
    proved = (odd_count >= _FEWEST) & (2 * odd_count > telling @ members)
    if not proved.any():
        return block, None
    # Once one group shows another unit, systems with few satellites are believed only if they look ordinary.
    systems = one_hot([group[0] for group in groups])
    ordinary = 2 * (((cn0 >= _ORDINARY_DBHZ) & ~odd & ~codeless) @ systems) > (given & ~codeless) @ systems
    doubted = proved.any(axis=1, keepdims=True) & ~ordinary
    false = (proved @ members.T + doubted @ systems.T > 0) & given
    e = int(false.any(axis=1).argmax())
    names = named({groups[c] for c in np.flatnonzero(false[e])}, block, cn0[e : e + 1])
    finding = f"The signal strengths of {names} are not in dB-Hz: they run from {cn0[e, false[e]].min():.3g} to"
    return replace(block, cn0_dbhz=np.where(false, np.nan, cn0)), (e, f"{finding} {cn0[e, false[e]].max():.3g}")
