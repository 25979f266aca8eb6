"""RTCM 3: observations, ephemerides and state-space corrections."""

from ppprtk.formats.interface import Decoder, Format, Wanted
from ppprtk.wire.reading import Reading


def _evidence(head: bytes) -> int:
    from ppprtk.formats.rtcm.frames import evidence

    return evidence(head)


def _decoder(reading: Reading, wanted: Wanted) -> Decoder:
    from ppprtk.formats.rtcm.decoder import decoder

    return decoder(reading, wanted)


FORMAT = Format("RTCM 3", ("observations", "navigation", "corrections"), _evidence, _decoder, needs_context=True)
