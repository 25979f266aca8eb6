"""The payloads in a Septentrio log, each handed to its own decoder."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ppprtk.diagnostics import Tally
from ppprtk.formats.interface import Decoder, Router, Wanted
from ppprtk.formats.l6 import decoder as l6
from ppprtk.formats.l6.frames import FLAGGED, FRAME_BYTES, MISSHAPEN, Logged
from ppprtk.formats.sbf.frames import Block, blocks
from ppprtk.wire.reading import Reading
from ppprtk.wire.stage import Each

_L6_BLOCKS = (4069, 4270, 4271)  # QZSRawL6, QZSRawL6D, QZSRawL6E
_L6_WORDS = 63
_WORDS_AT = 6


def decoder(reading: Reading, wanted: Wanted) -> Decoder:
    router, tally = Router[Block](), reading.tally
    if "corrections" in wanted:
        router.add(_L6_BLOCKS, Each(partial(_l6_frame, tally)).then(l6.frame_decoder(reading)))
    return blocks(tally).then(router)


def _l6_frame(tally: Tally, block: Block) -> Iterator[Logged]:
    if len(block.body) < _WORDS_AT + 4 * _L6_WORDS:
        tally.rejected[MISSHAPEN] += 1
    elif not block.body[1]:
        tally.rejected[FLAGGED] += 1
    else:
        words = np.frombuffer(block.body, "<u4", _L6_WORDS, _WORDS_AT)
        yield words.astype(">u4").tobytes()[:FRAME_BYTES], block.time_ns
