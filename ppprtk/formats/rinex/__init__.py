"""RINEX observation and navigation files."""

from ppprtk.formats.interface import Decoder, Format, Wanted
from ppprtk.wire.reading import Reading


def _is_observation(head: bytes) -> int:
    from ppprtk.formats.rinex.common import is_observation

    return is_observation(head)


def _is_navigation(head: bytes) -> int:
    from ppprtk.formats.rinex.common import is_navigation

    return is_navigation(head)


def _observation_decoder(reading: Reading, wanted: Wanted) -> Decoder:
    from ppprtk.formats.rinex.observations import decoder

    return decoder(reading, wanted)


def _navigation_decoder(reading: Reading, wanted: Wanted) -> Decoder:
    from ppprtk.formats.rinex.navigation import decoder

    return decoder(reading)


OBSERVATIONS = Format(
    "RINEX observations", ("observations", "events"), _is_observation, _observation_decoder, framed=False
)
NAVIGATION = Format("RINEX navigation", ("navigation",), _is_navigation, _navigation_decoder, framed=False)
