"""The GPS time of SSR epochs, on which providers disagree for GLONASS and BeiDou."""

from collections.abc import Iterable, Iterator
from functools import partial

from ppprtk.diagnostics import Tally
from ppprtk.formats.rtcm.ssr.messages import Message
from ppprtk.formats.rtcm.ssr.tables import Kind
from ppprtk.formats.rtcm.time_tags import LOOK_AHEAD, Dating, Stamp
from ppprtk.gnss.signals import SYSTEM_NAMES
from ppprtk.gnss.time import BEIDOU_LAG_NS, DAY_NS, SECOND_NS, WEEK_NS, leap_seconds
from ppprtk.wire.reading import Reading
from ppprtk.wire.stage import Each, Stage
from ppprtk.wire.tag_order import LeapGuard

CURRENT_KINDS = frozenset({Kind.ORBIT, Kind.CLOCK, Kind.COMBINED, Kind.HIGH_RATE_CLOCK})
"""Their epochs tell the present. Those of biases can be frozen for half a day."""


def timing(reading: Reading) -> Stage[Message, tuple[int, Message]]:
    """Each message with its epoch."""
    dated = Each(partial(_stamped, reading.tally)).then(Dating[Message](reading)).then(_Scales(reading))
    return dated.then(LeapGuard[tuple[int, Message]](reading, lambda timed: timed[0]))


class _Scales(Stage[tuple[int, Message], tuple[int, Message]]):
    """A system's epochs are read as the format defines them, until one of them meets the latest epoch of the systems
    on GPS time exactly when read on the other scale in use.
    """

    def __init__(self, reading: Reading) -> None:
        self._tally = reading.tally
        self._head: list[tuple[int, Message]] = []
        """What came before the first epoch on GPS time."""
        self._gps_ns: int | None = None
        self._shifted: set[tuple[bool, str]] = set()

    def feed(self, dated: tuple[int, Message]) -> Iterable[tuple[int, Message]]:
        time_ns, message = dated
        if message.kind in CURRENT_KINDS and message.system not in "RC":
            self._gps_ns = time_ns
        self._head.append(dated)
        return () if self._gps_ns is None and len(self._head) < LOOK_AHEAD else self.finish()

    def finish(self) -> Iterable[tuple[int, Message]]:
        head, self._head = self._head, []
        gps_ns = self._gps_ns = -1 if self._gps_ns is None else self._gps_ns
        return [(self._corrected_ns(time_ns, message, gps_ns), message) for time_ns, message in head]

    def _corrected_ns(self, time_ns: int, message: Message, gps_ns: int) -> int:
        if message.system not in "RC":
            return time_ns
        key, other_ns = (message.igs, message.system), time_ns + _other_scale_ns(message, time_ns)
        if message.kind in CURRENT_KINDS and abs(time_ns - gps_ns) <= SECOND_NS:
            self._shifted.discard(key)
        elif message.kind in CURRENT_KINDS and other_ns == gps_ns:
            self._shifted.add(key)
            self._tally.warn(
                f"{SYSTEM_NAMES[message.system]} epochs are {abs(other_ns - time_ns) // SECOND_NS} s off "
                "the time scale that the format defines; they were corrected."
            )
        return max(other_ns, 0) if key in self._shifted else time_ns


def _stamped(tally: Tally, message: Message) -> Iterator[tuple[Stamp, Message]]:
    """IGS SSR has all epochs in GPS time (IDF003). RTCM SSR has GLONASS's and BeiDou's on their own scales."""
    own = "" if message.igs else message.system
    elapsed_ns = message.epoch_s * SECOND_NS
    if elapsed_ns > (DAY_NS if own == "R" else WEEK_NS):
        tally.rejected["message with an impossible time"] += 1
    else:
        yield Stamp(elapsed_ns + BEIDOU_LAG_NS * (own == "C"), own == "R", message.kind in CURRENT_KINDS), message


def _other_scale_ns(message: Message, time_ns: int) -> int:
    """What to add if the provider follows the other format's rule for the seconds."""
    lag_ns = BEIDOU_LAG_NS if message.system == "C" else leap_seconds(time_ns) * SECOND_NS
    return lag_ns if message.igs else -lag_ns
