"""SPARTN 2.0.2.

Orbits and clocks are subtracted from the broadcast values, and biases from the observations. The upper bound of a
quality class is the sigma. Yaw is zero unless a valid angle is sent. The hydrostatic delay is for height 0 and is
reduced exponentially, for which the ICD has no formula; the wet one holds as sent (8.12). Grid nodes run from the
north-west corner eastwards, row by row. With the permanent tide, the provider's virtual station lies 24 mm north.

Continuity (6.2): at a step of the issue of update, or after an outage of 510 s, whatever is not sent anew ends. After a
change of ephemeris, clocks wait for the next orbit. Atmosphere waits up to 240 s for area definitions of its own
issue, which lapse after an outage of 450 s.
"""

from ppprtk.formats.interface import Decoder, Format, Wanted
from ppprtk.wire.reading import Reading


def _evidence(head: bytes) -> int:
    from ppprtk.formats.spartn.frames import evidence

    return evidence(head)


def _decoder(reading: Reading, wanted: Wanted) -> Decoder:
    from ppprtk.formats.spartn.decoder import decoder

    return decoder(reading)


FORMAT = Format("SPARTN", ("corrections",), _evidence, _decoder)
