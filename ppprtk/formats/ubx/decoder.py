"""The payloads in a u-blox log, each handed to its own decoder."""

from collections.abc import Iterator
from functools import partial

from ppprtk.diagnostics import Tally
from ppprtk.formats.beside import Among, other_streams
from ppprtk.formats.has import decoder as has
from ppprtk.formats.interface import Decoder, Router, Wanted
from ppprtk.formats.l6 import decoder as l6
from ppprtk.formats.l6.frames import FLAGGED, FRAME_BYTES, MISSHAPEN, Logged
from ppprtk.formats.navigation.decoder import Ephemerides
from ppprtk.formats.pages import without_leaps
from ppprtk.formats.spartn import decoder as spartn
from ppprtk.formats.ubx.frames import (
    FRAMING,
    MON_VER,
    RXM_PMP,
    RXM_QZSSL6,
    RXM_RAWX,
    RXM_SFRBX,
    TIM_TM2,
    Message,
    messages,
    name_of,
)
from ppprtk.formats.ubx.observations import Measurements
from ppprtk.formats.ubx.raw_bits import HasPages, Words
from ppprtk.formats.ubx.time_marks import TimeMarks
from ppprtk.wire.reading import Reading
from ppprtk.wire.stage import Each

_WRAPPERS = {"SPARTN": name_of(RXM_PMP), "L6": name_of(RXM_QZSSL6)}
_L6_FRAME_AT = 14
_L6_ERRONEOUS = 2  # in bits 13 and 12 of chInfo


def decoder(reading: Reading, wanted: Wanted) -> Decoder:
    router, tally = Router[Message](), reading.tally
    if "observations" in wanted:
        router.add([RXM_RAWX, MON_VER], Measurements(reading))
    if "navigation" in wanted:
        router.add([RXM_RAWX, RXM_SFRBX], Words(tally).then(Ephemerides(reading)))
    if "events" in wanted:
        router.add([TIM_TM2], TimeMarks(tally))
    if "corrections" in wanted:
        router.add([RXM_RAWX, RXM_SFRBX], HasPages(tally).then(without_leaps(reading)).then(has.decoder(tally)))
        router.add([RXM_QZSSL6], Each(partial(l6_frame, tally)).then(l6.frame_decoder(reading)))
        router.add([RXM_PMP], Each(partial(l_band_bytes, tally)).then(spartn.decoder(reading)))
    others = other_streams(reading, wanted, is_wrapped=lambda name: _WRAPPERS[name] in tally.messages)
    return Among(FRAMING, tally, messages(tally).then(router), others)


def l6_frame(tally: Tally, message: Message) -> Iterator[Logged]:
    """Of RXM-QZSSL6, whose time tag is local to the receiver and gives no date."""
    _, payload = message
    if len(payload) != _L6_FRAME_AT + FRAME_BYTES:
        tally.rejected[MISSHAPEN] += 1
    elif payload[11] >> 4 & 3 == _L6_ERRONEOUS:
        tally.rejected[FLAGGED] += 1
    else:
        yield payload[_L6_FRAME_AT:], None


def l_band_bytes(tally: Tally, message: Message) -> Iterator[bytes]:
    """Of RXM-PMP. SPARTN's frames straddle these messages."""
    _, payload = message
    version, size = payload[:1], int.from_bytes(payload[2:4], "little")
    if version == b"\x01" and len(payload) >= 24 + size:
        yield payload[24 : 24 + size]
    elif version == b"\x00" and len(payload) == 528:
        yield payload[20:524]
    else:
        tally.rejected["RXM-PMP message of an unknown version or length"] += 1
