"""The solution: one row per observation epoch, with what is known about how it was made."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields
from enum import IntEnum
from typing import Any, Literal, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ppprtk.gnss.arrays import Bools, Floats, Ints, nans
from ppprtk.gnss.frames import to_geodetic
from ppprtk.gnss.time import GPS_EPOCH, SECOND_NS, WEEK_NS, to_utc

BLOCK_ROWS = 4096
SIMULATED = "SIMULATED: solved from simulated observations, not from a recording"
"""How many rows a writer handles at a time."""


class Status(IntEnum):
    NONE = 0
    SINGLE = 1
    FLOAT = 2
    FIXED = 3


STATUS_NAMES = np.array([status.name.lower() for status in Status], dtype=object)
COVARIANCE_COLUMNS = {"cov_east_north_m2": (0, 1), "cov_east_up_m2": (0, 2), "cov_north_up_m2": (1, 2)}
AXES = ("east", "north", "up")
DOP_COLUMNS = ("pdop", "hdop", "vdop")
GEODETIC_COLUMNS = ("latitude_deg", "longitude_deg", "ellipsoidal_height_m")
DATUM_COLUMNS = ("datum_latitude_deg", "datum_longitude_deg", "datum_ellipsoidal_height_m")
PLANE_COLUMNS = ("easting_m", "northing_m")
HEIGHT_COLUMN = "orthometric_height_m"
MAP_COLUMNS = (*PLANE_COLUMNS, HEIGHT_COLUMN, *DATUM_COLUMNS)


@dataclass
class InputSummary:
    name: str
    format: str
    role: str
    messages: dict[str, int] = field(default_factory=dict)
    rejected: dict[str, int] = field(default_factory=dict)


@dataclass
class Base:
    """A base station's set-up, from an epoch on."""

    name: str = ""
    first: str = ""
    """GPS time."""
    position_ecef_m: list[float] = field(default_factory=list)
    """Of its marker."""
    position_source: str = ""
    antenna: str = ""
    antenna_height_m: float | None = None
    moved_m: float = 0.0
    """How far its phases have since shown it to move."""


@dataclass
class Summary:
    """How a solution was made. Plain values only: it is stored as JSON."""

    program: str = ""
    simulated: bool = False
    marker: str = ""
    antenna: str = ""
    antenna_height_m: float | None = None
    """From the marker up to the antenna reference point; None where the file does not say."""
    services: list[str] = field(default_factory=list)
    bases: list[Base] = field(default_factory=list)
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
    resets: dict[str, list[str]] = field(default_factory=dict)
    """By cause, the GPS times at which the filter gave up some of what it knew."""
    warnings: list[str] = field(default_factory=list)
    areas: dict[str, list[list[float]]] = field(default_factory=dict)
    """The (latitude, longitude) nodes in degrees of the correction areas near the receiver."""
    map: dict[str, str] = field(default_factory=dict)
    """What the map coordinates are, in words, under "datum", "plane" and "height"."""
    fingerprint: str = ""
    """Of the positions as they were solved. The file of residuals repeats it."""


@dataclass
class Point:
    """The coordinate of an occupation (a time on one spot) or of an event (a moment, such as an exposure)."""

    kind: Literal["occupation", "event"]
    name: str
    time_ns: int
    end_ns: int
    status: Status = Status.NONE
    position_ecef_m: Floats = field(default_factory=lambda: np.full(3, np.nan))
    sigma_enu_m: Floats = field(default_factory=lambda: np.full(3, np.nan))
    epochs: int = 0
    fixed_epochs: int = 0
    antenna: str = ""
    antenna_height_m: float | None = None
    note: str = ""
    """Why there is no position, or what to know about it."""
    map: dict[str, float] = field(default_factory=dict)
    """As `Solution.map`."""

    @property
    def geodetic(self) -> Floats:
        return geodetic_deg(self.position_ecef_m)


@dataclass
class Table:
    """Several rows per epoch, as named columns of equal length. Numbers are NaN where there is none."""

    columns: dict[str, NDArray[Any]]
    fingerprint: str = ""
    """That of its solution, where it was read from a file that says."""

    def __len__(self) -> int:
        return len(self.columns["time_ns"])

    def to_pandas(self) -> Any:
        """A DataFrame of the columns, indexed by GPS time."""
        return _data_frame(self.columns, self.columns["time_ns"])


