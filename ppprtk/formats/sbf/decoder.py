"""The payloads in a Septentrio log, each handed to its own decoder."""

import struct
from collections.abc import Iterator
from functools import partial

import numpy as np

from ppprtk.diagnostics import Tally
from ppprtk.formats.b2b import decoder as b2b
from ppprtk.formats.beside import Among, other_streams
from ppprtk.formats.has import decoder as has
from ppprtk.formats.interface import Decoder, Router, Wanted
from ppprtk.formats.l6 import decoder as l6
from ppprtk.formats.l6.frames import FLAGGED, FRAME_BYTES, MISSHAPEN, Logged
from ppprtk.formats.navigation.decoder import Ephemerides
from ppprtk.formats.pages import without_leaps
from ppprtk.formats.sbf import ephemerides, observations, raw_bits
from ppprtk.formats.sbf.frames import FRAMING, Block, blocks
from ppprtk.gnss.time import SECOND_NS
from ppprtk.observations.events import LOST_MARKS, Event
from ppprtk.wire.reading import Reading
from ppprtk.wire.stage import Each

_L6_BLOCKS = (4069, 4270, 4271)  # QZSRawL6, QZSRawL6D, QZSRawL6E
_DIFF_CORR_IN = 5919
_L6_WORDS = 63
_WORDS_AT = 6
_EXT_EVENT, _EVENT_OFFSET = 5924, struct.Struct("<2xfd")


def decoder(reading: Reading, wanted: Wanted) -> Decoder:
    router, tally = Router[Block](), reading.tally
    router.add([_DIFF_CORR_IN], Each(_received).then(other_streams(reading, wanted, relayed=True)))
    if "observations" in wanted:
        router.add(observations.NUMBERS, observations.Measurements(reading))
    if "navigation" in wanted:
        router.add(raw_bits.NAVIGATION, Each(partial(raw_bits.words, tally)).then(Ephemerides(reading)))
        router.add(ephemerides.NUMBERS, ephemerides.Decoded(tally))
    if "events" in wanted:
        router.add([_EXT_EVENT], Each(partial(_event, tally)))
    if "corrections" in wanted:
        for number, service in ((raw_bits.GALILEO_E6, has.decoder(tally)), (raw_bits.BEIDOU_B2B, b2b.decoder(tally))):
            router.add([number], Each(partial(raw_bits.page, tally)).then(without_leaps(reading)).then(service))
        router.add(_L6_BLOCKS, Each(partial(_l6_frame, tally)).then(l6.frame_decoder(reading)))
    return Among(FRAMING, tally, blocks(tally).then(router), other_streams(reading, wanted))


def _received(block: Block) -> tuple[bytes]:
    """DiffCorrIn has a mode, a port, and a whole frame that the receiver was sent."""
    return (block.body[2:],)


def _l6_frame(tally: Tally, block: Block) -> Iterator[Logged]:
    if len(block.body) < _WORDS_AT + 4 * _L6_WORDS:
        tally.rejected[MISSHAPEN] += 1
    elif not block.body[1]:
        tally.rejected[FLAGGED] += 1
    else:
        words = np.frombuffer(block.body, "<u4", _L6_WORDS, _WORDS_AT)
        yield words.astype(">u4").tobytes()[:FRAME_BYTES], block.time_ns


def _event(tally: Tally, block: Block) -> Iterator[Event]:
    """The tag and the offset are on the receiver's clock, whose bias is -2e10 while it is unknown."""
    offset_s, bias_s = _EVENT_OFFSET.unpack_from(block.body) if len(block.body) >= _EVENT_OFFSET.size else (1.0, 0.0)
    if block.time_ns and abs(offset_s) < 1:
        yield Event(block.time_ns + round((offset_s - (bias_s if abs(bias_s) < 1 else 0.0)) * SECOND_NS))
    else:
        tally.rejected["event without a time"] += 1
        tally.warn(LOST_MARKS)
