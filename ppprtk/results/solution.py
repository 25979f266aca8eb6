"""The solution: one row per observation epoch, with what is known about how it was made."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

from numpy.typing import NDArray

from ppprtk.gnss.arrays import Floats, Ints


class Status(IntEnum):
    NONE = 0
    SINGLE = 1
    FLOAT = 2
    FIXED = 3


@dataclass
class InputSummary:
    name: str
    format: str
    role: str
    messages: dict[str, int] = field(default_factory=dict)
    rejected: dict[str, int] = field(default_factory=dict)


@dataclass
class Summary:
    """How a solution was made. Plain values only: it is stored as JSON."""

    program: str = ""
    simulated: bool = False
    marker: str = ""
    antenna: str = ""
    services: list[str] = field(default_factory=list)
    frame: str = ""
    """The frame of the coordinates, which are at the epoch of the observations."""
    inputs: list[InputSummary] = field(default_factory=list)
    settings: dict[str, Any] = field(default_factory=dict)
    satellites: list[str] = field(default_factory=list)
    """Those used at any epoch."""
    signals: list[str] = field(default_factory=list)
    """Those used, with the corrected signal where it differs: "G 1C", "G 2L as 2X"."""
    dropped: dict[str, dict[str, int]] = field(default_factory=dict)
    """By cause, the number of epochs that each satellite or signal lost."""
    warnings: list[str] = field(default_factory=list)
    areas: dict[str, list[list[float]]] = field(default_factory=dict)
    """The (latitude, longitude) nodes in degrees of the correction areas near the receiver."""


@dataclass
class Residuals:
    """A row per epoch, satellite and signal, as named columns of equal length.

    Columns: time_ns, sat, signal, azimuth_deg, elevation_deg, cn0_dbhz, code_prefit_m, code_postfit_m,
    phase_prefit_m, phase_postfit_m, slip (bool), fixed (bool), rejection (text; empty where used),
    then one per term of the model, each named `<term>_m`. Numbers are NaN where there is none.
    """

    columns: dict[str, NDArray[Any]]


@dataclass
class Solution:
    """Positions of the marker. Numbers are NaN where there is none."""

    time_ns: Ints
    """Nanoseconds of GPS time since 1980-01-06."""
    position_ecef_m: Floats
    status: Ints
    """Values of `Status`."""
    covariance_enu_m2: Floats
    velocity_enu_m_s: Floats
    satellites: Ints
    ratio: Floats
    correction_age_s: Floats
    protection_m: Floats
    """Horizontal and vertical protection levels."""
    reason: NDArray[Any]
    """Why an epoch is not fixed, as str objects; empty where it is."""
    run: Ints
    """Counts the restarts: epochs with the same number were solved in one go."""
    summary: Summary = field(default_factory=Summary)
    residuals: Residuals | None = None

    def __len__(self) -> int:
        return len(self.time_ns)
