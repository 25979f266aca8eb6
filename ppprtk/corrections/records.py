"""The records that every decoder yields, in order of arrival: SI units, GPS time, one sign convention.

Everything is added to the broadcast value or to the modelled observation:

    position = broadcast + [radial along cross] . orbit offset        clock = broadcast + clock offset / c
    code     = range - c clock + troposphere + ionosphere + code bias
    phase    = range - c clock + troposphere - ionosphere + phase bias + wavelength (wind-up + N)

A record replaces the earlier ones of its kind, source, area, satellite and signal. A value of NaN withdraws
them ("not available"); a sigma of NaN is unknown.
"""

import math
from typing import NamedTuple, TypeAlias

from ppprtk.corrections.area import Area
from ppprtk.corrections.conventions import Source
from ppprtk.gnss.arrays import Floats

Vector: TypeAlias = tuple[float, float, float]


class Tag(NamedTuple):
    """When and where a record holds. The records of one message share one tag."""

    source: Source
    time_ns: int
    """The record applies from here. Records that only work together carry the latest of their times."""
    arrival_ns: int
    """When a receiver had it whole; where a log cannot tell, the latest time tag in the stream so far."""
    valid_s: float
    """How long after `time_ns` it may be used."""
    area: Area | None = None
    """Where it holds; None is everywhere. Inside an area, its own orbits, clocks and biases come first."""
    reference_s: float = 0.0
    """Rates count from `time_ns` plus this."""


class Orbit(NamedTuple):
    """Added to the position from the broadcast ephemeris whose issue of data is `iode`."""

    tag: Tag
    sat: str
    iode: int
    offset_m: Vector
    """Radial, along and cross; the axes come from the Earth-fixed velocity, as `orbit_axes` says."""
    rate_m_s: Vector = (0.0, 0.0, 0.0)
    iode_modulus: int = 1024
    """The stream sends the issue of data modulo this."""


class Clock(NamedTuple):
    """Added to the broadcast clock, in metres.

    It goes with the satellite's latest orbit of the same time or earlier, and does not arrive before that one.
    """

    tag: Tag
    sat: str
    offset_m: float
    rate_m_s: float = 0.0
    acceleration_m_s2: float = 0.0
    """The coefficient of the squared time."""
    continuity: int = 0
    """Changes where all of the satellite's ambiguities must start anew."""


class ClockWalk(NamedTuple):
    """The clock's typical step in five seconds.

    Only for interpolated clocks: each one's rate leads to a value that is known at the end of its `valid_s`.
    """

    tag: Tag
    sat: str
    walk_m: float


class CodeBias(NamedTuple):
    """Added to the modelled code. The satellite and the signal have RINEX 3's names: "G05", "1C"."""

    tag: Tag
    sat: str
    signal: str
    bias_m: float


class PhaseBias(NamedTuple):
    """Added to the modelled phase, in metres."""

    tag: Tag
    sat: str
    signal: str
    bias_m: float
    continuity: int = 0
    """Changes where the ambiguity must start anew."""
    integer: bool = True
    """Whether the service states that the corrected ambiguity is an integer."""
    rate_m_s: float = 0.0


class Accuracy(NamedTuple):
    """The stated error of the corrected range."""

    tag: Tag
    sat: str
    sigma_m: float


class Health(NamedTuple):
    tag: Tag
    sat: str
    usable: bool


class Yaw(NamedTuple):
    """The turn of the satellite's x axis from the along-track direction, right-handed about the nadir."""

    tag: Tag
    sat: str
    angle_rad: float
    rate_rad_s: float = 0.0


class Surface(NamedTuple):
    """A quantity over the tag's area: a polynomial plus residuals interpolated between the area's nodes."""

    coefficients: tuple[float, float, float, float] = (0.0, 0.0, 0.0, 0.0)
    """Of 1, a, b and a b, with a and b the latitude and longitude in degrees from the area's origin."""
    residuals: Floats | None = None
    """One per node, NaN where not available."""


class SlantIonosphere(NamedTuple):
    """Meaningful between satellites of one system only: it may hold a common offset, and be negative."""

    tag: Tag
    sat: str
    tec_tecu: Surface
    sigma_tecu: float = math.nan


class Troposphere(NamedTuple):
    """Whole zenith delays for Niell's mapping; at ellipsoidal height 0, as far as `height_reduction` says."""

    tag: Tag
    hydrostatic_m: Surface
    wet_m: Surface
    sigma_m: float = math.nan


class HarmonicLayer(NamedTuple):
    """Coefficients by [degree, order], fully normalised, in the Sun-fixed frame of IGS SSR 1.00."""

    height_m: float
    cosine_tecu: Floats
    sine_tecu: Floats


class HarmonicIonosphere(NamedTuple):
    """Vertical electron content over the globe. Each layer has `height_m`, `cosine_tecu` and `sine_tecu`."""

    tag: Tag
    layers: tuple[HarmonicLayer, ...]
    sigma_tecu: float = math.nan


class GriddedIonosphere(NamedTuple):
    """Vertical electron content at the nodes of the tag's area, which lies on a shell and holds pierce points."""

    tag: Tag
    height_m: float
    tec_tecu: Floats
    """One per node, NaN where not available."""
    sigma_tecu: Floats


class Pole(NamedTuple):
    """Where the Earth's axis lies, for the pole tide."""

    tag: Tag
    xy_arcsec: tuple[float, float]


Correction: TypeAlias = (
    Orbit
    | Clock
    | ClockWalk
    | CodeBias
    | PhaseBias
    | Accuracy
    | Health
    | Yaw
    | SlantIonosphere
    | Troposphere
    | HarmonicIonosphere
    | GriddedIonosphere
    | Pole
)
