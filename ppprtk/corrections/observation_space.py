"""A real or virtual reference station's observations as correction records.

Each bias is what the station observes beyond the model that the engine applies to the rover, so that all that the
two have in common cancels. Orbit and ionosphere are zero, and only their sigmas tell of the distance. A satellite's
clock takes over from its biases what their rates did not foresee, so that its steps tell how quickly they age.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, compress, repeat
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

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
from ppprtk.observations.block import HALF_CYCLE, LOST_LOCK, Observations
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


class _Names(NamedTuple):
    """By channel."""

    sats: list[str]
    signals: list[str]
    code_signals: list[str]


class _Epoch(NamedTuple):
    """One epoch of the station, ready to be written but for its rates."""

    tag: Tag
    atmosphere: list[Correction]
    issues: dict[str, int]
    """Of the usable satellites."""
    names: _Names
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
        return chain.from_iterable(self._by_epoch(block))

    def _by_epoch(self, block: Observations) -> Iterator[list[Correction]]:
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
                    yield self._writer.records(self._waiting, _rates_towards(self._waiting, epoch))
                self._waiting = epoch
                if self._causal:
                    yield self.finish()

    def finish(self) -> list[Correction]:
        epoch, self._waiting = self._waiting, None
        return self._writer.records(epoch, epoch.phases.rate_m_s[epoch.columns]) if epoch else []

    def _epochs(self, block: Observations) -> Iterator[_Epoch]:
        left, usable = self.watch.checked(block, self._station.misclosures(block))
        if not usable.any():
            return
        if not usable.all():
            block, left = block[usable], left.during(usable)
        sats, signals = map(list, zip(*block.channels, strict=True))
        names = _Names(sats, signals, list(map(block.station.code_signal, block.channels)))
        code_m = _last_codes_m(names, left.code_m)
        zenith_m = np.transpose(standard_zenith_m(block.time_ns - _EARLY_NS, left.place.latitude_rad, np.zeros(1)))
        whole = (block.flags & HALF_CYCLE == 0) & [not is_fdma(sat[0], signal) for sat, signal in block.channels]
        columns = self._tracker.columns(block.channels)
        for e, phases in enumerate(self._phases(block, left, columns)):
            time_ns = int(block.time_ns[e]) - _EARLY_NS
            tag = Tag(self.source, time_ns, time_ns, _VALID_S + _EARLY_NS / SECOND_NS, None, _EARLY_NS / SECOND_NS)
            atmosphere: list[Correction] = []
            if (period := int(block.time_ns[e]) // _ATMOSPHERE_EVERY_NS) != self._period:
                self._period, atmosphere = period, _atmosphere(tag, left, *zenith_m[e].tolist())
            issues = {sat: issue for sat, issue in zip(left.sats, left.iode[e].tolist(), strict=True) if issue >= 0}
            yield _Epoch(tag, atmosphere, issues, names, columns, code_m[e], whole[e], phases)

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


def _last_codes_m(names: _Names, code_m: Floats) -> Floats:
    """Where corrected codes share one bias, the last channel that has a value gives it."""
    code_m, alike = code_m.copy(), defaultdict[object, list[int]](list)
    for c, name in enumerate(zip(names.sats, names.code_signals, strict=True)):
        for earlier in alike[name]:
            code_m[np.isfinite(code_m[:, c]), earlier] = np.nan
        alike[name].append(c)
    return code_m


def _rates_towards(epoch: _Epoch, following: _Epoch) -> Floats:
    """A phase that does not reach the following epoch keeps its own rate."""
    slope_m_s = following.phases.slope_m_s[epoch.columns]
    return np.where(np.isnan(slope_m_s), epoch.phases.rate_m_s[epoch.columns], slope_m_s)


class _Writer:
    """Records of different epochs hold different clocks of the station, so all that an epoch lacks is withdrawn."""

    def __init__(self) -> None:
        self._sent: dict[type, tuple[list[str], list[str]]] = {CodeBias: ([], []), PhaseBias: ([], [])}
        """The satellites and signals of the last epoch's biases."""
        self._issues: dict[str, int] = {}
        self._orbits_ns = 0
        self._clocks_m: defaultdict[str, float] = defaultdict(float)

    def records(self, epoch: _Epoch, rates_m_s: Floats) -> list[Correction]:
        return [*epoch.atmosphere, *self._orbits(epoch), *self._clocks(epoch), *self._biases(epoch, rates_m_s)]

    def _orbits(self, epoch: _Epoch) -> list[Correction]:
        tag, issues = epoch.tag, epoch.issues
        if issues == self._issues and tag.time_ns - self._orbits_ns < _ORBIT_EVERY_NS:
            return []
        withdrawn = [Clock(tag, sat, math.nan) for sat in sorted(self._issues.keys() - issues.keys())]
        self._issues, self._orbits_ns = issues, tag.time_ns
        lasting = tag._replace(valid_s=_SLOW_VALID_S)
        return [*withdrawn, *_records(Orbit, lasting, issues, issues.values(), repeat((0.0, 0.0, 0.0)))]

    def _clocks(self, epoch: _Epoch) -> Iterator[Correction]:
        steps_m = epoch.phases.unforeseen_m[epoch.columns]
        known = compress(zip(epoch.names.sats, steps_m.tolist(), strict=True), np.isfinite(steps_m).tolist())
        for sat, step_m in dict(known).items():
            self._clocks_m[sat] -= step_m
        return _records(Clock, epoch.tag, epoch.issues, map(self._clocks_m.__getitem__, epoch.issues))

    def _biases(self, epoch: _Epoch, rates_m_s: Floats) -> Iterator[Correction]:
        tag, columns, (sats, signals, code_signals) = epoch.tag, epoch.columns, epoch.names
        clock_m = np.fromiter(map(self._clocks_m.__getitem__, sats), float, len(sats))
        code_m, phase_m = epoch.code_m + clock_m, epoch.phases.phase_m[columns] + clock_m
        continuity = 2 * epoch.phases.slips[columns] + epoch.whole
        return chain(
            self._of_kind(CodeBias, tag, (sats, code_signals), code_m),
            self._of_kind(PhaseBias, tag, (sats, signals), phase_m, continuity, epoch.whole, rates_m_s),
        )

    def _of_kind(
        self, kind: type[CodeBias | PhaseBias], tag: Tag, names: tuple[list[str], list[str]], *values: NDArray[Any]
    ) -> Iterator[Correction]:
        """`names` and `values` are the fields by channel. Where the first value is NaN, there is no bias."""
        known, before = np.isfinite(values[0]), self._sent[kind]
        sats, signals = (list(compress(own, known.tolist())) for own in names)
        records = _records(kind, tag, sats, signals, *(own[known].tolist() for own in values))
        if (sats, signals) == before:
            return records
        self._sent[kind] = sats, signals
        gone = set(zip(*before, strict=True)).difference(zip(sats, signals, strict=True))
        return chain(records, [kind(tag, *channel, math.nan) for channel in sorted(gone)])


def _records(kind: Any, tag: Tag, *columns: Iterable[object]) -> Iterator[Correction]:
    """From their leading fields. A day has a million, so this spares each the Python call of its constructor."""
    defaults = (repeat(kind._field_defaults[name]) for name in kind._fields[1 + len(columns) :])
    return map(tuple.__new__, repeat(kind), zip(repeat(tag), *columns, *defaults, strict=False))


def _atmosphere(tag: Tag, left: Misclosures, hydrostatic_m: float, wet_m: float) -> list[Correction]:
    latitude_rad, longitude_rad, _ = left.place
    area = Network("reference station", ((math.degrees(latitude_rad[0]), math.degrees(longitude_rad[0])),), _REACH_M)
    tag = tag._replace(valid_s=_SLOW_VALID_S, area=area)
    troposphere = Troposphere(tag, Surface((hydrostatic_m, 0.0, 0.0, 0.0)), Surface((wet_m, 0.0, 0.0, 0.0)), math.nan)
    return [troposphere, *_records(SlantIonosphere, tag, left.sats, repeat(Surface()))]