class Residuals(Table):
    """A row per epoch, satellite and signal.

    Columns: time_ns, sat, signal, azimuth_deg, elevation_deg, cn0_dbhz, code_prefit_m, code_postfit_m,
    phase_prefit_m, phase_postfit_m, slip (bool), fixed (bool), rejection (text; empty where used),
    then one per term of the model, each named `<term>_m`.
    """


class States(Table):
    """A row per epoch and estimated state.

    Columns: time_ns, state (its kind), sat and signal (empty where the state has none), value_m, sigma_m,
    modelled_m (the part of the value that the corrections or a model gave), fixed (bool).
    """


TableKind = Literal["residuals", "states"]
"""The attributes of a solution that hold a table."""
AnyTable = TypeVar("AnyTable", bound=Table)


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
    zenith_delay_m: Floats
    """Of the whole troposphere."""
    receiver_clock_s: Floats
    """The time tag minus GPS time."""
    dop: Floats
    """Position, horizontal and vertical dilution of precision."""
    map: dict[str, Floats] = field(default_factory=dict)
    """Those of `MAP_COLUMNS` that were asked for."""
    points: list[Point] = field(default_factory=list)
    summary: Summary = field(default_factory=Summary)
    residuals: Residuals | None = None
    states: States | None = None

    def __len__(self) -> int:
        return len(self.time_ns)

    @classmethod
    def empty(cls, time_ns: ArrayLike) -> "Solution":
        """Epochs without a position, to be filled in place."""
        times_ns = np.array(time_ns, dtype=np.int64)
        count = len(times_ns)
        return cls(
            time_ns=times_ns,
            position_ecef_m=nans(count, 3),
            status=np.zeros(count, dtype=np.int8),
            covariance_enu_m2=nans(count, 3, 3),
            velocity_enu_m_s=nans(count, 3),
            satellites=np.zeros(count, dtype=np.int32),
            ratio=nans(count),
            correction_age_s=nans(count),
            protection_m=nans(count, 2),
            reason=np.full(count, "", dtype=object),
            run=np.zeros(count, dtype=np.int32),
            zenith_delay_m=nans(count),
            receiver_clock_s=nans(count),
            dop=nans(count, 3),
        )

    def select(self, rows: slice | Ints | Bools) -> "Solution":
        """Some of the epochs, with the same summary and neither tables nor points."""
        mapped = {name: column[rows] for name, column in self.map.items()}
        return Solution(**{name: getattr(self, name)[rows] for name in _ROW_FIELDS}, map=mapped, summary=self.summary)

    def located_blocks(self) -> Iterator["Solution"]:
        """As `blocks`, without the epochs that have no position."""
        return (block.select(block.has_position) for block in self.blocks())

    def blocks(self) -> Iterator["Solution"]:
        """The epochs a few thousand at a time, which bounds a writer's memory."""
        return (self.select(slice(start, start + BLOCK_ROWS)) for start in range(0, len(self), BLOCK_ROWS))

    @property
    def has_position(self) -> Bools:
        placed: Bools = (self.status != Status.NONE) & np.isfinite(self.position_ecef_m).all(axis=1)
        return placed

    @property
    def geodetic(self) -> Floats:
        """Latitude and longitude in degrees and ellipsoidal height in metres, a row per epoch."""
        return geodetic_deg(self.position_ecef_m)

    @property
    def sigma_enu_m(self) -> Floats:
        sigma_m: Floats = np.sqrt(np.maximum(np.diagonal(self.covariance_enu_m2, axis1=1, axis2=2), 0))
        return sigma_m

    def columns(self) -> dict[str, NDArray[Any]]:
        """The solution as the named columns of its CSV file."""
        week, rest_ns = np.divmod(self.time_ns, WEEK_NS)
        return {
            "gps_week": week,
            "tow": rest_ns / SECOND_NS,
            **dict(zip("xyz", self.position_ecef_m.T, strict=True)),
            "status": STATUS_NAMES[self.status],
            **dict(zip(GEODETIC_COLUMNS, self.geodetic.T, strict=True)),
            **{f"sigma_{axis}_m": sigma for axis, sigma in zip(AXES, self.sigma_enu_m.T, strict=True)},
            **{name: self.covariance_enu_m2[:, i, j] for name, (i, j) in COVARIANCE_COLUMNS.items()},
            **{f"velocity_{axis}_m_s": speed for axis, speed in zip(AXES, self.velocity_enu_m_s.T, strict=True)},
            "satellites": self.satellites,
            "ratio": self.ratio,
            "correction_age_s": self.correction_age_s,
            "protection_horizontal_m": self.protection_m[:, 0],
            "protection_vertical_m": self.protection_m[:, 1],
            "run": self.run,
            "reason": self.reason,
            "time_gps": to_datetime64(self.time_ns),
            "time_utc": to_utc_datetime64(self.time_ns),
            "zenith_delay_m": self.zenith_delay_m,
            "receiver_clock_s": self.receiver_clock_s,
            **dict(zip(DOP_COLUMNS, self.dop.T, strict=True)),
            **self.map,
        }

    def to_pandas(self) -> Any:
        """A DataFrame of `columns`, indexed by GPS time. Needs the `pandas` extra."""
        return _data_frame(self.columns(), self.time_ns)

    def _repr_html_(self) -> str:
        """What a notebook shows."""
        from ppprtk.results.text import notebook_html

        return notebook_html(self)


