"""Signal strengths that are no dB-Hz: amplitude units, RINEX's scale of 1 to 9, a receiver's own counts."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from ppprtk.gnss.arrays import Bools, one_hot
from ppprtk.gnss.signals import is_semi_codeless
from ppprtk.observations.block import Channel, Observations
from ppprtk.screening.repairs import groups_of, named

_MIDDLE_DBHZ, _REACH_DB = 41.5, 23.5  # no receiver holds a phase below 18 dB-Hz, and no satellite reaches 65
_ORDINARY_DBHZ = 30.0
_FEWEST = 4


def without_false_strengths(block: Observations) -> tuple[Observations, tuple[int, str] | None]:
    """Epoch by epoch. If there are any, also the first such epoch and what is wrong with it."""
    cn0 = block.cn0_dbhz
    odd = np.abs(cn0 - _MIDDLE_DBHZ) > _REACH_DB
    if np.count_nonzero(odd) < _FEWEST or np.count_nonzero(odd & (coded := _coded(block.channels))) < _FEWEST:
        return block, None
    groups, given = groups_of(block), cn0 > 0
    members = one_hot(groups)
    telling = given & np.isfinite(block.phase_cycles) & coded
    odd_count = (odd & telling) @ members
    proved = (odd_count >= _FEWEST) & (2 * odd_count > telling @ members)
    if not proved.any():
        return block, None
    # Once one group shows another unit, systems with few satellites are believed only if they look ordinary.
    systems = one_hot([group[0] for group in groups])
    ordinary = 2 * (((cn0 >= _ORDINARY_DBHZ) & ~odd & coded) @ systems) > (given & coded) @ systems
    doubted = proved.any(axis=1, keepdims=True) & ~ordinary
    false = (proved @ members.T + doubted @ systems.T > 0) & given
    e = int(false.any(axis=1).argmax())
    names = named({groups[c] for c in np.flatnonzero(false[e])}, block, cn0[e : e + 1])
    finding = f"The signal strengths of {names} are not in dB-Hz: they run from {cn0[e, false[e]].min():.3g} to"
    return replace(block, cn0_dbhz=np.where(false, np.nan, cn0)), (e, f"{finding} {cn0[e, false[e]].max():.3g}")


@lru_cache(maxsize=16)
def _coded(channels: tuple[Channel, ...]) -> Bools:
    return np.array([not is_semi_codeless(sat[0], signal) for sat, signal in channels], dtype=bool)
