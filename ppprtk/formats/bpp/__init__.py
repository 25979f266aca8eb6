"""Assistance data of ETSI TS 103 252 (BPP)."""

from ppprtk.formats.interface import Decoder, Format, Wanted
from ppprtk.wire.reading import Reading


def _evidence(head: bytes) -> int:
    from ppprtk.formats.bpp.frames import evidence

    return evidence(head)


def _decoder(reading: Reading, wanted: Wanted) -> Decoder:
    from ppprtk.formats.bpp.navigation import decoder

    return decoder(reading)


FORMAT = Format("BPP", ("navigation",), _evidence, _decoder)
