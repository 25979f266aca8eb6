"""The Galileo High Accuracy Service on E6-B (HAS SIS ICD 1.0)."""

from ppprtk.formats.interface import Decoder, Format, Wanted
from ppprtk.wire.reading import Reading


def _evidence(head: bytes) -> int:
    from ppprtk.formats.pages import evidence

    return evidence(head, "E")


def _decoder(reading: Reading, wanted: Wanted) -> Decoder:
    from ppprtk.formats.has.decoder import decoder
    from ppprtk.formats.pages import in_text, without_leaps

    return in_text("E", reading.tally).then(without_leaps(reading)).then(decoder(reading.tally))


HEX_TEXT = Format("Galileo HAS as hex text", ("corrections",), _evidence, _decoder)
