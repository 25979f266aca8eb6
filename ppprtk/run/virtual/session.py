"""The loop of a live virtual station: the sources' bytes to the stores, and the epochs that are due to the rovers."""

import math
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import cast, get_args

import numpy as np

from ppprtk.corrections.records import Correction
from ppprtk.corrections.table import Epochs
from ppprtk.diagnostics import InputError, Tally
from ppprtk.ephemeris.records import Navigation
from ppprtk.formats.interface import ROLES, Record
from ppprtk.gnss.frames import to_geodetic
from ppprtk.gnss.time import HOUR_NS, SECOND_NS, to_iso
from ppprtk.gnss.typed_time import window_ns
from ppprtk.observations.block import Observations
from ppprtk.results.formats.nmea_writer import checksum
from ppprtk.run.virtual.clock import StreamClock
from ppprtk.run.virtual.job import NO_FIX, Base, Files, Point, VirtualJob, place_text
from ppprtk.run.virtual.rovers import Rover, Rovers, SerialRover
from ppprtk.sources.live.address import Address
from ppprtk.sources.live.inbox import PIECE_BYTES, Inbox
from ppprtk.sources.logs.stream import Stream

FOLLOW_M = 2000.0
"""A client that has come this far from its station gets a new one."""
_JUMP_NS = 600 * SECOND_NS  # the clock has been set, if it steps by more
_SETTLING_NS = 300_000_000  # an epoch waits for the other messages of its time, whose values go together
_PATIENCE_S = 90.0
_MOST_REMEMBERED = 1000
_NAVIGATION = frozenset(get_args(Navigation))


