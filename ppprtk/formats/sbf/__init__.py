"""Septentrio's SBF."""

from ppprtk.formats.interface import Decoder, Format, Wanted
from ppprtk.wire.reading import Reading


def _evidence(head: bytes) -> int:
    from ppprtk.formats.sbf.frames import evidence

    return evidence(head)


def _decoder(reading: Reading, wanted: Wanted) -> Decoder:
    from ppprtk.formats.sbf.decoder import decoder

    return decoder(reading, wanted)


FORMAT = Format("SBF", ("observations", "navigation", "corrections", "relayed", "events"), _evidence, _decoder)
