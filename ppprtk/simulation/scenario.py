"""What a simulation is asked for."""

from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np

from ppprtk.gnss.arrays import Floats, Ints
from ppprtk.gnss.time import SECOND_NS, from_iso

Format: TypeAlias = Literal["clas", "spartn", "igs-ssr", "sbp", "b2b"]
Receiver: TypeAlias = Literal["ubx", "sbf"]
Motion: TypeAlias = Literal["static", "drive", "departure", "flight"]
Environment: TypeAlias = Literal["open", "urban", "canopy"]

SYSTEMS = "GREJC"


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """Equal scenarios give equal recordings."""

    format: Format = "clas"
    seed: int = 1
    start: str = "2025-04-15T01:00:00"
    """GPS time."""
    duration_s: float = 600.0
    interval_s: float = 1.0
    motion: Motion = "drive"
    """A departure drives west, out of the service's coverage, which ends after 4 km. A flight goes to and fro."""
    environment: Environment = "open"
    underpasses: bool = False
    """Whether all signals are lost for some seconds in every five minutes."""
    systems: str = ""
    """The letters of those that the receiver tracks; by default those that the service corrects."""
    single_frequency: bool = False
    phase_biases: bool = True
    quality_factor: float = 1.0
    """Multiplies every sigma that the service states, and leaves its errors as they are."""
    receiver: Receiver | None = None
    """Whose own log is written too, with CLAS in it. A u-blox tracks GPS's L2C in place of P(Y)."""

    def __post_init__(self) -> None:
        for name, kind in (("format", Format), ("motion", Motion), ("environment", Environment)):
            if getattr(self, name) not in get_args(kind):
                raise ValueError(f"{name} is one of {', '.join(get_args(kind))}, not {getattr(self, name)!r}")
        if not 0.001 <= self.interval_s <= self.duration_s:
            raise ValueError("interval_s must lie between a millisecond and duration_s")
        if not 0 < self.quality_factor < np.inf:
            raise ValueError(f"quality_factor must be a positive number, not {self.quality_factor!r}")
        if self.receiver and (self.receiver not in get_args(Receiver) or self.format != "clas"):
            raise ValueError(f"receiver is one of {', '.join(get_args(Receiver))}, and goes with clas only")
        if set(self.systems) - set(SYSTEMS):
            raise ValueError(f"systems takes letters of {SYSTEMS}, not {self.systems!r}")

    @property
    def start_ns(self) -> int:
        return from_iso(self.start)

    @property
    def epochs(self) -> int:
        return round(self.duration_s / self.interval_s)

    def time_ns(self, epoch: Ints) -> Ints:
        return self.start_ns + epoch.astype(np.int64) * round(self.interval_s * SECOND_NS)

    def elapsed_s(self, time_ns: Ints) -> Floats:
        return (time_ns - self.start_ns) / SECOND_NS
