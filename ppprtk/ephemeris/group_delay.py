"""The broadcast group delays, carried to each band."""

import math

from ppprtk.ephemeris.records import Ephemeris, KeplerEphemeris, PreciseEphemeris
from ppprtk.gnss.signals import frequency_hz


def group_delay_s(record: Ephemeris | PreciseEphemeris, band: str) -> float:
    """What to take from the record's clock for code on one band; 0 where the record does not tell."""
    if not isinstance(record, KeplerEphemeris):
        return 0.0
    system = record.sat[0]
    first_s, second_s = record.group_delays_s
    if system == "C":  # The clock is that of B3I. B1C lies next to B1I, and has much the same delay.
        return {"1": first_s, "2": first_s, "5" if record.message == "CNV1" else "7": second_s}.get(band, 0.0)
    ratio = (frequency_hz(system, "1") / frequency_hz(system, band)) ** 2
    if math.isnan(ratio):
        return 0.0
    if system != "E":  # IS-GPS-200, 20.3.3.3.3.2; bands beyond L2 are taken to scale in the same way.
        return ratio * first_s
    # The clock of F/NAV is that of E1 with E5a, the clock of I/NAV that of E1 with E5b.
    e1_s = first_s if record.message == "FNAV" else second_s
    return e1_s + (ratio - 1) * (second_s if band == "7" else first_s)
