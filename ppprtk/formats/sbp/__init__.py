"""The Swift Binary Protocol: observations, ephemerides and state-space corrections."""

from ppprtk.formats.interface import Decoder, Format, Wanted
from ppprtk.wire.reading import Reading


def _evidence(head: bytes) -> int:
    from ppprtk.formats.sbp.frames import evidence

    return evidence(head)


def _decoder(reading: Reading, wanted: Wanted) -> Decoder:
    from ppprtk.formats.sbp.decoder import decoder

    return decoder(reading, wanted)


FORMAT = Format("SBP", ("observations", "navigation", "corrections", "relayed"), _evidence, _decoder)
