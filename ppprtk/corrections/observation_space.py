"""A real or virtual reference station's observations as correction records.

Each bias is what the station observes beyond the model that the engine applies to the rover, so that all that the
two have in common cancels. Orbit and ionosphere are zero, and only their sigmas tell of the distance. A satellite's
clock takes over from its biases what their rates did not foresee, so that its steps tell how quickly they age.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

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
from ppprtk.corrections.reference_phases import Phases, PhaseTracker
from ppprtk.corrections.reference_station import Misclosures, ReferenceStation
from ppprtk.corrections.station_watch import StationWatch
from ppprtk.diagnostics import Tally
from ppprtk.gnss import frames
from ppprtk.gnss.arrays import Bools, Floats, Ints
from ppprtk.gnss.signals import is_fdma
from ppprtk.gnss.time import SECOND_NS
from ppprtk.models.troposphere import standard_zenith_m
from ppprtk.observations.block import HALF_CYCLE, LOST_LOCK, Channel, Observations
from ppprtk.wire.stage import Stage

CONVENTIONS = Conventions(
    "Reference station", frame="that of the reference station's position", yaw="zero", real_time=False
)

_VALID_S = 60.0  # a station that records every 30 s may lose an epoch
_EARLY_NS = 50_000_000  # an epoch also serves a rover whose clock is this far behind the station's
_ORBIT_EVERY_NS = 30 * SECOND_NS
_ATMOSPHERE_EVERY_NS = 60 * SECOND_NS
_SLOW_VALID_S = 180.0  # of orbits and atmosphere
_REACH_M = 1000e3


class _Epoch(NamedTuple):
    """One epoch of the station, ready to be written but for its rates."""

    tag: Tag
    atmosphere: list[Correction]
    issues: dict[str, int]
    """Of the usable satellites."""
    channels: tuple[Channel, ...]
    code_signals: list[str]
    columns: Ints
    """Of the channels in `phases`."""
    code_m: Floats
    whole: Bools
    phases: Phases


class ReferenceCorrections(Stage[Observations, Correction]):
    """Takes one station's blocks, each with a position of its own or from the watch.

    `rover_ecef_m` tells where the rover has lately been, (N, 3) with N >= 0. Unless `causal`, each epoch waits for the
    next, and its rates lead there.
    """

    def __init__(
        self,
        name: str,
        station: ReferenceStation,
        rover_ecef_m: Callable[[], Floats],
        tally: Tally,
        causal: bool,
        watch: StationWatch | None = None,
    ) -> None:
        self.source = Source(CONVENTIONS._replace(messages=station.messages), name)
        self.watch = watch or StationWatch(tally)
        self._station, self._rover_ecef_m, self._tally, self._causal = station, rover_ecef_m, tally, causal
        self._tracker, self._writer = PhaseTracker(), _Writer()
        self._setup: object = None
        self._waiting: _Epoch | None = None
        self._period = -1

    def feed(self, block: Observations) -> Iterator[Correction]:
        block = self.watch.placed(block)
        distances_m = frames.norm(self._rover_ecef_m() - np.array(block.station.position_ecef_m))
        if not block.channels:
            self._tally.rejected["reference epoch without observations"] += len(block)
        elif distances_m.max(initial=0.0) > _REACH_M / 2:
            self._tally.rejected["reference epoch too far from the receiver"] += len(block)
            self._tally.warn(
                f"The reference station is over {_REACH_M / 2e3:.0f} km from the receiver, and is not used."
            )
        else:
            for epoch in self._epochs(block):
                if self._waiting:
                    yield from self._writer.records(self._waiting, _rates_towards(self._waiting, epoch))
                self._waiting = epoch
                if self._causal:
                    yield from self.finish()

    def finish(self) -> Iterator[Correction]:
        epoch, self._waiting = self._waiting, None
        if epoch:
            yield from self._writer.records(epoch, epoch.phases.rate_m_s[epoch.columns])

    def _epochs(self, block: Observations) -> Iterator[_Epoch]:
        left, usable = self.watch.checked(block, self._station.misclosures(block))
        if not usable.any():
            return
        if not usable.all():
            block, left = block[usable], left.during(usable)
        station = block.station
        code_signals = list(map(station.code_signal, block.channels))
        whole = (block.flags & HALF_CYCLE == 0) & [not is_fdma(sat[0], signal) for sat, signal in block.channels]
        columns = self._tracker.columns(block.channels)
        for e, phases in enumerate(self._phases(block, left, columns)):
            time_ns = int(block.time_ns[e]) - _EARLY_NS
            tag = Tag(self.source, time_ns, time_ns, _VALID_S + _EARLY_NS / SECOND_NS, None, _EARLY_NS / SECOND_NS)
            atmosphere: list[Correction] = []
            if (period := int(block.time_ns[e]) // _ATMOSPHERE_EVERY_NS) != self._period:
                self._period, atmosphere = period, list(_atmosphere(tag, left))
            issues = {sat: issue for sat, issue in zip(left.sats, left.iode[e].tolist(), strict=True) if issue >= 0}
            yield _Epoch(
                tag, atmosphere, issues, block.channels, code_signals, columns, left.code_m[e], whole[e], phases
            )

    def _phases(self, block: Observations, left: Misclosures, columns: Ints) -> Iterator[Phases]:
        station, tracker = block.station, self._tracker
        shape = len(block), len(tracker.channels)
        phase_m, step_m, lost = np.full(shape, np.nan), np.zeros(shape), np.zeros(shape, dtype=bool)
        phase_m[:, columns], step_m[:, columns] = left.phase_m, left.ephemeris_step_m
        lost[:, columns] = block.flags & LOST_LOCK != 0
        if (setup := (station.position_ecef_m, station.antenna_enu_m, station.antenna)) != self._setup:
            self._setup, self._period, lost[0] = setup, -1, True
        for e, time_ns in enumerate(block.time_ns.tolist()):
            yield tracker.step(time_ns, phase_m[e], step_m[e], lost[e])
            if tracker.unflagged_slips:
                self._tally.messages["reference slip that the receiver did not flag"] += tracker.unflagged_slips
                tracker.unflagged_slips = 0


def _rates_towards(epoch: _Epoch, following: _Epoch) -> Floats:
    """A phase that does not reach the following epoch keeps its own rate."""
    slope_m_s = following.phases.slope_m_s[epoch.columns]
    return np.where(np.isnan(slope_m_s), epoch.phases.rate_m_s[epoch.columns], slope_m_s)


class _Writer:
    """Records of different epochs hold different clocks of the station, so all that an epoch lacks is withdrawn."""

    def __init__(self) -> None:
        self._codes: set[tuple[str, str]] = set()
        self._phases: set[Channel] = set()
        self._issues: dict[str, int] = {}
        self._orbits_ns = 0
        self._clocks_m: defaultdict[str, float] = defaultdict(float)

    def records(self, epoch: _Epoch, rates_m_s: Floats) -> list[Correction]:
        return [*epoch.atmosphere, *self._orbits(epoch), *self._clocks(epoch), *self._biases(epoch, rates_m_s)]

    def _orbits(self, epoch: _Epoch) -> Iterator[Correction]:
        tag, issues = epoch.tag, epoch.issues
        if issues != self._issues or tag.time_ns - self._orbits_ns >= _ORBIT_EVERY_NS:
            yield from (Clock(tag, sat, math.nan) for sat in sorted(self._issues.keys() - issues.keys()))
            lasting = tag._replace(valid_s=_SLOW_VALID_S)
            yield from (Orbit(lasting, sat, issue, (0.0, 0.0, 0.0)) for sat, issue in issues.items())
            self._issues, self._orbits_ns = issues, tag.time_ns

    def _clocks(self, epoch: _Epoch) -> Iterator[Correction]:
        steps_m = zip(epoch.channels, epoch.phases.unforeseen_m[epoch.columns].tolist(), strict=True)
        for sat, step_m in {sat: step_m for (sat, _), step_m in steps_m if not math.isnan(step_m)}.items():
            self._clocks_m[sat] -= step_m
        return (Clock(epoch.tag, sat, self._clocks_m[sat]) for sat in epoch.issues)

    def _biases(self, epoch: _Epoch, rates_m_s: Floats) -> Iterator[Correction]:
        tag, columns, clock_m = epoch.tag, epoch.columns, [self._clocks_m[sat] for sat, _ in epoch.channels]
        code_m, phase_m = epoch.code_m + clock_m, epoch.phases.phase_m[columns] + clock_m
        continuity = 2 * epoch.phases.slips[columns] + epoch.whole
        codes = {
            (epoch.channels[c].sat, epoch.code_signals[c]): float(code_m[c])
            for c in np.flatnonzero(np.isfinite(code_m)).tolist()
        }
        rows = zip(*(part.tolist() for part in (phase_m, continuity, epoch.whole, rates_m_s)), strict=True)
        phases = {channel: row for channel, row in zip(epoch.channels, rows, strict=True) if not math.isnan(row[0])}
        yield from (CodeBias(tag, sat, signal, bias_m) for (sat, signal), bias_m in codes.items())
        yield from (PhaseBias(tag, *channel, *row) for channel, row in phases.items())
        yield from (CodeBias(tag, *channel, math.nan) for channel in sorted(self._codes - codes.keys()))
        yield from (PhaseBias(tag, *channel, math.nan) for channel in sorted(self._phases - phases.keys()))
        self._codes, self._phases = set(codes), set(phases)


def _atmosphere(tag: Tag, left: Misclosures) -> Iterator[Correction]:
    latitude_rad, longitude_rad, _ = left.place
    area = Network("reference station", ((math.degrees(latitude_rad[0]), math.degrees(longitude_rad[0])),), _REACH_M)
    tag = tag._replace(valid_s=_SLOW_VALID_S, area=area)
    zenith_m = standard_zenith_m(np.array([tag.time_ns]), latitude_rad, np.zeros(1))
    hydrostatic, wet = (Surface((float(delay_m[0]), 0.0, 0.0, 0.0)) for delay_m in zenith_m)
    yield Troposphere(tag, hydrostatic, wet, math.nan)
    yield from (SlantIonosphere(tag, sat, Surface(), math.nan) for sat in left.sats)
