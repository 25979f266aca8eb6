"""What SBP's corrections mean beyond their layouts. It takes its codes from RTCM SSR.

The satellites' antennas are the user's to model: a real virtual station's G04 is 0.75 m off on L1 and 1.09 m on L5,
where ANTEX gives 0.74 and 1.19 m. MSG_OSR's "partial fixing" means wide lanes. The stream of 2020 sends a hydrostatic
delay of zero, so its troposphere is rejected.
"""

from ppprtk.corrections.conventions import Conventions
from ppprtk.formats.ssr_codes import UPDATE_INTERVALS_S, URA_M

CONVENTIONS = Conventions(
    "Swift SBP SSR",
    frame="that of the service, which SBP does not state",
    orbit_point="ionosphere-free",
    relativity="state",
)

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
    return URA_M[min(code, len(URA_M) - 1)] if code else 0.0


def deviation(code: int) -> float:
    """The finer form of DF389 that grid nodes use, in the field's own unit."""
    return float(3 ** (code >> 5) * (1 + (code & 31) / 16) - 1)
