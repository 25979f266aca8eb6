"""CLAS and MADOCA-PPP corrections from L6 frames or from single messages, whatever carried them."""

from collections.abc import Iterator
from contextlib import suppress

from ppprtk.corrections.records import Correction
from ppprtk.formats.l6 import tables
from ppprtk.formats.l6.frames import Logged, ParityCheck
from ppprtk.formats.l6.mask import MalformedError, read_mask
from ppprtk.formats.l6.services import CLAS, MADOCA, Channel
from ppprtk.formats.l6.subframe_walk import SubframeWalk
from ppprtk.formats.l6.subframes import Subframe, Subframes
from ppprtk.wire.bits import BitReader, TruncatedError
from ppprtk.wire.reading import Reading
from ppprtk.wire.stage import Stage

_MOST_GPS_IN_VIEW = 20  # from anywhere in Japan; a global service corrects about 30


def frame_decoder(reading: Reading) -> Stage[Logged, Correction]:
    """Takes whole frames as a receiver logs them."""
    subframes = ParityCheck(reading.tally, reading.live).then(Subframes(reading.tally, reading.live))
    return subframes.then(SubframeWalk(reading, timed_by_frames=True))


def message_decoder(reading: Reading) -> Stage[bytes, Correction]:
    """Takes one compact SSR message at a time, as RTCM relays them."""
    return _SingleMessages().then(SubframeWalk(reading, timed_by_frames=False))


class _SingleMessages(Stage[bytes, Subframe]):
    """Each message as a subframe of its own. Without L6 headers, only the size of a mask tells the service."""

    def __init__(self) -> None:
        self._channel = Channel(CLAS)

    def feed(self, payload: bytes) -> Iterator[Subframe]:
        if payload[1] & 0xF == tables.SubType.MASK:
            with suppress(TruncatedError, MalformedError):  # the walk counts it
                bits = BitReader(payload)
                bits.skip(tables.NUMBER.bits + tables.SUB_TYPE.bits + tables.MASK_HEADER.bits)
                is_global = sum(sat[0] == "G" for sat in read_mask(bits)) > _MOST_GPS_IN_VIEW
                self._channel = Channel(MADOCA if is_global else CLAS)
        yield Subframe(self._channel, int.from_bytes(payload), 8 * len(payload), 8 * len(payload))
