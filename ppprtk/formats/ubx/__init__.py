"""u-blox's UBX."""

from ppprtk.formats.interface import Decoder, Format, Wanted
from ppprtk.wire.reading import Reading


def _evidence(head: bytes) -> int:
    from ppprtk.formats.ubx.frames import evidence

    return evidence(head)


def _decoder(reading: Reading, wanted: Wanted) -> Decoder:
    from ppprtk.formats.ubx.decoder import decoder

    return decoder(reading, wanted)


FORMAT = Format("UBX", ("observations", "navigation", "corrections", "events"), _evidence, _decoder)
