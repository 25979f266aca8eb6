"""What one product file holds, in metres and GPS time. Only together do the files give our records."""

from typing import NamedTuple, TypeAlias

from ppprtk.gnss.arrays import Bools, Floats, Ints


class Origin(NamedTuple):
    """What a header says of its file; empty where it says nothing."""

    file: str
    centre: str = ""
    antenna_model: str = ""
    """The ANTEX file that the centre used, as "IGS20_2401"."""
    frame: str = ""


class Clocks(NamedTuple):
    """By (epoch, satellite), without the periodic relativistic term; NaN where there is none."""

    origin: Origin
    time_ns: Ints
    sats: list[str]
    offset_m: Floats
    predicted: Bools
    jumped: Bools
    """Whether the clock has stepped since the epoch before."""


class Orbits(NamedTuple):
    """Earth-fixed centres of mass, by the epochs and satellites of `clocks`; NaN where there is none."""

    clocks: Clocks
    position_m: Floats
    manoeuvred: Bools
    """Whether the satellite has fired its engine since the epoch before."""
    accuracy_m: dict[str, float]


class Bias(NamedTuple):
    """What the satellite adds to an observation."""

    sat: str
    observable: str
    """As RINEX names it: "C1W", "L2W"."""
    start_ns: int
    end_ns: int
    bias_m: float


class Biases(NamedTuple):
    origin: Origin
    values: list[Bias]


class Poles(NamedTuple):
    origin: Origin
    arcsec: dict[int, tuple[float, float]]
    """The pole's x and y, by time."""


Part: TypeAlias = Orbits | Clocks | Biases | Poles
