"""The GPS time of SSR epochs, on which providers disagree for GLONASS and BeiDou."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice

from ppprtk.diagnostics import Tally
from ppprtk.formats.rtcm.ssr.messages import Message
from ppprtk.formats.rtcm.ssr.tables import Kind
from ppprtk.formats.rtcm.time_tags import LOOK_AHEAD, Stamp, dated
from ppprtk.gnss.signals import SYSTEM_NAMES
from ppprtk.gnss.time import BEIDOU_LAG_NS, DAY_NS, SECOND_NS, WEEK_NS, leap_seconds
from ppprtk.wire.reading import Reading

CURRENT_KINDS = frozenset({Kind.ORBIT, Kind.CLOCK, Kind.COMBINED, Kind.HIGH_RATE_CLOCK})
"""Their epochs tell the present. Those of biases can be frozen for half a day."""


def timed(messages: Iterable[Message], reading: Reading) -> Iterator[tuple[int, Message]]:
    """Each message with its epoch.

    A system's epochs are read as the format defines them, until one of them meets the latest epoch of the systems
    on GPS time exactly when read on the other scale in use.
    """
    rest = dated(_stamped(messages, reading.tally), reading)
    head = list(islice(rest, LOOK_AHEAD))
    gps_ns = next((time_ns for time_ns, each in head if each.kind in CURRENT_KINDS and each.system not in "RC"), -1)
    shifted: set[tuple[bool, str]] = set()
    for time_ns, message in chain(head, rest):
        if message.system in "RC":
            key, other_ns = (message.igs, message.system), time_ns + _other_scale_ns(message, time_ns)
            if message.kind in CURRENT_KINDS and abs(time_ns - gps_ns) <= SECOND_NS:
                shifted.discard(key)
            elif message.kind in CURRENT_KINDS and other_ns == gps_ns:
                shifted.add(key)
                reading.tally.warn(
                    f"{SYSTEM_NAMES[message.system]} epochs are {abs(other_ns - time_ns) // SECOND_NS} s off "
                    "the time scale that the format defines; they were corrected."
                )
            time_ns = max(other_ns, 0) if key in shifted else time_ns
        elif message.kind in CURRENT_KINDS:
            gps_ns = time_ns
        yield time_ns, message


def _stamped(messages: Iterable[Message], tally: Tally) -> Iterator[tuple[Stamp, Message]]:
    """IGS SSR has all epochs in GPS time (IDF003). RTCM SSR has GLONASS's and BeiDou's on their own scales."""
    for message in messages:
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
