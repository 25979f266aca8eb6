"""What every decoder of observations yields: blocks of consecutive epochs as dense arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ppprtk.gnss.arrays import Bools, Floats, Ints

BLOCK_EPOCHS = 512
SAME_PLACE_M = 10.0  # a receiver that estimates its header's position anew for each file scatters by metres
SIMULATED_RECEIVER = "PPPRTK SIMULATOR"
VIRTUAL_RECEIVER = "PPPRTK VIRTUAL"

# Bits of `Observations.flags`; those of RINEX's loss-of-lock indicator.
LOST_LOCK = 1
HALF_CYCLE = 2

_P_CODES = {"G1": "W", "G2": "W", "R1": "P", "R2": "P"}


class Channel(NamedTuple):
    """One signal of one satellite."""

    sat: str
    signal: str


@dataclass(frozen=True)
class Station:
    """What the recording says about the receiver."""

    marker: str = ""
    receiver: str = ""
    antenna: str = ""
    """Type and radome in the 20 columns that ANTEX uses, without trailing blanks."""
    antenna_enu_m: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """From the marker to the antenna reference point."""
    position_ecef_m: tuple[float, float, float] | None = None
    glonass_channels: dict[str, int] = field(default_factory=dict)
    antenna_azimuth_deg: float = 0.0
    """Where the antenna's north mark points, clockwise from north."""
    antenna_corrected: str = ""
    """The systems whose observations have been corrected for the antenna's phase centres already."""
    codes_corrected: str = ""
    """The systems whose codes have been corrected for the satellites' differential biases already."""
    moving: bool = False
    """Whether the recording says that the antenna has left its marker."""
    position_stated_ns: int | None = field(default=None, compare=False)
    """For a stream, which repeats its position: it last did so after the epochs before this time."""
    height_stated: bool = field(default=True, compare=False)
    """False where `antenna_enu_m` is zero only because the log has no word of it."""

    @property
    def antenna_height_m(self) -> float | None:
        return self.antenna_enu_m[2] if self.height_stated or self.antenna_enu_m[2] else None

    def code_signal(self, channel: Channel) -> str:
        """The signal whose bias a code has. A corrected one has that of its band's P code, or else of "?"."""
        system, band = channel.sat[0], channel.signal[0]
        return band + _P_CODES.get(system + band, "?") if system in self.codes_corrected else channel.signal


@dataclass(frozen=True)
class Observations:
    """Measurements by (epoch, channel), with RINEX's signs; NaN where there is none.

    Times rise strictly. They are the receiver's clock readings on the GPS scale, consistent with the codes.
    A decoder yields at most `BLOCK_EPOCHS` at once, and starts a new block where the station changes.
    """

    time_ns: Ints
    channels: tuple[Channel, ...]
    code_m: Floats
    phase_cycles: Floats
    doppler_hz: Floats
    cn0_dbhz: Floats
    flags: Ints
    station: Station = field(default_factory=Station)

    def __len__(self) -> int:
        return len(self.time_ns)

    def __getitem__(self, epochs: slice | Bools | Ints) -> "Observations":
        return self._cut(self.time_ns[epochs], self.channels, epochs)

    def of_channels(self, channels: Sequence[Channel]) -> "Observations":
        """Only these channels, in this order."""
        if tuple(channels) == self.channels:
            return self
        columns = {channel: column for column, channel in enumerate(self.channels)}
        return self._cut(self.time_ns, tuple(channels), (slice(None), [columns[channel] for channel in channels]))

    def _cut(self, time_ns: Ints, channels: tuple[Channel, ...], cells: Any) -> "Observations":
        code_m, phase_cycles, doppler_hz, cn0_dbhz = (
            values[cells] for values in (self.code_m, self.phase_cycles, self.doppler_hz, self.cn0_dbhz)
        )
        flags = self.flags[cells]
        return Observations(time_ns, channels, code_m, phase_cycles, doppler_hz, cn0_dbhz, flags, self.station)


class Relayed(NamedTuple):
    """A reference station's epochs, which a log passes on beside its own receiver's."""

    block: Observations


def block_of(record: Observations | Relayed) -> Observations:
    return record.block if isinstance(record, Relayed) else record


class Measurement(NamedTuple):
    """One channel at one epoch."""

    sat: str
    signal: str
    code_m: float
    phase_cycles: float = float("nan")
    doppler_hz: float = float("nan")
    cn0_dbhz: float = float("nan")
    flags: int = 0


def from_epochs(epochs: list[tuple[int, list[Measurement]]], station: Station) -> Observations:
    """A block from (time, measurements) pairs, for formats that come one epoch at a time."""
    rows = [measurement for _, measurements in epochs for measurement in measurements]
    keys = [row[:2] for row in rows]
    columns = {key: column for column, key in enumerate(sorted(set(keys)))}
    cells = (
        np.repeat(np.arange(len(epochs)), [len(measurements) for _, measurements in epochs]),
        np.array([columns[key] for key in keys], dtype=int),
    )
    values = np.full((len(epochs), len(columns), 5), np.nan)
    values[cells] = np.array([row[2:] for row in rows], dtype=float).reshape(-1, 5)
    code_m, phase_cycles, doppler_hz, cn0_dbhz, flags = np.moveaxis(values, -1, 0)
    return Observations(
        np.array([time_ns for time_ns, _ in epochs], dtype=np.int64),
        tuple(Channel(*key) for key in columns),
        code_m,
        phase_cycles,
        doppler_hz,
        cn0_dbhz,
        np.nan_to_num(flags).astype(np.uint8),
        station,
    )
