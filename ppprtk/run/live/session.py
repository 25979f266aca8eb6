"""The loop of a live run: bytes to the recording, then to the engine, and its epochs to the outlets."""

import math
import re
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

from ppprtk.results.formats import nmea_writer
from ppprtk.results.solution import Solution, Status
from ppprtk.run.live.job import LiveJob
from ppprtk.run.live.outlets import Outlets
from ppprtk.run.live.recording import Recorder
from ppprtk.sources.live.address import Address
from ppprtk.sources.live.inbox import Inbox

LONGEST_IDLE_S = 600.0
"""Only epochs make the engine forget, so without any for this long, the other sources are passed over."""
FIRST_EPOCH_S = 15.0
"""From the receiver's first byte. After it the user is told what may be wrong."""
_GGA_EVERY_S = 1.0
_PLACED_GGA = re.compile(rb"\$(G[A-Z]GGA,[0-9.]*,[0-9.]+,[NS],[0-9.]+,[EW],[1-9],[-0-9.,M]{0,60})\*([0-9A-F]{2})")
_SENTENCE_BYTES = 120
_MOST_REMEMBERED = 1000


class Session:
    def __init__(
        self,
        addresses: Sequence[Address],
        job: LiveJob,
        inbox: Inbox,
        outlets: Outlets,
        recorder: Recorder | None,
        tell: Callable[[str], None],
    ) -> None:
        self._addresses, self._job, self._inbox = addresses, job, inbox
        self._outlets, self._recorder, self._tell = outlets, recorder, tell
        self.counts: Counter[Status] = Counter()
        self.first_ns: int | None = None
        self.last: Solution | None = None
        """The latest epochs."""
        self.solved_s = time.monotonic()
        """When they left."""
        self._said: set[str] = set()
        self._heard_s: dict[int, float] = {}
        """When each source's first bytes came."""
        self._passing_over = False
        self._gga_due_s: float | None = None
        self._tail = b""

    def step(self) -> bool:
        """Deal with what has come, waiting for a moment at most. False at the end of the run."""
        post = self._inbox.take()
        for notice in post.notices:
            self._tell(notice)
        for place, data in post.pieces:
            if not place:
                self._note_receivers_gga(data)
            if not place or not self._is_idle():
                self._take(place, data)
        self._report()
        return not (post.ended or self._job.is_past_end)

    def finish(self) -> None:
        """Solve what the decoders still hold, the receiver's last."""
        for place in sorted(self._heard_s, reverse=True):
            self._take(place, b"")
        if self.last and (summary := self._job.final_summary()):
            self.last = replace(self.last, summary=summary)
            self._outlets.end(self.last)
        self._report()

    def _take(self, place: int, data: bytes) -> None:
        self._heard_s.setdefault(place, time.monotonic())
        if self._recorder:
            self._recorder.write(place, data)
        if len(solution := self._job.solve(place, data)):
            self._outlets.write(solution)
            self.last, self.solved_s = solution, time.monotonic()
            self.first_ns = self.first_ns or int(solution.time_ns[0])
            self.counts.update(map(Status, solution.status.tolist()))
            self._note_position(solution)

    def _is_idle(self) -> bool:
        was, self._passing_over = self._passing_over, time.monotonic() - self.solved_s > LONGEST_IDLE_S
        if self._passing_over and not was:
            self._tell(f"No epoch for {LONGEST_IDLE_S:g} s: the other sources are passed over until there is one.")
        return self._passing_over

    def _note_position(self, solution: Solution) -> None:
        if time.monotonic() >= (self._gga_due_s or 0) and solution.has_position[-1]:
            sentences = "".join(nmea_writer.write_epochs(solution.select(slice(-1, None)))).encode()
            if found := _PLACED_GGA.search(sentences):
                self._set_gga(found[1])
                self._gga_due_s = time.monotonic() + _GGA_EVERY_S

    def _note_receivers_gga(self, data: bytes) -> None:
        """Until there is a position of our own, for which a caster may first have to send ephemerides."""
        if self._gga_due_s is None:
            for body, stated in _PLACED_GGA.findall(self._tail + data):
                if nmea_writer.checksum(body.decode()) == int(stated, 16):
                    self._set_gga(body)
            self._tail = (self._tail + data)[-_SENTENCE_BYTES:]

    def _set_gga(self, body: bytes) -> None:
        """Older casters know GPS's talker only."""
        text = "GP" + body.decode()[2:]
        self._inbox.gga = f"${text}*{nmea_writer.checksum(text):02X}\r\n".encode()

    def _report(self) -> None:
        formats = zip(self._addresses, self._job.formats(), strict=True)
        sentences = [f"{address.name}: {name}" for address, name in formats if name] + self._job.remarks()
        if not self.last and time.monotonic() - self._heard_s.get(0, math.inf) > FIRST_EPOCH_S:
            sentences.append(
                f"{self._addresses[0].name} sends bytes but no epoch: check the baud rate, that it sends raw "
                "measurements (RXM-RAWX, MeasEpoch, MSM), and that an ephemeris or --near gives RTCM its date."
            )
        for sentence in sentences + (self.last.summary.warnings if self.last else []):
            if sentence not in self._said and len(self._said) < _MOST_REMEMBERED:
                self._said.add(sentence)
                self._tell(sentence)