class Session:
    """Without a point, each rover has a station of its own. Without a source, the files are played in real time."""

    def __init__(
        self,
        job: VirtualJob,
        sources: Sequence[Address],
        outlets: Sequence[Address],
        point: Point | None,
        tell: Callable[[str], None],
        closing: ExitStack,
    ) -> None:
        self._job, self._tell, self._said = job, tell, set[str]()
        self._clock, self._done_ns, self._forgotten_ns = StreamClock(), 0, 0
        self._window: tuple[int, int] | None = None
        self._began_s, self._plays_files = time.monotonic(), not sources
        if self._plays_files:
            self._window = job.follow_files()
        elif job.supply.logs or job.supply.products:
            job.corrections.follow(job.supply.records())
        self._fixed = job.base(point) if point else None
        self._own: dict[Rover, Base] = {}
        self.files = Files([])

        self._rovers = Rovers([one for one in outlets if one.scheme != "serial"], point, job.level, tell, closing)
        names = [one.name for one in sources]
        addresses = [*sources, *(one for one in outlets if one.scheme == "serial" and one.name not in names)]
        reading = replace(job.supply.reading, live=True, wants_area=job.corrections.wants_area)
        self._streams = [Stream(replace(reading, name=name, tally=Tally()), ROLES) for name in names]
        self._inbox = Inbox(addresses)
        self._inbox.gga = _gga(point) if point else b""
        closing.callback(self._inbox.close)
        for place, address in enumerate(addresses):
            if address.name in (one.name for one in outlets if one.scheme == "serial"):
                port = partial(self._inbox.serial_port, place)
                self._rovers.serial[place] = SerialRover(address.name, port, self._tell_once)

    def step(self) -> bool:
        """Deal with what has come, waiting for a moment at most. False at the end of the run."""
        post = self._inbox.take()
        for notice in post.notices:
            self._tell(notice)
        for place, data in post.pieces:
            if rover := self._rovers.serial.get(place):
                rover.hear(data)
            if place < len(self._streams):
                self._decode(partial(self._streams[place].feed, data))
        for stream in self._streams if post.ended else ():
            self._decode(stream.finish)
        if self._plays_files and self._window and not self._done_ns:
            self._clock.hear(self._window[0])
        self._rovers.exchange()
        if (now_ns := self._clock.now_ns()) is not None:
            self._advance(now_ns)
        if any(len(data) == PIECE_BYTES for _, data in post.pieces):
            self._clock.hold()
        self._rovers.exchange()
        self._report()
        past_end = self._window is not None and self._done_ns >= self._window[1]
        return not (post.ended or past_end or (self._plays_files and self._job.files_have_ended(self._done_ns)))

    def refusal(self) -> InputError | None:
        """Why a run that has ended by itself had no epoch."""
        names = ", ".join(stream.reading.name for stream in self._streams)
        if self._job.epochs or not self._fixed:
            return None
        if not self._job.corrections.sources:
            return InputError(" ".join([f"{names or self._job.supply.names}: no corrections came.", *self.remarks()]))
        return self._job.refusal(self._fixed, names)

    def remarks(self) -> list[str]:
        """The decoders' warnings, and what they have skipped."""
        return [
            f"{stream.reading.name}: {said}"
            for stream in self._streams
            for tally in [stream.reading.tally]
            for said in [*tally.warnings, *(f"skipped {count} x {cause}" for cause, count in tally.rejected.items())]
        ]

    def _decode(self, records: Callable[[], Iterable[Record]]) -> None:
        job, stated_ns = self._job, 0
        try:
            for record in records():
                if isinstance(record, Observations):
                    stated_ns = int(record.time_ns[-1])
                elif type(record) in _NAVIGATION:
                    job.supply.ephemerides.add(cast(Navigation, record))
                    job.supply.reading.glonass_channels.update(job.supply.ephemerides.glonass_channels)
                    for stream in self._streams:
                        stream.reading.near_ns = stream.reading.near_ns or getattr(record, "toe_ns", None)
                else:
                    job.corrections.add(correction := cast(Correction, record))
                    stated_ns = correction.tag.arrival_ns - _SETTLING_NS
                    job.account.corrected_ns = job.account.corrected_ns or correction.tag.arrival_ns
        except InputError as error:
            self._tell_once(str(error))
        if stated_ns:
            self._clock.hear(stated_ns)

    def _advance(self, now_ns: int) -> None:
        job, settings = self._job, self._job.supply.settings
        start_ns, end_ns = self._window = self._window or window_ns(settings.start, settings.end, now_ns)
        if abs(now_ns - self._done_ns) > _JUMP_NS:
            first_ns = job.account.corrected_ns if now_ns - _JUMP_NS < job.account.corrected_ns < now_ns else now_ns
            if self._done_ns:
                self._tell(f"The sources' time has jumped from {to_iso(self._done_ns)[:19]} to {to_iso(now_ns)[:19]}.")
            self._done_ns = min(first_ns, now_ns // SECOND_NS * SECOND_NS) - 1
        if now_ns <= self._done_ns:
            return
        after_ns, self._done_ns = self._done_ns, now_ns
        if after_ns // SECOND_NS < now_ns // SECOND_NS:
            job.corrections.advance(Epochs(np.array([after_ns, now_ns]), settings.causal), np.empty(0), np.empty(0))
        if now_ns - self._forgotten_ns > HOUR_NS:
            self._forgotten_ns = now_ns
            job.supply.ephemerides.forget_before(after_ns)
            for stream in self._streams:
                stream.reading.near_ns = now_ns
        for base, rovers in self._audiences():
            for block in job.counted(base.sampler.between(max(after_ns, start_ns - 1), min(now_ns, end_ns))):
                introduction, data = base.rtcm.introduction(), base.rtcm.encode(block)
                self.files.write(block, data)
                for rover in rovers:
                    rover.send(base, introduction, data)
                self._tell_once(f"Station {base.number} is on the air.")
            if base.sampler.station.covered is False:
                self._tell_once(f"Station {base.number} is outside the service's coverage, and sends nothing.")

    def _audiences(self) -> list[tuple[Base, list[Rover]]]:
        """Each station with those whom it serves."""
        if self._fixed:
            return [(self._fixed, self._rovers.served())]
        before, self._own = self._own, {}
        for rover in self._rovers.served():
            if rover.point is None:
                self._tell_once(f"{rover.name} gets nothing until it sends its position as GGA.")
            elif rover in before and math.dist(before[rover].point, rover.point) <= FOLLOW_M:
                self._own[rover] = before[rover]
            else:
                base = self._own[rover] = self._job.base(rover.point, shares_store=True)
                self._tell(f"{rover.name} gets station {base.number}, at {place_text(base.point)}")
        if self._own:
            self._inbox.gga = _gga(next(iter(self._own.values())).point)
        return [(base, [rover]) for rover, base in self._own.items()]

    def _report(self) -> None:
        job = self._job
        for stream in self._streams:
            for said in [*([stream.format.name] if stream.format else []), *stream.reading.tally.warnings]:
                self._tell_once(f"{stream.reading.name}: {said}")
        for said in [NO_FIX] * (job.account.epochs > 0 and not job.account.fixable_epochs) + job.supply.tally.warnings:
            self._tell_once(said)
        if time.monotonic() - self._began_s > _PATIENCE_S:
            if not len(job.supply.ephemerides):
                self._tell_once("No source has sent ephemerides; add one that does, or give --nav.")
            elif not job.corrections.sources:
                self._tell_once("No source has sent corrections.")

    def _tell_once(self, sentence: str) -> None:
        if sentence not in self._said:
            self._said = {sentence} | (self._said if len(self._said) < _MOST_REMEMBERED else set())
            self._tell(sentence)


def _gga(point: Point) -> bytes:
    """For a caster among the sources, which may want to know whose corrections to send."""
    latitude_rad, longitude_rad, height_m = to_geodetic(point)
    fields = ["GPGGA", time.strftime("%H%M%S.00", time.gmtime())]
    for angle_rad, digits, hemispheres in ((latitude_rad, 2, "NS"), (longitude_rad, 3, "EW")):
        degrees, rest = divmod(round(abs(math.degrees(angle_rad)) * 600_000), 600_000)
        fields += [f"{degrees:0{digits}d}{rest / 10_000:07.4f}", hemispheres[bool(angle_rad < 0)]]
    body = ",".join([*fields, f"1,12,1.0,{height_m:.1f},M,0.0,M,,"])
    return f"${body}*{checksum(body):02X}\r\n".encode()
