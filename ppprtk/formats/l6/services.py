"""What tells CLAS from MADOCA-PPP, which send the same messages.

Both subtract the orbit correction and add the clock's. CLAS's orbits refer to no antenna point, since its biases hold
that, and its phase biases wrap by 100 cycles without a flag. Network 1 has orbits and clocks of its own (sub type 11);
once they have expired, the global ones serve. Bits 2 and 1 of the message type ID are CLAS's transmit pattern.
"""

from typing import NamedTuple

from ppprtk.corrections.conventions import Conventions, Source
from ppprtk.formats.l6.frames import Frame


class Service(NamedTuple):
    conventions: Conventions
    vendor: int
    regional: bool
    """Phase biases hold only within a network, and a subframe begins at its tag. Otherwise it ends there."""
    bias_sign: int
    """1 where biases are added to the modelled observation, -1 where to the measured one."""
    short_subframes: tuple[int, ...] = ()
    """The sub types that begin a subframe of three frames instead of five."""


CLAS = Service(
    Conventions(
        "CLAS",
        "ITRF2014 (GEONET F5; IGS05 before August 2021)",
        yaw="zero",
        removes_permanent_tide=True,
        bias_wrap_cycles=100,
        compensates_orbit_updates=True,
    ),
    vendor=5,
    regional=True,
    bias_sign=1,
)
MADOCA = Service(
    Conventions(
        "MADOCA-PPP",
        "ITRF",
        orbit_point="ionosphere-free",
        signal_aliases=("G1P G1W", "G2P G2W"),
    ),
    vendor=2,
    regional=False,
    bias_sign=-1,
    short_subframes=(3, 7),
)


class Channel(NamedTuple):
    """One complete stream of messages, with masks of its own, whichever satellites carry it."""

    service: Service
    generator: int | None = None
    """None where the log has no L6 headers."""
    pattern: int = 0

    @property
    def source(self) -> Source:
        return Source(self.service.conventions, "" if self.generator is None else f"generator {self.generator}")


def channel_of(frame: Frame) -> Channel | None:
    """None for what else L6 carries: authentication, MADOCA's ionosphere and its corrections to CNAV."""
    if frame.vendor == CLAS.vendor:  # one generator is facility f on pattern 1, and f xor 1 on pattern 2
        return Channel(CLAS, frame.facility ^ (frame.variant & 1), frame.variant)
    if frame.vendor == MADOCA.vendor and frame.variant == 0:  # facilities 0 and 2 send the same, as do 1 and 3
        return Channel(MADOCA, frame.facility & 1)
    return None
