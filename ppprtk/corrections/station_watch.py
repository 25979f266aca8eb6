"""Whether a base's epochs belong to the position that they are paired with.

Station numbers prove nothing: a caster may switch stations under one number, and send the new position seconds later.
So the observations decide, by `station_motion.py`.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ppprtk.corrections.reference_station import Misclosures
from ppprtk.corrections.station_motion import LONGEST_STEP_NS, Epoch, Motion
from ppprtk.diagnostics import Tally
from ppprtk.gnss import frames
from ppprtk.gnss.arrays import Bools, Floats
from ppprtk.gnss.time import SECOND_NS, to_iso
from ppprtk.observations.block import SAME_PLACE_M, Observations, Station

Vector = tuple[float, float, float]

UNVOUCHED = "base epoch that may not belong to the base's position"
_LOWEST_SINE = 0.2
_MOST_WARNINGS = 10
_LEAST_CODE_MOVE_M = 1.5
_ELSEWHERE_M = 100.0  # reflections can put a station's codes a third of this away
_CLOCKS_APART_NS = 50_000_000
_RESTATING_NS = 60 * SECOND_NS  # streams repeat their position at least this often, or never


@dataclass
class SetUp:
    """The station from one epoch on."""

    first_ns: int
    station: Station
    moved_m: float = 0.0
    """How far its phases have since shown the antenna to be from there."""


class StationWatch:
    """Each of a station's blocks goes through `placed`, and then with its misclosures through `checked`.

    `given_ecef_m` is the user's position. It is that of the station which observes at `given_ns`.
    """

    def __init__(self, tally: Tally, given_ecef_m: Vector | None = None, given_ns: int = 0) -> None:
        self._tally, self._given_m, self._given_ns = tally, given_ecef_m, given_ns if given_ecef_m else 0
        self.setups: list[SetUp] = []
        self._said: set[str] = set()
        self._stated = self._accepted = Station()
        """What the latest block says, and the latest statement that was followed."""
        self._columns: dict[object, int] = {}
        self._ephemeris_steps_m: Floats = np.zeros(0)
        self._motion = Motion()
        self._kept_enu_m: Floats = np.zeros(3)
        """The part of the motion's offset that is no move, but undoes a header's new estimate."""
        self._awaited_ns = 0
        """The epoch since which the stream's position must be stated anew."""
        self._elsewhere_m = 0.0
        """How far the codes have moved, for as long as they stay away."""

    def placed(self, block: Observations) -> Observations:
        self._stated = block.station
        return replace(block, station=replace(block.station, position_ecef_m=self._given_m)) if self._given_m else block

    def checked(self, block: Observations, left: Misclosures) -> tuple[Misclosures, Bools]:
        """The misclosures at the antenna's present place, and which epochs may be used."""
        columns = np.array([self._columns.setdefault(channel, len(self._columns)) for channel in block.channels])
        added = len(self._columns) - len(self._ephemeris_steps_m)
        self._ephemeris_steps_m = np.append(self._ephemeris_steps_m, np.zeros(added))
        of_channel = np.searchsorted(left.sats, [sat for sat, _ in block.channels])
        phase_m, code_m = np.full((2, len(block), len(self._columns)), np.nan)
        steps_m = self._ephemeris_steps_m[columns] + np.nan_to_num(left.ephemeris_step_m).cumsum(axis=0)
        self._ephemeris_steps_m[columns] = steps_m[-1]
        phase_m[:, columns], code_m[:, columns] = left.phase_m - steps_m, left.code_m - steps_m
        satellite = np.full(phase_m.shape, -1)
        satellite[:, columns] = np.where(left.sight_enu[:, of_channel, 2] > _LOWEST_SINE, of_channel, -1)
        usable, offsets_m = np.zeros(len(block), dtype=bool), np.zeros((len(block), 3))
        for e, time_ns in enumerate(block.time_ns.tolist()):
            epoch = Epoch(time_ns, phase_m[e], code_m[e], satellite[e], left.sight_enu[e])
            usable[e] = self._is_usable(block.station, epoch, float(left.misplaced_m[e]))
            offsets_m[e] = self._motion.offset_enu_m
        if not usable.all():
            self._tally.rejected[UNVOUCHED] += int((~usable).sum())
        if offsets_m.any():
            nearer_m = frames.dot(left.sight_enu, offsets_m[:, None])[:, of_channel]
            left = left._replace(phase_m=left.phase_m + nearer_m, code_m=left.code_m + nearer_m)
        return left, usable

    def _is_usable(self, station: Station, epoch: Epoch, misplaced_m: float) -> bool:
        time_ns = epoch.time_ns
        if time_ns <= self._given_ns + _CLOCKS_APART_NS or not self.setups:
            self.setups.clear()
            self._begin(station, time_ns)
        if station.moving:
            self._warn("moving", time_ns, "The base's file says that its antenna is moving at {}: it is not used then.")
            return False
        if not self._follows_statement(station, epoch):
            return False
        elsewhere = misplaced_m > _ELSEWHERE_M
        if misplaced_m and time_ns >= self._given_ns - _CLOCKS_APART_NS and (elsewhere or self._motion.last_ns is None):
            effect = "such epochs are not used" if elsewhere else "its corrections may be wrong"
            sentence = f"The base's own pseudoranges put it {misplaced_m:.0f} m from its stated position at {{}}"
            self._warn(effect, time_ns, f"{sentence}, so {effect}: give the right position with --base-position.")
        if elsewhere or not self._stays(epoch):
            return False
        self._motion.keep(epoch)
        if (self._stated.position_stated_ns or 0) > self._awaited_ns or time_ns - self._awaited_ns > _RESTATING_NS:
            self._awaited_ns = 0
        return not self._awaited_ns

    def _begin(self, station: Station, time_ns: int) -> None:
        self.setups.append(SetUp(time_ns, station))
        self._accepted, self._awaited_ns, self._elsewhere_m = self._stated, 0, 0.0
        self._motion.offset_enu_m = self._kept_enu_m = np.zeros(3)
        self._motion.forget()

    def _follows_statement(self, station: Station, epoch: Epoch) -> bool:
        """Takes up what the log now says of the station. False where no position is known for that."""
        before, now, time_ns = self._accepted, self._stated, epoch.time_ns
        if now is before:
            return True
        shift_enu_m = _shift_enu_m(before, now)
        shift_m, renamed = math.hypot(*shift_enu_m), bool(before.marker and before.marker.upper() != now.marker.upper())
        streamed = now.position_stated_ns is not None
        if shift_m or renamed:
            change = f"The base changes from {_text(before)} to {_text(now)} at {{}}"
            unplaced = self._given_m or not (shift_m or streamed)
            stayed = self._motion.is_continuous(epoch if unplaced else epoch.displaced(-shift_enu_m))
            if unplaced and not stayed:
                cause = "--base-position holds for the first" if self._given_m else "its file gives no new position"
                advice = "Solve that time on its own, with --start and --base-position."
                self._warn(change, time_ns, f"{change}, but {cause}, so it is not used from then on. {advice}")
                return False
            if stayed and not (unplaced or streamed or renamed) and shift_m < SAME_PLACE_M:
                kept = "The base's header states another position at {}, but its antenna has stayed: the first is kept."
                self._warn("kept", time_ns, kept)
                self._motion.offset_enu_m = self._motion.offset_enu_m - shift_enu_m
                self._kept_enu_m = self._kept_enu_m - shift_enu_m
            elif not unplaced:
                self._warn(change, time_ns, f"{change}, {shift_m:.3f} m away. Later positions rest on the new one.")
                self._begin(station, time_ns)
                if stayed and streamed and shift_m > _LEAST_CODE_MOVE_M:  # the position may be ahead of its epochs
                    self._awaited_ns = time_ns
        self._accepted, setup = now, self.setups[-1]
        if (station.antenna, station.antenna_enu_m) != (setup.station.antenna, setup.station.antenna_enu_m):
            if setup.station.antenna and station.antenna_enu_m != setup.station.antenna_enu_m:
                self._begin(station, time_ns)
            elif setup.station.antenna:
                self.setups.append(SetUp(time_ns, station, setup.moved_m))
            else:
                setup.station = station
            if not self._motion.is_lost and not self._elsewhere_m:
                self._motion.forget()
        return True

    def _stays(self, epoch: Epoch) -> bool:
        """Follows a move that the phases measure. False if only the codes show one."""
        time_ns, motion = epoch.time_ns, self._motion
        if (last_ns := motion.last_ns) is None:
            return True
        if motion.is_lost:
            sentence = "The base is still moving at {}, too slowly to be followed."
            self._warn("lost", time_ns, f"{sentence} It is not used until it states a new position.")
            return False
        if not self._elsewhere_m:
            if motion.follow(epoch):
                sentence = "The base moved at {}, as its own phases show. The move is followed, but later positions may"
                self._warn(f"move {time_ns}", time_ns, f"{sentence} be off by centimetres, or more if it was slow.")
            self.setups[-1].moved_m = math.dist(motion.offset_enu_m, self._kept_enu_m)
            if motion.is_continuous(epoch, if_too_few=True):
                return True
        if self._awaited_ns:  # a break is due, and the codes before it may be another station's
            motion.forget()
            return True
        fit = motion.by_codes(epoch)
        if self._elsewhere_m:
            if not fit or fit.length_m > self._elsewhere_m / 3:
                return False
            self._elsewhere_m = 0.0
        elif fit and fit.significant and fit.length_m > _LEAST_CODE_MOVE_M:
            self._elsewhere_m = fit.length_m
            sentence = f"The base moved by about {fit.length_m:.0f} m at {{}}, or is another station, as its own"
            self._warn("elsewhere", time_ns, f"{sentence} codes show. It is not used until it states a new position.")
            return False
        elif time_ns - last_ns <= LONGEST_STEP_NS:
            sentence = "Most of the base's phases slip at {}. If it was shifted then, later positions are off as far."
            self._warn("slip", time_ns, sentence)
        motion.forget()
        self._awaited_ns = 0 if self._stated.position_stated_ns is None else time_ns
        return True

    def _warn(self, topic: str, time_ns: int, sentence: str) -> None:
        """Once for each topic, with the time in place of the last {}."""
        if topic not in self._said and len(self._said) < _MOST_WARNINGS:
            self._said.add(topic)
            self._tally.warn(f"{to_iso(time_ns)[:19]} (GPS time)".join(sentence.rsplit("{}", 1)))


def _shift_enu_m(before: Station, now: Station) -> Floats:
    """Of the stated antenna; zero if the marker or the antenna is where it was, or either position is unknown."""
    if not before.position_ecef_m or not now.position_ecef_m or before.position_ecef_m == now.position_ecef_m:
        return np.zeros(3)
    axes = frames.enu_axes(*frames.to_geodetic(np.array(now.position_ecef_m))[:2])
    marker_m = axes @ np.subtract(now.position_ecef_m, before.position_ecef_m)
    antenna_m: Floats = marker_m + np.subtract(now.antenna_enu_m, before.antenna_enu_m)
    return antenna_m if min(math.hypot(*marker_m), math.hypot(*antenna_m)) > 0.001 else np.zeros(3)


def _text(station: Station) -> str:
    place = "({:.3f}, {:.3f}, {:.3f})".format(*station.position_ecef_m) if station.position_ecef_m else ""
    return " ".join(filter(None, (station.marker and f"station {station.marker}", place))) or "an unnamed station"