_OTHER_FIELDS = ("map", "points", "summary", "residuals", "states")
_ROW_FIELDS = [entry.name for entry in fields(Solution) if entry.name not in _OTHER_FIELDS]


def concatenate(solutions: Sequence[Solution]) -> Solution:
    """The epochs and tables of several solutions in the order given, under the summary of the last."""
    if not solutions:
        return Solution.empty([])
    rows = {name: np.concatenate([getattr(part, name) for part in solutions]) for name in _ROW_FIELDS}
    mapped = {
        name: np.concatenate([part.map.get(name, np.full(len(part), np.nan)) for part in solutions])
        for name in solutions[-1].map
    }
    residuals = [part.residuals for part in solutions if part.residuals is not None]
    states = [part.states for part in solutions if part.states is not None]
    return Solution(
        **rows,
        map=mapped,
        points=[],
        summary=solutions[-1].summary,
        residuals=join_tables(residuals) if residuals else None,
        states=join_tables(states) if states else None,
    )


def join_tables(parts: Sequence[AnyTable]) -> AnyTable:
    """The rows of all parts. A term of the model that a part lacks is NaN there."""
    parts = [part for part in parts if len(part)] or parts[:1]
    names = dict.fromkeys(name for part in parts for name in part.columns)

    def column(part: Table, name: str) -> NDArray[Any]:
        return part.columns[name] if name in part.columns else np.full(len(part), np.nan)

    return type(parts[0])({name: np.concatenate([column(part, name) for part in parts]) for name in names})


def to_datetime64(time_ns: Ints) -> NDArray[np.datetime64]:
    """Calendar readings on the same time scale."""
    calendar: NDArray[np.datetime64] = np.datetime64(GPS_EPOCH, "ns") + time_ns.astype("timedelta64[ns]")
    return calendar


def to_utc_datetime64(time_ns: Ints) -> NDArray[np.datetime64]:
    return to_datetime64(np.array(list(map(to_utc, time_ns.tolist())), dtype=np.int64))


def geodetic_deg(position_ecef_m: Floats) -> Floats:
    """Latitude and longitude in degrees and ellipsoidal height in metres, along the last axis."""
    latitude_rad, longitude_rad, height_m = to_geodetic(position_ecef_m)
    return np.stack([np.degrees(latitude_rad), np.degrees(longitude_rad), height_m], axis=-1)


def _data_frame(columns: dict[str, NDArray[Any]], time_ns: Ints) -> Any:
    import pandas

    return pandas.DataFrame(columns, index=pandas.DatetimeIndex(to_datetime64(time_ns), name="gps_time"))
