"""A real or virtual reference station's observations as correction records.

Each bias is what the station observes beyond the model that the engine applies to the rover, so that all that the
two have in common cancels. Orbit, clock and ionosphere are zero, and only their sigmas tell of the distance.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from ppprtk.corrections.area import Network
from ppprtk.corrections.conventions import Conventions, Source
from ppprtk.corrections.records import (
    Clock,
    CodeBias,
    Correction,
    Orbit,
    PhaseBias,
    SlantIonosphere,
    Surface,
    Tag,
    Troposphere,
)
from ppprtk.corrections.reference_station import Misclosures, ReferenceStation
from ppprtk.diagnostics import Tally
from ppprtk.ephemeris.store import EphemerisStore
from ppprtk.gnss import frames
from ppprtk.gnss.arrays import Floats, Ints
from ppprtk.gnss.signals import is_fdma
from ppprtk.gnss.time import SECOND_NS
from ppprtk.models.ionosphere import pierce_point
from ppprtk.models.troposphere import standard_zenith_m
from ppprtk.observations.block import HALF_CYCLE, LOST_LOCK, Channel, Observations

CONVENTIONS = Conventions("Reference station", frame="that of the reference station's position", yaw="zero")

_VALID_S = 10.0  # the ionosphere and the satellites' clocks drift by a centimetre or two in this time
_ORBIT_EVERY_NS = 5 * SECOND_NS
_ATMOSPHERE_EVERY_NS = 60 * SECOND_NS
_ATMOSPHERE_VALID_S = 120.0
_REACH_M = 1000e3
_NEAREST_M = 1e3
_SHELL_HEIGHT_M = 350e3
_VERTICAL_TECU_PER_M = 1e-5  # 1.6 ppm on L1
_ZENITH_M_PER_M = 0.3e-6


def from_reference(
    blocks: Iterable[Observations], ephemerides: EphemerisStore, rover_ecef_m: Callable[[], Floats], tally: Tally
) -> Iterator[Correction]:
    """Each block's station has a position. `rover_ecef_m` tells where the rover has lately been, (N, 3) with N >= 0."""
    station, writer = ReferenceStation(ephemerides, tally), _Writer(rover_ecef_m)
    for block in blocks:
        position_m = np.array(block.station.position_ecef_m)
        if not block.channels:
            tally.rejected["reference epoch without observations"] += len(block)
        elif frames.norm(rover_ecef_m() - position_m).max(initial=0.0) > _REACH_M / 2:
            tally.rejected["reference epoch too far from the receiver"] += len(block)
            tally.warn(f"The reference station is over {_REACH_M / 2e3:.0f} km from the receiver, and is not used.")
        else:
            yield from writer.records(block, station.misclosures(block))


def _span_m(baselines_m: Floats) -> float:
    """The longest baseline, rounded up to a doubling: the rover moves on, and its noise must not show in the sigmas."""
    longest_m = frames.norm(baselines_m).max(initial=_NEAREST_M) if len(baselines_m) else _REACH_M / 2
    return float(_NEAREST_M * 2 ** math.ceil(math.log2(longest_m / _NEAREST_M)))


class _Writer:
    """Records of different epochs hold different clocks of the station, so all that an epoch lacks is withdrawn."""

    def __init__(self, rover_ecef_m: Callable[[], Floats]) -> None:
        self._rover_ecef_m = rover_ecef_m
        self._position_m: tuple[float, float, float] | None = None
        self._moves = 0
        self._slips: Counter[Channel] = Counter()
        self._channels: set[Channel] = set()
        self._issues: dict[str, int] = {}
        self._orbits_ns = 0

    def records(self, block: Observations, left: Misclosures) -> Iterator[Correction]:
        source = Source(CONVENTIONS, block.station.marker)
        whole = (block.flags & HALF_CYCLE == 0) & [not is_fdma(sat[0], signal) for sat, signal in block.channels]
        continuity = 2 * self._breaks(block) + whole
        period = -1
        for e, time_ns in enumerate(block.time_ns.tolist()):
            tag = Tag(source, time_ns, time_ns, _VALID_S)
            if time_ns // _ATMOSPHERE_EVERY_NS != period:
                period = time_ns // _ATMOSPHERE_EVERY_NS
                yield from _atmosphere(tag, left, e, _span_m(self._rover_ecef_m() - np.array(self._position_m)))
            yield from self._orbits(tag, left.sats, left.iode[e])
            columns = (part[e].tolist() for part in (left.code_m, left.phase_m, continuity, whole))
            yield from self._biases(tag, zip(block.channels, *columns, strict=True))

    def _breaks(self, block: Observations) -> Ints:
        """How often each phase has slipped, or the station has become another one."""
        self._moves += block.station.position_ecef_m != self._position_m
        self._position_m = block.station.position_ecef_m
        slips: Ints = np.cumsum(block.flags & LOST_LOCK != 0, axis=0) + [self._slips[c] for c in block.channels]
        self._slips |= Counter(dict(zip(block.channels, slips[-1].tolist(), strict=True)))
        return slips + self._moves

    def _orbits(self, tag: Tag, sats: list[str], iode: Ints) -> Iterator[Correction]:
        issues = {sat: issue for sat, issue in zip(sats, iode.tolist(), strict=True) if issue >= 0}
        if issues != self._issues or tag.time_ns - self._orbits_ns >= _ORBIT_EVERY_NS:
            for sat in sorted(self._issues.keys() - issues.keys()):
                yield Clock(tag, sat, math.nan)
            for sat, issue in issues.items():
                yield Orbit(tag, sat, issue, (0.0, 0.0, 0.0))
                yield Clock(tag, sat, 0.0)
            self._issues, self._orbits_ns = issues, tag.time_ns

    def _biases(self, tag: Tag, rows: Iterable[tuple[Channel, float, float, int, bool]]) -> Iterator[Correction]:
        before, self._channels = self._channels, set()
        for channel, code_m, phase_m, continuity, whole in rows:
            if not (math.isnan(code_m) and math.isnan(phase_m)):
                self._channels.add(channel)
                yield CodeBias(tag, *channel, code_m)
                yield PhaseBias(tag, *channel, phase_m, continuity, whole)
        for channel in sorted(before - self._channels):
            yield CodeBias(tag, *channel, math.nan)
            yield PhaseBias(tag, *channel, math.nan)


def _atmosphere(tag: Tag, left: Misclosures, e: int, span_m: float) -> Iterator[Correction]:
    latitude_rad, longitude_rad, height_m = left.place
    area = Network("reference station", ((math.degrees(latitude_rad[0]), math.degrees(longitude_rad[0])),), _REACH_M)
    tag = tag._replace(valid_s=_ATMOSPHERE_VALID_S, area=area)
    zenith_m = standard_zenith_m(np.array([tag.time_ns]), latitude_rad, np.zeros(1))
    hydrostatic, wet = (Surface((float(delay_m[0]), 0.0, 0.0, 0.0)) for delay_m in zenith_m)
    yield Troposphere(tag, hydrostatic, wet, _ZENITH_M_PER_M * span_m)
    elevation_rad = np.nan_to_num(left.elevation_rad[e])  # a satellite yet to come will be rising
    *_, slant = pierce_point(latitude_rad, longitude_rad, height_m, np.zeros(1), elevation_rad, _SHELL_HEIGHT_M)
    for sat, factor in zip(left.sats, slant.tolist(), strict=True):
        yield SlantIonosphere(tag, sat, Surface(), _VERTICAL_TECU_PER_M * span_m * factor)
