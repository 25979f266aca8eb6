"""SPARTN 2.0.2."""

from ppprtk.formats.interface import Decoder, Format, Wanted
from ppprtk.wire.reading import Reading


def _evidence(head: bytes) -> int:
    from ppprtk.formats.spartn.frames import evidence

    return evidence(head)


def _decoder(reading: Reading, wanted: Wanted) -> Decoder:
    from ppprtk.formats.spartn.decoder import decoder

    return decoder(reading)


FORMAT = Format("SPARTN", ("corrections",), _evidence, _decoder)
