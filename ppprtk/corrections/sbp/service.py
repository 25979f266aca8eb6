"""What SBP's corrections mean beyond their layouts. It takes its codes from RTCM SSR."""

from ppprtk.corrections.conventions import Conventions

CONVENTIONS = Conventions("Swift SBP SSR", frame="that of the service, which SBP does not state")

UPDATE_INTERVALS_S = (1, 2, 5, 10, 15, 30, 60, 120, 240, 300, 600, 900, 1800, 3600, 7200, 10800)
"""By DF391."""

_TRACKING_MODES = {
    "G": "1C 1P 1W - - 2C 2D 2S 2L 2X 2P 2W - - 5I 5Q 5X 1S 1L 1X",
    "R": "1C 1P 2C 2P 4A 4B 4X 6A 6B 6X 3I 3Q 3X",
    "E": "1A 1B 1C 1X 1Z 5I 5Q 5X 7I 7Q 7X 8I 8Q 8X 6A 6B 6C 6X 6Z",
    "J": "1C 1S 1L 2S 2L 2X 5I 5Q 5X 6S 6L 6X 1X",
    "C": "2I 2Q 2X 6I 6Q 6X 7I 7Q 7X 1D 1P 1X 5D 5P 5X",
    "S": "1C 5I 5Q 5X",
}
BIAS_SIGNALS = {
    system: {code: signal for code, signal in enumerate(modes.split()) if signal != "-"}
    for system, modes in _TRACKING_MODES.items()
}
"""By system, the signal of each bias code. These are not the codes of the observations."""

HYDROSTATIC_OFFSET_M = 2.3
WET_OFFSET_M = 0.252
RESIDUAL_SIGMA_UNIT_TECU = 0.1
"""The specification's "* 10 TECU" is read as tenths: as written, real sigmas would exceed the delays themselves."""


def validity_s(interval_code: int, least_s: float) -> float:
    """SBP states no validity, and real streams understate their intervals: allow two lost updates, or `least_s`."""
    return max(3.0 * UPDATE_INTERVALS_S[interval_code], least_s)


def rate_reference_s(interval_code: int) -> float:
    """Rates count from the middle of the update interval, as in RTCM SSR."""
    return UPDATE_INTERVALS_S[interval_code] / 2 if interval_code else 0.0


def quality(code: int) -> float:
    """DF389, in metres or TECU; 0 where it is not stated."""
    return float(3 ** (code >> 3 & 7) * (1 + (code & 7) / 4) - 1) / 1000


def deviation(code: int) -> float:
    """The finer form of DF389 that grid nodes use, in the field's own unit."""
    return float(3 ** (code >> 5) * (1 + (code & 31) / 16) - 1)
