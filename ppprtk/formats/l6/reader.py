"""CLAS and MADOCA-PPP corrections from each kind of log."""

from collections.abc import Iterable, Iterator
from contextlib import suppress

from ppprtk.corrections.records import Correction
from ppprtk.diagnostics import Tally
from ppprtk.formats.l6 import frames as l6
from ppprtk.formats.l6 import receiver_logs as l6_logs
from ppprtk.formats.l6 import tables
from ppprtk.formats.l6.decoder import decode
from ppprtk.formats.l6.mask import MalformedError, read_mask
from ppprtk.formats.l6.services import CLAS, MADOCA, Channel
from ppprtk.formats.l6.subframes import Subframe, subframes
from ppprtk.formats.rtcm import frames as rtcm
from ppprtk.wire.bits import BitReader, TruncatedError
from ppprtk.wire.reading import Reading

_MOST_GPS_IN_VIEW = 20  # from anywhere in Japan; a global service corrects about 30


def read_l6(chunks: Iterable[bytes], reading: Reading) -> Iterator[Correction]:
    """From 250-byte frames, as in the QZSS archive."""
    return decode(subframes(l6.archive_frames(chunks, reading.tally), reading.tally), reading)


def read_hex(chunks: Iterable[bytes], reading: Reading) -> Iterator[Correction]:
    """From text with one frame per line."""
    return decode(subframes(l6_logs.hex_frames(chunks, reading.tally), reading.tally), reading)


def read_ubx(chunks: Iterable[bytes], reading: Reading) -> Iterator[Correction]:
    """From u-blox RXM-QZSSL6 messages."""
    return decode(subframes(l6_logs.ubx_frames(chunks, reading.tally), reading.tally), reading)


def read_sbf(chunks: Iterable[bytes], reading: Reading) -> Iterator[Correction]:
    """From Septentrio QZSRawL6 blocks."""
    return decode(subframes(l6_logs.sbf_frames(chunks, reading.tally), reading.tally), reading)


def read_rtcm(chunks: Iterable[bytes], reading: Reading) -> Iterator[Correction]:
    """From RTCM message 4073. Other messages are counted and left to their own readers."""
    return decode(_relayed(chunks, reading.tally), reading, timed_by_frames=False)


def _relayed(chunks: Iterable[bytes], tally: Tally) -> Iterator[Subframe]:
    """Each message as a subframe of its own. Without L6 headers, only the size of a mask tells the service."""
    channel = Channel(CLAS)
    for number, payload in rtcm.messages(chunks, tally):
        if number != tables.MESSAGE_NUMBER:
            continue
        if payload[1] & 0xF == tables.SubType.MASK:
            with suppress(TruncatedError, MalformedError):  # the decoder counts it
                bits = BitReader(payload)
                bits.skip(tables.NUMBER.bits + tables.SUB_TYPE.bits + tables.MASK_HEADER.bits)
                is_global = sum(sat[0] == "G" for sat in read_mask(bits)) > _MOST_GPS_IN_VIEW
                channel = Channel(MADOCA if is_global else CLAS)
        yield Subframe(channel, int.from_bytes(payload), 8 * len(payload), 8 * len(payload))
