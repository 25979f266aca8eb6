"""BeiDou's PPP service on B2b (BDS-SIS-ICD-PPP-B2b 1.0)."""

from ppprtk.formats.interface import Decoder, Format, Wanted
from ppprtk.wire.reading import Reading


def _evidence(head: bytes) -> int:
    from ppprtk.formats.pages import evidence

    return evidence(head, "C")


def _decoder(reading: Reading, wanted: Wanted) -> Decoder:
    from ppprtk.formats.b2b.decoder import decoder
    from ppprtk.formats.pages import in_text, without_leaps

    return in_text("C", reading.tally).then(without_leaps(reading)).then(decoder(reading.tally))


HEX_TEXT = Format("BeiDou B2b as hex text", ("corrections",), _evidence, _decoder)
